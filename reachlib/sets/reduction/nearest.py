"""Fewer generators that enclose the given ones."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.generators import girard
from reachlib.sets.checks import as_vector, check_choice

Reduction = Literal["girard", "pca"]


def generator_limit(order: float, dim: int, method: str) -> int:
    """The number of generators that an order allows. Checks the order and the method."""
    check_choice(method, "method", ("girard", "pca"))
    if not isinstance(order, int | float | np.number) or not 1 <= order < math.inf:
        raise InputError(f"order must be a finite number, at least 1, got {order!r}")
    return math.floor(order * dim + 1e-9)


def lengths(generators: Matrix, weights: ArrayLike | None = None) -> Vector:
    """The Euclidean length of each column, after multiplying each coordinate by its weight."""
    if weights is not None:
        generators = generators * as_vector(weights, "weights", len(generators))[:, None]
    result: Vector = np.sqrt(np.einsum("ij,ij->j", generators, generators))
    return result


def parallelotope(generators: Matrix, method: Reduction) -> Matrix:
    """At most one generator per coordinate: a box along the axes, or along the principal components."""
    if method == "girard":
        return girard(generators.copy(), len(generators))
    live = generators.any(axis=1)  # flat coordinates stay out of the basis, and so stay exactly flat
    block = generators[live][:, generators.any(axis=0)]
    if block.shape[1] > len(block):
        scaled = block / np.abs(block).max()
        basis = np.linalg.eigh(scaled @ scaled.T)[1]
        coordinates = basis.T @ block
        # The basis is orthogonal only to rounding, which a much smaller coordinate would feel.
        coordinates += basis.T @ (block - basis @ coordinates)
        block = basis * np.abs(coordinates).sum(axis=1)
    result = np.zeros((len(generators), block.shape[1]))
    result[live] = block
    return result.compress(result.any(axis=0), axis=1)
