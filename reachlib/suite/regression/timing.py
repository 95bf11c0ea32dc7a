"""Times rows again where a record's one time is not enough."""

import dataclasses
import multiprocessing
import statistics
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tqdm import tqdm

from reachlib.suite.cases.lists import Job
from reachlib.suite.regression.changes import is_slower
from reachlib.suite.regression.snapshot import Snapshot, machine_name
from reachlib.suite.running.job import run_job

_BRIEF = 0.15  # yardsticks; in a shorter run, the page faults of a new process are more than a tenth
_ROUNDS = 2  # after the record's, that must all find a row slower


def with_brief_runs_repeated(snapshot: Snapshot, jobs: Sequence[Job], repeats: int, cores: int) -> Snapshot:
    machine = machine_name()
    brief = [
        job for job in jobs if job.name in snapshot and (snapshot[job.name].time(machine) or _BRIEF) < _BRIEF
    ]
    times = _time_jobs(brief, repeats, cores)
    return snapshot | {name: snapshot[name].timed(machine, time) for name, time in times.items()}


def with_slowdowns_confirmed(
    snapshot: Snapshot, jobs: Sequence[Job], baseline: Snapshot, repeats: int
) -> Snapshot:
    """A row that seems slower is timed again with nothing beside it. The best round counts."""
    rows, machine = dict(snapshot), machine_name()
    suspects = [
        job for job in jobs if job.name in baseline and job.name in rows and machine in rows[job.name].times
    ]
    for _ in range(_ROUNDS):
        suspects = [job for job in suspects if is_slower(baseline[job.name], rows[job.name])]
        for name, time in _time_jobs(suspects, repeats, 1).items():
            rows[name] = rows[name].timed(machine, min(time, *rows[name].times[machine]))
    return rows


def _time_jobs(jobs: Sequence[Job], repeats: int, cores: int) -> dict[str, float]:
    """Each job's median time, in yardsticks. One that stops this time has none."""
    measure = partial(_time_job, repeats=repeats)
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        times = pool.map(measure, jobs) if cores > 1 else map(measure, jobs)
        shown = tqdm(times, total=len(jobs), desc="timing", leave=False, disable=None)
        return {job.name: time for job, time in zip(jobs, shown, strict=True) if time is not None}


def _time_job(job: Job, repeats: int) -> float | None:
    record, _ = run_job(dataclasses.replace(job, metrics=(), repeats=repeats), 1.0, audited=False)
    return statistics.median(timing["yardsticks"] for timing in record.timings) if record.timings else None
