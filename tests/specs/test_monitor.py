import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachlib.core.run import Segment
from reachlib.model import Problem, load
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope
from reachlib.specs import exclusion
from reachlib.specs.monitor import Monitor


def zonotope(center, *generators):
    return Zonotope(np.array(center, float), np.array(generators, float).reshape(-1, len(center)).T)


DIAGONAL = zonotope([0, 0], [1, 1], [0.01, -0.01])
DIAMOND = zonotope([0, 0], [0.5, 0.5], [0.5, -0.5])
PARABOLA = PolyZonotope(np.zeros(2), np.eye(2), np.zeros((2, 0)), np.array([[1, 2]]))  # y = x^2
LOW, HIGH = zonotope([0, 0], [0.5, 0]), zonotope([0, 0], [2, 0])


def monitor(spec, **changes):
    document = {"dynamics": {"x": "y", "y": "-x"}, "initial": {"x": 0, "y": 0}, "horizon": 1.0}
    return Monitor(Problem(**(document | changes), specs=[{"name": "s", **spec}]))


def verdict(region, spec, **changes):
    watcher = monitor(spec, **changes)
    watcher.observe(Segment(0.0, 1.0, region, region, "main"))
    return watcher.verdicts(1.0)["s"]


@pytest.mark.parametrize(
    ("region", "kind", "holds", "fails"),
    [
        (DIAGONAL, "safe", ["x - y <= 0.021"], ["x - y <= 0.019"]),
        (DIAGONAL, "safe", ["x <= 2", "y - x <= 0.021"], ["x <= 2", "y - x <= 0.019"]),
        (DIAGONAL, "unsafe", ["x >= 0.5", "y <= 0.47"], ["x >= 0.5", "y <= 0.49"]),
        (DIAMOND, "safe", ["x^2 + y^2 <= 1.01"], ["x^2 + y^2 <= 0.99"]),
        (DIAMOND, "safe", ["x*y <= 0.255"], ["x*y <= 0.245"]),
        (DIAMOND, "unsafe", ["(x - 1)^2 + (y - 1)^2 <= 0.49"], ["(x - 1)^2 + (y - 1)^2 <= 0.51"]),
        (DIAGONAL, "safe", ["sqrt(x - y + 1.5) <= 1.25"], ["sqrt(x - y) <= 0.75"]),
        (PARABOLA, "safe", ["x - y <= 0.26"], ["x - y <= 0.24"]),
        (PARABOLA, "safe", ["y - x^2 <= 0.05"], ["y - 0.9*x^2 <= 0.05"]),
        (PARABOLA, "unsafe", ["x >= -0.5", "x <= 0.5", "y >= 0.3"], ["x >= -0.5", "x <= 0.5", "y >= 0.24"]),
        (zonotope([1, 2]), "safe", ["x*y <= 2.001"], ["x*y < 2"]),
        (Interval(np.zeros(2), np.ones(2)), "safe", ["x - x^2 <= 0.26"], ["x - x^2 <= 0.24"]),
        (
            SetUnion((LOW.translate([2, 0]), LOW.translate([-2, 0]))),
            "unsafe",
            ["x >= -1", "x <= 1"],
            ["x >= -1", "x <= 1.6"],
        ),
    ],
)
def test_the_set_decides_and_not_its_box(region, kind, holds, fails):
    assert verdict(region, {kind: holds}) == "verified"
    assert verdict(region, {kind: fails}) == "unknown"


def test_touching_the_boundary_is_never_proved_for_the_closed_side():
    assert verdict(LOW, {"unsafe": ["x >= 0.5"]}) == "unknown"
    assert verdict(LOW, {"safe": ["x < 0.5"]}) == "unknown"


def test_strictness_decides_where_the_bound_is_exact():
    assert verdict(LOW, {"safe": ["x^2 >= 0"]}) == "verified"
    assert verdict(LOW, {"safe": ["x^2 > 0"]}) == "unknown"
    assert verdict(LOW, {"unsafe": ["x^2 < 0"]}) == "verified"
    assert verdict(LOW, {"unsafe": ["x^2 <= 0"]}) == "unknown"


def test_rounding_cannot_hide_a_violation():
    region = zonotope([1, 0], *[[1e-17, 0]] * 100)  # reaches 1 + 1e-15, but 1 + 1e-17 rounds to 1
    assert verdict(region, {"safe": ["x <= 1.0000000000000009"]}) == "unknown"


def test_wrong_multipliers_prove_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(
        exclusion, "_multipliers", lambda p, a, b, w: (rng.random(len(b)), np.full(len(w), 9.0))
    )
    assert verdict(DIAGONAL, {"unsafe": ["x >= 0.5", "y <= 0.49"]}) == "unknown"


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(0, 3), st.integers(0, 3))
def test_a_region_that_holds_a_point_of_the_set_is_never_excluded(seed, dependent, independent):
    rng = np.random.default_rng(seed)
    center, g, h = rng.normal(size=2), rng.normal(size=(2, dependent)), rng.normal(size=(2, independent))
    exponents = rng.integers(1, 3, (2, dependent))
    factors = rng.choice([-1, 1, 0.3], 2)
    x, y = center + g @ (factors[:, None] ** exponents).prod(axis=0) + h @ rng.choice([-1, 1], independent)
    unsafe = [f"x*y <= {x * y + 1e-9:.15f}", f"x + y >= {x + y - 1e-9:.15f}"]
    assert verdict(PolyZonotope(center, g, h, exponents), {"unsafe": unsafe}) == "unknown"


def test_time_inputs_and_parameters_in_constraints():
    assert verdict(LOW, {"safe": ["x + t <= 1.51"]}) == "verified"
    assert verdict(LOW, {"safe": ["x + t <= 1.49"]}) == "unknown"
    assert verdict(LOW, {"safe": ["x + t <= 1.01"], "during": [0, 0.5]}) == "verified"
    inputs = {"inputs": {"u": [0, 0.25]}}
    assert verdict(DIAGONAL, {"safe": ["x - y + u <= 0.28"]}, **inputs) == "verified"
    assert verdict(DIAGONAL, {"safe": ["x - y + u <= 0.26"]}, **inputs) == "unknown"
    tied, parameters = zonotope([0, 0, 0], [1, 0, 1]), {"parameters": {"p": [-1, 1]}}
    assert verdict(tied, {"safe": ["x <= p + 0.01"]}, **parameters) == "verified"
    assert verdict(tied, {"safe": ["x <= 0.01 - p"]}, **parameters) == "unknown"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("window", "reached", "expected"),
    [
        ((0.5, 0.5), 1, "verified"),
        ((1, 1), 1, "verified"),
        ((0, 0), 1, "verified"),
        ((0.25, 0.25), 1, "unknown"),
        ((0.5, 0.6), 1, "unknown"),
        ((1, 1), 0.5, "unknown"),
        ((2, 2), 1, "unknown"),
        ((1, 2), 1, "unknown"),
    ],
)
def test_windows(sign, window, reached, expected):
    watcher = monitor({"safe": ["x <= 1"], "during": sorted(sign * t for t in window)}, horizon=sign)
    watcher.observe(Segment(0.0, 0.0, LOW, LOW, "main"))
    for start in np.arange(0, reached, 0.5):
        watcher.observe(Segment(sign * start, sign * (start + 0.5), HIGH, LOW, "main"))
    assert watcher.verdicts(sign * reached) == {"s": expected}


def test_nothing_is_verified_beyond_what_was_seen():
    watcher = monitor({"safe": ["x <= 1"]})
    assert watcher.verdicts(1.0) == {"s": "unknown"}
    watcher.observe(Segment(0.0, 0.5, LOW, LOW, "main"))
    assert watcher.verdicts(0.5) == {"s": "unknown"}
    assert not watcher.failures


def test_the_earliest_failure_is_kept_with_its_margin():
    watcher = monitor({"safe": ["x - y <= 0.015"]})
    for start, region in [(0.0, zonotope([0, 0])), (0.5, HIGH), (0.25, DIAGONAL), (0.75, HIGH)]:
        watcher.observe(Segment(start, start + 0.25, region, region, "main"))
    assert watcher.failures["s"].time == 0.25
    assert watcher.failures["s"].margin == pytest.approx(0.005)


def test_a_specification_binds_only_its_mode():
    watcher, fast = Monitor(load("spacecraft")), zonotope([-50, 0, 5, 0])
    watcher.observe(Segment(0.0, 200.0, fast, fast, "approaching"))
    assert not watcher.failures
    watcher.observe(Segment(110.0, 111.0, fast, fast, "attempt"))
    assert list(watcher.failures) == ["velocity"]
    assert watcher.failures["velocity"].margin == pytest.approx(25 - 3.3**2)


def test_algebraic_variables_are_read_from_their_set():
    problem = load("three_bus")
    first, second, *rest = problem.modes["main"].algebraic
    problem = problem.replace(specs=[{"name": "s", "safe": [f"{first} - {second} <= 0.1"]}])
    states, others = problem.start_set, [0] * len(rest)
    for sign, margin in [(1, None), (-1, 1.9), (None, math.inf)]:
        watcher = Monitor(problem)
        algebraic = sign and zonotope([0, 0, *others], [1, sign, *others])
        watcher.observe(Segment(0.0, problem.horizon, states, states, "main", algebraic=algebraic))
        assert (watcher.failures["s"].margin if watcher.failures else None) == pytest.approx(margin)
