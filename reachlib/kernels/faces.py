"""A box whose faces no solution can overtake: the comparison theorem, with rounding enclosed.

The proof is in docs/methods/polytopes.md.
"""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels import intervals
from reachlib.kernels.compiler import kernel
from reachlib.kernels.rounding import EPS, TINY
from reachlib.kernels.tapes import enclose

MOVED, ESCAPED = -1, -2  # any other status is the row of the code that was undefined
MARGIN = 1.25  # a face is given this many times the room that its last speed needs


class Rates(NamedTuple):
    """A tape with first derivatives for each coordinate's rate, one after the other.

    Attributes:
        starts: For each tape and for the end, its first row of `code`, of `constants` and of `entries`.
    """

    code: IntMatrix
    constants: Matrix
    entries: IntMatrix
    starts: IntMatrix


@kernel
def _fastest(
    rates: Rates, i: int, side: int, lower: Vector, upper: Vector, bounds: Matrix
) -> tuple[int, float]:
    """The status, and the least (side 0) or greatest (side 1) rate of a coordinate on a box, which changes.

    A variable in which the rate is monotone is fixed at its end, so it may occur often without loss.
    """
    first, last = rates.starts[i], rates.starts[i + 1]
    code, constants = rates.code[first[0] : last[0]], rates.constants[first[1] : last[1]]
    value = rates.entries[first[2], 0]
    failed = enclose(code, constants, lower, upper, bounds[: code.shape[0]])
    if failed > value:  # only a slope is unbounded, so the face must be strictly faster than all solutions
        rate = bounds[value, side]
        return MOVED, intervals.up(rate) + TINY if side else intervals.down(rate) - TINY
    if failed >= 0:
        return first[0] + failed, 0.0
    for entry in range(first[2] + 1, last[2]):
        slope, variable = rates.entries[entry, 0], rates.entries[entry, 2]
        rises, falls = bounds[slope, 0] >= 0, bounds[slope, 1] <= 0
        if rises or falls:
            lower[variable] = upper[variable] = upper[variable] if rises == (side == 1) else lower[variable]
    failed = enclose(code, constants, lower, upper, bounds[: value + 1])
    return MOVED if failed < 0 else first[0] + failed, bounds[value, side]


@kernel
def move_faces(
    rates: Rates, box: Matrix, swept: Matrix, moves: Matrix, h: float, count: int, tick: float
) -> int:
    """Move `box` through `count` steps of length h, of which the last may be `tick` longer or shorter.

    The rows of `box` are the lower and the upper ends of the coordinates, and then of the inputs. `swept`
    grows to hold it at all times. `moves` are guesses of how far each face goes in a step, and are updated.
    Unless the status is MOVED, the arrays mean nothing.
    """
    n, size = moves.shape[1], box.shape[1]
    bounds, lower, upper = np.empty((rates.code.shape[0], 2)), np.empty(size), np.empty(size)
    bands, after = np.empty((2, n, 2)), np.empty((2, n))
    for step in range(count):
        blur = (tick if step == count - 1 else 0.0) + EPS * h
        held = False
        for attempt in range(n + 6):  # from rest, each attempt sets one more link of a chain in motion
            for side in range(2):
                for i in range(n):
                    face = box[side, i]
                    room = MARGIN * moves[side, i]
                    reach = face + room + np.sign(room) * 8 * EPS * abs(face)
                    low, high = (bands[side, i, 0], bands[side, i, 1]) if attempt else (face, face)
                    bands[side, i, 0], bands[side, i, 1] = min(low, reach), max(high, reach)
            held = True
            for side in range(2):
                for i in range(n):
                    for j in range(size):
                        lower[j] = bands[0, j, 0] if j < n else box[0, j]
                        upper[j] = bands[1, j, 1] if j < n else box[1, j]
                    low, high = lower[i], upper[i] = bands[side, i, 0], bands[side, i, 1]
                    status, rate = _fastest(rates, i, side, lower, upper, bounds)
                    if status != MOVED:
                        return status
                    # From here on, outward is upward. A face may go inward less than it could.
                    sign = 2.0 * side - 1
                    face, speed = sign * box[side, i], sign * rate
                    inner, outer = (low, high) if side else (-high, -low)
                    least, most = intervals.mul(speed, speed, h - blur, h + blur)
                    free, lagging = intervals.up(face + most), intervals.up(inner + MARGIN * (most - least))
                    end = free if speed > 0 else min(max(free, lagging), face)
                    held &= end <= outer and (attempt > 0 or speed >= 0 or free >= inner)
                    after[side, i], moves[side, i] = sign * end, sign * most
            if held:
                break
        if not held:
            return ESCAPED
        for i in range(n):
            box[0, i], box[1, i] = after[0, i], after[1, i]
            swept[0, i], swept[1, i] = min(swept[0, i], after[0, i]), max(swept[1, i], after[1, i])
    return MOVED
