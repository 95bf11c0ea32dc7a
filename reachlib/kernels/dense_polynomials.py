"""Dense polynomials on [-1, 1]^m: the numbering of their monomials, their ranges, and rescaling a factor."""

import functools
import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.intervals import down, up
from reachlib.kernels.rounding import EPS, SLACK, padded


class Basis(NamedTuple):
    """The monomials up to a degree, by degree, so that a lower degree's are a prefix.

    Attributes:
        exponents: Shape (m, size).
        starts: The first monomial of each degree, and then the size.
        raised: raised[i, v] is monomial i times factor v.
        products: products[i, j] is monomial i times monomial j, for i of at most half the degree.
        even: Whether a monomial is a square, and so not negative.
    """

    exponents: IntMatrix
    starts: IntVector
    raised: IntMatrix
    products: IntMatrix
    even: np.ndarray


@kernel
def _fill(starts: IntVector, exponents: IntMatrix, raised: IntMatrix, products: IntMatrix) -> None:
    m, size = exponents.shape
    degree = starts.size - 2
    parent, last = np.zeros(size, np.int64), np.zeros(size, np.int64)
    fresh = 1
    for i in range(raised.shape[0]):
        for v in range(last[i], m):
            parent[fresh], last[fresh], raised[i, v] = i, v, fresh
            for k in range(m):
                exponents[k, fresh] = exponents[k, i] + (k == v)
            fresh += 1
    for i in range(raised.shape[0]):
        for v in range(last[i]):
            raised[i, v] = raised[raised[parent[i], v], last[i]]
    for g in range(degree // 2 + 1):
        for i in range(starts[g], starts[g + 1]):
            for j in range(starts[degree - g + 1]):
                products[i, j] = raised[products[parent[i], j], last[i]] if i else j


@functools.lru_cache(maxsize=32)
def basis(factors: int, degree: int) -> Basis:
    starts = np.array([0, *(math.comb(factors + g, g) for g in range(degree + 1))])
    exponents = np.zeros((factors, starts[-1]), np.int16)
    raised = np.zeros((starts[degree], factors), np.int64)
    products = np.zeros((starts[degree // 2 + 1], starts[-1]), np.uint32)
    _fill(starts, exponents, raised, products)
    return Basis(exponents, starts, raised, products, (exponents & 1).sum(axis=0) == 0)


@kernel
def up_to(monomials: Basis, degree: int) -> Basis:
    """The basis of a degree that is no higher."""
    exponents, starts, raised, products, even = monomials
    return Basis(exponents, starts[: degree + 2], raised, products, even)


@kernel
def degree_of(monomials: Basis, size: int) -> int:
    """The degree of a polynomial with so many coefficients."""
    degree = 0
    while monomials.starts[degree + 1] < size:
        degree += 1
    return degree


@kernel
def resized(polynomial: Matrix, size: int) -> tuple[Matrix, Vector]:
    """The polynomials with so many coefficients, and bounds on the terms that this cuts off."""
    result, lost = np.zeros((polynomial.shape[0], size)), np.zeros(polynomial.shape[0])
    for i in range(polynomial.shape[0]):
        for c in range(polynomial.shape[1]):
            if c < size:
                result[i, c] = polynomial[i, c]
            else:
                lost[i] += abs(polynomial[i, c])
        lost[i] *= SLACK
    return result, lost


@kernel
def excursion(coefficients: Vector, even: np.ndarray) -> tuple[float, float]:
    """How far below and above its constant term a polynomial may go."""
    below = above = 0.0
    for c in range(1, coefficients.size):
        value = coefficients[c]
        below += max(-value, 0.0) if even[c] else abs(value)
        above += max(value, 0.0) if even[c] else abs(value)
    return below * SLACK, above * SLACK


@kernel
def polynomial_box(polynomial: Matrix, even: np.ndarray, z: Vector, others: Vector) -> tuple[Vector, Vector]:
    """A box around the polynomials in the rows, ±z, followed by the points in `others`."""
    n = z.size
    lower, upper = np.empty(n + others.size), np.empty(n + others.size)
    for i in range(n):
        below, above = excursion(polynomial[i], even)
        lower[i], upper[i] = (
            down(polynomial[i, 0] - up(below + z[i])),
            up(polynomial[i, 0] + up(above + z[i])),
        )
    for j in range(others.size):
        lower[n + j] = upper[n + j] = others[j]
    return lower, upper


@kernel
def places_of(exponents: IntMatrix, monomials: Basis) -> IntVector:
    """The number of each column's monomial; -1 if its degree is too high."""
    places = np.zeros(exponents.shape[1], np.int64)
    for c in range(places.size):
        for factor in range(exponents.shape[0]):
            for _ in range(exponents[factor, c]):
                fits = 0 <= places[c] < monomials.raised.shape[0]
                places[c] = monomials.raised[places[c], factor] if fits else -1
    return places


@kernel
def shifted(
    polynomial: Matrix, error: Vector, monomials: Basis, factor: int, middle: float, radius: float
) -> tuple[Matrix, Vector]:
    """Put middle + radius·a for a factor a, where |middle| + radius <= 2. The rounding joins `error`."""
    (n, size), degree = polynomial.shape, monomials.starts.size - 2
    lowered = np.zeros(size, np.int64)
    for i in range(monomials.raised.shape[0]):
        lowered[monomials.raised[i, factor]] = i
    weights, sums = np.zeros((degree + 1, degree + 2)), np.full(degree + 1, 1.0)
    weights[0, 0] = 1.0
    for power in range(1, degree + 1):  # by the power, and by how much of it is dropped
        sums[power] = sums[power - 1] * (abs(middle) + radius)
        for dropped in range(power + 1):
            weights[power, dropped] = (
                radius * weights[power - 1, dropped] + middle * weights[power - 1, dropped - 1]
            )
    result, grown = np.zeros((n, size)), np.empty(n)
    for i in range(n):
        whole = 0.0
        for c in range(size):
            power, target = int(monomials.exponents[factor, c]), c
            whole += abs(polynomial[i, c]) * sums[power]
            for dropped in range(power + 1):
                result[i, target] += weights[power, dropped] * polynomial[i, c]
                target = lowered[target]
        grown[i] = padded(error[i] + (2 * degree + 2) * EPS * whole) if whole else error[i]
    return result, grown


def halve(polynomial: Matrix, monomials: Basis, factor: int, side: float) -> tuple[Matrix, Vector]:
    """Put (a + side)/2 for one factor a. Returns the polynomials and bounds on their rounding errors."""
    return shifted(polynomial, np.zeros(len(polynomial)), monomials, factor, side / 2, 0.5)
