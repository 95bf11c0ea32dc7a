from fractions import Fraction

import numpy as np
import pytest

from reachlib import InputError, Interval, Linearization, Polynomialization, Problem, Zonotope, load, reach
from reachlib.audit.outer import audit
from reachlib.driver import tube
from reachlib.kernels.remainders import add_lagrange
from reachlib.methods import make_method
from reachlib.model import System

COARSE = Problem(
    {"x": "y + u*x", "y": "sin(x*y) - x^3 + u^2"},
    {"x": [0.8, 1], "y": [0, 0.2]},
    1,
    inputs={"u": [-0.1, 0.2]},
)


@pytest.mark.parametrize(
    "method",
    [
        Linearization(step=0.1, remainder_order=2, taylor_terms=1),
        Linearization(step=0.1, max_order=1),
        Polynomialization(step=0.1, max_order=3, max_factors=2),
        Polynomialization(step=0.1, max_degree=2, max_volume_ratio=0),
    ],
)
def test_coarse_settings_are_sound(method):
    result = reach(COARSE, method)
    assert len(result.segments) >= 5 and audit(result).passed


def test_polynomial_sets_converge_to_the_exact_one():
    problem = Problem({"x": "-x + x^2"}, {"x": [-0.5, 0.5]}, 1)
    exact = np.diff([x / (x + (1 - x) * np.e) for x in (-0.5, 0.5)])[0]
    excess = [reach(problem, Polynomialization(step=h)).final_box.width[0] - exact for h in (0.01, 0.001)]
    assert 0 < excess[1] < excess[0] / 3
    assert reach(problem, Linearization(step=0.001)).final_box.width[0] - exact > 10 * excess[1]


def test_the_remainder_takes_each_derivative_with_its_own_variables():
    """Only c is cubic; a remainder that skips zero slices would scale it by the width of a."""
    tape = System(Problem({"a": 0, "b": 0, "c": "c^3"}, dict.fromkeys("abc", 0), 1), "main").function.tape(3)
    center, box = np.zeros(3), np.zeros(3)
    add_lagrange(
        tape.code,
        tape.constants,
        tape.entries[tape.levels[3, 0] :],
        center.copy(),
        np.array([1e-3, 1e-3, 2]),
        center,
        box,
    )
    assert box == pytest.approx([0, 0, 8])


def test_long_runs_store_coarser_sets_that_still_hold(monkeypatch):
    monkeypatch.setattr(tube, "FULL_DETAIL_BYTES", 10_000)
    monkeypatch.setattr(tube, "COARSE_DETAIL_BYTES", 20_000)
    result = reach(COARSE, Polynomialization(step=0.01))
    assert {Zonotope, Interval} < {type(segment.end) for segment in result.segments}
    assert result.final.dependent.size and audit(result).passed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": "0"}, "'step' of 'linearization' must be greater than 0"),
        ({"step": "0,1"}, "Decimals take a point"),
        ({"step": "nan"}, "a finite number"),
        ({"remainder_order": 4}, "must be 2 or 3"),
        ({"taylor_terms": 2.5}, "a whole number"),
        ({"Step": 1}, "Did you mean 'step'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        make_method("linearization", options)


def test_specifications_are_checked_on_the_set_not_its_box():
    diagonal = {"center": [0, 0], "generators": [[1, 1]]}
    specs = [{"name": "thin", "safe": ["x - y <= 0.1"]}, {"name": "false", "safe": ["x + y <= 1"]}]
    verdicts = reach(Problem({"x": "-x", "y": "-y"}, diagonal, 1, specs=specs), Linearization()).specs
    assert verdicts["thin"] == "verified" != verdicts["false"]


def test_the_van_der_pol_set_holds_its_exact_box():
    box = reach(load("van_der_pol"), Polynomialization(step=0.005, max_factors=100)).final_box
    assert (box.lo < [1.28284, 2.01682]).all() and (box.hi > [1.53871, 2.43369]).all()
    assert (box.width < [0.4, 0.65]).all()


@pytest.mark.parametrize("method", [Linearization, Polynomialization])
@pytest.mark.parametrize(
    ("dynamics", "initial", "step", "exact"),
    [
        ({"x": "(1 - cos(y))/y^2", "y": 0}, {"x": 0, "y": 1e-8}, 0.1, "0.5"),
        ({"x": 0.3}, {"x": 0}, 0.002, "0.3"),
        ({"x": 1e-5}, {"x": 1e9}, 0.002, "1000000000.00001"),
        ({"x": "-40*x"}, {"x": 1}, 1, "4.248354255291589e-18"),
        (
            {"x": "1e-10*y", "y": "1e-10*z", "z": "1e-10*w", "w": 0},
            {"x": 0, "y": 0, "z": 0, "w": 6e30},
            1,
            "1",
        ),
    ],
)
def test_cancellation_and_small_terms_are_not_lost(method, dynamics, initial, step, exact):
    box = reach(Problem(dynamics, initial, 1), method(step=step)).final_box
    assert box.lo[0] <= Fraction(exact) <= box.hi[0]


@pytest.mark.parametrize(("rate", "start"), [("log(x)", -1), ("1/x", 0), ("sqrt(x)", [-1, 1])])
def test_a_start_outside_the_domain_names_the_function(rate, start):
    assert f"{rate} may be undefined" in reach(Problem({"x": rate}, {"x": start}, 1), Linearization()).reason
