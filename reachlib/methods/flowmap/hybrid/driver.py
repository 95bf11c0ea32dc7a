"""The loop's steps for a branch: flow, notice a contact, and choose how to cross."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Method, Split, Step, Stepper, next_time
from reachlib.driver.loop import Driver
from reachlib.driver.pieces import Piece, first_coordinates
from reachlib.methods.flowmap.hybrid.algebra import (
    embedded,
    from_set,
    ranges,
    rows,
    stacked,
    top_degree,
)
from reachlib.methods.flowmap.hybrid.branch import Branch, Gathering, as_set
from reachlib.methods.flowmap.hybrid.contacts import Contact, contact_with, landings
from reachlib.methods.flowmap.hybrid.formulas import Box, box_around, box_of
from reachlib.methods.flowmap.hybrid.joining import joined
from reachlib.methods.flowmap.hybrid.jumps import Jumps
from reachlib.methods.flowmap.hybrid.limits import as_limits, feasible, latest_limits
from reachlib.methods.flowmap.hybrid.passage import Passage, Passages, forecast
from reachlib.methods.flowmap.hybrid.paving import paved
from reachlib.methods.flowmap.hybrid.simplifying import simplified
from reachlib.methods.flowmap.hybrid.steppers import Steppers, model_of, next_length
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Move, Surface
from reachlib.methods.flowmap.hybrid.sweep import Sweep
from reachlib.methods.flowmap.plan import Plan
from reachlib.methods.flowmap.stepper import outgrown
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import DomainError, Start, System
from reachlib.sets import Set
from reachlib.sets.operations import as_polynomial

FREE_FACTORS = 4  # from choices: with more, their number limits the degree, and no later attempt gains
MOST_GATHERED = 1000  # steps of one contact, which bounds the memory
MOST_ERRORS = 3.0  # times a state's greatest size: such a set would meet every guard at once
DUST = 1e-9  # of the largest state: a smaller one may be nothing but error
EARLY = 0.25  # of a contact's length: one that begins no later in its step is taken as it is
SHORTEST = 1e-9  # of the run: a step this short is not cut further
BRIEFEST = 1e-4  # of the run, as which a passage counts: its steps get their share of the errors by that
SOONEST = 1.5  # times as long as the nearest wall takes, that a passage to another may take


class HybridDriver(Driver):
    """Each method that is given a branch returns those that go on from it."""

    def __init__(
        self,
        system: System,
        start: Start,
        method: Method,
        make_stepper: Callable[[System, Set], Stepper],
        budget: Budget,
        plan: Plan,
    ) -> None:
        super().__init__(system, start, method, make_stepper, budget)
        self.plan, self.duration = plan, self.problem.horizon - self.problem.start_time
        self._give_up_above, plan.give_up_above = min(plan.give_up_above, MOST_ERRORS), math.inf
        self.tolerance = min(plan.tolerance / 4, 2 * plan.accuracy)  # of a width, for one crossing
        self.steppers, self.arrived = Steppers(plan), list[Branch]()
        self.passages = Passages(self.steppers, budget)
        self._system, self._boxed = system, cast(tuple[Step, Box] | None, None)

    def follow(self) -> tuple[Stop | None, Piece, float]:
        first = self.waiting[0][2]
        self.jumps = Jumps(self._system, self.tolerance)
        branch = Branch(
            system=first.system,
            exits=self.jumps.exits(first.system.mode),
            now=first.now,
            current=first.current,
            model=from_set(as_polynomial(first.current)),
            domain=first.domain,
        )
        self.waiting = [(0.0, 0, branch)]
        return super().follow()

    def arrivals(self) -> list[Set]:
        regions = paved(
            [branch.region for branch in self.arrived], self._system.size, self.plan.tolerance / 2
        )
        return [region.as_set() for region in regions]

    def admit(self, branch: Branch) -> list[Branch]:
        """Every branch that has just jumped passes here, before it enters its mode."""
        stay = 0.0 if branch.history.idle else sum(branch.history.stays[-1:])
        share = self.plan.accuracy * stay / self.duration / 4
        branch.hold(simplified(branch.region, branch.system.size, share))
        self._check_errors(branch)
        self.plan.exhausted |= len(branch.model.ids) > len(self.start.shape.ids) + FREE_FACTORS
        return [branch]

    def _check_errors(self, branch: Branch) -> None:
        """A set on a guard is flat, so its errors are measured against the states' sizes so far."""
        sizes = np.maximum(self.plan.sizes, branch.model.size_from(0))
        is_refinable = len(self.start.shape.ids) > 0 and not branch.system.input_radius.any()
        if (
            is_refinable
            and (branch.model.error_radius > self._give_up_above * sizes)[sizes > DUST * sizes.max()].any()
        ):
            raise outgrown()

    def entered(self, piece: Piece) -> list[Piece]:
        assert isinstance(piece, Branch)
        admitted = self.admit(piece) if piece.entered_by else [piece]
        going = [new for branch in admitted for new in self.jumps.enter(branch)]
        for branch in [new for new in going if new.sides is not None]:
            if branch.instant and branch.instant.time == branch.now:  # no step will see these states
                still = Step(branch.now, branch.current, branch.current)
                sweep = branch.sweep(still)
                self._record(branch, still, sweep if branch.limits else None)
                contacts = self._contacts(branch, self._near(branch, branch.watched, still), still, sweep)
                going += self._landed(branch, contacts, sweep)
        return [*going]

    def advance(self, piece: Piece) -> list[Piece]:
        assert isinstance(piece, Branch)
        if piece.sides is None:
            self.check_jumps(piece)
            return self.enter(piece)
        try:
            going = self._onward(piece)
        except Split as split:
            return [*self._released(piece, True), *self._divided(piece, split)]
        return [*self._released(piece, not any(branch is piece for branch in going)), *going]

    def _onward(self, branch: Branch) -> list[Branch]:
        if (instant := branch.instant) and instant.time == branch.now:
            return self._at_instant(branch, instant)
        if branch.now >= branch.deadline:
            return []
        self.check_pace(branch)
        return self._flow(branch)

    def _released(self, branch: Branch, everything: bool) -> list[Branch]:
        """Take through each exit what has gathered there, if that contact is over or has been long."""
        going, size, kept = [], branch.system.size, {}
        for exit, found in branch.gathered.items():
            is_over = found.until != branch.now or not np.array_equal(
                found.before.model.ids, branch.model.ids
            )
            if not (everything or is_over or len(found.sweeps) >= MOST_GATHERED):
                kept[exit] = found
                continue
            for sweep in joined(found.sweeps, found.lengths, size, self.tolerance):
                going += self._landed(found.before, [Contact(exit, 0.0, 1.0)], sweep)
        branch.gathered = kept
        return going

    def _gather(self, branch: Branch, step: Step, sweep: Sweep, contacts: list[Contact]) -> list[Branch]:
        """Returns what goes through at once: at the horizon, more pieces cost nothing."""
        at_once = []
        for contact in contacts:
            exit = contact.exit
            if isinstance(exit, Surface) and (
                contact.returning or exit.time == self.problem.horizon or not exit.leads_on
            ):
                at_once.append(contact)
                continue
            if exit not in branch.gathered:
                before = dataclasses.replace(branch, gathered={}, arrival=None)
                branch.gathered = {**branch.gathered, exit: Gathering(before, branch.now)}
            found = branch.gathered[exit]
            found.until = step.t_end
            found.sweeps.append(sweep.part(contact.low, contact.high))
            found.lengths.append((step.t_end - branch.now) * max(contact.high - contact.low, 1e-9))
        return self._landed(branch, at_once, sweep)

    def _at_instant(self, branch: Branch, instant: Surface) -> list[Branch]:
        """Of the timed transitions that are due together, a trajectory takes at most one."""
        moves = [move for move in instant.moves if id(move.transition) not in branch.spent]
        timed = [move for move in moves if move.gate.time is not None]
        branch.spent |= {id(move.transition) for move in timed}
        going = [
            new
            for move in moves
            for new in self.jumps.taking(branch, move, None, branch.region, is_transversal=True, at_once=True)
        ]
        if any(not move.conditions.function.outputs for move in timed):
            return going
        if instant.time == self.problem.horizon:
            self.arrived.append(branch)
        elif not instant.is_invariant:
            branch.walls = tuple(wall for wall in branch.walls if wall is not instant)
            going.append(branch)
        return going

    def _divided(self, branch: Branch, split: Split) -> list[Branch]:
        going, limits = [], branch.limits
        for side, half in zip((-1.0, 1.0), self.divide(branch, split), strict=True):
            assert isinstance(half, Branch)
            half.model, half.refused = model_of(half.stepper, half.current), frozenset()
            if limits and split.factor in limits.ids:
                half.limits = limits.half(limits.ids.tolist().index(split.factor), side)
            if not half.limits or feasible(half.limits) is not None:
                going.append(half)
        return going

    def _flow(self, branch: Branch) -> list[Branch]:
        if branch.now >= branch.pause:
            expected = [exit for exit in branch.watched if branch.clear.get(exit, math.inf) <= branch.now]
            branch.pause, branch.clear = math.inf, {}
            if (going := self._scale_time(branch, expected)) is not None:
                return going
        elif self._is_drawn_out(branch):
            branch.hurried = True
            if (going := self._scale_time(branch, branch.walls)) is not None:
                return going
        try:
            step = self._step(branch)
        except (Stop, DomainError):  # the trouble may lie beyond a wall
            self.budget.tick()
            if (going := self._scale_time(branch, branch.watched)) is None:
                raise
            return going
        unknown = [
            e for e in branch.watched if e not in branch.ticks and branch.clear.get(e, -math.inf) < step.t_end
        ]
        near = self._near(branch, unknown, step)
        sweep = branch.sweep(step) if near or branch.limits else None
        contacts = self._contacts(branch, near, step, sweep) if sweep else []
        if contacts and self._is_too_long(branch, step, near, contacts):
            branch.stepper = None
            return [branch]
        branch.refused &= {contact.exit for contact in contacts}
        if (
            contacts
            and (going := self._scale_time(branch, [contact.exit for contact in contacts])) is not None
        ):
            branch.stepper = None
            return going
        return self._accept(branch, step, sweep, contacts)

    @staticmethod
    def _is_drawn_out(branch: Branch) -> bool:
        """Whether a set that speeds up toward a wall needs the highest degree. Scaled time may need less."""
        if (
            branch.hurried
            or branch.arrival
            or branch.model.degree < max(top_degree(len(branch.model.ids)), 5)
        ):
            return False
        return any(forecast(wall, branch.model).is_near for wall in branch.walls if not wall.steady_rate)

    def _step(self, branch: Branch) -> Step:
        ends = [branch.pause, branch.deadline, *(late for _, late in branch.ticks.values())]
        instant = branch.instant
        ends.append(instant.time if instant and instant.time is not None else branch.now + self.duration)
        stepper = branch.stepper or self.steppers.starting(branch.system, branch.model, branch.length)
        branch.stepper, until = stepper, next_time(branch.now, min(ends), branch.longest)
        return stepper.advance(branch.now, until)

    def _box(self, branch: Branch, step: Step) -> Box:
        if self._boxed is None or self._boxed[0] is not step:
            self._boxed = step, box_around(branch.system, step.enclosure)
        return self._boxed[1]

    def _near(self, branch: Branch, exits: Sequence[Exit], step: Step) -> list[Exit]:
        box = self._box(branch, step) if exits else None
        return [exit for exit in exits if box and exit.may_meet(box)]

    def _contacts(self, branch: Branch, exits: Sequence[Exit], step: Step, sweep: Sweep) -> list[Contact]:
        found = (
            Contact(exit, 0.0, 1.0)
            if isinstance(exit, Move) and exit.must_meet(self._box(branch, step))
            else contact_with(branch, exit, sweep)
            for exit in exits
        )
        return [contact for contact in found if contact]

    def _is_too_long(self, branch: Branch, step: Step, near: list[Exit], contacts: list[Contact]) -> bool:
        """Whether to take a shorter step instead: up to where a contact begins, or to remove a doubt."""
        length = step.t_end - branch.now
        if length <= SHORTEST * self.duration:
            return False
        if any(contact.is_doubtful for contact in contacts) and length > branch.length / 100:
            branch.longest = length / 2
            return True
        late = {
            contact.exit: branch.now
            + length * (contact.low - (contact.high - contact.low) / 100) * (1 - 1e-9)
            for contact in contacts
            if contact.low > EARLY * (contact.high - contact.low)
        }
        late = {exit: time - 4 * math.ulp(time) for exit, time in late.items()}
        late = {exit: time for exit, time in late.items() if time > branch.now + SHORTEST * self.duration}
        if late:
            missed = set(near) - {contact.exit for contact in contacts}
            branch.clear = {**branch.clear, **dict.fromkeys(missed, step.t_end), **late}
            branch.pause = min(branch.pause, *late.values())
        return bool(late)

    def _accept(
        self, branch: Branch, step: Step, sweep: Sweep | None, contacts: list[Contact]
    ) -> list[Branch]:
        """Take the step as it is. What meets an exit in it goes through, and the rest goes on."""
        assert branch.stepper
        walls = [c for c in contacts if isinstance(c.exit, Surface) and c.exit in branch.walls]
        going = self._gather(branch, step, sweep, contacts) if sweep else []
        if sweep and walls:
            self._record(branch, step, self._within_walls(branch, sweep))
        else:
            self._record(branch, step, sweep if branch.limits else None)
        branch.length = next_length(branch.stepper, step, branch.now)
        branch.now, branch.current, branch.model = step.t_end, step.end, model_of(branch.stepper, step.end)
        self.plan.sizes = np.maximum(self.plan.sizes, branch.model.size_from(0))
        branch.arrival, branch.spared, branch.longest = None, frozenset(), math.inf
        ticks = {wall: late for wall, (early, late) in branch.ticks.items() if early <= branch.now}
        for wall in ticks:
            going += self.jumps.at_tick(branch, wall, self._box(branch, step))
        is_over = any(late <= branch.now for late in ticks.values())
        if is_over or (sweep and walls and not self._survives(branch, sweep, walls)):
            return going
        return [*going, branch]

    def _landed(self, branch: Branch, contacts: list[Contact], sweep: Sweep) -> list[Branch]:
        return [
            new
            for contact in contacts
            if isinstance(contact.exit, Move) or contact.exit.leads_on
            for region in landings(branch, contact, sweep, self.tolerance)
            for new in self.jumps.through(branch, contact.exit, region, False)
        ]

    @staticmethod
    def _within_walls(branch: Branch, sweep: Sweep) -> Sweep:
        """Without the end of the step, as far as every trajectory has passed a wall by then."""
        region = branch.confined(sweep.region()[0])
        box = (
            feasible(as_limits(region, branch.system.size))
            if len(region.polynomial) > branch.system.size
            else None
        )
        return sweep if box is None else sweep.part(0.0, min((1 + box[1, -1]) / 2 + 1e-12, 1.0))

    @staticmethod
    def _survives(branch: Branch, sweep: Sweep, walls: list[Contact]) -> bool:
        """Limit the branch to what is within the walls after the step, and at the end of each contact."""
        size, region = branch.system.size, branch.region
        for contact in walls:
            assert isinstance(contact.exit, Surface)
            if contact.high < 1 and contact.exit.time is None:
                region = stacked(region, rows(contact.exit.appended(sweep.at(contact.high)), [-1]))
        if not (inside := branch.cut_off(region)):
            return False
        is_same = np.array_equal(inside.ids, branch.model.ids)
        is_lasting = bool(branch.gathered) and any(contact.high == 1 for contact in walls)
        if is_lasting and not is_same:  # new factors would end the contact
            inside, is_same = latest_limits(branch.confined(region), size), True
        if is_same:
            branch.limits = as_limits(inside, size) if len(inside.polynomial) > size else None
        else:
            branch.hold(inside)
        return True

    def _record(self, branch: Branch, step: Step, sweep: Sweep | None) -> None:
        if sweep:
            step = sweep.as_step(step)
        if sweep or not branch.in_step:
            self.tube.add_spread(branch, step.enclosure, step)
        else:
            self.tube.add(branch, step)

    def _scale_time(self, branch: Branch, met: Sequence[Exit]) -> list[Branch] | None:
        """Cross one of these exits in one piece. None if that is not possible."""
        if not (met := [exit for exit in met if exit not in branch.refused]):
            return None
        for move in met:
            if isinstance(move, Move) and (going := self._any_time(branch, move)) is not None:
                return [*going, branch]
        if not any(exit in branch.walls for exit in met):
            return None
        wall, duration = self._nearest_wall(branch, branch.model, met)
        if wall is None:
            return None
        try:
            passage = self.passages.onto(wall, branch.model, duration)
        except Split as split:
            raise self._split_before(branch, split.factor) from None
        if not passage or (going := self._passed(branch, wall, passage)) is None:
            branch.refused |= {wall}
            return None
        return going

    def _nearest_wall(
        self, branch: Branch, model: TaylorModel, among: Sequence[Exit]
    ) -> tuple[Surface | None, float]:
        """One that the whole model seems to reach regularly and first; and a duration for the passage."""
        forecasts = {wall: forecast(wall, model) for wall in branch.walls}
        soonest = min(found.duration for found in forecasts.values())
        latest = min(SOONEST * soonest + SHORTEST * self.duration, branch.deadline - branch.now)
        regular = [
            w
            for w, found in forecasts.items()
            if w in among and found.is_regular and found.duration <= latest
        ]
        if not regular:
            return None, 0.0
        wall, since = min(regular, key=lambda wall: forecasts[wall].duration), branch.history.last
        stay = branch.now - (self.problem.start_time if since is None else since)
        return wall, max(forecasts[wall].duration, stay / 4, BRIEFEST * self.duration)

    def _split_before(self, branch: Branch, factor: int | None) -> Split:
        """The branch itself is halved where its passage needs that."""
        ids = branch.model.ids.tolist()
        place = ids.index(factor) if factor in ids else 0
        halves = [branch.model.half(place, side) for side in (-1.0, 1.0)]
        steppers = [self.steppers.starting(branch.system, half, branch.length) for half in halves]
        return Split(ids[place], list(zip(steppers, map(as_set, halves), strict=True)))

    def _passed(self, branch: Branch, wall: Surface, passage: Passage) -> list[Branch] | None:
        """The passage holds the rest of the branch's life, so its steps show all else that it may meet."""
        size, arrived = branch.system.size, branch.arrival is not None
        passing = dataclasses.replace(branch, now=0.0, in_step=False, arrival=None, gathered={})
        others, seen = [exit for exit in passing.watched if exit is not wall], []
        for step in passage.steps:
            near = self._near(passing, others, step)
            sweep = passing.sweep(step) if near or branch.limits else None
            seen.append((step, sweep, self._contacts(passing, near, step, sweep) if sweep else []))
        if arrived and any(
            isinstance(c.exit, Surface) and c.exit.time is None and c.low == 0 for c in seen[0][2]
        ):
            return None  # only an ordinary step can use what is known of the arrival
        going, met = [], dict.fromkeys(contact.exit for _, _, contacts in seen for contact in contacts)
        for move in met:
            if isinstance(move, Move) and move not in branch.refused:
                going += self._any_time(branch, move) or []
        for step, sweep, contacts in seen:
            left = [c for c in contacts if isinstance(c.exit, Surface) or c.exit in branch.optional]
            going += self._gather(passing, step, sweep, left) if sweep else []
            plain = dataclasses.replace(step, enclosure=first_coordinates(size, step.enclosure))
            self._record(passing, plain, sweep if branch.limits else None)
            passing.now = step.t_end
            going += self._released(passing, step is passage.steps[-1])
        return going + self.jumps.through(passing, wall, stacked(passage.end, self._limits(branch)), True)

    @staticmethod
    def _limits(branch: Branch) -> TaylorModel | None:
        """With those of the walls in time: a passage would take what is beyond one backward."""
        region, size = branch.confined(branch.region), branch.system.size
        return as_limits(region, size) if len(region.polynomial) > size else None

    def _any_time(self, branch: Branch, move: Move) -> list[Branch] | None:
        """One branch for all times at which a move may be taken before a wall. None if that is not possible."""
        start, passage = branch.model, None
        with suppress(Split):
            box = box_of(branch.system, start)
            closed = [opening for opening in move.openings if opening.level.bounds(box)[0][0] < 0]
            if len(closed) == 1 and ranges(closed[0].appended(start))[1][-1] <= 0:
                ahead = forecast(closed[0], start)
                duration = max(ahead.duration, BRIEFEST * self.duration)
                if ahead.is_regular and (opened := self.passages.onto(closed[0], start, duration)):
                    start = opened.end
            wall, duration = self._nearest_wall(branch, start, branch.walls)
            passage = self.passages.up_to(wall, start, duration) if wall else None
        if not passage:
            branch.refused |= {move}
            return None
        branch.optional = tuple(exit for exit in branch.optional if exit is not move)
        limits = branch.limits and embedded(branch.limits, passage.end.ids, passage.end.degree)
        return self.jumps.through(branch, move, stacked(passage.end, limits), False)
