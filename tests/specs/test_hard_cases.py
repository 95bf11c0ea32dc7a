"""Models that once got a false verdict or none. Each file's first lines hold the right answer."""

import re
from pathlib import Path

import mpmath
import pytest

from reachlib import InputError, Problem, load, reach
from reachlib.audit.outer import audit
from reachlib.cli import main

HARD = Path(__file__).parents[1] / "hard_cases"
CASES = sorted([*HARD.glob("wrong/*.toml"), *HARD.glob("verdicts/*.toml")])


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_the_stated_answer(path):
    text, result = path.read_text(), reach(load(path), "flowmap")
    assert result.specs == dict(re.findall(r"# Verdicts: (\w+) (\w+)", text))
    for line in re.findall(r"# Reached: (.*)", text):
        for name, lo, hi in re.findall(r"(\w+) \[(\S+), (\S+)\]", line):
            place = result.states.index(name)
            assert result.final_box.lo[place] <= float(lo) and float(hi) <= result.final_box.hi[place]
    if "blow_up" not in path.stem:
        report = audit(result, count=12)
        assert report.passed, report.message


def test_every_trajectory_ending_is_a_success(capsys):
    assert main(["run", str(HARD / "verdicts/every_trajectory_ends.toml")]) == 0
    assert "Every trajectory has ended" in capsys.readouterr().out


def test_an_invariant_ends_trajectories_before_they_blow_up():
    modes = {"a": {"dynamics": {"x": "x^2"}, "invariant": ["x <= 5"]}}
    result = reach(Problem(modes=modes, initial={"x": [0.99, 1]}, horizon=2, specs=[{"safe": ["x <= 5.1"]}]))
    assert result.ended and 0.81 <= result.reached_time < 1 and list(result.specs.values()) == ["verified"]
    for attempt in (lambda: result.at(1.5), lambda: result.resume(3)):
        with pytest.raises(InputError, match="every trajectory has ended"):
            attempt()


def test_time_is_kept_for_the_witness(monkeypatch):
    """On a clock that only the method's steps advance."""
    clock = [0.0]
    monkeypatch.setattr("reachlib.core.budget.Budget.seconds", property(lambda _: clock[0]))

    def step(_):
        clock[0] += 0.01

    result = reach(load(HARD / "verdicts/witness_before_blow_up.toml"), time_limit=2, progress=step)
    assert "time limit" in result.reason and result.specs == {"fails": "violated"} and clock[0] < 2


@pytest.mark.parametrize("key", ["horizon", "start_time", "guard", "during"])
def test_a_time_that_is_written_as_a_formula(key):
    formula = "(1 - exp(-1e-6))/1e-6"
    with mpmath.workdps(50):
        exact = -mpmath.expm1(mpmath.mpf("-1e-6")) * 10**6
    if key == "during":
        specs = [{"safe": ["0.999999499999 <= x <= 0.999999500001"], "during": formula}]
        assert list(reach(Problem({"x": 1}, {"x": 0}, 1, specs=specs)).specs.values()) == ["verified"]
        return
    modes = {"on": {"dynamics": {"x": 1}}, "off": {"dynamics": {"x": 0}}}
    changes = {
        "horizon": {"horizon": formula},
        "start_time": {"start_time": f"-{formula}", "horizon": 0},
        "guard": {"horizon": 2, "transitions": [{"from": "on", "to": "off", "guard": f"t == {formula}"}]},
    }
    result = reach(Problem(modes=modes, initial={"x": 0}, initial_mode="on", **changes[key]))
    box = result.final_box
    assert result.rounding == "rigorous" and box.lo[0] <= exact <= box.hi[0] and box.width[0] < 1e-12


@pytest.mark.parametrize(
    "function", ["sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan", "sinh", "acos"]
)
def test_every_function_gives_the_nearest_time(function):
    with mpmath.workdps(60):
        call = getattr(mpmath, function)
        exact = (call(mpmath.mpf("0.5000001")) - call(mpmath.mpf("0.5"))) * 10**7
    problem = Problem({"x": 1}, {"x": 0}, f"({function}(0.5000001) - {function}(0.5))*1e7")
    assert problem.horizon == float(exact)


@pytest.mark.parametrize(
    ("window", "verdict"),
    [
        ([1.5, 3], "verified"),
        ([1, 3], "violated"),
        (2.5, "unknown"),
        ([2, 5.5], "verified"),
        ([2, 6], "unknown"),
    ],
)
def test_a_discrete_window_counts_its_samples_only(window, verdict):
    specs = [{"name": "s", "safe": ["x <= 0.3"], "during": window}]
    result = reach(Problem({"x": "x/2"}, {"x": [0.9, 1]}, 5.2, sample_time=1, specs=specs))
    assert result.specs["s"] == verdict and ("holds no sample" in repr(result)) == (window == 2.5)


@pytest.mark.parametrize(
    ("dynamics", "spec"),
    [
        ({"x": "1"}, {"unsafe": ["3.14159 <= x <= 3.141591"]}),
        ({"x": "1"}, {"safe": ["x <= 20 - 100*exp(-((t - 3.1416)/0.0001)^2)"]}),
        ({"x": "-2*(t - 3.1416)/0.002^2*exp(-((t - 3.1416)/0.002)^2)"}, {"safe": ["x <= 0.9"]}),
        ({"x": "exp(-((t - 3.1416)/0.002)^2)/0.002 + 0.01"}, {"safe": ["x <= 1.83"]}),
        ({"x": "cos(5*t)"}, {"unsafe": ["x == 0.1", "7 <= t <= 7.9"]}),
        ({"x": "0"}, {"unsafe": ["x == 0", "t == 2.71828"]}),
    ],
    ids=["band", "in the specification", "in the state", "an impulse", "an equation", "exactly"],
)
def test_witnesses_between_the_samples(dynamics, spec):
    result = reach(Problem(dynamics, {"x": 0}, 10, specs=[{"name": "s", **spec}]))
    assert result.specs == {"s": "violated"}


@pytest.mark.parametrize("region", [["x == 0.3"], ["x == 0", "y >= 0.5", "t >= 0.7"], ["x == 0", "y == 0"]])
def test_an_equation_that_is_never_met_is_not_violated(region):
    """x = sin(5t)/5 and y = cos(5t), so x is 0 only at t = 0 and at 0.63, where y is 1 and -1."""
    problem = Problem(
        {"x": "y", "y": "-25*x"}, {"x": 0, "y": 1}, 1.2, specs=[{"name": "s", "unsafe": region}]
    )
    assert reach(problem).specs == {"s": "verified"}


@pytest.mark.parametrize("moves", [[], [{"from": "a", "to": "a", "guard": "x >= 7"}]])
def test_a_start_outside_the_invariant_verifies_nothing(moves):
    modes, specs = {"a": {"dynamics": {"x": 1}, "invariant": ["x >= 5"]}}, [{"name": "s", "safe": ["x <= 0"]}]
    result = reach(Problem(modes=modes, transitions=moves, initial={"x": [0, 1]}, horizon=1, specs=specs))
    assert "no trajectory starts" in result.reason and result.specs == {"s": "unknown"}
