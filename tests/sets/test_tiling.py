"""Facets, tiles and grids, against SciPy's convex hull and the examples of Ren et al. 2024."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from reachlib.errors import InputError
from reachlib.sets import Interval, Zonotope, cross_product, facets, grid, tiles, volume

G = np.array([[1.0, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
EXAMPLE = Zonotope([4, 4, 2], G)
quick = settings(max_examples=25, deadline=None, derandomize=True)


@st.composite
def solids(draw):
    """Rotated small whole numbers give parallel, coplanar and zero generators, blurred by rounding."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    dim, extra = draw(st.integers(2, 4)), draw(st.integers(0, 4))
    more = rng.integers(-1, 2, (dim, extra)) if draw(st.booleans()) else rng.normal(size=(dim, extra))
    generators = rng.permutation(np.hstack([np.eye(dim), more]), axis=1) * rng.uniform(0.3, 2, dim + extra)
    rotation = np.linalg.qr(rng.normal(size=(dim, dim)))[0] if draw(st.booleans()) else np.eye(dim)
    return Zonotope(rng.normal(size=dim), rotation @ generators)


def corners(z):
    return (
        z.center + np.array(list(itertools.product([-1, 1], repeat=z.generators.shape[1]))) @ z.generators.T
    )


def described(pieces):
    return sorted((p.center.tolist(), p.generators.tolist()) for p in pieces)


def depths(pieces, points):
    """For each parallelotope and point, the largest factor: below 1 inside."""
    return np.array(
        [np.abs(np.linalg.pinv(p.generators) @ (points - p.center).T).max(axis=0) for p in pieces]
    )


def test_cross_product():
    assert cross_product([[1.2], [0]]).tolist() == [0, -1.2]
    assert cross_product(G[:, :2]).tolist() == [0, 0, 1]
    assert cross_product(np.zeros((1, 0))).tolist() == [1]
    a, b = np.random.default_rng(0).normal(size=(2, 3))
    assert cross_product(np.column_stack([a, b])) == pytest.approx(np.cross(a, b))


def test_examples_1_and_2():
    expected = [
        ([4, 4, 1], [0, 1, 2]), ([4, 4, 3], [0, 1, 2]), ([5, 6, 2], [0, 3]), ([3, 2, 2], [0, 3]),
        ([2, 3, 2], [1, 3]), ([6, 5, 2], [1, 3]), ([3, 5, 2], [2, 3]), ([5, 3, 2], [2, 3]),
    ]  # fmt: skip
    assert described(facets(EXAMPLE)) == described(Zonotope(c, G[:, kept]) for c, kept in expected)


def test_example_3():
    expected = [([3, 3, 2], [0, 1, 3]), ([4, 5, 2], [0, 2, 3]), ([5, 4, 2], [1, 2, 3])]
    assert described(tiles(EXAMPLE)) == described(Zonotope(c, G[:, kept]) for c, kept in expected)
    assert [volume(z) for z in [EXAMPLE, *tiles(EXAMPLE)]] == pytest.approx([24, 8, 8, 8])


@quick
@given(solids())
def test_facets_agree_with_the_convex_hull(z):
    hull = ConvexHull(corners(z))
    pieces = facets(z)
    on = np.array(
        [np.abs(corners(f) @ hull.equations[:, :-1].T + hull.equations[:, -1]).max(0) for f in pieces]
    )
    on = on < 1e-9
    assert (on.sum(axis=0) == 1).all()
    assert on.any(axis=1).all()
    areas = [
        2 ** (z.dim - 1) * np.linalg.norm(cross_product(f.generators[:, chosen]))
        for f in pieces
        for chosen in itertools.combinations(range(f.generators.shape[1]), z.dim - 1)
    ]
    assert sum(areas) == pytest.approx(hull.area)
    assert volume(z) == pytest.approx(hull.volume)


@quick
@given(solids(), st.booleans())
def test_tiles_fill_the_whole_without_overlap(z, flat):
    whole = z.linear_map(np.random.default_rng(1).normal(size=(z.dim + 2, z.dim))) if flat else z
    pieces = tiles(whole)
    assert all(p.generators.shape[1] == z.dim for p in pieces)
    points = np.vstack([whole.sample(200, 0), *(p.sample(5, 0) for p in pieces)])
    assert ((depths(pieces, points) < 1).sum(axis=0) == 1).all()
    if not flat:
        assert sum(map(volume, pieces)) == pytest.approx(ConvexHull(corners(z)).volume)


@quick
@given(solids(), st.integers(1, 20))
def test_tiling_stops_early(z, limit):
    pieces = tiles(z, limit)
    assert len(pieces) <= limit
    assert sum(map(volume, pieces)) == pytest.approx(volume(z))
    assert all(any(p.contains(x) for p in pieces) for x in z.sample(3, 0))


def test_a_limit_is_used():
    z = Zonotope([0, 0], [[1, 0, 1, 1, 2], [0, 1, 1, -1, 1]])
    assert [len(tiles(z, limit)) for limit in (1, 4, 5, 8, 10, 99)] == [1, 1, 5, 8, 10, 10]


@quick
@given(solids())
def test_scales_change_nothing(z):
    scale = np.diag(np.logspace(-40, 40, z.dim))
    for cut in (facets, tiles):
        plain, scaled = cut(z), cut(z.linear_map(scale))
        assert len(plain) == len(scaled)
        centers = np.array([p.center for p in plain])
        assert all(np.abs(centers - p.center / scale.diagonal()).sum(axis=1).min() < 1e-9 for p in scaled)


@pytest.mark.parametrize("noise", [1e-15, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-7, 1e-5])
def test_nearly_dependent_generators_leave_no_gap(noise):
    rng = np.random.default_rng(2)
    generators = rng.normal(size=(3, 3)) @ np.column_stack([G, G[:, 0], G[:, 2]]) + noise * rng.normal(
        size=(3, 6)
    )
    z = Zonotope(np.zeros(3), generators)
    pieces = facets(z)
    covered = np.vstack([corners(f) for f in pieces])
    exact = np.vectorize(Fraction)(generators)
    for i, j in itertools.combinations(range(6), 2):
        signs = np.sign((np.cross(exact[:, i], exact[:, j]) @ exact).astype(float))
        for corner in corners(Zonotope(generators @ signs, generators[:, [i, j]])):
            assert np.abs(covered - corner).max(axis=1).min() < 1e-11
    assert not any(Zonotope(z.center, (1 - 1e-7) * generators).contains(f.center) for f in pieces)
    assert sum(map(volume, tiles(z))) == pytest.approx(volume(z), rel=1e-8)


def test_twelve_dimensions():
    z = Zonotope(np.zeros(12), np.random.default_rng(3).normal(size=(12, 14)))
    pieces = facets(z)
    assert len(pieces) == 2 * math.comb(14, 11)
    for f in pieces[::37]:
        normal = cross_product(f.generators)
        assert abs(normal @ f.center) == pytest.approx(z.support(normal))
    assert sum(map(volume, tiles(z))) == pytest.approx(volume(z))


def test_points_flat_sets_and_one_dimension():
    point, flat = Zonotope([1, 2], [[0], [0]]), Zonotope([0, 0], [[0.1, 0.3], [0.7, 2.1]])
    for z in (point, flat):
        assert facets(z) == [z]
        assert volume(z) == 0
    assert described(tiles(point)) == described(grid(point, 1)) == [([1, 2], [[], []])]
    line = Zonotope([1], [[2, 0, -1]])
    assert described(facets(line)) == [([-2], [[]]), ([4], [[]])]
    assert described(tiles(line)) == [([0], [[2]]), ([3], [[-1]])]
    assert volume(line) == pytest.approx(6)


def test_grid():
    z = Zonotope([1, 1], [[3, 0, 0], [4, 1, 0]])
    pieces = grid(z, 0.9)
    assert len(pieces) == 6 * 2
    assert ((depths(pieces, z.sample(200, 0)) < 1).sum(axis=0) == 1).all()
    assert sum(map(volume, pieces)) == pytest.approx(volume(z))
    assert len(grid(z, math.inf)) == 1


HUGE = Zonotope(np.zeros(12), np.random.default_rng(0).normal(size=(12, 60)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: facets(HUGE), "11 among 60 generators"),
        (lambda: volume(HUGE), "12 among 60 generators"),
        (lambda: tiles(HUGE), "set max_tiles"),
        (lambda: tiles(EXAMPLE, 0), "max_tiles must be"),
        (lambda: grid(HUGE, 1e-300), "choose a larger"),
        (lambda: grid(EXAMPLE, math.nan), "radius must be"),
        (lambda: facets(Interval([0], [1])), "must be a Zonotope"),
        (lambda: cross_product(G), "one more row"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
