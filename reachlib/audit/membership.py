"""Looks for directions that separate points from a set.

The search is heuristic; the verdict is not. Whatever direction is proposed, a point counts as outside only
if it lies beyond the set's support there by more than its slack.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.separation import (
    best_normals,
    facet_normals,
    grouped_widths,
    half_widths,
    least_slack,
    margins,
    monomial_values,
    normalize,
    refine,
)
from reachlib.sets import Ellipsoid, Interval, Polytope, PolyZonotope, Set, SetUnion, Zonotope

_REFINED_POINTS = 6
_ROUNDING = 64 * np.finfo(float).eps  # of the test itself, relative to the size of the set's coordinates
_MOST_SEARCHED = 20  # coordinates of a box that is treated like any zonotope
_TINY = 1e-300


@dataclass(frozen=True, slots=True, eq=False)
class Separation:
    """For each point, the most telling direction found.

    Attributes:
        directions: Unit vectors, shape (k, n).
        excess: How far the point lies beyond the set in that direction, less its slack. Positive is outside.
            It is -inf for a point that was settled as inside without measuring.
        radius: Half of the width, in that direction, of what the point was tested against.
    """

    directions: Matrix
    excess: Vector
    radius: Vector


def separate(region: Set, points: Matrix, slack: Matrix, factors: Matrix | None = None) -> Separation:
    """Test points, each known to within ± its row of `slack`.

    With `factors`, a point has to lie in the part of a polynomial zonotope where the factor with the
    identifier -1-j has the value in column j of the point's row.
    """
    if isinstance(region, SetUnion):
        nearest = separate(region.parts[0], points, slack, factors)
        for part in region.parts[1:]:
            if len(rows := np.flatnonzero(~(nearest.excess <= 0))):
                other = separate(part, points[rows], slack[rows], None if factors is None else factors[rows])
                better = other.excess < nearest.excess[rows]
                rows = rows[better]
                nearest.directions[rows] = other.directions[better]
                nearest.excess[rows], nearest.radius[rows] = other.excess[better], other.radius[better]
        return nearest
    if isinstance(region, Interval) and region.dim > _MOST_SEARCHED:
        return _separate_box(region.bounding_box(), points, slack)
    if isinstance(region, Interval):
        region = Zonotope(region.center, np.diag(region.radius))
    if isinstance(region, Polytope):
        return _separate_polytope(region, points, slack)
    if isinstance(region, PolyZonotope):
        return _separate_polynomial(region, points, slack, factors)
    slack = slack + _ROUNDING * (np.abs(region.center) + np.abs(region.generators).sum(axis=1))
    if isinstance(region, Ellipsoid):
        return _separate_ellipsoid(region.generators, points - region.center, slack)
    return _separate_zonotope(region.generators, points - region.center, slack)


def _separate_box(box: Interval, points: Matrix, slack: Matrix) -> Separation:
    beyond = np.maximum(box.lo - points, points - box.hi) - slack - _ROUNDING * np.maximum(-box.lo, box.hi)
    rows, axes = np.arange(len(points)), np.argmax(beyond / (box.radius + slack + _TINY), axis=1)
    directions = np.zeros(points.shape)
    directions[rows, axes] = np.where(points[rows, axes] < box.center[axes], -1.0, 1.0)
    return Separation(directions, beyond[rows, axes], box.radius[axes])


def _separate_polytope(region: Polytope, points: Matrix, slack: Matrix) -> Separation:
    """By a face of its box, or else from the uncut set."""
    box, n = region.box, region.dim
    slack = slack + _ROUNDING * (np.abs(region.points).max(axis=0) + np.abs(region.generators).sum(axis=1))
    beyond = np.hstack([box.lo - points - slack, points - box.hi - slack])
    face = np.argmax(beyond / np.tile(box.radius + _TINY, 2), axis=1)
    result = Separation(
        np.vstack([-np.eye(n), np.eye(n)])[face], beyond[np.arange(len(face)), face], box.radius[face % n]
    )
    if len(rows := np.flatnonzero(result.excess <= 0)):
        middle = region.points.mean(axis=0)
        if len(region.points) == 1:
            found = _separate_zonotope(region.generators, points[rows] - middle, slack[rows])
        else:
            found = _separate_hull(
                region.points - middle, region.generators, points[rows] - middle, slack[rows]
            )
        outside = found.excess > 0
        rows = rows[outside]
        result.directions[rows], result.excess[rows] = found.directions[outside], found.excess[outside]
        result.radius[rows] = found.radius[outside]
    return result


def _separate_hull(corners: Matrix, generators: Matrix, offsets: Matrix, slack: Matrix) -> Separation:
    """Along each point's ray, where the set is round; for the outermost, from the hull's nearest point."""
    from scipy.optimize import nnls

    scales = np.abs(corners).max(axis=0) + np.abs(generators).sum(axis=1) + _TINY
    cloud = np.vstack([corners / np.sqrt(len(corners)), generators.T]) / scales
    squares, axes = np.linalg.eigh(cloud.T @ cloud)
    basis = axes / np.sqrt(np.maximum(squares, 1e-12)) / scales[:, None]
    round_corners, normals = corners @ basis, offsets @ basis
    gauges = (normals**2).sum(axis=1) / ((normals @ round_corners.T).max(axis=1) + _TINY)
    for row in np.argsort(-gauges)[:_REFINED_POINTS]:
        sides = round_corners - normals[row]
        with suppress(RuntimeError):  # it has not converged
            weights = nnls(np.vstack([sides.T, np.ones(len(sides))]), np.eye(len(scales) + 1)[-1])[0]
            normals[row] = -weights @ sides
    directions = normals @ basis.T
    directions[~directions.any(axis=1), 0] = 1
    directions /= np.hypot.reduce(directions, axis=1, initial=0.0)[:, None]
    heights, widths = directions @ corners.T, _half_widths(directions, generators)
    top = heights.max(axis=1)
    excess = margins(_plain(directions), _plain(offsets), _plain(slack)) - top - widths
    return Separation(directions, excess, (top - heights.min(axis=1)) / 2 + widths)


def _separate_ellipsoid(generators: Matrix, offsets: Matrix, slack: Matrix) -> Separation:
    """The normal where the ray to each point leaves the ellipsoid, which is thickened in case it is flat."""
    padded = np.hstack([generators, np.diag(slack.max(axis=0, initial=0) + 1e-100)])
    scales = np.abs(padded).max(axis=1)
    axes, sides, _ = np.linalg.svd(padded / scales[:, None], full_matrices=False)
    directions = (offsets / scales @ axes / np.maximum(sides, 1e-16) ** 2) @ axes.T / scales
    directions[~directions.any(axis=1), 0] = 1
    directions /= np.hypot.reduce(directions, axis=1, initial=0.0)[:, None]
    return _judge(directions, offsets, slack, np.hypot.reduce(directions @ generators, axis=1, initial=0.0))


def _separate_zonotope(generators: Matrix, offsets: Matrix, slack: Matrix) -> Separation:
    k = len(offsets)
    rows, directions = _search(generators, offsets, slack, sift=True)
    if len(rows) == k:
        return _judge(directions, offsets, slack, _half_widths(directions, generators))
    result = Separation(np.zeros(offsets.shape), np.full(k, -np.inf), np.zeros(k))
    if len(rows):
        found = _judge(directions, offsets[rows], slack[rows], _half_widths(directions, generators))
        result.directions[rows], result.excess[rows], result.radius[rows] = (
            directions,
            found.excess,
            found.radius,
        )
    return result


def _half_widths(directions: Matrix, generators: Matrix) -> Vector:
    return half_widths(_plain(directions), _plain(generators))


def _judge(directions: Matrix, offsets: Matrix, slack: Matrix, radius: Vector) -> Separation:
    return Separation(
        directions, margins(_plain(directions), _plain(offsets), _plain(slack)) - radius, radius
    )


def _plain(array: Matrix) -> Matrix:
    """In the one layout for which the kernels are compiled."""
    return array if array.flags.c_contiguous and array.flags.writeable else np.array(array, order="C")


def _separate_polynomial(
    region: PolyZonotope, points: Matrix, slack: Matrix, factors: Matrix | None
) -> Separation:
    """Fix the known factors at each point's values, and enclose what remains in a zonotope."""
    known = region.ids < 0 if factors is not None else np.zeros(len(region.ids), bool)
    fixed = np.zeros((0, len(points))) if factors is None else factors.T[-1 - region.ids[known]]
    changed = np.append(True, (fixed[:, 1:] != fixed[:, :-1]).any(axis=0))
    owners = np.cumsum(changed) - 1  # successive points of one trajectory share their monomials
    values = monomial_values(region.exponents[known].astype(np.int64, order="C"), fixed[:, changed].copy())
    rest = region.exponents[~known]
    free, even = np.asarray(rest.any(axis=0)), ~(rest & 1).any(axis=0)
    # A monomial of even powers lies in [0, 1]: half of it moves the center, and half is a generator.
    shifts = values.T @ (region.dependent * np.where(free, 0.5 * even, 1.0)).T
    offsets = points - region.center - shifts.take(owners, axis=0)
    generators = region.dependent * np.where(even, 0.5, 1.0)
    size = (
        np.abs(region.center) + np.abs(region.dependent).sum(axis=1) + np.abs(region.independent).sum(axis=1)
    )
    slack = slack + _ROUNDING * size
    if not (free & region.exponents[known].any(axis=0)).any():
        return _separate_zonotope(np.hstack([generators[:, free], region.independent]), offsets, slack)

    # Terms with the same monomial in the unknown factors add up to one generator, which varies by point.
    typical = (generators * np.abs(values).mean(axis=1))[:, free]
    _, directions = _search(np.hstack([typical, region.independent]), offsets, slack, sift=False)
    radius = grouped_widths(directions.copy(), generators.copy(), values, _groups(rest, free), owners)
    return _judge(directions, offsets, slack, radius + _half_widths(directions, region.independent))


def _groups(exponents: IntMatrix, chosen: NDArray[np.bool_]) -> IntVector:
    """A number for each chosen column that equal ones share, and -1 for the others."""
    order = np.flatnonzero(chosen)[np.lexsort(exponents[:, chosen])]
    groups = np.full(len(chosen), -1, np.int64)
    groups[order] = np.cumsum(np.append(False, np.diff(exponents[:, order], axis=1).any(axis=0)))
    return groups


def _search(generators: Matrix, offsets: Matrix, slack: Matrix, *, sift: bool) -> tuple[IntVector, Matrix]:
    """Rows of offsets from a zonotope's center, and for each a unit direction in which it lies far out.

    With `sift`, rows that no direction found takes near the boundary may be left out.
    """
    n = offsets.shape[1]
    rows: IntVector = np.arange(len(offsets))
    if n == 1:
        return rows, np.where(offsets < 0, -1.0, 1.0)
    least = least_slack(_plain(slack), _plain(offsets))
    generators = np.concatenate([generators, np.diag(least + 1e-100)], axis=1)
    if not np.isfinite(generators).all():
        return rows, np.full(offsets.shape, np.nan)
    if n == 2:
        directions = _facet_normals(generators, offsets)
    else:
        rows, directions = _reweighted_normals(generators, offsets, sift)
    return rows, normalize(_plain(directions))


def _facet_normals(generators: Matrix, offsets: Matrix) -> Matrix:
    """Exact in the plane: the outer normal of the polygon's edge that the ray to each point crosses."""
    scales = np.abs(generators).sum(axis=1)
    edges = generators[:, generators.any(axis=0)] / scales[:, None]
    edges = np.where(np.signbit(edges[1]), -edges, edges)
    edges = edges.take(np.argsort(np.arctan2(edges[1], edges[0])), axis=1)
    return facet_normals(_plain(edges), scales, _plain(offsets))


def _reweighted_normals(generators: Matrix, offsets: Matrix, sift: bool) -> tuple[IntVector, Matrix]:
    """The best of the axes, the principal axes and a least-squares normal, refined for the outermost points.

    The work is done in a basis in which the zonotope is round, so that thin sets are no harder than others.
    """
    rows = np.arange(len(offsets))
    scales = np.abs(generators).sum(axis=1)
    scaled = generators / scales[:, None]
    squares, axes = np.linalg.eigh(scaled @ scaled.T)
    lengths = np.sqrt(np.abs(squares))
    if squares[0] < 1e-8 * squares[-1]:  # too thin for the normal equations
        axes, lengths, _ = np.linalg.svd(np.transpose(np.linalg.qr(scaled.T, mode="r")))
    basis = (axes / np.maximum(lengths, 1e-16)).T / scales
    round_generators, targets = basis @ generators, offsets @ basis.T

    if sift:
        rows = rows[~_surely_inside(round_generators, targets)]
        offsets, targets = offsets.take(rows, axis=0), targets.take(rows, axis=0)
        if not len(rows):
            return rows, offsets

    fixed = np.vstack([np.diag(1 / scales), basis])
    ratios = offsets @ (fixed.T / np.maximum(half_widths(fixed, np.ascontiguousarray(generators)), _TINY))
    widths = np.maximum(half_widths(targets, round_generators), _TINY)
    estimates, directions = np.einsum("ij,ij->i", targets, targets) / widths, targets @ basis
    gauges = best_normals(ratios, np.ascontiguousarray(fixed), estimates, directions)

    doubtful = np.flatnonzero(gauges <= 1)
    active = doubtful[np.argsort(-gauges[doubtful] - estimates[doubtful])[: 4 * _REFINED_POINTS]]
    # Least-squares factors of at most 1 prove membership.
    active = active[np.abs(targets[active] @ round_generators).max(axis=1) > 1][:_REFINED_POINTS]
    normals = targets[active]
    refined = refine(round_generators, targets[active], normals)
    better = refined > gauges[active]
    directions[active[better]], gauges[active[better]] = normals[better] @ basis, refined[better]
    near = ~(gauges < 0.9) if sift else slice(None)
    return rows[near], directions[near]


def _surely_inside(generators: Matrix, targets: Matrix) -> NDArray[np.bool_]:
    """With M = Σ g gᵀ/|g|, the factors gᵀM⁻¹x/|g| give x, and none of them exceeds |M⁻¹x|."""
    lengths = np.sqrt(np.einsum("ij,ij->j", generators, generators))
    sizes, axes = np.linalg.eigh((generators / np.maximum(lengths, _TINY)) @ generators.T)
    scaled = targets @ (axes / np.maximum(sizes, 1e-100))
    inside: NDArray[np.bool_] = np.einsum("ij,ij->i", scaled, scaled) < 0.99
    return inside
