"""Taylor coefficients in time over a box, as midpoints and radii with all rounding enclosed.

Coefficient k is scaled by h^k, so a step of length h is the sum of the coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels import intervals
from reachlib.kernels.compiler import kernel
from reachlib.kernels.intervals import EPS
from reachlib.kernels.tapes import (
    ADD,
    ATAN,
    CONSTANT,
    COS,
    EXP,
    LOG,
    MUL,
    NEG,
    SIN,
    SQRT,
    SUB,
    TAN,
    TANH,
    elementary,
)

SCALE, RECIPROCAL = ATAN + 1, ATAN + 2
SLACK = 1 + 2.0**-30  # covers the rounding of any sum of fewer than a million nonnegative terms
UNDERFLOW = 1e-250


class Recurrences(NamedTuple):
    """A tape without quotients and powers, whose first rows are the variables.

    SCALE multiplies by a constant row. A function's second operand is its derivative, which may come later.

    Attributes:
        constants: Rows of lower and upper bounds.
        outputs: The row of each output.
        jacobian: Triples (row, output, variable).
        plain: How many rows the outputs alone need.
    """

    code: IntMatrix
    constants: Matrix
    outputs: IntVector
    jacobian: IntMatrix
    plain: int


@kernel
def padded(error: float) -> float:
    """An error bound that was summed in floating point, enlarged to cover that sum's own rounding."""
    return error * SLACK + UNDERFLOW


@kernel
def centered(lo: float, hi: float) -> tuple[float, float]:
    """A midpoint and a radius that cover [lo, hi]."""
    middle = lo / 2 + hi / 2 if lo != hi else lo
    return middle, intervals.up(max(hi - middle, middle - lo))


@kernel
def function_bounds(op: int, a: float, b: float) -> tuple[float, float]:
    """An elementary function, or the reciprocal, of [a, b]."""
    return intervals.div(1.0, 1.0, a, b) if op == RECIPROCAL else elementary(op, a, b)


@kernel
def function_series(op: int, a: float, b: float, order: int) -> Matrix:
    """Bounds on f^(k)(x)/k! for x in [a, b] and k up to `order`, a row each."""
    c = np.zeros((order + 1, 2))
    c[0, 0], c[0, 1] = function_bounds(op, a, b)
    p, q = intervals.div(1.0, 1.0, a, b)  # what each recurrence multiplies by
    if op == ATAN:
        p, q = intervals.power(a, b, 2)
        p, q = intervals.div(1.0, 1.0, intervals.down(1 + p), intervals.up(1 + q))
    for k in range(1, order + 1):
        lo, hi, divisor = c[k - 1, 0], c[k - 1, 1], float(k)
        if op in (SIN, COS):
            if k == 1:
                lo, hi = intervals.cos(a, b) if op == SIN else intervals.sin(-b, -a)
            else:
                lo, hi, divisor = -c[k - 2, 1], -c[k - 2, 0], k * (k - 1.0)
        elif op in (TAN, TANH):
            lo = hi = 0.0
            for j in range(k):
                u, v = intervals.mul(c[j, 0], c[j, 1], c[k - 1 - j, 0], c[k - 1 - j, 1])
                lo, hi = intervals.add(lo, hi, u, v) if op == TAN else intervals.sub(lo, hi, u, v)
            if k == 1:
                lo, hi = intervals.add(lo, hi, 1.0, 1.0)
        elif k == 1 and op in (LOG, ATAN):
            lo, hi = p, q
        elif op == ATAN:  # from (1 + x²) f' = 1
            u, v = intervals.mul(2 * a, 2 * b, 1.0 - k, 1.0 - k)
            lo, hi = intervals.mul(lo, hi, u, v)
            u, v = intervals.mul(c[k - 2, 0], c[k - 2, 1], 2.0 - k, 2.0 - k)
            lo, hi = intervals.add(lo, hi, u, v)
            lo, hi = intervals.mul(lo, hi, p, q)
        elif op != EXP:
            factor = 1.5 - k if op == SQRT else 1.0 - k if op == LOG else -float(k)
            lo, hi = intervals.mul(lo, hi, factor, factor)
            lo, hi = intervals.mul(lo, hi, p, q)
        c[k, 0], c[k, 1] = intervals.div(lo, hi, divisor, divisor)
    return c


@kernel
def _values(program: Recurrences, lower: Vector, upper: Vector, mid: Matrix, rad: Matrix) -> int:
    """Coefficient 0, in the tighter arithmetic on end points. Returns the first undefined row, or -1."""
    code, bounds = program.code, np.empty((mid.shape[0], 2))
    for i in range(mid.shape[0]):
        op, first, second = code[i, 0], code[i, 1], code[i, 2]
        if i < lower.size:
            lo, hi = lower[i], upper[i]
        elif op == CONSTANT:
            lo, hi = program.constants[first, 0], program.constants[first, 1]
        else:
            a, b = bounds[first, 0], bounds[first, 1]
            if op == MUL and first == second:
                lo, hi = intervals.power(a, b, 2)
            elif op in (MUL, SCALE):
                lo, hi = intervals.mul(a, b, bounds[second, 0], bounds[second, 1])
            elif op == ADD:
                lo, hi = intervals.add(a, b, bounds[second, 0], bounds[second, 1])
            elif op == SUB:
                lo, hi = intervals.sub(a, b, bounds[second, 0], bounds[second, 1])
            elif op == NEG:
                lo, hi = -b, -a
            else:
                lo, hi = function_bounds(op, a, b)
        if not hi - lo < math.inf:
            return i
        bounds[i, 0], bounds[i, 1] = lo, hi
        mid[i, 0], rad[i, 0] = centered(lo, hi)
    return -1


@kernel
def box_series(
    program: Recurrences, lower: Vector, upper: Vector, h: float, order: int | np.int64
) -> tuple[int, Matrix, Matrix]:
    """The coefficients of every row along the solutions that start in a box, with constant inputs.

    The states get coefficients 0 to `order`, the other rows one fewer. Returns the first undefined row or
    -1, the midpoints and the radii.
    """
    code, outputs = program.code, program.outputs
    mid, rad = np.zeros((code.shape[0], order + 1)), np.zeros((code.shape[0], order + 1))
    failed = _values(program, lower, upper, mid, rad)
    for k in range(order if failed < 0 else 0):
        for i in range(lower.size, code.shape[0] if k else 0):
            op, a, b = code[i, 0], code[i, 1], code[i, 2]
            if op == NEG:
                mid[i, k], rad[i, k] = -mid[a, k], rad[a, k]
            elif op in (ADD, SUB):
                mid[i, k] = mid[a, k] + mid[b, k] if op == ADD else mid[a, k] - mid[b, k]
                rad[i, k] = (rad[a, k] + rad[b, k] + abs(mid[i, k]) * EPS) * SLACK
            elif op != CONSTANT:  # a product; or for u = f(a), the product u' = f'(a) a'
                chain = op not in (MUL, SCALE)
                total = size = error = 0.0
                exact = True
                for j in range(1 if chain else 0, 1 if op == SCALE else k + 1):
                    weight = j / k if chain else 1.0
                    x, dx, y, dy = weight * mid[a, j], weight * rad[a, j], mid[b, k - j], rad[b, k - j]
                    total += x * y
                    size += abs(x * y)
                    error += abs(x) * dy + dx * (abs(y) + dy)
                    exact &= (x == 0 and dx == 0) or (y == 0 and dy == 0)
                mid[i, k], rad[i, k] = total, 0.0 if exact else padded(error + size * (k + 4) * EPS)
        for i in range(outputs.size):
            x, dx = mid[outputs[i], k], rad[outputs[i], k]
            if x != 0 or dx != 0:
                mid[i, k + 1], rad[i, k + 1] = x * h / (k + 1), padded((dx + 2 * EPS * abs(x)) * h / (k + 1))
    return failed, mid, rad
