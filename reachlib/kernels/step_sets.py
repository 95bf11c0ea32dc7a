"""The sets of a flow-map step, assembled from its Taylor coefficients with all rounding enclosed."""

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.generators import place, product, radius, spread
from reachlib.kernels.rounding import EPS, padded


@summing_kernel
def polynomial_at_end(terms: np.ndarray, error: Matrix, mid: Matrix, rad: Matrix) -> tuple[Matrix, Vector]:
    """The sum of the polynomial coefficients and the higher ones in `mid` and `rad`; and its error."""
    n, count, size = terms.shape
    result, slack = np.zeros((n, size)), np.zeros(n)
    for i in range(n):
        moving = 0.0
        for k in range(mid.shape[1] - 1, count - 1, -1):
            result[i, 0] += mid[i, k]
            moving += abs(mid[i, k])
            slack[i] += rad[i, k]
        for k in range(count - 1, 0, -1):
            slack[i] += error[i, k]
            for c in range(size):
                result[i, c] += terms[i, k, c]
                moving += abs(terms[i, k, c])
        whole = 0.0
        for c in range(size):
            result[i, c] += terms[i, 0, c]
            whole += abs(result[i, c])
        if moving + slack[i] != 0:
            slack[i] = padded(slack[i] + EPS * (mid.shape[1] * moving + whole))
    return result, slack


@summing_kernel
def polynomial_during(
    terms: np.ndarray, error: Matrix, mid: Matrix, rad: Matrix, negligible: Vector
) -> tuple[Matrix, IntVector, IntVector, Vector]:
    """The step as a polynomial in the factors and in τ, which runs from -1 to 1, without negligible terms.

    Returns its coefficients with the constant one first, each one's monomial and power of τ, and the error.
    """
    n, count, size = terms.shape
    last = mid.shape[1] - 1
    total = count * size + last - count  # the orders beyond the polynomial ones have a constant term only
    shifted, slack = np.zeros((n, total)), np.zeros(n)
    for i in range(n):
        moving = slack[i] = abs(mid[i, last]) + rad[i, last]
        for k in range(last - 1, -1, -1):
            slack[i] += error[i, k] if k < count else rad[i, k]
            weight = 0.5**k  # times a binomial coefficient: exact
            for power in range(k + 1):
                first = np.uint64(power * size if power < count else count * size + power - count)
                if k >= count:
                    shifted[i, first] += weight * mid[i, k]
                for c in range(np.uint64(size if k < count else 0)):
                    shifted[i, first + c] += weight * terms[i, k, c]
                weight = weight * (k - power) / (power + 1)
            if k >= count:
                moving += abs(mid[i, k])
            elif k or moving:
                for c in range(size):
                    moving += abs(terms[i, k, c])
        slack[i] += (last + 2) * EPS * moving
    dropped = np.ones(total)
    for i in range(n):
        for c in range(total):
            dropped[c] = 0.0 if abs(shifted[i, c]) > negligible[i] else dropped[c]
    dropped[0], kept = 0.0, 0
    places = np.empty(total, np.int64)
    for c in range(total):
        places[kept] = c
        kept += dropped[c] == 0
    lost = spread(shifted, dropped)
    result, monomials, powers = np.empty((n, kept)), np.empty(kept, np.int64), np.empty(kept, np.int64)
    for c in range(kept):
        beyond = places[c] - count * size
        powers[c], monomials[c] = divmod(places[c], size) if beyond < 0 else (count + beyond, 0)
        for i in range(n):
            result[i, c] = shifted[i, places[c]]
    for i in range(n):
        slack[i] = padded(slack[i] + lost[i]) if slack[i] + lost[i] else 0.0
    return result, monomials, powers, slack


@kernel
def carry(matrix: Matrix, errors: Matrix, pushed: Matrix, box: Vector) -> Matrix:
    """Generators that hold matrix·errors ⊕ pushed ⊕ ±box, and the rounding of that product."""
    n, q = errors.shape
    result = np.zeros((n, q + pushed.shape[1] + n))
    place(result, 0, 0, product(matrix, errors), 1.0)
    place(result, 0, q, pushed, 1.0)
    sizes = spread(matrix, radius(errors))
    for i in range(n):
        if sizes[i] + box[i] != 0:
            result[i, q + pushed.shape[1] + i] = padded(box[i] + (n + 2) * EPS * sizes[i])
    return result
