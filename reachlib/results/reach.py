"""`reach`, the entry point."""

from collections.abc import Callable

from reachlib.core.method import Method
from reachlib.errors import InputError
from reachlib.methods import as_method
from reachlib.model import Problem
from reachlib.results.result import Result
from reachlib.results.solving import solve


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
        time_limit: CPU seconds after which the run stops, and keeps its tube so far. With an infinite
            horizon, the default is 60.
        progress: Called with the share of the horizon that is done.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"reach() takes a Problem, got {problem!r}. Use reachlib.load() to read a file.")
    return Result._of(solve(problem, as_method(method, "reach"), time_limit=time_limit, progress=progress))
