import numpy as np
import pytest
from scipy.linalg import expm

from reachlib import AdaptiveLinearization, AdaptivePolynomialization, InputError, Problem, load, reach
from reachlib.kernels.linearized_step import Accuracy
from reachlib.kernels.tuning import best_shortening, fit_gain
from reachlib.methods.zonotopes.trial import Trials
from reachlib.methods.zonotopes.tuning import error_radius, gain_order
from reachlib.model import System


@pytest.mark.parametrize("remainder_order", [2, 3])
@pytest.mark.parametrize(
    ("q", "initial"), [(0, {"x": [1, 2], "y": [1, 2]}), (1, {"x": [1, 2], "y": 1}), (2, {"x": 1, "y": 1})]
)
def test_the_gain_tends_to_its_limit(q, initial, remainder_order):
    """Theorem 2: δ^(q + 1), approached from below."""
    problem = Problem({"x": "x*y", "y": "1"}, initial, 1)
    expansion = Trials(System(problem, "main"), problem.start_set)
    accuracy = Accuracy(remainder_order, 6, 0.0, 0.0, 0.1, 100, 0.0, 100)

    def gain(h):
        short, long = (
            error_radius(expansion.attempt(length, np.zeros(2), accuracy)) for length in (0.9 * h, h)
        )
        return short / long

    assert gain_order(expansion) == q
    assert gain(1e-3) == pytest.approx(0.9 ** (q + 1), rel=2e-3)
    assert gain(0.1) < gain(0.01) < 0.9 ** (q + 1)


@pytest.mark.parametrize(("error", "stretch"), [(1e-5, 0.0), (1e-2, -0.5), (0.1, 0.3)])
def test_the_step_minimizes_the_recursion_of_equation_53(error, stretch):
    def size_after(j):
        steps, size = 0.9**-j, 1.0
        one = error * np.prod([0.9 - 0.05 * 0.9**k for k in range(j)])
        for share in [1.0] * int(steps) + [steps % 1]:
            size = 1.0005**share * (np.exp(stretch * share / steps) * size + share * one)
        return size

    assert best_shortening(1.0, error, 0.0, stretch, 0.0005, 0.85, 0.9, 43) == min(range(44), key=size_after)


def test_the_gain_is_recovered_from_two_passes():
    assert fit_gain(np.prod([0.9 - 0.07 * 0.9**k for k in range(12)]), 12, 0.9, 0.9) == pytest.approx(0.83)


def test_the_tuning_follows_the_dynamics():
    """PRDE20 turns sharply near t = 11, and is nearly linear afterwards."""
    result = reach(load("prde20"), AdaptiveLinearization())
    steps = {s.t_start: s.t_end - s.t_start for s in result.segments[:-1]}
    assert 10 < min(steps, key=steps.get) < 12.5 and max(steps.values()) > 10 * min(steps.values())
    assert {s.stats["abstraction_order"] for s in result.segments} == {1, 2}
    assert 6.2488e-22 < np.prod(result.final_box.width) < 2 * 7.8e-21


def test_a_smaller_reduction_tolerance_is_tighter():
    problem = load("brusselator")
    loose, tight = (reach(problem, AdaptivePolynomialization(zeta_z=z)).final_box.width for z in (1e-2, 1e-4))
    assert (tight < loose).all() and (tight > [0.06117, 0.0573]).all()


def test_an_unreachable_gain_is_refused():
    with pytest.raises(InputError, match="below the limit gain"):
        AdaptiveLinearization(zeta_h0=0.95)


def test_three_bus_contains_its_exact_set():
    """The constraints reduce to a linear system, whose support function is an integral."""
    mass, speed = 1 / (15 * np.pi), 120 * np.pi
    a = np.array([[-0.04 / mass, 1 / mass], [-1 / (0.05 * speed), -1]])
    rest = np.linalg.solve(a, [0.6 / mass, -1])
    center = rest + expm(5 * a) @ ([380 - speed, 0.7] - rest) + [speed, 0]
    pushes = np.array([expm(a * s)[:, 0] * 0.04 / mass * 0.0025 for s in (np.arange(2000) + 0.5) * 0.0025])
    generators = np.vstack([pushes, (expm(5 * a) * [0.1, 0.01]).T])
    assert 2 * np.abs(generators).sum(axis=0) == pytest.approx([1.7018, 0.050425], rel=1e-3)
    result = reach(load("three_bus"), AdaptiveLinearization())
    for angle in np.linspace(0, 2 * np.pi, 60):
        direction = np.array([np.cos(angle), 30 * np.sin(angle)])
        assert result.final.support(direction) >= direction @ center + np.abs(generators @ direction).sum()
    assert result.segments[-1].algebraic.dim == 6


def dae(equation, rate, start, guess=1):
    return Problem({"x": rate}, {"x": start}, 2, algebraic={"guess": {"y": guess}, "equations": [equation]})


@pytest.mark.parametrize("method", ["linearization", "adaptive-linearization"])
def test_a_singular_constraint_stops_the_run(method):
    result = reach(dae("y^2 - x", "-1", [1, 1.01]), method)
    assert result.status == "stopped" and 0.5 < result.reached_time < 1 and "singular" in result.reason
    assert "singular" in reach(dae("x - 1", "y", 1), method).reason


def test_the_constraints_remainder_has_the_right_sign():
    """x' = y = z² with z' = 0: the wrong sign would give x <= 0."""
    algebraic = {"guess": {"y": 0}, "equations": ["y - z^2"]}
    box = reach(
        Problem({"x": "y", "z": 0}, {"x": 0, "z": [-1, 1]}, 1, algebraic=algebraic), "adaptive-linearization"
    ).final_box
    assert (box.lo[0], box.hi[0]) == pytest.approx((0, 1), abs=1e-6)


def test_specifications_see_algebraic_variables():
    specs = [{"name": "true", "safe": ["y > 0.9"]}, {"name": "false", "safe": ["y < 1.5"]}]
    verdicts = reach(dae("y^2 - x", "1", [1, 1.1]).replace(specs=specs), "adaptive-linearization").specs
    assert verdicts["true"] == "verified" != verdicts["false"]


def test_the_last_bits_of_the_start_do_not_decide_the_steps():
    """The error of delta' = omega_s*omega is rounding alone, and must not steer the error loop."""
    problem = load("smib").replace(horizon=0.06)
    center, generators = problem.initial_set.center.tolist(), problem.initial_set.generators.T
    starts = [{"center": center, "generators": (generators * (1 + k * 2.0**-50)).tolist()} for k in range(4)]
    runs = [reach(problem.replace(initial=start), "adaptive-linearization") for start in starts]
    widths = np.array([run.final.bounding_box().width for run in runs])
    assert np.ptp(widths / widths[0]) < 1e-6


def test_modes_change_on_time():
    segments = reach(load("smib").replace(horizon=0.03), "adaptive-linearization").segments
    assert {s.mode: s.t_end for s in segments} == {"prefault": 0.01, "fault": 0.02, "postfault": 0.03}


@pytest.mark.parametrize("method", ["adaptive-linearization", "adaptive-polynomialization"])
def test_linear_systems_get_sensible_steps(method):
    settled = reach(Problem({"x": "0.3 - 0.1*x"}, {"x": 3}, 100), method)
    assert settled.status == "complete" and len(settled.segments) < 150
    swing = Problem({"x": "y", "y": "-x"}, {"x": [0.9, 1.1], "y": 0}, 20, specs=[{"safe": ["x <= 1.15"]}])
    assert set(reach(swing, method).specs.values()) == {"verified"}


def test_a_step_below_the_clocks_resolution_stops_the_run():
    problem = Problem({"x": "-1e8*x"}, {"x": [1, 2]}, 1700000001, start_time=1700000000)
    assert "too short" in reach(problem, "adaptive-linearization").reason


def test_a_discrete_state_is_held_until_its_next_sample():
    specs = [{"name": str(end), "safe": ["x <= 2.5"], "during": [0, end]} for end in (0.25, 0.3)]
    verdicts = reach(
        Problem({"x": "x + 1"}, {"x": 0}, 1, sample_time=0.1, specs=specs), "linearization"
    ).specs
    assert verdicts["0.25"] == "verified" != verdicts["0.3"]
