"""Decides which transition a trajectory takes, by docs/guide/hybrid.md and none of the methods' code."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem

_NEAR = 1e-11  # of the sizes of a formula's terms, and of the run's duration: this close to 0 counts as 0


@dataclass(slots=True)
class Traveller:
    """What one trajectory remembers.

    Attributes:
        rng: Makes its free choices.
        jumps: The time and the index of each transition taken.
        spent: The timed transitions that have had their chance.
        plans: For each transition whose inequalities hold now, when it means to take it.
        landed: Whether it has not moved since a jump.
        leaves_by: When its stay in the mode is over.
    """

    rng: np.random.Generator
    jumps: list[tuple[float, int]] = field(default_factory=list)
    spent: set[int] = field(default_factory=set)
    plans: dict[int, float] = field(default_factory=dict)
    landed: bool = False
    leaves_by: float = math.inf


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """The watched formulas at a point.

    Attributes:
        zero: Which are 0, within rounding.
        signs: Their signs a moment later; -1 for one that stays 0.
        leeway: How far each may stray to the other side before that counts as a change.
    """

    zero: NDArray[np.bool_]
    signs: Vector
    leeway: Vector
    gradients: Matrix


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

    def read(self, point: Vector, flipped: Vector | None) -> Reading:
        """`flipped` has the new sign of the formulas that have just changed theirs, and 0 for the rest."""
        values, gradients = self.watched.values(point)[0], np.nan_to_num(self.watched.jacobian(point))
        rates = gradients[:, : self._n] @ self._rates.values(point)[0] + gradients[:, self._clock]
        sizes = np.abs(gradients) @ np.abs(point)
        zero = np.abs(values) <= _NEAR * (sizes + np.abs(rates) * self._span)
        signs = np.where(np.where(zero, rates, values) <= 0, -1.0, 1.0)
        if flipped is not None:
            zero, signs = zero | (flipped != 0), np.where(flipped, flipped, signs)
        return Reading(zero, signs, zero * (np.maximum(-signs * values, 0) + 1e-14 * sizes), gradients)

    def admits(self, reading: Reading) -> bool:
        """Whether the invariant holds."""
        return bool((reading.zero | (reading.signs < 0))[self._limits].all())

    def must_leave(self, reading: Reading) -> bool:
        return bool((reading.signs[self._limits] > 0).any())

    def choose(self, traveller: Traveller, now: float, reading: Reading) -> int | None:
        """The transition to take now, if any."""
        forced, possible, wanted = self.must_leave(reading) or now >= traveller.leaves_by, [], []
        for index, move in self._moves.items():
            own = self._conditions[index]
            if not (reading.zero[own] | (reading.signs[own] < 0)).all():
                traveller.plans.pop(index, None)
            elif move.guard is None:
                lasting = bool((reading.signs[own] < 0).all())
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
            return bool((reading.signs[limits] > 0).any()) or self._moves[index].on_entry
        return bool(reading.zero[formula]) and (not traveller.landed or self._moves[index].on_entry)

    def _bounds(self, reading: Reading, formula: int) -> list[int]:
        """The invariant's inequalities whose boundary is, at this point, the surface where a formula is 0."""
        if not reading.zero[formula]:
            return []
        normals = reading.gradients / np.linalg.norm(reading.gradients, axis=1, keepdims=True)
        parallel = np.abs(normals[self._limits] @ normals[formula]) > 1 - 1e-14
        return [int(limit) for limit in np.flatnonzero(parallel & reading.zero[self._limits])]

    def _is_due(self, traveller: Traveller, index: int, now: float, lasting: bool) -> bool:
        """Inequalities are taken at their first moment, after a random delay, at their last, or never."""
        if not lasting:
            traveller.plans.pop(index, None)
            return traveller.rng.random() < 0.5
        if index not in traveller.plans:
            kind, fraction = traveller.rng.random(2)
            delay = 0.0 if kind < 0.15 else math.inf if kind > 0.85 else self._span * fraction**3
            traveller.plans[index] = now + delay
        return bool(traveller.plans[index] <= now)

    def deadline(self, traveller: Traveller, now: float) -> float:
        """The next time at which there is a choice, whatever the state."""
        times = [move.time for move in self._moves.values() if move.time is not None and move.time > now]
        return min([traveller.leaves_by, *times, *traveller.plans.values()])

    def reset(self, index: int, point: Vector) -> None:
        states, function = self._resets[index]
        if states:
            point[states] = function.values(point)[0]
