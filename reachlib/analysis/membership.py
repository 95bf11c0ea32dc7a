"""Looks for directions that separate points from a set.

The search is heuristic; the verdict is not. Whatever direction is proposed, a point counts as outside only
if it lies beyond the set's support there by more than its slack.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.sets import Interval, PolyZonotope, Set, SetUnion, Zonotope

_REFINED_POINTS = 6
_REFINEMENTS = 40
_TINY = 1e-300


@dataclass(frozen=True, slots=True, eq=False)
class Separation:
    """For each point, the most telling direction found.

    Attributes:
        directions: Unit vectors, shape (k, n).
        excess: How far the point lies beyond the set in that direction, less its slack. Positive is outside.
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
        parts = [separate(part, points, slack, factors) for part in region.parts]
        nearest = np.argmin([part.excess for part in parts], axis=0), np.arange(len(points))
        return Separation(
            np.array([part.directions for part in parts])[nearest],
            np.array([part.excess for part in parts])[nearest],
            np.array([part.radius for part in parts])[nearest],
        )
    if isinstance(region, Interval):
        region = Zonotope(region.center, np.diag(region.radius))
    if isinstance(region, PolyZonotope):
        return _separate_polynomial(region, points, slack, factors)
    offsets = points - region.center
    directions = _search(region.generators, offsets, slack)
    return _judge(directions, offsets, slack, np.abs(directions @ region.generators).sum(axis=1))


def _judge(directions: Matrix, offsets: Matrix, slack: Matrix, radius: Vector) -> Separation:
    beyond = (directions * offsets - np.abs(directions) * slack).sum(axis=1) - radius
    return Separation(directions, beyond, radius)


def _separate_polynomial(
    region: PolyZonotope, points: Matrix, slack: Matrix, factors: Matrix | None
) -> Separation:
    """Fix the known factors at each point's values, and enclose what remains in a zonotope."""
    known = region.ids < 0 if factors is not None else np.zeros(len(region.ids), bool)
    values = np.ones((len(points), region.dependent.shape[1]), order="F")
    if factors is not None:
        for identifier, powers in zip(region.ids[known], region.exponents[known], strict=True):
            used = np.flatnonzero(powers)
            table = np.vander(factors[:, -1 - identifier], int(powers.max(initial=0)) + 1, increasing=True)
            values.T[used] *= table.T[powers[used]]
    rest = region.exponents[~known]
    free, even = np.count_nonzero(rest, axis=0) > 0, (rest % 2 == 0).all(axis=0)
    # A monomial of even powers lies in [0, 1]: half of it moves the center, and half is a generator.
    offsets = points - region.center - (values * np.where(free, 0.5 * even, 1.0)) @ region.dependent.T
    generators = region.dependent * np.where(even, 0.5, 1.0)

    # Terms with the same monomial in the unknown factors add up to one generator, which varies by point.
    varying = free & region.exponents[known].any(axis=0)
    order, groups = _grouped(rest, free) if varying.any() else (np.flatnonzero(free), None)
    generators, values = generators[:, order], values[:, order]
    typical = generators if groups is None else generators * np.abs(values).mean(axis=0)
    directions = _search(np.hstack([typical, region.independent]), offsets, slack)
    terms = directions @ generators * values
    if groups is not None:
        terms = np.add.reduceat(terms, groups, axis=1)
    radius = np.abs(terms).sum(axis=1) + np.abs(directions @ region.independent).sum(axis=1)
    return _judge(directions, offsets, slack, radius)


def _grouped(exponents: IntMatrix, chosen: NDArray[np.bool_]) -> tuple[IntVector, IntVector]:
    """The chosen columns in an order that brings equal ones together, and where each group starts."""
    order = np.flatnonzero(chosen)[np.lexsort(exponents[:, chosen])]
    changes = np.diff(exponents[:, order], axis=1).any(axis=0)
    return order, np.flatnonzero(np.append(True, changes))


def _search(generators: Matrix, offsets: Matrix, slack: Matrix) -> Matrix:
    """For each offset from a zonotope's center, a unit direction in which it lies far out."""
    n = offsets.shape[1]
    least = np.maximum(slack.min(axis=0), 1e-14 * np.abs(offsets).max(axis=0))
    generators = np.hstack([generators, np.diag(least + 1e-14 * np.abs(generators).sum(axis=1) + 1e-100)])
    if n == 1:
        return np.where(offsets < 0, -1.0, 1.0)
    directions = (_facet_normals if n == 2 else _reweighted_normals)(generators, offsets)
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions


def _facet_normals(generators: Matrix, offsets: Matrix) -> Matrix:
    """Exact in the plane: the outer normal of the polygon's edge that the ray to each point crosses."""
    scales = np.abs(generators).sum(axis=1)
    edges = generators[:, generators.any(axis=0)] / scales[:, None]
    edges = np.where(np.signbit(edges[1]), -edges, edges)
    edges = edges[:, np.argsort(np.arctan2(edges[1], edges[0]))]
    edges = np.hstack([edges, -edges])
    vertices = 2 * (np.cumsum(edges, axis=1) - edges) - edges[:, : edges.shape[1] // 2].sum(axis=1)[:, None]
    angles = np.arctan2(vertices[1], vertices[0])
    order = np.argsort(angles, kind="stable")
    rays = np.arctan2(offsets[:, 1] / scales[1], offsets[:, 0] / scales[0])
    crossed = edges[:, order[np.searchsorted(angles[order], rays, "right") - 1]]
    normals: Matrix = np.column_stack([crossed[1], -crossed[0]]) / scales
    return normals


def _reweighted_normals(generators: Matrix, offsets: Matrix) -> Matrix:
    """The best of the axes, the principal axes and a least-squares normal, refined for the outermost points.

    The work is done in a basis in which the zonotope is round, so that thin sets are no harder than others.
    """
    n, rows = offsets.shape[1], np.arange(len(offsets))
    scales = np.abs(generators).sum(axis=1)
    axes, lengths, _ = np.linalg.svd(np.transpose(np.linalg.qr((generators / scales[:, None]).T, mode="r")))
    basis = (axes / np.maximum(lengths, 1e-16)).T / scales
    round_generators, targets = basis @ generators, offsets @ basis.T

    fixed = np.vstack([np.diag(1 / scales), basis])
    ratios = offsets @ fixed.T / np.maximum(np.abs(fixed @ generators).sum(axis=1), _TINY)
    best = np.abs(ratios).argmax(axis=1)
    directions: Matrix = np.where(ratios[rows, best, None] < 0, -fixed[best], fixed[best])
    gauges = np.abs(ratios[rows, best])

    # `reach` also holds the points' least-squares factors: at most 1, they prove membership.
    reach = np.abs(targets @ round_generators)
    estimates = (targets**2).sum(axis=1) / np.maximum(reach.sum(axis=1), _TINY)
    better = estimates > gauges
    directions[better], gauges[better] = targets[better] @ basis, estimates[better]
    doubtful = np.flatnonzero((reach.max(axis=1) > 1) & (gauges <= 1))
    active = doubtful[np.argsort(-gauges[doubtful] - estimates[doubtful])[:_REFINED_POINTS]]
    reach, estimates = reach[active], estimates[active]

    # Minimise |Gᵀd|₁ subject to d·x = 1 by iteratively reweighted least squares.
    for _ in range(_REFINEMENTS):
        if not len(active):
            break
        weights = 1 / np.maximum(reach / reach.max(axis=1, keepdims=True), 1e-7)
        matrices = (round_generators * weights[:, None, :]) @ round_generators.T + 1e-12 * np.eye(n)
        normals = np.linalg.solve(matrices, targets[active, :, None])[:, :, 0]
        reach = np.abs(normals @ round_generators)
        previous, estimates = estimates, (normals * targets[active]).sum(axis=1) / reach.sum(axis=1)
        better = estimates > gauges[active]
        directions[active[better]], gauges[active[better]] = normals[better] @ basis, estimates[better]
        hopeful = (estimates + 10 * (estimates - previous) > 1) & ((weights * reach).max(axis=1) > 1)
        active, reach, estimates = active[hopeful], reach[hopeful], estimates[hopeful]
    return directions
