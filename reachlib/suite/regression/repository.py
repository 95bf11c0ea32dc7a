"""The git repository that holds the case lists. It is only read."""

import os
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite.regression.history import Revision, utc
from reachlib.suite.regression.snapshot import Snapshot, parse_snapshot
from reachlib.suite.running.fingerprint import library_fingerprint
from reachlib.suite.running.machine import git


class Repository:
    """Its commits are reachlib's own, or those of a user's folder, which the installed reachlib runs.

    Attributes:
        cases: The folder of case lists, from the root.
        holds_library: Whether the commits have a reachlib of their own.
    """

    def __init__(self, cases: Path) -> None:
        self.root = cases
        try:
            is_tracked = bool(self._git("ls-files", "--", "*.yaml"))
        except InputError as error:
            raise InputError(
                f"{error} Without git, `reachlib regression accept` and `check` still work."
            ) from None
        if not is_tracked:
            raise InputError(
                f"{cases}: git has none of these case lists. Commit them, or name yours with --cases."
            )
        self.root = Path(self._git("rev-parse", "--show-toplevel"))
        self.cases = cases.relative_to(self.root)
        self.holds_library = bool(self._git("ls-files", "--", "reachlib/suite/regression"))

    def resolve(self, name: str) -> str:
        try:
            return self._git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        except InputError:
            is_shallow = self._git("rev-parse", "--is-shallow-repository") == "true"
            hint = " This clone is shallow; `git fetch --unshallow` gets the rest." * is_shallow
            raise InputError(f"{self.root}: there is no commit {name!r}.{hint}") from None

    def named(self, text: str) -> list[str]:
        """One commit, or those of OLD..NEW."""
        old, is_range, new = text.partition("..")
        return self.line(old or "HEAD", new or "HEAD") if is_range else [self.resolve(text)]

    def line(self, old: str, new: str) -> list[str]:
        """From `old` to `new`, both included, along first parents."""
        first, last = self.resolve(old), self.resolve(new)
        if self._git("rev-list", "-1", f"{last}..{first}"):
            raise InputError(f"{old} is not an ancestor of {new}. Name the older commit first.")
        return [first, *self._git("rev-list", "--first-parent", "--reverse", f"{first}..{last}").split()]

    def merged_line(self, commit: str) -> list[str]:
        """The branch that the commit merges, from where it began. Empty if it merges none."""
        parents = self._git("rev-parse", f"{commit}^@").split()
        if len(parents) != 2:
            return []
        try:
            return self.line(self._git("merge-base", *parents), parents[1])
        except InputError:  # the two have no common past
            return []

    def revision(self, commit: str) -> Revision:
        line = self._git("log", "-1", "--no-show-signature", "--format=%ct %s", commit)
        seconds, _, subject = line.partition(" ")
        return Revision(
            commit=commit,
            date=utc(datetime.fromtimestamp(int(seconds), UTC)),
            depth=int(self._git("rev-list", "--count", commit)),
            subject="".join(filter(str.isprintable, subject)),
            library="" if self.holds_library else library_fingerprint(),
        )

    def export(self, commit: str, folder: Path) -> None:
        """Through an index of its own. `git archive` would leave out or rewrite some files."""
        index = {"GIT_INDEX_FILE": str(folder.with_suffix(".index"))}
        folder.mkdir()
        for command in (["read-tree", "--no-sparse-checkout", commit], ["checkout-index", "--all"]):
            self._git(f"--work-tree={folder}", *command, environment=index)

    def _git(self, *arguments: str, environment: dict[str, str] | None = None) -> str:
        command = ["git", "--no-optional-locks", "-C", str(self.root), *arguments]
        try:
            done = subprocess.run(
                command, env=os.environ | (environment or {}), capture_output=True, check=False
            )
        except OSError as error:
            raise InputError(f"cannot run git: {error.strerror}.") from None
        if done.returncode:
            cause = os.fsdecode(done.stderr).strip().partition("\n")[0].removeprefix("fatal: ")
            raise InputError(f"{self.root}: git says: {cause}.")
        return os.fsdecode(done.stdout).strip()


def committed_baselines(baseline: Path) -> dict[Revision, Snapshot]:
    """Each version of the file that git has, oldest first. None outside a repository."""
    found = {}
    log = git(
        baseline.parent, "log", "--reverse", "--no-show-signature", "--format=%h %ct", "--", baseline.name
    )
    for depth, line in enumerate(log.decode().splitlines(), start=1):
        commit, seconds = line.split()
        date = utc(datetime.fromtimestamp(int(seconds), UTC))
        revision = Revision(commit="", date=date, depth=depth, subject=f"Baseline of {commit}")
        with suppress(InputError):  # deleted or broken at that commit
            found[revision] = parse_snapshot(
                git(baseline.parent, "show", f"{commit}:./{baseline.name}"), commit
            )
    return found
