"""What a job and a report depend on. A job reruns exactly when its fingerprint changes."""

import functools
import hashlib
import json
from pathlib import Path

from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.papers import paper_folder

PACKAGE = Path(__file__).parents[2]
# Of the suite, only these modules and each paper's metrics take part in a job.
_JOB_MODULES = ("job.py", "machine.py", "metrics.py", "records.py", "references.py", "supervision.py")
# These parts of the package take no part in one.
_NOT_COMPUTING = {"suite", "cli", "__main__", "_bundled", "plotting", "plots"}


def fingerprint(job: Job) -> str:
    """A hash of the contents of the job's model file, its settings and the code that runs it."""
    digest = hashlib.sha256(_digest(*job_sources(job.paper)))
    digest.update(json.dumps(job.settings(), sort_keys=True, default=str).encode())
    configuration = [job.model_file.with_suffix(suffix) for suffix in (".cfg", ".CFG")]  # of a SpaceEx model
    for path in (job.model_file, *filter(Path.is_file, configuration)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def library_fingerprint() -> str:
    """A hash of the code that every job shares."""
    return _digest(*_shared_sources()).hex()[:12]


def job_sources(paper: str) -> list[Path]:
    """The code that can change a record."""
    return [*_shared_sources(), *paper_folder(paper).glob("metrics.py")]


def report_sources(paper: Paper) -> list[Path]:
    """The files, other than records, that can change a paper's tables and figures."""
    code = [
        *PACKAGE.glob("suite/*.py"),
        *PACKAGE.glob("suite/cases/*.py"),
        *PACKAGE.glob("suite/reporting/*.py"),
        *PACKAGE.glob("*/plot*.py"),
        *paper_folder(paper.name).glob("*.py"),
    ]
    return [paper.path, *([paper.published_file] if paper.published_file else []), *sorted(code)]


@functools.cache
def _shared_sources() -> tuple[Path, ...]:
    library = [
        path
        for path in sorted(PACKAGE.rglob("*.py"))
        if _NOT_COMPUTING.isdisjoint(path.relative_to(PACKAGE).with_suffix("").parts)
    ]
    return (*library, *(PACKAGE / "suite" / "running" / name for name in _JOB_MODULES))


@functools.cache
def _digest(*sources: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sources:
        digest.update(path.relative_to(PACKAGE).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()
