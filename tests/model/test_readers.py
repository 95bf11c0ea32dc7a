import math
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachlib import InputError, InputNote, Problem, load, reach
from reachlib.cli import main
from reachlib.model import System, bundled_models

FILES = Path(__file__).parent / "files"
pytestmark = pytest.mark.filterwarnings("ignore::reachlib.InputNote")


def meaning(problem):
    """Everything numeric about a problem, with its right-hand sides at some points."""
    rates = []
    for mode in problem.modes:
        function = System(problem, mode).function
        rates.append(
            function.values(np.random.default_rng(0).uniform(0.1, 1, (3, len(function.variables)))).tolist()
        )
    return problem.horizon, problem.exact_start, list(problem.ranges.values()), len(problem.specs), rates


def edited(folder, name, old="", new="", encoding="utf-8"):
    """A copy of the fixtures, with one of them changed. Returns the model's path."""
    shutil.copytree(FILES, folder, dirs_exist_ok=True)
    source = (FILES / name).read_text(encoding="utf-8")
    assert old in source
    (folder / name).write_bytes((source.replace(old, new) if old else source).encode(encoding))
    return folder / name.replace(".cfg", ".xml")


def test_flowstar():
    with pytest.warns(InputNote) as notes:
        problem = load(FILES / "heater.model")
    assert [str(n.message).count("ignored") for n in notes].count(1) == 1
    assert (problem.states, problem.inputs, problem.horizon) == (("x", "y", "t_"), ("w1",), 2.5)
    assert problem.initial_set.center.tolist() == [-1.125, 2, 0]
    rates = System(problem, "main").function.values([1, 3, 0, 0.001])[0]
    assert rates == pytest.approx([0.376, -1.5 + math.sin(1), 1])
    assert [c.text for c in problem.specs[0].unsafe] == [
        "x >= 1.5",
        "-y <= 10",
        "0 <= t_ <= 3",
        "0 <= t_ <= 3",
    ]


def test_spaceex():
    problem = load(FILES / "pump.xml")
    assert (problem.states, problem.inputs, problem.initial_mode) == (("level",), ("leak",), "fill")
    assert [len(mode.invariant) for mode in problem.modes.values()] == [1, 0]
    assert (problem.horizon, problem.stay_limit, problem.jump_limit) == (4, 2, None)
    assert list(reach(problem).specs.values()) == ["verified", "verified"]
    result = reach(load(FILES / "pump.xml", horizon=2))
    assert list(result.specs.values()) == ["verified", "verified"]
    lo, hi = math.exp(0.75 - 2), math.exp(2 / 1.99 - 2)
    assert lo - 0.02 < result.final_box.lo[0] <= lo and hi <= result.final_box.hi[0] < hi + 0.02


def test_what_a_file_lacks_is_asked_for_and_can_be_given(tmp_path, capsys):
    path = str(edited(tmp_path, "pump.xml", "-0.01 &lt;= leak &lt;= 0", "true"))
    (tmp_path / "pump.cfg").rename(tmp_path / "other.cfg")
    assert main(["run", path]) == 2
    assert (
        "--horizon T --initial level=[LOWER,UPPER] --parameter top=[LOWER,UPPER] --input leak="
        in capsys.readouterr().err
    )
    given = ["--horizon", "0.5", "--initial", "level=0", "--parameter", "top=2", "--initial-mode", "fill"]
    assert main(["run", path, *given, "--input", "leak=[\u22121, 0]"]) == 0
    assert re.search(r"level in \[0\.49+\d*, 1\.0+1?\]", capsys.readouterr().out)
    assert main(["run", path, "--config", str(tmp_path / "other.cfg"), "--input", "leak=0"]) == 0
    ignored, stays = capsys.readouterr().err.splitlines()
    assert ignored == "reachlib: note: SpaceEx's own settings are ignored: scenario."
    assert "bounds each stay" in stays and "a time of 4" in stays


@pytest.mark.parametrize("name", ["heater.toml", "heater.model", "pump.xml", "pump.cfg"])
@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        *(("", "", encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("\n", "\r\n", "utf-8"),
        ("\n", "\r", "utf-8"),
        (" =", "\t=", "utf-8"),
        (" =", "\u00a0=", "utf-8"),
    ],
)
def test_files_as_people_save_them(name, old, new, encoding, tmp_path):
    path = edited(tmp_path / "my models", name, old, new, encoding)
    assert meaning(load(path)) == meaning(load(FILES / path.name))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("heater.toml", "-", "\u2212"),
        ("heater.toml", "0.001", "1E-3"),
        ("heater.toml", "loss", "λ"),
        ("heater.toml", "0.25", '"1/4"'),
        ("heater.toml", "[0.1, 0.125]", "[.1, k/2]"),
        ("heater.toml", '"-0.5*y + sin(x)"', "\u201c-0.5*y + sin(x)\u201d"),
        ("heater.toml", '"-0.5*y + sin(x)"', "-0.5*y + sin(x)  # no quotes"),
        ("heater.toml", "<=", "≤"),
        ("heater.model", "-", "\u2212"),
        ("pump.xml", "-0.01", "\u22121e-2"),
    ],
)
def test_files_as_people_type_them(name, old, new, tmp_path):
    assert meaning(load(edited(tmp_path, name, old, new))) == meaning(load(FILES / name))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("heater.toml", "k = 0.25", "k = 0,25", "line 5: this is not valid TOML"),
        (
            "heater.toml",
            "k = 0.25",
            "k = 0.25\nk = 1",
            "line 6: this is not valid TOML: a name is used twice",
        ),
        (
            "heater.toml",
            "[-1.25, -1.0]",
            "[-1,25, -1,0]",
            "initial: x: expected a number or [lower, upper], got 4",
        ),
        ("heater.toml", "y = 2", "y = nan", "initial: y: expected a finite number"),
        ("heater.toml", "safe", "Safe", "spec 1: unknown key 'Safe'. Did you mean 'safe'"),
        ("heater.toml", "[inputs]", "[input]", "Did you mean 'inputs'"),
        ("heater.toml", "k = 0.25", "k = 0.25\nstart_time = 1", "Move it above all tables"),
        ("heater.model", "0.125 * x", "0.125 x", "line 8: 'x' is given twice"),
        ("heater.model", "sin(x)", "2 (x)", "line 7: an operator is missing"),
        ("heater.model", "sin(x)", "sine(x)", "line 7: at character 12: unknown function 'sine'"),
        ("heater.model", "sin(x)", "-2^2", "Add brackets"),
        ("heater.model", "time 2.5", "time 2,5", "Decimals take a point"),
        ("heater.model", "time 2.5", "Time 2.5", "'horizon' is missing"),
        ("heater.model", "t' = 1", "", "the state 't' has no equation"),
        ("heater.model", "[-1.25, -1.0]", "[-1, -2]", "initial: x: the bounds are reversed"),
        ("heater.model", "init { x", "init { { x", "several initial boxes"),
        ("heater.model", "unsafe set", "Unsafe", "line 12: expected 'unsafe'"),
        ("pump.cfg", "time-horizon", "time_horizon", "Did you mean 'time-horizon'"),
        ("pump.cfg", "forbidden", "Forbidden", "Did you mean 'forbidden'"),
        ("pump.cfg", "0 <= level <= 0.5", "level + top <= 3", "Only boxes are supported"),
        ("pump.cfg", '"plant"', "Plant", "Did you mean 'plant'"),
        ("pump.xml", "guard>", "Guard>", "unknown element <Guard>"),
        ("pump.xml", "h' == -h", "h' &lt;= 1", "location 'drain': expected x' == formula"),
        ("pump.xml", "<flow>h' == -h</flow>", "", "level has no flow"),
        ("pump.xml", 'key="rate"', 'key="Rate"', "Did you mean 'rate'"),
        (
            "pump.xml",
            "</bind>",
            '</bind><bind component="tank" as="two"/>',
            "the product of tank_1 (tank), two (tank)",
        ),
        ("pump.xml", "<sspaceex ", '<!DOCTYPE s [<!ENTITY a "aaaa">]><sspaceex ', "entities"),
        ("pump.xml", "<sspaceex ", '<!DOCTYPE s [<!ENTITY a SYSTEM "pump.cfg">]><sspaceex ', "entities"),
    ],
)
def test_mistakes_name_the_place_and_the_fix(name, old, new, message, tmp_path):
    with pytest.raises(InputError, match=re.escape(message)):
        load(edited(tmp_path, name, old, new))


@pytest.mark.parametrize("model", [*bundled_models(), FILES / "heater.model", FILES / "pump.xml"])
def test_a_round_trip_through_toml_keeps_everything(model, tmp_path):
    assert main(["convert", str(model), str(tmp_path / "out.toml")]) == 0
    before, after = load(model), load(tmp_path / "out.toml")
    assert (after.modes, after.transitions, after.specs) == (before.modes, before.transitions, before.specs)
    assert (after.exact_start, after.ranges, after.exact_times) == (
        before.exact_start,
        before.ranges,
        before.exact_times,
    )


@pytest.mark.parametrize(
    "model", ["van_der_pol", "spring_pendulum", "tank6", "lalo20", "powertrain", "bouncing_ball"]
)
def test_a_round_trip_through_flowstar_keeps_the_dynamics(model, tmp_path):
    assert main(["convert", model, str(tmp_path / "out.model")]) == 0
    before, after = (
        reach(load(m).replace(horizon=2, specs=[])).final_box for m in (model, tmp_path / "out.model")
    )
    assert after.lo[: before.dim] == pytest.approx(before.lo, rel=1e-4, abs=1e-9)
    assert after.hi[: before.dim] == pytest.approx(before.hi, rel=1e-4, abs=1e-9)


def test_limits(tmp_path):
    chain = {f"x{i}": f"x{i - 1} - x{i}^2" if i else 1 for i in range(2001)}
    with pytest.raises(InputError, match="limit, 2000"):
        Problem(chain, dict.fromkeys(chain, 0), 1)
    first = dict(list(chain.items())[:500])
    assert len(Problem(first, dict.fromkeys(first, 0), 1).states) == 500
    with pytest.raises(InputError, match="larger than the limit"):
        load(edited(tmp_path, "heater.toml", "# a", "#" * 10_000_000))
    assert main(["run", "van_der_pol", "--method", "linearization", "--set", "step=1e-9"]) == 2


FRAGMENTS = st.text(max_size=6) | st.sampled_from(
    [
        *"()[]{}<>=&|^'\",.-#\n t0",
        "1e999",
        "1e-999",
        "^9999",
        "/0",
        "''",
        "loc()==",
        "<a>",
        "true",
        "[[x]]",
        "x = {}",
    ]
)


@pytest.mark.parametrize("name", ["heater.toml", "heater.model", "pump.xml", "pump.cfg"])
@settings(max_examples=200)
@given(edits=st.lists(st.tuples(st.integers(0, 1200), st.integers(0, 12), FRAGMENTS), min_size=1, max_size=3))
def test_any_text_gives_a_model_or_a_clean_error(name, edits, tmp_path_factory):
    whole = source = (FILES / name).read_text(encoding="utf-8")
    for place, length, fragment in edits:
        place %= len(source) + 1
        source = source[:place] + fragment + source[place + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=InputNote):
            assert load(edited(tmp_path_factory.getbasetemp() / name, name, whole, source)).states
    except InputError as error:
        assert name.partition(".")[0] in str(error)
