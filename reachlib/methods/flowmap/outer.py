"""`flowmap`: attempts of growing accuracy, until the errors are a small share of the final set."""

import functools
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Stepper, furthest
from reachlib.core.options import option
from reachlib.core.run import Rounding, Run
from reachlib.driver.loop import Driver, HybridMethod
from reachlib.kernels.rounding import NOTHING
from reachlib.methods.flowmap.plan import WORK_PER_SECOND, Plan
from reachlib.methods.flowmap.point import PointStepper, follows_one_solution, point_run
from reachlib.methods.flowmap.stepper import start_stepper
from reachlib.model import Problem, Start, System
from reachlib.sets import PolyZonotope, Set, SetUnion

ATTEMPTS = 4
HYBRID_ATTEMPTS = 2  # most of the error then comes from the guards, which no accuracy helps
MOST_REBASED = 6  # coordinates; beyond, a cross-section fits too loosely
FIRST_SPLITS = 31  # a first attempt that needs more is better begun again
SPLITTING_WORK = 0.008 * WORK_PER_SECOND  # for each piece that `max_pieces` allows
CHEAP_WORK = 0.1 * WORK_PER_SECOND  # an attempt that cost more is not repeated for as little
MOST_PATIENCE = 5  # times the tolerance, that the dearest attempt may miss it by


@dataclass(frozen=True, slots=True, kw_only=True)
class FlowMap(HybridMethod):
    """The solution as a polynomial in the initial factors, plus small errors. Rounding is enclosed.

    Attributes:
        tolerance: The share of the final set's width that errors should stay below. Smaller is tighter
            and slower.
        max_pieces: The most pieces that the initial set is split into. It also bounds the time spent on them.
    """

    name: ClassVar[str] = "flowmap"
    rounding: ClassVar[Rounding] = "rigorous"
    takes: ClassVar[frozenset[str]] = frozenset({"inputs", "parameters", "discrete", "timed", "hybrid"})

    tolerance: float = option(0.01, above=0, most=1)
    max_pieces: int = option(2048, least=1, most=100_000)

    def stepper(self, system: System, start: Set) -> Stepper:
        """One with no budget for splitting."""
        if follows_one_solution(system, start):
            return PointStepper(system, start)
        return start_stepper(Plan(accuracy=self.tolerance / 10, tolerance=self.tolerance), system, start)

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        if type(self).stepper is not FlowMap.stepper:  # the attempts below would pass over a subclass's own
            return HybridMethod.run(self, problem, start, budget)
        system = System(problem, start.mode)
        if (single := point_run(system, start, self, budget)) is not None:
            return single
        # From a point the errors are the whole set, and with inputs they hold the inputs' effect too.
        refinable = len(start.shape.ids) > 0 and not system.input_radius.any()
        attempts = 1 if not refinable else HYBRID_ATTEMPTS if problem.is_hybrid else ATTEMPTS
        accuracy, rebasing, best, looseness = self.tolerance / 10, False, None, math.inf
        with suppress(Stop), budget.watching():  # the driver meets the same stop, and reports it
            if not system.lowered.products:
                accuracy /= 100  # a linear system pays for accuracy with a few more steps only
        for attempt in range(attempts):
            first, last = attempt == 0, attempt == attempts - 1
            plan = self._plan(accuracy, first=first, last=last, rebasing=rebasing)
            run = Driver(system, start, self, functools.partial(start_stepper, plan), budget).run()
            before, best = looseness, furthest(best, run, budget)
            looseness = _looseness(run)
            if looseness < before:
                best = run
            if budget.over or budget.hopeless or self._settled(plan, before, looseness):
                break
            splitting_failed = run.status == "stopped" and not (first and plan.may_split)
            if splitting_failed and system.size <= MOST_REBASED:
                rebasing = not problem.is_hybrid
            # Errors fall in proportion to the accuracy: aim at a third of the tolerance, in steps of 4 to 10.
            accuracy /= min(max(3 * looseness / self.tolerance, 4), 10)
        assert best is not None
        return best

    def _plan(self, accuracy: float, *, first: bool, last: bool, rebasing: bool) -> Plan:
        """The schedule: early attempts are cheap and give up soon, and later ones spend more."""
        if rebasing:  # pieces split when they bend, and their errors become factors
            split_above, give_up_above = 300.0, 1.0
        else:  # a first attempt bets that the errors of a low degree will not matter
            split_above, give_up_above = 30.0 if first else 1.0, 0.1
        if last:  # a loose set is better than none; and without refinement, errors are not a fault
            give_up_above = math.inf if first else 100.0
        return Plan(
            accuracy=accuracy,
            tolerance=self.tolerance,
            split_above=split_above,
            splits=min(self.max_pieces - 1, FIRST_SPLITS if first and not last else self.max_pieces),
            rebasing=rebasing,
            most_work=SPLITTING_WORK * self.max_pieces,
            give_up_above=give_up_above,
        )

    def _settled(self, plan: Plan, before: float, looseness: float) -> bool:
        """Whether another attempt is not worth its cost. `before` is the looseness of the one before."""
        patience = min(max(plan.work / CHEAP_WORK, 1), MOST_PATIENCE)
        tight_enough = looseness <= patience * self.tolerance
        last_resort_worked = plan.rebasing and looseness < math.inf
        gained_little = before < math.inf and looseness > before / 2  # so accuracy is not what is lacking
        return tight_enough or last_resort_worked or gained_little


def _looseness(run: Run) -> float:
    """The largest share of the final set's width that is error; infinite for a stopped run."""
    if run.status == "stopped":
        return math.inf
    box = run.final.bounding_box(bounds="interval")
    parts = run.final.parts if isinstance(run.final, SetUnion) else [run.final]
    errors = np.max(
        [np.abs(part.independent).sum(axis=1) for part in parts if isinstance(part, PolyZonotope)], axis=0
    )
    return float((errors / (box.radius + 1e-9 * np.abs(box.center) + NOTHING)).max())
