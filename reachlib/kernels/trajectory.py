"""Many proved steps along one solution in one call. docs/guide/validated-simulation.md has the proof."""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels.chain_ends import chain_excess, has_chain
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.double_double import exact_sum
from reachlib.kernels.generators import radius
from reachlib.kernels.interval_series import Recurrences, box_series
from reachlib.kernels.intervals import down, up
from reachlib.kernels.point_series import point_series, series_value
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, TINY, UNDERFLOW, padded
from reachlib.kernels.series_bounds import series_tails
from reachlib.kernels.step_sets import carry

ORDER = 20  # of the Taylor polynomials
SHORTEST_STEP = 1e-11  # of the time that has passed
MOST_TRIES = 400  # for one step; each quarters a length that is far too long
SMALLEST = 1e-18  # of the largest state: one that grows out of 0 cannot be followed to a share of itself
LARGEST = 1e100  # of a state or its error, so that products of three do not overflow
GOING, STUCK, UNBOUNDED = -1, -2, -3  # any other status is the row of the program that was undefined


class Position(NamedTuple):
    """The solutions at one time: a center plus a zonotope of errors.

    Attributes:
        center: A double-double ball of radius 0 for each state, and then for each constant input.
        radius: How far each state may be from the high part of its center.
        length: Of the next step to try.
    """

    now: float
    center: Matrix
    errors: Matrix
    radius: Vector
    length: float


@kernel
def outer_box(center: Matrix, reach: Vector) -> tuple[Vector, Vector]:
    """The high parts of `center`, of which the first are widened by `reach` and rounded outward."""
    lower, upper = np.empty(center.shape[0]), np.empty(center.shape[0])
    for i in range(center.shape[0]):
        lower[i] = upper[i] = center[i, 0]
        if i < reach.size and reach[i] != 0:
            lower[i], upper[i] = down(lower[i] - reach[i]), up(upper[i] + reach[i])
    return lower, upper


@summing_kernel
def _variations(
    entries: IntMatrix, mid: Matrix, rad: Matrix, unit: float, z: Vector
) -> tuple[np.ndarray, Matrix, Matrix]:
    """The derivatives of the Taylor coefficients in the start, from V' = A(t) V and V(0) = I.

    Returns their midpoints by order; and, applied to z, their magnitudes and their radii.
    """
    n = z.size
    v, size, strain = np.zeros((ORDER + 1, n, n)), np.zeros((ORDER + 1, n)), np.zeros((ORDER + 1, n))
    for i in range(n):
        v[0, i, i], size[0, i] = 1.0, z[i]
    rounding = (n + 2) * (ORDER + 2) * EPS  # an entry sums n·ORDER products at most
    for k in range(ORDER):
        factor = unit / (k + 1)
        for e in range(entries.shape[0]):
            row, to, j = np.uint64(entries[e, 0]), np.uint64(entries[e, 1]), np.uint64(entries[e, 2])
            total, live = 0.0, False
            for p in range(k + 1 if entries[e, 2] < n else 0):
                late, early = np.uint64(p), np.uint64(k - p)
                if mid[row, late] != 0 or rad[row, late] != 0:
                    a, da = mid[row, late] * factor, rad[row, late] * factor + UNDERFLOW
                    total += (abs(a) + da) * strain[early, j] + (da + rounding * abs(a)) * size[early, j]
                    live |= strain[early, j] + size[early, j] != 0
                    for column in range(np.uint64(n)):
                        v[k + 1, to, column] += a * v[early, j, column]
            strain[k + 1, to] += padded(total) if live else 0.0
        for i in range(n):
            total = 0.0
            for c in range(n):
                total += abs(v[k + 1, i, c]) * z[c]
            size[k + 1, i] = total * SLACK
    return v, size, strain


@kernel
def _excess(mid: Matrix, strain: Matrix, beyond: Vector, z: Vector, s: float, tolerance: float) -> float:
    """By what factor a step of s units is too long.

    The terms left out should be within the tolerance, and the Jacobian's spread what the box forces, not what
    interval arithmetic adds to it.
    """
    n = z.size
    size, spread, largest, late, strained = np.zeros(n), np.zeros(n), NOTHING, 0.0, 0.0
    for i in range(n):
        for k in range(ORDER, -1, -1):
            size[i], spread[i] = size[i] * s + abs(mid[i, k]), spread[i] * s + strain[k, i]
        largest = max(largest, size[i])
        if not size[i] + spread[i] + beyond[i] < math.inf:
            return math.inf
    for i in range(n):
        share = min(z[i] / largest, 1e-4)  # the box itself adds errors of second order
        harmless = (1e-9 + share) * z[i]  # even over the most steps
        allowed = tolerance * (size[i] + SMALLEST * largest) + harmless + NOTHING
        late = max(late, beyond[i] / allowed)
        strained = max(strained, spread[i] / (2 * s * strain[1, i] + 10 * allowed))
    return float(max(late ** (1 / (ORDER + 1)), strained**0.25))


@kernel
def _float_tolerances(mid: Matrix, n: int, s: float, tolerance: float) -> Vector:
    """The errors that a step of s units may add, where a function has only a float's precision."""
    allowed, largest = np.zeros(n), NOTHING
    for i in range(n):
        for k in range(ORDER, -1, -1):
            allowed[i] = allowed[i] * s + abs(mid[i, k])
        largest = max(largest, allowed[i])
    for i in range(n):
        allowed[i] = max(tolerance, EPS) * (allowed[i] + SMALLEST * largest)
    return allowed


@kernel
def _moved(
    at: Position,
    t_end: float,
    length: float,
    unit: float,
    c: np.ndarray,
    variations: tuple[np.ndarray, Matrix, Matrix],
    beyond: Vector,
    series: np.ndarray,
) -> Position:
    """The position after a proved step, by the mean-value theorem. Fills in the step's `series`."""
    (v, size, strain), n = variations, beyond.size
    high, low = exact_sum(max(t_end, at.now), -min(t_end, at.now))
    s = high / unit
    share = (s, low / unit, UNDERFLOW)
    center, jacobian, box = at.center.copy(), np.zeros((n, n)), np.zeros(n)
    lost = 0.0  # where an entry of the Jacobian underflows
    for i in range(n):
        lost += UNDERFLOW * size[0, i]
    for i in range(n):
        center[i, 0], center[i, 1], added = series_value(c[i], share)
        series[0, i, 0], series[1, i, 0] = c[i, 0, 0], at.radius[i]
        jacobian[i, i], power = 1.0, 1.0
        for k in range(1, ORDER + 1):
            power *= s  # off by k·EPS of itself, and by UNDERFLOW
            most = power + UNDERFLOW
            for j in range(n):
                jacobian[i, j] += power * v[k, i, j]
            added += most * strain[k, i] + (2 * (ORDER + 1) * EPS * power + UNDERFLOW) * size[k, i]
            doubt = c[i, k, 2] + size[k, i] + strain[k, i]
            series[0, i, k] = power * c[i, k, 0]
            if doubt != 0 or c[i, k, 0] != 0:
                series[1, i, k] = padded(most * doubt + ((k + 2) * EPS * power + UNDERFLOW) * abs(c[i, k, 0]))
        series[1, i, ORDER] += beyond[i] * SLACK
        if added + beyond[i] != 0:
            box[i] = padded(added + beyond[i] + (ORDER + 1) * EPS * size[0, i] + lost)
    errors = carry(jacobian, at.errors, np.zeros((n, 0)), box)
    reach = radius(errors)
    for i in range(n):
        reach[i] = (reach[i] + abs(center[i, 1])) * SLACK
    return Position(t_end, center, errors, reach, length)


@kernel
def follow(
    program: Recurrences,
    at: Position,
    began: float,
    until: float,
    tolerance: float,
    ends: Vector,
    series: np.ndarray,
    blur: Matrix,
) -> tuple[int, int, tuple[float, Matrix, Matrix, Vector, float]]:
    """Step toward `until`, at most as often as `ends` is long. Returns a status, the count and the position.

    Each step gets its end; midpoints and radii of a polynomial in the share of it that has passed, in place
    of zeros; and how far the states move in one unit in the last place of its times and of `began`.

    The position is a plain tuple, since Numba crashes if Ctrl-C is pending while it makes a named one.
    """
    for count in range(ends.size):
        now, z, length = at.now, radius(at.errors), at.length
        if now == until:
            return GOING, count, at[:]
        for i in range(z.size):
            z[i] *= SLACK
        lower, upper = outer_box(at.center, at.radius)
        shortest = max(SHORTEST_STEP * abs(now - began), 4 * EPS * abs(now), TINY)
        unit = math.inf
        for tries in range(MOST_TRIES + 1):
            arrives = abs(until - now) <= length * 1.001
            if tries == MOST_TRIES or (length < shortest and not arrives):
                return STUCK, count, at[:]
            t_end = until if arrives else now + math.copysign(length, until - now)
            taken, tick = abs(t_end - now), EPS * (abs(began) + max(abs(now), abs(t_end))) + TINY
            span = (taken + tick) * SLACK
            if span < unit / 16:  # else the series serve again, for a shorter step
                unit = math.ldexp(1.0, math.frexp(span)[1])
                failed, mid, rad = box_series(program, lower, upper, unit, np.int64(ORDER))
                if failed >= 0:
                    return failed, count, at[:]
                variations = _variations(program.jacobian, mid, rad, unit, z)
            beyond, speed = series_tails(program, mid, rad, unit, span / unit)
            excess = _excess(mid, variations[2], beyond, z, taken / unit, tolerance)
            if has_chain(program):
                allowed = _float_tolerances(mid, z.size, taken / unit, tolerance)
                excess = max(excess, chain_excess(program, at.center[:, 0].copy(), taken, allowed))
            proposed = taken * 0.95 / min(max(excess, 0.25), 4.0)
            if excess <= 1:
                break
            length = proposed
        if arrives and length < math.inf:  # a step that was cut short says little of the next
            proposed = max(proposed, length)
        c = point_series(program, at.center, unit, np.int64(ORDER))
        after = _moved(at, t_end, proposed, unit, c, variations, beyond, series[count])
        for i in range(z.size):
            blur[count, i] = padded(tick * speed[i]) if speed[i] != 0 else 0.0
            if not abs(after.center[i, 0]) + after.radius[i] < LARGEST:
                return UNBOUNDED, count, at[:]
        at, ends[count] = after, t_end
    return GOING, ends.size, at[:]
