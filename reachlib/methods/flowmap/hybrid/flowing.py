"""One step of a branch: how long it is, and how the exits that it meets are crossed."""

import math

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Step, next_time
from reachlib.methods.flowmap.hybrid.algebra import rows, stacked
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.contacts import Contact, keeps_receding
from reachlib.methods.flowmap.hybrid.formulas import box_around
from reachlib.methods.flowmap.hybrid.limits import latest_limits
from reachlib.methods.flowmap.hybrid.scaling import Scaling
from reachlib.methods.flowmap.hybrid.steppers import SHORTEST, Steppers, model_of, next_length
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Move, Surface
from reachlib.methods.flowmap.hybrid.sweep import Sweep
from reachlib.methods.flowmap.hybrid.watch import Seen, Watch, look
from reachlib.model import DomainError

EARLY = 0.25  # of a contact's length: one that begins no later in its step is taken as it is
CLEARANCE = 0.01  # of a contact's length, by which a step stops short of it
LEAST_BLURRED = 1e-3  # of the run, down to which a guard halves a step; ten times that if the set is to blame
LEAST_DOUBTED = 0.01  # of the usual step: a doubt that is left by then stays


class Flowing:
    def __init__(self, watch: Watch, steppers: Steppers, budget: Budget) -> None:
        self.watch, self.jumps, self.steppers, self.budget = watch, watch.jumps, steppers, budget
        self.scaling = Scaling(watch, steppers, budget)

    def advance(self, branch: Branch) -> list[Branch]:
        """The branches that go on, with this one among them unless it has ended. May raise Split."""
        if (going := self._before_step(branch)) is not None:
            return going
        try:
            step = self._step(branch)
        except (Stop, DomainError):  # the trouble may lie beyond a wall
            self.budget.tick()
            if (going := self._instead_of_step(branch, None)) is None:
                raise
            return going
        unknown = [exit for exit in branch.watched if branch.clear.get(exit, -math.inf) < step.t_end]
        exits = [exit for exit in unknown if exit not in branch.ticks]
        if self._blurs(branch, step, exits):
            branch.longest, branch.stepper = (step.t_end - branch.now) / 2, None
            return [branch]
        seen = look(branch, step, exits)
        if seen.contacts and self._is_too_long(branch, seen):
            branch.stepper = None
            return [branch]
        branch.refused &= {contact.exit for contact in seen.contacts}
        if seen.contacts and (going := self._instead_of_step(branch, seen)) is not None:
            return going
        return self._accept(branch, seen)

    def _before_step(self, branch: Branch) -> list[Branch] | None:
        if branch.now < branch.pause:
            return self.scaling.early(branch)
        expected = [exit for exit in branch.watched if branch.clear.get(exit, math.inf) <= branch.now]
        branch.pause, branch.clear = math.inf, {}
        return self.scaling.cross(branch, expected)

    def _instead_of_step(self, branch: Branch, seen: Seen | None) -> list[Branch] | None:
        going = self.scaling.cross(
            branch, [contact.exit for contact in seen.contacts] if seen else branch.watched
        )
        branch.stepper = branch.stepper if going is None else None
        return going

    def _step(self, branch: Branch) -> Step:
        ends = [branch.pause, branch.deadline, *(late for _, late in branch.ticks.values())]
        instant = branch.instant
        ends.append(instant.time if instant and instant.time is not None else branch.now + self.jumps.run)
        stepper = branch.stepper or self.steppers.starting(branch.system, branch.model, branch.length)
        branch.stepper = stepper
        return stepper.advance(branch.now, next_time(branch.now, min(ends), branch.longest))

    def _blurs(self, branch: Branch, step: Step, exits: list[Exit]) -> bool:
        """Whether the flow has allowed a step that is too long for the series of a guard that it may meet."""
        guards = {exit: exit.conditions if isinstance(exit, Move) else exit.level for exit in exits}
        guards = {exit: guard for exit, guard in guards.items() if guard.has_series}
        length = step.t_end - branch.now
        if not guards or length <= max(LEAST_BLURRED * self.jumps.run, 64 * math.ulp(branch.now)):
            return False
        box = box_around(branch.system, step.enclosure)
        return any(
            guard.is_blurred(branch.sweep(step).region()[0])
            and (length > 10 * LEAST_BLURRED * self.jumps.run or not guard.is_blurred(branch.model))
            for exit, guard in guards.items()
            if exit.may_meet(box)
        )

    def _is_too_long(self, branch: Branch, seen: Seen) -> bool:
        """Whether to take a shorter step instead: up to where a contact begins, or to remove a doubt."""
        now, length, shortest = branch.now, seen.step.t_end - branch.now, SHORTEST * self.jumps.run
        if length <= max(shortest, 64 * math.ulp(now)):
            return False
        if any(contact.is_doubtful for contact in seen.contacts):
            branch.longest = length / 2
            if length > LEAST_DOUBTED * min(branch.length, self.jumps.run):
                return True
        late = {}
        for exit, low, high, *_ in seen.contacts:
            time = (
                now + length * (low - CLEARANCE * (high - low)) * (1 - 1e-9) - 4 * math.ulp(abs(now) + length)
            )
            if low > EARLY * (high - low) and time > now + shortest:
                late[exit] = time
        if late:
            branch.clear = {**branch.clear, **dict.fromkeys(seen.missed, seen.step.t_end), **late}
            branch.pause = min(branch.pause, *late.values())
        return bool(late)

    def _accept(self, branch: Branch, seen: Seen) -> list[Branch]:
        """Take the step as it is. What meets an exit in it goes through, and the rest goes on."""
        assert branch.stepper
        step, walls = seen.step, [contact for contact in seen.contacts if contact.exit in branch.walls]
        going = self.watch.take(branch, seen, crop=bool(walls))
        branch.receding = frozenset(
            exit for exit in seen.missed if seen.sweep and keeps_receding(branch, exit, seen.sweep)
        )
        branch.length = next_length(branch.stepper, step, branch.now)
        branch.now, branch.current, branch.model = step.t_end, step.end, model_of(branch.stepper, step.end)
        branch.arrival, branch.spared, branch.longest = None, frozenset(), math.inf
        plan = self.steppers.plan
        plan.sizes = np.maximum(plan.sizes, branch.model.size_from(0))
        ticks = {wall: late for wall, (early, late) in branch.ticks.items() if early <= branch.now}
        for wall in ticks:
            going += self.jumps.at_tick(branch, wall, seen.box)
        is_over = any(late <= branch.now for late in ticks.values())
        if is_over or (seen.sweep and walls and not _survives(branch, seen.sweep, walls)):
            return going
        return [*going, branch]


def _survives(branch: Branch, sweep: Sweep, walls: list[Contact]) -> bool:
    """Limit the branch to what is within the walls after a step, and at the end of each contact in it."""
    region = branch.region
    for wall, _, high, *_ in walls:
        if high < 1 and isinstance(wall, Surface) and wall.time is None:
            region = stacked(region, rows(wall.appended(sweep.at(high)), [-1]))
    if not (inside := branch.cut_off(region)):
        return False
    if np.array_equal(inside.ids, branch.model.ids):
        branch.limit_to(inside)
    elif branch.gathered and any(contact.high == 1 for contact in walls):  # new factors would end the contact
        branch.limit_to(latest_limits(branch.confined(region), branch.system.size))
    else:
        branch.hold(inside)
    return True
