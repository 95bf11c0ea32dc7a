"""The set that the flow map carries: dense polynomials in a few factors, plus errors in a frame."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.dense_polynomials import Basis, basis, halve, places_of, polynomial_box, resized
from reachlib.kernels.frames import flattened, frame_radius
from reachlib.kernels.rounding import SLACK
from reachlib.sets import PolyZonotope

NEGLIGIBLE = 1e-12  # a factor with less than this share of every coordinate is taken as an error


@dataclass(frozen=True, slots=True, eq=False)
class TaylorModel:
    """p(a) + F(a)·b for a and b in [-1, 1]. Every operation encloses its own rounding.

    Attributes:
        polynomial: A row per coordinate, and a column per monomial of `monomials`.
        frame: F, by coordinate, monomial and generator. Its degree is its own.
        ids: The factors' identifiers.
        levels: How often the leading errors were merged; see `cascade`.
    """

    polynomial: Matrix
    frame: np.ndarray
    ids: IntVector
    degree: int
    levels: tuple[int, ...] = ()

    @classmethod
    def of(cls, start: PolyZonotope, factors: IntVector, degree: int) -> TaylorModel:
        """Outer: a set's monomials in the given rows of its factors, up to a degree; the rest as errors."""
        exponents, monomials = start.exponents[factors], basis(len(factors), degree)
        total = start.exponents.sum(axis=0)
        kept = (total <= degree) & (exponents.sum(axis=0) == total) & (total > 0)
        places = places_of(np.ascontiguousarray(exponents[:, kept]), monomials)
        first = np.unique(places, return_index=True)[1]  # adding a repeated monomial would round
        columns = np.flatnonzero(kept)[first]
        polynomial = np.zeros((start.dim, monomials.starts[-1]))
        polynomial[:, 0], polynomial[:, places[first]] = start.center, start.dependent[:, columns]
        errors = np.hstack([start.independent, np.delete(start.dependent, columns, axis=1)])
        return cls(polynomial, constant_frame(errors), start.ids[factors], degree)

    @property
    def monomials(self) -> Basis:
        return basis(len(self.ids), self.degree)

    @property
    def frame_monomials(self) -> Basis:
        return basis(len(self.ids), degree_for(len(self.ids), self.frame.shape[1]))

    @property
    def errors(self) -> Matrix:
        """Constant generators that hold the errors."""
        return flattened(self.frame)

    @property
    def error_radius(self) -> Vector:
        return frame_radius(self.frame)

    def box(self, others: Vector) -> tuple[Vector, Vector]:
        """A box around the set, followed by the points in `others`."""
        return polynomial_box(self.polynomial, self.monomials.even, self.error_radius, others)

    def moved(self, polynomial: Matrix, frame: np.ndarray) -> TaylorModel:
        """The model after some steps, in the same factors."""
        degree = degree_for(len(self.ids), polynomial.shape[1])
        return TaylorModel(polynomial, frame, self.ids, degree, self.levels)

    def widened(self, box: Vector) -> TaylorModel:
        """With ±`box` among the errors."""
        n, size, _ = self.frame.shape
        sides = np.zeros((n, size, np.count_nonzero(box)))
        sides[:, 0] = np.diag(box)[:, box != 0]
        return dataclasses.replace(self, frame=np.concatenate([self.frame, sides], axis=2))

    def as_set(self) -> PolyZonotope:
        p = self.polynomial
        return PolyZonotope(p[:, 0], p[:, 1:], self.errors, self.monomials.exponents[:, 1:], self.ids)

    def size_from(self, degree: int) -> Vector:
        """Bounds the terms of at least this degree."""
        result: Vector = np.abs(self.polynomial[:, self.monomials.starts[degree] :]).sum(axis=1) * SLACK
        return result

    def with_degree(self, degree: int) -> TaylorModel:
        """Exact if the degree rises; outer if it falls."""
        polynomial, lost = resized(self.polynomial, math.comb(len(self.ids) + degree, degree))
        return dataclasses.replace(self, polynomial=polynomial, degree=degree).widened(lost)

    def roughness(self, scale: Vector) -> Vector:
        """Each factor's weight in the two highest degrees, with the coordinates divided by `scale`."""
        first = self.monomials.starts[max(self.degree - 1, 1)]
        weights = (np.abs(self.polynomial[:, first:]) / scale[:, None]).sum(axis=0)
        return np.asarray(self.monomials.exponents[:, first:] @ weights)

    def half(self, factor: int, side: float) -> TaylorModel:
        """Outer: the part where a factor has the sign of `side`, rescaled to [-1, 1]."""
        polynomial, rounding = halve(self.polynomial, self.monomials, factor, side)
        n, size, count = self.frame.shape
        rows = self.frame.transpose(0, 2, 1).reshape(n * count, size).copy()
        rows, more = (
            halve(rows, self.frame_monomials, factor, side) if size > 1 else (rows, np.zeros(n * count))
        )
        frame = rows.reshape(n, count, size).transpose(0, 2, 1).copy()
        halved = dataclasses.replace(self, polynomial=polynomial, frame=frame)
        return halved.widened(2 * (rounding + more.reshape(n, count).sum(axis=1)))


def constant_frame(errors: Matrix) -> np.ndarray:
    return errors[:, None, :].copy()


@functools.cache
def degree_for(factors: int, size: int) -> int:
    """The degree of a polynomial with so many coefficients."""
    return next(degree for degree in range(size) if math.comb(factors + degree, degree) == size)


def influential_factors(start: PolyZonotope) -> IntVector:
    """The rows of the factors that are not negligible, the most influential first."""
    sizes = np.abs(start.dependent)
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
    influence = (start.exponents > 0) @ shares.sum(axis=0)
    ranked = np.argsort(-influence, kind="stable")
    return ranked.compress(influence[ranked] > NEGLIGIBLE)
