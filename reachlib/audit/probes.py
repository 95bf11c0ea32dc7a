"""The points at which an inner set is tested. Most lie on its boundary, where a fault shows first."""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.monomials import evaluate_monomials
from reachlib.sets import PolyZonotope, Set, SetUnion, Zonotope
from reachlib.sets.bounds import best_factors

_LEAST_SHARE = 16


def share_of(number: int, parts: int) -> int:
    """How many of a union's probes one part gets."""
    return max(number // parts, _LEAST_SHARE)


def probes(region: Set, count: int, corners: int, rng: np.random.Generator) -> Matrix:
    """Rows: the extremes along the axes, up to `corners` corners, and `count` points on faces and inside.

    The parts of a union share both numbers, but each gets some.
    """
    if isinstance(region, SetUnion):
        count, corners = (share_of(number, len(region.parts)) for number in (count, corners))
        return np.vstack([probes(part, count, corners, rng) for part in region.parts])
    if isinstance(region, PolyZonotope):
        points = points_at(region, _cube_probes(region, count, corners, rng))
    else:
        zonotope = region.enclosing_zonotope()
        points = zonotope.center + _zonotope_factors(zonotope, count, corners, rng) @ zonotope.generators.T
    return np.unique(np.vstack([region.extreme_points(), points]), axis=0)


def factor_probes(region: PolyZonotope, count: int, corners: int, rng: np.random.Generator) -> Matrix:
    """The factors of such points: the dependent ones, and then the independent ones."""
    dependent = best_factors(np.vstack([-region.dependent, region.dependent]), region.exponents)
    extremes = np.hstack([dependent, np.sign(np.vstack([-region.independent, region.independent]))])
    return np.unique(np.vstack([extremes, _cube_probes(region, count, corners, rng)]), axis=0)


def points_at(region: PolyZonotope, factors: Matrix) -> Matrix:
    return np.vstack([_evaluate(region, factors[k : k + 256]) for k in range(0, len(factors), 256)])


def _cube_probes(region: PolyZonotope, count: int, corners: int, rng: np.random.Generator) -> Matrix:
    size = len(region.ids) + region.independent.shape[1]
    return np.vstack([_corners(size, corners, rng), _cube_points(size, count, rng)])


def _evaluate(region: PolyZonotope, factors: Matrix) -> Matrix:
    dependent, independent = np.split(factors, [len(region.ids)], axis=1)
    monomials = evaluate_monomials(region.exponents.copy(), dependent.T.copy())
    return region.center + monomials.T @ region.dependent.T + independent @ region.independent.T


def _corners(size: int, limit: int, rng: np.random.Generator) -> Matrix:
    if 2**size <= limit:
        return 2.0 * (np.arange(2**size)[:, None] >> np.arange(size) & 1) - 1
    return rng.choice([-1.0, 1.0], (limit, size))


def _cube_points(size: int, count: int, rng: np.random.Generator) -> Matrix:
    """The center, then in turn points on a facet, an edge, a face of any dimension, and inside."""
    points = rng.uniform(-1, 1, (count, size))
    fixed = np.choose(np.arange(count) % 4, [1, size - 1, rng.integers(size + 1, size=count), 0])
    ranks = rng.random((count, size)).argsort(axis=1)
    return np.vstack([np.zeros(size), np.where(ranks < fixed[:, None], np.sign(points), points)])


def _zonotope_factors(zonotope: Zonotope, count: int, corners: int, rng: np.random.Generator) -> Matrix:
    """With more generators than coordinates, most of the cube's boundary maps to the interior.

    So each point's fixed factors take the signs of a direction that is normal to its free generators.
    """
    dim, size = zonotope.generators.shape
    if size <= dim:
        return np.vstack([_corners(size, corners, rng), _cube_points(size, count, rng)])
    spread = np.linalg.qr(zonotope.generators.T)[0].T
    if 2**size <= corners:
        vertices = _corners(size, corners, rng)
    else:
        vertices = np.sign(rng.normal(size=(corners, dim)) @ spread)
    points = rng.uniform(-1, 1, (count, size))
    for row in points[: count - count // 4]:
        order = rng.permutation(size)
        free = rng.choice([min(1, dim - 1), dim - 1, int(rng.integers(dim))])
        normal = np.linalg.qr(spread[:, order[:dim]])[0][:, free]
        row[order[free:]] = rng.choice([-1, 1]) * np.sign(normal @ spread[:, order[free:]])
    return np.vstack([np.zeros(size), vertices, points])
