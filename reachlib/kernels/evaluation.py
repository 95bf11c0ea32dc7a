"""Dense polynomials at points, and in other coordinates. Rounded to nearest."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.dense_polynomials import Basis


@kernel
def monomials_at(monomials: Basis, size: int, factors: Matrix) -> Matrix:
    """The first `size` monomials, a row each, at each column of `factors`."""
    values, raised, done = np.empty((size, factors.shape[1])), monomials.raised, 1
    for point in range(factors.shape[1]):
        values[0, point] = 1.0
    for c in range(raised.shape[0]):
        for a in range(raised.shape[1]):
            if raised[c, a] == done < size:
                for point in range(factors.shape[1]):
                    values[done, point] = values[c, point] * factors[a, point]
                done += 1
    return values


@kernel
def substitution(monomials: Basis, size: int, offset: Vector, scale: Matrix) -> Matrix:
    """Row c is monomial c of offset + scale·y, as a polynomial in y."""
    rows, raised, done = np.zeros((size, size)), monomials.raised, 1
    rows[0, 0] = 1.0
    for c in range(raised.shape[0]):
        for a in range(raised.shape[1]):
            if raised[c, a] == done < size:
                for term in range(min(raised.shape[0], size)):
                    if rows[c, term] != 0:
                        rows[done, term] += rows[c, term] * offset[a]
                        for b in range(offset.size):
                            rows[done, raised[term, b]] += rows[c, term] * scale[a, b]
                done += 1
    return rows
