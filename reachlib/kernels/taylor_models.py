"""Taylor coefficients in time whose values are Taylor models: polynomials in the factors, ± an error.

What the degree cuts off and every rounding error go into the error.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.dense_polynomials import Basis, excursion, polynomial_box
from reachlib.kernels.elementary import function_series
from reachlib.kernels.interval_series import Recurrences, box_series, centered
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
from reachlib.kernels.rounding import EPS, SLACK, padded
from reachlib.kernels.tapes import enclose


class Models(NamedTuple):
    """For each row of a program and each order: the coefficients, the error, and by degree g the sum of the
    absolute coefficients from that degree on."""

    terms: np.ndarray
    error: Matrix
    tails: np.ndarray


@summing_kernel
def _measure(terms: np.ndarray, tails: np.ndarray, starts: np.ndarray, row: int, k: int | np.int64) -> float:
    """Fill in the tails of one model, and return the whole sum."""
    total = 0.0
    for g in range(starts.size - 2, -1, -1):
        for c in range(np.uint64(starts[g]), np.uint64(starts[g + 1])):
            total += abs(terms[row, k, c])
        tails[row, k, g] = total
    return total


@summing_kernel
def _convolve(
    models: Models,
    monomials: Basis,
    row: int,
    a: int,
    b: int | np.int64,
    k: int | np.int64,
    chain: bool | np.bool_,
    line: Vector,
    cut: int,
) -> None:
    """Coefficient k of a·b, or with `chain` of the integral of a'·b, up to the degree `cut`."""
    terms, error, tails = models
    starts, products = monomials.starts, monomials.products
    degree, size = starts.size - 2, starts[cut + 1]
    for c in range(size):
        terms[row, k, c] = 0.0
    for g in range(cut // 2 + 1):  # each pair of monomials once, with the long loop innermost
        stop = np.uint64(starts[cut - g + 1])
        for i in range(np.uint64(starts[g]), np.uint64(starts[g + 1])):
            for c in range(i, stop):
                line[c] = 0.0
            for j in range(1 if chain else 0, k + 1):
                weight = j / k if chain else 1.0
                x, y = weight * terms[a, j, i], weight * terms[b, k - j, i]
                if x != 0 or y != 0:
                    for c in range(i, stop):
                        line[c] += x * terms[b, k - j, c] + y * terms[a, j, c]
            line[i] /= 2
            for c in range(i, stop):
                terms[row, k, products[i, c]] += line[c]
    rounding = (2 * k + degree + 6 + min(size, 1 << degree)) * EPS
    total, exact = 0.0, True
    for j in range(1 if chain else 0, k + 1):
        x, dx, y, dy = tails[a, j, 0], error[a, j], tails[b, k - j, 0], error[b, k - j]
        bound = x * dy + dx * (y + dy) + rounding * x * y
        # By parts: the terms of b of degree g, times those of a that are too high.
        for g in range(degree + 1):
            bound += (tails[b, k - j, g] - tails[b, k - j, g + 1]) * tails[a, j, max(cut + 1 - g, 0)]
        total += bound * j / k if chain else bound
        exact &= x + dx == 0 or y + dy == 0
    error[row, k] = 0.0 if exact else padded(total)


@kernel
def _residual_error(
    models: Models, monomials: Basis, row: int, op: int, a: int, line: Vector, bounds: Vector
) -> float:
    """How far the polynomial r in `row` is from 1/a or √a, which is within `bounds`. Uses the last row.

    Lagrange's remainder takes a's whole range to a high power, and may be a millionfold too large. But
    1/a - r = (1 - a·r)/a and √a - r = (a - r²)/(√a + r), whose numerators are what a product cuts off.
    """
    terms, error, tails = models
    scratch, zero, known = terms.shape[0] - 1, np.int64(0), error[row, 0]
    error[row, 0] = 0.0
    _measure(terms, tails, monomials.starts, row, zero)
    other = row if op == SQRT else a
    _convolve(models, monomials, scratch, other, row, zero, np.bool_(False), line, monomials.starts.size - 2)
    error[row, 0] = known
    residual = error[scratch, 0] + (error[a, 0] if op == SQRT else 0.0)
    for c in range(line.size):
        residual += abs((terms[a, 0, c] if op == SQRT else 1.0 * (c == 0)) - terms[scratch, 0, c])
    if op == RECIPROCAL:
        return padded(residual * max(-bounds[0], bounds[1]))
    termwise = down(terms[row, 0, 0] - excursion(terms[row, 0], monomials.even)[0])
    least = down(bounds[0] + max(termwise, down(bounds[0] - known)))  # of √a + r
    return padded(residual / least) if least > 0 else math.inf


@kernel
def _compose(
    models: Models, monomials: Basis, row: int, op: int, a: int, line: Vector, known: Vector
) -> bool:
    """Coefficient 0 of f(a), by f's Taylor polynomial, where a is also `known` to lie between two bounds.

    Uses the last two rows. False if undefined.
    """
    terms, error, tails = models
    degree, offset, partial = monomials.starts.size - 2, terms.shape[0] - 2, terms.shape[0] - 1
    below, above = excursion(terms[a, 0], monomials.even)
    point, zero = terms[a, 0, 0], np.int64(0)  # a literal would compile the callees once more
    below, above = up(below + error[a, 0]), up(above + error[a, 0])
    lo, hi = max(down(point - below), min(known[0], point)), min(up(point + above), max(known[1], point))
    reach = max(min(below, up(point - lo)), min(above, up(hi - point)))
    order = max(degree, 1) if reach > 0 else 0
    at_point = function_series(op, point, point, order + 1)
    between = function_series(op, lo, hi, order + 1)
    rest = max(-between[order + 1, 0], between[order + 1, 1])
    if op in (RECIPROCAL, SQRT, LOG) and reach < 0.99 * abs(point):  # the coefficients fall geometrically
        rest = min(rest, max(-at_point[order + 1, 0], at_point[order + 1, 1]) / (1 - reach / abs(point)))
    for c in range(line.size):
        terms[offset, 0, c], terms[row, 0, c] = terms[a, 0, c] if c else 0.0, 0.0
    error[offset, 0], error[row, 0] = error[a, 0], 0.0
    _measure(terms, tails, monomials.starts, offset, zero)
    for power in range(order, -1, -1):
        if power < order:
            for c in range(line.size):
                terms[partial, 0, c] = terms[row, 0, c]
            error[partial, 0] = error[row, 0]
            _measure(terms, tails, monomials.starts, partial, zero)
            cut = max(degree - power, 0)  # each of the products to come raises every term's degree
            _convolve(models, monomials, row, partial, offset, zero, np.bool_(False), line, cut)
        value, doubt = centered(at_point[power, 0], at_point[power, 1])
        terms[row, 0, 0] += value
        error[row, 0] = padded(error[row, 0] + doubt + EPS * abs(terms[row, 0, 0]))
    error[row, 0] = padded(error[row, 0] + rest * raised(reach, order + 1))
    if op in (RECIPROCAL, SQRT) and order and error[row, 0] < math.inf:
        found = _residual_error(models, monomials, row, op, a, line, between[0])
        error[row, 0] = found if found < error[row, 0] else error[row, 0]
    value, doubt = centered(between[0, 0], between[0, 1])
    if not error[row, 0] <= doubt:  # on a wide argument, plain bounds are better
        for c in range(line.size):
            terms[row, 0, c] = 0.0
        terms[row, 0, 0], error[row, 0] = value, doubt
    return bool(error[row, 0] + abs(terms[row, 0, 0]) + between[0, 1] - between[0, 0] < math.inf)


@kernel
def row_ranges(program: Recurrences, lower: Vector, upper: Vector) -> Matrix:
    """Bounds on the plain rows over a box; infinite from the first that has none.

    Term by term, a power of a wide argument seems to reach 0. Intervals know better.
    """
    ranges = np.empty((program.plain, 2))
    unbounded = enclose(program.code[: program.plain], program.constants, lower, upper, ranges)
    for i in range(unbounded if unbounded >= 0 else program.plain, program.plain):
        ranges[i, 0], ranges[i, 1] = -math.inf, math.inf
    return ranges


@kernel
def row_coefficients(
    program: Recurrences,
    models: Models,
    monomials: Basis,
    variables: int,
    k: int,
    cuts: tuple[int, int],
    line: Vector,
    ranges: Matrix,
) -> int:
    """Coefficient k of the rows after the variables, which are measured already, up to two degrees.

    Those are for linear rows and for products. `ranges`, from `row_ranges`, are read for k = 0 only.
    Returns the first undefined row, or -1.
    """
    (terms, error, tails), code = models, program.code
    linear, cut = cuts
    size, filled = monomials.starts[linear + 1], monomials.starts[: linear + 2]
    for i in range(variables, program.plain):
        op, a, b = code[i, 0], code[i, 1], code[i, 2]
        if op == CONSTANT:
            if k:
                continue
            terms[i, 0, 0], error[i, 0] = centered(program.constants[a, 1], program.constants[a, 2])
        elif op in (ADD, SUB):
            sign = 1.0 if op == ADD else -1.0
            for c in range(size):
                terms[i, k, c] = terms[a, k, c] + sign * terms[b, k, c]
            error[i, k] = (error[a, k] + error[b, k] + EPS * (tails[a, k, 0] + tails[b, k, 0])) * SLACK
        elif op in (SCALE, NEG):
            factor, doubt, source = (terms[a, 0, 0], error[a, 0], b) if op == SCALE else (-1.0, 0.0, a)
            for c in range(size):
                terms[i, k, c] = factor * terms[source, k, c]
            whole = tails[source, k, 0] + error[source, k]
            error[i, k] = (
                padded(abs(factor) * (error[source, k] + EPS * whole) + doubt * whole) if whole else 0.0
            )
        elif op == MUL or (op >= FIRST_FUNCTION and k > 0):
            _convolve(models, monomials, i, a, b, k, op != MUL, line, cut)
        elif op >= FIRST_FUNCTION:
            if not _compose(models, monomials, i, op, a, line, ranges[a]):
                return i
        else:
            raise ValueError("unknown opcode")
        _measure(terms, tails, filled, i, k)
    return -1


@kernel
def model_series(
    program: Recurrences,
    monomials: Basis,
    start: Matrix,
    blur: Vector,
    inputs: Vector,
    h: float,
    order: int | np.int64,
    negligible: Vector,
) -> tuple[int, np.ndarray, Matrix]:
    """The coefficients of the plain rows from the polynomials in `start`, ±`blur`, with constant inputs.

    Coefficients fall with the order, so an order gets up to two degrees less than the one before, if the
    states' terms of those degrees were `negligible` there, or small against the errors made so far. With
    `negligible` at 0, all orders have the full degree.

    The states get coefficients 0 to `order`, the other rows one fewer. Returns the first undefined row or
    -1, the polynomials by row and order, and their errors.
    """
    outputs, starts = program.outputs, monomials.starts
    (n, size), rows, variables = start.shape, program.plain + 2, start.shape[0] + inputs.size
    terms, error = np.zeros((rows, order + 1, size)), np.zeros((rows, order + 1))
    tails, line = np.zeros((rows, order + 1, starts.size)), np.empty(size)
    models = Models(terms, error, tails)
    for i in range(variables):
        for c in range(size if i < n else 1):
            terms[i, 0, c] = start[i, c] if i < n else inputs[i - n]
        error[i, 0] = blur[i] if i < n else 0.0
    ranges = row_ranges(program, *polynomial_box(start, monomials.even, blur, inputs))
    cut, made = starts.size - 2, np.zeros(variables)
    for k in range(order):
        linear, filled = cut, starts[: cut + 2]
        for i in range(variables):
            _measure(terms, tails, filled, i, k)
            made[i] += error[i, k]
        for _ in range(min(2, cut - 1) if k else 0):
            spare = True
            for i in range(n):
                spare &= negligible[i] > 0 and tails[i, k, cut] < max(negligible[i], made[i] / 8)
            cut -= spare
        failed = row_coefficients(program, models, monomials, variables, k, (linear, cut), line, ranges)
        if failed >= 0:
            return failed, terms[:-2], error[:-2]
        factor = h / (k + 1)
        for i in range(n):
            source = outputs[i]
            for c in range(starts[cut + 1]):
                terms[i, k + 1, c] = factor * terms[source, k, c]
            if tails[source, k, 0] + error[source, k] != 0:
                lost = error[source, k] + tails[source, k, cut + 1]  # linear rows still have the old degree
                error[i, k + 1] = padded(factor * (lost + 2 * EPS * tails[source, k, 0]))
    return -1, terms[:-2], error[:-2]


@kernel
def all_rows(program: Recurrences) -> Recurrences:
    """The program, with the Jacobian's rows among the plain ones."""
    code = program.code
    return Recurrences(code, program.constants, program.outputs, program.jacobian, code.shape[0])


@kernel
def sharp_series(
    program: Recurrences, lower: Vector, upper: Vector, h: float, order: int | np.int64, monomials: Basis
) -> tuple[int, Matrix, Matrix]:
    """`box_series`, narrowed by Taylor models over the box: dearer, but terms that cancel do not widen it.

    `monomials` has a factor for each state; or none, and then this is `box_series`.
    """
    failed, mid, rad = box_series(program, lower, upper, h, order)
    n, size = program.outputs.size, monomials.starts[-1]
    if size == 1:
        return failed, mid, rad
    start, zero = np.zeros((n, size)), np.zeros(n)
    for i in range(n):
        start[i, 0], start[i, i + 1] = centered(lower[i], upper[i])
    undefined, terms, error = model_series(
        all_rows(program), monomials, start, zero, lower[n:], h, order, zero
    )
    total = 0.0
    for i in range(error.shape[0] if undefined < 0 else 0):
        for k in range(order + (i < n)):
            reach = error[i, k]
            for c in range(1, size):
                reach += abs(terms[i, k, c])
            total += reach + abs(terms[i, k, 0])
            if failed >= 0 or reach * SLACK < rad[i, k]:
                mid[i, k], rad[i, k] = terms[i, k, 0], reach * SLACK
    return -1 if undefined < 0 and total < math.inf else failed, mid, rad
