"""Taylor coefficients in time of one solution, in double-double balls. Coefficient k is scaled by unit^k."""

import math

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.compiler import kernel
from reachlib.kernels.double_double import Ball, between, convolved, plus, reciprocal, square_root, times
from reachlib.kernels.elementary import function_bounds
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.intervals import down, up
from reachlib.kernels.operations import (
    ADD,
    CONSTANT,
    FIRST_FUNCTION,
    MUL,
    NEG,
    RECIPROCAL,
    SCALE,
    SQRT,
    SUB,
    VARIABLE,
)


@kernel
def _function(op: int, a: Ball) -> Ball:
    """f(a). Other functions than these two have the precision of the C library."""
    if op in (RECIPROCAL, SQRT):
        value = reciprocal(a) if op == RECIPROCAL else square_root(a)
        if value[2] < math.inf:
            return value
    reach = up(abs(a[1]) + a[2])
    lo, hi = (down(a[0] - reach), up(a[0] + reach)) if reach else (a[0], a[0])
    lo, hi = function_bounds(op, lo, hi)
    return between(lo, hi)


@kernel
def point_series(program: Recurrences, point: Matrix, unit: float, order: int | np.int64) -> np.ndarray:
    """Balls by row and order, from a ball for each variable. Outside a domain they are not finite.

    The states get coefficients 0 to `order`, and the other rows that the outputs need one fewer. `unit` is a
    power of two.
    """
    code, outputs, constants = program.code, program.outputs, program.constants
    c = np.zeros((program.plain, order + 1, 3))
    slopes = np.zeros((program.plain, order + 1, 3))  # of a function's argument a: j·a_j
    inverse = (0.0, 0.0, 0.0)  # 1/k
    for k in range(order):
        for i in range(program.plain):
            op, a, b = code[i, 0], code[i, 1], code[i, 2]
            if op in (CONSTANT, VARIABLE):
                if k:
                    continue
                if op == CONSTANT:
                    value = between(constants[a, 1], constants[a, 2])
                else:
                    value = point[a, 0], point[a, 1], point[a, 2]
            elif op in (ADD, SUB):
                sign = 1.0 if op == ADD else -1.0
                value = plus(
                    (c[a, k, 0], c[a, k, 1], c[a, k, 2]), (sign * c[b, k, 0], sign * c[b, k, 1], c[b, k, 2])
                )
            elif op == NEG:
                value = -c[a, k, 0], -c[a, k, 1], c[a, k, 2]
            elif op == SCALE:
                value = times((c[a, 0, 0], c[a, 0, 1], c[a, 0, 2]), (c[b, k, 0], c[b, k, 1], c[b, k, 2]))
            elif op == MUL:
                value = convolved(c[a], c[b], k)
            elif op < FIRST_FUNCTION or b >= program.plain:
                raise ValueError("unknown opcode")
            elif k == 0:
                value = _function(op, (c[a, 0, 0], c[a, 0, 1], c[a, 0, 2]))
            else:  # u = f(a) follows from the product u' = f'(a) a'
                value = times((c[a, k, 0], c[a, k, 1], c[a, k, 2]), (float(k), 0.0, 0.0))
                slopes[i, k, 0], slopes[i, k, 1], slopes[i, k, 2] = value
                value = times(convolved(slopes[i], c[b], k), inverse)
            c[i, k, 0], c[i, k, 1], c[i, k, 2] = value
        inverse = reciprocal((k + 1.0, 0.0, 0.0))
        factor = times(inverse, (unit, 0.0, 0.0))
        for i in range(outputs.size):
            row = outputs[i]
            value = times((c[row, k, 0], c[row, k, 1], c[row, k, 2]), factor)
            c[i, k + 1, 0], c[i, k + 1, 1], c[i, k + 1, 2] = value
    return c


@kernel
def series_value(c: Matrix, s: Ball) -> Ball:
    """Σ c_k s^k, where each row is a ball."""
    value = (0.0, 0.0, 0.0)
    for k in range(c.shape[0] - 1, -1, -1):
        value = plus(times(value, s), (c[k, 0], c[k, 1], c[k, 2]))
    return value
