"""`polytopes`: attempts of growing effort, until extremal trajectories nearly fill the final box."""

import functools
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.growth import ends_soon
from reachlib.core.method import Stepper, furthest
from reachlib.core.options import option
from reachlib.core.run import Rounding, Run
from reachlib.driver.loop import Driver, OuterMethod
from reachlib.methods.flowmap.plan import WORK_PER_SECOND
from reachlib.methods.polytopes.guides import Guides, tightness
from reachlib.methods.polytopes.plan import CORNERS, Plan, parts_of
from reachlib.methods.polytopes.stepper import PolytopeStepper
from reachlib.model import Problem, Start, System
from reachlib.model.numbers import round_down, round_up
from reachlib.model.start import exact_hull
from reachlib.sets import Interval, Polytope, Set

MORE_EFFORT = 3
MORE_WORK = 5  # what that costs: three times the cells or corners, in more steps
MOST_EFFORT = 81  # then a hull has more faces than its kernel takes
WORK = 5.0 * WORK_PER_SECOND  # over the tolerance, for all attempts together
WORTHWHILE = 0.3  # of the tolerance: an attempt that gained less is the last


@dataclass(frozen=True, slots=True, kw_only=True)
class Polytopes(OuterMethod):
    """For large time-varying inputs: a box and finer polytopes that cut each other. Rounding is enclosed.

    Attributes:
        tolerance: The share of the final widths that may be left unreached. Smaller is tighter, and allows
            more work in proportion.
    """

    name: ClassVar[str] = "polytopes"
    rounding: ClassVar[Rounding] = "rigorous"
    takes: ClassVar[frozenset[str]] = frozenset({"inputs", "parameters", "timed"})

    tolerance: float = option(0.15, least=1e-3, most=1)

    def stepper(self, system: System, start: Set) -> Stepper:
        """That of a first attempt."""
        return PolytopeStepper(system, start, Plan(1.0, _instants(system.problem)))

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        if type(self).stepper is not Polytopes.stepper:  # the attempts below would pass over a subclass's own
            return OuterMethod.run(self, problem, start, budget)
        system, guides = System(problem, start.mode), None
        with suppress(Stop), budget.watching():  # the driver meets the same stop, and reports it
            guides = Guides.of(problem, with_costates=problem.start_set.dim in CORNERS)
        best, left = None, WORK / self.tolerance
        for attempt in itertools.count():
            plan = Plan(MORE_EFFORT**attempt, _instants(problem), guides)
            steppers = functools.partial(_stepper, plan, [start.region or _initial_region(problem, start)])
            run = Driver(system, start, self, steppers, budget).run()
            gain = _gain(best, run) if best else math.inf
            best = run if run.status == "complete" and gain > 0 else furthest(best, run, budget)
            left -= plan.work
            if budget.over or budget.hopeless or plan.effort == MOST_EFFORT:
                break
            if left < (MORE_WORK * plan.work if best.status == "complete" else 0):  # to finish matters more
                break
            if gain < WORTHWHILE * self.tolerance or self._is_settled(best, guides, budget):
                break
        assert best is not None
        return best

    def _is_settled(self, run: Run, guides: Guides | None, budget: Budget) -> bool:
        if run.status == "stopped":
            return ends_soon(run, budget)
        return not run.segments or bool(guides and tightness(run, guides.widths) >= 1 - self.tolerance)


def _instants(problem: Problem) -> frozenset[float]:
    return frozenset([problem.horizon, *(move.time for move in problem.transitions if move.time is not None)])


def _initial_region(problem: Problem, start: Start) -> Polytope:
    """Cut by the ranges as they were written, so that no rounding takes it below a level of 0."""
    lower, upper = zip(*exact_hull(problem), strict=True)
    box = Interval(list(map(round_down, lower)), list(map(round_up, upper)))
    return Polytope(*parts_of(start.enclosure, box.dim)[0], box)


def _stepper(plan: Plan, regions: list[Set], system: System, start: Set) -> Stepper:
    """The first of a run gets the region that the run starts from, which is tighter than the driver's set."""
    return PolytopeStepper(system, start, plan, regions.pop() if regions else None)


def _gain(earlier: Run, later: Run) -> float:
    """The share by which the later is narrower in some state, or got further."""
    if earlier.status == later.status == "complete":
        before, after = earlier.final.bounding_box(), later.final.bounding_box()
        floor = 1e-9 * np.abs(before.center) + 1e-100
        ratios = (after.width + floor) / (before.width + floor)
        return float(1 - ratios.min()) if np.log(ratios).sum() <= 0 else 0.0
    if later.status == "complete":
        return math.inf
    problem = later.problem
    return (later.reached_time - earlier.reached_time) / (problem.horizon - problem.start_time)
