"""Measures rows at commits: each is exported to a scratch folder, and runs in a process of its own."""

import dataclasses
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from reachlib.files import data_root
from reachlib.suite.regression.history import Entry, extend_history, read_history
from reachlib.suite.regression.repository import Repository
from reachlib.suite.regression.snapshot import Row, machine_name, read_snapshot
from reachlib.suite.running.fingerprint import PACKAGE
from reachlib.suite.running.pool.launch import ONE_THREAD

_POLL = 0.2  # seconds


class Bench:
    """Answers from the history, and measures and stores what that lacks.

    Args:
        again: Whether to disregard what earlier commands stored.
    """

    def __init__(self, repository: Repository, path: Path, repeats: int, *, again: bool = False) -> None:
        self.repository, self.machine = repository, machine_name()
        self._path, self._repeats, self._again = path, repeats, again
        self._history = read_history(path)
        self._fresh: set[tuple[str, str]] = set()

    def entries(self, commit: str, jobs: list[str], rounds: int = 1) -> dict[str, Entry]:
        """A complete row has at least so many rounds of timing on this machine, each in another process."""
        revision = self.repository.revision(commit)
        for _ in range(rounds):
            known = {job: self._known(commit, job, self._history.entry(revision, job)) for job in jobs}
            pending = [job for job, entry in known.items() if self._lacks(entry, rounds)]
            found: dict[str, Entry] = {}
            try:
                for job, entry in self._measure(commit, pending) if pending else ():
                    found[job] = self._joined(known[job], entry)
                    self._fresh.add((commit, job))
            finally:  # after Ctrl-C too
                if found:
                    self._history = extend_history(self._path, revision, found)
        return {job: self._own(self._history.entries[revision][job]) for job in jobs}

    def _known(self, commit: str, job: str, entry: Entry | None) -> Entry | None:
        return None if self._again and (commit, job) not in self._fresh else entry

    def _lacks(self, entry: Entry | None, rounds: int) -> bool:
        if isinstance(entry, Row):
            return entry.complete and len(entry.times.get(self.machine, ())) < rounds
        return entry is None

    def _joined(self, earlier: Entry | None, entry: Entry) -> Entry:
        if isinstance(earlier, Row) and isinstance(entry, Row) and entry.times:
            return entry.timed(self.machine, *earlier.times.get(self.machine, ()), *entry.times[self.machine])
        return entry

    def _own(self, entry: Entry) -> Entry:
        """Without the times of other machines."""
        if isinstance(entry, str):
            return entry
        return dataclasses.replace(entry, times={k: v for k, v in entry.times.items() if k == self.machine})

    def _measure(self, commit: str, jobs: list[str]) -> Iterator[tuple[str, Entry]]:
        """A row that ends its process is the only one lost: the rest go on in a new one."""
        with (
            tempfile.TemporaryDirectory(prefix="reachlib-") as scratch,
            tqdm(total=len(jobs), desc=commit[:7], leave=False, disable=None) as progress,
        ):
            tree = Path(scratch).resolve() / "tree"
            self.repository.export(commit, tree)
            if self.repository.holds_library and not (tree / "reachlib/suite/regression").is_dir():
                yield from dict.fromkeys(jobs, "this commit's reachlib cannot track rows yet").items()
                return
            pending = list(jobs)
            while pending:
                for entry in self._work(tree, tuple(pending)):
                    progress.update()
                    is_reason = isinstance(entry, str)
                    yield (
                        pending.pop(0),
                        " ".join(str(entry).replace(f"{tree}/", "").split()) if is_reason else entry,
                    )

    def _work(self, tree: Path, jobs: tuple[str, ...]) -> Iterator[Entry]:
        """An entry for each job, up to one that ends the process."""
        folder = Path(tempfile.mkdtemp(dir=tree.parent))
        (folder / "jobs").write_text("\n".join(jobs))
        command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
        command += [str(tree / self.repository.cases), str(folder), str(self._repeats)]
        with (folder / "jobs").open() as names:
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                command, cwd=tree, env=self._environment(tree), stdin=names, stdout=quiet, stderr=quiet
            )
        try:
            for index, job in enumerate(jobs):
                done = folder / f"{index}.done"
                while not done.exists() and process.poll() is None:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL)
                if not done.exists():
                    yield _cause_of_death(process.returncode)
                    return
                yield self._entry(job, done)
        finally:
            process.kill()
            process.wait()

    def _environment(self, tree: Path) -> dict[str, str]:
        """Folders of the checkout on the module path give way to the commit's."""
        given = [
            Path(entry).resolve() for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry
        ]
        root = self.repository.root
        folders = [tree / path.relative_to(root) if path.is_relative_to(root) else path for path in given]
        if self.repository.holds_library:
            folders.insert(0, tree)
        elif PACKAGE.parent in given or data_root() == PACKAGE.parent:  # this reachlib may not be installed
            folders.insert(0, PACKAGE.parent)
        return os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, folders))}

    def _entry(self, job: str, done: Path) -> Entry:
        outcome = json.loads(done.read_text())
        if isinstance(outcome, str):
            return outcome
        row = dataclasses.replace(read_snapshot(done.with_suffix(".row"))[job], audit=None, times={})
        return row.timed(self.machine, statistics.median(outcome)) if row.complete and outcome else row


def _cause_of_death(status: int) -> str:
    if -status in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        raise KeyboardInterrupt
    if -status == signal.SIGALRM:
        return "it went far beyond its time limit and was ended"
    return f"it crashed: {signal.strsignal(-status) if status < 0 else f'exit status {status}'}"
