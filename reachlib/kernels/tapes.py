"""Interpreters for tapes: straight-line programs held in integer arrays, so that no model is ever compiled.

Row i of `code` is (opcode, first operand, second operand) and defines value i from earlier ones; see
operations.py. A row of `constants` is (nearest, lower, upper).

There is one interpreter for each arithmetic: floats and intervals here, series of intervals in
interval_series.py, and series of Taylor models in taylor_models.py. They share no line of arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels import intervals
from reachlib.kernels.compiler import kernel
from reachlib.kernels.elementary import function_bounds, function_value
from reachlib.kernels.operations import ADD, CONSTANT, DIV, MUL, NEG, POWER, SCALE, SUB, VARIABLE

_BLOCK = 64  # points that are evaluated together
_BLOCK_VALUES = 1 << 17  # and their values at most, so that they stay in the processor's cache


class Tape(NamedTuple):
    """A vector function and the nonzero entries of its derivatives.

    Attributes:
        code: The program, shape (length, 3).
        constants: Shape (count, 3).
        entries: Rows (value, output, j, k, l): that value is the output's derivative in the variables
            j <= k <= l; unused places hold -1. Sorted by order, then by output.
        levels: Row r is (first entry, end of the entries, end of the code) for the derivatives of order r.
    """

    code: IntMatrix
    constants: Matrix
    entries: IntMatrix
    levels: IntMatrix


@kernel
def evaluate(code: IntMatrix, constants: Matrix, point: Vector, values: Vector) -> None:
    """Fill `values`, as many as it holds, at a point. Outside a domain they are NaN or infinite."""
    for i in range(values.size):
        op, first, second = code[i, 0], code[i, 1], code[i, 2]
        if op == CONSTANT:
            value = constants[first, 0]
        elif op == VARIABLE:
            value = point[first]
        elif op == MUL:
            value = values[first] * values[second]
        elif op == ADD:
            value = values[first] + values[second]
        elif op == SUB:
            value = values[first] - values[second]
        elif op == DIV:
            value = values[first] / values[second]
        elif op == NEG:
            value = -values[first]
        elif op == POWER:
            value = intervals.raised(values[first], second)
        else:
            value = function_value(op, values[first])
        values[i] = value


@kernel
def evaluate_many(tape: Tape, order: int, points: Matrix) -> Matrix:
    """The entries of one order at each row of `points`, bit for bit as `evaluate` gives them.

    Each operation is decoded once for a block of points, over which it then vectorizes.
    """
    start, stop, length = tape.levels[order, 0], tape.levels[order, 1], tape.levels[order, 2]
    count, code, constants, entries = points.shape[0], tape.code, tape.constants, tape.entries
    block = max(1, min(count, _BLOCK, _BLOCK_VALUES // (length + 1)))
    values, result = np.empty((length, block)), np.empty((count, stop - start))
    for offset in range(0, count, block):
        size = min(block, count - offset)
        for i in range(length):
            op, first, second = code[i, 0], code[i, 1], code[i, 2]
            if op == CONSTANT:
                constant = constants[first, 0]
                for p in range(size):
                    values[i, p] = constant
            elif op == VARIABLE:
                for p in range(size):
                    values[i, p] = points[offset + p, first]
            elif op == MUL:
                for p in range(size):
                    values[i, p] = values[first, p] * values[second, p]
            elif op == ADD:
                for p in range(size):
                    values[i, p] = values[first, p] + values[second, p]
            elif op == SUB:
                for p in range(size):
                    values[i, p] = values[first, p] - values[second, p]
            elif op == DIV:
                for p in range(size):
                    values[i, p] = values[first, p] / values[second, p]
            elif op == NEG:
                for p in range(size):
                    values[i, p] = -values[first, p]
            elif op == POWER:
                for p in range(size):
                    values[i, p] = intervals.raised(values[first, p], second)
            else:
                for p in range(size):
                    values[i, p] = function_value(op, values[first, p])
        for entry in range(start, stop):
            place = entries[entry, 0]
            for p in range(size):
                result[offset + p, entry - start] = values[place, p]
    return result


@kernel
def enclose(code: IntMatrix, constants: Matrix, lower: Vector, upper: Vector, bounds: Matrix) -> int:
    """Fill `bounds`, of shape (length, 2), over a box. Returns the first value that is undefined, or -1."""
    for i in range(bounds.shape[0]):
        op, first, second = code[i, 0], code[i, 1], code[i, 2]
        if op == CONSTANT:
            lo, hi = constants[first, 1], constants[first, 2]
        elif op == VARIABLE:
            lo, hi = lower[first], upper[first]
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
            elif op == DIV:
                lo, hi = intervals.div(a, b, bounds[second, 0], bounds[second, 1])
            elif op == NEG:
                lo, hi = -b, -a
            elif op == POWER:
                lo, hi = intervals.power(a, b, second)
            else:
                lo, hi = function_bounds(op, a, b)
        if not hi - lo < math.inf:
            return i
        bounds[i, 0], bounds[i, 1] = lo, hi
    return -1
