"""Outer sets under time-varying inputs, against closed forms and extremal trajectories."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

from reachlib import Polytope, Polytopes, Problem, Result, load, reach
from reachlib.audit.membership import separate
from reachlib.audit.outer import audit

MODELS = Path(__file__).parents[2] / "benchmarks" / "inputs"
ONE_ATTEMPT = Polytopes(tolerance=1)


def tightness(result, reached):
    (lo, hi), box = np.array(reached, float).T, result.final_box
    slack = 1e-6 * np.maximum(np.abs(lo), np.abs(hi))
    assert result.status == "complete" and (box.lo <= lo + slack).all() and (hi - slack <= box.hi).all()
    return ((hi - lo) / box.width).min()


@pytest.mark.parametrize("name", ["logistic_input", "decay_input", "dubins", "cartpole", "lotka_input"])
def test_the_default_is_tight_under_large_inputs(name):
    path = MODELS / f"{name}.toml"
    reached = re.findall(r"\[(\S+), (\S+?)\]", path.read_text().splitlines()[1])
    result = reach(load(path))
    assert tightness(result, reached) > 0.85 and result.rounding == "rigorous"


def test_small_inputs_are_left_to_the_flow_map():
    small = dict.fromkeys("uw", (-0.001, 0.001))
    result = reach(load(MODELS / "van_der_pol_input.toml").replace(inputs=small))
    assert result.method == "flowmap" and (result.final_box.width < 0.015).all()


@pytest.mark.parametrize("n", [2, 3, 7])
def test_a_linear_system_has_its_exact_support(n):
    """Cells, a hull and a zonotope. The support is the integral of |d·e^(As) b|."""
    a = np.eye(n, k=1) - np.eye(n, k=-1) - 0.2 * np.eye(n)
    rates = {f"x{i}": " + ".join(f"({a[i, j]})*x{j}" for j in range(n)) + " + u" * (i == 0) for i in range(n)}
    final = reach(Problem(rates, dict.fromkeys(rates, 0), 3, inputs={"u": [-1, 1]}), ONE_ATTEMPT).final
    for d in np.random.default_rng(0).normal(size=(4, n)):
        exact = quad(lambda s, d=d: abs(d @ expm(a * s)[:, 0]), 0, 3, epsabs=1e-5)[0]
        assert exact - 1e-4 <= final.support(d) <= 1.1 * exact


@pytest.fixture(scope="module")
def arc():
    """A short radius turns at a varying speed, so it ends on the ring from 1 to 3 radians."""
    specs = [
        {"name": "hollow", "unsafe": ["(x + 0.3)^2 + (y - 0.6)^2 <= 0.01"]},
        {"name": "circle", "safe": ["x^2 + y^2 <= 1.2"]},
        {"name": "far", "safe": ["x >= -0.98"]},
    ]
    return reach(
        Problem({"x": "-w*y", "y": "w*x"}, {"x": [0.9, 1], "y": 0}, 2, inputs={"w": [0.5, 1.5]}, specs=specs),
        ONE_ATTEMPT,
    )


def test_cells_follow_a_bend_and_decide_specifications(arc):
    assert tightness(arc, [[math.cos(3), math.cos(1)], [0.9 * math.sin(3), 1]]) > 0.9
    assert np.abs(np.hypot(*arc.samples(50).to_numpy().T) - 0.95).max() < 0.1
    assert arc.specs == {"hollow": "verified", "circle": "verified", "far": "violated"}


def test_cells_keep_their_bend_through_saving_and_going_on(arc, tmp_path):
    arc.save(tmp_path / "arc.npz")
    later = Result.load(tmp_path / "arc.npz").resume(2.05)
    assert later.method == "polytopes" and later.specs == arc.specs
    assert tightness(later, [[math.cos(3.075), math.cos(1.025)], [0.9 * math.sin(3.075), 1]]) > 0.9


def test_polytopes_are_drawn_within_their_box(arc):
    ax = arc.plot("x", "y")
    radii = np.hypot(*np.vstack([path.vertices for path in ax.collections[0].get_paths()]).T)
    assert 0.8 < radii.min() < 0.9 < 1 < radii.max() < 1.1


@pytest.fixture(scope="module")
def hull():
    dynamics = {"x": "-w*y", "y": "k*x", "z": "x*y - z"}
    problem = Problem(dynamics, {"x": [0.9, 1], "y": 0, "z": 0}, 1, inputs={"w": [0.8, 1.2], "k": [0.9, 1.1]})
    return reach(problem, ONE_ATTEMPT)


def test_a_hull_holds_extremal_trajectories(hull):
    assert isinstance(hull.final, Polytope) and audit(hull, count=16).passed


@pytest.mark.parametrize("n", [2, 4])
def test_the_audit_sees_a_point_just_beyond_a_slanted_face(n):
    simplex = Polytope(np.vstack([np.zeros(n), np.eye(n)]) * np.geomspace(1e-6, 1e6, n))
    points = np.outer([0.5, 0.99, 1.01], simplex.points[1:].mean(axis=0))
    assert (separate(simplex, points, 0 * points).excess > 0).tolist() == [False, False, True]


def test_a_curved_function_of_an_input_counts_by_its_range():
    problem = Problem(
        {"x": "cos(u) - x/m", "y": "x - y"}, {"x": 0, "y": 0}, 1, inputs={"u": [-1, 1], "m": [1, 1]}
    )
    x, y = 1 - 1 / math.e, 1 - 2 / math.e
    assert tightness(reach(problem, ONE_ATTEMPT), [[math.cos(1) * x, x], [math.cos(1) * y, y]]) > 0.98


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(hull, unit):
    dynamics = {"x": f"-w*y/{unit}", "y": f"k*x*{unit}", "z": f"x*y/{unit} - z"}
    problem = Problem(dynamics, {"x": [0.9, 1], "y": 0, "z": 0}, 1, inputs={"w": [0.8, 1.2], "k": [0.9, 1.1]})
    widths = reach(problem, ONE_ATTEMPT).final_box.width / [1, unit, 1]
    assert widths == pytest.approx(hull.final_box.width, rel=0.02)


def test_a_rate_that_is_undefined_between_the_faces_stops_the_run():
    problem = Problem(
        {"x": "log(x^2 - 1) + u"},
        {"x": [-2, 2]},
        0.1,
        inputs={"u": [-0.1, 0.1]},
        specs=[{"name": "low", "safe": ["x <= 5"]}],
    )
    result = reach(problem, ONE_ATTEMPT)
    assert result.reached_time == 0 and "may be undefined" in result.reason
    assert result.specs == {"low": "unknown"}


def test_a_rate_that_only_seems_undefined_on_the_whole_box_does_not():
    problem = Problem({"x": "u/(x^2 - x + 1)"}, {"x": [0, 3]}, 1, inputs={"u": [0, 5 / 6]})
    box = reach(problem, ONE_ATTEMPT).final_box
    top = box.hi[0]
    gained = (top**3 / 3 - top**2 / 2 + top) - 7.5  # the integral of the denominator from 3
    assert box.lo[0] == pytest.approx(0, abs=1e-9) and 5 / 6 <= gained < 0.84


def test_the_root_of_an_input_that_reaches_zero_and_occurs_elsewhere():
    problem = Problem({"x": "sqrt(u) - x", "y": "u"}, {"x": 0, "y": 0}, 1, inputs={"u": [0, 1]})
    result = reach(problem, ONE_ATTEMPT)
    assert result.status == "complete"
    assert 1 - math.exp(-1) <= result.final_box.hi[0] < 0.64 and -0.01 < result.final_box.lo[0] <= 0


def test_a_tank_fills_from_empty():
    result = reach(Problem({"x": "q - sqrt(x)"}, {"x": 0}, 3, inputs={"q": [0.3, 0.7]}), ONE_ATTEMPT)
    assert result.status == "complete"
    roots = np.sqrt([result.final_box.lo[0], result.final_box.hi[0]])
    inflows = np.array([0.3, 0.7])
    low, high = -2 * roots - 2 * inflows * np.log(1 - roots / inflows)  # when they are reached
    assert 2.9 < low <= 3 <= high < 3.1


def test_a_face_does_not_rest_where_solutions_are_not_unique():
    result = reach(Problem({"x": "q*sqrt(x)"}, {"x": 0}, 1, inputs={"q": [1, 2]}), ONE_ATTEMPT)
    assert result.status == "stopped" or result.final_box.hi[0] >= 1


def test_a_decimal_range_that_starts_at_the_edge_of_a_root():
    result = reach(Problem({"x": "q - sqrt(x)"}, {"x": [0, 0.3]}, 0.5, inputs={"q": [0.3, 0.7]}), ONE_ATTEMPT)
    assert result.status == "complete" and 0 < result.final_box.lo[0] < 0.09


def test_a_wide_set_with_a_tiny_input_stays_with_the_flow_map(monkeypatch):
    """Its extremes come from inside the initial set, where a first-order guess does not look."""
    monkeypatch.setattr(Polytopes, "run", lambda *_: pytest.fail("the flow map was tight already"))
    dynamics = {"a": "w", "w": "-9.81*sin(a) + u"}
    assert (
        reach(Problem(dynamics, {"a": [1, 2], "w": 0}, 6, inputs={"u": [-1e-9, 1e-9]})).status == "complete"
    )
