"""SpaceEx's and Flow*'s bounds on time and jumps, and their jumps on entry."""

import json
import shutil
from pathlib import Path

import pytest

from reachlib import FlowMap, InputError, InputNote, Problem, Result, load, reach
from reachlib.audit.outer import audit
from reachlib.cli import main

FILES = Path(__file__).parents[1] / "hard_cases" / "files"
pytestmark = pytest.mark.filterwarnings("ignore::reachlib.InputNote")


def edited(folder, name, old, new):
    shutil.copytree(FILES, folder, dirs_exist_ok=True)
    path = folder / f"{name}.cfg"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path.with_suffix(".xml")


@pytest.mark.parametrize("name", ["local_horizon", "enter_boundary"])
def test_what_spaceex_reaches_is_reached(name, tmp_path):
    assert main(["convert", str(FILES / f"{name}.xml"), str(tmp_path / "model.toml")]) == 0
    reach(load(tmp_path / "model.toml")).save(tmp_path / "run.npz")
    result = Result.load(tmp_path / "run.npz")
    assert result.status == "complete" and result.specs == {"forbidden": "violated"}
    report = audit(result, count=12)
    assert report.passed, report.message


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("local_horizon", "iter-max = 10", "iter-max = 3"), ("enter_boundary", "y>=1", "y>=2.1")],
)
def test_what_lies_beyond_its_bounds_is_not(name, old, new, tmp_path):
    assert reach(load(edited(tmp_path, name, old, new))).specs == {"forbidden": "verified"}


def test_unlimited_time_is_refused_and_a_verdict_names_its_time(tmp_path, capsys):
    for path in (FILES / "horizon_neg.xml", edited(tmp_path, "local_horizon", "iter-max = 10", "")):
        with pytest.raises(InputError, match=r"time-horizon: .*unlimited.*--horizon"):
            load(path)
    assert main(["run", str(FILES / "horizon_neg.xml"), "--horizon", "0.4"]) == 0
    assert "from t = 0 to 0.4:\n  verified" in capsys.readouterr().out
    assert main(["run", str(edited(tmp_path, "local_horizon", "= 10", "= 1")), "--json"]) == 0
    covers = json.loads(capsys.readouterr().out)["covers"]
    assert covers == {"start_time": 0, "horizon": 4, "jump_limit": 1, "stay_limit": 2}


def test_without_a_question_unlimited_jumps_need_only_a_note(tmp_path):
    path = edited(
        tmp_path, "local_horizon", 'forbidden = "x >= 5"\ntime-horizon = 2\niter-max = 10', "time-horizon = 2"
    )
    with pytest.warns(InputNote, match="a time of 2 only"):
        assert load(path).horizon == 2


@pytest.mark.parametrize("limits", [{}, {"stay_limit": 3, "jump_limit": 20}])
def test_modes_that_share_a_boundary_do_not_pass_states_to_and_fro(limits):
    problem = Problem(
        modes={
            "left": {"dynamics": {"x": "y", "y": "-x"}, "invariant": ["x <= 0"]},
            "right": {"dynamics": {"x": "y", "y": "-4*x"}, "invariant": ["x >= 0"]},
        },
        transitions=[
            {"from": "left", "to": "right", "guard": "x >= 0", "on_entry": True},
            {"from": "right", "to": "left", "guard": "x <= 0", "on_entry": True},
        ],
        initial={"x": [-1.05, -1], "y": 0},
        initial_mode="left",
        horizon=4,
        specs=[{"name": "holds", "safe": ["x <= 0.6"]}, {"name": "fails", "safe": ["y >= -0.9"]}],
        **limits,
    )
    result = reach(problem)
    assert result.specs == {"holds": "verified", "fails": "violated"}
    assert len({segment.piece for segment in result.segments}) <= 4
    report = audit(result, count=12)
    assert report.passed, report.message


def test_flowstar_jumps_on_entry_and_at_most_so_often(tmp_path):
    source = """hybrid reachability { state var x, y setting { time 1 max jumps JUMPS }
      modes { a { poly ode 1 { x' = 1 y' = 0 } inv { x >= 0 } } b { poly ode 1 { x' = 0 y' = 1 } inv { } } }
      jumps { a -> b guard { x = 0 } reset { } interval aggregation } init { a { x in [0, 0] } } }
      unsafe { b { y >= 0.5 } }"""
    for jumps, verdict in ((1, "violated"), (0, "verified")):
        (tmp_path / "m.model").write_text(source.replace("JUMPS", str(jumps)))
        assert list(reach(load(tmp_path / "m.model")).specs.values()) == [verdict]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"jump_limit": 1.5}, "jump_limit: expected a whole number"),
        ({"stay_limit": 0}, "stay_limit: it must be positive"),
        ({"stay_limit": 1, "horizon": -1}, "forward, continuous time"),
        (
            {"transitions": [{"from": "main", "to": "main", "guard": "x >= 1", "on_entry": "yes"}]},
            "true or false",
        ),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(InputError, match=message):
        reach(Problem(**{"dynamics": {"x": 1}, "initial": {"x": 0}, "horizon": 1} | change))


@pytest.mark.parametrize("invariant", ["x <= 1", "x^2 <= 1", "x <= 2"])
def test_on_entry_holds_wherever_the_guard_lies(invariant):
    problem = Problem(
        modes={name: {"dynamics": {"x": -1}, "invariant": [invariant]} for name in "abc"},
        transitions=[
            {"from": "a", "to": "b", "guard": "t == 0.5", "reset": {"x": 1}},
            {"from": "b", "to": "c", "guard": "x == 1", "on_entry": True},
        ],
        initial={"x": 0},
        initial_mode="a",
        horizon=1,
        specs=[{"name": "s", "mode": "c", "unsafe": ["0 <= 1"]}],
    )
    result = reach(problem)
    assert result.specs == {"s": "violated"} and audit(result, count=8).passed


def test_the_time_follows_the_flags(tmp_path):
    path = edited(tmp_path, "enter_boundary", "loc()==l1", "loc()==l2")
    assert (load(path).horizon, load(path, initial_mode="l1").horizon) == (2, 4)
    assert load(path, initial_mode="l1", start_time=3).horizon == 7
    with pytest.raises(InputError, match="too long a time"):
        load(edited(tmp_path, "local_horizon", "time-horizon = 2", "time-horizon = 1e300"))


def test_a_jump_on_entry_with_no_time_at_all():
    result = reach(load(FILES / "enter_boundary.xml", horizon=0))
    assert result.status == "complete" and {segment.mode for segment in result.segments} == {"l1", "l2"}


def test_a_models_jump_limit_lifts_the_default_bound_on_jumps(monkeypatch):
    monkeypatch.setattr("reachlib.driver.hybrid.history.MOST_IDLE", 2)
    again = {"from": "main", "to": "main", "guard": "x == 1", "reset": {"n": "n + 1"}}
    modes = {"main": {"dynamics": {"x": 1, "n": 0}, "invariant": ["x <= 1"]}}
    problem = Problem(modes=modes, transitions=[again], initial={"x": 0, "n": 0}, horizon=2)
    assert "Zeno" in reach(problem, FlowMap()).reason
    limited = reach(problem.replace(jump_limit=10), FlowMap())
    assert limited.status == "complete" and limited.boxes()["n_hi"].max() == pytest.approx(10)
    assert "more than 2 jumps" in reach(problem.replace(jump_limit=10), FlowMap(max_jumps=2)).reason
