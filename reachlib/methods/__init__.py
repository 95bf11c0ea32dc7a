"""The algorithms, behind one protocol."""

import dataclasses
from collections.abc import Callable, Mapping

from reachlib.errors import InputError, suggestion
from reachlib.methods.adaptive import AdaptiveLinearization, AdaptivePolynomialization
from reachlib.methods.auto import Auto
from reachlib.methods.boundary import Boundary
from reachlib.methods.discrepancy import Discrepancy
from reachlib.methods.fixed import Linearization, Polynomialization
from reachlib.methods.flowmap import FlowMap, FlowMapInner
from reachlib.methods.later import continued
from reachlib.methods.options import describe_options
from reachlib.methods.protocol import Method
from reachlib.methods.run import Run, Segment
from reachlib.methods.session import Session
from reachlib.methods.verdicts import decide
from reachlib.model import Problem

__all__ = [
    "METHODS",
    "Method",
    "Run",
    "Segment",
    "describe_options",
    "make_method",
    "resume",
    "solve",
    "warm_up",
]

_ALL: tuple[type[Method], ...] = (
    Auto,
    Linearization,
    Polynomialization,
    AdaptiveLinearization,
    AdaptivePolynomialization,
    Boundary,
    Discrepancy,
    FlowMap,
    FlowMapInner,
)
METHODS = {method.name: method for method in _ALL}


def make_method(name: str, options: Mapping[str, object] | None = None) -> Method:
    """The method of that name. Option values may be text, as on the command line."""
    if name not in METHODS:
        raise InputError(f"there is no method '{name}'. {suggestion(name, METHODS)}")
    known = [field.name for field in dataclasses.fields(METHODS[name])]
    for key in options or {}:
        if key not in known:
            hint = "Choose a method that has it." if name == Auto.name else suggestion(key, known)
            raise InputError(f"the method '{name}' has no option '{key}'. {hint}")
    return METHODS[name](**(options or {}))


def solve(
    problem: Problem,
    method: Method,
    *,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a method. The time limit and Ctrl-C end the run early, and keep the tube so far."""
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be a positive number of seconds, got {time_limit}.")
    method.check(problem)
    session = Session(time_limit, progress)
    with session.catching_interrupts():
        run = method.run(problem, session)
        used = make_method(run.method, run.options)  # what `auto` chose
        run = decide(run, session, lambda part: used.run(part, session), getattr(method, "max_splits", 0))
    return dataclasses.replace(run, seconds=session.seconds)


def resume(run: Run, horizon: float | str, method: Method, *, time_limit: float | None = None) -> Run:
    """Go on from the end of a run. The result covers the whole time, and `seconds` both parts."""
    method.check(run.problem)
    if method.guarantee == "inner":
        raise InputError(f"the method '{method.name}' cannot go on from an outer set.")
    session = Session(time_limit)
    with session.catching_interrupts():
        whole = continued(run, horizon, lambda later: method.run(later, session))
        whole = decide(whole, session, lambda part: method.run(part, session), 0)
    return dataclasses.replace(whole, seconds=run.seconds + session.seconds)


def warm_up() -> None:
    """Compile the kernels of every method, so that later processes find them in the cache."""
    problem = Problem(
        dynamics={"x": "y", "y": "-sin(x)"},
        initial={"x": [0.9, 1], "y": [0, 0.1]},
        horizon=0.1,
        specs=[{"safe": ["x^2 + y^2 <= 1.02"]}],
    )
    for method in METHODS.values():
        final = solve(problem, method()).final
        final.bounding_box()
        final.extreme_points()
