"""Takes snapshots: from the workflow's records, or by running the quick subset."""

import dataclasses
import glob
from collections.abc import Iterable
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.regression.snapshot import Snapshot, row_of
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.running.job import run_job
from reachlib.suite.running.records import Record

QUICK = "regression/quick.txt"  # in the folder of case lists


def tracked_jobs(papers: Iterable[Paper]) -> list[Job]:
    """The runs of the default target. An outside tool may be absent, so its runs are not tracked."""
    return [job for paper in papers if paper.in_summary for job in paper.jobs if not job.is_outside]


def current_records(papers: Iterable[Paper], directory: Path) -> list[Path]:
    """The records of the default target, which must be up to date."""
    files = [directory / paths.record(job) for job in tracked_jobs(papers)]
    if missing := [file for file in files if not file.is_file()]:
        raise InputError(
            f"{len(missing)} of {len(files)} records are missing or out of date, such as {missing[0]}. "
            "Run `reachlib reproduce` or `snakemake --cores all` first."
        )
    return files


def any_records(papers: Iterable[Paper], directory: Path) -> list[Path]:
    """The records in a workflow's directory, whatever code made them."""
    patterns = [f"results/{glob.escape(job.name)}.{'?' * 12}.json" for paper in papers for job in paper.jobs]
    if files := [file for pattern in patterns for file in sorted(directory.glob(pattern))]:
        return files
    raise InputError(f"{directory}: no records under results/ here")


def from_records(papers: Iterable[Paper], files: Iterable[Path]) -> Snapshot:
    records = {record.job: (record, file) for file in files for record in [Record.read(file)]}
    snapshot = {}
    for paper in papers:
        published = read_published(paper)
        for job in paper.jobs:
            if job.name in records and not job.is_outside:
                snapshot[job.name] = row_of(Outcome(job, *records[job.name]), published)
    return snapshot


def quick_names(cases: Path) -> list[str]:
    try:
        lines = (cases / QUICK).read_text(encoding="utf-8").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"{cases / QUICK}: cannot read the quick subset: {error}") from None
    if names := [name for line in lines if (name := line.partition("#")[0].strip())]:
        return names
    raise InputError(f"{cases / QUICK}: it names no job")


def run_quick(papers: Iterable[Paper], names: list[str]) -> Snapshot:
    """Run and audit the named jobs in this process. The rows have no times."""
    jobs = {job.name: (job, paper) for paper in papers for job in paper.jobs}
    if unknown := [name for name in names if name not in jobs]:
        raise InputError(f"{QUICK}: no case list has the job {unknown[0]}")
    snapshot = {}
    for job, paper in (jobs[name] for name in names):
        record, _ = run_job(job, 1.0)
        snapshot[job.name] = dataclasses.replace(
            row_of(Outcome(job, record, Path()), read_published(paper)), times={}
        )
    return snapshot
