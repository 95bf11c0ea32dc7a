"""Many validated steps of the flow map in one call. The proofs are in docs/methods/flowmap.md."""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.chain_ends import chain_excess, has_chain
from reachlib.kernels.compiler import kernel
from reachlib.kernels.dense_polynomials import Basis, degree_of, polynomial_box, resized, up_to
from reachlib.kernels.flow_choices import (
    Target,
    error_share,
    jacobian_order,
    largest_share,
    overlength,
    target_of,
    time_order,
    truncation,
)
from reachlib.kernels.frames import carried, flattened, frame_radius, joined, polynomial_jacobian
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.kernels.step_proof import PROVED, Enclosure, enclose_step
from reachlib.kernels.step_sets import carry, polynomial_at_end, polynomial_during, pruned
from reachlib.kernels.taylor_models import model_series

# Why a call ended. Any other status is the row of the program that was undefined.
GOING, UNPROVED, ROUGH, UNBOUNDED, OUTGROWN, TOO_SHORT = range(-1, -7, -1)

ORDER = 14  # of the remainder in time; the polynomial's own order is the lowest that will do
SHORTEST_STEP = 1e-9  # of the run
MOST_FORCED = 100  # inaccurate steps, which may pass a corner of the dynamics but not a blow-up
FORCED_BELOW = 100 * SHORTEST_STEP  # of the run: a step this short is taken although it is inaccurate
OVERLONG = 1.2  # a step that is too long by no more than this factor is not worth proving again
MOST_INFLATION = 0.3  # the frame gets degree 2 when strain has grown the errors by this, and 1 more each time
STEP_WORK = 1e5  # what a step costs besides its arithmetic, in multiplications


class Field(NamedTuple):
    """The right-hand side.

    Attributes:
        centers: With `radii`, the box of the inputs.
        sharp: The basis for `sharp_series`.
    """

    program: Recurrences
    centers: Vector
    radii: Vector
    sharp: Basis


class Settings(NamedTuple):
    """The first five are the run's length and those of `Plan`.

    Attributes:
        pruning: The share of the set's width that the tube's smallest terms may add by being boxed.
        generators: The most in a frame.
        frame_degree: Its highest.
        coefficients: The most that one row of the program may take in a step.
        costs: The work of a step for each degree, divided by its order in time.
        frame_costs: The like for each degree of the frame.
    """

    duration: float
    accuracy: float
    tolerance: float
    split_above: float
    give_up_above: float
    pruning: float
    generators: int
    frame_degree: int
    coefficients: int
    costs: Vector
    frame_costs: Vector


# The length to try next, the share by which strain has grown the errors so far, and the forced steps.
Pace = tuple[float, float, int]
# Columns of `polynomial_during`, their places, how many monomials and orders it had, and the errors.
TubeParts = tuple[Matrix, IntVector, int, int, Matrix]
Taken = tuple[float, Matrix, Matrix, TubeParts]  # a step's end, with the polynomial and the errors there


@kernel
def accurate_series(
    field: Field,
    monomials: Basis,
    settings: Settings,
    polynomial: Matrix,
    h: float,
    order: int,
    allowed: Vector,
) -> tuple[int, np.ndarray, Matrix, float, float]:
    """A step's Taylor models, at a degree that is high enough or else the highest.

    Returns the undefined row or -1, the states' terms and errors, the error over the allowed, and the work.
    """
    n, degree, work = allowed.size, degree_of(monomials, polynomial.shape[1]), 0.0
    exact, negligible = np.zeros(n), np.empty(n)
    for i in range(n):
        negligible[i] = allowed[i] / 16  # or the later orders together would call for a higher degree
    while True:
        order = min(order, settings.coefficients // polynomial.shape[1] - 1)
        failed, terms, error = model_series(
            field.program, up_to(monomials, degree), polynomial, exact, field.centers, h, order, negligible
        )
        work += settings.costs[degree] * order
        excess, rounding = truncation(terms, error, allowed, monomials.starts[max(degree - 1, 0)])
        if failed >= 0 or excess <= 1 or rounding or degree == monomials.starts.size - 2:
            return failed, terms[:n], error[:n], min(excess, 1.0) if rounding else excess, work
        degree += 1
        polynomial = resized(polynomial, monomials.starts[degree + 1])[0]


@kernel
def _tube(terms: np.ndarray, error: Matrix, errors: Matrix, proof: Enclosure, budget: Vector) -> TubeParts:
    """The set during a step, with terms worth `budget` boxed."""
    whole, box = polynomial_during(terms, error, proof.mid, proof.rad)
    columns, places, lost = pruned(whole, budget)
    for i in range(box.size):
        box[i] += lost[i] + proof.midway_strain[i] + proof.wobble[i] + proof.blur[i]
    return columns, places, terms.shape[2], terms.shape[1], carry(proof.midway, errors, proof.pushed, box)


@kernel
def _moved_errors(
    field: Field,
    monomials: Basis,
    polynomial: Matrix,
    frame: np.ndarray,
    z: Vector,
    proof: Enclosure,
    scale: Vector,
    h: float,
    degree: int,
    order: int,
) -> tuple[np.ndarray, Vector]:
    """The frame at the end of a step, with a Jacobian of this degree and order in time; and the strain."""
    n = z.size
    jacobian, strain = proof.jacobian.reshape(n, 1, n), proof.strain
    if degree:
        following, missed = polynomial_jacobian(
            field.program, up_to(monomials, degree), polynomial, z, field.centers, h, order, proof
        )
        if largest_share(missed, scale) < largest_share(strain, scale):
            jacobian, strain = following, missed
    moved, slack = carried(jacobian, frame, z, monomials)
    for i in range(n):
        slack[i] += strain[i]
    return moved, slack


@kernel
def _spare_degree(polynomial: Matrix, monomials: Basis, allowed: Vector, box: Vector) -> Matrix:
    """Without its top degree, which goes into `box`, if that is allowed."""
    degree = degree_of(monomials, polynomial.shape[1])
    lower, lost = resized(polynomial, monomials.starts[degree])
    if degree < 2 or largest_share(lost, allowed) > 1:
        return polynomial
    for i in range(box.size):
        box[i] += lost[i]
    return lower


@kernel
def health(polynomial: Matrix, z: Vector, widest: Vector, give_up_above: float) -> int:
    """GOING, unless the set is unbounded or its errors have outgrown it. Updates the `widest` so far."""
    status, dust = GOING, NOTHING
    for i in range(z.size):  # far down a chain that starts at 0, a coordinate is nothing but error at first
        dust = max(dust, EPS * abs(polynomial[i, 0]))
    for i in range(z.size):
        width, center = 0.0, abs(polynomial[i, 0])
        for c in range(1, polynomial.shape[1]):
            width += abs(polynomial[i, c])
        if not center + width + z[i] < 1e100:
            return UNBOUNDED
        widest[i] = max(widest[i], width)
        if widest[i] > 0 and z[i] > give_up_above * (widest[i] + 1e-6 * center + dust):
            status = OUTGROWN
    return status


@kernel
def flow_steps(
    field: Field,
    monomials: Basis,
    settings: Settings,
    polynomial: Matrix,
    frame: np.ndarray,
    pace: Pace,
    widest: Vector,
    now: float,
    until: float,
    count: int,
    most_work: float,
) -> tuple[int, list[Taken], np.ndarray, Pace, float, float]:
    """Up to `count` steps toward `until`, or as many as `most_work` pays for. `monomials` has the top degree.

    Returns a status, the steps, the frame and the pace after them, the work, and the largest error over the
    one allowed. Updates `widest`, as `health` does.
    """
    length, inflation, forced = pace
    steps: list[Taken] = []
    status, work, worst, duration = GOING, 0.0, 0.0, settings.duration
    z, errors = frame_radius(frame), flattened(frame)
    while now != until and len(steps) < count and work < most_work:
        arrives = abs(until - now) <= length * (1 + 1e-6)  # a sliver that rounding would leave is included
        t_end = until if arrives else now + math.copysign(length, until - now)
        h, tick = abs(t_end - now), 2 * np.spacing(max(abs(now), abs(t_end)))
        if not arrives and length <= 2 * tick:
            status = TOO_SHORT
            break
        share = h / duration
        lower, upper = polynomial_box(polynomial, monomials.even, z, field.centers)
        proof = enclose_step(
            field.program, lower, upper, z, field.radii, h, np.int64(ORDER), tick, field.sharp
        )
        work += STEP_WORK + 300 * field.program.code.shape[0] * (1 + z.size / 10)
        earned = min(1 + inflation / MOST_INFLATION, settings.frame_degree) * (inflation > MOST_INFLATION)
        frame_degree = max(int(earned), degree_of(monomials, frame.shape[1]))

        too_long, target, taken = 2.0, Target(z, z), False
        if proof.status == PROVED:
            target = target_of(proof, settings.accuracy, share)
            too_long = overlength(proof, target, z, share, settings.tolerance, frame_degree > 0)
            if has_chain(field.program):
                center = polynomial_box(polynomial[:, :1].copy(), monomials.even, z, field.centers)[0]
                too_long = max(too_long, chain_excess(field.program, center, h, target[1]))
            forcing = too_long > OVERLONG and share < FORCED_BELOW
            forced += forcing
            taken = too_long <= OVERLONG or (forcing and forced < MOST_FORCED)
        if not taken:
            length = h * 0.9 / min(too_long, 5.0)
            if not length >= SHORTEST_STEP * duration:
                status = proof.status if proof.status >= 0 else UNPROVED
                break
            continue

        scale, allowed = target
        failed, terms, error, excess, cost = accurate_series(
            field, monomials, settings, polynomial, h, time_order(proof.rad, allowed), allowed
        )
        if failed >= 0 or excess > settings.split_above:
            status = failed if failed >= 0 else ROUGH
            break
        order = jacobian_order(proof, scale, z, share)
        moved, box = _moved_errors(
            field, monomials, polynomial, frame, z, proof, scale, h, frame_degree, order
        )
        work, worst = work + cost + settings.frame_costs[frame_degree] * order, max(worst, excess)
        errors_share = error_share(proof, z, scale) + largest_share(allowed, scale)
        inflation += largest_share(box, scale) / errors_share

        after, slack = polynomial_at_end(terms, error, proof.mid, proof.rad)
        budget = np.empty(z.size)
        for i in range(z.size):
            box[i] += slack[i] + proof.wobble[i] + proof.blur[i]
            budget[i] = scale[i] * settings.pruning
        if excess < 0.1:  # or the next step would raise the degree again
            after = _spare_degree(after, monomials, allowed, box)
        moved = joined(moved, proof.pushed, box, settings.generators)
        z = frame_radius(moved)
        status = health(after, z, widest, settings.give_up_above)
        if status != GOING:
            break
        tube = _tube(terms, error, errors, proof, budget)
        now, polynomial, frame, errors = t_end, after, moved, flattened(moved)
        steps.append((now, polynomial, errors, tube))
        # Aim 10 % short, and at most double. A step that `until` cut short does not count.
        length = max(h * 0.9 / max(too_long, 0.45), length * arrives)
    return status, steps, frame, (length, inflation, forced), work, worst
