"""The loop of a hybrid run: a branch enters its mode, flows, and stops at instants."""

import heapq
import math
from collections.abc import Callable

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.method import Method, Split, Step, Stepper
from reachlib.driver.loop import Driver
from reachlib.driver.pieces import Piece
from reachlib.methods.flowmap.hybrid.algebra import from_set
from reachlib.methods.flowmap.hybrid.arrival import Arrival, fixed_at_start
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.entering import enter
from reachlib.methods.flowmap.hybrid.flowing import Flowing
from reachlib.methods.flowmap.hybrid.formulas import box_of
from reachlib.methods.flowmap.hybrid.jumps import Jumps
from reachlib.methods.flowmap.hybrid.limits import feasible
from reachlib.methods.flowmap.hybrid.merging import absorb
from reachlib.methods.flowmap.hybrid.paving import paved
from reachlib.methods.flowmap.hybrid.simplifying import simplified
from reachlib.methods.flowmap.hybrid.steppers import Steppers, model_of
from reachlib.methods.flowmap.hybrid.surfaces import Surface
from reachlib.methods.flowmap.hybrid.watch import Watch, look
from reachlib.methods.flowmap.plan import WORK_PER_SECOND, Plan
from reachlib.methods.flowmap.stepper import outgrown
from reachlib.model import Start, System
from reachlib.sets import Set
from reachlib.sets.operations import as_polynomial

FREE_FACTORS = 4  # from choices: with more, their number limits the degree, and no later attempt gains
MOST_ERRORS = 3.0  # times a state's greatest size: such a set would meet every guard at once
DUST = 1e-9  # of the largest state: a smaller one may be nothing but error
BRANCH_WORK = 2e-3 * WORK_PER_SECOND  # of making a branch, besides its steps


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
        self.plan, self.arrived, self._system = plan, list[Branch](), system
        self._give_up_above, plan.give_up_above = min(plan.give_up_above, MOST_ERRORS), math.inf
        self.jumps = Jumps(system, tolerance=min(plan.tolerance / 4, 2 * plan.accuracy))
        self.watch = Watch(self.tube, self.jumps)
        self.flowing = Flowing(self.watch, Steppers(plan), budget)

    def arrivals(self) -> list[Set]:
        regions = [branch.region for branch in self.arrived]
        return [region.as_set() for region in paved(regions, self._system.size, self.plan.tolerance / 2)]

    def advance(self, piece: Piece) -> list[Piece]:
        if not isinstance(piece, Branch):
            return [self._first(piece)]
        if piece.sides is None:
            self.check_jumps(piece)
            return self.enter(piece)
        self.watch.crowd = max(len(self.waiting) - self.splits, 0)
        try:
            going = self._onward(piece)
        except Split as split:
            return [*self.watch.release(piece, True), *self._divided(piece, split)]
        return [*self.watch.release(piece, not any(branch is piece for branch in going)), *going]

    def _first(self, piece: Piece) -> Branch:
        model, system = from_set(as_polynomial(piece.current)), piece.system
        return Branch(
            system=system,
            exits=self.jumps.exits(system.mode),
            now=piece.now,
            current=piece.current,
            model=model,
            domain=piece.domain,
            arrival=Arrival(
                None, None, False, box_of(system, model), fixed_at_start(self.problem, self.start)
            ),
        )

    def entered(self, piece: Piece) -> list[Piece]:
        assert isinstance(piece, Branch)
        self.plan.work += BRANCH_WORK
        admitted = self.admit(piece) if piece.entered_by else [piece]
        going = [new for branch in admitted for new in enter(self.jumps, branch)]
        for branch in [new for new in going if new.sides is not None]:
            if branch.instant and branch.instant.time == branch.now:  # no step will see these states
                still = Step(branch.now, branch.current, branch.current)
                going += self.watch.take(branch, look(branch, still, branch.watched))
        return [*going]

    def admit(self, branch: Branch) -> list[Branch]:
        """Every branch that has just jumped passes here before it enters its mode, or is merged into one."""
        others = [other for _, _, other in self.waiting if isinstance(other, Branch)]
        if gone := {
            id(other) for other in absorb(branch, others, self.plan.tolerance, self.jumps.has_choices)
        }:
            self.waiting[:] = [entry for entry in self.waiting if id(entry[2]) not in gone]
            heapq.heapify(self.waiting)
            if self.jumps.has_choices:
                self._exhaust()
        stay = 0.0 if branch.history.idle else sum(branch.history.stays[-1:])
        branch.hold(
            simplified(branch.region, branch.system.size, self.plan.accuracy, stay and stay / self.jumps.run)
        )
        if len(branch.model.ids) > len(self.start.shape.ids) + FREE_FACTORS:
            self._exhaust()
        self._check_errors(branch)
        return [branch]

    def _exhaust(self) -> None:
        """The errors now come from choices, so a finer attempt would gain nothing."""
        self.plan.exhausted, self._give_up_above = True, MOST_ERRORS

    def _check_errors(self, branch: Branch) -> None:
        """A set on a guard is flat, so its errors are measured against the states' sizes so far."""
        if len(self.start.shape.ids) and not branch.system.input_radius.any():
            sizes = np.maximum(self.plan.sizes, branch.model.size_from(0))
            if (branch.model.error_radius > self._give_up_above * sizes)[sizes > DUST * sizes.max()].any():
                raise outgrown()

    def _onward(self, branch: Branch) -> list[Branch]:
        if (instant := branch.instant) and instant.time == branch.now:
            return self._at_instant(branch, instant)
        if branch.now >= branch.deadline:
            return []
        self.check_pace(branch)
        return self.flowing.advance(branch)

    def _at_instant(self, branch: Branch, instant: Surface) -> list[Branch]:
        """Of the timed transitions that are due together, a trajectory takes at most one."""
        moves = [move for move in instant.moves if id(move.transition) not in branch.spent]
        timed = [move for move in moves if move.gate.time is not None]
        branch.spent |= {id(move.transition) for move in timed}
        region = branch.region
        going = [
            new
            for move in moves
            for new in self.jumps.taking(branch, move, None, region, is_transversal=True, at_once=True)
        ]
        if any(not move.conditions.function.outputs for move in timed):
            return going
        if instant.time == self.problem.horizon:
            self.arrived.append(branch)
        elif not instant.is_invariant:  # what was gathered or swept so far ends at this wall
            going += self.watch.release(branch, True)
            branch.optional, branch.refused = tuple(branch.exits.optional), frozenset()
            branch.walls = tuple(wall for wall in branch.walls if wall is not instant)
            going.append(branch)
        return going

    def _divided(self, branch: Branch, split: Split) -> list[Branch]:
        going, limits = [], branch.limits
        for side, half in zip((-1.0, 1.0), self.divide(branch, split), strict=True):
            assert isinstance(half, Branch)
            half.model, half.refused, half.family = (
                model_of(half.stepper, half.current),
                frozenset(),
                object(),
            )
            if limits and split.factor in limits.ids:
                half.limits = limits.half(limits.ids.tolist().index(split.factor), side)
            if not half.limits or feasible(half.limits) is not None:
                going.append(half)
        return going
