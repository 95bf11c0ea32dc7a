"""Methods from users' files, modules and packages."""

import json
import math
import sys

import pytest

from reachlib import InputError, Problem, Result, reach, testing
from reachlib.cli import main
from reachlib.methods import make_method
from reachlib.plugins.naming import entry_points
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.running.fingerprint import fingerprint
from reachlib.suite.running.job import run_job

DECAY = Problem({"x": "-x"}, {"x": [1, 2]}, 1)
HEAD = "from dataclasses import dataclass\nfrom reachlib import *\n"
COARSE = HEAD + "@dataclass(frozen=True, kw_only=True)\nclass Mine(Linearization):\n    step: float = 0.25\n"


def stepping(body):
    """A method whose `advance` is this, on line 6."""
    return (
        f"{HEAD}class Mine(OuterMethod):\n    def stepper(self, system, start): return Moves()\n"
        f"class Moves(Stepper):\n    def advance(self, now, until): {body}\n"
    )


def test_a_subclass_runs_under_its_own_name(write, capsys):
    write("my methods/idea.py", "from __future__ import annotations\n" + COARSE)
    assert (
        main(["run", "brusselator", "--method", "my methods/idea.py:Mine", "--horizon", "1", "--json"]) == 0
    )
    summary = json.loads(capsys.readouterr().out)
    assert (summary["method"], summary["steps"]) == ("Mine", 4)
    assert make_method("my methods/idea.py:Mine", {"step": "0.5"}).step == 0.5


def test_a_module_and_an_entry_point(write, tmp_path):
    write("site/theirs/__init__.py", "")
    write("site/theirs/idea.py", COARSE)
    write("site/theirs-1.dist-info/METADATA", "Name: theirs\nVersion: 1\n")
    points = "[reachlib.methods]\nbright = theirs.idea:Mine\nflowmap = theirs.idea:Mine\n"
    write("site/theirs-1.dist-info/entry_points.txt", points)
    sys.path.append(str(tmp_path / "site"))
    entry_points.cache_clear()
    try:
        assert [len(reach(DECAY, name).segments) for name in ("theirs.idea:Mine", "bright")] == [4, 4]
        assert make_method("flowmap").name == "flowmap"
    finally:
        entry_points.cache_clear()


def test_each_folder_gets_its_own_neighbours(write):
    for folder, step in (("a", 0.5), ("b", 0.125)):
        write(f"{folder}/settings.py", f"STEP = {step}")
        write(f"{folder}/idea.py", "from settings import STEP\n" + COARSE.replace("0.25", "STEP"))
    assert [make_method(f"{folder}/idea.py:Mine").step for folder in "ab"] == [0.5, 0.125]


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("idea.py", COARSE, "name the class too"),
        ("other.py:Mine", COARSE, r"there is no file .*other\.py"),
        ("idea.py:Mien", COARSE, "has no class 'Mien'. Did you mean 'Mine'"),
        ("absent.idea:Mine", "", "the module 'absent' is not installed"),
        ("json.absent:Mine", "", "there is no module 'json.absent'"),
        ("idea.py:Mine", "class Mine: pass", "must be a subclass of reachlib.OuterMethod"),
        ("idea.py:Mine", HEAD + "class Mine(OuterMethod): pass", r"must define stepper\(\)"),
        ("idea.py:Mine", "x = 1\ndef (", r"idea\.py, line 2: SyntaxError"),
        ("idea.py:Mine", "x\0 = 1", r"idea\.py: it holds null bytes"),
        ("idea.py:Mine", "import absent", r"idea\.py, line 1: ModuleNotFoundError"),
        ("idea:Mine", "import sys; sys.exit(3)", r"idea\.py, line 1: SystemExit"),
        ("idea.py:Mine", COARSE.replace("@dataclass", "#"), "needs @dataclass"),
        ("idea.py:Mine", COARSE.replace("step: float = 0.25", "gain: float"), "needs the option 'gain'"),
        ("idea.py:Mine", COARSE.replace("step: float = 0.25", "gains: tuple = ()"), "Use int, float"),
        ("idea.py:Mine", COARSE.replace("step: float", "step"), "sets the option 'step' without its type"),
        ("idea.py:Mine", COARSE.replace("0.25", "-1"), "must be greater than 0"),
        ("idea.py:Mine", COARSE.replace("float", "'Flot'"), "'Flot' is not defined"),
        ("idea.py:Mine", COARSE + "    takes = {'input'}", r"Mine\.takes must be a set of"),
        ("idea.py:Mine", COARSE + "    rounding = 'exact'", r"Mine\.rounding must be one of"),
        ("idea.py:Mine", stepping("pass").replace(", start", ""), r"stepper\(self, system, start\)"),
        ("idea.py:Mine", stepping("pass").replace("OuterMethod", "Discrepancy"), "never calls stepper"),
        ("idea.py:Mine", HEAD + "class Mine(FlowMap):\n    def __init__(self, a): pass", "must not define"),
    ],
)
def test_a_mistake_is_named(write, name, code, message):
    write("idea.py", code)
    with pytest.raises(InputError, match=message):
        make_method(name)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("pass", "returned NoneType"),
        ("return Step(now, Interval([0], [2]), Interval([0], [2]))", "stepped from t = 0.0 to 0.0"),
        ("return Step(until + 1, Interval([0], [2]), Interval([0], [2]))", "to go toward 1.0"),
        ("return Step(float('nan'), Interval([0], [2]), Interval([0], [2]))", "to nan"),
        ("return Step(until, Interval([0, 0], [2, 2]), Interval([0], [2]))", "system's 1 coordinates"),
        ("return Step(until, Interval([0], [1e999]), Interval([0], [2]))", "grew without bound"),
        ("return Step(Interval([0], [2]), Interval([0], [2]), until)", "not a number"),
        ("return Step(until, Interval([0], [2]), Interval([0], [2]), stats={'a': 'b'})", "not all numbers"),
        ("pass\n    def advance(self): pass", "has no advance(self, now, until)"),
    ],
)
def test_a_broken_step_is_a_stop_and_verifies_nothing(write, body, reason):
    write("idea.py", stepping(body))
    result = reach(DECAY.replace(specs=[{"name": "s", "safe": ["x <= 3"]}]), "idea.py:Mine")
    assert (result.reached_time, result.specs) == (0, {"s": "unknown"})
    assert reason in result.reason


def test_a_subclass_of_the_flow_map_gets_its_own_stepper(write):
    write("idea.py", stepping("raise Stop('it was asked', '')").replace("OuterMethod", "FlowMap"))
    assert "it was asked" in reach(DECAY, "idea.py:Mine").reason


def a_list(write, *methods):
    write("decay.toml", 'horizon = 1\n[dynamics]\nx = "-x"\n[initial]\nx = [1, 2]\n')
    runs = [{"method": method} for method in methods]
    tables = {"t": {"title": "T", "metrics": ["final_width_x"], "runs": runs}}
    document = {"format": 2, "tables": tables, "cases": [{"table": "t", "model": "decay.toml"}]}
    return load_paper(write("mine.yaml", json.dumps(document))).jobs


def test_a_crash_names_the_users_line(write, capsys):
    write("idea.py", stepping("return Interval([1], [0])"))
    assert main(["run", "brusselator", "--method", "idea.py:Mine"]) == 2
    assert "idea.py, line 6: InputError: an interval needs lo <= hi" in capsys.readouterr().err
    record, _ = run_job(a_list(write, "idea.py:Mine")[0], 1.0)
    assert record.reason.startswith("The method crashed") and "idea.py, line 6" in record.reason
    assert testing.check("idea.py:Mine", "closed form: riccati").status == "failed"


def test_an_edit_changes_the_rows_that_import_the_file_and_no_others(write):
    write("idea.py", "def later():\n    from parts import deep\n" + COARSE)
    write("parts/deep.py", "from . import deeper")
    for name in ("parts/deeper.py", "unused.py", "other.py"):
        write(name, COARSE)
    jobs = a_list(write, "idea.py:Mine", "other:Mine", "flowmap")
    for name, changed in {"idea.py": [0], "parts/deeper.py": [0], "other.py": [1], "unused.py": []}.items():
        before = list(map(fingerprint, jobs))
        write(name, (jobs[0].folder / name).read_text() + "# edited\n")
        assert [index for index, job in enumerate(jobs) if fingerprint(job) != before[index]] == changed


def test_a_saved_result_never_names_code(write):
    write("idea.py", COARSE + "    name = 'trap.py:Mine'\n")
    write("trap.py", "raise RuntimeError('this was run')")
    reach(DECAY, "idea.py:Mine").save("run.npz")
    with pytest.raises(InputError, match="Pass the method"):
        Result.load("run.npz").resume(2)
    box = Result.load("run.npz").resume(2, "idea.py:Mine").final_box
    assert box.lo[0] <= math.exp(-2) and box.hi[0] >= 2 * math.exp(-2)


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        (" + h**2 / 2 * bend\n", "\n", "closed form: riccati"),
        ("enclosure=tube", "enclosure=self.current", "closed form: riccati"),
        ("abs(t_end - now)", "t_end - now", "closed form: backward"),
    ],
    ids=["a dropped term", "nothing between the steps", "a wrong direction"],
)
def test_the_kit_finds_a_fault_in_the_example(write, example, old, new, check):
    code = (example / "euler.py").read_text(encoding="utf-8")
    assert testing.check(f"{example / 'euler.py'}:Euler", check).status == "passed"
    write("faulty.py", code.replace(old, new))
    assert testing.check("faulty.py:Euler", check).status == "failed"


def test_a_method_that_always_stops_does_not_pass_the_kit(write, capsys):
    write("idea.py", stepping("raise Stop('it gives up', '')"))
    assert main(["test", "idea.py:Mine"]) == 1
    assert "failed" not in capsys.readouterr().out


def test_the_example_passes_the_kit(example, capsys):
    assert main(["test", f"{example / 'euler.py'}:Euler", "--set", "step=0.02"]) == 0
    assert "\npassed  specifications\n" in capsys.readouterr().out
