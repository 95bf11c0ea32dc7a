import dataclasses
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from reachlib import FlowMap, InputError, Interval, Problem, Result, Zonotope, load, reach
from reachlib.audit.outer import audit
from reachlib.cli import main
from reachlib.methods import METHODS
from reachlib.methods.unbounded import rounds, survey
from reachlib.methods.unbounded.conserved import conserved_forms
from reachlib.methods.unbounded.stretches import Stretch
from reachlib.methods.unbounded.traps import Frame, Trap
from reachlib.results import solving

inf = math.inf
SAMPLES = Path(__file__).parents[1] / "formats"
MODELS = sorted((Path(__file__).parents[2] / "benchmarks" / "unbounded").glob("*.toml"))


def spec(condition, *during):
    return {"safe": [condition]} | ({"during": list(during)} if during else {})


def sawtooth(rule, start, **others):
    """x is mapped by the rule once in each unit of time."""
    return Problem(
        modes={"hold": {"dynamics": {"x": "0", "c": "1"}, "invariant": ["c <= 1"]}},
        transitions=[{"from": "hold", "to": "hold", "guard": "c >= 1", "reset": {"x": rule, "c": "0"}}],
        initial={"x": start, "c": 0},
        horizon=inf,
        **others,
    )


@pytest.fixture(scope="module")
def pushed():
    """The states tend to fill [k - 0.1, k + 0.1]."""
    return reach(load(SAMPLES / "model-4.toml"))


def test_an_equilibrium_under_an_input_and_a_parameter(pushed):
    assert (pushed.status, pushed.rounding, pushed.reached_time) == ("complete", "rigorous", inf)
    assert pushed.specs == {"late": "verified", "early": "violated"}
    assert pushed.witnesses["early"].time >= 2 and not pushed.ended
    lo, hi = pushed.final_box.lo[0], pushed.final_box.hi[0]
    assert 0.75 < lo <= 0.9 and 2.1 <= hi < 2.25
    assert pushed.final_outputs["twice"] == pytest.approx((2 * lo, 2 * hi), rel=1e-2)
    assert audit(pushed, count=8).passed


def test_the_times_of_the_segments(pushed):
    times = pushed.boxes()[["t_start", "t_end"]]
    assert (
        set(times.t_start[times.t_end == inf])
        == {pushed.settled_time}
        == {times.t_end[times.t_end < inf].max()}
    )
    assert pushed.at(1e30) is pushed.at(inf) is pushed.final
    assert pushed.at(1.0).bounding_box().hi[0] == pytest.approx(2.1 + 2.9 / math.e, rel=5e-2)
    assert pushed.plot("t", "x", ax=Figure().subplots(), simulations=2).get_xlim()[1] > pushed.settled_time
    with pytest.raises(InputError, match="covers all time"):
        pushed.resume(10)


def test_the_audit_looks_beyond_the_transient(pushed):
    box = Interval([0.9], [2.0])
    shrunk = [
        dataclasses.replace(s, enclosure=box, end=box) if s.t_end == inf else s for s in pushed.segments
    ]
    assert not audit(dataclasses.replace(pushed, segments=tuple(shrunk)), count=8).passed


def test_files_and_the_summary(pushed, tmp_path):
    summary = json.loads(json.dumps(pushed.summary(), allow_nan=False))
    assert (summary["format"], summary["reached_time"], summary["covers"]["horizon"]) == (2, None, None)
    pushed.save(tmp_path / "run.npz")
    assert Result.load(tmp_path / "run.npz").summary() == pushed.summary()
    old = Result.load(SAMPLES / "result-5-unbounded.npz")
    assert old.reached_time == old.segments[-1].t_end == inf and "for all time" in repr(old)
    assert main(["convert", "van_der_pol", "--horizon", "inf", str(tmp_path / "a.toml")]) == 0
    assert "format = 4" in (tmp_path / "a.toml").read_text() and load(tmp_path / "a.toml").horizon == inf
    assert main(["convert", str(tmp_path / "a.toml"), str(tmp_path / "a.model")]) == 2


def test_a_parameter_may_still_be_called_inf():
    problem = Problem({"x": "-x"}, {"x": 1}, "inf", parameters={"inf": 3})
    assert problem.horizon == 3 and Problem(**problem.replace(horizon=inf).document()).horizon == inf


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"auto", "flowmap"}))
def test_other_methods_refuse(method):
    with pytest.raises(InputError, match="infinite horizon"):
        reach(Problem({"x": "-x"}, {"x": [1, 2]}, inf), method)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": {"x": "sin(t) - x"}}, "right-hand side reads t"),
        ({"specs": [spec("x <= 2 + t")]}, "spec 'spec 1' reads t"),
        ({"transitions": [{"from": "main", "to": "main", "guard": "t == 1"}]}, "transition 1 reads t"),
        ({"horizon": -inf}, "must lie ahead"),
        ({"start_time": inf}, "start_time"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        reach(Problem({"x": "-x"}, {"x": [1, 2]}, inf).replace(**changes))


def test_a_trap_holds_nothing_beyond_its_corners():
    frame = Frame(reach(Problem({"x": "-x", "y": "-y"}, {"x": [0, 1e-6], "y": [0, 1e6]}, 1)))
    trap = Trap(frame, [Zonotope([5e-6, 0], [[1e-6, 1e-7], [1e6, -1e5]])], turned=True)
    for corner in np.array([[1, 1], [-1, 1], [0, -1]]) @ trap.shape.generators.T:
        near, beyond = (trap.shape.center + share * corner for share in (1 - 1e-6, 1 + 1e-12))
        assert trap.reach(Interval(near, near)) <= 1 < trap.reach(Interval(beyond, beyond))


def test_only_what_is_exactly_conserved_counts():
    dynamics = {"a": "-2*a*a + 2*b", "b": "a*a - b", "c": "0"}
    problem = Problem(dynamics, {"a": 1, "b": 0, "c": 0}, 1)
    assert sorted(np.abs(conserved_forms(problem)[0]).tolist()) == [[0, 0, 1], [1, 2, 0]]
    leaking = problem.replace(dynamics=dynamics | {"b": "a*a - b + 1e-30", "c": "1e-30*a"})
    assert not conserved_forms(leaking)[0].size
    assert not conserved_forms(sawtooth("x + 1e-30", 0))[0].size


@pytest.mark.parametrize(
    ("problem", "fate"),
    [
        (Problem({"x": "1e-13", "y": "-y"}, {"x": [0, 1], "y": 1}, inf, specs=[spec("x <= 2")]), "rests"),
        (Problem({"x": "1e-9*x"}, {"x": [-1, 1]}, inf, specs=[spec("x <= 2")]), "rests"),
        (sawtooth("x + 1e-9", [0, 1], specs=[spec("x <= 2")]), "jumps"),
    ],
)
def test_a_drift_that_simulations_miss_is_not_verified(problem, fate, monkeypatch):
    stretch = Stretch(problem, Fraction(1, 8), ["spec 1"])
    monkeypatch.setattr(rounds, "first_stretch", lambda *_: (stretch, survey.Survey(fate, np.zeros((0, 2)))))
    monkeypatch.setattr(rounds, "ROUNDS", 1)
    monkeypatch.setattr(rounds, "_with_late_witnesses", lambda run, _: run)
    result = reach(problem)
    assert result.status == "stopped" and "no set has been found to return" in result.reason
    assert result.specs == {"spec 1": "unknown"} and result.reached_time == 4 and result.settled_time is None


def test_a_stop_keeps_its_witnesses_and_what_it_has_verified():
    result = reach(Problem({"x": "x"}, {"x": [1, 2]}, inf, specs=[spec("x <= 1000"), spec("x <= 6", 0, 1)]))
    assert result.status == "stopped" and list(result.specs.values()) == ["violated", "verified"]


def test_a_start_that_only_inputs_move_gets_its_time_to_settle():
    result = reach(Problem({"x": "u - x"}, {"x": 0}, inf, inputs={"u": [-1, 1]}))
    assert 1 <= result.final_box.hi[0] < 1.5


def test_there_is_always_a_time_limit(monkeypatch):
    monkeypatch.setattr(solving, "ENDLESS_SECONDS", 1e-9)
    problem = Problem({"x": "-x"}, {"x": [1, 2]}, inf)
    assert "1e-09 s ran out" in (reason := reach(problem).reason) and "default for horizon = inf" in reason
    assert reach(problem, time_limit=inf).reached_time == inf


def test_a_window_far_beyond_the_transient():
    specs = [spec("x >= 1.1", 300, 301), spec("x >= 0.9", 300, 301)]
    result = reach(Problem({"x": "1 - x"}, {"x": [2, 3]}, inf, specs=specs))
    assert list(result.specs.values()) == ["violated", "verified"]
    assert result.settled_time < 300 <= result.witnesses["spec 1"].time


def test_discrete_time():
    problem = Problem(
        {"x": "1 - 0.5*x"}, {"x": [0, 3]}, inf, sample_time=0.1, specs=[spec("x <= 0.7", 1, inf)]
    )
    result = reach(problem)
    assert result.specs == {"spec 1": "verified"} and result.at(1e9) is result.final
    assert result.final_box.lo[0] < 2 / 3 < result.final_box.hi[0] < 0.67


def test_trajectories_that_all_end():
    mode = {"dynamics": {"x": "1"}, "invariant": ["x <= 3"]}
    result = reach(Problem(modes={"a": mode}, initial={"x": [0, 1]}, horizon=inf, specs=[spec("x <= 3.5")]))
    assert result.ended and result.specs == {"spec 1": "verified"}


def test_a_band_of_free_choices():
    modes = {
        "on": {"dynamics": {"x": "0.2*(30 - x)"}, "invariant": ["x <= 22"]},
        "off": {"dynamics": {"x": "0.2*(10 - x)"}, "invariant": ["x >= 18"]},
    }
    moves = [{"from": "on", "to": "off", "guard": "x >= 21"}, {"from": "off", "to": "on", "guard": "x <= 19"}]
    specs = [spec("17.9 <= x <= 22.1"), spec("x <= 21.9", 50, inf)]
    result = reach(
        Problem(None, {"x": 20}, inf, modes=modes, initial_mode="on", transitions=moves, specs=specs)
    )
    assert list(result.specs.values()) == ["verified", "violated"]
    assert 17.9 < result.final_box.lo[0] <= 18 and 22 <= result.final_box.hi[0] < 22.1


@pytest.mark.parametrize("start", [[0, 2], 0])
def test_a_cycle_of_jumps(start):
    result = reach(sawtooth("1 - x/4", start, specs=[spec("0.75 <= x <= 0.85", 4, inf)]))
    assert result.reached_time == inf and result.specs == {"spec 1": "verified"}
    assert (result.final_box.lo <= [0.8, 0]).all() and (result.final_box.hi >= [0.8, 1]).all()


def test_van_der_pols_limit_cycle():
    result = reach(load("van_der_pol", horizon=inf, specs=[spec("y <= 2.75")]), FlowMap(max_jumps=0))
    assert (result.reached_time, result.rounding, result.specs) == (inf, "rigorous", {"spec 1": "verified"})
    amplitude = np.array([2.00861986, 2.67844147])
    assert (amplitude <= result.final_box.hi).all() and (result.final_box.hi < amplitude + 1e-2).all()


def test_a_limit_cycle_under_an_input():
    dynamics, start = {"x": "y", "y": "(1 - x^2)*y - x + u"}, {"x": [0.95, 1.05], "y": [0.95, 1.05]}
    problem = Problem(dynamics, start, inf, inputs={"u": [-0.005, 0.005]}, specs=[spec("y <= 2.8")])
    result = reach(problem.replace(jump_limit=1))  # which the crossings of a section must not use up
    assert result.reached_time == inf and result.specs == {"spec 1": "verified"}
    assert audit(result, count=8).passed


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_ordinary_models_for_all_time(path):
    result = reach(load(path))
    assert result.reached_time == inf and "unknown" not in result.specs.values()
    assert audit(result, count=8).passed
