"""Threads for compiled work, whose CPU time counts toward a run's budget."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from reachlib.core.budget import Budget
from reachlib.kernels.compiler import compile_seconds

Outcome = TypeVar("Outcome")


class Workers:
    """A job must read nothing that changes. Then a run's result does not depend on when the job is done."""

    def __init__(self, count: int, budget: Budget) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self.pool, self._budget = ThreadPoolExecutor(count), budget

    def start(self, job: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Returns a function that waits for the job's outcome, or raises what it raised."""
        future = self.pool.submit(_timed, job)

        def wait() -> Outcome:
            outcome, seconds = future.result()
            self._budget.charge(seconds)
            return outcome

        return wait


def _timed(job: Callable[[], Outcome]) -> tuple[Outcome, float]:
    started = time.thread_time() - compile_seconds()
    with np.errstate(all="ignore"):
        return job(), time.thread_time() - compile_seconds() - started


@contextmanager
def working(count: int, budget: Budget) -> Iterator[Workers | None]:
    """So many workers; or for one, none besides the calling thread. Jobs that are left over are dropped."""
    workers = Workers(count, budget) if count > 1 else None
    try:
        yield workers
    finally:
        if workers:
            workers.pool.shutdown(cancel_futures=True)
