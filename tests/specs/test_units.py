"""Verdicts do not depend on the units of the states or of the time, nor on the order of the states."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from reachlib import Problem, reach
from reachlib.model.exits import proportion

# In plain units x, y and s stand for the states and the time. Each model has a true and a false claim.
MODELS = {
    "smooth": {
        "modes": {"a": ({"x": "{y}", "y": "-{x} - {y}^3"}, [])},
        "moves": [],
        "holds": {"safe": ["{x} <= 1.3 + {s}/10"]},
        "fails": {"unsafe": ["{x} == 0.6", "{y} <= 0"]},
    },
    "a band before the boundary": {
        "modes": {"a": ({"x": "1", "y": "0"}, ["{x} <= 2"]), "b": ({"x": "0", "y": "1"}, [])},
        "moves": [("a", "b", ["{x} >= 1.5"], {})],
        "holds": {"safe": ["{x} <= 2.1"]},
        "fails": {"mode": "b", "safe": ["{x} >= 1.8"]},
    },
    "a threshold inside the invariant": {
        "modes": {"a": ({"x": "1", "y": "0"}, ["{x} >= 0"]), "b": ({"x": "0", "y": "0"}, [])},
        "moves": [("a", "b", ["{x} == 1.5"], {"y": "1"})],
        "holds": {"safe": ["{x} <= 1.6"]},
        "fails": {"safe": ["{y} <= 0.5"]},
    },
    "a bounce": {
        "modes": {"a": ({"x": "{y}", "y": "-2"}, ["{x} >= 0"])},
        "moves": [("a", "a", ["2*{x} <= 0"], {"y": "-{y}/2"})],
        "holds": {"safe": ["{y} <= 1.2"]},
        "fails": {"safe": ["{y} <= 0.8"]},
    },
}


def in_units(model, units, offset, order):
    """With x = (X - offset)/unit, and so on."""
    scale = {name: f"1e{power}" for name, power in zip("xys", units, strict=True)}
    shift = {"x": f"{offset}*{scale['x']}", "y": "0"}
    plain = {name: f"(({name} - {shift[name]})/{scale[name]})" for name in "xy"} | {"s": f"(t/{scale['s']})"}

    def texts(items):
        return [item.format(**plain) for item in items]

    def value(name, formula):
        return f"{shift[name]} + {scale[name]}*({formula.format(**plain)})"

    def mode(rates, invariant):
        dynamics = {n: f"{scale[n]}/{scale['s']}*({rates[n].format(**plain)})" for n in order}
        return {"dynamics": dynamics, "invariant": texts(invariant)}

    return Problem(
        modes={name: mode(*parts) for name, parts in model["modes"].items()},
        transitions=[
            {"from": a, "to": b, "guard": texts(guard), "reset": {n: value(n, f) for n, f in reset.items()}}
            for a, b, guard, reset in model["moves"]
        ],
        initial={"x": [value("x", "1"), value("x", "1.1")], "y": [value("y", "0"), value("y", "0.05")]},
        initial_mode="a",
        horizon=f"1.6*{scale['s']}",
        specs=[
            {"name": name} | {key: texts(v) if isinstance(v, list) else v for key, v in model[name].items()}
            for name in ("holds", "fails")
        ],
    )


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=2)
@given(
    units=st.tuples(*[st.integers(-15, 15)] * 3),
    offset=st.sampled_from([0, 1000, 100_000]),
    order=st.permutations("xy"),
)
@example(units=(-15, 12, -9), offset=0, order="yx")
@example(units=(9, -15, 12), offset=100_000, order="xy")
def test_the_same_verdicts_in_any_units(name, units, offset, order):
    result = reach(in_units(MODELS[name], units, offset, order))
    assert (result.status, result.specs) == ("complete", {"holds": "verified", "fails": "violated"})


@pytest.mark.parametrize(
    ("first", "second", "sign"),
    [
        ("x - 1", "3 - 3*x", -1),
        ("(x + y)^2 - k", "x^2 + 2*x*y + y^2 - 2", 1),
        ("sin(x + (y + 1))/y - pi", "2*(pi - sin(1 + x + y)/y)", -1),
        ("x - 2400000000", "x - 2400020000", 0),
        ("x - 1e-300", "x", 0),
        ("x + 1e-30*y^9", "x", 0),
        ("x*y", "x", 0),
        ("x - x", "x", 0),
        ("(x + y + t + 1)^1000", "(x + y + t + 2)^1000", 0),
    ],
)
def test_formulas_are_multiples_only_by_proof(first, second, sign):
    problem = Problem({"x": first, "y": second}, {"x": 0, "y": 0}, 1, parameters={"k": 2})
    assert proportion(problem, "main", *problem.modes["main"].dynamics) == sign


@pytest.mark.parametrize("horizon", [1, 1e6])
def test_states_just_before_a_guard_take_it_however_near_they_land(horizon):
    problem = Problem(
        modes={"a": {"dynamics": {"x": 0}}, "b": {"dynamics": {"x": 1}}, "c": {"dynamics": {"x": 0}}},
        transitions=[
            {"from": "a", "to": "b", "guard": "t == 0", "reset": {"x": "x/1e10"}},
            {"from": "b", "to": "c", "guard": "x == 0"},
        ],
        initial={"x": [-1, 1]},
        initial_mode="a",
        horizon=horizon,
        specs=[{"name": "s", "mode": "c", "unsafe": ["0 <= 1"]}],
    )
    result = reach(problem)
    assert result.specs["s"] != "verified" and "c" in {segment.mode for segment in result.segments}
