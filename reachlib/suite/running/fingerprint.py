"""What a job and a report depend on. A job reruns exactly when its fingerprint changes."""

import functools
import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from reachlib.errors import InputError
from reachlib.plugins.naming import referent
from reachlib.plugins.sources import modules_among
from reachlib.plugins.tool_files import ToolFile
from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.papers import all_code, measuring_code

PACKAGE = Path(__file__).resolve().parents[2]
# Folders that take no part in a job. Of a paper's own code, only its metrics do.
_NOT_COMPUTING = (
    *("cli", "testing", "_bundled"),
    *("suite/reporting", "suite/regression", "suite/papers"),
)
_PLOTS = "plot*.py"  # nor do these modules, in any folder


def fingerprint(job: Job) -> str:
    """A hash of the job's model file, settings and method, and our code as this process first found it."""
    digest = hashlib.sha256(_first_digest(None) + _first_digest(job.home) + _method_digest(job))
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
        unedited = all(_digest(_sources(part)) == _first_digest(part) for part in (None, job.home))
        if unedited and fingerprint(job) == expected:
            return
    except (OSError, InputError):  # a file was deleted
        pass
    raise InputError(
        f"the code in {PACKAGE}, the model, the method or the case list is not what the workflow found when "
        "it started, so no record was written. After an edit, run the workflow again. On a cluster, "
        "every node must import the same copy of reachlib."
    )


def job_sources(home: Path) -> list[Path]:
    """The code that can change a record of one of our methods."""
    return _sources(None) + _sources(home)


def reporting_sources() -> list[Path]:
    """The code, other than a job's and a paper's own, that can change tables and figures."""
    return modules_among([*PACKAGE.glob("suite/reporting/*.py"), *PACKAGE.glob(f"*/{_PLOTS}")])


def report_sources(paper: Paper) -> list[Path]:
    """The files, other than records, that can change a paper's tables and figures."""
    code = reporting_sources() + all_code(paper.home)
    return [paper.path, *([paper.published_file] if paper.published_file else []), *code]


def _method_digest(job: Job) -> bytes:
    """For a tool, what is installed counts too: a row that could not run must do so once it can."""
    found = referent(job.method, job.folder)
    if isinstance(found, ToolFile):
        installed = [found.missing(job.options), found.versions()]
        return _digest(found.sources(job.options)) + json.dumps(installed).encode()
    return _digest(found.sources()) if found else b""


def _sources(home: Path | None) -> list[Path]:
    """A list's own part of a job's code, or for None the part that all lists share."""
    if home is not None:
        return measuring_code(home)
    folders = tuple(f"{folder}/" for folder in _NOT_COMPUTING)
    return [
        path
        for path in modules_among(PACKAGE.rglob("*.py"))
        if not path.relative_to(PACKAGE).as_posix().startswith(folders)
        if not path.match(_PLOTS)
    ]


@functools.cache
def _first_digest(home: Path | None) -> bytes:
    return _digest(_sources(home))


def _digest(sources: Iterable[Path]) -> bytes:
    digest = hashlib.sha256()
    for path in sources:
        # A user's folder may be moved, so only the names of its files count.
        name = path.relative_to(PACKAGE).as_posix() if path.is_relative_to(PACKAGE) else path.name
        digest.update(os.fsencode(name))
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.digest()
