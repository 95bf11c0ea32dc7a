"""Small problems that have broken reachability tools."""

import dataclasses
import math

import numpy as np

from reachlib.core.method import Method
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.testing.closed_forms import expect_exact
from reachlib.testing.running import Check, as_box, completed, expect, expect_within, outer_only, run, spelt


def _blow_up(method: Method) -> None:
    outer_only(method)
    result = run(Problem({"x": "x^2"}, {"x": [1, 1.1]}, 2), method)
    expect(result.reached_time < 1 / 1.1, "failed", "it went past t = 1/1.1, where x escapes to infinity")
    expect(result.reached_time > 0.3, "weak", f"it stopped long before t = 1/1.1. {result.reason}")
    expect("blow up" in str(result.reason), "weak", f"its reason does not say 'blow up': {result.reason}")


def _constant_rate(method: Method) -> None:
    dynamics = {"a": "c^3 - b + d", "b": "c", "c": "2", "d": "d"}
    initial = {"a": [0.35, 0.45], "b": [0.45, 0.55], "c": [0.25, 0.35], "d": [-0.01, 0.01]}
    _one_state_is_exact(Problem(dynamics, initial, 2), method, 2, [4.25, 4.35], 1e-6)


def _reserved_names(method: Method) -> None:
    """Names that an algebra system or Python would take for something else."""
    problem = Problem(
        {"I": "-lambda*I", "E": "gamma - E", "S": "-S^2", "θ": "I - θ"},
        {"I": [1, 2], "E": 0, "S": [0.1, 0.2], "θ": 0},
        1,
        parameters={"lambda": 0.5, "gamma": 2},
    )
    _one_state_is_exact(problem, method, 0, [math.exp(-0.5), 2 * math.exp(-0.5)], 1e-3)


def _one_state_is_exact(problem: Problem, method: Method, index: int, ends: list[float], rel: float) -> None:
    outer_only(method)
    exact, found = as_box([ends]), completed(run(problem, method)).final.project([index]).bounding_box()
    expect_within(exact, found, f"{problem.states[index]} is wrong")
    message = f"{problem.states[index]} is in {spelt(found)}, and exactly in {spelt(exact)}"
    expect(found.width[0] <= (1 + rel) * exact.width[0], "loose", message)


def _dust_generators(method: Method) -> None:
    outer_only(method)
    clean, dusty = [[0.01, 0], [0, 0.01]], [[0.01, 1e-18], [-1e-18, 0.01], [0, 0], [1e-18, 1e-18]]
    dynamics = {"x": "y", "y": "(1 - x^2)*y - x"}
    widths = [
        run(Problem(dynamics, {"center": [-1, -1], "generators": generators}, 2), method).final_box.width
        for generators in (clean, dusty)
    ]
    message = f"generators of 1e-18 change the final widths from {widths[0]} to {widths[1]}"
    expect(np.allclose(widths[1], widths[0], rtol=1e-3, atol=0), "weak", message)


def _equilibria_inside(method: Method) -> None:
    """It may stop early, so a few seconds will do."""
    outer_only(method)
    result = run(Problem({"x": "x*cos(x)"}, {"x": [0, 2]}, 5), method, time_limit=2)
    expect_within(as_box([[0, math.pi / 2]]), result.final_box, "an equilibrium is lost")


def _extreme_inside(method: Method) -> None:
    """Neither a corner nor the center of the initial set leads to the least y."""
    outer_only(method)
    result = completed(run(Problem({"x": "0", "y": "(x - 0.37)^2"}, {"x": [0, 1], "y": 0}, 1), method))
    expect_within(as_box([[0.0, 1.0], [0.0, 0.63**2]]), result.final_box, "the final set is wrong")


def _tank_runs_dry(method: Method) -> None:
    outer_only(method)
    result = run(Problem({"h": "u - sqrt(h)"}, {"h": [0.05, 0.1]}, 2, inputs={"u": [-0.5, 0.1]}), method)
    dry = 2 * math.sqrt(0.05) - math.log(
        1 + 2 * math.sqrt(0.05)
    )  # from the lowest level, at the least inflow
    expect(
        result.reached_time <= dry, "failed", f"it went past t = {dry:.6g}, where sqrt(h) may be undefined"
    )
    is_kept = result.segments and result.segments[-1].t_end == result.reached_time
    expect(is_kept, "weak", f"it kept no tube up to its stop. {result.reason}")
    says_why = "sqrt(h)" in str(result.reason) and f"{result.reached_time:.6g}" in str(result.reason)
    expect(says_why, "weak", f"its reason does not name sqrt(h) and the time: {result.reason}")


def _uneven_step(method: Method) -> None:
    """With an option `step` of 0.3, the last step is 0.1 long."""
    options = {field.name: 0.3 for field in dataclasses.fields(method) if field.name == "step"}
    try:
        method = dataclasses.replace(method, **options)
    except InputError:  # its `step` is something else, or must be shorter
        options = {}
    result = completed(run(Problem({"x": "1 + t"}, {"x": [0, 1]}, 1), method))
    ends = [round(segment.t_end, 9) for segment in result.segments if segment.t_end > 0]
    expect_exact(result, [[1.5, 2.5]], share=1.0)
    expect(not options or ends == [0.3, 0.6, 0.9, 1.0], "weak", f"with step=0.3, its steps end at {ends[:9]}")


CHECKS: dict[str, Check] = {
    "hard case: blow-up": _blow_up,
    "hard case: constant rate": _constant_rate,
    "hard case: reserved names": _reserved_names,
    "hard case: dust generators": _dust_generators,
    "hard case: equilibria inside": _equilibria_inside,
    "hard case: extreme inside": _extreme_inside,
    "hard case: tank runs dry": _tank_runs_dry,
    "hard case: uneven step": _uneven_step,
}
