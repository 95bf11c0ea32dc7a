"""Arithmetic on polynomials in the factors and in the time, ± an error. Rounding is enclosed.

The last two axes of a model's terms are the monomial of the factors, and the Chebyshev polynomial of the
time. All of them lie in [-1, 1], so the sum of the absolute terms bounds a model. Its error has a part for
each cause, which tells a step what to refine; only their sum is a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.elementary import function_series
from reachlib.kernels.interval_series import centered
from reachlib.kernels.intervals import down, raised, up
from reachlib.kernels.operations import (
    ADD,
    CONSTANT,
    FIRST_FUNCTION,
    LOG,
    MUL,
    NEG,
    RECIPROCAL,
    SCALE,
    SQRT,
    SUB,
)
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW

TIME, DEGREE, ROUNDING, CAUSES = range(4)
ORDERS = 16  # Chebyshev polynomials in a model: whole vector registers, and four more than a step's curve has
MOST_POWERS = 30  # of a function's Taylor polynomial: 1/x then has nine digits where x varies threefold


class Pairs(NamedTuple):
    """The products of monomials that stay within a degree.

    Attributes:
        first: With `second`, the two monomials of each, ordered by their product.
        bounds: The first pair of each product, and then the count.
        starts: The first monomial of each degree, and then the count.
    """

    first: IntVector
    second: IntVector
    bounds: IntVector
    starts: IntVector


@summing_kernel
def _sizes(terms: Matrix, starts: IntVector) -> Matrix:
    """Three rows of sums of absolute terms: by monomial, from each degree on, and from each order on."""
    sizes = np.zeros((3, max(terms.shape[0], ORDERS, starts.size) + 1))
    for g in range(starts.size - 2, -1, -1):
        sizes[1, g] = sizes[1, g + 1]
        for c in range(starts[g], starts[g + 1]):
            total = 0.0
            for k in range(ORDERS):
                total += abs(terms[c, k])
                sizes[2, k] += abs(terms[c, k])
            sizes[0, c] = total
            sizes[1, g] += total
    for k in range(ORDERS - 1, -1, -1):
        sizes[2, k] += sizes[2, k + 1]
    return sizes


@summing_kernel
def _mirrored(terms: Matrix) -> Matrix:
    """Each row's coefficients of z^m, from m = -ORDERS on, where T_k is (z^k + z^-k)/2."""
    mirror = np.zeros((terms.shape[0], 3 * ORDERS))
    for c in range(terms.shape[0]):
        for k in range(ORDERS):
            mirror[c, ORDERS + k] = mirror[c, ORDERS - k] = terms[c, k] / 2
        mirror[c, ORDERS] = terms[c, 0]
    return mirror


@summing_kernel
def _add_product(
    terms: np.ndarray,
    errors: Matrix,
    rows: tuple[int, int, int],
    pairs: Pairs,
    prepared: tuple[Matrix, Matrix, Matrix],
    sums: int | np.int64,
) -> None:
    """Add the product of two rows to a third, which is a sum of at most `sums` such products.

    `prepared` has the sizes of both, and the second one mirrored.
    """
    (a, b, row), (first, second, bounds, starts), (left, right, mirror) = rows, pairs, prepared
    x, y, degree = left[1, 0], right[1, 0], starts.size - 2
    crumb, skipped, line, part = EPS / 16 * x * y, 0.0, np.empty(ORDERS), np.empty(ORDERS)
    for c in range(bounds.size - 1):
        for m in range(ORDERS):
            line[m] = 0.0
        for pair in range(bounds[c], bounds[c + 1]):
            i, j = np.uint64(first[pair]), np.uint64(second[pair])
            if left[0, i] * right[0, j] <= crumb:
                skipped += left[0, i] * right[0, j]
                continue
            for m in range(ORDERS):
                part[m] = 0.0
            for k in range(ORDERS):
                weight, below, above = terms[a, i, k], np.uint64(ORDERS - k), np.uint64(ORDERS + k)
                if weight != 0:
                    for m in range(np.uint64(ORDERS)):
                        part[m] += weight * (mirror[j, below + m] + mirror[j, above + m])
            for m in range(ORDERS):
                line[m] += part[m]
        line[0] /= 2
        for m in range(ORDERS):
            terms[row, c, m] += line[m]

    too_high = too_late = doubt = 0.0
    for g in range(1, degree + 1):
        for c in range(starts[g], starts[g + 1]):
            too_high += left[0, c] * right[1, degree + 1 - g]
    for c in range(starts[-1]):
        for k in range(1, ORDERS):
            too_late += abs(terms[a, c, k]) * right[2, ORDERS - k] / 2
    for cause in range(CAUSES):
        doubt += errors[b, cause]
    # Whatever the order of summation, no term passes through more additions than it has fellows.
    additions = 2 * ORDERS * min(starts[-1], 1 << degree) + sums + 4
    errors[row, ROUNDING] += skipped + additions * EPS / 2 * x * y
    errors[row, DEGREE] += too_high
    errors[row, TIME] += too_late
    exact = x + errors[a, 0] + errors[a, 1] + errors[a, 2] == 0 or y + doubt == 0
    for cause in range(CAUSES):
        total = errors[row, cause] + x * errors[b, cause] + errors[a, cause] * (y + doubt)
        errors[row, cause] = total * SLACK + (0.0 if exact else UNDERFLOW)


@kernel
def _multiply(terms: np.ndarray, errors: Matrix, row: int, a: int, b: int, pairs: Pairs) -> None:
    """Put the product of two rows in one that is 0."""
    prepared = _sizes(terms[a], pairs.starts), _sizes(terms[b], pairs.starts), _mirrored(terms[b])
    _add_product(terms, errors, (a, b, row), pairs, prepared, np.int64(1))


@kernel
def _copy(terms: np.ndarray, errors: Matrix, row: int, source: int, factor: float) -> float:
    """Put a multiple of another row in a row, without its rounding. Returns the source's size."""
    size = 0.0
    for c in range(terms.shape[1]):
        for k in range(ORDERS):
            size += abs(terms[source, c, k])
            terms[row, c, k] = factor * terms[source, c, k]
    for cause in range(CAUSES):
        errors[row, cause] = abs(factor) * errors[source, cause] * SLACK
    return size * SLACK


@kernel
def _compose(terms: np.ndarray, errors: Matrix, row: int, op: int, a: int, pairs: Pairs) -> bool:
    """f(a), by Horner's rule on f's Taylor polynomial. Uses the last three rows. False if undefined."""
    zero, offset, partial = terms.shape[0] - 3, terms.shape[0] - 2, terms.shape[0] - 1
    point, degree = terms[a, 0, 0], pairs.starts.size - 2
    _copy(terms, errors, offset, a, 1.0)
    terms[offset, 0, 0] = 0.0
    sizes, doubt = _sizes(terms[offset], pairs.starts), errors[a, 0] + errors[a, 1] + errors[a, 2]
    reach = (sizes[1, 0] + doubt) * SLACK
    most = MOST_POWERS + 1 if reach else 1
    at_point = function_series(op, point, point, most)
    between = function_series(op, down(point - reach), up(point + reach), most)
    if not between[0, 1] - between[0, 0] + between[1, 1] - between[1, 0] < math.inf:
        return False

    # More powers are no use below the argument's own error, or below what the degree cuts off.
    cut_off = abs(at_point[min(degree + 1, most), 0]) * raised(sizes[1, 1], degree + 1)
    enough = EPS * abs(at_point[0, 0]) + 0.1 * abs(at_point[1, 0]) * doubt + 0.01 * cut_off
    order, rest = -1, math.inf
    for power in range(1, most + 1):
        slope = max(-between[power, 0], between[power, 1])
        if op in (RECIPROCAL, SQRT, LOG) and reach < 0.99 * abs(point):  # the terms fall geometrically
            slope = min(slope, max(-at_point[power, 0], at_point[power, 1]) / (1 - reach / abs(point)))
        found = (slope + UNDERFLOW) * (raised(reach, power) + UNDERFLOW) * SLACK
        if found < rest and rest > enough and (power == 1 or raised(reach, power) > UNDERFLOW):
            order, rest = power - 1, found
    value, plain = centered(between[0, 0], between[0, 1])
    if not rest < plain:
        order, rest, terms[row, 0, 0] = -1, plain, value
    for power in range(order, -1, -1):
        if power < order:
            _copy(terms, errors, partial, row, 1.0)
            _copy(terms, errors, row, zero, 1.0)
            _multiply(terms, errors, row, offset, partial, pairs)
        value, width = centered(at_point[power, 0], at_point[power, 1])
        terms[row, 0, 0] += value
        errors[row, ROUNDING] += width + EPS * abs(terms[row, 0, 0])
    in_time, in_factors = sizes[0, 0] + errors[a, TIME], sizes[1, 1] + errors[a, DEGREE]
    tiny = rest <= 8 * EPS * abs(at_point[0, 0]) or errors[a, ROUNDING] > max(in_time, in_factors)
    errors[row, ROUNDING if tiny else DEGREE if in_factors > in_time else TIME] += rest
    for cause in range(CAUSES):
        errors[row, cause] *= SLACK
    return True


@kernel
def row_models(
    code: IntMatrix, constants: Matrix, pairs: Pairs, terms: np.ndarray, errors: Matrix, variables: int
) -> int:
    """Fill in the model of each row of a `Recurrences` program, after those of its variables.

    The other rows start as zeros, and there are three more than in `code`. Returns the first undefined row
    or -1.
    """
    for i in range(variables, code.shape[0]):
        op, a, b = code[i, 0], code[i, 1], code[i, 2]
        if op == CONSTANT:
            terms[i, 0, 0], errors[i, ROUNDING] = centered(constants[a, 1], constants[a, 2])
        elif op in (ADD, SUB):
            _copy(terms, errors, i, b, 1.0 if op == ADD else -1.0)
            size = 0.0
            for c in range(terms.shape[1]):
                for k in range(ORDERS):
                    terms[i, c, k] += terms[a, c, k]
                    size += abs(terms[i, c, k])
            errors[i, ROUNDING] += EPS * size
            for cause in range(CAUSES):
                errors[i, cause] = (errors[i, cause] + errors[a, cause]) * SLACK
        elif op == NEG:
            _copy(terms, errors, i, a, -1.0)
        elif op == SCALE:
            size = _copy(terms, errors, i, b, terms[a, 0, 0]) + errors[b, 0] + errors[b, 1] + errors[b, 2]
            if size != 0:
                doubt = errors[a, ROUNDING] + EPS * abs(terms[a, 0, 0])
                errors[i, ROUNDING] = (errors[i, ROUNDING] + doubt * size) * SLACK + UNDERFLOW
        elif op == MUL:
            _multiply(terms, errors, i, a, b, pairs)
        elif op >= FIRST_FUNCTION:
            if not _compose(terms, errors, i, op, a, pairs):
                return i
        else:
            raise ValueError("unknown opcode")
    return -1


@kernel
def matrix_product(
    terms: np.ndarray, errors: Matrix, pairs: Pairs, rows: int, inner: int, columns: int
) -> None:
    """The models are the entries of three matrices, row by row. The third, at first 0, gets the product."""
    right, result = rows * inner, (rows + columns) * inner
    for j in range(inner):
        lefts = [_sizes(terms[i * inner + j], pairs.starts) for i in range(rows)]
        for k in range(columns):
            b = right + j * columns + k
            sizes, mirror = _sizes(terms[b], pairs.starts), _mirrored(terms[b])
            for i in range(rows):
                places = i * inner + j, b, result + i * columns + k
                _add_product(terms, errors, places, pairs, (lefts[i], sizes, mirror), inner)
