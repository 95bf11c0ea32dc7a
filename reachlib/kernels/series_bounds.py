"""Bounds on Taylor series in time: on the terms that were not computed, and on the values over a part."""

import math

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.intervals import down, exp, up
from reachlib.kernels.operations import (
    ADD,
    CONSTANT,
    EXP,
    FIRST_FUNCTION,
    LOGISTIC,
    MUL,
    NEG,
    SCALE,
    SUB,
    VARIABLE,
)
from reachlib.kernels.rounding import EPS, SLACK, TINY, padded

SWEEPS = 30  # and one for each state, since a tail may have to pass down a chain of them
INFLATION = 1.2  # of a bound that was too low, so that the sweeps end
PARTS = 128  # near a turning point, a polynomial is followed in strides of this share of its interval


@kernel
def _saturated_tail(op: int, mid: float, rad: float, moves: Vector, tail: float) -> float:
    """A bound on all terms but the first of exp(a) or logistic(a), for a = (mid ± rad) + moves + tail.

    It passes over the flat side of a pulse or a switch in long steps, however fast `a` moves there.
    """
    for size in moves:
        tail += size
    most = up(up((mid if op == EXP else -abs(mid)) + rad) + tail * SLACK)
    bound = exp(most, most)[1]
    if op == EXP:
        return bound
    return 2 * bound if bound <= 0.5 else math.inf  # e/(1 + e) is a geometric series in e = exp(∓a)


@kernel
def series_tails(
    program: Recurrences, mid: Matrix, rad: Matrix, unit: float, reach: float
) -> tuple[Vector, Vector]:
    """Prove that the solutions of `box_series` with the step `unit` exist for |t| <= reach·unit.

    Returns bounds there on each state's terms beyond the last one, and on its speed. The first are infinite
    if the proof fails.

    A row's head is Σ|c_k|·reach^k over k < order, and its tail is that sum over all other k. The recurrences
    bound each tail by the heads and the tails. Numbers that satisfy these inequalities bound every partial
    sum of the tails, by induction over the order and the row. So all series converge, those of the functions'
    slopes too, which keeps each function inside its domain.
    """
    code, outputs, rows, order = program.code, program.outputs, program.plain, mid.shape[1] - 1
    n, length = outputs.size, reach * unit
    size, head = np.zeros((rows, order + 1)), np.zeros(rows)
    power = 1.0
    for k in range(order + 1):
        for i in range(rows if k < order else n):
            most = abs(mid[i, k]) + rad[i, k]
            size[i, k] = padded(most * power) if most != 0 else 0.0
            head[i] += size[i, k] if k < order else 0.0
        power = power * reach + TINY

    # Of a product a·b: what the two heads put into its tail, and the weight of b's tail in it.
    spilled, weight = np.zeros(rows), np.zeros(rows)
    for i in range(rows):
        op, a, b = code[i, 0], code[i, 1], code[i, 2]
        if op in (MUL, SCALE) or op >= FIRST_FUNCTION:
            late = 0.0  # the terms of b from order - j on
            for j in range(order):
                term = size[a, j] * (j / order if op >= FIRST_FUNCTION else 1.0)
                late += size[b, order - j] if j else 0.0
                spilled[i] += term * late
                weight[i] += term

    tail, beyond, speed = np.zeros(rows), np.zeros(n), np.zeros(n)
    for _ in range(SWEEPS + n):
        holds = True
        for i in range(rows):
            op, a, b = code[i, 0], code[i, 1], code[i, 2]
            if i < n:
                rate = tail[outputs[i]]
                beyond[i] = padded(rate * length / (order + 1)) if rate != 0 else 0.0
                speed[i] = (head[outputs[i]] + rate) * SLACK
                needed = (size[i, order] + beyond[i]) * SLACK
            elif op in (CONSTANT, VARIABLE):
                needed = 0.0
            elif op == NEG:
                needed = tail[a]
            elif op in (ADD, SUB):
                needed = (tail[a] + tail[b]) * SLACK
            elif op in (EXP, LOGISTIC) and weight[i] > 0.5:  # the recurrence would feed on itself
                needed = _saturated_tail(op, mid[a, 0], rad[a, 0], size[a, 1:order], tail[a])
                needed += size[i, order - 1]  # so that a head which is all rounding shortens the step
            elif op in (MUL, SCALE) or op >= FIRST_FUNCTION:
                vanishes = weight[i] + tail[a] == 0 or head[b] + tail[b] == 0
                needed = spilled[i] + weight[i] * tail[b] + tail[a] * (head[b] + tail[b])
                needed = 0.0 if vanishes else padded(needed)
            else:
                raise ValueError("unknown opcode")
            if not needed <= tail[i]:
                holds, tail[i] = False, needed * (INFLATION if i < n or op >= FIRST_FUNCTION else 1.0)
        if holds:
            break
    for i in range(rows):
        holds &= head[i] + tail[i] < math.inf
    for i in range(0 if holds else n):
        beyond[i] = math.inf
    return beyond, speed


@kernel
def _range(mid: Vector, rad: Vector, low: float, high: float) -> tuple[float, float]:
    """Bounds on Σ (mid_k ± rad_k) s^k for s from `low` to `high`, within [0, 1].

    It strides as far as the slope surely keeps its sign. Where that is not far, it allows for the bulge over
    the chord. The constant term comes last, so that it is rounded only once.
    """
    last = mid.size - 1
    slack = steepest = bend = doubt = 0.0
    for k in range(last, 0, -1):
        slack = (slack + rad[k] + (k + 1) * EPS * abs(mid[k])) * high
        doubt += rad[k]
        steepest += k * abs(mid[k])
        bend += k * (k - 1) * abs(mid[k])
    bend, least = padded(bend), max((high - low) / PARTS, 4 * EPS)
    lo, hi, s, bulge = math.inf, -math.inf, low, 0.0
    while True:
        value = slope = 0.0
        for k in range(last, 0, -1):
            value, slope = (value + mid[k]) * s, slope * s + k * mid[k]
        lo, hi = min(lo, value), max(hi, value)
        if steepest == 0 or not s < high:
            break
        stride = (abs(slope) - padded((last + 2) * EPS * steepest)) / (bend * SLACK) - EPS
        if not stride >= least:
            stride, bulge = least, bend * (least + EPS) * (least + EPS) / 8
        s = min(s + stride, high)
    moves = steepest + doubt != 0 and high != 0
    slack = padded(slack + bulge + rad[0]) if moves else rad[0]
    if slack == 0:
        return mid[0], mid[0]
    return down(mid[0] + down(lo - slack)), up(mid[0] + up(hi + slack))


@kernel
def part_boxes(series: np.ndarray, steps: IntVector, low: Vector, high: Vector) -> tuple[Matrix, Matrix]:
    """A row of lower and of upper bounds for each part of a step, given by its shares of that.

    The axes of `series` are the step, midpoint or radius, the coordinate, and the power of the share.
    """
    lower, upper = np.empty((steps.size, series.shape[2])), np.empty((steps.size, series.shape[2]))
    for part in range(steps.size):
        for i in range(series.shape[2]):
            mid, rad = series[steps[part], 0, i], series[steps[part], 1, i]
            lower[part, i], upper[part, i] = _range(mid, rad, low[part], high[part])
    return lower, upper
