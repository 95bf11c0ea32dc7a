"""A zonotope's facets, and ways to cut it into smaller zonotopes [Ren et al. 2024]."""

import math
from collections import deque
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.sets.checks import as_numbers
from reachlib.sets.hyperplanes import MAX_ENTRIES, Signs, boundary_matrix, directions, subsets
from reachlib.sets.zonotope import Zonotope

MAX_PIECES = 200_000


def cross_product(matrix: ArrayLike) -> Vector:
    """The normal of an n by n - 1 matrix's columns, as long as the volume that they span (Definition 4)."""
    columns = as_numbers(matrix, "matrix")
    if columns.ndim != 2 or columns.shape[0] != columns.shape[1] + 1:
        raise InputError(f"matrix must have one more row than columns, got shape {columns.shape}")
    minors = np.array([np.delete(columns, row, axis=0) for row in range(len(columns))])
    return np.asarray((-1.0) ** np.arange(len(columns)) * np.linalg.det(minors))


def volume(zonotope: Zonotope) -> float:
    """Exact: 2ⁿ times the sum of |det| over all choices of n generators [Shephard 1974]; 0 if flat."""
    generators = _nonzero_generators(zonotope)
    dim, count = generators.shape
    if len(directions(generators)) < dim:
        return 0.0
    chosen = subsets(count, dim, max(dim * dim, 1), "the volume")
    scale = np.abs(generators).max(axis=1, initial=0)
    total = np.abs(np.linalg.det((generators.T / scale)[chosen])).sum()
    return float(total * np.prod(2 * scale))


def facets(zonotope: Zonotope) -> list[Zonotope]:
    """Exact: zonotopes whose union is the boundary, in opposite pairs (Algorithm 1).

    A flat zonotope is its own boundary. A generator that lies almost in a facet stays one of its generators,
    so that the facet is slightly thick rather than misplaced.
    """
    generators = _nonzero_generators(zonotope)
    units = directions(generators)
    if len(units) < max(zonotope.dim, 1):
        return [zonotope]
    return _pieces(zonotope.center, generators, boundary_matrix(units))


def tiles(zonotope: Zonotope, max_tiles: int | None = None) -> list[Zonotope]:
    """Exact: parallelotopes with disjoint interiors whose union is the zonotope (Algorithm 2, Remark 3).

    A flat zonotope is tiled within its own span. With `max_tiles`, a tile stays whole if cutting it would
    give more tiles than that, so some may not be parallelotopes.
    """
    if max_tiles is not None and (not isinstance(max_tiles, int | np.integer) or max_tiles < 1):
        raise InputError(f"max_tiles must be a whole number, at least 1, got {max_tiles!r}")
    generators = _nonzero_generators(zonotope)
    rank, count = directions(generators).shape
    limit = min(MAX_PIECES, MAX_ENTRIES // max(zonotope.dim * rank, 1))
    if min(max_tiles or math.inf, math.comb(count, rank)) > limit:
        raise InputError(
            f"{count} generators in {rank} dimensions can give more than {limit} tiles; "
            "set max_tiles to at most that"
        )
    done: list[Zonotope] = []
    waiting = deque([Zonotope(zonotope.center, generators)])
    while waiting:
        tile = waiting.popleft()
        room = (max_tiles or math.inf) - len(done) - len(waiting)
        rows = _sweep(tile.generators, room) if tile.generators.shape[1] > rank else None
        if rows is None:
            done.append(tile)
        else:
            waiting.extend(_pieces(tile.center, tile.generators, rows))
    return done


def grid(zonotope: Zonotope, radius: float) -> list[Zonotope]:
    """Exact: equal pieces with no generator longer than `radius`, whose union is the zonotope (Remark 2).

    Their interiors are disjoint if the generators are independent; otherwise they overlap.
    """
    if not isinstance(radius, Real) or not float(radius) > 0:
        raise InputError(f"radius must be a positive number, got {radius!r}")
    generators = _nonzero_generators(zonotope)
    limit = min(MAX_PIECES, MAX_ENTRIES // max(generators.size, 1))
    with np.errstate(over="ignore"):
        parts = np.maximum(np.ceil(np.hypot.reduce(generators, axis=0, initial=0) / radius), 1)
        if parts.prod() > limit:
            raise InputError(f"radius {radius} would give more than {limit} pieces; choose a larger one")
    centers = zonotope.center[None]
    for generator, count in zip(generators.T[parts > 1], parts[parts > 1], strict=True):
        offsets = np.outer((2 * np.arange(count) + 1) / count - 1, generator)
        centers = (centers[:, None] + offsets).reshape(-1, zonotope.dim)
    shortened = generators / parts
    return [Zonotope(center, shortened) for center in centers]


def _nonzero_generators(zonotope: Zonotope) -> Matrix:
    if not isinstance(zonotope, Zonotope):
        raise InputError(f"zonotope must be a Zonotope, got {type(zonotope).__name__}")
    return zonotope.generators.compress(zonotope.generators.any(axis=0), axis=1)


def _pieces(center: Vector, generators: Matrix, rows: Signs) -> list[Zonotope]:
    """The zonotopes that the rows of a boundary or tiling matrix stand for (Definitions 5 and 6)."""
    centers = center + rows @ generators.T
    return [
        Zonotope(c, generators.compress(free, axis=1)) for c, free in zip(centers, rows == 0, strict=True)
    ]


def _sweep(generators: Matrix, room: float) -> Signs | None:
    """One step of Algorithm 2 as a tiling matrix, or None if no step gives at most `room` tiles.

    The facets on one side of a generator sweep out a tile each along it. The last row is what remains.
    """
    if room < 2:
        return None
    boundary = boundary_matrix(directions(generators))
    # Without a generator that alone leaves some facet's hyperplane, the remainder would be flat.
    needed = boundary[(boundary != 0).sum(axis=1) == 1].any(axis=0)
    usable = np.flatnonzero(~needed & ((boundary < 0).sum(axis=0) < room))
    if len(usable) == 0:
        return None
    swept = usable[0]
    rows = np.vstack([boundary[boundary[:, swept] < 0], np.zeros_like(boundary[:1])])
    rows[:, swept] = 0
    rows[-1, swept] = 1
    return rows
