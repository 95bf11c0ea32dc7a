import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from reachlib import Linearization, Problem, Result, load, reach
from reachlib.analysis.audit import audit
from reachlib.methods.verdicts.confirmation import Candidate, confirm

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
    honest = Candidate(np.ones(1), np.zeros(1), np.zeros((1, 0)), [(1.0, 0)], 1.2)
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
