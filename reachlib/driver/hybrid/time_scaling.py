"""Crossing a guard by running each trajectory at a speed of its own. See docs/methods/crossing.md."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Split, Step, Stepper, next_time
from reachlib.driver.hybrid.guards import gates_met
from reachlib.driver.hybrid.maps import onto, with_constant, with_distance
from reachlib.driver.hybrid.slices import Slice, with_inputs
from reachlib.driver.pieces import Piece, first_coordinates
from reachlib.model import DomainError, Function, System
from reachlib.model.exits import Gate
from reachlib.model.formulas.expressions import Expression
from reachlib.sets import Set

MOST_STIFFNESS = 3.0  # fastest time scales, over which time is scaled
FEWEST_STEPS, MOST_STEPS = 8, 400
SLOWED_DECAYS = 4  # of the distance to the guard by 1/e, which leave a fiftieth of it
STEPS_PER_DECAY = 20  # the error of a step falls with its length, and so does that of the whole passage
SLIVER_ROOM = 1.5  # the last step lasts this many times as long as the slowest trajectory seems to need


class Passage(NamedTuple):
    """The steps that took a piece to a surface, and the set in which it arrives there."""

    steps: list[Step]
    flat: Set


class _Approach(NamedTuple):
    """How a piece nears the surface g = 0, on which g has the sign `side`."""

    surface: Function
    level: Expression
    side: int
    distance: float  # the largest |g|
    least_rate: float  # at which |g| falls
    duration: float  # to the surface, from that distance at the mean rate


class TimeScaling:
    """Both ways return None where they are not possible, or not sound because another gate may come first.

    `ahead` encloses the piece's next ordinary step. It only steers the choice of durations.
    """

    def __init__(self, make_stepper: Callable[[System, Set], Stepper], budget: Budget, run: float) -> None:
        self.make_stepper, self.budget = make_stepper, budget
        self.shortest = 1e-9 * run  # a piece that is on the surface already still needs a duration
        self.systems: dict[tuple[str, Expression, bool], System] = {}

    def flatten(self, piece: Piece, gate: Gate, ahead: Set) -> Passage | None:
        """Run every trajectory at the speed that puts it on the surface at the same moment."""
        system, approach = piece.system, self._approach(piece, gate, ahead)
        if not approach:
            return None
        paced = self._scaled(system, approach.level, slowing=False)
        try:
            start = with_distance(system, piece.current, approach.surface, approach.duration)
        except DomainError:
            return None
        if not (steps := self._follow(piece, gate, paced, start, approach.duration, FEWEST_STEPS)):
            return None
        end = first_coordinates(system.size, steps[-1].end)
        return Passage(steps, onto(system, end, approach.surface, along_flow=True))

    def slow_down(self, piece: Piece, gate: Gate, ahead: Set) -> Passage | None:
        """Scale the flow by the distance to the surface, then cross the last sliver in one ordinary step.

        This is the method of [Bak, Bogomolov, Althoff 2017], for guards on the states.
        """
        if gate.time is not None:  # its `level` is the time itself, which is not 0 on the surface
            return None
        system, approach = piece.system, self._approach(piece, gate, ahead)
        if not approach or not approach.distance:
            return None
        slowed = self._scaled(system, approach.level, slowing=True)
        start = with_constant(piece.current, approach.side / approach.distance)
        duration, count = SLOWED_DECAYS * approach.duration, SLOWED_DECAYS * STEPS_PER_DECAY
        if not (steps := self._follow(piece, gate, slowed, start, duration, count)):
            return None
        near = first_coordinates(system.size, steps[-1].end)
        if not math.isfinite(sliver := _distance_left(system, near, approach)):
            return None
        length = max(SLIVER_ROOM * sliver / approach.least_rate, self.shortest)
        last = self._follow(piece, gate, system, near, length, 1)
        if len(last) != 1 or not _distance_left(system, last[0].end, approach) < 0:
            return None
        return Passage(steps + last, onto(system, last[0].enclosure, approach.surface, along_flow=True))

    def _approach(self, piece: Piece, gate: Gate, ahead: Set) -> _Approach | None:
        """None unless all of the piece must reach the surface, at similar rates and soon."""
        system, side = piece.system, gate.inside or (piece.sides or {}).get(gate, 0)
        if not (side and gate.surface and gate.level):
            return None
        start = Slice.of(with_inputs(system, piece.current))
        distance = float(np.abs(np.array(start.range_of(gate.surface))[:, 0]).max())
        rates = -side * np.array(Slice.of(with_inputs(system, ahead)).range_of(gate.surface))[:, 1]
        if not rates.min() > 0.3 * rates.max() > 0:
            return None
        duration = max(float(distance / rates.mean()), self.shortest)
        if duration * system.fastest_rate(start.center[: system.size]) > MOST_STIFFNESS:
            return None
        return _Approach(gate.surface, gate.level, side, distance, float(rates.min()), duration)

    def _scaled(self, system: System, level: Expression, *, slowing: bool) -> System:
        key = (system.mode, level, slowing)
        if key not in self.systems:
            self.systems[key] = System(system.problem, system.mode, level, slowing=slowing)
        return self.systems[key]

    def _follow(
        self, piece: Piece, gate: Gate, system: System, start: Set, duration: float, fewest: int
    ) -> list[Step]:
        """At least `fewest` steps of a system. None at all if one fails, or meets another gate."""
        steps: list[Step] = []
        try:
            stepper, now = self.make_stepper(system, start), 0.0
            while now < duration:
                self.budget.tick()
                steps.append(stepper.advance(now, next_time(now, duration, duration / fewest)))
                now, enclosure = steps[-1].t_end, first_coordinates(piece.system.size, steps[-1].enclosure)
                if len(steps) > MOST_STEPS or set(gates_met(piece, enclosure, True)) - {gate}:
                    return []
        except (Stop, Split, DomainError):
            self.budget.tick()
            return []
        return steps


def _distance_left(system: System, shape: Set, approach: _Approach) -> float:
    """An upper bound on how far g has still to go. It is negative if the whole set is beyond the surface."""
    try:
        levels = np.array(Slice.of(with_inputs(system, shape)).range_of(approach.surface))[:, 0]
    except DomainError:  # on this detour, which the run need not take
        return math.inf
    return float((approach.side * levels).max())
