"""Operations on one polynomial zonotope keep each point at its own factors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from reachlib.errors import InputError
from reachlib.kernels.monomials import scramble
from reachlib.sets import PolyZonotope, Zonotope

seeds = st.integers(0, 2**32)


def assert_encloses(outer, inner, witnesses):
    for factors, point in witnesses(inner, 4):
        rest = outer.substitute(list(factors), list(factors.values())).enclosing_zonotope()
        assert Zonotope(rest.center, np.hstack([rest.generators, 1e-13 * np.eye(rest.dim)])).contains(point)
    flat = ~np.hstack([inner.dependent, inner.independent]).any(axis=1)
    assert not outer.dependent[flat].any() and not outer.independent[flat].any()
    assert (outer.center[flat] == inner.center[flat]).all()


@settings(max_examples=10)
@given(seed=seeds)
def test_exact_operations(make, at, witnesses, seed):
    z = make(seed)
    compact, matrix = z.compact(), np.random.default_rng(seed).normal(size=(2, z.dim))
    assert len({tuple(column) for column in compact.exponents.T}) == compact.dependent.shape[1]
    assert compact.exponents.any(axis=0).all() and compact.exponents.any(axis=1).all()
    assert compact.dependent.any(axis=0).all() and compact.independent.any(axis=0).all()
    for factors, _ in witnesses(z, 3):
        point = at(z, factors)
        assert_allclose(at(compact, factors), point)
        assert_allclose(at(z.linear_map(matrix).translate([1, 2]), factors), matrix @ point + [1, 2])
        assert_allclose(at(z.project([z.dim - 1, 0]), factors), point[[-1, 0]])
        assert_allclose(z.substitute([*factors, 7], [*factors.values(), 0.5]).center, point)
        for name, value in factors.items():
            half = z.split(name)[int(value > 0)]
            assert_allclose(at(half, factors | {name: 2 * value - np.sign(value)}), point)


def test_compact_tells_apart_columns_with_equal_hashes():
    table = {}
    for column in np.random.default_rng(0).integers(0, 2**15, (10**6, 3)).tolist():
        key = sum(scramble(k) * power for k, power in enumerate(column)) % 2**32
        if table.setdefault(key, column) != column:
            break
    assert table[key] != column
    z = PolyZonotope([0], [[1, 2, 4]], [], np.transpose([table[key], column, column]))
    assert z.compact().dependent.tolist() == [[1, 6]]


@settings(max_examples=8)
@given(seed=seeds, order=st.sampled_from([1, 1.5, 2, 3]), method=st.sampled_from(["girard", "pca"]))
def test_reduce(make, witnesses, seed, order, method):
    z = make(seed)
    reduced = z.reduce(order, method)
    assert reduced.dependent.shape[1] + reduced.independent.shape[1] <= order * z.dim
    assert_encloses(reduced, z, witnesses)


def test_reduce_halves_even_monomials_and_heeds_weights():
    z = PolyZonotope([0, 0], [[3, 2, 0, 0.1], [0, 0, 1, 0]], [], np.diag([2, 1, 1, 1]), [1, 2, 3, 4])
    assert z.reduce(1.5).ids.tolist() == [2]
    assert z.reduce(1.5, weights=[1, 10]).ids.tolist() == [3]


@settings(max_examples=10)
@given(seed=seeds, limit=st.integers(0, 8))
def test_restructure_and_limit_degree(make, witnesses, seed, limit):
    z = make(seed)
    result = z.restructure(limit)
    assert len(result.ids) <= limit
    assert limit < 2 * z.dim or not result.independent.size
    assert_encloses(result, z, witnesses)
    limited = z.limit_degree(limit)
    assert (limited.exponents.sum(axis=0) <= limit).all()
    assert_encloses(limited, z, witnesses)


def test_restructure_drops_the_weakest_factors():
    z = PolyZonotope([0], [[0.1, 3, 0.2, 2]], [[1, 1]], np.eye(4), [-1, -2, -3, -4])
    result = z.restructure(3)
    assert result.ids[:2].tolist() == [-2, -4] and result.ids[2] > 0
    assert_allclose(np.abs(result.dependent), [[3, 2, 2.3]])


def test_restructure_with_few_spare_factors_does_not_inflate():
    rng = np.random.default_rng(0)
    z = PolyZonotope(np.zeros(48), rng.normal(size=(48, 48)), 0.01 * rng.normal(size=(48, 200)), np.eye(48))
    result = z.restructure(50)
    assert len(result.ids) == 50 and set(z.ids) < set(result.ids)
    assert_allclose(result.bounding_box("interval").width, z.bounding_box("interval").width)


def test_volume_ratio():
    z = PolyZonotope([0, 0, 5], [[2, 0], [0, 16], [0, 0]], [[1], [1], [1]], [[1, 2]])
    assert z.volume_ratio() == pytest.approx(0.25)
    assert PolyZonotope([1]).volume_ratio() == 0
    assert PolyZonotope([1], independent=[[1]]).volume_ratio() == np.inf


def test_sets_are_immutable_and_ids_are_fresh():
    center = np.zeros(1)
    z = PolyZonotope(center, [[1]], [], [[1]])
    center[0] = 1
    assert z.center[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        z.compact().dependent[0, 0] = 2
    assert 0 < z.ids[0] != PolyZonotope.from_zonotope(Zonotope([0], [[1]])).ids[0]


LINE = PolyZonotope([0], [[1]], [], [[1]], [1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PolyZonotope([np.nan]), "center must be finite"),
        (lambda: PolyZonotope(["a"]), "center must be a rectangular array"),
        (lambda: PolyZonotope([0], [[1], [2]]), "dependent must have 1 rows"),
        (lambda: PolyZonotope([0], [[1]]), "exponents must have"),
        (lambda: PolyZonotope([0], [[1]], [], [[1, 2]]), "exponents must have"),
        (lambda: PolyZonotope([0], [[1]], [], [[-1]]), "between 0 and"),
        (lambda: PolyZonotope([0], [[1]], [], [[70000]]), "between 0 and"),
        (lambda: PolyZonotope([0], [[1]], [], [[0.5]]), "whole numbers"),
        (lambda: PolyZonotope([0], [[1]], [], [[1], [1]], [3, 3]), "distinct"),
        (lambda: LINE.reduce(0.5), "order"),
        (lambda: LINE.reduce(2, "best"), "girard, pca"),
        (lambda: LINE.restructure(-1), "max_factors"),
        (lambda: LINE.project([1]), "indices"),
        (lambda: LINE.substitute([1], [2]), "must lie in"),
        (lambda: LINE.bounding_box("tight"), "bernstein"),
        (lambda: LINE.linear_map([[1, 2]]), "1 columns"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
