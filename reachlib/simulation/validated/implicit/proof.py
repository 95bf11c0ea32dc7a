"""How far the solutions stray from a step's curve q. It holds for any curve, modes and variations.

With the modes e = W (x - q), e' = A e + defect + inputs + curvature. The old errors' slow modes u travel with
the variations Φ. The rest, e - Φ u, is bounded through a comparison system r' = M r + g.
"""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.chebyshev_models import CAUSES, DEGREE, TIME, Pairs
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.simulation.validated.implicit.clocks import Pacer
from reachlib.simulation.validated.implicit.collocation import Collocation
from reachlib.simulation.validated.implicit.majorant import Majorant, Uncontained, majorant_of
from reachlib.simulation.validated.implicit.models import (
    AT_END,
    AT_START,
    Ball,
    Models,
    along_first,
    exact,
    extended,
    frame_product,
    slope_of,
    upper,
    value_of,
)

# The sources of errors. The first are the causes in the defect; strain is what Φ misses of the old errors.
TIME_STRAIN, DEGREE_STRAIN, LEFT_OVER, INPUTS, CURVATURE, SOURCES = range(CAUSES, CAUSES + 6)
ROUNDS = 5  # of guessing a bound on the errors; one is the rule, but curvature may pass down a chain


class Linear(NamedTuple):
    """The equation of the modes, without their curvature.

    Attributes:
        weights: W N h, which takes the terms to the modes' rates.
        columns: The inverse of W.
        slopes: A; with a pace, one more column is for that.
        kicks: For each input, what its full deviation adds to the quiet modes in the whole step.
        pushes: Bounds on the inputs' effect on the rates, besides that.
        radii: Of the inputs.
        pairs: For the degree of A, and of the frame.
    """

    weights: Ball
    columns: Ball
    slopes: Models
    majorant: Majorant
    kicks: Matrix
    pushes: Vector
    radii: Vector
    pairs: Pairs


class Proof(NamedTuple):
    """The solutions less the curve.

    Attributes:
        frame: With `fresh` generators and a `box`, they at the end of the step.
        during: Generators that hold them throughout.
        ends: Bounds on the modes of each source's errors at the end, a column each.
        peaks: The like throughout.
        old: Bounds on the modes of the errors at the start.
        nudge: Bounds what the errors add to the pace.
    """

    frame: np.ndarray
    fresh: Matrix
    box: Vector
    during: Matrix
    ends: Matrix
    peaks: Matrix
    old: Vector
    nudge: float


def linearize(step: Collocation, radii: Vector, pairs: Pairs) -> Linear:
    """With polynomials of the degree of `pairs`, for inputs within `radii` of their centers."""
    rates, modes, n = step.rates, step.modes, step.rates.size
    product = exact(modes.rows).times(rates.weights)
    doubt = product.doubt + 2 * EPS * np.abs(modes.rows) @ np.abs(rates.weights)  # N and h are rounded too
    weights, columns = Ball(step.h * product.mid, upper(step.h * doubt)), modes.inverse()
    by_variable = (
        rates.slopes(Models.of(step.curve).cut(pairs.starts[-1]), pairs).mapped(weights).transposed()
    )
    slopes = by_variable.part(slice(n)).mapped(Ball(columns.mid.T, columns.doubt.T)).transposed()
    kicks, pushes = _inputs(by_variable.part(slice(n, n + len(radii))), radii, slopes, modes.quiet)
    majorant = majorant_of(slopes, modes, pairs)
    if rates.paced:
        by_pace = by_variable.part(slice(-1, None)).transposed()
        slopes = Models(*(np.concatenate(parts, axis=1) for parts in zip(slopes, by_pace, strict=True)))
    return Linear(weights, columns, slopes, majorant, kicks, pushes, radii, pairs)


def prove(step: Collocation, linear: Linear, frame: np.ndarray, full: Pairs, pacer: Pacer | None) -> Proof:
    """For errors `frame` at the start. `full` has the curve's degree."""
    n, pairs, columns = step.rates.size, linear.pairs, linear.columns
    starts, forcings = np.zeros((n, SOURCES)), np.zeros((n, SOURCES))
    starts[:, :CAUSES], forcings[:, :CAUSES] = _curve_misses(step, linear.weights, full)
    forcings[:, INPUTS] = linear.pushes

    # What Φ u misses the old errors by at the start, and its own equation by.
    old, rounding = _mapped_frame(exact(step.modes.rows), extended(frame, pairs.starts[-1]))
    whole = step.variations(linear.slopes.terms, pairs)
    carried, variations, nudge = old[~step.modes.fast], whole[:n], np.zeros(0)
    if pacer:
        old, carried = (np.concatenate([part, 0 * part[..., :1]], axis=2) for part in (old, carried))
        nudges = pacer.nudges(along_first(variations[:, :-1, 0] @ AT_END, carried))
        carried, nudge = np.concatenate([carried, nudges]), _radius(nudges)
    first, missed = _moved(variations, AT_START, carried, pairs)
    starts[:, LEFT_OVER] = _radius(old - first) + missed + rounding
    residual = linear.slopes.times(Models.of(whole), pairs).minus(slope_of(variations))
    forcings[:, DEGREE_STRAIN] = residual.errors[..., DEGREE:].sum(axis=-1) @ _radius(carried)
    forcings[:, TIME_STRAIN] = (residual.sizes + residual.errors[..., TIME]) @ _radius(carried)

    ends, peaks = linear.majorant.bounds(starts, forcings)
    steady, wobble = _during(variations, carried, columns)
    kicks, blur = _mapped_frame(columns, linear.kicks * SLACK)
    steady = np.hstack([steady, kicks, np.diag(blur)])
    moves = upper(_radius(steady) + columns.size @ (wobble + peaks.sum(axis=1)))
    ends[:, CURVATURE], peaks[:, CURVATURE] = _curvature(step, linear, moves, np.append(linear.radii, nudge))

    last, missed = _moved(variations, AT_END, carried, pairs)
    moved, box = _mapped_frame(columns, last)
    fresh, more = _generators(columns, ends.sum(axis=1) + missed)
    rest, sides = _generators(columns, peaks.sum(axis=1) + wobble)
    fresh, during = np.hstack([fresh, kicks]), np.hstack([steady, rest, np.diag(sides)])
    return Proof(moved, fresh, upper(box + more + blur), during, ends, peaks, _radius(old), nudge.sum())


def _curve_misses(step: Collocation, weights: Ball, pairs: Pairs) -> tuple[Matrix, Matrix]:
    """Bounds on the modes of what the curve misses the start and the ODE by, a column for each cause."""
    curve, rows = step.curve[: step.rates.size], exact(step.modes.rows)
    given, first = Models.constant(step.start[: len(curve)]), Models.constant(*value_of(curve, AT_START))
    jump = given.cut(curve.shape[1]).minus(first).mapped(rows)
    defect = (
        step.rates.values(Models.of(step.curve), pairs).mapped(weights).minus(slope_of(curve).mapped(rows))
    )
    for miss in (jump, defect):
        miss.errors[:, TIME] += miss.sizes
    return jump.errors, defect.errors


def _inputs(gains: Models, radii: Vector, slopes: Models, quiet: np.ndarray) -> tuple[Matrix, Vector]:
    """A quiet mode sums an input up, so the input moves all of them along one generator.

    With constant gains b and the input's integral U, the modes less b U feel A b U and the gains' rest.
    """
    if not radii.any():
        return np.zeros((len(quiet), 0)), np.zeros(len(quiet))
    steady = gains.terms[..., 0, 0] * quiet
    rest = np.where(quiet, gains.strays, gains.bounds) + slopes.transposed().mapped(exact(steady)).bounds
    return steady.T * radii, upper(radii @ (rest + EPS * np.abs(steady)))


def _curvature(step: Collocation, linear: Linear, moves: Vector, others: Vector) -> tuple[Vector, Vector]:
    """The modes that curvature adds at the end and throughout.

    All else adds `moves` to the states, and `others` to the other variables. While the errors are within a
    guess, so is the curvature. If that keeps them strictly inside the guess, they never reach its border.
    """
    center, strays, guess = step.curve[:, 0, 0], Models.of(step.curve).strays, 1.25 * moves
    for _ in range(ROUNDS):
        everything = np.append(guess, others)
        reach = upper(strays + everything + EPS * np.abs(center))
        forcing = linear.weights.size @ step.rates.curvature(center - reach, center + reach, everything)
        end, peak = linear.majorant.bounds(np.zeros((len(moves), 1)), forcing[:, None])
        found = upper(moves + linear.columns.size @ peak[:, 0])
        if (found < guess).all():
            return end[:, 0], peak[:, 0]
        guess = np.maximum(guess, 1.5 * found)
    raise Uncontained


def _radius(errors: np.ndarray) -> Vector:
    """Of a box around generators or a frame."""
    return upper(np.abs(errors).sum(axis=tuple(range(1, errors.ndim))))


def _mapped_frame(matrix: Ball, frame: np.ndarray) -> tuple[np.ndarray, Vector]:
    """The product, and its error."""
    doubt = matrix.doubt + (len(frame) + 2) * EPS * np.abs(matrix.mid)
    return along_first(matrix.mid, frame), upper(doubt @ _radius(frame))


def _generators(columns: Ball, modes: Vector) -> tuple[Matrix, Vector]:
    """Generators and a box that together hold the states whose modes are within bounds."""
    modes = upper(modes)
    return columns.mid * modes, upper((columns.doubt + EPS * np.abs(columns.mid)) @ modes)


def _moved(
    variations: np.ndarray, where: np.ndarray, carried: np.ndarray, pairs: Pairs
) -> tuple[np.ndarray, Vector]:
    """Φ u at one end of the step as a frame, and its error."""
    there, rounding = value_of(variations, where)
    product, missed = frame_product(there, carried, pairs)
    return product, missed + rounding @ _radius(carried)


def _during(variations: np.ndarray, carried: np.ndarray, columns: Ball) -> tuple[Matrix, Vector]:
    """Φ u throughout the step: generators for its constant part, and bounds on the modes of the rest."""
    middle, constant = variations[..., 0, 0], carried[:, 0]
    modes = exact(middle).times(constant)
    wobble = Models.of(variations).strays @ _radius(carried) + np.abs(middle) @ _radius(carried[:, 1:])
    steady, box = _mapped_frame(columns, modes.mid)
    return np.hstack([steady, np.diag(box)]), upper(wobble + modes.doubt.sum(axis=1))
