"""Crossing an exit in one piece, by passages: to which wall, and what else is met on the way."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.method import Split
from reachlib.kernels.rounding import NOTHING
from reachlib.methods.flowmap.hybrid.algebra import embedded, stacked, top_degree
from reachlib.methods.flowmap.hybrid.branch import Branch, as_set
from reachlib.methods.flowmap.hybrid.formulas import box_of
from reachlib.methods.flowmap.hybrid.limits import as_limits, feasible, latest_limits, with_last_negated
from reachlib.methods.flowmap.hybrid.passage import Passage, Passages, forecast
from reachlib.methods.flowmap.hybrid.steppers import SHORTEST, Steppers
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Move, Surface
from reachlib.methods.flowmap.hybrid.watch import Watch, look
from reachlib.methods.flowmap.taylor_model import TaylorModel

BRIEFEST = 1e-4  # of the run, as which a passage counts: its steps get their share of the errors by that
SOONEST = 1.5  # times as long as the nearest wall takes, that a passage to another may take
AT_CORNER = 4.0  # the like, for a second wall that is met on the way to the first
DRAWN_OUT = 5  # the least degree at which a set counts as hard to follow


class Scaling:
    def __init__(self, watch: Watch, steppers: Steppers, budget: Budget) -> None:
        self.watch, self.jumps, self.steppers = watch, watch.jumps, steppers
        self.passages, self.plan = Passages(steppers.plan, budget), steppers.plan

    def early(self, branch: Branch) -> list[Branch] | None:
        """Cross before any contact, if a set that speeds up toward a wall needs the highest degree."""
        model = branch.model
        if branch.hurried or branch.arrival or model.degree < max(top_degree(len(model.ids)), DRAWN_OUT):
            return None
        near = [wall for wall in branch.walls if not wall.steady_rate and forecast(wall, model).is_near]
        branch.hurried = bool(near)
        return self.cross(branch, near)

    def cross(self, branch: Branch, met: Sequence[Exit]) -> list[Branch] | None:
        """What goes on after one of these exits is dealt with; None if none can be. May raise Split."""
        met = [exit for exit in met if exit not in branch.refused]
        for move in met:
            if isinstance(move, Move) and (going := self._any_time(branch, move)) is not None:
                return [*going, branch]
        if not (nearest := self._nearest_wall(branch, branch.model, met)):
            return None
        wall, duration = nearest
        passage = self.passages.onto(wall, branch.model, duration)
        if passage and wall.time is not None:  # each step's tube can be cut at a time, and loses little
            passage = None if passage.has_lost(self.plan.tolerance, branch.model) else passage
        elif passage:
            self._split_if_rough(branch, passage)
        if not passage or (going := self._passed(branch, wall, passage)) is None:
            branch.refused |= {wall}
            return None
        return going

    def _nearest_wall(
        self, branch: Branch, model: TaylorModel, among: Sequence[Exit], slack: float = SOONEST
    ) -> tuple[Surface, float] | None:
        """One that the whole model seems to reach regularly and first; and a duration for the passage."""
        if not any(exit in branch.walls for exit in among):
            return None
        forecasts, run = {wall: forecast(wall, model) for wall in branch.walls}, self.jumps.run
        soonest = min(
            (found.duration for wall, found in forecasts.items() if found.is_regular or wall.time is None),
            default=0.0,
        )
        latest = min(slack * soonest + SHORTEST * run, branch.deadline - branch.now)
        durations = {
            wall: found.duration
            for wall, found in forecasts.items()
            if wall in among and found.is_regular and found.duration <= latest
        }
        if not durations:
            return None
        wall = min(durations, key=durations.__getitem__)
        stay = branch.now - branch.history.began(branch.system.problem)
        return wall, max(durations[wall], stay / 4, BRIEFEST * run)

    def _split_if_rough(self, branch: Branch, passage: Passage) -> None:
        """Halve the branch itself where the highest degree could not follow its passage, and that shows."""
        model, end, plan = branch.model, passage.end, self.plan
        scale = np.maximum(model.size_from(1), end.size_from(1)) + 1e-9 * end.size_from(0) + NOTHING
        old = max((model.error_radius / scale).max(), plan.tolerance / 4)
        if not (passage.is_rough and (end.error_radius > 2 * old * scale).any() and len(end.ids)):
            return
        plan.wanted_split = True
        if plan.may_split and np.array_equal(end.ids, model.ids):
            plan.splits, factor = plan.splits - 1, int(end.roughness(scale).argmax())
            halves = [model.half(factor, side) for side in (-1.0, 1.0)]
            steppers = [self.steppers.starting(branch.system, half, branch.length) for half in halves]
            raise Split(int(model.ids[factor]), list(zip(steppers, map(as_set, halves), strict=True)))

    def _passed(self, branch: Branch, wall: Surface, passage: Passage) -> list[Branch] | None:
        """The passage holds the rest of the branch's life, so its steps show all else that it may meet."""
        passing = dataclasses.replace(branch, now=0.0, in_step=False, gathered={})
        passing.arrival, passing.spared, passing.receding = None, frozenset(), frozenset()
        others = [exit for exit in passing.watched if exit is not wall]
        steps = [look(passing, step, others) for step in passage.steps]
        at_start = [c.exit for c in steps[0].contacts if c.low == 0 and isinstance(c.exit, Surface)]
        if (branch.arrival or branch.receding) and any(exit.time is None for exit in at_start):
            return None  # only an ordinary step can use what is known of the arrival
        going, done = self._through(branch, passing, wall, passage), set[Exit]()
        for exit in dict.fromkeys(contact.exit for seen in steps for contact in seen.contacts):
            if (found := self._aside(branch, passing, exit)) is not None:
                going, done = going + found, done | {exit}
        for seen in steps:
            left = [contact for contact in seen.contacts if contact.exit not in done]
            going += self.watch.take(passing, seen._replace(contacts=left))
            passing.now = seen.step.t_end
            going += self.watch.release(passing, seen is steps[-1])
        return going

    def _aside(self, branch: Branch, passing: Branch, exit: Exit) -> list[Branch] | None:
        """All that takes a second exit, by a passage of its own. The walls' limits then share the set out."""
        if exit in branch.refused:
            return None
        if isinstance(exit, Move):
            return self._any_time(branch, exit)
        nearest = self._nearest_wall(branch, branch.model, [exit], AT_CORNER) if exit.leads_on else None
        passage = self.passages.onto(exit, branch.model, nearest[1]) if nearest else None
        return self._through(branch, passing, exit, passage) if passage and not passage.is_rough else None

    def _through(self, branch: Branch, passing: Branch, wall: Surface, passage: Passage) -> list[Branch]:
        """The walls are limits at the start too, since a passage takes what is beyond one backward."""
        size = branch.system.size
        start = latest_limits(branch.confined(branch.region), size)
        limits = as_limits(start, size) if len(start.polynomial) > size else None
        return self.jumps.through(passing, wall, stacked(passage.end, limits), True)

    def _any_time(self, branch: Branch, move: Move) -> list[Branch] | None:
        """One branch for all times at which a move may be taken before a wall; None if that fails."""
        start = self._opened(branch, move)
        nearest = self._nearest_wall(branch, start, branch.walls)
        passage = self.passages.up_to(nearest[0], start, nearest[1]) if nearest else None
        if not passage or passage.has_lost(self.plan.tolerance, start):
            branch.refused |= {move}
            return None
        branch.optional = tuple(exit for exit in branch.optional if exit is not move)
        limits = branch.limits and embedded(branch.limits, passage.end.ids, passage.end.degree)
        return self.jumps.through(branch, move, stacked(passage.end, limits), False)

    def _opened(self, branch: Branch, move: Move) -> TaylorModel:
        """The branch where a condition that holds for none of its states begins to; else as it is."""
        model, size = branch.model, branch.system.size
        box = box_of(branch.system, model)
        for opening in move.openings:
            if opening.level.bounds(box)[0][0] >= 0 or not (ahead := forecast(opening, model)).is_regular:
                continue
            if feasible(as_limits(with_last_negated(opening.appended(branch.region)), size)) is None:
                duration = max(ahead.duration, BRIEFEST * self.jumps.run)
                if passage := self.passages.onto(opening, model, duration):
                    return passage.end
        return model
