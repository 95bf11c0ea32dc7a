"""Dense polynomials on [-1, 1]^m: the numbering of their monomials, their ranges, and halving a factor."""

import functools
import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.intervals import down, up
from reachlib.kernels.rounding import EPS, SLACK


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
def halve(polynomial: Matrix, monomials: Basis, factor: int, side: float) -> tuple[Matrix, Vector]:
    """Put (a + side)/2 for one factor a. Returns the polynomials and bounds on their rounding errors."""
    (n, size), degree = polynomial.shape, monomials.starts.size - 2
    lowered = np.zeros(size, np.int64)
    for i in range(monomials.raised.shape[0]):
        lowered[monomials.raised[i, factor]] = i
    result, error = np.zeros((n, size)), np.zeros(n)
    for c in range(size):
        power, target = np.int64(monomials.exponents[factor, c]), c
        weight = 0.5**power  # times a binomial coefficient: exact
        for dropped in range(power + 1):
            for i in range(n):
                result[i, target] += weight * polynomial[i, c]
            weight, target = weight * side * (power - dropped) / (dropped + 1), lowered[target]
        for i in range(n):
            error[i] += (degree + 2) * EPS * abs(polynomial[i, c])
    return result, error
