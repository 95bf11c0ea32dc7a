import json
import re
from fractions import Fraction

import pytest

from reachlib import InputError, Interval, Problem, Zonotope, load
from reachlib.model import bundled_models

GOOD = {"dynamics": {"x": "-k*x"}, "parameters": {"k": 2}, "initial": {"x": [0, 1]}, "horizon": 1}


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_load_and_survive_json(name):
    problem = load(name)
    again = Problem(**json.loads(json.dumps(problem.document())))
    assert again.modes == problem.modes and again.exact_start == problem.exact_start
    assert problem.source


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dynamics": {"x": "2x"}}, "dynamics: x: at character 2: an operator is missing before 'x'"),
        (
            {"dynamics": {"x": "1 + K*x"}},
            "at character 5: unknown name 'K'. Declare it, or correct it. Did you mean 'k'",
        ),
        ({"dynamics": {"x": "sine(x)"}}, "unknown function 'sine'. Did you mean 'sin'"),
        ({"dynamics": {"x": "0,5*x"}}, "Decimals take a point"),
        ({"dynamics": {"x": "(x + 1"}}, "at character 1: this '(' is never closed"),
        ({"dynamics": {"x": "x +"}}, "ends too early"),
        ({"dynamics": {"x": "x/(k - 2)"}}, "'x/(k - 2)' divides by zero"),
        ({"dynamics": {"x": "abs(x)"}}, "Write each branch as a mode"),
        ({"dynamics": {"x": "__import__('os')"}}, "unknown function '__import__'"),
        ({"dynamics": {"x": "(" * 200 + "x" + ")" * 200}}, "nested more than"),
        ({"dynamics": {"x": "9^9^9^9"}}, "above the limit"),
        ({"initial": {"x": [1, 0]}}, "initial: x: the bounds are reversed. Write [0, 1]"),
        ({"initial": {"x": float("nan")}}, "initial: x: expected a finite number"),
        ({"initial": {}}, "the state 'x' has no initial value"),
        ({"initial": {"x": 0, "X": 1}}, "'X' is not a state. Did you mean 'x'"),
        ({"initial": {"center": [0], "generators": [[1, 2]]}}, "generator 1: expected one number per state"),
        ({"inputs": {"k": [0, 1]}}, "'k' is used twice: as a parameter and as an input"),
        ({"Horizon": 2}, "unknown key 'Horizon'. Did you mean 'horizon'"),
        ({"horizon": None}, "'horizon' is missing"),
        ({"horizon": True}, "horizon: expected a number"),
        ({"format": 5}, "Upgrade reachlib"),
        ({"specs": [{"safe": ["x"]}]}, "spec 1: safe: item 1: at character 2: a comparison is missing"),
        ({"specs": [{"safe": ["x < 1"], "unsafe": ["x > 2"]}]}, "either 'safe' or 'unsafe'"),
        ({"specs": [{"safe": ["x < 1"], "mode": "off"}]}, "there is no mode 'off'"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem(**{**GOOD, **change})


def test_errors_in_a_file_name_the_file(tmp_path):
    path = tmp_path / "my model.toml"
    path.write_text("horizon = 1\n[dynamics]\nx = 0,5\n")
    with pytest.raises(InputError, match=r"my model.toml: line 3: this is not valid TOML"):
        load(path)
    with pytest.raises(InputError, match="Did you mean 'van_der_pol'"):
        load("vanderpol")


def test_the_start_set_has_a_factor_per_range():
    problem = Problem({"x": "p", "y": 0}, {"x": [0.1, 0.3], "y": 5}, 1, parameters={"p": [1, 3]})
    assert problem.start_set.center.tolist() == [0.2, 5, 2]
    assert problem.start_set.generators.tolist() == [[0.1, 0], [0, 0], [0, 1]]
    error = abs(Fraction(0.2) - Fraction("0.2")) + abs(Fraction(0.1) - Fraction("0.1"))
    assert error <= problem.start_rounding[0] < 1e-16 and not problem.start_rounding[1:].any()


def test_sets_serve_as_initial_sets():
    dynamics = {"x": "y", "y": "-x"}
    assert Problem(dynamics, Interval([0, 1], [2, 1]), 1).initial_set.generators.tolist() == [[1], [0]]
    assert Problem(dynamics, Zonotope([0, 1], [[1], [2]]), 1).initial_set.generators.tolist() == [[1], [2]]


def test_replace_changes_only_what_it_names():
    problem = load("prde20").replace(initial={"x1": 9.98}, parameters={"a": [0.296, 0.304]}, horizon="2*pi")
    assert problem.start_set.center.tolist() == [9.98, 0.01, 0.01, 0.3]
    assert problem.horizon == pytest.approx(6.283185307179586)
    with pytest.raises(InputError, match="parameters: unknown key 'A'"):
        problem.replace(parameters={"A": 1})
