"""`reachlib rerun`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reachlib.cli import NOT_VERIFIED, OK, STOPPED
from reachlib.errors import InputError, suggestion
from reachlib.files import data_root


@contextmanager
def suite_extra() -> Iterator[None]:
    """Around imports that need the suite's dependencies."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"the suite needs {error.name}: install reachlib with its extra, 'reachlib[suite]'"
        ) from None


def case_folder(arguments: argparse.Namespace) -> Path:
    return Path(arguments.cases or data_root() / "benchmarks").resolve()


def main(arguments: argparse.Namespace) -> int:
    with suite_extra():
        from reachlib.suite.cases.ablations import ABLATIONS, load_ablations
        from reachlib.suite.cases.lists import load_papers
        from reachlib.suite.running.job import run_job

        cases = case_folder(arguments)
        papers = load_papers(cases)
        ablations = load_ablations(cases) if arguments.job.startswith(ABLATIONS) else {}
    jobs = {job.name: job for paper in papers.values() for job in paper.jobs}
    jobs |= {job.name: job for ablation in ablations.values() for job in ablation.jobs}
    if arguments.job not in jobs:
        near = [name for name in jobs if name.partition("/")[0] == arguments.job.partition("/")[0]]
        raise InputError(f"no job named {arguments.job!r}. {suggestion(arguments.job, near or list(papers))}")
    record, _ = run_job(jobs[arguments.job], 1.0)
    lines = {"job": record.job, "status": " ".join(filter(None, [record.status, record.reason]))}
    lines |= {name: "none" if value is None else f"{value:.8g}" for name, value in record.metrics.items()}
    lines |= {f"specification {name}": answer for name, answer in record.specs.items()}
    lines["audit"] = record.audit_word if record.audit["passed"] else f"failed: {record.audit['message']}"
    print("\n".join(f"{key}: {value}" for key, value in lines.items()))
    if not record.audit["passed"]:
        return NOT_VERIFIED
    return OK if record.status == "complete" else STOPPED
