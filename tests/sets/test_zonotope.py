"""Zonotopes, and the operations that every kind of set has."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from reachlib.errors import InputError
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), n=st.integers(1, 6), rank=st.integers(1, 6), count=st.integers(1, 30))
def test_contains_at_vertices_of_flat_and_badly_scaled_sets(seed, n, rank, count):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-12, 12, n)
    shape = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, count)) * 10 ** rng.uniform(-8, 0, count)
    center = rng.normal(size=n) * np.abs(shape).max()
    z = Zonotope(scale * center, scale[:, None] * shape)
    vertex = z.generators @ np.sign(rng.normal(size=n) @ shape)
    assert z.contains(z.center + vertex)
    assert not z.contains(z.center + 1.00001 * vertex)
    if min(rank, count) < n:
        normal = np.linalg.svd(shape)[0][:, -1]
        assert not z.contains(z.center + 1e-7 * np.abs(shape).sum() * scale * normal)
    for method in ("girard", "pca"):
        reduced = z.reduce(1.5, method)
        assert reduced.generators.shape[1] <= 1.5 * n
        assert reduced.contains(z.center + vertex)


def test_contains_in_points_and_flat_coordinates():
    assert Zonotope([1, 0]).contains([1, 0])
    assert not Zonotope([1, 0]).contains([1, 1e-30])
    assert not Zonotope([0, 1], [[1e6], [0]]).contains([0, 1 + 1e-12])


def test_pca_follows_a_slanted_set():
    z = Zonotope([0, 0], [[1, 1, 1, 0.01], [1, 1, 1, -0.01]])
    assert z.reduce(1, "pca").support([1, -1]) == pytest.approx(0.02)
    assert z.reduce(1).support([1, -1]) == pytest.approx(6.02)


@pytest.mark.parametrize(("lo", "hi"), [([1], [3]), ([1, 2], [1, 2]), ([-1, 2, 0], [3, 2, 0.5])])
@pytest.mark.parametrize(
    "convert",
    [
        lambda box: box,
        Interval.enclosing_zonotope,
        PolyZonotope.from_zonotope,
        lambda box: SetUnion([Interval(box.lo, box.center), SetUnion([Interval(box.center, box.hi)])]),
    ],
)
def test_a_box_in_every_representation(lo, hi, convert):
    box = Interval(lo, hi)
    item, ones = convert(box), np.ones(len(lo))

    def ends(other):
        return [other.bounding_box().lo, other.bounding_box().hi]

    assert item.dim == len(lo) and item.nbytes > 0
    assert_allclose(ends(item), [lo, hi])
    assert_allclose(ends(item.enclosing_zonotope()), [lo, hi])
    assert_allclose(ends(item.translate(2 * ones)), np.add([lo, hi], 2))
    assert_allclose(ends(item.project([0, 0])), [[lo[0]] * 2, [hi[0]] * 2])
    assert_allclose(ends(item.linear_map([ones])), [[sum(lo)], [sum(hi)]])
    assert item.support(-ones) == pytest.approx(-sum(lo))
    assert item.sample(0).shape == (0, len(lo))
    assert all(box.contains(point) for point in item.sample(20, 0))
    assert (item.sample(5, 1) == item.sample(5, 1)).all()
    assert_allclose([np.diag(half) for half in np.split(item.extreme_points(), 2)], [lo, hi])


def test_unbounded_and_bad_intervals():
    ray = Interval([0, 0], [1, np.inf])
    assert (ray.support([1, 0]), ray.support([0, 1]), ray.support([0, -1])) == (1, np.inf, 0)
    with pytest.raises(InputError, match="bounded"):
        ray.enclosing_zonotope()
    for hi in (-1, np.nan):
        with pytest.raises(InputError, match="coordinate 1"):
            Interval([0, 0], [1, hi])
    with pytest.raises(InputError, match="same dimension"):
        SetUnion([ray, Zonotope([0])])
