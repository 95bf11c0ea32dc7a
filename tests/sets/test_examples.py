"""The worked examples of Kochdumper and Althoff (2021), and values derived from them by hand."""

import doctest
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from reachlib.sets import (
    PolyZonotope,
    convex_hull,
    enclosing_polytope,
    exact_sum,
    minkowski_sum,
    quadratic_map,
)

EQUATION_8 = PolyZonotope(
    [0, 0], [[-0.5, 1, 0, -1, 1], [-0.5, 1, 1, 1, 1]], [], [[0, 1, 0, 1, 2], [0, 0, 1, 1, 0]]
)


def assert_box(box, lo, hi, tolerance=1e-11):
    assert (box.lo <= lo).all() and (box.hi >= hi).all()
    assert_allclose([box.lo, box.hi], [lo, hi], atol=tolerance)


def assert_rows(actual, expected):
    assert_allclose(sorted(np.round(actual, 12).tolist()), sorted(expected), atol=1e-12)


def test_example_1():
    z = PolyZonotope([4, 4], [[2, 1, 2], [0, 2, 2]], [[1], [0]], [[1, 0, 3], [0, 1, 1]])
    assert_box(z.bounding_box(), [0, 0], [10, 8], 1e-3)
    assert_box(z.enclosing_zonotope().bounding_box(), [-2, 0], [10, 8])


def test_equation_8_zonotope_and_polytope():
    zonotope = EQUATION_8.enclosing_zonotope()
    assert_allclose(zonotope.center, 0)
    assert_rows(zonotope.generators.T, [[0.5, 0.5], [1, 1], [0, 1], [-1, 1]])
    vertices = [[2.5, -0.5], [0.5, 3.5], [-0.5, 2.5], [-2.5, -1.5], [1.5, -1.5]]
    assert_rows(enclosing_polytope(EQUATION_8), vertices)


@pytest.mark.parametrize(
    ("bounds", "lo"),
    [("interval", [-2.5, -3.5]), ("bernstein", [-1.5, -2.5]), ("branch-and-bound", [-1.5, -1.5])],
)
def test_equation_8_boxes(bounds, lo):
    assert_box(EQUATION_8.bounding_box(bounds), lo, [2.5, 3.5])


def test_example_2():
    z = PolyZonotope([0, 0], [[1, -1, 1], [-1, 2, 1]], [[0.1], [0]], [[1, 0, 2], [0, 1, 1]])
    image = quadratic_map(z, [[[0.5, 0.5], [1, -0.5]], [[-1, 0], [1, 0]]])
    assert_allclose(image.center, [0.0025, -0.005])
    assert_rows(
        np.vstack([image.exponents, image.dependent]).T,
        [[2, 0, -1.5, -2], [1, 1, 5.5, 5], [3, 1, 2, -2], [0, 2, -4.5, -3], [2, 2, -1.5, 3], [4, 2, 1.5, 0]],
    )
    assert_rows(image.independent.T, [[-0.05, -0.3], [0.2, 0.4], [0.25, -0.1], [0.0025, -0.005]])


def test_example_3():
    first = PolyZonotope([-2, -2], [[2, 0, 1], [0, 2, 1]], [], [[1, 0, 3], [0, 1, 1]], [1, 2])
    second = PolyZonotope([3, 3], [[1, -2, 1], [2, 3, 1]], [[0.5], [0]], [[1, 0, 2], [0, 1, 1]], [1, 2])
    hull = convex_hull(first, second)
    assert hull.exponents.shape == (5, 13)  # the center is the fourteenth column
    assert_allclose(hull.center, [0.5, 0.5])
    assert_rows(hull.dependent[:, ~hull.exponents[:4].any(axis=0)].T, [[-2.5, -2.5]])
    assert_rows(hull.independent.T, [[0.5, 0]])
    # The exact hull starts at x = -5. Extremes are taken on whole faces, so the search spends its budget.
    assert_box(hull.bounding_box(), [-5.5, -5], [5.75, 9], 1e-2)


def test_example_4():
    x, decay = PolyZonotope([0], [[1]], [], [[1]]), np.exp(-1)
    parts = x.linear_map([[decay]]), quadratic_map(x, [[[1 - decay]]])
    assert_allclose(exact_sum(*parts).bounding_box().lo, -0.0535243, atol=1e-7)
    assert_allclose(minkowski_sum(*parts).bounding_box().lo, -decay)


def test_the_manual():
    page = Path(__file__).parents[2] / "docs" / "reference" / "sets.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed
