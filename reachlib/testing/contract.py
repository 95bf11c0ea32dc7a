"""What users do with any method: specifications, time limits, `at`, `save`, `load` and `resume`."""

import math
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from reachlib.core.method import Method
from reachlib.core.options import describe_options
from reachlib.methods.outside.method import OutsideTool
from reachlib.model import Problem
from reachlib.results.reach import reach
from reachlib.results.result import Result
from reachlib.testing.running import (
    TIME_LIMIT,
    Check,
    as_box,
    audited,
    completed,
    expect,
    expect_within,
    outer_only,
    run,
    spelt,
)

Exact = Callable[[float], Sequence[float]]  # the range of the first state at any time; both ends are attained

TIMES = (0, 0.123, 0.5, 0.777, 1, 1.001, 1.456, 2)
_GROWING = {"rise": {"dynamics": {"x": "x"}}, "fall": {"dynamics": {"x": "-2*x"}}}


def _halved(time: float) -> list[float]:
    """x⁺ = x/2 + t from [0, 1], with a sample every third."""
    k = int(3 * time + 1e-9)
    return [x / 2**k + (2 * k - 4 + 4 / 2**k) / 3 for x in (0, 1)]


_GOING_ON: dict[str, tuple[Problem, Exact]] = {
    "time": (
        Problem({"x": "-2*t*x^2", "y": "x"}, {"x": [1, 1.1], "y": 0}, 1),
        lambda t: (1 / (1 + t * t), 1.1 / (1 + 1.1 * t * t)),
    ),
    "inputs": (Problem({"x": "u - x"}, {"x": 0}, 1, inputs={"u": [0, 1]}), lambda t: (0, 1 - math.exp(-t))),
    "discrete": (Problem({"x": "x/2 + t"}, {"x": [0, 1]}, 1, sample_time="1/3"), _halved),
    "switch at the seam": (
        Problem(
            modes=_GROWING,
            transitions=[{"from": "rise", "to": "fall", "guard": "t == 1"}],
            initial={"x": [1, 2]},
            initial_mode="rise",
            horizon=1,
        ),
        lambda t: [x * math.exp(min(t, 3 - 2 * t)) for x in (1, 2)],
    ),
    "backward": (Problem({"x": "x"}, {"x": [1, 2]}, -1), lambda t: (math.exp(t), 2 * math.exp(t))),
}


def expect_follows(result: Result, exact: Exact, times: Sequence[float] = TIMES) -> None:
    """A step's set may stand for an instant, so only a width that is far off is loose."""
    boxes = {time: (as_box([exact(time)]), result.at(time).project([0]).bounding_box()) for time in times}
    for time, (true, found) in boxes.items():
        expect_within(true, found, f"at({time}) is wrong")
    for time, (true, found) in boxes.items():
        message = f"at({time}) is {spelt(found)}, and the exact range {spelt(true)}"
        expect(found.width[0] <= 3 * true.width[0] + 0.8, "loose", message)


def reloaded(result: Result) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "run.npz"))
        again = Result.load(Path(folder, "run.npz"))
    labels = [[(s.time_factor, s.mode) for s in each.segments] for each in (result, again)]
    expect(again.summary() == result.summary() and labels[0] == labels[1], "failed", "saving changed it")
    return again


def _going_on(kind: str, method: Method) -> None:
    outer_only(method)
    expect(not isinstance(method, OutsideTool), "skipped", "an outside tool cannot go on from a set")
    problem, exact = _GOING_ON[kind]
    result, direction = reloaded(completed(run(problem, method))), int(problem.direction)
    for horizon in (f"{5 * direction}/3", 2 * direction):
        result = completed(result.resume(horizon, method, time_limit=TIME_LIMIT))
    expect_follows(audited(result, count=8), exact, [direction * time for time in TIMES])


def _specifications(method: Method) -> None:
    """x = x₀ + sin(t) peaks at 1.1 between any two steps' ends, and only briefly."""
    outer_only(method)
    specs = [{"name": "true", "safe": ["x <= 1.5"]}, {"name": "false", "safe": ["x <= 1.1 - 1e-7"]}]
    result = run(Problem({"x": "cos(t)"}, {"x": [0, 0.1]}, 2, specs=specs), method)
    expect(result.specs["false"] != "verified", "failed", "it verified x <= 1.1 - 1e-7, but x reaches 1.1")
    expect(result.specs["true"] != "violated", "failed", "it refuted x <= 1.5, but x stays below 1.1")
    expect(completed(result).specs["true"] == "verified", "loose", "it cannot verify x <= 1.5")


def _time_limit(method: Method) -> None:
    problem = Problem({"x": "y", "y": "-x^3"}, {"x": [1, 1.01], "y": [0, 0.01]}, 1)
    run(problem.replace(horizon=0.1), method)  # which ends the check if the model is refused
    result = reach(problem, method, time_limit=1e-9)
    expect("time limit" in str(result.reason), "weak", "it does not stop at a time limit, or not say so")


def _described(method: Method) -> None:
    expect(not isinstance(method, OutsideTool), "skipped", "a tool file has no docstring")
    silent = [name for name, _, meaning in describe_options(type(method)) if not meaning]
    expect(not silent, "weak", f"its docstring does not describe {', '.join(silent)} under 'Attributes:'")


CHECKS: dict[str, Check] = {f"save, resume and at: {kind}": partial(_going_on, kind) for kind in _GOING_ON}
CHECKS |= {"specifications": _specifications, "time limit": _time_limit, "options are described": _described}
