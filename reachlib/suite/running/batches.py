"""Groups rows into Snakemake jobs, each of which costs more than most rows do.

A batch's output is an empty marker, and not its records: Snakemake deletes the outputs of a job that it
starts again or that fails, while a row is to be made only when its own record is missing.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from reachlib.suite import paths
from reachlib.suite.cases.lists import Job

SIZE = 32  # rows: a few minutes of work, which also suits a cluster's scheduler


@dataclass(frozen=True, slots=True)
class Row:
    name: str
    files: tuple[str, ...]  # the record, and the sets if the job saves them

    @classmethod
    def of(cls, job: Job, record: str) -> "Row":
        return cls(job.name, (record, str(Path(record).with_suffix(".npz"))) if job.save else (record,))

    @property
    def record(self) -> str:
        return self.files[0]

    def is_made(self) -> bool:
        return all(Path(file).exists() for file in self.files)


def make_batches(lists: Mapping[str, Sequence[Job]]) -> dict[str, list[Row]]:
    """The rows of each batch, by its marker. That holds a hash of their fingerprints."""
    batches = {}
    for name, jobs in lists.items():
        for number, first in enumerate(range(0, len(jobs), SIZE), start=1):
            rows = [Row.of(job, paths.record(job)) for job in jobs[first : first + SIZE]]
            digest = hashlib.sha256("\n".join(row.record for row in rows).encode()).hexdigest()
            batches[f"{paths.BATCHES}/{name}-{number}.{digest[:12]}"] = rows
    return batches


def reopen(batches: Mapping[str, Sequence[Row]]) -> None:
    """Remove each marker that is no longer true, because a record was deleted or written after it."""
    for marker, rows in batches.items():
        try:
            finished = Path(marker).stat().st_mtime
        except OSError:
            continue
        if not all(row.is_made() and Path(row.record).stat().st_mtime <= finished for row in rows):
            Path(marker).unlink(missing_ok=True)
