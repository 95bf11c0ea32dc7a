"""Follows trajectories in one mode, each from its own time, until a watched formula changes sign.

SciPy's solvers take the steps. Events are sought all along their dense output, because a comparison of a
step's two ends, as in `solve_ivp`, misses a trajectory that grazes a guard or returns to it within the step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.model import Function, Problem
from reachlib.simulation.sampled.continuous import Bundle, Stride
from reachlib.simulation.sampled.dynamics import Dynamics
from reachlib.simulation.sampled.sign_changes import first_crossings

Rows = NDArray[np.intp]

_DEGREE = 12  # at least that of any solver's dense output, which is thus reproduced
_NODES = (chebpts2(_DEGREE + 1) + 1) / 2
_FIT = np.linalg.inv(chebvander(2 * _NODES - 1, _DEGREE))
_ORDERS = np.arange(_DEGREE + 1)
_FEW = 400  # points, up to which cosines give the Chebyshev polynomials faster than their recurrence
_ROOM = 1.25  # times the last stay in a mode: the first step of the next, so that a clock's tick takes one


class _Staggered(Dynamics):
    """Points have one more entry, the time at which they set out. Their clock counts from then."""

    def __init__(self, problem: Problem, mode: str) -> None:
        super().__init__(problem, mode)
        self._clock = problem.start_set.dim

    def _absolute(self, points: Matrix) -> Matrix:
        plain = points[..., :-1].copy()
        plain[..., self._clock] += points[..., -1]
        return plain

    def values(self, points: Matrix) -> Matrix:
        return super().values(self._absolute(points))

    def jacobian(self, point: Vector) -> Matrix:
        return super().jacobian(self._absolute(point))

    def banded_jacobian(self, points: Matrix) -> Matrix:
        return super().banded_jacobian(self._absolute(points))

    def noise(self, point: Vector) -> Vector:
        return super().noise(self._absolute(point))


class _SteadyBundle(Bundle):
    """Keeps DOP853 off the edge of stability, where its dense output misses the tolerance."""

    def begin_with(self, step: float) -> None:
        self._step = step

    def _longest_explicit_step(self, dynamics: Dynamics) -> float:
        slope = np.nan_to_num(dynamics.jacobian(self.points[self.rows[0]]), posinf=0.0, neginf=0.0)
        fastest = float(np.abs(np.linalg.eigvals(slope)).max())
        return self._span / min(max(fastest * self._span / 3, 16), 2000)


@dataclass(frozen=True, slots=True, eq=False)
class Arc:
    """One step of several trajectories, as polynomials in the fraction of the step."""

    starts: Matrix
    coefficients: NDArray[np.float64]
    length: float
    clock: int

    def at(self, rows: Rows, fractions: Matrix) -> NDArray[np.float64]:
        """The model's variables, for a row of fractions per trajectory."""
        points = np.repeat(self.starts[rows, None], fractions.shape[1], axis=1)
        places = 2 * fractions - 1
        if places.size <= _FEW:
            basis = np.cos(np.arccos(places.clip(-1, 1))[:, :, None] * _ORDERS)
        else:
            basis = chebvander(places, _DEGREE)
        points[:, :, : self.coefficients.shape[2]] += (basis - (-1.0) ** _ORDERS) @ self.coefficients[rows]
        points[:, :, self.clock] += self.length * fractions
        return points


@dataclass(frozen=True, slots=True, eq=False)
class Leg:
    """How far the trajectories `rows` got in a step.

    Attributes:
        ends: The model's variables there.
        elapsed: The time since they set out.
        halted: Which have met an event or their deadline.
        flipped: For each, the new sign of the watched formulas that have just changed theirs; else 0.
    """

    rows: Rows
    arc: Arc
    ends: Matrix
    elapsed: Vector
    halted: NDArray[np.bool_]
    flipped: Matrix
    atol: Vector


class WatchedMode:
    """One mode's dynamics, and the formulas to watch in it."""

    def __init__(self, problem: Problem, mode: str, watched: Function, rtol: float) -> None:
        self._dynamics, self._watched, self._rtol = _Staggered(problem, mode), watched, rtol
        self._n, self._clock = len(problem.states), problem.start_set.dim
        self._span = problem.horizon - problem.start_time
        self._first_step = 1e-4 * self._span

    def legs(self, points: Matrix, deadlines: Vector, signs: Matrix, leeway: Matrix) -> Iterator[Leg]:
        """Follow each point while sign·formula + leeway >= 0. One that is lost never halts."""
        clock, latest = self._clock, points.copy()
        staggered = np.column_stack([points, points[:, clock]])
        staggered[:, clock] = 0
        bundle = _SteadyBundle(staggered, self._n, clock, self._span, self._rtol)
        bundle.begin_with(self._first_step)
        longest = 0.0
        until = float((deadlines - points[:, clock]).max()) + 1e-9 * self._span
        while len(bundle.rows) and bundle.time < until:
            before = bundle.time
            for step in bundle.advance(self._dynamics, until):
                rows = step.rows
                leg = self._leg(step, before, latest[rows], deadlines[rows], signs[rows], leeway[rows])
                yield leg
                longest = max(longest, step.time - before)
                before, latest[rows, : self._n] = step.time, step.points[:, : self._n]
                latest[:, clock] = points[:, clock] + before
                if leg.halted.any():
                    bundle.rows, stay = rows[~leg.halted], float(leg.elapsed.max())
                    self._first_step = max(min(_ROOM * stay, 2 * longest), 1e-7 * self._span)
                    break

    def _leg(
        self, step: Stride, before: float, starts: Matrix, deadlines: Vector, signs: Matrix, leeway: Matrix
    ) -> Leg:
        length, clock, everyone = step.time - before, self._clock, np.arange(len(starts))
        changes = step.states(before + length * _NODES) - starts[:, None, : self._n]
        arc = Arc(starts, _FIT @ changes, length, clock)

        def margins(rows: Rows, fractions: Matrix) -> NDArray[np.float64]:
            values = self._watched.values(arc.at(rows, fractions).reshape(-1, starts.shape[1]))
            return values.reshape(*fractions.shape, signs.shape[1]) * signs[rows, None] + leeway[rows, None]

        due = deadlines <= starts[:, clock] + length
        reach = np.where(due, (deadlines - starts[:, clock]) / length, 1.0)
        coarse = margins(everyone, reach[:, None] * _NODES)
        least, flipped = coarse.min(axis=1), np.zeros(signs.shape, bool)
        rows = np.flatnonzero(~(least >= 0.1 * (coarse.max(axis=1) - least)).all(axis=1))
        if len(rows):
            rows, fractions, crossed = first_crossings(margins, rows, reach[rows])
            reach[rows], flipped[rows] = fractions, crossed
        ends, has_flipped = arc.at(everyone, reach[:, None])[:, 0], flipped.any(axis=1)
        due &= ~has_flipped | (deadlines - ends[:, clock] < 1e-13 * self._span)
        ends[due, clock] = deadlines[due]
        return Leg(
            step.rows, arc, ends, before + length * reach, due | has_flipped, -signs * flipped, step.atol()
        )
