"""What the checks have in common: a run that is audited, and the ways to fall short."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reachlib import sets
from reachlib.audit.outer import audit
from reachlib.core.method import KINDS, Method, kinds_of
from reachlib.driver.loop import BROKEN_STEPPER
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.results.reach import reach
from reachlib.results.result import Result
from reachlib.sets import Interval

Check = Callable[[Method], None]

SLACK = 1e-11  # the exact bounds are rounded themselves
TIME_LIMIT = 120.0  # CPU seconds for a run; ours need a tenth of that to give up at a blow-up
_TRAJECTORIES = 12
_SETS = Path(sets.__file__).parent


class Shortfall(Exception):
    def __init__(self, status: Literal["failed", "weak", "loose", "skipped"], message: str) -> None:
        super().__init__(message)
        self.status = status


def expect(holds: object, status: Literal["failed", "weak", "loose", "skipped"], message: str) -> None:
    if not holds:
        raise Shortfall(status, message)


def outer_only(method: Method) -> None:
    expect(method.guarantee == "outer", "skipped", "it is a check of outer sets")


def run(problem: Problem, method: Method, time_limit: float = TIME_LIMIT) -> Result:
    """Unaudited. A refusal is in order only for a kind of problem that the method does not claim."""
    lacking = [KINDS[kind] for kind in KINDS if kind in kinds_of(problem) - set(method.takes)]
    try:
        result = reach(problem, method, time_limit=time_limit)
    except InputError as error:
        if _SETS in Path(traceback.extract_tb(error.__traceback__)[-1].filename).parents:
            raise  # the method has built a set wrongly
        message = f"it takes no {' or '.join(lacking)}" if lacking else f"it refuses the model: {error}"
        raise Shortfall("skipped" if lacking else "weak", message) from None
    expect(BROKEN_STEPPER not in (result.reason or ""), "failed", str(result.reason))
    return result


def audited(result: Result, count: int = _TRAJECTORIES) -> Result:
    if result.segments:
        report = audit(result, count=count)
        expect(report.passed, "failed", report.message)
    return result


def completed(result: Result) -> Result:
    whole = result.status == "complete" and result.reached_time == result.problem.horizon
    expect(whole, "weak", f"it stopped. {result.reason}")
    return result


def expect_within(inner: Interval, outer: Interval, message: str) -> None:
    holds = (outer.lo <= inner.lo + SLACK).all() and (inner.hi - SLACK <= outer.hi).all()
    expect(holds, "failed", f"{message}: {spelt(inner)} is not within {spelt(outer)}")


def as_box(bounds: ArrayLike) -> Interval:
    """From a row of two ends for each coordinate."""
    return Interval(*np.array(bounds, dtype=float).T)


def spelt(box: Interval) -> str:
    return " x ".join(f"[{lo:.9g}, {hi:.9g}]" for lo, hi in zip(box.lo, box.hi, strict=True))
