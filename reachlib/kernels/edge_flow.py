"""Bounds on all solutions near the edge of a root's domain, where the dynamics are only continuous.

A root r^p is taken as max(r, 0)^p. That extends the dynamics, so the bounds hold for the model's own
solutions; and it is proved that none of them leaves the domain.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels import intervals
from reachlib.kernels.compiler import kernel
from reachlib.kernels.intervals import down, up
from reachlib.kernels.rounding import EPS, padded
from reachlib.kernels.tapes import enclose

TRIES = 8  # to find a box that holds a short step; each passes a motion on to one more coordinate


class Rooted(NamedTuple):
    """A tape of the dynamics in which each root is one more variable, after the inputs.

    Attributes:
        outputs: The row of each coordinate's rate.
        roots: For each, the rows of its radicand, of its exponent and of the radicand's rate; and the
            coordinate that the radicand is a positive multiple of, or -1.
    """

    code: IntMatrix
    constants: Matrix
    outputs: IntVector
    roots: IntMatrix


@kernel
def bound_rows(program: Rooted, box: Matrix, edge: int | np.int64, bounds: Matrix) -> bool:
    """Fill `bounds` over a box of two rows; or over its part where the row `edge` is at most 0."""
    code, constants, roots = program.code, program.constants, program.roots
    size = box.shape[1]
    lower, upper = np.ones(size + len(roots)), np.ones(size + len(roots))
    for i in range(size):
        lower[i], upper[i] = box[0, i], box[1, i]
    for j in range(len(roots)):
        axis = roots[j, 3]
        if roots[j, 0] == edge and axis >= 0:
            lower[axis], upper[axis] = min(lower[axis], 0.0), min(upper[axis], 0.0)
    for j in range(len(roots)):
        radicand, exponent = roots[j, 0], roots[j, 1]
        if enclose(code, constants, lower, upper, bounds[: max(radicand, exponent) + 1]) >= 0:
            return False
        if not bounds[exponent, 0] > 0:
            return False
        for side in range(2):
            r, lo, hi = bounds[radicand, side], 0.0, 0.0
            if r > 0 and radicand != edge:
                lo, hi = intervals.log(r, r)
                lo, hi = intervals.mul(lo, hi, bounds[exponent, 0], bounds[exponent, 1])
                lo, hi = intervals.exp(lo, hi)
            if side:
                upper[size + j] = hi
            else:
                lower[size + j] = lo
    return enclose(code, constants, lower, upper, bounds) < 0


@kernel
def _hold(program: Rooted, start: Matrix, h: float, tube: Matrix, bounds: Matrix) -> bool:
    """Find a `tube` that no solution from `start` leaves within the time h, and `bounds` over it."""
    outputs, whole = program.outputs, np.int64(-1)
    for i in range(start.shape[1]):
        tube[0, i], tube[1, i] = start[0, i], start[1, i]
    for _ in range(TRIES + outputs.size):
        if not bound_rows(program, tube, whole, bounds):
            return False
        inside = True
        swept = start.copy()
        for i in range(outputs.size):
            lo, hi = intervals.mul(bounds[outputs[i], 0], bounds[outputs[i], 1], 0.0, h)
            swept[0, i], swept[1, i] = intervals.add(start[0, i], start[1, i], lo, hi)
            if not (tube[0, i] < swept[0, i] and swept[1, i] < tube[1, i]):
                inside = False
                tube[0, i] = min(tube[0, i], down(swept[0, i] - padded(-lo)))
                tube[1, i] = max(tube[1, i], up(swept[1, i] + padded(hi)))
        if inside:
            for i in range(outputs.size):
                tube[0, i], tube[1, i] = swept[0, i], swept[1, i]
            return bound_rows(program, tube, whole, bounds)
    return False


@kernel
def drift_along(
    program: Rooted,
    start: Matrix,
    times: Vector,
    tick: float,
    allowed: Vector,
    clearance: Vector,
    near: float,
) -> tuple[int, Matrix, Matrix]:
    """Follow a box of states, all of them in the domain, by Euler steps to the elapsed `times` ± `tick`.

    Returns the first of these times at which each radicand is above its `clearance` and could not reach 0
    within the time `near`, or -1 if the error exceeds `allowed` before; bounds on how far a solution has
    moved by then; and those for all earlier times too.
    """
    n, roots = program.outputs.size, program.roots
    bounds, beyond = np.empty((len(program.code), 2)), np.empty((len(program.code), 2))
    box, tube = start.copy(), start.copy()
    drift, sweep, speed = np.zeros((2, n)), np.zeros((2, n)), np.zeros(n)
    for k in range(times.size):
        h = times[k] - times[k - 1] if k else times[0]
        longest = (h + tick) * (1 + 2 * EPS)
        if not _hold(program, box, longest, tube, bounds):
            break
        clear = accurate = inward = True
        for j in range(len(roots)):
            radicand, rate = roots[j, 0], roots[j, 2]
            clear &= bounds[radicand, 0] > max(clearance[j], -near * bounds[rate, 0], near * bounds[rate, 1])
            if bounds[radicand, 0] < 0:  # it cannot fall below 0 if it never falls while it is below 0
                inward &= bound_rows(program, tube, radicand, beyond) and beyond[rate, 0] >= 0
        for i in range(n):
            a, b = bounds[program.outputs[i], 0], bounds[program.outputs[i], 1]
            lo, hi = intervals.mul(a, b, 0.0, longest)
            lo, hi = intervals.add(drift[0, i], drift[1, i], lo, hi)
            sweep[0, i], sweep[1, i], speed[i] = (
                min(sweep[0, i], lo),
                max(sweep[1, i], hi),
                max(speed[i], -a, b),
            )
            lo, hi = intervals.mul(a, b, down(h), up(h))
            drift[0, i], drift[1, i] = intervals.add(drift[0, i], drift[1, i], lo, hi)
            box[0, i], box[1, i] = intervals.add(start[0, i], start[1, i], drift[0, i], drift[1, i])
            accurate &= drift[1, i] - drift[0, i] <= 2 * allowed[i] and speed[i] < math.inf
        if not (accurate and inward):
            break
        if clear and times[k] > tick:
            for i in range(n):
                lo, hi = intervals.mul(-speed[i], speed[i], tick, tick)
                drift[0, i], drift[1, i] = intervals.add(drift[0, i], drift[1, i], lo, hi)
                sweep[0, i], sweep[1, i] = intervals.add(sweep[0, i], sweep[1, i], lo, hi)
            return k, drift, sweep
    return -1, drift, sweep
