"""What every outer method must do. A new method inherits these tests by being registered."""

import math
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachlib import InputError, Problem, load, reach
from reachlib.audit.outer import audit
from reachlib.core.method import kinds_of
from reachlib.core.options import describe_options
from reachlib.methods import METHODS, make_method
from reachlib.model import bundled_models

HARD = Path(__file__).parents[1] / "hard_cases"
OUTER = [name for name, method in METHODS.items() if method.guarantee == "outer"]
E = math.e

CLOSED_FORMS = {
    "riccati": (Problem({"x": "-x^2"}, {"x": [1, 1.1]}, 1), [[1 / 2, 1.1 / 2.1]]),
    "point": (Problem({"x": "x*(1 - x)"}, {"x": 0.5}, 1), [[E / (1 + E)] * 2]),
    "flat": (
        Problem({"x": "-x", "y": "x^2"}, {"x": [1, 1.2], "y": 0}, 1),
        [[1 / E, 1.2 / E], np.array([1, 1.44]) * (1 - E**-2) / 2],
    ),
    "time": (
        Problem({"x": "x*cos(t)"}, {"x": [1, 2]}, 2, start_time=1),
        [np.array([1, 2]) * E ** (math.sin(2) - math.sin(1))],
    ),
    "backward": (Problem({"x": "t*x"}, {"x": [1, 2]}, 0, start_time=1), [[E**-0.5, 2 * E**-0.5]]),
    "parameter": (Problem({"x": "-k*x"}, {"x": 1}, 1, parameters={"k": [1, 1.2]}), [[E**-1.2, 1 / E]]),
    "input": (
        Problem({"x": "v", "v": "u - x"}, {"x": 0, "v": 0}, "2*pi", inputs={"u": [-1, 1]}),
        [[-4, 4], [-4, 4]],
    ),
    "discrete": (
        Problem(
            {"x": "x/2 + u + t", "y": "y^2"},
            {"x": [0, 8], "y": [0.99, 1]},
            0.35,
            sample_time=0.1,
            inputs={"u": [0, 1]},
        ),
        [[0.25, 3], [0.99**8, 1]],
    ),
    "algebraic": (
        Problem({"x": "-y"}, {"x": [1, 1.1]}, 1, algebraic={"guess": {"y": 1}, "equations": ["y^2 - x"]}),
        [[0.25, (1.1**0.5 - 0.5) ** 2]],
    ),
    "switch": (
        Problem(
            modes={"rise": {"dynamics": {"x": "x"}}, "fall": {"dynamics": {"x": "-2*x"}}},
            transitions=[{"from": "rise", "to": "fall", "guard": "t == 1/3"}],
            initial={"x": [1, 2]},
            initial_mode="rise",
            horizon=1,
        ),
        [[1 / E, 2 / E]],
    ),
    "no time": (Problem({"x": "x^2"}, {"x": [1, 2]}, 0), [[1, 2]]),
}


def run(problem, name, **options):
    if kinds_of(problem) - METHODS[name].takes:
        with pytest.raises(InputError, match="cannot take a model with"):
            reach(problem, name)
        pytest.skip("refused, as it should be")
    return reach(problem, make_method(name, options))


def assert_encloses(result, exact, share=1.5):
    """The exact bounds are rounded themselves, hence the slack."""
    exact, box = np.array(exact, dtype=float), result.final.bounding_box()
    assert (box.lo <= exact[:, 0] + 1e-11).all() and (exact[:, 1] - 1e-11 <= box.hi).all()
    if result.method != "discrepancy":  # an ellipsoid fits a box, let alone a flat one, only loosely
        assert (box.width <= share * (exact[:, 1] - exact[:, 0]) + 1e-3).all()


@pytest.mark.parametrize("name", OUTER)
@pytest.mark.parametrize("case", CLOSED_FORMS)
def test_closed_forms(name, case):
    problem, exact = CLOSED_FORMS[case]
    result = run(problem, name)
    assert result.status == "complete" and result.reached_time == problem.horizon
    assert_encloses(result, exact)
    assert audit(result, count=12).passed


@pytest.mark.parametrize("name", OUTER)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 3))
def test_random_systems_pass_the_audit(name, seed, n):
    rng = np.random.default_rng(seed)
    states = [f"x{i}" for i in range(n)]
    shapes = ["{}", "{}*{}", "sin({})*{}", "{}^3", "exp(-{}^2)", "tanh({} - {})", "t*{}"]
    terms = (
        f"{rng.normal():.3f}*" + str(rng.choice(shapes)).format(*rng.choice(states, 2)) for _ in range(3 * n)
    )
    generators = 0.05 * rng.normal(size=(rng.integers(0, 4), n))
    problem = Problem(
        {state: " + ".join(next(terms) for _ in range(3)) for state in states},
        {"center": rng.uniform(-1, 1, n), "generators": generators},
        0.4,
    )
    result = run(problem, name)
    assert result.segments
    report = audit(result, count=24)
    assert report.passed, report.message


@pytest.mark.parametrize("name", OUTER)
class TestHardCases:
    def test_blow_up(self, name):
        result = run(load(HARD / "blow_up.toml"), name)
        assert result.status == "stopped" and 0.3 < result.reached_time < 1 / 1.1
        assert "blow up" in result.reason

    def test_constant_rate(self, name):
        result = run(load(HARD / "constant_rate.toml"), name)
        box = result.final.bounding_box()
        assert result.status == "complete" and box.lo[2] <= 4.25 + 1e-11 and box.hi[2] >= 4.35 - 1e-11
        assert name == "discrepancy" or box.width[2] == pytest.approx(0.1, rel=1e-6)

    def test_dust_generators(self, name):
        dusty = load(HARD / "dust_generators.toml").replace(horizon=2)
        clean = dusty.replace(initial={"center": [-1, -1], "generators": [[0.01, 0], [0, 0.01]]})
        widths = [run(problem, name).final.bounding_box().width for problem in (dusty, clean)]
        assert widths[0] == pytest.approx(widths[1], rel=1e-3)

    def test_equilibria_inside(self, name):
        result = run(load(HARD / "equilibria_inside.toml"), name)
        box = result.final.bounding_box()
        assert box.lo[0] <= 1e-11 and box.hi[0] >= math.pi / 2
        assert (result.status == "complete") != bool(result.reason)

    def test_reserved_names(self, name):
        box = run(load(HARD / "reserved_names.toml"), name).final.bounding_box()
        assert box.lo[0] <= E**-0.5 + 1e-11 and box.hi[0] >= 2 * E**-0.5 - 1e-11
        assert name == "discrepancy" or box.width[0] == pytest.approx(E**-0.5, rel=1e-3)

    def test_tank_runs_dry(self, name):
        result = run(load(HARD / "tank_runs_dry.toml"), name)
        assert result.status == "stopped" and 0 < result.reached_time <= 0.0775
        assert "sqrt(h)" in result.reason and f"{result.reached_time:.6g}" in result.reason
        assert result.segments[-1].t_end == result.reached_time

    def test_uneven_step(self, name):
        stepped = any(option == "step" for option, _, _ in describe_options(METHODS[name]))
        result = run(load(HARD / "uneven_step.toml"), name, **({"step": 0.3} if stepped else {}))
        assert_encloses(result, [[1.5, 2.5]], share=1.0)
        assert not stepped or [s.t_end for s in result.segments] == pytest.approx([0.3, 0.6, 0.9, 1.0])


@pytest.mark.parametrize("name", OUTER)
def test_ctrl_c_keeps_the_tube(name):
    def interrupt_once(fraction, sent=[]):  # noqa: B006
        if fraction > 0.05 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    result = reach(load("brusselator"), name, progress=interrupt_once)
    assert result.status == "stopped" and "interrupted" in result.reason
    assert 0 < result.reached_time < 5 and result.segments
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("name", METHODS)
def test_every_bundled_model_is_taken_or_refused_by_name(name):
    for model in bundled_models():
        try:
            result = reach(load(model), name, time_limit=1e-9)
        except InputError as error:
            assert f"'{name}'" in str(error)
        else:
            assert "time limit" in result.reason


@pytest.mark.parametrize("name", METHODS)
def test_every_option_is_described(name):
    assert all(meaning for _, _, meaning in describe_options(METHODS[name])) and METHODS[name].__doc__
