"""One method on one problem, from the check of the two to the verdicts."""

import dataclasses
import math
from collections.abc import Callable

from reachlib.core.budget import Budget
from reachlib.core.growth import explained
from reachlib.core.method import Method
from reachlib.core.run import Run
from reachlib.methods.outside.method import OutsideTool
from reachlib.methods.unbounded import for_all_time
from reachlib.model import Problem, Start
from reachlib.specs.decide import decide, search_share

ENDLESS_SECONDS = 60.0  # the time limit if neither the caller nor a horizon ends the run


def solve(
    problem: Problem,
    method: Method,
    *,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a method. The time limit and Ctrl-C end the run early, and keep the tube so far."""
    method.check(problem)
    is_endless = time_limit is None and problem.horizon == math.inf
    budget = Budget(ENDLESS_SECONDS if is_endless else time_limit, progress)
    with budget.catching_interrupts():
        if isinstance(method, OutsideTool):  # neither the time nor the witnesses of our search are its own
            run = method.run(problem, Start.of(problem), budget)
        elif problem.horizon == math.inf:
            run = for_all_time(problem, method, budget)
        else:
            with budget.keeping(search_share(problem, method)):
                run = method.run(problem, Start.of(problem), budget)
            run = decide(explained(run, budget), budget, getattr(method, "max_splits", 0))
    if is_endless and run.reason and "the time limit" in run.reason:
        run = dataclasses.replace(run, reason=f"{run.reason} That limit is the default for horizon = inf.")
    return dataclasses.replace(run, seconds=budget.seconds)
