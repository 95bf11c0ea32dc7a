"""How far the solutions stray from a step's curve q. It holds for any curve, modes and variations.

With the modes e = W (x - q), e' = A e + defect + inputs + curvature. The old errors' slow modes u travel with
the variations Φ. The rest, e - Φ u, is bounded through a comparison system r' = M r + g.
"""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.chebyshev_models import CAUSES, DEGREE, TIME, Pairs
from reachlib.kernels.comparison import comparison_bounds
from reachlib.kernels.rounding import EPS
from reachlib.simulation.validated.implicit.collocation import Collocation
from reachlib.simulation.validated.implicit.models import (
    AT_END,
    AT_START,
    Ball,
    Models,
    exact,
    frame_product,
    slope_of,
    upper,
    value_of,
)

# The sources of errors. The first are the causes in the defect; strain is what Φ misses of the old errors.
TIME_STRAIN, DEGREE_STRAIN, LEFT_OVER, INPUTS, CURVATURE, SOURCES = range(CAUSES, CAUSES + 6)
ROUNDS = 5  # of guessing a bound on the errors; one is the rule, but curvature may pass down a chain
LARGEST_RATE = 1e100


class Uncontained(ArithmeticError):
    """No bound on the errors bears itself out."""


class Linear(NamedTuple):
    """The equation of the modes, without their curvature.

    Attributes:
        weights: W N h, which takes the terms to the modes' rates.
        columns: The inverse of W.
        slopes: A.
        majorant: M.
        pushes: Bounds on the inputs' effect on the rates.
    """

    weights: Ball
    columns: Ball
    slopes: Models
    majorant: Matrix
    pushes: Vector


class Proof(NamedTuple):
    """The solutions less the curve.

    Attributes:
        frame: With `fresh` generators and a `box`, they at the end of the step.
        during: Generators that hold them throughout.
        ends: Bounds on the modes of each source's errors at the end, a column each.
        peaks: The like throughout.
        old: Bounds on the modes of the errors at the start.
    """

    frame: np.ndarray
    fresh: Matrix
    box: Vector
    during: Matrix
    ends: Matrix
    peaks: Matrix
    old: Vector


def linearize(step: Collocation, radii: Vector, pairs: Pairs) -> Linear:
    """With polynomials of the degree of `pairs`, for inputs within `radii` of their centers."""
    rates, modes, n = step.rates, step.modes, step.rates.size
    product = exact(modes.rows).times(rates.weights)
    doubt = product.doubt + 2 * EPS * np.abs(modes.rows) @ np.abs(rates.weights)  # N and h are rounded too
    weights, columns = Ball(step.h * product.mid, upper(step.h * doubt)), modes.inverse()
    by_variable = rates.slopes(Models.of(step.curve).cut(pairs.starts[-1]), pairs).mapped(weights).transposed()
    slopes = by_variable.part(slice(n)).mapped(Ball(columns.mid.T, columns.doubt.T)).transposed()
    pushes = upper(radii @ by_variable.part(slice(n, n + len(radii))).bounds)
    majorant = _majorant(slopes, modes.discs)
    if not np.abs(majorant).max() < LARGEST_RATE:
        raise Uncontained
    return Linear(weights, columns, slopes, majorant, pushes)


def prove(step: Collocation, linear: Linear, frame: np.ndarray, radii: Vector, full: Pairs, pairs: Pairs) -> Proof:
    """For errors `frame` at the start. It has the degree of `pairs`, and the curve that of `full`."""
    modes, n = step.modes, step.rates.size
    rows, slow = exact(modes.rows), ~modes.fast
    starts, forcings = np.zeros((n, SOURCES)), np.zeros((n, SOURCES))
    starts[:, :CAUSES], forcings[:, :CAUSES] = _curve_misses(step, linear.weights, full)
    forcings[:, INPUTS] = linear.pushes

    old, rounding = _mapped_frame(rows, frame)
    carried, reach = old[slow], _radius(old[slow])
    variations = step.variations(linear.slopes.terms, pairs)
    residual = linear.slopes.times(Models.of(variations), pairs).minus(slope_of(variations))
    forcings[:, DEGREE_STRAIN] = residual.errors[..., DEGREE:].sum(axis=-1) @ reach
    forcings[:, TIME_STRAIN] = (residual.sizes + residual.errors[..., TIME]) @ reach
    first, missed = _moved(variations, AT_START, carried, pairs)
    starts[:, LEFT_OVER] = _radius(old - first) + missed + rounding

    starts, forcings = (_in_discs(upper(bounds), modes.discs) for bounds in (starts, forcings))
    ends, peaks = comparison_bounds(linear.majorant, starts, forcings)
    steady, wobble = _during(variations, carried, linear.columns)
    moves = _radius(steady) + linear.columns.size @ (wobble + peaks.sum(axis=1))
    ends[:, CURVATURE], peaks[:, CURVATURE] = _curvature(step, linear, upper(moves), radii)

    last, missed = _moved(variations, AT_END, carried, pairs)
    moved, box = _mapped_frame(linear.columns, last)
    fresh, more = _generators(linear.columns, ends.sum(axis=1) + missed)
    rest, sides = _generators(linear.columns, peaks.sum(axis=1) + wobble)
    during = np.hstack([steady, rest, np.diag(sides)])
    return Proof(moved, fresh, upper(box + more), during, ends, peaks, _radius(old))


def _curve_misses(step: Collocation, weights: Ball, pairs: Pairs) -> tuple[Matrix, Matrix]:
    """Bounds on the modes of what the curve misses the start and the ODE by, a column for each cause."""
    curve, rows = step.curve[: step.rates.size], exact(step.modes.rows)
    given, first = Models.constant(step.start[: len(curve)]), Models.constant(*value_of(curve, AT_START))
    jump = given.cut(curve.shape[1]).minus(first).mapped(rows)
    defect = step.rates.values(Models.of(step.curve), pairs).mapped(weights).minus(slope_of(curve).mapped(rows))
    for miss in (jump, defect):
        miss.errors[:, TIME] += miss.sizes
    return jump.errors, defect.errors


def _majorant(slopes: Models, discs: IntVector) -> Matrix:
    """A Metzler matrix M with |y|' <= M |y| if y' = A y. The two modes of a disc share its radius."""
    centers, strays = slopes.terms[..., 0, 0].diagonal(), slopes.strays.diagonal()
    growth = centers + strays + 2 * EPS * (np.abs(centers) + strays)
    majorant = slopes.bounds
    np.fill_diagonal(majorant, 0.0)
    for i in discs:  # the part that only turns does not change the radius
        one, other = slopes.part((i, slice(i + 1, i + 2))), slopes.part((i + 1, slice(i, i + 1)))
        shear, most = one.minus(Models(-other.terms, other.errors)).bounds[0] / 2, growth[i : i + 2].max()
        growth[i : i + 2] = most + shear + 2 * EPS * (abs(most) + shear)
        majorant[i, i + 1] = majorant[i + 1, i] = 0.0
    return np.ascontiguousarray(_in_discs(majorant, discs) + np.diag(growth))


def _in_discs(bounds: Matrix, discs: IntVector) -> Matrix:
    """Bounds on modes, as bounds on their discs."""
    if discs.size:
        bounds[discs] = bounds[discs + 1] = upper(np.hypot(bounds[discs], bounds[discs + 1]))
    return bounds


def _curvature(step: Collocation, linear: Linear, moves: Vector, radii: Vector) -> tuple[Vector, Vector]:
    """The modes that curvature adds at the end and throughout, where all else adds `moves` to the states.

    While the errors are within a guess, so is the curvature. If that keeps them strictly inside the guess,
    they never reach its border.
    """
    curve, guess = Models.of(step.curve), 1.25 * moves
    center, strays = step.curve[:, 0, 0], curve.strays
    for _ in range(ROUNDS):
        everything = np.concatenate([guess, radii, np.zeros(int(step.rates.paced))])
        reach = upper(strays + everything + EPS * np.abs(center))
        forcing = upper(linear.weights.size @ step.rates.curvature(center - reach, center + reach, everything))
        if not forcing.max() < LARGEST_RATE:
            break
        forcing = _in_discs(forcing[:, None], step.modes.discs)
        end, peak = comparison_bounds(linear.majorant, np.zeros_like(forcing), forcing)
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
    return np.tensordot(matrix.mid, frame, 1), upper(doubt @ _radius(frame))


def _generators(columns: Ball, modes: Vector) -> tuple[Matrix, Vector]:
    """Generators and a box that together hold the states whose modes are within bounds."""
    modes = upper(modes)
    return columns.mid * modes, upper((columns.doubt + EPS * np.abs(columns.mid)) @ modes)


def _moved(variations: np.ndarray, where: Vector, carried: np.ndarray, pairs: Pairs) -> tuple[np.ndarray, Vector]:
    """Φ u at one end of the step as a frame, and its error."""
    there, rounding = value_of(variations, where)
    product, missed = frame_product(there, carried, pairs)
    return product, missed + rounding @ _radius(carried)


def _during(variations: np.ndarray, carried: np.ndarray, columns: Ball) -> tuple[Matrix, Vector]:
    """Φ u throughout the step: generators of the states for its constant part, and bounds on the other modes."""
    middle, constant = variations[..., 0, 0], carried[:, 0]
    modes = exact(middle).times(constant)
    wobble = Models.of(variations).strays @ _radius(carried) + np.abs(middle) @ _radius(carried[:, 1:])
    steady, box = _mapped_frame(columns, modes.mid)
    return np.hstack([steady, np.diag(box)]), upper(wobble + modes.doubt.sum(axis=1))
