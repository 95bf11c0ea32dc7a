"""Operations on two sets, and the quadratic map. Those that take any set act on each part of a union.

An ellipsoid or a polytope is replaced by its enclosing zonotope, so with one every result is only outer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.errors import InputError
from reachlib.sets.bounds import sum_up
from reachlib.sets.checks import as_numbers
from reachlib.sets.ellipsoid import Ellipsoid
from reachlib.sets.interval import Interval
from reachlib.sets.polytope import Polytope
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.union import Set, SetUnion, check_sets
from reachlib.sets.zonotope import Zonotope

Part = Interval | Zonotope | PolyZonotope | Ellipsoid | Polytope


def as_polynomial(item: Set) -> PolyZonotope:
    """The set as a PolyZonotope: exact, but outer for an ellipsoid, a polytope or a union."""
    check_sets(item)
    return item if isinstance(item, PolyZonotope) else PolyZonotope.from_zonotope(item.enclosing_zonotope())


def merge_ids(first: Part, second: Part) -> tuple[PolyZonotope, PolyZonotope]:
    """Exact: the same two sets over one list of ids, which starts with the first's (Proposition 1)."""
    if isinstance(first, SetUnion) or isinstance(second, SetUnion):
        raise InputError("this operation does not take a union; apply it to each of its parts")
    a, b = as_polynomial(first), as_polynomial(second)
    ids = list(dict.fromkeys([*a.ids.tolist(), *b.ids.tolist()]))
    rows = {name: row for row, name in enumerate(ids)}

    def widen(item: PolyZonotope) -> PolyZonotope:
        exponents = np.zeros((len(ids), item.exponents.shape[1]), np.int16)
        exponents[[rows[name] for name in item.ids.tolist()]] = item.exponents
        return PolyZonotope(item.center, item.dependent, item.independent, exponents, np.array(ids, np.int64))

    return widen(a), widen(b)


def exact_sum(first: Part, second: Part) -> PolyZonotope:
    """Exact: the sum in which factors with the same id take the same value (Proposition 10)."""
    check_sets(first, second)
    a, b = merge_ids(first, second)
    return PolyZonotope(
        a.center + b.center,
        np.hstack([a.dependent, b.dependent]),
        np.hstack([a.independent, b.independent]),
        np.hstack([a.exponents, b.exponents]),
        a.ids,
    ).compact()


def minkowski_sum(first: Set, second: Set) -> Set:
    """Exact: all sums of a point of each set (Proposition 9).

    Two PolyZonotopes get fresh ids. One keeps its ids, and the other set's generators become independent.
    """
    check_sets(first, second)
    if isinstance(first, Interval) and isinstance(second, Interval):
        return Interval(-sum_up(-first.lo, -second.lo), sum_up(first.hi, second.hi))
    if isinstance(first, SetUnion) or isinstance(second, SetUnion):
        return _pairwise(minkowski_sum, first, second)
    return _combine(first, second, np.add, lambda a, b: np.hstack([a, b]))


def cartesian_product(first: Set, second: Set) -> Set:
    """Exact: the first's coordinates, then the second's (Proposition 11). Ids as in `minkowski_sum`."""
    check_sets(first)
    check_sets(second)
    if isinstance(first, Interval) and isinstance(second, Interval):
        return Interval(np.append(first.lo, second.lo), np.append(first.hi, second.hi))
    if isinstance(first, SetUnion) or isinstance(second, SetUnion):
        return _pairwise(cartesian_product, first, second)
    return _combine(first, second, np.append, _diagonal)


def convex_hull(first: Set, second: Set) -> Set:
    """The segments from a point of one set to a point of the other, with fresh ids (Definition 7).

    That is the convex hull if both sets are convex. Exact without independent generators (Proposition 14),
    outer with them (Proposition 15).
    """
    check_sets(first, second)
    if isinstance(first, SetUnion) or isinstance(second, SetUnion):
        return _pairwise(convex_hull, first, second)
    a, b = as_polynomial(first), as_polynomial(second)
    apart = _diagonal(a.exponents, b.exponents)
    exponents = _diagonal(np.hstack([apart, apart]), np.ones((1, 1), np.int16))
    exponents[-1, apart.shape[1] :] = 1
    dependent = (
        np.column_stack([a.dependent, b.dependent, a.dependent, -b.dependent, a.center - b.center]) / 2
    )
    shared = min(a.independent.shape[1], b.independent.shape[1])
    left, right = a.independent[:, :shared] / 2, b.independent[:, :shared] / 2
    independent = np.hstack(
        [left + right, left - right, a.independent[:, shared:], b.independent[:, shared:]]
    )
    return PolyZonotope((a.center + b.center) / 2, dependent, independent, exponents).compact()


def quadratic_map(item: Set, matrices: ArrayLike) -> Set:
    """The points (xᵀ Q₁ x, ..., xᵀ Qₘ x) for x in the set, with its ids; `matrices` has shape (m, n, n).

    Exact without independent generators (Proposition 12), outer with them (Proposition 13).
    """
    if isinstance(item, SetUnion):
        return SetUnion(quadratic_map(part, matrices) for part in item.parts)
    z = as_polynomial(item).compact()
    forms = as_numbers(matrices, "matrices")
    if forms.shape[1:] != (z.dim, z.dim):
        raise InputError(f"matrices must have shape (m, {z.dim}, {z.dim}), got {forms.shape}")
    generators = np.column_stack([z.center, z.dependent, z.independent])
    products = generators.T @ forms @ generators
    i, j = np.triu_indices(generators.shape[1])
    terms = np.where(i == j, products[:, i, j], products[:, i, j] + products[:, j, i])
    dependent = j <= z.dependent.shape[1]
    # Since z is compact, the terms with an independent factor all differ, and only its squares are even.
    squares = ~dependent & (i == j)
    terms[:, squares] /= 2
    powers = np.hstack([np.zeros((len(z.ids), 1), np.int32), z.exponents])
    exponents = powers[:, i[dependent]] + powers[:, j[dependent]]
    center = terms[:, squares].sum(axis=1)
    return PolyZonotope(center, terms[:, dependent], terms[:, ~dependent], exponents, z.ids).compact()


Join = Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]


def _combine(first: Part, second: Part, centers: Join, generators: Join) -> Zonotope | PolyZonotope:
    """Join two sets that share no factors."""
    a, b = _with_independent(first), _with_independent(second)
    center, independent = centers(a.center, b.center), generators(a.independent, b.independent)
    polynomials = [item for item in (first, second) if isinstance(item, PolyZonotope)]
    if not polynomials:
        return Zonotope(center, independent)
    ids = polynomials[0].ids if len(polynomials) == 1 else None
    dependent = generators(a.dependent, b.dependent)
    return PolyZonotope(center, dependent, independent, _diagonal(a.exponents, b.exponents), ids)


def _with_independent(item: Part) -> PolyZonotope:
    if isinstance(item, PolyZonotope):
        return item
    zonotope = item.enclosing_zonotope()
    return PolyZonotope(zonotope.center, independent=zonotope.generators)


def _pairwise(operation: Callable[[Set, Set], Set], first: Set, second: Set) -> SetUnion:
    return SetUnion(operation(a, b) for a in SetUnion([first]).parts for b in SetUnion([second]).parts)


def _diagonal(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """The block-diagonal matrix of two blocks."""
    rows, columns = first.shape
    result = np.zeros((rows + second.shape[0], columns + second.shape[1]), first.dtype)
    result[:rows, :columns], result[rows:, columns:] = first, second
    return result
