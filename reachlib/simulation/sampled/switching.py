"""Decides which transition a trajectory takes, by docs/guide/hybrid.md and none of the methods' code."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix
from reachlib.model import Problem

_NEAR = 1e-11  # of the sizes of a formula's terms, and of the run's duration: this close to 0 counts as 0
# Over many jumps, independent choices average out, and only a habit leads to the extremes.
_HASTES = (*[(0.15, 0.15)] * 3, (0.5, 0.5), (1.0, 0.0), (0.0, 1.0))


@dataclass(slots=True)
class Traveller:
    """What one trajectory remembers.

    Attributes:
        rng: Makes its free choices.
        jumps: The time and the index of each transition taken.
        spent: The timed transitions that have had their chance.
        plans: For each transition whose inequalities hold now, when it means to take it.
        landed: Whether it has not moved since a jump.
        haste: The chances that it takes inequalities at their first moment, and at their last or never.
        leaves_by: When its stay in the mode is over.
    """

    rng: np.random.Generator
    jumps: list[tuple[float, int]] = field(default_factory=list)
    spent: set[int] = field(default_factory=set)
    plans: dict[int, float] = field(default_factory=dict)
    landed: bool = False
    haste: tuple[float, float] | None = None
    leaves_by: float = math.inf


class Reading(NamedTuple):
    """The watched formulas at a point.

    Attributes:
        zero: Which are 0, within rounding.
        holds: Which are that, or negative.
        signs: Their signs a moment later; -1 for one that stays 0.
        leeway: How far each may stray to the other side before that counts as a change.
        touching: For each, which of the invariant's inequalities have its surface as their boundary here.
    """

    zero: list[bool]
    holds: list[bool]
    signs: list[float]
    leeway: list[float]
    touching: list[list[bool]]


def _finite(values: Matrix) -> Matrix:
    return np.where(np.isfinite(values), values, 0.0)


class Rules:
    """The ways out of one mode. The invariant is watched, and each guard's equation and inequalities."""

    def __init__(self, problem: Problem, mode: str) -> None:
        variables, part = problem.variables(mode), problem.modes[mode]
        self._moves = {index: move for index, move in enumerate(problem.transitions) if move.source == mode}
        self._n, self._clock = len(problem.states), problem.start_set.dim
        self._span = problem.horizon - problem.start_time
        formulas = [limit.expression for limit in part.invariant]
        self._limits = slice(len(formulas))
        self._equation: dict[int, int] = {}
        self._conditions: dict[int, slice] = {}
        for index, move in self._moves.items():
            if move.guard and move.time is None:
                self._equation[index] = len(formulas)
                formulas.append(move.guard)
            self._conditions[index] = slice(len(formulas), len(formulas) + len(move.conditions))
            formulas += [condition.expression for condition in move.conditions]
        self.watched = problem.function(formulas, variables)
        self._rates = problem.function(part.dynamics, variables)
        self._resets = {
            index: (
                [problem.states.index(name) for name in move.reset],
                problem.function(list(move.reset.values()), variables),
            )
            for index, move in self._moves.items()
        }

    def read(self, points: Matrix, flipped: Matrix) -> list[Reading]:
        """`flipped` has the new sign of the formulas that have just changed theirs, and 0 for the rest."""
        ahead, moment = points.copy(), _NEAR * self._span  # a tangent trajectory shows its side by then
        ahead[:, : self._n] += moment * _finite(self._rates.values(points))
        ahead[:, self._clock] += moment
        values, gradients = self.watched.values(points), _finite(self.watched.jacobians(ahead))
        rates = gradients[:, :, : self._n] @ self._rates.values(ahead)[:, :, None]
        rates = rates[:, :, 0] + gradients[:, :, self._clock]
        sizes = (np.abs(gradients) @ np.abs(points)[:, :, None])[:, :, 0]
        zero = (np.abs(values) <= _NEAR * sizes + np.abs(rates) * moment) | (flipped != 0)
        signs = np.where(flipped, flipped, np.where(np.where(zero, rates, values) <= 0, -1.0, 1.0))
        leeway = zero * (np.maximum(-signs * values, 0) + 1e-14 * sizes)
        normals = gradients / np.sqrt((gradients**2).sum(axis=2, keepdims=True))
        parallel = np.abs(normals @ normals[:, self._limits].transpose(0, 2, 1)) > 1 - 1e-14
        touching = parallel & zero[:, :, None] & zero[:, None, self._limits]
        columns = zero, zero | (signs < 0), signs, leeway, touching
        return list(map(Reading, *(column.tolist() for column in columns)))

    def admits(self, reading: Reading) -> bool:
        """Whether the invariant holds."""
        return all(reading.holds[self._limits])

    def must_leave(self, reading: Reading) -> bool:
        return 1 in reading.signs[self._limits]

    def choose(self, traveller: Traveller, now: float, reading: Reading) -> int | None:
        """The transition to take now, if any."""
        forced, possible, wanted = self.must_leave(reading) or now >= traveller.leaves_by, [], []
        for index, move in self._moves.items():
            own = self._conditions[index]
            if not all(reading.holds[own]):
                traveller.plans.pop(index, None)
            elif move.guard is None:
                lasting = 1 not in reading.signs[own]
                on_boundary = any(self._bounds(reading, k) for k in range(own.start, own.stop))
                if lasting or not on_boundary or move.on_entry or self.must_leave(reading):
                    possible.append(index)
                    wanted += [index] * self._is_due(traveller, index, now, lasting)
            elif self._is_met(traveller, index, now, reading):
                possible.append(index)
                on_boundary = index in self._equation and bool(self._bounds(reading, self._equation[index]))
                arrived_on_it = index in self._equation and traveller.landed
                forced |= not (move.conditions or on_boundary or arrived_on_it)
                wanted += [index] * (traveller.rng.random() < 0.5)
        traveller.spent |= {index for index, move in self._moves.items() if move.time == now}
        options = possible if forced else wanted
        return options[traveller.rng.integers(len(options))] if options else None

    def _is_met(self, traveller: Traveller, index: int, now: float, reading: Reading) -> bool:
        if index not in self._equation:
            return self._moves[index].time == now and index not in traveller.spent
        formula = self._equation[index]
        if limits := self._bounds(reading, formula):
            return any(reading.signs[limit] > 0 for limit in limits) or self._moves[index].on_entry
        return reading.zero[formula] and (not traveller.landed or self._moves[index].on_entry)

    @staticmethod
    def _bounds(reading: Reading, formula: int) -> list[int]:
        return [limit for limit, touches in enumerate(reading.touching[formula]) if touches]

    def _is_due(self, traveller: Traveller, index: int, now: float, lasting: bool) -> bool:
        """Inequalities are taken at their first moment, after a random delay, at their last, or never."""
        if not lasting:
            traveller.plans.pop(index, None)
            return traveller.rng.random() < 0.5
        if index not in traveller.plans:
            traveller.plans[index] = now + self._delay(traveller, now)
        return bool(traveller.plans[index] <= now)

    def _delay(self, traveller: Traveller, now: float) -> float:
        """Any share of the run, or since windows may be far shorter, one of the stay in the mode so far."""
        traveller.haste = traveller.haste or _HASTES[traveller.rng.integers(len(_HASTES))]
        kind, scale, fraction = traveller.rng.random(3)
        if kind < traveller.haste[0]:
            return 0.0
        if kind > 1 - traveller.haste[1]:
            return math.inf
        stay = now - traveller.jumps[-1][0] if traveller.jumps else 0.0
        return float(stay * fraction**2 if stay and scale < 0.5 else self._span * fraction**3)

    def deadline(self, traveller: Traveller, now: float) -> float:
        """The next time at which there is a choice, whatever the state."""
        times = [move.time for move in self._moves.values() if move.time is not None and move.time > now]
        return min([traveller.leaves_by, *times, *traveller.plans.values()])

    def reset(self, index: int, points: Matrix, rows: list[int]) -> None:
        states, function = self._resets[index]
        if states:
            points[np.ix_(rows, states)] = function.values(points[rows])
