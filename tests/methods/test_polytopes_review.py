"""Corner cases of `polytopes`."""

import math

import numpy as np
import pytest

from reachlib import Polytope, Polytopes, Problem, reach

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


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_polytope_far_from_the_origin_contains_its_corners_and_no_more(seed):
    random = np.random.default_rng(seed)
    plane, units = random.normal(size=(3, 5)), np.array([1, 1e9, 1, 1, 1e-9])
    points = (random.normal(size=(10, 3)) @ plane + [1e6, 1, 0, 0, 0]) * units
    polytope = Polytope(points, (random.normal(size=(40, 3)) @ plane * units / 10).T)
    middle = points.mean(axis=0)
    for corner in polytope.extreme_points():
        assert polytope.contains(corner) and polytope.contains((corner + middle) / 2)
    assert not polytope.contains(middle + 1e-5 * np.linalg.svd(plane)[2][-1] * units)


@pytest.mark.filterwarnings("error")
def test_samples_of_a_polytope_with_a_large_fixed_coordinate():
    samples = Polytope([[0, 1e15], [1, 1e15]]).sample(20, 0)
    assert (samples[:, 1] == 1e15).all() and np.ptp(samples[:, 0]) > 0.3


def test_a_tank_fills_from_empty():
    result = reach(Problem({"x": "q - sqrt(x)"}, {"x": 0}, 3, inputs={"q": [0.3, 0.7]}), COARSE)
    assert result.status == "complete"
    roots = np.sqrt([result.final_box.lo[0], result.final_box.hi[0]])
    low, high = -2 * roots - 2 * np.array([0.3, 0.7]) * np.log(
        1 - roots / [0.3, 0.7]
    )  # when they are reached
    assert 2.9 < low <= 3 <= high < 3.1


def test_a_face_does_not_rest_where_solutions_are_not_unique():
    result = reach(Problem({"x": "q*sqrt(x)"}, {"x": 0}, 1, inputs={"q": [1, 2]}), COARSE)
    assert result.status == "stopped" or result.final_box.hi[0] >= 1
