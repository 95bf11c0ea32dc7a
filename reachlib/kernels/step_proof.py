"""What a validated step needs besides the polynomial: an enclosure of the step, its remainder, its Jacobian.

Every result encloses its rounding errors. The proofs are in docs/methods/flowmap.md.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.dense_polynomials import Basis
from reachlib.kernels.generators import product, radius, spread
from reachlib.kernels.interval_series import Recurrences, box_series
from reachlib.kernels.intervals import down, up
from reachlib.kernels.linear_flow import exponential_tail
from reachlib.kernels.rounding import EPS, SLACK, padded
from reachlib.kernels.taylor_models import sharp_series

PROVED, TOO_LONG = -1, -2  # any other status is the row of the program that was undefined


class Enclosure(NamedTuple):
    """One step from a box, whose points carry an error within ±z.

    Attributes:
        mid: With `rad`, the states' Taylor coefficients, shape (n, order + 1). The last is the remainder.
        lower: With `upper`, a box that holds every solution during the step.
        jacobian: Takes the error to the end of the step, up to ±`strain`.
        midway: Takes it to any time of the step, up to ±`midway_strain`.
        first_strain: The part of `strain` that is of first order in the step.
        pushed: Generators of the inputs' effect, which is within them ±`wobble`.
        first_wobble: The part of `wobble` that is of first order in the step.
        blur: How far a state moves within the rounding of the time.
        variations: The Taylor coefficients of `jacobian`, stacked by order.
        strains: Those of `strain`, a row for each order. The last is the remainder.
    """

    status: int
    mid: Matrix
    rad: Matrix
    lower: Vector
    upper: Vector
    jacobian: Matrix
    strain: Vector
    midway: Matrix
    midway_strain: Vector
    first_strain: Vector
    pushed: Matrix
    wobble: Vector
    first_wobble: Vector
    blur: Vector
    variations: Matrix
    strains: Matrix


@kernel
def dense_jacobian(
    entries: IntMatrix, mid: Matrix, rad: Matrix, n: int, first: int, count: int
) -> tuple[Matrix, Matrix, Matrix]:
    """Midpoints, radii and magnitudes of the derivatives in the variables from `first` on."""
    middle, half, size = np.zeros((n, count)), np.zeros((n, count)), np.zeros((n, count))
    for e in range(entries.shape[0]):
        row, i, j = entries[e, 0], entries[e, 1], entries[e, 2] - first
        if 0 <= j < count:
            middle[i, j], half[i, j], size[i, j] = (
                mid[row, 0],
                rad[row, 0],
                up(abs(mid[row, 0]) + rad[row, 0]),
            )
    return middle, half, size


@summing_kernel
def _variations(entries: IntMatrix, mid: Matrix, rad: Matrix, h: float, z: Vector) -> tuple[Matrix, Matrix]:
    """Coefficients of V' = A(t) V, V(0) = I: midpoints stacked by order, and their radii applied to z."""
    n, order = z.size, mid.shape[1] - 1
    v, strain, size = np.zeros((order * n, n)), np.zeros((order + 1, n)), np.zeros((order, n))
    for i in range(n):
        v[i, i], size[0, i] = 1.0, z[i]
    rounding = (n + 2) * (order + 2) * EPS
    for k in range(order - 1):
        factor = h / (k + 1)
        for e in range(entries.shape[0]):
            row, i, j = entries[e, 0], entries[e, 1], entries[e, 2]
            for p in range(k + 1 if j < n else 0):
                a, da = mid[row, p] * factor, rad[row, p] * factor
                if a != 0 or da != 0:
                    strain[k + 1, i] += padded(
                        (abs(a) + da) * strain[k - p, j] + (da + rounding * abs(a)) * size[k - p, j]
                    )
                    target, source = np.uint64((k + 1) * n + i), np.uint64((k - p) * n + j)
                    for c in range(n):
                        v[target, c] += a * v[source, c]
        for i in range(n):
            total = 0.0
            for c in range(n):
                total += abs(v[(k + 1) * n + i, c]) * z[c]
            size[k + 1, i] = total * SLACK
    return v, strain


@kernel
def _variation_remainder(entries: IntMatrix, mid: Matrix, rad: Matrix, h: float, grown: Vector) -> Vector:
    """Bounds the last coefficient of V z anywhere in the step, given |V z| <= `grown` there."""
    n, order = grown.size, mid.shape[1] - 1
    size = np.zeros((order + 1, n))
    for i in range(n):
        size[0, i] = grown[i]
    for k in range(order):
        for e in range(entries.shape[0]):
            row, i, j = entries[e, 0], entries[e, 1], entries[e, 2]
            total = 0.0
            for p in range(k + 1 if j < n else 0):
                total += (abs(mid[row, p]) + rad[row, p]) * size[k - p, j]
            size[k + 1, i] += total * SLACK * h / (k + 1)
    last: Vector = size[order].copy()
    return last


@kernel
def _input_effect(
    program: Recurrences, mid: Matrix, rad: Matrix, inputs: Vector, h: float
) -> tuple[Matrix, Vector, Vector]:
    """How far inputs within ±`inputs` of the constant ones move a solution, by variation of constants.

    With the middles A and B of the slopes, that is the integral of e^(As) B times the deviation. Along the
    chord of e^(As) B, it lies in the zonotope of the chord's two ends.
    """
    n, m = program.outputs.size, inputs.size
    a, a_rad, a_size = dense_jacobian(program.jacobian, mid, rad, n, 0, n)
    b, b_rad, b_size = dense_jacobian(program.jacobian, mid, rad, n, n, m)
    turned = product(a, b)
    twice = product(a, turned)
    force, doubt, sag = spread(b_size, inputs), spread(b_rad, inputs), spread(twice, inputs)
    first = spread(a_size, force)
    second = spread(a_size, first)
    # How far the terms of first and second order in s may be from those of the middles.
    first_doubt, carried = spread(a_rad, force), spread(a_size, doubt)
    for i in range(n):
        first_doubt[i] += carried[i]
    second_doubt, carried = spread(a_rad, first), spread(a_size, first_doubt)
    tail, pushed, wobble = exponential_tail(a_size, h, second, 2), np.zeros((n, 2 * m)), np.zeros(n)
    for i in range(n):
        for j in range(m):
            pushed[i, j] = h / 2 * (b[i, j] + h * (turned[i, j] + h / 2 * twice[i, j])) * inputs[j]
            pushed[i, m + j] = h / 2 * b[i, j] * inputs[j]
        rounding = (2 * n + 8) * EPS * (force[i] + h * (first[i] + h * second[i]))
        third_order = sag[i] / 12 + (second_doubt[i] + carried[i]) / 6 + tail[i] / 8
        if force[i] + first[i] + second[i] + tail[i]:
            wobble[i] = padded(h * (doubt[i] + rounding + h * (first_doubt[i] / 2 + h * third_order)))
        doubt[i] *= h
    return pushed, wobble, doubt


@kernel
def _swept(
    mid: Matrix, rad: Matrix, lower: Vector, upper: Vector, n: int, haste: float
) -> tuple[Vector, Vector, Vector]:
    """The box that the Taylor polynomials sweep in a step, and a guess of the margin that the rest needs."""
    order = mid.shape[1] - 1
    low, high, margin = lower.copy(), upper.copy(), np.zeros(n)
    for i in range(n):
        for k in range(1, order):
            low[i] = down(low[i] + min(down(mid[i, k] - rad[i, k]), 0.0))
            high[i] = up(high[i] + max(up(mid[i, k] + rad[i, k]), 0.0))
        moved = (lower[i] - low[i]) + (high[i] - upper[i])
        margin[i] = 2 * (abs(mid[i, order]) + rad[i, order]) + (1e-3 + 4 * haste) * moved
    return low, high, margin


@kernel
def _widened(low: Vector, high: Vector, margin: Vector) -> tuple[Vector, Vector]:
    """Strictly wider than the box plus the margin."""
    lower, upper = low.copy(), high.copy()
    for i in range(margin.size):
        lower[i], upper[i] = down(low[i] - padded(margin[i])), up(high[i] + padded(margin[i]))
    return lower, upper


@kernel
def _margins_hold(
    program: Recurrences,
    far: tuple[Matrix, Matrix],
    wide: tuple[Vector, Vector],
    margin: Vector,
    inputs: Vector,
    h: float,
    tick: float,
) -> tuple[int, tuple[Matrix, Vector, Vector, Vector]]:
    """The test, from the series on `wide`. Enlarges `margin` to what may pass it.

    Returns a status, and the fields of `Enclosure` from `pushed` to `blur`.
    """
    (over_mid, over_rad), (wide_lo, wide_hi) = far, wide
    n, m, order = margin.size, inputs.size, over_mid.shape[1] - 1
    status, any_mid, any_rad = PROVED, over_mid, over_rad
    pushed, wobble, first_wobble, blur = np.zeros((n, m)), np.zeros(n), np.zeros(n), np.zeros(n)
    if m:
        any_lo, any_hi = wide_lo.copy(), wide_hi.copy()
        for j in range(m):
            any_lo[n + j], any_hi[n + j] = down(wide_lo[n + j] - inputs[j]), up(wide_hi[n + j] + inputs[j])
        status, any_mid, any_rad = box_series(program, any_lo, any_hi, h, np.int64(0))
        pushed, wobble, first_wobble = _input_effect(program, any_mid, any_rad, inputs, h)
    reach = radius(pushed)
    for i in range(n if status == PROVED else 0):
        blur[i] = tick * SLACK * (abs(any_mid[program.outputs[i], 0]) + any_rad[program.outputs[i], 0])
        needed = (abs(over_mid[i, order]) + over_rad[i, order] + reach[i] + wobble[i] + 2 * blur[i]) * SLACK
        if not needed <= margin[i]:
            status = TOO_LONG
        margin[i] = max(margin[i], 1.5 * needed) if needed < 1e100 else math.inf
    return status, (pushed, wobble, first_wobble, blur)


@kernel
def _conclude(
    program: Recurrences,
    near: tuple[Matrix, Matrix],
    far: tuple[Matrix, Matrix],
    wide: tuple[Vector, Vector],
    strays: tuple[Matrix, Vector, Vector, Vector],
    z: Vector,
    inputs: Vector,
    h: float,
) -> Enclosure:
    """The rest of a step that passed the test, from the series on the start box (`near`) and on `wide`."""
    (mid, rad), (over_mid, over_rad), status = near, far, PROVED
    n, order = z.size, mid.shape[1] - 1
    jacobian, midway, midway_strain = np.zeros((n, n)), np.zeros((n, n)), np.zeros(n)
    v, strains = _variations(program.jacobian, mid, rad, h, z)
    grown = exponential_tail(dense_jacobian(program.jacobian, over_mid, over_rad, n, 0, n)[2], h, z, 0)
    for i in range(n):
        grown[i] += z[i]
    strain = _variation_remainder(program.jacobian, over_mid, over_rad, h, grown)
    for i in range(n):
        strains[order, i] = strain[i]
        for k in range(order):
            size = 0.0
            for j in range(n):
                jacobian[i, j] += v[k * n + i, j]
                midway[i, j] += v[k * n + i, j] * (0.5 if k else 1.0)
                size += abs(v[k * n + i, j]) * z[j]
            strain[i] += strains[k, i] + order * EPS * size
            midway_strain[i] += size / 2 if k else 0.0
        strain[i] *= SLACK
        midway_strain[i] = (midway_strain[i] + strain[i]) * SLACK
        mid[i, order], rad[i, order] = over_mid[i, order], over_rad[i, order]
        if not midway_strain[i] < 1e100:
            status = TOO_LONG
    first_wobble = strays[2]
    for e in range(program.jacobian.shape[0]):  # without what the motion adds to the spread of ∂f/∂u
        row, i, j = program.jacobian[e, 0], program.jacobian[e, 1], program.jacobian[e, 2] - n
        if j >= 0:
            first_wobble[i] -= h * (over_rad[row, 0] - rad[row, 0]) * inputs[j]
    box, carried = (wide[0][:n], wide[1][:n]), (jacobian, strain, midway, midway_strain, strains[1])
    return Enclosure(status, mid[:n], rad[:n], *box, *carried, *strays, v, strains)


@kernel
def _series(
    program: Recurrences, lower: Vector, upper: Vector, h: float, order: int | np.int64, sharp: Basis | None
) -> tuple[int, Matrix, Matrix]:
    if sharp is None:
        return box_series(program, lower, upper, h, order)
    return sharp_series(program, lower, upper, h, order, sharp)


@kernel
def enclose_step(
    program: Recurrences,
    lower: Vector,
    upper: Vector,
    z: Vector,
    inputs: Vector,
    h: float,
    order: int | np.int64,
    tick: float,
    sharp: Basis | None = None,
) -> Enclosure:
    """Prove a step of length h ± `tick` from a box, by the high-order enclosure test.

    The box goes on with the constant inputs, from which the real ones may stray by `inputs`. With `sharp`,
    the bounds are those of `sharp_series`. Only the status of the result means anything unless it is PROVED.
    """
    status, mid, rad = _series(program, lower, upper, h, order, sharp)
    low, high, margin = _swept(mid, rad, lower, upper, z.size, tick / h)
    for _ in range(4 + 2 * (inputs.size > 0) if status == PROVED else 0):
        wide = _widened(low, high, margin)
        status, over_mid, over_rad = _series(program, wide[0], wide[1], h, order, sharp)
        if status != PROVED:
            break
        status, strays = _margins_hold(program, (over_mid, over_rad), wide, margin, inputs, h, tick)
        if status == PROVED:
            return _conclude(program, (mid, rad), (over_mid, over_rad), wide, strays, z, inputs, h)
        hopeless = status != TOO_LONG
        for needed in margin:
            hopeless |= needed == math.inf
        if hopeless:
            break
    return Enclosure(status, mid, mid, z, z, mid, z, mid, z, z, mid, z, z, z, mid, mid)
