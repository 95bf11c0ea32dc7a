"""Formulas that overflow or divide 0 by 0 as they are written, against mpmath at many digits."""

import mpmath
import numpy as np
import pytest
from mpmath import cosh, exp, log, mpf, sin, sinh

from reachlib import FlowMap, Problem, reach
from reachlib.kernels.interval_series import box_series
from reachlib.model import DomainError, System

STEEP, THROUGH_ZERO = (-2000, -30, 0.3, 30, 2000), (-25, -3, -1e-9, 0, 0.5, 12)
FORMS = {
    "1/(1 + exp(x))": (lambda x: 1 / (1 + exp(x)), STEEP),
    "3/(2 + 5*exp(1 - x))": (lambda x: 3 / (2 + 5 * exp(1 - x)), STEEP),
    "1/(-1 - exp(x))*exp(x)": (lambda x: -exp(x) / (1 + exp(x)), STEEP),
    "(exp(2*x) - 1)/(exp(x*2) + 1)": (mpmath.tanh, STEEP),
    "(x + 2*exp(x))/(4 + exp(x))": (lambda x: (x + 2 * exp(x)) / (4 + exp(x)), STEEP),
    "exp(-x)/(1 + exp(-x))^2": (lambda x: exp(-x) / (1 + exp(-x)) ** 2, STEEP),
    "sinh(x)/cosh(x)": (lambda x: sinh(x) / cosh(x), STEEP),
    "log(2 + 3*exp(x))": (lambda x: log(2 + 3 * exp(x)), STEEP),
    "x/(1 - exp(-x))": (lambda x: x / (1 - exp(-x)), THROUGH_ZERO),
    "(0.1*x + 4)/(1 - exp(-(x + 40)/10))": (lambda x: (x / 10 + 4) / (1 - exp(-x / 10 - 4)), (-65, -40, 30)),
    "(25 - x)/(exp((25 - x)/10) - 1)": (lambda x: (25 - x) / (exp((25 - x) / 10) - 1), (0, 25, 100)),
    "(exp(x) - 1)/x": (lambda x: (exp(x) - 1) / x, THROUGH_ZERO),
    "(1 - 3*exp(-x))/(2 - 2*exp(-x))*x": (lambda x: x * (1 - 3 * exp(-x)) / (2 - 2 * exp(-x)), THROUGH_ZERO),
    "x/(exp(x/(30 + x)) - 1)": (lambda x: x / (exp(x / (30 + x)) - 1), THROUGH_ZERO),
    "(exp(x) - 1)/(exp(x/2) - 1)": (lambda x: exp(x / 2) + 1, (-1e-9, 0, 0.5)),
    "sinh(x)/x": (lambda x: sinh(x) / x, THROUGH_ZERO),
    "sin(2*x)^2/x^2": (lambda x: (sin(2 * x) / x) ** 2, THROUGH_ZERO),
}


def system_of(text):
    return System(Problem({"x": text}, {"x": 1}, 1), "main")


@pytest.mark.parametrize("text", FORMS)
def test_values_and_derivatives_are_those_of_the_formula(text):
    function, (exact, points) = system_of(text).function, FORMS[text]
    with mpmath.workdps(150):
        for x in points:
            derivatives = list(mpmath.diffs(exact, x + mpf(10) ** -35, 3))
            assert function.values([x])[0, 0] == pytest.approx(float(derivatives[0]), rel=1e-12)
            for order, value in enumerate(derivatives):
                lo, hi = function.entry_bounds(order, [x], [x]).sum(axis=1)
                assert lo - 1e-30 <= value <= hi + 1e-30
                assert hi - lo < 1e-10 * max(1, abs(value), abs(derivatives[0]))


@pytest.mark.parametrize("text", ["x/(1 - exp(-x))", "(exp(x) - 1)/x", "1/(1 + exp(x))", "sin(x)/x"])
@pytest.mark.parametrize("start", [0.0, -2.5])
def test_series_in_time_hold_beyond_the_end_of_a_chain_of_slopes(text, start):
    """With x' = 1, the coefficients of y are those of the formula."""
    program = System(Problem({"x": "1", "y": text}, {"x": 0, "y": 0}, 1), "main").lowered.program
    failed, mid, rad = box_series(program, np.array([start, 0]), np.array([start, 0]), 1.0, 18)
    exact = FORMS[text][0] if text in FORMS else mpmath.sinc
    with mpmath.workdps(60):
        series = mpmath.taylor(exact, start + mpf(10) ** -40, 17)
        assert failed == -1
        assert all(abs(mid[1, k + 1] - c / (k + 1)) <= rad[1, k + 1] + 1e-30 for k, c in enumerate(series))
    assert rad[1, :11].max() < 1e-12 and rad[1].max() < 1e-6


@pytest.mark.parametrize(
    "text",
    ["1/(1 - exp(x))", "(x + 0.001)/(1 - exp(-x))", "x/(1.001 - exp(x))", "x/(1 - exp(x))^2", "sin(x)/x^2"],
)
def test_a_true_pole_stays_and_is_named_in_the_users_words(text):
    with pytest.raises(DomainError, match="undefined") as error:
        system_of(f"1 + {text}").function.bounds([-0.1], [0.1])
    assert error.value.culprit == text


def test_a_gate_keeps_its_relative_accuracy_in_the_tail():
    lo, hi = system_of("1/(1 + exp(x))").function.jacobian_bounds([300], [300])
    assert lo[0, 0] == pytest.approx(-np.exp(-300), rel=1e-13, abs=0) == hi[0, 0]


@pytest.mark.parametrize("text", ["(exp(-3*x) - exp(-x))/x", "-(exp(-x) - exp(-3*x))/x"])
def test_a_difference_of_decays_does_not_overflow_late(text):
    assert system_of(text).function.values([400])[0, 0] == pytest.approx(-np.exp(-400) / 400, abs=0)


@pytest.mark.parametrize(("start", "width"), [(0, 1e-12), ([0, 0.001], 0.00101)])
def test_steps_are_short_enough_for_the_end_of_a_chain_of_slopes(start, width):
    result = reach(Problem({"x": "sin(t)/t"}, {"x": start}, 40), FlowMap(max_pieces=1))
    box = result.final.bounding_box()
    assert box.lo[0] <= mpmath.si(40) <= box.hi[0] and box.width[0] < width
