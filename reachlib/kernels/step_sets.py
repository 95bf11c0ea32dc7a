"""The sets of a flow-map step, assembled from its Taylor coefficients with all rounding enclosed."""

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.generators import place, product, radius, spread
from reachlib.kernels.rounding import EPS, padded

OCTAVES = 40  # of sizes below a budget; smaller terms cannot add up to it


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
def polynomial_during(terms: np.ndarray, error: Matrix, mid: Matrix, rad: Matrix) -> tuple[Matrix, Vector]:
    """The step as a polynomial in the factors and in τ, which runs from -1 to 1; and its error.

    The columns are all monomials times τ⁰, then times τ¹ and so on, as far as `terms` has orders; and then
    the higher powers of τ alone.
    """
    n, count, size = terms.shape
    last = mid.shape[1] - 1
    total = count * size + last - count  # the orders beyond the polynomial ones have a constant term only
    shifted, slack = np.zeros((n, total)), np.zeros(n)
    for i in range(n):
        moving = slack[i] = abs(mid[i, last]) + rad[i, last]
        for k in range(last - 1, -1, -1):
            slack[i] += error[i, k] if k < count else rad[i, k]
            weight, filled = 0.5**k, size if k < count else 0  # times a binomial coefficient: exact
            while filled and terms[i, k, filled - 1] == 0:
                filled -= 1
            for power in range(k + 1):
                first = np.uint64(power * size if power < count else count * size + power - count)
                if k >= count:
                    shifted[i, first] += weight * mid[i, k]
                for c in range(np.uint64(filled)):
                    shifted[i, first + c] += weight * terms[i, k, c]
                weight = weight * (k - power) / (power + 1)
            if k >= count:
                moving += abs(mid[i, k])
            elif k or moving:
                for c in range(filled):
                    moving += abs(terms[i, k, c])
        slack[i] += (last + 2) * EPS * moving
    return shifted, slack


@summing_kernel
def pruned(polynomial: Matrix, budget: Vector) -> tuple[Matrix, IntVector, Vector]:
    """The polynomials without their smallest terms, which together stay within `budget`.

    Returns the columns that stay, the constant one first; their places; and bounds on the terms that went.
    """
    n, total = polynomial.shape
    shares, sums = np.zeros(total), np.zeros(OCTAVES)
    for i in range(n):
        unit = 1 / budget[i]
        for c in range(total):
            shares[c] = max(shares[c], abs(polynomial[i, c]) * unit)
    octaves = shares.view(np.int64)  # the bits of a float start with its binary exponent, plus 1023
    for c in range(1, total):
        if shares[c] < 1:
            sums[max((octaves[c] >> 52) - 1023 + OCTAVES, 0)] += shares[c]
    spent, least = 0.0, 0.0
    for octave in range(OCTAVES):
        spent += sums[octave]
        if spent <= 1:
            least = 0.5 ** (OCTAVES - 1 - octave)
    dropped, places, kept = np.zeros(total), np.empty(total, np.int64), 0
    for c in range(total):
        places[kept] = c
        dropped[c] = c > 0 and shares[c] < least
        kept += dropped[c] == 0
    result, lost = np.empty((n, kept)), spread(polynomial, dropped)
    for i in range(n):
        for c in range(kept):
            result[i, c] = polynomial[i, places[c]]
    return result, places[:kept].copy(), lost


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
