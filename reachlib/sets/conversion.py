"""Polytopes and Taylor models as polynomial zonotopes, and polytopes around sets."""

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.monomials import evaluate_monomials
from reachlib.sets.bounds import TIGHT, Bounds, check_bounds
from reachlib.sets.checks import as_exponents, as_numbers, as_rows
from reachlib.sets.factors import change_variable
from reachlib.sets.interval import Interval
from reachlib.sets.operations import as_polynomial, convex_hull
from reachlib.sets.polyzonotope import PolyZonotope
from reachlib.sets.union import Set, SetUnion, check_sets

MAX_CONVERTED_VERTICES = 256
MAX_POINTS = 2**14
MAX_HULL_DIMENSION = 5


def from_polytope(vertices: ArrayLike) -> PolyZonotope:
    """Exact: the convex hull of the rows of `vertices` (Theorem 1). r vertices give about r² monomials."""
    points = as_numbers(vertices, "vertices")
    if points.ndim != 2 or not points.size:
        raise InputError(f"vertices must be a matrix with a row per vertex, got shape {points.shape}")
    points = _hull_vertices(points)
    if len(points) > MAX_CONVERTED_VERTICES:
        raise InputError(f"at most {MAX_CONVERTED_VERTICES} vertices can be converted, got {len(points)}")

    def hull(part: Matrix) -> PolyZonotope:
        if len(part) == 1:
            return PolyZonotope(part[0])
        return as_polynomial(convex_hull(hull(part[: len(part) // 2]), hull(part[len(part) // 2 :])))

    return hull(points)


def from_taylor_model(
    coefficients: ArrayLike, exponents: ArrayLike, domain: Interval, remainder: Interval
) -> PolyZonotope:
    """Exact: the points Σⱼ coefficients[:, j] Πₖ xₖ^exponents[k, j] + y (Proposition 4).

    x ranges over `domain` and y over `remainder`. Each variable that matters gets a fresh factor, in order.
    """
    if not (isinstance(domain, Interval) and isinstance(remainder, Interval)):
        raise InputError("the domain and the remainder of a Taylor model must be Intervals")
    generators = as_numbers(coefficients, "coefficients")
    if generators.ndim != 2 or len(generators) != remainder.dim:
        raise InputError(
            f"coefficients must have {remainder.dim} rows, one per coordinate of the remainder, "
            f"got shape {generators.shape}"
        )
    powers = as_exponents(exponents, generators.shape[1])
    if len(powers) != domain.dim:
        raise InputError(f"exponents must have {domain.dim} rows, one per variable, got {len(powers)}")
    variables, errors = domain.enclosing_zonotope(), remainder.enclosing_zonotope()
    result = PolyZonotope(errors.center, generators, errors.generators, powers)
    for name, offset, scale in zip(
        result.ids, variables.center, variables.generators.sum(axis=1), strict=True
    ):
        for row in np.flatnonzero(result.ids == name).tolist():
            generators, powers = change_variable(result.dependent, result.exponents, row, offset, scale)
            result = PolyZonotope(result.center, generators, result.independent, powers, result.ids).compact()
    return result


def enclosing_template(item: Set, directions: ArrayLike, bounds: Bounds = TIGHT) -> Vector:
    """Outer and rigorous: the offsets b with directions @ x <= b throughout the set (Proposition 7)."""
    check_sets(item)
    check_bounds(bounds)
    return np.array([item.support(row, bounds) for row in as_rows(directions, "directions", item.dim)])


def enclosing_polytope(item: Set) -> Matrix:
    """Outer: the vertices, as rows, of a polytope around the set (Proposition 6).

    It is the set's convex hull if no exponent exceeds 1. The cost is exponential in the number of factors.
    Beyond five dimensions, rows that are not vertices are not removed.
    """
    if isinstance(item, SetUnion):
        return _hull_vertices(np.vstack([enclosing_polytope(part) for part in item.parts]))
    z = as_polynomial(item).compact()
    curved = (z.exponents > 1).any(axis=0)
    # A linear term whose factor is in no other multilinear term is a segment to add, like the curved ones.
    own = z.exponents[:, ~curved].sum(axis=1) == 1
    loose = curved | ((z.exponents.sum(axis=0) == 1) & z.exponents[own].any(axis=0))
    zonotope = PolyZonotope(z.center, z.dependent[:, loose], z.independent, z.exponents[:, loose])
    segments = zonotope.enclosing_zonotope()
    core = PolyZonotope(np.zeros(z.dim), z.dependent[:, ~loose], (), z.exponents[:, ~loose]).compact()
    _check_points(2 ** len(core.ids))
    corners = (np.arange(2 ** len(core.ids)) >> np.arange(len(core.ids))[:, None] & 1) * 2.0 - 1.0
    points = _hull_vertices((core.dependent @ evaluate_monomials(core.exponents.copy(), corners)).T)
    for generator in segments.generators.T:
        _check_points(2 * len(points))
        points = _hull_vertices(np.vstack([points - generator, points + generator]))
    return points + segments.center


def _check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"the polytope has more than {MAX_POINTS} candidate vertices; "
            "reduce or project the set first, or use enclosing_template"
        )


def _hull_vertices(points: Matrix) -> Matrix:
    """Drop points that are not vertices. Qhull works in their affine hull, made round."""
    from scipy.spatial import ConvexHull

    points = np.unique(points, axis=0)
    if len(points) <= 2:
        return points
    offsets = points - points[0]
    scale = np.abs(offsets).max(axis=0)
    left, singular, _ = np.linalg.svd(offsets[:, scale > 0] / scale[scale > 0], full_matrices=False)
    coordinates = left[:, singular > 1e-14 * singular[0]]
    if coordinates.shape[1] == 1:
        return points[[coordinates.argmin(), coordinates.argmax()]]
    if coordinates.shape[1] > MAX_HULL_DIMENSION or len(points) <= coordinates.shape[1] + 1:
        return points
    vertices: Matrix = points[ConvexHull(coordinates, qhull_options="Qt Q12").vertices]
    return vertices
