"""Square matrices whose products skip their zeros, and bounds on the size of their entries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.rounding import SLACK, UNDERFLOW
from reachlib.model.formulas.effort import checkpoint

DUST = 1e-50  # smaller entries are dropped and accounted for: they would fill the matrix, and then underflow
_MOST_DUST = 1e-32  # more joins the entries: as one number, it grows with the matrix's worst units
_STRIP = 64  # rows that are multiplied together; with fewer, BLAS is slow
_SPARSE_SHARE = 0.04  # of the entries: up to here, compressed rows multiply faster than BLAS
_FEWEST_SPARSE = 128  # rows; with fewer, any product is quick


def compressed(matrix: Matrix) -> Any:
    """The matrix in compressed rows if that pays, and else as it is."""
    if len(matrix) < _FEWEST_SPARSE or np.count_nonzero(matrix) > _SPARSE_SHARE * matrix.size:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)


class Strips:
    """A matrix as strips of rows, each without the columns in which it is zero.

    The exponential of a sparse matrix fills up gradually. It is soon too full for compressed rows, while its
    strips stay narrow.

    Attributes:
        terms: The most terms in any sum of a product.
    """

    def __init__(self, matrix: Matrix) -> None:
        self.size = len(matrix)
        self._strips: list[tuple[slice, Any, Matrix]] = []
        for first in range(0, self.size, _STRIP):
            rows = slice(first, first + _STRIP)
            used = np.flatnonzero(matrix[rows].any(axis=0))
            columns = used if self.size >= _FEWEST_SPARSE and 4 * len(used) < 3 * self.size else slice(None)
            self._strips.append((rows, columns, np.ascontiguousarray(matrix[rows, columns])))
        if all(isinstance(columns, slice) for _, columns, _ in self._strips):
            self._strips = [(slice(None), slice(None), matrix)]
        self.terms = max(strip.shape[1] for _, _, strip in self._strips)

    def __matmul__(self, other: Matrix) -> Matrix:
        if len(self._strips) == 1:
            return self._strips[0][2] @ other
        product = np.empty(other.shape)
        for rows, columns, strip in self._strips:
            np.matmul(strip, other[columns], out=product[rows])
        return product

    def dense(self) -> Matrix:
        """Not to be written to."""
        if len(self._strips) == 1:
            return self._strips[0][2]
        matrix = np.zeros((self.size, self.size))
        for rows, columns, strip in self._strips:
            matrix[rows, columns] = strip
        return matrix


def swept(matrix: Matrix) -> Strips:
    """Without the entries below DUST, which are set to 0 in the argument too."""
    matrix[np.abs(matrix) < DUST] = 0.0
    return Strips(matrix)


@dataclass(frozen=True, slots=True, eq=False)
class Majorant:
    """The nonnegative matrix `entries` + `dust`, where the dust is added to every entry."""

    entries: Strips
    dust: float

    @classmethod
    def of(cls, matrix: Matrix, dust: float) -> Majorant:
        """Above a nonnegative matrix plus dust, both of which may have been rounded down."""
        if dust > _MOST_DUST or len(matrix) < _FEWEST_SPARSE:
            matrix, dust = matrix + dust, 0.0
        return cls(swept(matrix * SLACK), dust * SLACK + DUST)

    def __matmul__(self, sizes: Matrix) -> Matrix:
        """An upper bound of the product with nonnegative columns."""
        bound: Matrix = (self.entries @ sizes + self.dust * sizes.sum(axis=0)) * SLACK + UNDERFLOW
        return bound

    def times(self, other: Majorant) -> tuple[Matrix, float]:
        """The product's entries and dust, rounded to nearest."""
        checkpoint()
        right = other.entries.dense()
        widest_row = float((self.entries @ np.ones((len(right), 1))).max())
        tallest_column = float(right.sum(axis=0).max())
        dust = other.dust * widest_row + self.dust * (tallest_column + len(right) * other.dust)
        return self.entries @ right, dust
