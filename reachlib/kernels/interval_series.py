"""Taylor coefficients in time over a box, as midpoints and radii with all rounding enclosed.

Coefficient k is scaled by h^k, so a step of length h is the sum of the coefficients.
"""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels import intervals
from reachlib.kernels.compiler import kernel
from reachlib.kernels.operations import ADD, CONSTANT, FIRST_FUNCTION, MUL, NEG, SCALE, SUB
from reachlib.kernels.rounding import EPS, SLACK, padded
from reachlib.kernels.tapes import enclose


class Recurrences(NamedTuple):
    """A tape without quotients and powers, whose first rows are the variables.

    SCALE multiplies by a constant row. A function's second operand is its derivative, which may come later.

    Attributes:
        constants: As on a tape.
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
def centered(lo: float, hi: float) -> tuple[float, float]:
    """A midpoint and a radius that cover [lo, hi]."""
    middle = lo / 2 + hi / 2 if lo != hi else lo
    return middle, intervals.up(max(hi - middle, middle - lo))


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
    bounds = np.empty((code.shape[0], 2))  # coefficient 0, in the tighter arithmetic on end points
    failed = enclose(code, program.constants, lower, upper, bounds)
    for i in range(code.shape[0] if failed < 0 else failed):
        mid[i, 0], rad[i, 0] = centered(bounds[i, 0], bounds[i, 1])
    for k in range(order if failed < 0 else 0):
        for i in range(lower.size, code.shape[0] if k else 0):
            op, a, b = code[i, 0], code[i, 1], code[i, 2]
            if op == NEG:
                mid[i, k], rad[i, k] = -mid[a, k], rad[a, k]
            elif op in (ADD, SUB):
                mid[i, k] = mid[a, k] + mid[b, k] if op == ADD else mid[a, k] - mid[b, k]
                rad[i, k] = (rad[a, k] + rad[b, k] + abs(mid[i, k]) * EPS) * SLACK
            elif op in (MUL, SCALE) or op >= FIRST_FUNCTION:
                chain = op >= FIRST_FUNCTION  # u = f(a) follows from the product u' = f'(a) a'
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
            elif op != CONSTANT:
                raise ValueError("unknown opcode")
        for i in range(outputs.size):
            x, dx = mid[outputs[i], k], rad[outputs[i], k]
            if x != 0 or dx != 0:
                mid[i, k + 1], rad[i, k + 1] = x * h / (k + 1), padded((dx + 2 * EPS * abs(x)) * h / (k + 1))
    return failed, mid, rad
