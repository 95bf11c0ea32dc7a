"""Range bounds against rational arithmetic, closed forms and numerical optimization."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from reachlib.errors import InputError
from reachlib.sets import Interval, PolyZonotope, Zonotope, bounds

METHODS = ["interval", "bernstein", "branch-and-bound"]
seeds = st.integers(0, 2**32)
exact = np.vectorize(Fraction, otypes=[object])


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_bounds_hold_in_rational_arithmetic(method, seed):
    """Positive coefficients peak at a corner, where rounding to nearest would fall short half the time."""
    rng = np.random.default_rng(seed)
    center = rng.normal(size=2) * 10.0 ** rng.integers(-9, 9)
    generators, direction = rng.random((2, 40)) * 10.0 ** rng.integers(-9, 3, 40), rng.random(2)
    peak = exact(center) + exact(generators).sum(axis=1)
    z = PolyZonotope(center, generators[:, :30], generators[:, 30:], rng.integers(0, 4, (3, 30)))
    for item in (z, Zonotope(center, generators)):
        assert (exact(item.bounding_box(method).hi) >= peak).all()
        assert (exact(item.linear_map(-np.eye(2)).bounding_box(method).lo) <= -peak).all()
        assert Fraction(item.support(direction, method)) >= exact(direction) @ peak
    box = Interval(center, center + generators[:, 0])
    assert Fraction(box.support(direction, method)) >= exact(direction) @ exact(box.hi)
    around = box.enclosing_zonotope()
    radius = exact(around.generators.sum(axis=1))
    assert (exact(around.center) - radius <= exact(box.lo)).all()
    assert (exact(around.center) + radius >= exact(box.hi)).all()


@pytest.mark.parametrize("method", METHODS)
def test_boxes_hold_points_and_keep_flat_coordinates_exact(method, make, witnesses):
    for seed in range(5):
        z = make(seed)
        box = z.bounding_box(method)
        for point in [*(point for _, point in witnesses(z)), *z.sample(20, seed), *z.extreme_points()]:
            assert (box.lo - 1e-14 <= point).all() and (point <= box.hi + 1e-14).all()
        flat = ~np.hstack([z.dependent, z.independent]).any(axis=1)
        assert (box.lo[flat] == z.center[flat]).all() and (box.hi[flat] == z.center[flat]).all()
        assert [z.support(axis, method) for axis in np.eye(z.dim)] == pytest.approx(box.hi)


@given(seed=seeds, p=st.integers(1, 3))
def test_branch_and_bound_meets_the_true_maximum(seed, p):
    rng = np.random.default_rng(seed)
    coefficients, exponents = rng.normal(size=12), rng.integers(0, 4, (p, 12))

    def value(x):
        return np.prod(x[..., None] ** exponents, axis=-2) @ coefficients

    grid = np.array(list(itertools.product(np.linspace(-1, 1, 15), repeat=p)))
    values = value(grid)
    peak = -minimize(lambda x: -value(x), grid[values.argmax()], bounds=[(-1, 1)] * p).fun
    z = PolyZonotope([0], [coefficients], [], exponents)
    upper, found = z.support([1]), z.extreme_points()[1, 0]
    assert peak <= upper <= found + 2e-4 * np.ptp(values) + 1e-11
    assert found <= upper


def test_cancelling_coefficients():
    chebyshev = np.polynomial.chebyshev.cheb2poly([0] * 8 + [1])
    box = PolyZonotope([0], [chebyshev], [], [range(9)]).bounding_box()
    assert -1.001 < box.lo[0] <= -1 and 1 <= box.hi[0] < 1.001


def test_a_hundred_parabolas_are_exact():
    identity = np.eye(100, dtype=int)
    z = PolyZonotope([0], [[1] * 100 + [-1] * 100], [], np.hstack([identity, 2 * identity]))
    assert 25 <= z.support([1]) < 25 + 1e-9


@pytest.mark.parametrize("budget", [0, 100, 1000])
def test_an_exhausted_budget_still_bounds(budget, monkeypatch):
    rng = np.random.default_rng(0)
    z = PolyZonotope([0], rng.normal(size=(1, 30)), [], rng.integers(0, 3, (5, 30)))
    attained, tight = z.extreme_points()[1, 0], z.support([1])
    monkeypatch.setattr(bounds, "BUDGET", budget)
    assert attained <= tight < z.support([1]) <= z.support([1], "interval")


def test_bernstein_refuses_only_large_tensors():
    with pytest.raises(InputError, match=r"too large.*branch-and-bound"):
        PolyZonotope([0], [[1]], [], np.ones((40, 1))).bounding_box("bernstein")
    assert PolyZonotope([0], np.ones((1, 40)), [], np.eye(40)).support([1], "bernstein") == pytest.approx(40)


def test_overflow_gives_an_unbounded_box():
    box = PolyZonotope([0], [[1e308, 1e308]], [], [[1, 3]]).bounding_box()
    assert (box.lo[0], box.hi[0]) == (-np.inf, np.inf)
