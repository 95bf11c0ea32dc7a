"""The linear method, against closed forms, exact support functions and high precision."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import sparse

from reachlib import Interval, Linear, Problem, Zonotope, reach
from reachlib.audit.metrics import gamma_min, simulated_box
from reachlib.audit.outer import audit
from reachlib.simulation.validated.linear.ladder import Ladder, Rates
from reachlib.testing.contract import reloaded

ROUGH = Linear(tolerance=0.03)


def second_differences(n):
    return sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n))


def rod(n, **more):
    speed = (n + 1) ** 2 / 100
    matrices = speed * second_differences(n), speed * np.eye(n, 1)
    return Problem.from_matrices(*matrices, inputs=[0.9, 1.1], initial=[[0, 0.1]] * n, horizon=10, **more)


def chain(masses, horizon=10, **more):
    springs = second_differences(masses)
    rates = sparse.bmat([[None, sparse.eye(masses)], [springs, 0.05 * springs]])
    pushes, ranges = np.eye(2 * masses)[:, [masses, -1]], [[-0.1, 0.1], [0, 0.2]]
    initial = [[-0.01, 0.01]] * 2 * masses
    return Problem.from_matrices(rates, pushes, inputs=ranges, initial=initial, horizon=horizon, **more)


def holds(box, inner):
    return (box.lo <= inner.lo).all() and (inner.hi <= box.hi).all()


def test_the_ladder_encloses_the_exponential():
    matrix = np.array([[-1e4, 3e6, 0.1, 2], [1e-3, -1, 0.3, 0], [0, -70, -0.2, 1e5], [0, 0, 0, 0]])
    ladder = Ladder(Rates(matrix, np.zeros((4, 4)), 3.0), 3.0, 0)
    for level in (0, 9, ladder.top):
        with mpmath.workdps(60):
            exact = mpmath.expm(mpmath.matrix(matrix.tolist()) * ladder.step * 2**level)
            rung = ladder.rung(level)
            missed = np.array((exact - mpmath.matrix(rung.flow.dense().tolist())).tolist(), float)
        assert (np.abs(missed) <= rung.error @ np.eye(4)).all()
        assert (rung.error @ np.eye(4) <= 1e-7 * np.abs(rung.flow.dense()).max()).all()


def test_an_oscillator_gathers_its_input_in_every_half_turn():
    result = reach(
        Problem({"x": "y", "y": "-x + u"}, {"x": 0, "y": 0}, "3*pi", inputs={"u": [-1, 1]}), "linear"
    )
    assert result.rounding == "rigorous"
    for direction in ([1, 0], [0.6, 0.8]):
        assert 6 <= result.final.support(direction) <= 6.03
    assert 2 <= result.at(math.pi).support([1, 0]) <= 2.1


def test_the_tube_holds_a_peak_between_two_steps():
    problem = Problem({"x": "y", "y": "-x"}, {"x": 0, "y": 1}, 9, specs=[{"safe": ["x <= 1 - 1e-7"]}])
    result = reach(problem, ROUGH)
    assert 1 <= result.boxes()["x_hi"].max() <= 1.01 and result.specs == {"spec 1": "violated"}


def test_rates_far_apart_take_few_steps():
    problem = Problem({"x": "-x + u", "y": "-1e8*(y - x)"}, {"x": [1, 2], "y": 0}, 10, inputs={"u": [0, 1]})
    result = reach(problem)
    assert result.method == "linear" and len(result.segments) < 300
    assert 1 + math.exp(-10) <= result.final_box.hi[0] <= 1.005 and result.final_box.lo[0] <= math.exp(-10)


@pytest.mark.parametrize("problem", [rod(130), chain(16)], ids=["rod", "chain"])
def test_large_models_are_tight_and_the_audit_can_tell(problem):
    result = reach(problem)
    assert result.method == "linear" and 0.99 < gamma_min(result) <= 1
    assert holds(result.final_box, simulated_box(problem))
    report = audit(result, count=8)
    assert report.passed, report.message
    box = result.final_box
    shrunk = Interval(box.center - 0.98 * box.radius, box.center + 0.98 * box.radius)
    assert "outside the final set" in audit(replace(result, final=shrunk), count=8).message


def test_outputs_and_specifications_are_tight_in_their_own_directions():
    specs = [{"name": "true", "safe": ["stretch <= 0.31"]}, {"name": "false", "safe": ["stretch <= 0.2"]}]
    result = reloaded(reach(chain(16, outputs={"stretch": "x1 - x0"}, specs=specs), ROUGH))
    highest, boxes = result.outputs()["stretch_hi"].max(), result.boxes()
    assert highest < 0.31 < (boxes["x1_hi"] - boxes["x0_lo"]).max()
    assert result.specs == {"true": "verified", "false": "violated"}
    witness = result.witnesses["false"].state
    assert 0.2 < witness["x1"] - witness["x0"] <= highest
    assert audit(result, count=8).passed
    last = result.segments[-1]
    narrow = Interval(last.slabs.end.center, last.slabs.end.center)
    wrong = (*result.segments[:-1], replace(last, slabs=replace(last.slabs, end=narrow)))
    assert "bounds on an output" in audit(replace(result, segments=wrong), count=8).message


def test_many_swings_of_a_stiff_beam():
    """In the states' own coordinates, the bound on the rounding errors would outgrow the set."""
    stiffness = 1000 * (second_differences(12) @ second_differences(12))
    rates = sparse.bmat([[None, sparse.eye(12)], [-stiffness, -1e-4 * stiffness]])
    problem = Problem.from_matrices(rates, np.eye(24)[15], inputs=[0, 1], initial=[0] * 24, horizon=40)
    result = reach(problem, ROUGH)
    assert result.status == "complete" and 0.92 < gamma_min(result) <= 1
    assert holds(result.final_box, simulated_box(problem)) and audit(result, count=4).passed


def test_going_on_keeps_the_shape_and_the_verdict():
    problem = chain(8, 5, specs=[{"safe": ["x1 - x0 <= 0.31"]}])
    whole = reach(problem, ROUGH).resume(10)
    assert whole.specs == {"spec 1": "verified"} and 0.9 < gamma_min(whole) <= 1


def test_a_box_of_many_generators_keeps_its_radius_in_the_tube():
    start = Zonotope([0.0], np.full((1, 70), 0.01))
    result = reach(Problem({"x": "-x"}, start, 1), ROUGH)
    assert result.at(0.3).support([1]) >= 0.7 * math.exp(-0.3)


def test_timed_modes_from_a_late_start():
    modes = {"up": {"dynamics": {"x": "u + t - 1000"}}, "down": {"dynamics": {"x": "-x"}}}
    moves = [{"from": "up", "to": "down", "guard": "t == 1001"}]
    problem = Problem(
        None,
        {"x": 0},
        1002,
        start_time=1000,
        inputs={"u": [0, 1]},
        modes=modes,
        initial_mode="up",
        transitions=moves,
    )
    box, exact = reach(problem, "linear").final_box, Interval([0.5 / math.e], [1.5 / math.e])
    assert holds(box, exact) and box.width[0] < 1.01 * exact.width[0]


def with_squares(problem, factor):
    rates = problem.document()["dynamics"]
    return problem.replace(dynamics={name: f"{rate} + {factor}*{name}^2" for name, rate in rates.items()})


def test_weak_nonlinear_terms_become_inputs():
    problem = with_squares(rod(14), -0.01)
    result = reach(problem, "linear")
    assert 0.9 < gamma_min(result, simulated_box(problem, 16)) <= 1 and audit(result, count=8).passed


def test_strong_ones_stop_the_run_and_auto_goes_on():
    problem = Problem(
        {"x": "-x^3 + u", "y": "-300*(y - x)"}, {"x": [1, 1.01], "y": 1}, 4, inputs={"u": [0, 0.001]}
    )
    assert "nonlinear terms are too strong" in reach(problem, "linear").reason
    result = reach(problem)
    assert result.status == "complete" and result.method != "linear"


@pytest.mark.parametrize(
    ("dynamics", "cause"),
    [
        ({"x": "1e6*y", "y": "-1e6*x"}, "swing too fast"),
        ({"x": "-1e20*x", "y": "x"}, "too many for the rounding errors"),
        ({"x": "1000*x", "y": "x"}, "grew without bound"),
    ],
)
def test_beyond_its_limits_a_run_says_why(dynamics, cause):
    result = reach(Problem(dynamics, {"x": [1, 2], "y": 0}, 10), "linear")
    assert cause in result.reason and len(result.segments) < 300


def test_a_start_too_late_for_the_fastest_time_scale_says_so():
    problem = Problem({"x": "-x", "y": "-1e8*(y - x)"}, {"x": [1, 2], "y": 0}, 1e9 + 1, start_time=1e9)
    assert "Move the start time" in reach(problem, "linear").reason


def test_uneven_units_along_a_chain_of_integrators_are_no_time_scales():
    problem = Problem({"x": "1e18*y", "y": "u"}, {"x": 0, "y": 0}, 1, inputs={"u": [0, 1]})
    assert 5e17 <= reach(problem, ROUGH).final_box.hi[0] <= 5.01e17


def test_parallel_eigenvectors_are_not_taken_for_a_frame():
    result = reach(Problem({"x": "y", "y": "1e9"}, {"x": 0, "y": 0}, 1e9), ROUGH)
    assert "rounding errors has outgrown" in result.reason


def test_a_witness_beyond_the_exponential_is_proved_in_steps():
    dynamics = {"x": "-x", "y": "-1e13*(y - x)"}
    problem = Problem(dynamics, {"x": [1, 2], "y": 0}, 5, specs=[{"safe": ["x >= 0.01"]}])
    assert reach(problem, "flowmap", time_limit=60).specs == {"spec 1": "violated"}


def test_the_exact_box_keeps_the_digits_of_a_state_that_has_decayed():
    box = simulated_box(Problem({"x": "-x", "y": "-1e9*y"}, {"x": [1, 2], "y": 1}, 50))
    assert [box.lo[0] * math.exp(50), box.hi[0] * math.exp(50)] == pytest.approx([1, 2], rel=1e-11)


def test_the_audit_copes_with_an_exponential_that_overflows():
    result = reach(Problem({"x": "3000*x", "y": "-y"}, {"x": [1, 2], "y": 1}, 1), ROUGH)
    assert "grew without bound" in result.reason and audit(result, count=2).passed
