"""What a job and a report depend on. A job reruns exactly when its fingerprint changes."""

import functools
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.papers import paper_folder

PACKAGE = Path(__file__).resolve().parents[2]
# Folders that take no part in a job. Of a paper's own code, only its metrics do.
_NOT_COMPUTING = (
    *("cli", "_bundled"),
    *("suite/reporting", "suite/regression", "suite/flowstar", "suite/papers"),
)
_PLOTS = "plot*.py"  # nor do these modules, in any folder


def fingerprint(job: Job) -> str:
    """A hash of the job's model file, its settings, and the code as this process first found it."""
    digest = hashlib.sha256(_first_digest(None) + _first_digest(job.paper))
    digest.update(json.dumps(job.settings(), sort_keys=True, default=str).encode())
    beside = [job.model_file.with_suffix(suffix) for suffix in (".cfg", ".CFG")]  # of a SpaceEx model
    named = [Path(str(job.problem["config"]))] if "config" in job.problem else []
    for path in (job.model_file, *filter(Path.is_file, beside + named)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def library_fingerprint() -> str:
    """A hash of the code that every job shares, as this process first found it."""
    return _first_digest(None).hex()[:12]


def confirm_fingerprint(job: Job, expected: str) -> None:
    """Raise InputError unless this process runs just the code, model and settings that `expected` stands for.

    Modules are imported at any time, so the files must be both as they were then and as they are now.
    """
    try:
        unedited = all(_digest(_sources(part)) == _first_digest(part) for part in (None, job.paper))
        if unedited and fingerprint(job) == expected:
            return
    except OSError:  # a file was deleted
        pass
    raise InputError(
        f"the code in {PACKAGE}, the model or the case list is not what the workflow found when it started, "
        "so no record was written. After an edit, run the workflow again. On a cluster, every node must "
        "import the same copy of reachlib."
    )


def job_sources(paper: str) -> list[Path]:
    """The code that can change a record."""
    return _sources(None) + _sources(paper)


def reporting_sources() -> list[Path]:
    """The code, other than a job's and a paper's own, that can change tables and figures."""
    return _modules([*PACKAGE.glob("suite/reporting/*.py"), *PACKAGE.glob(f"*/{_PLOTS}")])


def report_sources(paper: Paper) -> list[Path]:
    """The files, other than records, that can change a paper's tables and figures."""
    code = reporting_sources() + _modules(paper_folder(paper.name).glob("*.py"))
    return [paper.path, *([paper.published_file] if paper.published_file else []), *code]


def _sources(paper: str | None) -> list[Path]:
    """A paper's own part of a job's code, or for None the part that all papers share."""
    if paper is not None:
        return _modules(paper_folder(paper).glob("metric*.py"))
    folders = tuple(f"{folder}/" for folder in _NOT_COMPUTING)
    return [
        path
        for path in _modules(PACKAGE.rglob("*.py"))
        if not path.relative_to(PACKAGE).as_posix().startswith(folders)
        if not path.match(_PLOTS)
    ]


def _modules(paths: Iterable[Path]) -> list[Path]:
    """In order, and without the lock files and backups of editors."""
    return sorted(path for path in paths if path.stem.isidentifier())


@functools.cache
def _first_digest(paper: str | None) -> bytes:
    return _digest(_sources(paper))


def _digest(sources: Iterable[Path]) -> bytes:
    digest = hashlib.sha256()
    for path in sources:
        digest.update(path.relative_to(PACKAGE).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()
