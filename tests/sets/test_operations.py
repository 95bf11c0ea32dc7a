"""Operations on two sets, and conversions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from reachlib import sets
from reachlib.errors import InputError
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope

seeds = st.integers(0, 2**32)


@settings(max_examples=5)
@given(seed=seeds)
def test_shared_factors(make, at, witnesses, seed):
    a, b = make(seed), make(seed + 1)
    b = PolyZonotope(b.center, b.dependent, b.independent, b.exponents, np.append(b.ids[1:], a.ids[:1]))
    first, second = sets.merge_ids(a, b)
    assert first.ids.tolist() == second.ids.tolist()
    forms = np.random.default_rng(seed).normal(size=(2, a.dim, a.dim))
    image = sets.quadratic_map(a, forms)
    for factors, point in witnesses(first, 4):
        assert_allclose(at(second, factors), at(b, factors))
        assert_allclose(at(sets.exact_sum(a, b), factors), at(a, factors) + at(b, factors))
        spread = np.hstack([image.independent, 1e-12 * np.eye(2)])
        assert Zonotope(at(image, factors), spread).contains(point @ forms @ point)


@settings(max_examples=5)
@given(seed=seeds)
def test_sums_products_and_hulls_by_their_support(make, seed):
    a = make(seed)
    d, e = np.random.default_rng(seed).normal(size=(2, a.dim))
    for b in (a, make(seed + 1).enclosing_zonotope(), a.bounding_box()):
        for x, y in ((a, b), (b, a), (b, b), (SetUnion([a, b]), b)):
            assert sets.minkowski_sum(x, y).support(d, "interval") == pytest.approx(
                x.support(d, "interval") + y.support(d, "interval")
            )
            assert sets.cartesian_product(x, y).support([*d, *e], "interval") == pytest.approx(
                x.support(d, "interval") + y.support(e, "interval")
            )
        hull = sets.convex_hull(a, b)
        assert hull.support(d) >= (np.vstack([a.extreme_points(), b.extreme_points()]) @ d).max() - 1e-12


def test_only_the_exact_sum_keeps_dependence():
    x = PolyZonotope([0], [[1]], [], [[1]])
    negated = x.linear_map([[-1]])
    assert sets.exact_sum(x, negated).support([1]) == 0
    assert sets.minkowski_sum(x, negated).support([1]) == pytest.approx(2)
    assert sets.cartesian_product(x, x).support([1, -1]) == pytest.approx(2)
    assert sets.minkowski_sum(Interval([0], [1]), x).ids.tolist() == x.ids.tolist()


@given(seed=seeds, n=st.integers(1, 3), rank=st.integers(0, 3), count=st.integers(1, 7))
def test_a_polytope_survives_the_round_trip(seed, n, rank, count):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, rank)) @ rng.normal(size=(rank, n)) + rng.normal(size=n)
    directions = rng.normal(size=(n, 30))
    vertices = sets.enclosing_polytope(sets.from_polytope(points))
    assert_allclose((vertices @ directions).max(axis=0), (points @ directions).max(axis=0), atol=1e-10)


def test_polytopes_and_templates_enclose(make, witnesses):
    z = make(0)
    directions = np.random.default_rng(0).normal(size=(20, z.dim))
    reached = np.max([directions @ point for _, point in witnesses(z, 50)], axis=0) - 1e-12
    polytope = (sets.enclosing_polytope(z) @ directions.T).max(axis=0)
    loosest = sets.enclosing_template(z, directions, "interval") + 1e-12
    for offsets in (polytope, sets.enclosing_template(z, directions)):
        assert (reached <= offsets).all() and (offsets <= loosest).all()


@given(seed=seeds)
def test_taylor_model(at, seed):
    rng = np.random.default_rng(seed)
    coefficients, exponents = rng.normal(size=(2, 6)), rng.integers(1, 4, (3, 6))
    domain = Interval([1, 0.5, -3], [2, 0.5, 1])
    z = sets.from_taylor_model(coefficients, exponents, domain, Interval([0, 1], [0.2, 1]))
    factors = rng.uniform(-1, 1, 3)
    x = domain.center + domain.radius * factors
    expected = coefficients @ np.prod(x[:, None] ** exponents, axis=0) + [0.1, 1]
    assert_allclose(at(z, dict(zip(z.ids.tolist(), factors[[0, 2]], strict=True))), expected, atol=1e-10)
    assert_allclose(z.independent, [[0.1], [0]])


UNIT = Interval([0], [1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sets.minkowski_sum(UNIT, Zonotope([0, 0])), "same dimension"),
        (lambda: sets.cartesian_product(UNIT, [1]), "expected a set"),
        (lambda: sets.exact_sum(UNIT, SetUnion([UNIT])), "union"),
        (lambda: sets.quadratic_map(UNIT, [[1]]), "shape"),
        (lambda: sets.quadratic_map(PolyZonotope([0], [[1]], [], [[20000]]), [[[1]]]), "between 0 and"),
        (lambda: sets.from_polytope([]), "a row per vertex"),
        (lambda: sets.from_taylor_model([[1]], [[1], [1]], UNIT, UNIT), "one per variable"),
        (lambda: sets.enclosing_polytope(PolyZonotope([0], [[1]], [], np.ones((40, 1)))), "vertices"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
