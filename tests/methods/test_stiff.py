"""The implicit step: against closed forms and SciPy's Radau, and through all that the driver offers."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from reachlib import InputError, Problem, Result, solve_ivp_validated
from reachlib import reach as unlimited
from reachlib.audit.outer import audit
from reachlib.core.budget import Stop
from reachlib.driver.loop import Driver
from reachlib.methods.flowmap import FlowMap

ROBERTSON = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}


reach = functools.partial(unlimited, time_limit=30)  # explicit steps would take hours


def robertson(_, y):
    a, b, c = y
    return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]


def implicit_steps(result):
    return sum(segment.stats.get("implicit", 0) for segment in result.segments)


def holds_closely(result, points, tightness=0.98, slack=1e-13):
    box, lo, hi = result.final.bounding_box(), np.min(points, axis=0), np.max(points, axis=0)
    assert result.status == "complete"
    assert result.rounding == "rigorous" or result.problem.is_hybrid
    assert implicit_steps(result)
    assert (box.lo <= lo + slack * np.abs(lo)).all()
    assert (hi - slack * np.abs(hi) <= box.hi).all()
    assert (hi - lo >= tightness * box.width).all()


@pytest.mark.parametrize(
    ("formula", "slope", "function"),
    [
        ("exp(x)", "exp(x)", np.exp),
        ("x/(1+x)", "1/(1+x)^2", lambda x: x / (1 + x)),
        ("sqrt(x)", "0.5/sqrt(x)", np.sqrt),
    ],
)
def test_a_fast_state_follows_its_function_at_an_uncertain_rate(formula, slope, function):
    dynamics = {"x": "-k*x", "y": f"1e7*({formula} - y) - k*x*{slope}"}
    result = reach(Problem(dynamics, {"x": [0.9, 1.1], "y": 1}, 2, parameters={"k": [0.45, 0.55]}))
    ends = np.array([0.9 * math.exp(-1.1), 1.1 * math.exp(-0.9)])
    holds_closely(result, np.column_stack([ends, function(ends)]))


def test_the_number_of_steps_stays_level_as_stiffness_grows():
    counts = []
    for rate in (1e4, 1e8):
        result = reach(Problem({"x": "-x*y", "y": f"{rate}*(x - y)"}, {"x": [0.9, 1.1], "y": [0, 1]}, 10))
        assert result.status == "complete"
        counts.append(len(result.segments))
    assert counts[1] < counts[0] + 30 < 200


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000), st.sampled_from([0.0, 3.0]), st.sampled_from([0.0, 0.1]), st.sampled_from([1, -1])
)
def test_linear_models_in_any_units_from_flat_sets_and_points(seed, turning, width, direction):
    rng = np.random.default_rng(seed)
    modes = np.array([[-0.5, 0, 0], [0, -1e5, turning * 1e5], [0, -turning * 1e5, -1e5]])
    basis = (np.eye(3) + rng.uniform(-0.4, 0.4, (3, 3))) * 10.0 ** rng.integers(-4, 5, (3, 1))
    matrix, start = direction * basis @ modes @ np.linalg.inv(basis), basis[:, 0] + basis[:, 1]
    dynamics = {
        n: " + ".join(f"{v!r}*{x}" for v, x in zip(row.tolist(), "xyz", strict=True))
        for n, row in zip("xyz", matrix, strict=True)
    }
    other = start * [1 + width, 1, 1]
    initial = {n: sorted(pair) for n, *pair in zip("xyz", start.tolist(), other.tolist(), strict=True)}
    result = reach(Problem(dynamics, initial, 2 * direction), "flowmap")
    assert result.status == "complete"
    assert len(result.segments) < 600
    for time in (0.7, 2):
        ends = (basis @ expm(modes * time) @ np.linalg.solve(basis, np.column_stack([start, other]))).T
        box, scale = result.at(direction * time).bounding_box(), np.abs(basis[:, 0])
        assert (box.lo <= ends.min(axis=0) + 1e-9 * scale).all()
        assert (ends.max(axis=0) <= box.hi + 1e-9 * scale).all()
        assert (box.width < 1.01 * np.ptp(ends, axis=0) + 1e-3 * scale * (width + 1e-3)).all()


def test_robertson_over_thirteen_decades():
    result = reach(Problem(ROBERTSON, {"a": [0.99, 1], "b": 0, "c": 0}, 1e9))
    ends = [
        solve_ivp(robertson, (0, 1e9), [a, 0, 0], "LSODA", rtol=1e-11, atol=1e-22).y[:, -1] for a in (0.99, 1)
    ]
    holds_closely(result, ends, slack=1e-7)


def test_verdicts_and_a_witness_on_robertson():
    specs = [
        {"name": "total", "safe": ["0.99999999975 < a + b + c < 1.00000000025"], "during": 40},
        {"name": "late", "safe": ["c < 0.284"]},
    ]
    result = reach(Problem(ROBERTSON, {"a": 1, "b": 0, "c": 0}, 40, specs=specs))
    assert result.specs == {"total": "verified", "late": "violated"}


def test_a_relaxation_jump_is_passed_in_one_piece(tmp_path):
    problem = Problem({"x": "y", "y": "1000*(1 - x^2)*y - x"}, {"x": [1.99, 2.01], "y": 0}, 1000)
    reach(problem).save(tmp_path / "run.npz")
    result = Result.load(tmp_path / "run.npz")
    assert {segment.piece for segment in result.segments} == {0}
    assert any(a.t_end > b.t_start for a, b in zip(result.segments, result.segments[1:], strict=False))
    times = [700, 795, 807, 820, 900, 1000]
    paths = np.array(
        [
            solve_ivp(
                lambda _, z: [z[1], 1000 * (1 - z[0] ** 2) * z[1] - z[0]],
                (0, 1000),
                [x, 0],
                "LSODA",
                times,
                rtol=1e-11,
                atol=1e-14,
            ).y
            for x in (1.99, 2.0, 2.01)
        ]
    )
    holds_closely(result, paths[..., -1], slack=1e-8)
    for time, points in zip(times, paths.transpose(2, 0, 1), strict=True):
        box = result.at(time).bounding_box()
        assert ((box.lo - 1e-8 <= points) & (points <= box.hi + 1e-8)).all()


def test_a_timer_does_not_hold_an_ignition_up():
    problem = Problem({"y": "y^2 - y^3", "z": "1"}, {"y": [0.99e-4, 1.01e-4], "z": [0, 100]}, 2e4)
    result = reach(problem, FlowMap(max_pieces=1))
    assert result.status == "complete"
    box = result.final.bounding_box()
    assert box.lo == pytest.approx([1, 2e4], rel=1e-6)
    assert box.hi == pytest.approx([1, 2e4 + 100], rel=1e-6)


def test_a_run_that_stops_within_a_detour_holds_its_states_and_cannot_go_on(monkeypatch):
    def stop_late(_, piece):
        if piece.now > 600:
            raise Stop("it is late", "", final=True)

    monkeypatch.setattr(Driver, "check_pace", stop_late)
    result = reach(
        Problem({"x": "y", "y": "1000*(1 - x^2)*y - x"}, {"x": [1.99, 2.01], "y": 0}, 1000), "flowmap"
    )
    assert result.reached_time < result.segments[-1].t_end
    box = result.final.bounding_box()
    for x in (box.lo[0], box.hi[0]):  # on the slow branch, t/1000 = log(x) - x²/2 + a constant
        starts = np.array([1.99, 2.01])
        times = 1000 * (np.log(x / starts) - (x**2 - starts**2) / 2)
        assert (times > result.reached_time).all() == (x == box.lo[0])
        assert (times < result.reached_time).all() == (x == box.hi[0])
    with pytest.raises(InputError, match="stopped within a step"):
        result.resume(1001)


def test_a_set_that_the_degree_cannot_follow_is_split():
    result = reach(Problem({"x": "-x*y", "y": "1e6*(x - y) - x*y"}, {"x": [0.1, 2], "y": 1}, 3), "flowmap")
    assert len({segment.piece for segment in result.segments}) > 1
    assert audit(result, count=8).passed
    holds_closely(result, [[x / (1 + 3 * x)] * 2 for x in (0.1, 2)], slack=1e-5)


def test_inputs_are_enclosed():
    dynamics = {"x": "-x + u", "y": "1e6*(x^2 - y)"}
    result = reach(Problem(dynamics, {"x": 1, "y": 1}, 3, inputs={"u": [0.99, 1.01]}), "flowmap")
    ends = 1 + 0.01 * (1 - math.exp(-3)) * np.array([-1, 1])
    holds_closely(result, np.column_stack([ends, ends**2]), tightness=0.8, slack=1e-7)


def test_modes_and_going_on():
    modes = {
        name: {"dynamics": {"x": rate, "y": "1e6*(x - y)"}} for name, rate in (("up", "1"), ("down", "-x"))
    }
    ends = np.array([1.0, 1.1]) * math.exp(-2)
    moves = [{"from": "up", "to": "down", "guard": "t == 1"}]
    timed = Problem(
        modes=modes, initial={"x": [0, 0.1], "y": 0}, horizon=2, transitions=moves, initial_mode="up"
    )
    holds_closely(reach(timed).resume(3), np.column_stack([ends, ends / (1 - 1e-6)]))
    modes["up"]["invariant"], moves[0]["guard"] = ["x <= 1"], "x == 1"
    guarded = Problem(
        modes=modes, initial={"x": [0, 0.1], "y": 0}, horizon=3, transitions=moves, initial_mode="up"
    )
    ends = np.exp([-2, -2.1])
    holds_closely(reach(guarded), np.column_stack([ends, ends / (1 - 1e-6)]), tightness=0.9)


def test_solve_ivp_validated_is_quick_and_narrow_on_a_stiff_equation():
    times = np.linspace(0, 10, 6)
    result = solve_ivp_validated(
        lambda t, y: -1e7 * (y - np.cos(t)) - np.sin(t), (0, 10), [1.0], "Radau", times
    )
    assert result.proved
    assert ((result.lower[0] <= np.cos(times)) & (np.cos(times) <= result.upper[0])).all()
    assert (result.upper - result.lower).max() < 1e-10


def test_a_stiff_blow_up_stops_with_its_cause():
    result = reach(Problem({"x": "y^2", "y": "1e6*(x - y)"}, {"x": [0.99, 1], "y": 1}, 2))
    assert 0.95 < result.reached_time < 1.0001
    assert "blow" in result.reason
    assert "time limit" not in result.reason


@pytest.mark.parametrize("x", [1, [0.9, 1.1]])
def test_a_time_that_is_too_coarse_is_not_taken_for_a_blow_up(x):
    problem = Problem({"x": "-x^2", "y": "1e6*(x - y)"}, {"x": x, "y": 0}, 1e12 + 2, start_time=1e12)
    reason = reach(problem, "flowmap").reason
    assert "a simulated one" not in reason
    assert "start time nearer to 0" in reason
