"""The flow map from sets that touch the edge of a root's domain."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reachlib import FlowMap, Problem, System, reach
from reachlib.methods.flowmap.edge import Leap, leave_edge


@pytest.mark.parametrize(
    ("text", "rate", "start"),
    [
        ("1 - sqrt(x)", lambda x: 1 - x**0.5, [0, 0.1]),
        ("1 - x^0.3", lambda x: 1 - x**0.3, [0, 0.1]),
        ("1 - sqrt(x - 0.1)", lambda x: 1 - (x - 0.1) ** 0.5, [0.1, 0.2]),
        ("sqrt(1 - x^2) - x", lambda x: (1 - x * x) ** 0.5 - x, [0.9, 1]),
    ],
)
def test_a_set_on_an_edge_is_carried_tightly(text, rate, start):
    result = reach(Problem({"x": text}, {"x": start}, 0.5), FlowMap())
    paths = solve_ivp(lambda _, x: rate(x), (0, 0.5), start, rtol=1e-11, atol=1e-13, dense_output=True).sol
    box, (lo, hi) = result.final.bounding_box(), paths(0.5)
    assert result.status == "complete" and result.rounding == "rigorous"
    assert box.lo[0] - 1e-9 <= lo and hi <= box.hi[0] + 1e-9 and hi - lo > 0.95 * box.width[0]
    tube = result.boxes()
    for time in (0, 1e-7, 1e-5, 1e-3):
        rows = tube[(tube.t_start <= time) & (time <= tube.t_end)]
        assert all(((rows.x_lo <= x + 1e-12) & (x - 1e-12 <= rows.x_hi)).any() for x in paths(time))


def test_two_empty_tanks_in_series():
    """With x = t, the second is the integral of sqrt(t), less the little that it loses."""
    problem = Problem({"x": "1", "y": "sqrt(x) - 1e-12*sqrt(y)"}, {"x": 0, "y": 0}, 1)
    box = reach(problem, FlowMap()).final.bounding_box()
    assert box.lo[1] <= 2 / 3 - 4e-13 and box.hi[1] >= 2 / 3 - 5e-13 and box.width[1] < 1e-6


@pytest.mark.parametrize("horizon", [1, -1])
def test_a_leap_holds_the_exact_motion(horizon):
    system = System(Problem({"x": str(horizon), "y": "x^0.3"}, {"x": [0, 1e-4], "y": 0}, horizon), "main")
    leap = leave_edge(system, np.array([-1e-20, 0]), np.array([1e-4, 0]), 0.0, horizon, 0.01)
    assert isinstance(leap, Leap)
    for x in (0, 1e-4):
        moved = horizon * ((x + abs(leap.t_end)) ** 1.3 - x**1.3) / 1.3
        assert leap.drift[0, 1] <= moved <= leap.drift[1, 1]
        assert leap.sweep[0, 1] <= min(moved, 0) and max(moved, 0) <= leap.sweep[1, 1]


@pytest.mark.parametrize(
    ("dynamics", "start"),
    [
        ({"x": "1 - sqrt(x)"}, {"x": -1e-300}),  # outside by far less than the rounding of the steps
        ({"x": "1 - sqrt(x - 0.1)"}, {"x": "0.1 - 1e-30"}),
        ({"x": "1 - sqrt(x)"}, {"x": [-1e-20, 0.1]}),
        ({"x": "-1 - sqrt(x)"}, {"x": 0}),
        ({"x": "v - sqrt(x)", "v": "1"}, {"x": 0, "v": -1e-9}),  # outward for an instant only
        ({"x": "sqrt(x)"}, {"x": 0}),  # it may stay, or leave at any time
    ],
)
def test_no_way_off_an_edge_is_a_stop_that_names_the_root(dynamics, start):
    result = reach(Problem(dynamics, start, 1), FlowMap())
    assert result.status == "stopped"
    assert math.isclose(result.reached_time, 0) and "sqrt(x" in result.reason and "undefined" in result.reason


def test_a_start_beyond_an_edge_gets_no_verdict():
    problem = Problem({"x": "1 - sqrt(x)"}, {"x": -1e-300}, 1, specs=[{"name": "low", "safe": ["x <= 10"]}])
    assert reach(problem, FlowMap()).specs == {"low": "unknown"}


def test_the_rounding_of_a_late_start_is_not_met_by_splitting():
    problem = Problem({"x": "sqrt(t - 10.1)"}, {"x": 0}, 11.1, start_time=10.1)
    result = reach(problem, FlowMap(max_pieces=8))
    box = result.final.bounding_box()
    assert box.lo[0] <= 2 / 3 <= box.hi[0] < box.lo[0] + 1e-9
    assert {segment.piece for segment in result.segments} == {0}
