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
        elif problem.horizon == math.inf:
            run = for_all_time(problem, method, budget)
        else:
            with budget.keeping(search_share(problem, method)):
                run = method.run(problem, Start.of(problem), budget)
            run = decide(explained(run, budget), budget, getattr(method, "max_splits", 0))
    return dataclasses.replace(run, seconds=budget.seconds)
