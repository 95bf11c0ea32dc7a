"""Corner cases of `polytopes`."""

import math

import pytest

from reachlib import Polytopes, Problem, reach

COARSE = Polytopes(tolerance=1)


def test_a_rate_that_is_undefined_between_the_faces_stops_the_run():
    problem = Problem(
        {"x": "log(x^2 - 1) + u"},
        {"x": [-2, 2]},
        0.1,
        inputs={"u": [-0.1, 0.1]},
        specs=[{"name": "low", "safe": ["x <= 5"]}],
    )
    result = reach(problem, COARSE)
    assert result.reached_time == 0 and "may be undefined" in result.reason
    assert result.specs == {"low": "unknown"}


def test_a_rate_that_only_seems_undefined_on_the_whole_box_does_not():
    problem = Problem({"x": "u/(x^2 - x + 1)"}, {"x": [0, 3]}, 1, inputs={"u": [0, 5 / 6]})
    box = reach(problem, COARSE).final_box
    top = box.hi[0]
    gained = (top**3 / 3 - top**2 / 2 + top) - 7.5  # the integral of the denominator from 3
    assert box.lo[0] == pytest.approx(0, abs=1e-9) and 5 / 6 <= gained < 0.84


def test_the_root_of_an_input_that_reaches_zero_and_occurs_elsewhere():
    problem = Problem({"x": "sqrt(u) - x", "y": "u"}, {"x": 0, "y": 0}, 1, inputs={"u": [0, 1]})
    result = reach(problem, COARSE)
    assert result.status == "complete"
    assert 1 - math.exp(-1) <= result.final_box.hi[0] < 0.64 and -0.01 < result.final_box.lo[0] <= 0
