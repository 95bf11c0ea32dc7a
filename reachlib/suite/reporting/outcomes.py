"""A paper's jobs joined with their records: what tables and figures are made from."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from reachlib.errors import InputError
from reachlib.results.result import Result
from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.running.records import Record


@dataclass(frozen=True, slots=True)
class Outcome:
    job: Job
    record: Record
    path: Path  # of the record

    def result(self) -> Result:
        """The sets that the job saved."""
        if not self.job.save:
            raise InputError(f"{self.job.name}: a figure needs this run's sets; add `save: tube` to it")
        return Result.load(self.path.with_suffix(".npz"))


def read_outcomes(paper: Paper, records: Iterable[Path]) -> list[Outcome]:
    """An outcome for each of the paper's jobs, in the case list's order."""
    found = {}
    for path in records:
        record = Record.read(path)
        found[record.job] = (record, path)
    for job in paper.jobs:
        if job.name not in found:
            raise InputError(f"{paper.path}: no record of {job.name}")
    return [Outcome(job, *found[job.name]) for job in paper.jobs]


def select(outcomes: Iterable[Outcome], **wanted: str) -> list[Outcome]:
    """The outcomes whose jobs have these attributes, such as `model="van_der_pol"`."""
    return [o for o in outcomes if all(getattr(o.job, key) == value for key, value in wanted.items())]
