"""Repeated times, each divided by a calibration taken just before and after it."""

import multiprocessing
import statistics
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from scipy.integrate import solve_ivp
from tqdm import tqdm

from reachlib.methods import make_method
from reachlib.results.reach import reach
from reachlib.suite.cases.lists import Job
from reachlib.suite.running.job import job_problem

_BUDGET = 2.0  # seconds, after which a job is not repeated again
_CALLS = 8  # of the yardstick's 100


def time_jobs(jobs: Sequence[Job], repeats: int, cores: int) -> dict[str, float]:
    """Each job's median time, in yardsticks."""
    measure = partial(_time_job, repeats=repeats)
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        times = pool.map(measure, jobs) if cores > 1 else map(measure, jobs)
        shown = tqdm(times, total=len(jobs), desc="timing", leave=False, disable=None)
        return dict(zip((job.name for job in jobs), shown, strict=True))


def calibrate() -> float:
    """The yardstick's seconds at this moment, from a sample of its workload."""
    start = time.process_time()
    for _ in range(_CALLS):
        solve_ivp(
            lambda _, s: [s[1], (1 - s[0] * s[0]) * s[1] - s[0]],
            (0.0, 6.74),
            [1.4, 2.4],
            rtol=1e-8,
            atol=1e-10,
        )
    return (time.process_time() - start) * 100 / _CALLS


def _time_job(job: Job, repeats: int) -> float:
    seconds: list[float] = []
    ratios: list[float] = []
    before = calibrate()
    while len(ratios) < repeats and sum(seconds) < _BUDGET:
        problem = job_problem(job)
        seconds.append(
            reach(
                problem, make_method(job.method, job.options, job.folder), time_limit=job.allowed_seconds
            ).seconds
        )
        after = calibrate()
        ratios.append(2 * seconds[-1] / (before + after))
        before = after
    return statistics.median(ratios)
