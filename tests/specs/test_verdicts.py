import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from reachlib import Linearization, Problem, Result, load, reach
from reachlib.audit.outer import audit
from reachlib.specs.confirmation import confirm
from reachlib.specs.execution import Suspect

BALL = {
    "modes": {"fall": {"dynamics": {"h": "v", "v": -10}, "invariant": ["h >= 0"]}},
    "transitions": [{"from": "fall", "to": "fall", "guard": "h == 0", "reset": {"v": "-0.5*v"}}],
    "initial": {"h": [4, 5], "v": 0},
    "horizon": 1.7,
}


def test_laub_loomis():
    center = [1.2, 1.05, 1.5, 2.4, 1, 0.1, 0.45]
    result = reach(
        load("lalo20").replace(initial={f"x{i}": [c - 0.1, c + 0.1] for i, c in enumerate(center, 1)})
    )
    assert list(result.specs.values()) == ["violated", "verified"]
    (witness,) = result.witnesses.values()
    assert 4.5 < witness.state["x4"] < 4.52
    assert np.abs(np.array(list(witness.initial.values())) - center).max() <= 0.1 + 1e-15


def test_a_witness_with_inputs_and_parameters_replays_in_scipy(tmp_path):
    """Only an input that switches in resonance gets this far."""
    specs = [{"name": "small", "safe": ["x^2 <= 3^2"], "during": [5, 7]}]
    problem = Problem(
        {"x": "v", "v": "u - k*x"},
        {"x": 0, "v": 0},
        7,
        inputs={"u": [-1, 1]},
        parameters={"k": [1, 1.1]},
        specs=specs,
    )
    result = reach(problem)
    witness, state = result.witnesses["small"], [0, 0]
    signal = witness.inputs["u"]
    for (start, u), (stop, _) in zip(signal, [*signal[1:], (witness.time, 0)], strict=True):
        assert -1 <= u <= 1
        state = solve_ivp(
            lambda _, y, u=u: [y[1], u - witness.parameters["k"] * y[0]],
            (start, stop),
            state,
            rtol=1e-11,
            atol=1e-12,
        ).y[:, -1]
    assert abs(state[0]) > 3 and state[0] == pytest.approx(witness.state["x"]) and 5 <= witness.time <= 7
    assert "violated  small" in repr(result) and "with u = " in repr(result)
    assert result.plot("t", "x", ax=Figure().subplots()).lines[-1].get_ydata()[-1] == witness.state["x"]
    result.save(tmp_path / "run.npz")
    assert Result.load(tmp_path / "run.npz").witnesses == result.witnesses


def test_the_full_drivetrain_segment_is_unsafe():
    problem = load("drivetrain")
    generators = 2 * problem.initial_set.generators.T
    result = reach(problem.replace(initial={"center": problem.initial_set.center, "generators": generators}))
    witness = result.witnesses["engine_torque"]
    assert witness.state["x2"] == pytest.approx(58.8986, abs=1e-3) and witness.time == 1.5
    assert [mode for _, mode in witness.jumps] == ["negative", "dead_zone", "positive"]


@pytest.mark.parametrize(("limit", "verdict"), [(1.2, "violated"), (1.3, "verified")])
def test_the_height_after_a_bounce(limit, verdict):
    specs = [{"name": "low", "unsafe": [f"h >= {limit}"], "during": [1.1, 1.7]}]
    assert reach(Problem(**BALL, specs=specs)).specs == {"low": verdict}


def test_a_wrong_candidate_is_not_confirmed():
    problem = Problem(**BALL, specs=[{"safe": ["h >= -0.1"]}, {"safe": ["v <= 1"]}])
    through, bounced = problem.specs
    honest = Suspect(np.ones(1), np.zeros(1), np.zeros((1, 0)), [(1.0, 0)], 1.2)
    assert confirm(problem, bounced, honest).state["v"] == pytest.approx(3, abs=1e-4)
    assert confirm(problem, through, honest) is None
    assert confirm(problem, through, honest._replace(jumps=[])) is None  # it would leave the invariant
    assert confirm(problem, bounced, honest._replace(jumps=[(0.9, 0)])) is None  # it is not on the guard then


def test_discrete_and_backward_witnesses():
    specs = [{"name": "s", "safe": ["x <= 7.5"]}]
    assert reach(Problem({"x": "2*x"}, {"x": [0, 1]}, 3, sample_time=1, specs=specs)).witnesses[
        "s"
    ].state == {"x": pytest.approx(8)}
    assert reach(Problem({"x": "-x"}, {"x": [0, 3]}, -1, specs=specs)).witnesses["s"].time == -1


def test_unknown_says_when_and_by_how_much_and_splitting_decides():
    problem = Problem(
        {"x": "-x + x^2"}, {"x": [-0.5, 0.5]}, 1, specs=[{"name": "s", "safe": ["x >= -0.16"], "during": 1}]
    )
    whole = reach(problem, Linearization(step=0.02))  # the true minimum is -0.1398
    assert whole.specs == {"s": "unknown"} and "at t = 1 the set may break it by" in repr(whole)
    assert dataclasses.astuple(whole.margins["s"]) == pytest.approx((1, -0.16 - whole.final_box.lo[0]))
    split = reach(problem, Linearization(step=0.02, max_splits=5))
    assert split.specs == {"s": "verified"} and not split.margins and audit(split).passed
    assert 1 < len({segment.piece for segment in split.segments}) <= 6


def _straight(time, factors=()):
    return Suspect(np.array(factors, dtype=float), np.zeros(1), np.zeros((1, 0)), [], time)


@pytest.mark.parametrize(
    ("invariant", "confirmed"), [("t <= 1", True), ("t >= 0", True), ("(t - 0.5012)^2 >= 1e-8", False)]
)
def test_an_invariant_on_the_time_must_hold_between_steps(invariant, confirmed):
    modes = {"a": {"dynamics": {"x": 1}, "invariant": [invariant]}}
    problem = Problem(modes=modes, initial={"x": 0}, horizon=1, specs=[{"safe": ["x <= 0.9"]}])
    assert bool(confirm(problem, problem.specs[0], _straight(1.0))) == confirmed


def test_a_witness_keeps_the_invariant_at_the_start_and_at_every_sample():
    modes = {"a": {"dynamics": {"x": "2*x"}, "invariant": ["x <= 3"]}}
    problem = Problem(modes=modes, initial={"x": [1, 4]}, horizon=4, specs=[{"safe": ["x <= 2"]}])
    assert confirm(problem, problem.specs[0], _straight(0.0, [0]))
    assert not confirm(problem, problem.specs[0], _straight(0.0, [1]))
    problem = Problem(modes=modes, initial={"x": 1}, horizon=4, sample_time=1, specs=[{"safe": ["x <= 1.5"]}])
    assert confirm(problem, problem.specs[0], _straight(1.0))
    assert not confirm(problem, problem.specs[0], _straight(2.0))


@pytest.mark.parametrize("guard", ["x + u == 1", "1e-8 == (t - 1)^2"])
def test_a_witness_cannot_pass_a_guard_that_it_had_to_take(guard):
    problem = Problem(
        modes={"a": {"dynamics": {"x": 1}}, "b": {"dynamics": {"x": 0}}},
        transitions=[{"from": "a", "to": "b", "guard": guard}],
        initial={"x": 0},
        initial_mode="a",
        inputs={"u": [-0.1, 0.1]},
        horizon=2.3,
        specs=[{"safe": ["x <= 0.5"]}],
    )
    before = _straight(0.7)._replace(inputs=np.zeros((1, 1)))
    assert confirm(problem, problem.specs[0], before)
    assert not confirm(problem, problem.specs[0], before._replace(time=2.3))


def test_the_proof_gives_up_on_a_trajectory_that_hugs_its_invariant():
    modes = {"a": {"dynamics": {"x": "y", "y": "-x"}, "invariant": ["x^2 + y^2 <= 1.000001"]}}
    problem = Problem(modes=modes, initial={"x": 1, "y": 0}, horizon=4, specs=[{"safe": ["x >= -0.9"]}])
    assert confirm(problem, problem.specs[0], _straight(3.0)) is None


def test_a_bounce_is_confirmed_if_its_guard_is_an_inequality():
    ball = {**BALL, "transitions": [{**BALL["transitions"][0], "guard": "h <= 0"}]}
    problem = Problem(**ball, specs=[{"safe": ["v <= 1"]}])
    witness = confirm(problem, problem.specs[0], _straight(1.2, [1])._replace(jumps=[(1.0, 0)]))
    assert witness.state["v"] == pytest.approx(3, abs=1e-4)


def test_what_jumps_just_before_a_timed_transition_still_takes_it():
    problem = Problem(
        modes={"a": {"dynamics": {"x": 1}, "invariant": ["x <= 1"]}, "b": {"dynamics": {"x": 0}}},
        transitions=[
            {"from": "a", "to": "a", "guard": "x == 1", "reset": {"x": "x - 5"}},
            {"from": "a", "to": "b", "guard": "t == 1"},
        ],
        initial={"x": [-0.02, 0.02]},
        initial_mode="a",
        horizon=2,
        specs=[{"name": "s", "mode": "b", "safe": ["x >= 0"]}],
    )
    result = reach(problem)
    assert result.specs["s"] != "verified" and result.final_box.lo[0] <= -4


def test_a_stop_at_a_jump_does_not_verify_that_instant():
    jump = {"from": "main", "to": "main", "guard": "t == 1", "reset": {"x": 10}}
    problem = Problem(
        {"x": 0}, {"x": 0}, 2, transitions=[jump], specs=[{"name": "s", "safe": ["x <= 5"], "during": [0, 1]}]
    )
    assert reach(problem, Linearization(step=0.1, max_jumps=0)).specs["s"] != "verified"


@pytest.mark.parametrize(
    ("region", "span", "confirmed"),
    [
        (["x == 1"], (0.99, 1.01), True),
        (["x == 1"], (0.9, 0.99), False),
        (["x == 1", "t >= 1.005"], (0.99, 1.01), False),
        (["x == 1", "t == 1.005"], (0.99, 1.01), False),
        (["1/(x - 1) == 0"], (0.99, 1.01), False),
    ],
)
def test_an_equation_is_confirmed_by_its_change_of_sign(region, span, confirmed):
    problem = Problem({"x": 1}, {"x": 0}, 2, specs=[{"unsafe": region}])
    assert bool(confirm(problem, problem.specs[0], _straight(span[0])._replace(until=span[1]))) == confirmed


@pytest.mark.parametrize(("invariant", "confirmed"), [("x <= 2", True), ("x <= 0.5", False)])
def test_a_witness_keeps_the_invariant_of_a_mode_that_it_passes_in_no_time(invariant, confirmed):
    modes = {name: {"dynamics": {"x": 1}} for name in "abc"}
    modes["b"]["invariant"] = [invariant]
    moves = [{"from": first, "to": second, "guard": "t == 1"} for first, second in ("ab", "bc")]
    problem = Problem(
        modes=modes,
        transitions=moves,
        initial={"x": 0},
        initial_mode="a",
        horizon=2,
        specs=[{"safe": ["x <= 1.2"]}],
    )
    assert (
        bool(confirm(problem, problem.specs[0], _straight(1.5)._replace(jumps=[(1, 0), (1, 1)]))) == confirmed
    )


@pytest.mark.parametrize("method", ["flowmap", "linearization"])
def test_a_reset_that_fails_does_not_verify_its_instant(method):
    jump = {"from": "main", "to": "main", "guard": "t == 1", "reset": {"x": "10 + sqrt(x)"}}
    specs = [{"name": "s", "safe": ["x <= 5"], "during": [0, 1]}]
    result = reach(Problem({"x": 0}, {"x": [0, 1]}, 2, transitions=[jump], specs=specs), method)
    assert result.status == "stopped" and result.reached_time < 1 and result.specs["s"] != "verified"


@pytest.mark.parametrize(
    ("invariant", "start", "confirmed"),
    [("x >= 0", 0, True), ("x > 0", 0, False), ("t < 1", 0, False), ("t >= 1.7e9 + 3e-6", 1.7e9, False)],
)
def test_no_tolerance_lets_a_witness_past_an_invariant(invariant, start, confirmed):
    modes, specs = {"a": {"dynamics": {"x": 1}, "invariant": [invariant]}}, [{"safe": ["x <= 0.9"]}]
    problem = Problem(modes=modes, initial={"x": 0}, start_time=start, horizon=start + 1, specs=specs)
    assert bool(confirm(problem, problem.specs[0], _straight(start + 1.0))) == confirmed


def test_a_witness_stays_until_an_irrational_instant_and_crosses_a_strict_boundary():
    modes = {
        "a": {"dynamics": {"x": 0}, "invariant": ["t <= pi"]},
        "b": {"dynamics": {"x": 1}, "invariant": ["t >= pi", "x < 1"]},
        "c": {"dynamics": {"x": 1}, "invariant": ["x > 1"]},
    }
    moves = [{"from": "a", "to": "b", "guard": "t == pi"}, {"from": "b", "to": "c", "guard": "x == 1"}]
    specs = [{"name": "s", "safe": ["x <= 1.5"]}]
    problem = Problem(
        modes=modes, transitions=moves, initial={"x": 0}, initial_mode="a", horizon=5, specs=specs
    )
    assert reach(problem).specs == {"s": "violated"}
