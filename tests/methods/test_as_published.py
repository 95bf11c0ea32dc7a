"""Restructuring and guard crossing as in [Kochdumper, Althoff 2021], and linear modes with a full set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from reachlib import InputError, Linearization, Polynomialization, Problem, load, reach
from reachlib.audit.outer import audit
from reachlib.methods import make_method
from reachlib.sets import PolyZonotope

REGULATOR = {"step": 0.1, "max_order": 10, "max_volume_ratio": 1}


@pytest.mark.parametrize(("way", "happens"), [("pca", True), ("girard", True), ("guarded", False)])
def test_the_regulator_is_restructured(way, happens):
    result = reach(load("regulator_12", horizon=2.0), Polynomialization(**REGULATOR, restructuring=way))
    assert any(s.stats["order"] == s.stats["dependent_order"] for s in result.segments) == happens
    assert result.status == "complete" and audit(result, count=10).passed


def test_girards_restructuring_is_the_box_of_proposition_17():
    shape = PolyZonotope([0, 0], [[1], [1]], [[1, 2, 0.5], [-1, 1, 0]], [[1]])
    after = shape.restructure(3, method="girard")
    assert after.independent.size == 0
    assert sorted(np.abs(after.dependent).T.tolist()) == [[0, 2], [1, 1], [3.5, 0]]
    with pytest.raises(InputError, match="axes"):
        shape.restructure(3, method="axes")


def turning(speed):
    """x falls at the rate `speed` to the guard x = 0. Then y has gained x(0)/speed, and stays."""
    return Problem(
        horizon=3 / speed,
        initial={"x": [1, 1.2], "y": 0},
        initial_mode="fall",
        modes={
            "fall": {"dynamics": {"x": -speed, "y": 1}, "invariant": ["x >= 0"]},
            "rest": {"dynamics": {"x": 0, "y": 0}},
        },
        transitions=[{"from": "fall", "to": "rest", "guard": "x == 0"}],
    )


@pytest.mark.parametrize("speed", [1, 1000])
@pytest.mark.parametrize("method", ["linearization", "polynomialization", "flowmap"])
def test_slowing_down_keeps_the_closed_form(method, speed):
    options = {} if method == "flowmap" else {"step": 0.05 / speed}
    result = reach(turning(speed), make_method(method, options | {"crossing": "slowing"}))
    lo, hi = speed * result.final_box.lo[1], speed * result.final_box.hi[1]
    assert result.status == "complete" and 0.97 < lo <= 1 and 1.2 <= hi < 1.23
    assert (
        sum(s.mode == "fall" and s.t_end > s.t_start and s.t_start > 0.9 / speed for s in result.segments)
        > 50
    )
    assert audit(result, count=10).passed


@given(st.integers(0, 1000), st.sampled_from([1e-6, 1.0, 1e6]))
def test_a_full_set_does_not_wrap_in_a_linear_system(seed, unit):
    """At order 2 any reduction would show. The exact set is the image of the initial one."""
    generators = unit * np.random.default_rng(seed).uniform(-1, 1, (4, 2))
    initial = {"center": [3 * unit, 0], "generators": generators.tolist()}
    result = reach(Problem({"x": "y", "y": "-x"}, initial, 3), Linearization(step=0.1, max_order=2))
    exact = 2 * np.abs(expm(3 * np.array([[0, 1], [-1, 0]])) @ generators.T).sum(axis=1)
    assert (result.final_box.width >= exact).all() and result.final_box.width == pytest.approx(
        exact, rel=1e-6
    )


def test_the_drivetrain_is_verified_at_order_20():
    result = reach(load("drivetrain"), Polynomialization(step=0.005, max_order=20, max_volume_ratio=1))
    assert result.specs == {"engine_torque": "verified"} and 3.412 < result.final_box.width[1] < 7


@pytest.mark.parametrize("start", [-10, -3.5, 0])
def test_slowing_down_reaches_the_horizon_at_any_time(start):
    """z decays from the crossing on, which comes 1 to 1.2 after the start."""
    problem = Problem(
        start_time=start,
        horizon=start + 3,
        initial={"x": [1, 1.2], "z": 1},
        initial_mode="fall",
        modes={
            "fall": {"dynamics": {"x": -1, "z": 0}, "invariant": ["x >= 0"]},
            "decay": {"dynamics": {"x": 0, "z": "-z"}},
        },
        transitions=[{"from": "fall", "to": "decay", "guard": "x == 0"}],
    )
    box = reach(problem, Linearization(step=0.05, crossing="slowing")).final_box
    assert 0.13 < box.lo[1] <= np.exp(-2) and np.exp(-1.8) <= box.hi[1] < 0.17


@pytest.mark.parametrize("method", ["linearization", "adaptive-linearization"])
@pytest.mark.parametrize(
    ("dynamics", "timing"), [({"x": "0", "y": "x - y"}, {}), ({"x": "y", "y": "x"}, {"sample_time": 0.25})]
)
def test_a_coordinate_without_rounding_stays_exact(method, dynamics, timing):
    specs = [{"name": "within", "safe": ["x >= 0", "x <= 1"]}]
    result = reach(Problem(dynamics, {"x": [0, 1], "y": [0, 1]}, 1, specs=specs, **timing), method)
    assert result.specs == {"within": "verified"}


def test_a_large_set_goes_on_with_few_tries_where_the_decomposition_fails(monkeypatch):
    tries = []

    def failing(*arguments):
        tries.append(arguments)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "lstsq", failing)
    names = [f"x{k}" for k in range(21)]
    problem = Problem({x: f"-{x}" for x in names}, {x: [1, 2] for x in names}, 1)
    result = reach(problem, Linearization(step=0.01, max_order=2))
    assert result.final_box.width == pytest.approx(np.exp(-1)) and 0 < len(tries) < 15
