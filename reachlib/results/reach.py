"""`reach`, the entry point."""

import dataclasses
from collections.abc import Callable

from reachlib.core.budget import Budget
from reachlib.core.growth import explained
from reachlib.core.method import Method
from reachlib.core.run import Run
from reachlib.errors import InputError
from reachlib.methods import as_method
from reachlib.methods.outside.method import OutsideTool
from reachlib.model import Problem, Start
from reachlib.results.result import Result
from reachlib.specs.decide import decide, search_share


def reach(
    problem: Problem,
    method: Method | str = "auto",
    *,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Compute the reachable set.

    Args:
        problem: From `reachlib.load` or `reachlib.Problem`.
        method: A method with its options, or the name of one, which may be FILE.py:CLASS.
        time_limit: CPU seconds after which the run stops, and keeps its tube so far.
        progress: Called with the share of the horizon that is done.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"reach() takes a Problem, got {problem!r}. Use reachlib.load() to read a file.")
    return Result._of(solve(problem, as_method(method, "reach"), time_limit=time_limit, progress=progress))


def solve(
    problem: Problem,
    method: Method,
    *,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a method. The time limit and Ctrl-C end the run early, and keep the tube so far."""
    method.check(problem)
    budget = Budget(time_limit, progress)
    with budget.catching_interrupts():
        if isinstance(method, OutsideTool):  # neither the time nor the witnesses of our search are its own
            run = method.run(problem, Start.of(problem), budget)
        else:
            with budget.keeping(search_share(problem, method)):
                run = method.run(problem, Start.of(problem), budget)
            run = decide(explained(run, budget), budget, getattr(method, "max_splits", 0))
    return dataclasses.replace(run, seconds=budget.seconds)
