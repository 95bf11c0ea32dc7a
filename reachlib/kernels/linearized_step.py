"""One step of a nonlinear system as a linear one plus a bounded error [Althoff, Stursberg, Buss 2008].

Zonotopes and polynomial zonotopes share it: a zonotope has no dependent generators.
The derivation is in docs/methods/zonotopes.md.
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.generators import apply, place, product, radius, spread
from reachlib.kernels.linear_flow import exponential_integral, series, series_tail
from reachlib.kernels.remainders import add_lagrange, add_slack_terms, quadratic_map
from reachlib.kernels.tapes import Tape, enclose, evaluate

SETTLED, DIVERGED = -1, -2  # any other status is the value of the tape that was undefined
MAX_ROUNDS = 60
ROUNDING = 2.0**-50  # of a moving coordinate's size, added in each step


class Accuracy(NamedTuple):
    """How closely a step is enclosed.

    Attributes:
        remainder_order: 2 or 3.
        taylor_terms: At most this many terms of the matrix exponential's series keep a set's shape.
        linear_tolerance: Fewer do for the states, once a term adds less than this share.
        error_tolerance: Likewise for the abstraction error.
        enlargement: The error guess is the last error times one plus this.
        columns: At most this many generators enter the quadratic map.
        fold_tolerance: Nor do the smallest, that make up this share.
        pairs: This many of their products keep their direction.
        error_terms: The series of the abstraction error has at most this many of the `taylor_terms`.
    """

    remainder_order: int
    taylor_terms: int
    linear_tolerance: float
    error_tolerance: float
    enlargement: float
    columns: int
    fold_tolerance: float
    pairs: int
    error_terms: int = 50


class Affine(NamedTuple):
    """With all variables relative to `point`: x' = offset + slope·(x, u) + e_x, and y = lift·(x, u) + e_y.

    `values` is the tape at the point. The errors (e_x, e_y) are mix·(the Taylor remainders of f and g), and
    e_y has the constant term `residual`. Without algebraic variables y, the last three are empty.
    """

    point: Vector
    values: Vector
    offset: Vector
    slope: Matrix
    lift: Matrix
    mix: Matrix
    residual: Vector


class Abstraction(NamedTuple):
    """The sets of one step.

    Attributes:
        center: With the next three and `errors`, the set at the end of the step.
        mapped: The images of the given generators.
        monomials: The generators of the products of the dependent generators named in `pairs`.
        driven: The effect of the inputs.
        errors: The effect of the abstraction error, but for `monomials`.
        error_widths: The half-widths of `errors`, without the allowance for rounding.
        tube_center: With `tube`, all of (x, u, y) during the step. Its first generators match the given ones.
        error: Bounds |e| during the step.
        counts: Rounds of the error loop, and the terms used for the states and for the error.
    """

    status: int
    center: Vector
    mapped: Matrix
    monomials: Matrix
    pairs: IntMatrix
    driven: Matrix
    errors: Matrix
    error_widths: Vector
    tube_center: Vector
    tube: Matrix
    error: Vector
    counts: tuple[int, int, int]


@kernel
def linearize(tape: Tape, center: Vector, rest: Vector, h: float) -> Affine:
    """Expand around where the center is after half a step. `rest` holds the other variables' values."""
    n, levels, entries = center.size, tape.levels, tape.entries
    point = np.empty(n + rest.size)
    for j in range(point.size):
        point[j] = center[j] if j < n else rest[j - n]
    values = np.empty(levels[2, 2])
    if h > 0:
        evaluate(tape.code, tape.constants, point, values[: levels[0, 2]])
        for i in range(n):
            if abs(values[entries[i, 0]]) < math.inf:
                point[i] += h / 2 * values[entries[i, 0]]
    evaluate(tape.code, tape.constants, point, values)
    offset, slope = np.empty(levels[0, 1]), np.zeros((levels[0, 1], point.size))
    for i in range(offset.size):
        offset[i] = values[entries[i, 0]]
    for e in range(levels[1, 0], levels[1, 1]):
        slope[entries[e, 1], entries[e, 2]] = values[entries[e, 0]]
    return Affine(point, values, offset, slope, np.zeros((0, point.size)), np.zeros((0, 0)), np.zeros(0))


@kernel
def _with_box(generators: Matrix, box: Vector) -> Matrix:
    rows, count = generators.shape
    result = np.zeros((rows, count + rows))
    place(result, 0, 0, generators, 1.0)
    for i in range(rows):
        result[i, count + i] = box[i]
    return result


@kernel
def _drift(a: Matrix, gamma: Matrix, h: float, error: Vector) -> Vector:
    """Half-widths of how far a disturbance of at most `error` moves the state, at any time of the step."""
    scaled = np.empty(a.shape[0])
    for i in range(scaled.size):
        scaled[i] = h * error[i]
    result, tail = spread(gamma, error), series_tail(a, h, scaled, 0)
    for i in range(scaled.size):
        result[i] += tail[i]
    return result


@kernel
def add_cancellation(tape: Tape, point: Vector, widths: Vector, box: Vector) -> int:
    """Add how far rounding may have put the linear model off. Returns a value that is undefined, or -1."""
    bounds = np.empty((tape.levels[1, 2], 2))
    failed = enclose(tape.code, tape.constants, point, point, bounds)
    for e in range(tape.levels[1, 1] if failed < 0 else 0):
        value, row, j = tape.entries[e, 0], tape.entries[e, 1], tape.entries[e, 2]
        box[row] += (bounds[value, 1] - bounds[value, 0]) * (widths[j] if j >= 0 else 1.0)
    return failed


@kernel
def abstract_step(
    tape: Tape,
    affine: Affine,
    center: Vector,
    generators: Matrix,
    dependent: int,
    inputs: Vector,
    h: float,
    guess: Vector,
    accuracy: Accuracy,
) -> Abstraction:
    """Step the set (center, generators), under inputs within ±`inputs` of the expansion point's.

    `guess` is an estimate of the abstraction error. The result holds only if its status is SETTLED.
    """
    point, values, offset, slope, lift, mix, residual = affine
    n, q = generators.shape
    m, rows, variables = inputs.size, guess.size, point.size
    a, forcing, shifted = np.empty((n, n)), np.empty((n, m)), np.empty(n)
    for i in range(n):
        shifted[i] = center[i] - point[i]
        for j in range(n):
            a[i, j] = slope[i, j]
        for j in range(m):
            forcing[i, j] = slope[i, n + j] * inputs[j]

    # The linear system: each point moves by Γ times its velocity, along a chord plus a small bend.
    gamma = exponential_integral(a, h)
    velocity, center_velocity = np.zeros((n, q + 1)), apply(a, shifted)
    place(velocity, 0, 0, product(a, generators), 1.0)
    for i in range(n):
        velocity[i, q] = center_velocity[i] + offset[i]
    move, pushed = product(gamma, velocity), product(gamma, forcing)
    bend, linear_terms = series(a, h, velocity, accuracy.taylor_terms, accuracy.linear_tolerance)
    wobble = series(a, h, forcing, accuracy.taylor_terms * (m > 0), accuracy.linear_tolerance)[0]
    mapped, tube = np.empty((n, q)), np.zeros((n + m, 2 * q + 1 + 2 * m))
    place(tube, 0, q, move, 0.5)
    place(tube, 0, 2 * q + 1, pushed, 1.0)
    middle, known = np.zeros(n + m), np.zeros(n + m)
    for i in range(n):
        middle[i], known[i] = shifted[i] + move[i, q] / 2, bend[i] / 2 + wobble[i]
        for j in range(q):
            mapped[i, j], tube[i, j] = generators[i, j] + move[i, j], generators[i, j] + move[i, j] / 2
    for j in range(m):
        tube[n + j, 2 * q + 1 + m + j] = inputs[j]
    if rows > n:
        lifted = np.zeros((variables, tube.shape[1]))
        place(lifted, 0, 0, tube, 1.0)
        place(lifted, n + m, 0, product(lift, tube), 1.0)
        tube = lifted
    tube_center, lifted_middle = np.empty(variables), apply(lift, middle)
    for j in range(variables):
        tube_center[j] = middle[j] if j < n + m else lifted_middle[j - n - m] + residual[j - n - m]

    # The quadratic terms of the linear tube do not depend on the error, so they are mapped once.
    order = accuracy.remainder_order
    hessian = tape.entries[tape.levels[2, 0] : tape.levels[2, 1] if order == 3 else 0]
    quadratic = quadratic_map(
        hessian, values, rows, tube, dependent, accuracy.columns, accuracy.fold_tolerance, accuracy.pairs
    )
    monomials, free = quadratic.monomials, quadratic.free
    if rows > n:
        monomials, free = product(mix, monomials), product(mix, free)
    static_size, free_size, widths = radius(monomials), radius(free), radius(tube)
    code, highest = (
        tape.code[: tape.levels[order, 2]],
        tape.entries[tape.levels[order, 0] : tape.levels[order, 1]],
    )

    # Assume a bound on the error, and enlarge it until the error that follows from it is within it.
    assumed, error, bias, box = np.empty(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    margin, slack, reach = np.zeros(variables), np.empty(variables), np.empty(variables)
    for i in range(rows):
        assumed[i] = (1 + accuracy.enlargement) * guess[i]
    status, rounds, last_excess = DIVERGED, 0, math.inf
    failed = add_cancellation(tape, point, widths, quadratic.box)
    while failed < 0:
        drift = _drift(a, gamma, h, assumed[:n])
        for i in range(n):
            margin[i] = known[i] + drift[i]
        lifted_margin = spread(lift, margin[: n + m])
        for i in range(n, rows):
            margin[m + i] = lifted_margin[i - n] + assumed[i]
        if status == SETTLED:
            break
        rounds, total = rounds + 1, 0.0
        for j in range(variables):
            slack[j] = abs(tube_center[j]) + margin[j] + quadratic.folded[j]
            reach[j] = abs(tube_center[j]) + margin[j] + widths[j]
            total += reach[j]
        if not total < 1e100:
            break
        bias, box = quadratic.center.copy(), quadratic.box.copy()
        add_slack_terms(hessian, values, quadratic.coupling, slack, box)
        failed = add_lagrange(code, tape.constants, highest, point, reach, bias, box)
        if failed >= 0:
            break
        mixed_bias, mixed_box = (apply(mix, bias), spread(mix, box)) if rows > n else (bias, box)
        excess = total = 0.0
        for i in range(rows):
            error[i] = abs(mixed_bias[i]) + static_size[i] + free_size[i] + mixed_box[i]
            total += error[i]
            if error[i] > assumed[i]:
                excess = max(excess, error[i] / assumed[i])
        if not total < math.inf or rounds == MAX_ROUNDS or (rounds > 3 and math.inf > excess > last_excess):
            break
        last_excess = excess
        for i in range(rows):  # once settled, the tube needs only the error that was found
            assumed[i] = error[i] if excess == 0 else max(assumed[i], (1 + accuracy.enlargement) * error[i])
        if excess == 0:
            status = SETTLED

    if failed >= 0:
        status = failed

    # The error acts as one more input.
    disturbance = _with_box(free, box)
    if rows > n:
        bias = apply(mix, bias)
        for i in range(rows):
            for j in range(rows):
                disturbance[i, free.shape[1] + j] = mix[i, j] * box[j]
    most_terms = min(accuracy.taylor_terms, accuracy.error_terms)
    ripple, error_terms = series(a, h, disturbance[:n], most_terms, accuracy.error_tolerance)
    disturbed = product(gamma, disturbance[:n])
    end, moving, error_widths = apply(gamma, bias[:n]), radius(move), radius(disturbed)
    for i in range(n):
        error_widths[i] += ripple[i]
        end[i] += center[i] + move[i, q]
        allowance = ROUNDING * (abs(center[i]) + widths[i] + moving[i]) if moving[i] else 0.0
        ripple[i], margin[i] = ripple[i] + allowance, margin[i] + allowance
        if not abs(end[i]) + ripple[i] + margin[i] + widths[i] < 1e150 and status == SETTLED:
            status = DIVERGED
    for j in range(variables):
        tube_center[j] += point[j]
    return Abstraction(
        status,
        end,
        mapped,
        product(gamma, monomials[:n]),
        quadratic.pairs,
        _with_box(pushed, wobble) if m else pushed,
        _with_box(disturbed, ripple),
        error_widths,
        tube_center,
        _with_box(tube, margin),
        error,
        (rounds, linear_terms, error_terms),
    )
