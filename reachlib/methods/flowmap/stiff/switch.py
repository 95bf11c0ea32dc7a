"""When a piece turns from explicit steps to implicit ones. Any choice is sound."""

from contextlib import suppress

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.run import Run
from reachlib.driver.loop import MAX_STEPS
from reachlib.kernels.flow_steps import GOING, TOO_SHORT, UNPROVED
from reachlib.methods.flowmap.carrier import Batch, Carrier, Course
from reachlib.methods.flowmap.stiff.links import went_implicit
from reachlib.methods.flowmap.stiff.stretch import LEAST_EXPLICIT, PATIENCE, Stretch
from reachlib.model import Start, System
from reachlib.simulation.validated.implicit.modes import LIMITED, MOST_COORDINATES, decay_rate
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory

FIRST_WAIT = 64  # explicit steps, in which the fast modes die out
MANY_STEPS = 1500  # explicit ones still to go; fewer take less time than a stretch of implicit ones
GAIN = 20  # explicit steps that an implicit one must replace, to pay for itself
MOST_FAILURES = 4  # of stretches in a row; a thousand explicit steps have then passed any initial layer
DEAR = 20_000  # explicit steps, that an attempt does not take if a finer one follows
_REMEDY = "Try a smaller initial set, tolerance or horizon, or make the fast states algebraic."
_UNPROVED, _TOO_WIDE = "no implicit one could be proved", "the set is too wide for implicit ones"
SUDDEN = 30  # times: a fall in the steps' length that marks a turn
SCOUT_BATCHES = 20  # of steps along one solution, to find stiffness beyond a turn
EARLY = 1e-3  # of the run


class Switch:
    """Watches the explicit steps of one piece."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier, self._waited, self._patience, self._failed_at = carrier, 0, FIRST_WAIT, np.nan
        self._failures, self._trouble = 0, ""

    def due(self, course: Course, now: float) -> Stretch | None:
        """Where stiffness limits the steps, and many are left. Each look in vain doubles the next wait."""
        length, left = course.pace[0], abs(self._carrier.system.problem.horizon - now)
        if self._carrier.plan.implicit and np.isnan(self._failed_at):
            return Stretch(self._carrier, course, now, length, 0.0)
        if self._waited < self._patience or left < MANY_STEPS * length:
            return None
        self._waited, self._patience = 0, 2 * self._patience
        if self._rate(course) * length < LIMITED:
            return None
        too_large, last = self._carrier.system.size > MOST_COORDINATES, self._carrier.plan.last
        is_dear = left > length * (MAX_STEPS if last else DEAR)
        if is_dear and (too_large or self._failures >= MOST_FAILURES):
            why = f"implicit ones take at most {MOST_COORDINATES} coordinates" if too_large else self._trouble
            cause = f"the system is so stiff that explicit steps would number {left / length:.1g}, and {why}"
            raise Stop(cause, _REMEDY, final=last)
        if too_large:
            return None
        return Stretch(self._carrier, course, now, 3 * GAIN * length, GAIN * length)

    def instead_of(self, batch: Batch, course: Course, now: float) -> Stretch | None:
        """Where explicit steps got too short for the run's length, early on or from stiffness."""
        self._waited += len(batch.steps)
        system, duration = self._carrier.system, self._carrier.settings.duration
        forced = batch.course.pace[2] > course.pace[2]
        is_short = forced or batch.status in (UNPROVED, TOO_SHORT)
        if not is_short or now == self._failed_at or system.size > MOST_COORDINATES:
            return None
        early = abs(batch.reached - system.problem.start_time) < EARLY * duration
        scales = self._rate(batch.course) * duration
        suspect = (early and (scales > 1 / EARLY or not forced)) or scales > 1 / LEAST_EXPLICIT
        if not suspect:
            return None
        return Stretch(self._carrier, course, now, min(course.pace[0], LEAST_EXPLICIT * duration), 0.0)

    def ended(self, stretch: Stretch, now: float) -> None:
        self._waited, self._failed_at = 0, now
        self._failures, self._trouble = self._failures + 1, _UNPROVED if stretch.blame is None else _TOO_WIDE
        if stretch.taken > 2 * PATIENCE and stretch.status == GOING:
            self._patience, self._failures = FIRST_WAIT, 0

    def _rate(self, course: Course) -> float:
        system = self._carrier.system
        return decay_rate(
            system.function, np.append(course.model.polynomial[:, 0], system.input_center), system.size
        )


def turns_into_stiffness(system: System, start: Start, run: Run, budget: Budget) -> bool:
    """Whether explicit steps stopped at a sudden turn, after which the center's solution is stiff.

    Such a run, like that of an ignition, needs implicit steps before it is stiff, for their detour.
    """
    if run.status == "complete" or not run.segments or went_implicit(run):
        return False
    lengths = [abs(segment.t_end - segment.t_start) for segment in run.segments]
    if max(lengths) < SUDDEN * lengths[-1]:
        return False
    center, horizon = system.start_of(start).center, system.problem.horizon
    with suppress(Stop, Unproved), budget.watching():
        scout = ValidatedTrajectory(system, start.time, center, center, tolerance=1e-9)
        for _ in range(SCOUT_BATCHES):
            scout.steps(horizon)
            rate = decay_rate(system.function, np.append(scout.center, system.input_center), system.size)
            if rate * abs(horizon - scout.now) > MANY_STEPS or scout.now == horizon:
                return scout.now != horizon
    return False
