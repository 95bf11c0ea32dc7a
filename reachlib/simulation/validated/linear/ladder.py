"""exp(Ah), exp(2Ah), exp(4Ah), ... by squaring, each with a bound on its error, entry by entry."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.model.formulas.effort import TooLarge, checkpoint
from reachlib.simulation.validated.linear.matrices import DUST, Majorant, Strips, compressed, swept

_DOUBT = 4 * EPS  # the relative error that every entry of A is allowed: a few roundings
_SERIES_TAIL = 1e-40  # where the exponential's series is cut off
_MOST_LEVELS = 48  # each doubles the rounding errors, so with more nothing would be left
_HEAVIEST = 1e150  # of the weights, so that their ratios stay finite
_SLOWER = 16  # by how much other weights must lower the norm to be worth a linear solve
SHORT = 1 / 8  # the most that the first step may be, in fastest time scales


class Rates:
    """The matrix A of z' = Az. Its last coordinate is constant, and carries the affine terms.

    Attributes:
        matrix: Floats near the entries of A, in compressed rows if that pays.
        sizes: Bounds on the sizes of both.
        doubt: `matrix @ z`, times a number, is off by at most `doubt * sizes @ |z|`, times that number.
        weights: Positive, with `sizes @ weights <= norm * weights`. They undo the states' units.
        is_monotone: Whether no state slows another down, so that exp(At) is nonnegative among the states.
    """

    def __init__(self, matrix: Matrix, radius: Matrix, duration: float) -> None:
        from scipy.linalg import matrix_balance

        sizes = np.maximum(np.abs(matrix) + radius, radius / _DOUBT) * SLACK
        self.size, self.matrix, self.sizes = len(matrix), compressed(matrix), compressed(sizes)
        self.doubt = _DOUBT + (int(np.count_nonzero(sizes, axis=1).max()) + 3) * EPS
        own = matrix_balance(sizes[:-1, :-1], permute=False, separate=True)[1][0]
        speed, push = (sizes[:-1, :-1] @ own / own).max(), (sizes[:-1, -1] / own).max()
        balanced = np.append(own, speed / push if push > speed > 0 else 1.0)
        self.weights = _slowest(sizes, balanced, duration)
        self.norm = float((sizes @ self.weights / self.weights).max()) * SLACK
        coupling = (matrix - radius)[:-1, :-1]
        np.fill_diagonal(coupling, 0.0)
        self.is_monotone = bool((coupling >= 0).all())

    def drift(self, speeds: Vector, moment: float) -> Vector:
        """How far a solution moves within a moment, from a bound on its speeds at the moment's start."""
        feedback = math.expm1(min(moment * self.norm, 700.0)) * float((speeds / self.weights).max())
        drift: Vector = moment * (speeds + feedback * self.weights) * SLACK
        return drift


def _slowest(sizes: Matrix, weights: Vector, duration: float) -> Vector:
    """Weights with a norm near the spectral radius, or 1 / duration. Balancing misses one-way couplings.

    A positive solution v of v = Sv / s + 1 has Sv < sv, and there is one if s is above the spectral radius.
    """
    while True:
        scaled = sizes * weights / weights[:, None]
        aim = scaled.sum(axis=1).max() / _SLOWER
        if not max(sizes.diagonal().max(), 1 / duration) < aim < math.inf:
            return weights
        try:
            better = weights * np.linalg.solve(np.eye(len(sizes)) - scaled / aim, np.ones(len(sizes)))
        except np.linalg.LinAlgError:
            return weights
        if not ((better > 0) & (better < _HEAVIEST) & (sizes @ better < 2 * aim * better)).all():
            return weights
        weights = better


@dataclass(frozen=True, slots=True, eq=False)
class Rung:
    """exp(Ah) for one h.

    Attributes:
        flow: Floats near it.
        size: Bounds both in size.
        error: Bounds their difference, plus the rounding of a product with `flow`.
    """

    flow: Strips
    size: Majorant
    error: Majorant

    @classmethod
    def of(cls, flow: Strips, error: Matrix, dust: float) -> Rung:
        size = np.abs(flow.dense())
        rounding = (flow.terms + 1) * EPS / 2
        return cls(flow, Majorant.of(size + error, dust), Majorant.of(error + rounding * size, dust))

    def carried(self, sizes: Matrix, errors: Matrix) -> Matrix:
        """The errors of `flow @ columns`, from the sizes and errors of the columns or of sums of them."""
        return (self.size @ errors + self.error @ sizes) * SLACK + UNDERFLOW


class Ladder:
    """Level k holds the exponential over `step` * 2^k. The level `top` spans the whole duration.

    The bounds of a level are made when it is first asked for.

    Attributes:
        flows: The exponentials, without bounds. Those that were dropped are None.
        first_integral: Bounds the integral of |exp(As)| over the first step.
        first_peak: Bounds |exp(As)| throughout the first step.
    """

    def __init__(self, rates: Rates, duration: float, fewest_levels: int, short: float = SHORT) -> None:
        scales = duration * rates.norm / short
        if not scales < 2.0**_MOST_LEVELS:
            raise TooLarge(
                f"the run spans {duration * rates.norm:.1g} of its fastest time scales, "
                "too many for the rounding errors of a matrix exponential",
                "Shorten the horizon, or make the fastest states algebraic.",
            )
        self.top = max(fewest_levels, math.ceil(math.log2(max(scales, 1.0))))
        self.step = math.ldexp(duration, -self.top)
        first, self.first_peak = _series(rates, self.step)
        peak = self.first_peak
        self.first_integral = Majorant.of(self.step * peak.entries.dense(), self.step * peak.dust)
        self._rungs = {0: first}
        self.flows: list[Strips | None] = [first.flow]

    def flow(self, level: int) -> Strips:
        while len(self.flows) <= level:
            checkpoint()
            below = self.flow(len(self.flows) - 1)
            self.flows.append(swept(below @ below.dense()))
        flow = self.flows[level]
        assert flow is not None
        return flow

    def rung(self, level: int) -> Rung:
        if level not in self._rungs:
            below = self.rung(level - 1)
            (left, left_dust), (right, right_dust) = (
                below.size.times(below.error),
                below.error.times(below.size),
            )
            self._rungs[level] = Rung.of(self.flow(level), left + right, left_dust + right_dust + 2 * DUST)
        return self._rungs[level]

    def drop(self, level: int) -> None:
        """Free a level, which will not be asked for again."""
        self.rung(level + 1)
        del self._rungs[level]
        self.flows[level] = None


def _series(rates: Rates, step: float) -> tuple[Rung, Majorant]:
    """The exponential over a short step by Taylor's series, and that of the matrix of sizes."""
    identity = np.eye(rates.size)
    term: Any = compressed(identity) if not isinstance(rates.sizes, np.ndarray) else identity
    bound, total, peak, weighted = term, 0 * term, 0 * term, 0 * term
    tail, order = float(rates.weights.max() / rates.weights.min()), 0
    while tail > _SERIES_TAIL:  # the terms shrink eightfold, so those left out are smaller than the last
        checkpoint()
        order += 1
        term, bound = rates.matrix @ term * (step / order), rates.sizes @ bound * (step / order)
        total, peak = total + term, peak + bound
        weighted = weighted + order * bound  # a term has met the doubt once for each factor
        tail *= step * rates.norm / order
    flow, peak, weighted = identity + total, identity + peak, 0 * identity + weighted
    error = (rates.doubt + order * EPS) * weighted + EPS * np.abs(flow)
    return Rung.of(swept(flow), error, tail + 2 * DUST), Majorant.of(peak, tail + DUST)
