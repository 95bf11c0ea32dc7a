"""Polytopes, against their points and against worked examples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reachlib import InputError, Interval, Polytope
from reachlib.sets.storage import pack, unpack

# A triangle, widened by 1 along x, without the part above y = 1.
CUT = Polytope([[0, 0], [4, 0], [0, 2]], [[1], [0]], Interval([-9, -9], [9, 1]))


def test_a_worked_example():
    assert (CUT.box.lo.tolist(), CUT.box.hi.tolist()) == ([-1, 0], [5, 1])
    assert CUT.support([1, 2]) == pytest.approx(5) and CUT.support([0, 1]) == 1
    assert CUT.contains([3, 1]) and not CUT.contains([3.01, 1]) and not CUT.contains([0, 1.01])
    assert np.diag(CUT.extreme_points()[2:]) == pytest.approx([5, 1])
    assert CUT.translate([1, 1]).linear_map([[0, 2]]).support([1]) == pytest.approx(4)


@given(seed=st.integers(0, 10**6), n=st.integers(1, 4), count=st.integers(1, 9), rank=st.integers(0, 4))
def test_every_operation_holds_its_points(seed, n, count, rank):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-6, 6, n)
    points = (rng.normal(size=(count, rank)) @ rng.normal(size=(rank, n)) + rng.normal(size=n)) * units
    generators = rng.normal(size=(n, seed % 3)) * units[:, None] / 4
    polytope = unpack(pack([Polytope(points, generators)]))[0]
    inside = rng.dirichlet(np.ones(count)) @ points + generators @ rng.choice([-1, 1], seed % 3)
    direction = rng.normal(size=n) / units
    assert polytope.support(direction) >= (points @ direction).max()
    for point in (inside, points[-1], *polytope.sample(2, rng), *polytope.extreme_points()):
        assert polytope.contains(point, 1e-7) and polytope.enclosing_zonotope().contains(point)
    assert not polytope.contains(polytope.box.hi + 1e-3 * units)


@pytest.mark.parametrize(
    "arguments",
    [([],), ([1, 2],), ([[1, 2]], [[1]]), ([[1, 2]], (), [0, 1]), ([[1, 2]], (), Interval([0, 0], [1, 1]))],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        Polytope(*arguments)


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_polytope_far_from_the_origin_contains_its_corners_and_no_more(seed):
    random = np.random.default_rng(seed)
    plane, units = random.normal(size=(3, 5)), np.array([1, 1e9, 1, 1, 1e-9])
    points = (random.normal(size=(10, 3)) @ plane + [1e6, 1, 0, 0, 0]) * units
    polytope = Polytope(points, (random.normal(size=(40, 3)) @ plane * units / 10).T)
    middle = points.mean(axis=0)
    for corner in polytope.extreme_points():
        assert polytope.contains(corner) and polytope.contains((corner + middle) / 2)
    assert not polytope.contains(middle + 1e-5 * np.linalg.svd(plane)[2][-1] * units)


@pytest.mark.filterwarnings("error")
def test_samples_of_a_polytope_with_a_large_fixed_coordinate():
    samples = Polytope([[0, 1e15], [1, 1e15]]).sample(20, 0)
    assert (samples[:, 1] == 1e15).all() and np.ptp(samples[:, 0]) > 0.3
