import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from reachlib.audit.membership import separate
from reachlib.kernels.separation import half_widths
from reachlib.sets import PolyZonotope, Zonotope


def outside(region, points, factors=None):
    points = np.array(points, float)
    slack = np.broadcast_to(1e-9 * np.abs(points).max(axis=0), points.shape)
    return separate(region, points, slack, factors).excess > 0


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(0, 6), st.integers(0, 4))
def test_points_of_a_set_are_never_outside(seed, n, dependent, independent):
    rng = np.random.default_rng(seed)
    center, g, h = rng.normal(size=n), rng.normal(size=(n, dependent)), rng.normal(size=(n, independent))
    exponents, ids = rng.integers(0, 3, (3, dependent)), np.array([-2, 7, -1])
    a, b = rng.choice([-1, 1, 0, 0.4], (30, 3)), rng.choice([-1, 1], (30, independent))
    points = center + (a[:, :, None] ** exponents).prod(axis=1) @ g.T + b @ h.T
    region = PolyZonotope(center, g, h, exponents, ids)
    assert not outside(region, points, a[:, [2, 0]]).any()
    assert not outside(region, points).any()
    assert not outside(Zonotope(center, h), center + b @ h.T).any()


@pytest.mark.parametrize(("n", "m"), [(1, 3), (2, 2), (2, 40), (3, 3), (3, 30), (7, 70), (48, 200)])
def test_a_point_two_percent_beyond_a_thin_badly_scaled_zonotope_is_found(n, m):
    rng = np.random.default_rng(n + m)
    shape = np.logspace(0, -10, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0] * np.logspace(0, -4, n)
    generators = rng.normal(size=(n, m)) * rng.random(m) ** 3
    region = Zonotope(np.zeros(n), shape @ generators)
    for ray in rng.normal(size=(5, n)):
        bounds = [(-1, 1)] * m + [(0, None)]
        far = linprog(
            [0] * m + [-1], A_eq=np.column_stack([generators, -ray]), b_eq=np.zeros(n), bounds=bounds
        )
        edge = shape @ ray * far.x[-1]
        assert list(outside(region, [0.999 * edge, 1.02 * edge])) == [False, True]


@pytest.mark.parametrize("n", [1, 3, 4, 5, 8, 9])
@pytest.mark.parametrize(("count", "m"), [(0, 3), (1, 0), (4, 1), (5, 37)])
def test_half_widths_at_every_remainder_of_its_blocks(n, count, m):
    rng = np.random.default_rng(0)
    directions, generators = rng.normal(size=(count, n)), rng.normal(size=(n, m))
    expected = np.abs(directions @ generators).sum(axis=1)
    np.testing.assert_allclose(half_widths(directions, generators), expected, rtol=1e-12)


@pytest.mark.parametrize("n", [2, 3])
def test_flat_sets(n):
    line, off = Zonotope(np.zeros(n), np.ones((n, 1))), 1e-6 * np.eye(n)[0]
    assert list(outside(line, [np.full(n, 0.5), 0.5 + off, np.full(n, 1.001)])) == [False, True, True]
    assert list(outside(Zonotope(np.ones(n), np.zeros((n, 0))), [np.ones(n), 1 + off])) == [False, True]


def test_terms_that_cancel_once_the_known_factors_are_fixed():
    region = PolyZonotope(
        np.zeros(1), np.ones((1, 2)), np.zeros((1, 0)), np.array([[0, 1], [1, 1]]), np.array([-1, 4])
    )
    assert list(outside(region, [[0.1], [0.1]], np.array([[-1.0], [0.0]]))) == [True, False]  # (1 + a) b
