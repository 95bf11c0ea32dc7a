"""Taking a piece through the gates of its mode."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.method import Step, Stepper
from reachlib.driver.hybrid.guards import gates_met, has_left, met_on_entry, sides_of
from reachlib.driver.hybrid.maps import at_time, image, onto
from reachlib.driver.hybrid.slices import Slice, hull, rough_box, with_inputs
from reachlib.driver.hybrid.time_scaling import TimeScaling
from reachlib.driver.pieces import UNNUMBERED, Contact, Piece, first_coordinates
from reachlib.driver.tube import Tube
from reachlib.model import System
from reachlib.model.exits import Gate, instant_gate
from reachlib.sets import Set

FINE_STEP = 1 / 400  # of the run: longer steps are halved near a guard that must be intersected
LONGEST_CONTACT = 1 / 40  # of the run: what meets a gate for longer goes through it in several sets

Crossing = Literal["scaling", "slowing", "intersection"]


class Crossings:
    """Decides what becomes of a piece at its gates. Each method returns the pieces that go on.

    Attributes:
        arrived: The pieces that have reached the horizon.
        exact: Whether no set has been mapped or cut so far, which would not be rigorous.
    """

    def __init__(
        self,
        system: System,
        tube: Tube,
        make_stepper: Callable[[System, Set], Stepper],
        budget: Budget,
        crossing: Crossing,
    ) -> None:
        self.problem, self.tube, self.crossing = system.problem, tube, crossing
        whole = abs(self.problem.horizon - self.problem.start_time)
        self.duration = min(whole, self.problem.stay_limit or math.inf)
        self.scaling = TimeScaling(make_stepper, budget, self.duration)
        self.systems = {system.mode: system}
        self.arrived: list[Piece] = []
        self.exact = True
        self.jumps_on_entry = any(move.on_entry for move in self.problem.transitions)

    def system(self, mode: str) -> System:
        if mode not in self.systems:
            self.systems[mode] = System(self.problem, mode)
        return self.systems[mode]

    def next_instant(self, piece: Piece) -> float:
        """When a piece that is in step must next stop."""
        times = [
            g.time
            for g in piece.system.gates[:-1]
            if g.time is not None and id(g.transition) not in piece.spent
        ]
        return min([time for time in times if time >= piece.now] + [self.problem.horizon])

    def at_instant(self, piece: Piece) -> list[Piece]:
        """A piece in step has reached timed transitions, or the horizon."""
        due = [
            g for g in piece.system.gates[:-1] if g.time == piece.now and id(g.transition) not in piece.spent
        ]
        going = self.flush(piece, list(piece.contacts))  # what jumped earlier still has its chance at these
        piece.spent |= {id(gate.transition) for gate in due}
        going += [
            new
            for gate in due
            if self._may_hold(gate, piece)
            for new in self._jump(piece, gate, piece.current, piece.now)
        ]
        if due and all(gate.conditions.outputs for gate in due):
            return [*going, piece]
        if not due:
            self.arrived.append(piece)
        return going

    def after_step(self, piece: Piece, step: Step) -> list[Piece]:
        """Accept a step of a hybrid system, or do better from where it began."""
        length, met = step.t_end - piece.now, gates_met(piece, step.enclosure, not piece.in_step)
        if met and not piece.contacts:
            gate = next(iter(met))
            if len(met) == 1 and (flat := self._flatten(piece, gate, step.enclosure)):
                return self._jump(piece, gate, flat, gate.time)
        if met and length > 1.01 * FINE_STEP * self.duration:
            piece.stepper, piece.longest = None, max(length / 2, FINE_STEP * self.duration)
            return [piece]
        if piece.in_step:
            self.tube.add(piece, step)
        else:
            self.tube.add_spread(piece, step.enclosure, step)
        for gate, part in met.items():
            piece.contacts.setdefault(gate, Contact(piece.now)).slices.append(part)
        piece.now, piece.current = step.t_end, step.end
        piece.longest *= 1 if met else 1.5
        if (met or piece.contacts or self._near_limit(piece)) and has_left(piece, step.end):
            return self.flush(piece, list(piece.contacts))
        longest = LONGEST_CONTACT * self.duration
        over = [
            gate
            for gate, contact in piece.contacts.items()
            if gate not in met or (gate.time is None and piece.now - contact.since > longest)
        ]
        return [*self.flush(piece, over), piece]

    def _near_limit(self, piece: Piece) -> bool:
        """A quick test of whether the piece may be outside its invariant."""
        system = piece.system
        if not piece.in_step or not system.invariant.outputs:
            return not piece.in_step
        lo, hi = rough_box(system, piece.current)
        return bool((system.invariant.bounds(lo, hi)[1] > 0).any())

    @staticmethod
    def _may_hold(gate: Gate, piece: Piece) -> bool:
        return (
            not gate.conditions.outputs
            or not Slice.of(with_inputs(piece.system, piece.current)).below(gate.conditions).is_empty
        )

    def flush(self, piece: Piece, gates: list[Gate]) -> list[Piece]:
        """Take through each gate all that has met it."""
        going = [new for gate in gates for new in self._intersect(piece, gate, piece.contacts[gate].slices)]
        piece.contacts = {gate: contact for gate, contact in piece.contacts.items() if gate not in gates}
        return going

    def _intersect(self, piece: Piece, gate: Gate, slices: list[Slice]) -> list[Piece]:
        """Intersection: enclose the parts that are on a gate, and take that through it."""
        self.exact = False
        shape: Set = hull(slices, piece.system.size)
        if gate.surface and gate.time is None:
            shape = onto(piece.system, shape, gate.surface, along_flow=False)
        return self._jump(piece, gate, shape, gate.time)

    def _jump(self, piece: Piece, gate: Gate, shape: Set, time: float | None) -> list[Piece]:
        """The piece that a set on a gate becomes, at a known time or at those of its clock."""
        system, move = piece.system, gate.transition
        if move and piece.jumps == self.problem.jump_limit:
            return []
        if self.problem.horizon == self.problem.start_time:  # then nothing can fall out of step
            time = self.problem.horizon
        visited = frozenset([system.mode] * self._need_not_return(piece, gate, shape))
        if time is not None and shape is not piece.current:
            shape = at_time(shape, time)
        if gate.reset:
            shape, self.exact = image(system, shape, gate.reset), False
        now = max(piece.times_of(shape)[0], self.problem.start_time) if time is None else time
        return [
            Piece(
                system=self.system(move.target) if move else system,
                now=now,
                current=shape,
                index=UNNUMBERED if self.problem.is_hybrid else piece.index,
                domain=piece.domain,
                in_step=time is not None,
                jumps=piece.jumps + bool(move),
                spent=piece.spent | {id(move)} if move and time is not None else piece.spent,
                entered_by=gate,
                visited=visited,
                history=piece.history.after(now, self.problem, bool(gate.reset)) if move else piece.history,
            )
        ]

    def _need_not_return(self, piece: Piece, gate: Gate, shape: Set) -> bool:
        """Whether states that come through a gate could do nothing new by jumping straight back.

        A return would spare them a forced gate, and begin a new stay unless they must leave at once.
        """
        system = piece.system
        if not self.jumps_on_entry or gate.reset or any(other.is_forced for other in system.gates):
            return False
        if self.problem.stay_limit is None:
            return True
        if not (gate.inside and gate.surface):
            return False
        rates = np.array(Slice.of(with_inputs(system, shape)).range_of(gate.surface))[:, 1]
        return bool((gate.inside * rates < 0).all())

    def enter(self, piece: Piece) -> list[Piece]:
        """Look at a piece before its first step in a mode. If it can be, it is brought into step."""
        piece.sides = sides_of(piece) if self.problem.is_hybrid else {}
        if self.problem.is_hybrid and has_left(piece, piece.current):
            return []
        going = self._jump_on_entry(piece)
        if not piece.in_step:
            self._bring_into_step(piece)
        elif piece.now == self.next_instant(piece):
            self.tube.add_instant(piece)
            if self.problem.is_hybrid:  # no step will see these
                met = gates_met(piece, piece.current, False)
                piece.contacts = {gate: Contact(piece.now, [part]) for gate, part in met.items()}
        elif not piece.system.guess.size:  # algebraic variables need a step
            self.tube.observe(piece)
        if (stay := self.problem.stay_limit) is not None:
            piece.deadline = piece.now + stay + 4 * math.ulp(abs(piece.now) + stay)  # rounded up
        return [*going, piece]

    def _jump_on_entry(self, piece: Piece) -> list[Piece]:
        """Two modes that share a boundary would pass their states to and fro forever, but for `visited`."""
        if piece.entered_by and not piece.entered_by.transition:  # it has only been brought to the horizon
            return []
        going = []
        for gate, part in met_on_entry(piece).items():
            if gate.reset or (gate.transition and gate.transition.target not in piece.visited):
                going += self._intersect(piece, gate, [part])
        if not any(gate.is_forced for gate in piece.system.gates):
            for new in going:
                if new.entered_by and not new.entered_by.reset:
                    new.visited = piece.visited | {piece.system.mode}
        return going

    def _bring_into_step(self, piece: Piece) -> None:
        latest = piece.times_of(piece.current)[1]
        if latest < self.problem.horizon and self.crossing == "scaling":
            flat = self._flatten(piece, instant_gate(piece.system, latest), piece.current)
            if flat:
                piece.current, piece.now, piece.in_step = at_time(flat, latest), latest, True

    def _flatten(self, piece: Piece, gate: Gate, ahead: Set) -> Set | None:
        """The piece on the gate's surface, by time scaling; None if that is not possible."""
        if self.crossing == "intersection":
            return None
        scale = self.scaling.flatten if self.crossing == "scaling" else self.scaling.slow_down
        if not (passage := scale(piece, gate, ahead)):
            return None
        self.exact, size = False, piece.system.size
        for step in passage.steps:
            self.tube.add_spread(piece, first_coordinates(size, step.enclosure), step)
        return passage.flat
