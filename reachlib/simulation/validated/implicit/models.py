"""Arrays of Chebyshev models (see the kernel), and plain polynomials in the factors."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reachlib.arrays import Matrix
from reachlib.kernels.chebyshev_models import CAUSES, DEGREE, ORDERS, ROUNDING, Pairs, matrix_product
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW

# A step's share runs over [0, 1] as the Chebyshev variable runs over [-1, 1]. These hold integers.
SLOPES = np.vstack([2 * chebyshev.chebder(np.eye(ORDERS)), np.zeros(ORDERS)]).T.round()
AT_START, AT_END = (-1.0) ** np.arange(ORDERS), np.ones(ORDERS)


@functools.lru_cache(maxsize=64)
def pairs_of(factors: int, degree: int) -> Pairs:
    monomials = basis(factors, degree)
    starts = monomials.starts
    degrees = np.repeat(np.arange(degree + 1), np.diff(starts))
    counts = starts[degree + 1 - degrees]
    first = np.repeat(np.arange(starts[-1]), counts)
    second = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    products = monomials.products[np.minimum(first, second), np.maximum(first, second)].astype(np.int64)
    order = np.argsort(products, kind="stable")
    return Pairs(
        first[order], second[order], np.searchsorted(products[order], np.arange(starts[-1] + 1)), starts
    )


def upper(values: np.ndarray) -> np.ndarray:
    """Nonnegative sums and products, enlarged by their own rounding."""
    result: np.ndarray = values * SLACK + UNDERFLOW
    return result


class Ball(NamedTuple):
    """A matrix that is known up to `doubt`, entry by entry."""

    mid: Matrix
    doubt: Matrix

    @property
    def size(self) -> Matrix:
        return np.abs(self.mid) + self.doubt

    def times(self, other: Matrix) -> Ball:
        rounding = (len(other) + 2) * EPS * np.abs(self.mid)
        return Ball(self.mid @ other, upper((self.doubt + rounding) @ np.abs(other)))


def exact(matrix: Matrix) -> Ball:
    return Ball(matrix, np.zeros_like(matrix))


class Models(NamedTuple):
    """The axes of `terms` end in the monomial and the order, and those of `errors` in the cause."""

    terms: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray) -> Models:
        return cls(terms, np.zeros((*terms.shape[:-2], CAUSES)))

    @classmethod
    def constant(cls, polynomials: Matrix, rounding: np.ndarray | float = 0.0) -> Models:
        """Polynomials in the factors alone."""
        models = cls.of(np.zeros((*polynomials.shape, ORDERS)))
        models.terms[..., 0], models.errors[..., ROUNDING] = polynomials, rounding
        return models

    def part(self, index: slice | tuple[int, slice]) -> Models:
        return Models(self.terms[index], self.errors[index])

    @property
    def sizes(self) -> np.ndarray:
        """Bounds the polynomials, but for the rounding of these sums."""
        result: np.ndarray = np.abs(self.terms).sum(axis=(-2, -1))
        return result

    @property
    def bounds(self) -> np.ndarray:
        return upper(self.sizes + self.errors.sum(axis=-1))

    @property
    def strays(self) -> np.ndarray:
        """Bounds the distance from the constant terms."""
        varying = np.abs(self.terms.reshape(*self.terms.shape[:-2], self.terms.shape[-2] * ORDERS)[..., 1:])
        return upper(varying.sum(axis=-1) + self.errors.sum(axis=-1))

    def transposed(self) -> Models:
        return Models(self.terms.swapaxes(0, 1), self.errors.swapaxes(0, 1))

    def mapped(self, matrix: Ball) -> Models:
        """The matrix times the first axis."""
        size, count = np.abs(matrix.mid), len(self.terms)
        errors = along_first(size, self.errors)
        errors[..., ROUNDING] += along_first(matrix.doubt + (count + 2) * EPS * size, self.bounds)
        return Models(along_first(matrix.mid, self.terms), upper(errors))

    def minus(self, other: Models) -> Models:
        difference = Models(self.terms - other.terms, self.errors + other.errors)
        difference.errors[..., ROUNDING] += EPS * difference.sizes
        return difference

    def cut(self, size: int) -> Models:
        """With so many monomials."""
        terms, errors = np.zeros((*self.terms.shape[:-2], size, ORDERS)), self.errors.copy()
        terms[..., : self.terms.shape[-2], :] = self.terms[..., :size, :]
        errors[..., DEGREE] += np.abs(self.terms[..., size:, :]).sum(axis=(-2, -1))
        return Models(terms, errors * SLACK)

    def times(self, other: Models, pairs: Pairs) -> Models:
        """The product of two matrices of models."""
        (rows, inner, size, _), columns = self.terms.shape, other.terms.shape[1]
        parts = self, other, Models.of(np.zeros((rows, columns, size, ORDERS)))
        terms = np.concatenate([part.terms.reshape(-1, size, ORDERS) for part in parts])
        errors = np.concatenate([part.errors.reshape(-1, CAUSES) for part in parts])
        matrix_product(terms, errors, pairs, rows, inner, columns)
        first = (rows + columns) * inner
        return Models(
            terms[first:].reshape(parts[2].terms.shape), errors[first:].reshape(rows, columns, CAUSES)
        )


def slope_of(terms: np.ndarray) -> Models:
    """The derivative of polynomials in the step's share."""
    slope = Models.of(terms @ SLOPES)
    slope.errors[..., ROUNDING] = upper(ORDERS * EPS * (np.abs(terms).sum(axis=-2) @ SLOPES.sum(axis=1)))
    return slope


def value_of(terms: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Polynomials AT_START or AT_END, and their rounding."""
    return terms @ where, upper(ORDERS / 2 * EPS * np.abs(terms).sum(axis=(-2, -1)))


def frame_product(left: np.ndarray, frame: np.ndarray, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """A polynomial matrix (row, column, monomial) times a frame of its degree, and each row's error."""
    (first, second, bounds, starts), by_monomial = pairs, np.abs(frame).sum(axis=2)
    products = left.transpose(2, 0, 1)[first] @ frame.transpose(1, 0, 2)[second]
    result = np.add.reduceat(products, bounds[:-1]).transpose(1, 0, 2)
    tails = np.cumsum(extended(by_monomial, starts[-1] + 1)[:, ::-1], axis=1)[:, ::-1]
    cut_off = tails[:, np.repeat(starts[:0:-1], np.diff(starts))]
    rounding = (len(frame) * frame.shape[1] + 2) * EPS * tails[:, :1]
    return np.ascontiguousarray(result), upper((np.abs(left) * (cut_off + rounding)).sum(axis=(1, 2)))


def along_first(matrix: Matrix, array: np.ndarray) -> np.ndarray:
    """The matrix times the array's first axis."""
    rest = array.shape[1:]
    return np.asarray(matrix @ array.reshape(len(array), math.prod(rest))).reshape(len(matrix), *rest)


def extended(polynomials: np.ndarray, size: int) -> np.ndarray:
    """With zeros up to so many monomials, along the second axis. `np.pad` takes ten times as long."""
    result = np.zeros((len(polynomials), size, *polynomials.shape[2:]))
    result[:, : polynomials.shape[1]] = polynomials
    return result
