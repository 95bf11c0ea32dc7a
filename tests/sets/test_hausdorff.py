"""Between nested convex sets the Hausdorff distance is attained at a vertex of the outer one."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from reachlib.errors import InputError
from reachlib.sets import PolyZonotope, Zonotope

BOUNDS = ["max", "rad", "cut", "rad,cut"]
SHAPES = st.sampled_from(["full", "flat", "parallel", "axial", "zeros"])


def excess(outer, inner):
    """How far the farthest point of one zonotope is from another, by bounded least squares."""
    generators = np.column_stack([inner.generators, np.zeros(inner.dim)])
    own = outer.generators[:, outer.generators.any(axis=0)]
    corners = (outer.center - inner.center + own @ signs for signs in product([-1, 1], repeat=own.shape[1]))
    return max(np.linalg.norm(lsq_linear(generators, x, (-1, 1), "bvls", tol=1e-14).fun) for x in corners)


def draw(rng, n, count, shape):
    generators = rng.normal(size=(n, count)) * 10 ** rng.uniform(-2, 0, count)
    if shape == "flat":
        generators[-1] = 0
    elif shape == "parallel":
        generators = np.outer(rng.normal(size=n), generators[0])
    elif shape == "axial":
        generators *= np.where(np.arange(n)[:, None] == rng.integers(n, size=count), 1, 1e-4)
    elif shape == "zeros":
        generators *= rng.random((n, count)) < 0.5
    return generators


def box_of(zonotope):
    return Zonotope(zonotope.center, np.diag(np.abs(zonotope.generators).sum(axis=1)))


def diagonal(region):
    return np.linalg.norm(region.enclosing_zonotope().bounding_box().width)


@given(st.integers(0, 2**32), st.integers(2, 3), st.integers(0, 6), SHAPES)
def test_every_bound_is_at_least_the_distance_to_the_box(seed, n, count, shape):
    zonotope = Zonotope(np.ones(n), draw(np.random.default_rng(seed), n, count, shape))
    exact, found = excess(box_of(zonotope), zonotope), {b: zonotope.distance_to_box(b) for b in BOUNDS}
    assert exact <= min(found.values()) + 1e-12
    assert found["rad,cut"] <= min(found["rad"], found["cut"]) + 1e-12


@pytest.mark.parametrize(("bound", "expected"), [("max", 6), ("rad", 5), ("cut", 4.8), ("rad,cut", 4.8)])
@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_a_segment_in_the_plane(bound, expected, scale):
    segment = Zonotope([0, 0], [[3], [-4]])
    assert excess(box_of(segment), segment) == pytest.approx(4.8)
    assert segment.linear_map(scale * np.eye(2)).distance_to_box(bound) / scale == pytest.approx(expected)


@pytest.mark.parametrize("bound", ["max", "cut", "rad,cut"])
@pytest.mark.parametrize("generators", [np.zeros((2, 0)), np.zeros((3, 2)), np.diag([1, -2, 3]), [[1, -2]]])
def test_a_box_costs_nothing(bound, generators):
    assert Zonotope(np.zeros(len(generators)), generators).distance_to_box(bound) == 0


@pytest.mark.parametrize("bound", BOUNDS)
@given(
    st.integers(0, 2**32), st.integers(1, 3), st.integers(0, 5), SHAPES, st.sampled_from([0, 0.01, 0.1, 1])
)
def test_a_reduced_zonotope_encloses_and_stays_near(bound, seed, n, count, shape, tolerance):
    before = Zonotope(np.ones(n), draw(np.random.default_rng(seed), n, count, shape))
    after = before.reduce_within(tolerance, bound)
    assert excess(before, after) <= 1e-11
    assert excess(after, before) <= tolerance * diagonal(before) + 1e-11


@pytest.mark.parametrize("bound", BOUNDS)
@given(st.integers(0, 2**32), st.integers(2, 3), st.integers(0, 2), SHAPES, st.sampled_from([0, 0.03, 0.3]))
def test_a_reduced_polynomial_set_encloses_and_stays_near_at_each_factor(
    bound, seed, n, count, shape, tolerance
):
    rng = np.random.default_rng(seed)
    dependent, exponents = draw(rng, n, 4, shape), np.array([[1, 0, 2, 1], [0, 1, 0, 1]])
    before = PolyZonotope(np.ones(n), dependent, draw(rng, n, count, shape), exponents, np.array([-1, -2]))
    after = before.reduce_within(tolerance, bound)
    for factors in ([1, 1], [0, -1], [-1, 0.5]):
        old, new = (at(region, np.array(factors)) for region in (before, after))
        assert excess(old, new) <= 1e-11
        assert excess(new, old) <= tolerance * diagonal(before) + 1e-11


def at(region, factors):
    monomials = (factors[-1 - region.ids, None] ** region.exponents).prod(axis=0)
    return Zonotope(region.center + region.dependent @ monomials, region.independent)


@pytest.mark.parametrize("bound", BOUNDS)
def test_dust_goes_and_the_shape_stays(bound):
    long, dust = np.array([[1.0, 1], [1, -2]]), 1e-6 * np.random.default_rng(0).normal(size=(2, 30))
    both = np.hstack([long, dust])
    assert Zonotope([0, 0], both).reduce_within(1e-3, bound).generators.shape == (2, 4)
    reduced = PolyZonotope([0, 0], both, dust, np.arange(1, 33)[None]).reduce_within(1e-3, bound)
    np.testing.assert_array_equal(reduced.dependent, long)
    assert reduced.independent.shape == (2, 2)


@pytest.mark.parametrize("arguments", [(-1,), (np.nan,), (np.inf,), ("1",), (0.1, "min")])
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match=r"tolerance|bound"):
        Zonotope([0], [[1]]).reduce_within(*arguments)
