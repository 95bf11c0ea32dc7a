"""The implicit step's arithmetic against mpmath."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

from reachlib import Problem
from reachlib.kernels.chebyshev_models import ORDERS
from reachlib.kernels.comparison import comparison_bounds
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.operations import FUNCTIONS
from reachlib.model import System
from reachlib.simulation.validated.implicit.models import Models, pairs_of
from reachlib.simulation.validated.implicit.models import exact as exact_matrix
from reachlib.simulation.validated.implicit.rates import Rates

FORMULAS = [
    *(f"{name}(x)" for name in FUNCTIONS),
    "1/x",
    "x^5",
    "1/(1+exp(-x))",
    "(exp(x)-1)/x",
    "log(1+exp(x))",
]


def random_terms(rng, shape, degree, spread):
    degrees = basis(2, degree).exponents.sum(axis=0)
    return rng.uniform(-1, 1, (*shape, len(degrees), ORDERS)) * spread ** (
        degrees[:, None] + np.arange(ORDERS)
    )


def value(terms, degree, a, time):
    monomials = np.prod(a[:, None] ** basis(2, degree).exponents, axis=0)
    return monomials @ terms @ chebyshev.chebvander(time, ORDERS - 1)[0]


def rates(**dynamics):
    return Rates(System(Problem(dynamics, dict.fromkeys(dynamics, 1), 1), "main").function)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize(("degree", "spread", "most"), [(0, 0.05, 1e-11), (2, 0.05, 0.1), (8, 0.02, 1e-8)])
def test_a_function_and_its_slope_are_enclosed(formula, degree, spread, most):
    rng, field = np.random.default_rng(1), rates(x=formula)
    x = Models.of(random_terms(rng, (1,), degree, spread))
    x.terms[0, 0, 0] = 0.6
    weights, pairs = exact_matrix(field.weights), pairs_of(2, degree)
    found = field.values(x, pairs).mapped(weights), field.slopes(x, pairs).mapped(weights).part((0, slice(1)))

    def exact(at):
        return eval(formula.replace("^", "**"), {**vars(mpmath), "x": at})

    for a1, a2, time in [*rng.uniform(-1, 1, (3, 3)), *rng.choice([-1.0, 1.0], (6, 3))]:
        at = value(x.terms[0], degree, np.array([a1, a2]), time)
        for model, truth in zip(found, (exact(mpmath.mpf(at)), mpmath.diff(exact, at)), strict=True):
            miss = abs(value(model.terms[0], degree, np.array([a1, a2]), time) - truth)
            assert miss <= model.errors.sum() + 2e-15
    assert found[0].errors.sum() < most


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_a_product_of_matrices_encloses_what_it_cuts_off(degree):
    rng = np.random.default_rng(degree)
    left, right = (Models.of(np.abs(random_terms(rng, shape, degree, 0.8))) for shape in ((2, 3), (3, 2)))
    product, corner = left.times(right, pairs_of(2, degree)), (degree, np.ones(2), 1.0)
    miss = value(left.terms, *corner) @ value(right.terms, *corner) - value(product.terms, *corner)
    assert (miss <= product.errors.sum(axis=-1)).all()
    assert (miss > 0.5 * product.errors.sum(axis=-1)).all()


def test_a_rate_is_one_term_however_it_is_written():
    field = rates(a="-2*a*b/(1+c) + 3", b="b*(4*a)/(2+2*c) - 5*(a-b)*c", c="c*(b-a)/7 - c^2 + c*c")
    assert field.weights.shape == (3, 3)
    point = np.array([0.3, -1.7, 0.9])
    assert field.weights @ field.function.values(point)[0] == pytest.approx(
        field.ode.values(point)[0], rel=1e-14
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(0, 14), st.integers(0, 1000))
def test_the_comparison_system_is_bounded_closely_at_any_stiffness(n, stiffness, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0, 1, (n, n)) - np.diag(rng.uniform(0, 4, n))
    matrix[0] = (np.abs(matrix[0]) - 5 * np.eye(n)[0]) * 10.0**stiffness
    start, forcing = rng.uniform(0, 1, (2, n, 1))
    ends, peaks = comparison_bounds(matrix, start, forcing)
    with mpmath.workdps(50):
        whole = mpmath.matrix(np.block([[matrix, forcing], [np.zeros(n + 1)]]))
        first = mpmath.matrix([*start[:, 0], 1])
        path = np.array(
            [list(mpmath.expm(whole * t) * first)[:n] for t in (0, 10.0**-stiffness, 0.3, 1)], float
        )
    assert (path <= peaks[:, 0]).all()
    assert (path[-1] <= ends[:, 0]).all()
    assert ends[:, 0] == pytest.approx(path[-1], rel=1e-7)
