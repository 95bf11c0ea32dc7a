"""Measures how far rounding alone moves a row, by running it again from starts that barely differ.

Methods make discrete choices, such as a step's length or which generator to box. Another machine's rounding
can tip one, and the run then goes another way. A nudge to the start does the same on this machine.
"""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.regression.changes import looseness, may_be_noise
from reachlib.suite.regression.snapshot import Row, Snapshot, row_of
from reachlib.suite.reporting.comparison import Published, read_published
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.running.job import run_job

# The shares by which the initial set grows, from 7e-9 down to its last bits: too little to move a metric,
# unless a choice tips. The largest comes first, as it is the likeliest to tip one.
_NUDGES = [2.0**-bits for bits in range(27, 51, 3)]
_STEADY = 1e-3  # a row that the first nudge moves by less than this share has no noise worth measuring


def reruns(papers: Iterable[Paper], baseline: Snapshot, current: Snapshot) -> dict[str, list[Row]]:
    """For each row that seems less accurate than the baseline's, what it gives when it is nudged."""
    suspects = [
        (job, published)
        for paper in papers
        for published in [read_published(paper)]
        for job in paper.jobs
        if job.name in baseline and job.name in current
        if may_be_noise(baseline[job.name], current[job.name], ())
    ]
    return {
        job.name: _nudged_rows(job, published, baseline[job.name], current[job.name])
        for job, published in tqdm(suspects, desc="measuring noise", leave=False, disable=None)
    }


def _nudged_rows(job: Job, published: Published, old: Row, new: Row) -> list[Row]:
    rows: list[Row] = []
    for nudge in _NUDGES:
        nudged = dataclasses.replace(job, initial_scale=job.initial_scale * (1 + nudge))
        record, _ = run_job(nudged, 1.0, audited=False)
        rows.append(row_of(Outcome(job, record, Path()), published))
        steady = all(abs(factor - 1) < _STEADY for factor in looseness(new, rows[0]).values())
        if steady or not may_be_noise(old, new, rows):
            break
    return rows
