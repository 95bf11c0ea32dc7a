"""The hyperplanes that a zonotope's generators span, and the side of each on which a generator lies."""

import itertools
import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError

Signs = NDArray[np.int8]

MAX_ENTRIES = 20_000_000  # of all matrices that one operation builds
COPLANAR = 1e-10  # a generator at a smaller angle to a hyperplane counts as lying in it
_DEPENDENT = 1e-13  # unit vectors with a smaller singular value differ from dependent ones by rounding
_RELIABLE = 1e-4  # above this singular value, a normal's rounding error is well below COPLANAR


def subsets(count: int, size: int, entries: int, purpose: str) -> NDArray[np.int64]:
    """As rows, all choices of `size` among `count` generators, if `entries` numbers for each fit."""
    total = math.comb(count, size)
    if total * entries > MAX_ENTRIES:
        raise InputError(
            f"{purpose} would need every choice of {size} among {count} generators, which is more than "
            f"{MAX_ENTRIES // entries} choices; use a zonotope with fewer generators"
        )
    chosen = itertools.chain.from_iterable(itertools.combinations(range(count), size))
    return np.fromiter(chosen, np.int64, total * size).reshape(total, size)


def directions(generators: Matrix) -> Matrix:
    """Nonzero generators as unit vectors, in coordinates of their span in which they are evenly spread.

    There is a row per dimension of the span. Neither the change of coordinates nor the lengths alter which
    generators form a face, and afterwards one tolerance suits all scales.
    """
    if generators.size == 0:
        return np.zeros((0, generators.shape[1]))
    scaled = generators[generators.any(axis=1)]
    for axis in (1, 0):
        scaled = scaled / np.abs(scaled).max(axis=axis, keepdims=True)
    left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    spanned = singular > _DEPENDENT * singular[0]
    spread = (left[:, spanned] / singular[spanned]).T @ scaled
    return np.asarray(spread / np.linalg.norm(spread, axis=0))


def boundary_matrix(units: Matrix) -> Signs:
    """A row per facet, from `directions`: 0 keeps a generator, and ±1 moves the center by it."""
    dim, count = units.shape
    chosen = subsets(count, dim - 1, dim * dim + count, "finding the facets")
    products = _normals(units.T[chosen].transpose(0, 2, 1)) @ units
    signs = (np.sign(products) * (np.abs(products) > COPLANAR)).astype(np.int8)
    if (signs == 0).sum() > len(signs) * (dim - 1):
        signs = _without_repeats(signs, dim)
    return np.stack([-signs, signs], axis=1).reshape(-1, count)


def _normals(bases: Matrix) -> Matrix:
    """Unit normals of those matrices in a stack, each n by n - 1, whose columns are independent."""
    if bases.shape[2] == 0:
        return np.ones((1, 1))
    orthogonal, triangular = np.linalg.qr(bases, mode="complete")
    normals = orthogonal[:, :, -1]
    # For unit columns, the product of the diagonal is below twice the least singular value.
    least = np.abs(np.diagonal(triangular, axis1=1, axis2=2)).prod(axis=1) / 2
    doubtful = least < _RELIABLE
    least[doubtful] = np.linalg.svd(bases[doubtful], compute_uv=False)[:, -1]
    for index in np.flatnonzero((least > _DEPENDENT) & (least < _RELIABLE)):
        normals[index] = _refined(normals[index], bases[index])
    return np.asarray(normals[least > _DEPENDENT])


def _refined(normal: Vector, basis: Matrix) -> Vector:
    """The normal of nearly dependent columns to full precision, by corrections from exact residuals."""
    inverse = np.linalg.pinv(basis.T, rcond=0)
    columns = [[Fraction(entry) for entry in column] for column in basis.T.tolist()]
    for _ in range(8):
        exact = [Fraction(entry) for entry in normal.tolist()]
        residual = [float(sum(a * b for a, b in zip(column, exact, strict=True))) for column in columns]
        correction = inverse @ residual
        normal = normal - correction
        if np.abs(correction).max() < 1e-3 * COPLANAR:
            break
    return normal


def _without_repeats(signs: Signs, dim: int) -> Signs:
    """One row for each pair of opposite facets, and none for a face that is part of another."""
    leading = signs[np.arange(len(signs)), (signs != 0).argmax(axis=1)]
    _, first = np.unique(signs * leading[:, None], axis=0, return_index=True)
    signs = signs[np.sort(first)]
    fixed = (signs != 0).sum(axis=1)
    kept = np.ones(len(signs), bool)
    rows = signs.astype(np.float64)
    for index in np.flatnonzero(fixed <= signs.shape[1] - dim):
        kept &= (np.abs(rows @ rows[index]) < fixed[index]) | (fixed == fixed[index])
    return np.asarray(signs[kept])
