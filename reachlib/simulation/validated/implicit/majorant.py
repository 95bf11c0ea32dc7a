"""The comparison system of y' = A y + g: bounds on |y| from bounds on |y(0)| and |g|."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntVector, Matrix
from reachlib.kernels.chebyshev_models import Pairs
from reachlib.kernels.comparison import comparison_bounds
from reachlib.kernels.rounding import EPS
from reachlib.simulation.validated.implicit.models import Models, along_first, slope_of, upper
from reachlib.simulation.validated.implicit.modes import Modes

LARGEST = 1e100  # of a rate or a bound, so that their products do not overflow
FEEDBACK = 0.5  # h times the rate that slow modes gain by way of fast ones, from which a shear pays
SHEARS = 3  # iterations; each gains about the share by which the fast rates vary in the step


class Uncontained(ArithmeticError):
    """No bound on the errors bears itself out."""


class Majorant(NamedTuple):
    """With y = (I + L) z, |z|' <= M |z| + |(I - L) g|. L takes slow modes to fast ones, so L² = 0.

    Attributes:
        rates: M, a Metzler matrix.
        shear: Bounds I + L.
        discs: As in `Modes`. Both modes of a disc get its radius.
        growth: The largest real part of an eigenvalue of M.
    """

    rates: Matrix
    shear: Matrix
    discs: IntVector
    growth: float

    def bounds(self, starts: Matrix, forcings: Matrix) -> tuple[Matrix, Matrix]:
        """On |y| at the end and throughout, for each column of bounds on |y(0)| and on |g|."""
        starts, forcings = (_in_discs(upper(self.shear @ given), self.discs) for given in (starts, forcings))
        if not starts.sum() + forcings.sum() < LARGEST:
            raise Uncontained
        ends, peaks = comparison_bounds(self.rates, starts, forcings)
        return upper(self.shear @ ends), upper(self.shear @ peaks)


def majorant_of(slopes: Models, modes: Modes, pairs: Pairs) -> Majorant:
    """Where the fast direction turns, the modes feed each other, and L follows the slow ones to stop that."""
    fast, plain = modes.fast, _majorant(slopes, np.eye(len(modes.fast)), modes.discs)
    inward, outward = plain.rates[fast][:, ~fast], plain.rates[~fast][:, fast]
    feedback = (outward / np.abs(plain.rates.diagonal()[fast]) * inward.T).sum(axis=1).max(initial=0.0)
    if not feedback > FEEDBACK:
        return plain
    block, shear, sheared = np.ix_(fast, ~fast), np.zeros_like(slopes.terms), slopes
    settling = np.linalg.inv(slopes.terms[..., 0, 0][np.ix_(fast, fast)])
    for _ in range(SHEARS):
        shear[block] -= along_first(settling, sheared.terms[block])
        moved = slopes.minus(slopes.times(Models.of(-shear), pairs)).minus(slope_of(shear))
        sheared = moved.minus(Models.of(shear).times(moved, pairs))  # (I - L) (A (I + L) - L')
    other = _majorant(sheared, np.eye(len(fast)) + Models.of(shear).bounds, modes.discs)
    return other if other.growth < plain.growth else plain


def _majorant(slopes: Models, shear: Matrix, discs: IntVector) -> Majorant:
    centers, strays = slopes.terms[..., 0, 0].diagonal(), slopes.strays.diagonal()
    own, others = centers + strays + 2 * EPS * (np.abs(centers) + strays), slopes.bounds
    np.fill_diagonal(others, 0.0)
    for i in discs:  # what only turns the two modes does not change their radius
        one, back = slopes.part((i, slice(i + 1, i + 2))), slopes.part((i + 1, slice(i, i + 1)))
        stretch, most = one.minus(Models(-back.terms, back.errors)).bounds[0] / 2, own[i : i + 2].max()
        own[i : i + 2] = most + stretch + 2 * EPS * (abs(most) + stretch)
        others[i, i + 1] = others[i + 1, i] = 0.0
    others = _in_discs(others, discs)
    np.fill_diagonal(others, own)
    if not np.abs(others).max() < LARGEST:
        raise Uncontained
    return Majorant(np.ascontiguousarray(others), shear, discs, np.linalg.eigvals(others).real.max())


def _in_discs(bounds: Matrix, discs: IntVector) -> Matrix:
    """Bounds on modes, as bounds on their discs."""
    if discs.size:
        bounds[discs] = bounds[discs + 1] = upper(np.hypot(bounds[discs], bounds[discs + 1]))
    return bounds
