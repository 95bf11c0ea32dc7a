"""The validated kernels against mpmath and exact fractions, with no slack."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachlib import Problem
from reachlib.kernels.dense_polynomials import basis, halve
from reachlib.kernels.frames import joined
from reachlib.kernels.interval_series import box_series
from reachlib.kernels.taylor_models import model_series
from reachlib.model import System
from reachlib.sets.reduction.rigorous import cascade

m = mpmath
RATES = {
    "0.1*x*y - x^3": lambda x, y: m.mpf("0.1") * x * y - x**3,
    "sqrt(x)/(1 + y^2)": lambda x, y: m.sqrt(x) / (1 + y**2),
    "sin(x*y) + cos(y)*exp(-x)": lambda x, y: m.sin(x * y) + m.cos(y) * m.exp(-x),
    "log(x + y) - tan(y/2)": lambda x, y: m.log(x + y) - m.tan(y / 2),
    "atan(x - y)*tanh(x) + pi": lambda x, y: m.atan(x - y) * m.tanh(x) + m.pi,
}


@pytest.fixture(autouse=True)
def precise():
    with mpmath.workdps(60):
        yield


def exact_series(rate, x, y, h):
    """Coefficients 0 to 3 of x, for x' = rate(x, y) and y' = -x, by Picard iteration."""
    xs, ys = [x], [y]
    for k in range(3):
        along = m.taylor(lambda t: rate(*(sum(c * t**j for j, c in enumerate(cs)) for cs in (xs, ys))), 0, k)  # noqa: B023
        xs, ys = [*xs, along[k] / (k + 1)], [*ys, -xs[k] / (k + 1)]
    return [c * m.mpf(h) ** k for k, c in enumerate(xs)]


@pytest.mark.parametrize("text", RATES)
@pytest.mark.parametrize(("degree", "width"), [(1, 0.2), (3, 0.2), (6, 0.2), (6, 1e-9), (2, 0.0)])
def test_series_hold_the_exact_coefficients(text, degree, width):
    program = System(Problem({"x": text, "y": "-x"}, {"x": 1, "y": 1}, 1), "main").lowered.program
    monomials, start = basis(2, degree), np.zeros((2, basis(2, degree).starts[-1]))
    start[:, :3] = [[1.25, width, 0], [0.5, width / 2, width / 4]]
    failed, terms, error = model_series(
        program, monomials, start, np.zeros(len(start)), np.zeros(0), 0.3, 3, np.zeros(len(start))
    )
    reach = 1.01 * np.abs(start[:, 1:]).sum(axis=1)
    failed_on_box, mid, rad = box_series(program, start[:, 0] - reach, start[:, 0] + reach, 0.3, 3)
    assert failed == failed_on_box == -1
    for a, b in [(1, 1), (-1, 1), (-1, -1), (0.5, -0.25)]:
        powers = [m.mpf(a) ** int(i) * m.mpf(b) ** int(j) for i, j in monomials.exponents.T]
        for k, exact in enumerate(
            exact_series(RATES[text], *(m.fdot(row.tolist(), powers) for row in start), 0.3)
        ):
            assert abs(m.fdot(terms[0, k].tolist(), powers) - exact) <= error[0, k]
            assert abs(mid[0, k] - exact) <= rad[0, k]
    assert error[:2].max() < 30 * width ** (degree + 1) + 1e-12


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 6), st.sampled_from([-1.0, 1.0]))
@settings(max_examples=20)
def test_halving_is_the_substitution(seed, factors, degree, side):
    rng, monomials = np.random.default_rng(seed), basis(factors, degree)
    polynomial, point = (
        rng.normal(size=(1, monomials.starts[-1])),
        [Fraction(x) for x in rng.uniform(-1, 1, factors)],
    )
    half, error = halve(polynomial, monomials, 0, side)

    def value(row, at):
        return sum(
            Fraction(c) * np.prod([x ** int(e) for x, e in zip(at, powers, strict=True)])
            for c, powers in zip(row, monomials.exponents.T, strict=True)
        )

    assert (
        abs(value(half[0], point) - value(polynomial[0], [(point[0] + int(side)) / 2, *point[1:]]))
        <= error[0]
    )


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
@settings(max_examples=20)
def test_reductions_lose_nothing_to_rounding(seed, n, flat):
    rng = np.random.default_rng(seed)
    errors = 10.0 ** rng.integers(-12, 3, (n, 1)) * (
        rng.normal(size=(n, 1)) * rng.normal(size=30) + 1e-9 * rng.normal(size=(n, 30))
    )
    errors[0] *= not flat

    def support(generators, direction):
        return sum(
            abs(sum(Fraction(x) * Fraction(d) for x, d in zip(g, direction, strict=True)))
            for g in generators.T
        )

    frame = errors[:, None].copy()
    for _ in range(8):  # a generator that takes another in stays for that round
        frame = joined(frame, errors[:, :0].copy(), np.zeros(n), 2 * n)
    for reduced in (cascade(errors, ())[0], frame[:, 0]):
        assert reduced.shape[1] <= 2 * n and not (flat and reduced[0].any())
        for direction in [*np.eye(n), *np.linalg.svd(errors)[0].T]:
            assert support(reduced, direction) >= support(errors, direction)
