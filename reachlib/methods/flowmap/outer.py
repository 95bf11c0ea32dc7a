"""`flowmap`: attempts of growing accuracy, until the errors are a small share of the final set."""

import dataclasses
import functools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.growth import NEAR, ends_soon
from reachlib.core.method import KINDS, Stepper, furthest, kinds_of
from reachlib.core.options import option
from reachlib.core.run import Rounding, Run
from reachlib.core.workers import Workers, working
from reachlib.driver.loop import Driver, HybridMethod
from reachlib.kernels.flow_steps import ORDER
from reachlib.kernels.rounding import NOTHING
from reachlib.methods.flowmap.algebraic import algebraic_stepper
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.discrete import MapStepper
from reachlib.methods.flowmap.edge import EdgeStepper
from reachlib.methods.flowmap.hybrid.driver import HybridDriver
from reachlib.methods.flowmap.plan import WORK_PER_SECOND, Plan, highest_degree
from reachlib.methods.flowmap.point import PointStepper, follows_one_solution, point_run
from reachlib.methods.flowmap.stepper import FlowStepper
from reachlib.methods.flowmap.stiff.links import went_implicit
from reachlib.methods.flowmap.stiff.switch import turns_into_stiffness
from reachlib.methods.flowmap.taylor_model import TaylorModel, influential_factors
from reachlib.model import Problem, Start, System
from reachlib.sets import PolyZonotope, Set, SetUnion
from reachlib.sets.operations import as_polynomial
from reachlib.specs.decide import decide, is_decided, with_witnesses

Goal = Literal["tight", "verdict"]

ATTEMPTS = 4
HYBRID_ATTEMPTS = 3  # some of the error then comes from the guards, which no accuracy helps
GIVE_UP_ABOVE = 0.1  # of the width: errors this large feed on themselves
LAST_GIVE_UP_ABOVE = 100.0  # a loose set is better than none
SPLITTING_WORK = 0.008 * WORK_PER_SECOND  # for each piece that `max_pieces` allows
CHEAP_WORK = 0.1 * WORK_PER_SECOND  # an attempt that cost more is not repeated for as little
PROMISING_INFLATION = 3.0  # runs that end within twice the true width stay well below it
PROMISING_SPLITS = 31  # no number of them helps once the inputs' effect is what is too wide
DETOURS = 2  # that may fail; pieces that end within a sudden turn would all try in vain
MOST_PATIENCE = 5  # times the tolerance, that the dearest attempt may miss it by


@dataclass(frozen=True, slots=True, kw_only=True)
class FlowMap(HybridMethod):
    """The solution as a polynomial in the initial factors, plus small errors. Rounding is enclosed.

    Attributes:
        tolerance: The share of the final set's width that errors should stay below. Smaller is tighter
            and slower.
        max_pieces: The most pieces that the initial set is split into. It also bounds the time spent on them.
        goal: "verdict" refines the sets only until the specifications are decided, if there are any.
        workers: How many cores carry the pieces. The result is the same for any number.
    """

    name: ClassVar[str] = "flowmap"
    rounding: ClassVar[Rounding] = "rigorous"
    takes: ClassVar[frozenset[str]] = frozenset(KINDS)

    tolerance: float = option(0.01, above=0, most=1)
    max_pieces: int = option(2048, least=1, most=100_000)
    goal: Goal = "tight"
    workers: int = option(1, least=1, most=256)

    def stepper(self, system: System, start: Set) -> Stepper:
        """One with no budget for splitting."""
        if not system.guess.size and follows_one_solution(system, start):
            return PointStepper(system, start)
        return start_stepper(Plan(accuracy=self.tolerance / 10, tolerance=self.tolerance), system, start)

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        if type(self).stepper is not FlowMap.stepper:  # the attempts below would pass over a subclass's own
            return HybridMethod.run(self, problem, start, budget)
        system = System(problem, start.mode)
        algebraic = "algebraic" in kinds_of(problem)
        if not algebraic and (single := point_run(system, start, self, budget)) is not None:
            return single
        with working(self.workers, budget) as workers:
            return self._attempts(system, start, budget, workers)

    def _run_while_promising(self, system: System, start: Start, budget: Budget) -> tuple[Run, bool]:
        """The one attempt under inputs, in few pieces, and given up as soon as their effect feeds on itself.

        Also returns whether it used up its pieces.
        """
        with working(self.workers, budget) as workers:
            plan = self._plan(self._first_accuracy(system, budget), True, True, workers)
            plan.most_inflation, plan.splits = PROMISING_INFLATION, PROMISING_SPLITS
            run = self._follow(system, start, plan, budget)
        return run, plan.splits <= 0

    def _follow(self, system: System, start: Start, plan: Plan, budget: Budget) -> Run:
        """One attempt."""
        if system.problem.is_hybrid and self.crossing == "scaling":
            return HybridDriver(system, start, self, _steppers(plan, start), budget, plan).run()
        return Driver(system, start, self, _steppers(plan, start), budget).run()

    def _first_accuracy(self, system: System, budget: Budget) -> float:
        with suppress(Stop), budget.watching():  # the driver meets the same stop, and reports it
            if not system.lowered.products:
                return self.tolerance / 1000  # a linear system pays for accuracy with a few more steps only
        return self.tolerance / 10

    def _attempts(self, system: System, start: Start, budget: Budget, workers: Workers | None) -> Run:
        problem, accuracy = system.problem, self._first_accuracy(system, budget)
        for_verdict = self.goal == "verdict" and bool(problem.specs)
        # From a point the errors are the whole set, and with inputs they hold the inputs' effect too.
        refinable = len(start.shape.ids) > 0 and not system.input_radius.any()
        attempts = (HYBRID_ATTEMPTS if problem.is_hybrid else ATTEMPTS) + for_verdict if refinable else 1
        best, found, looseness, implicit = None, None, math.inf, False
        for attempt in range(attempts):
            plan = self._plan(accuracy, attempt == 0, attempt == attempts - 1, workers)
            plan.detours = 0 if kinds_of(problem) & {"hybrid", "algebraic", "discrete"} else DETOURS
            plan.implicit = implicit
            run = self._follow(system, start, plan, budget)
            if attempt == 0 and plan.detours and turns_into_stiffness(system, start, run, budget):
                implicit, plan = True, dataclasses.replace(plan, implicit=True, wanted_split=False)
                run = furthest(run, self._follow(system, start, plan, budget), budget)
            before, looseness = looseness, _looseness(run, plan)
            stalled = best is not None and _stalled(best, run, start)
            best = run if looseness < before else furthest(best, run, budget)
            if for_verdict and run.status == "complete":
                # A violated specification needs no finer sets, but those may cost less than the search.
                if found is None and start.domain is None and (plan.work > CHEAP_WORK or plan.last):
                    found = decide(run, budget, 0).witnesses
                if is_decided(run := with_witnesses(run, found or {})):
                    return run
            if (stalled or (run.status == "stopped" and went_implicit(run))) and ends_soon(best, budget):
                break
            if budget.over or budget.hopeless or plan.exhausted or self._settled(plan, before, looseness):
                break
            lacked_pieces = plan.wanted_split and attempt == 0  # and accuracy perhaps not
            if lacked_pieces and for_verdict:  # the next is as coarse, so its gain says nothing of accuracy
                looseness = math.inf
            elif lacked_pieces:  # pieces are dear, and should not be followed twice
                accuracy /= 10
            else:  # errors fall in proportion to the accuracy: aim at a third of the tolerance
                accuracy /= min(max(3 * looseness / self.tolerance, 4), 100)
        assert best is not None
        return with_witnesses(best, found or {})

    def _plan(self, accuracy: float, first: bool, last: bool, workers: Workers | None) -> Plan:
        """A first attempt bets that one piece will do. An only one cannot count its errors as a fault."""
        return Plan(
            accuracy=accuracy,
            tolerance=self.tolerance,
            give_up_above=GIVE_UP_ABOVE if not last else math.inf if first else LAST_GIVE_UP_ABOVE,
            splits=0 if first and not last else self.max_pieces - 1,
            most_work=SPLITTING_WORK * self.max_pieces,
            last=last,
            workers=workers,
        )

    def _settled(self, plan: Plan, before: float, looseness: float) -> bool:
        """Whether another attempt is not worth its cost. `before` is the looseness of the one before."""
        patience = min(max(plan.work / CHEAP_WORK, 1), MOST_PATIENCE)
        tight_enough = looseness <= patience * self.tolerance
        gained_little = before < math.inf and looseness > before / 2  # so accuracy is not what is lacking
        return tight_enough or gained_little


def _steppers(plan: Plan, start: Start) -> Callable[[System, Set], Stepper]:
    """Where a run goes on from an earlier one, its first stepper keeps to that run's algebraic variables."""
    known = [start.algebraic]

    def stepper(system: System, shape: Set) -> Stepper:
        if known and (values := known.pop()) and system.mode == start.mode:
            return algebraic_stepper(plan, system, shape, functools.partial(_ordinary_stepper, plan), values)
        return start_stepper(plan, system, shape)

    return stepper


def _ordinary_stepper(plan: Plan, system: System, start: Set) -> Stepper:
    """For a differentiated system. It has the slopes of any roots, and so no step off an edge."""
    if len(as_polynomial(start).ids):
        return start_stepper(plan, system, start, edges=False)
    return PointStepper(system, start)


def start_stepper(plan: Plan, system: System, start: Set, edges: bool = True) -> Stepper:
    if system.guess.size:
        return algebraic_stepper(plan, system, start, functools.partial(_ordinary_stepper, plan))
    if system.paced:  # a short detour with one more coordinate
        plan = Plan(accuracy=plan.accuracy, tolerance=plan.tolerance)
    start = as_polynomial(start)
    factors = np.sort(influential_factors(start))
    degree = max(int(start.exponents.sum(axis=0).max(initial=0)), 2)
    highest = highest_degree(len(factors), system.lowered.program.plain * ORDER)
    model = TaylorModel.of(start, factors, min(degree, highest))
    if edges and not system.discrete and system.roots.radicands:
        return EdgeStepper(system, model, plan, functools.partial(start_stepper, plan, system, edges=False))
    stepper = MapStepper if system.discrete else FlowStepper
    return stepper(Carrier(system, model, plan), Course.of(model, system))


def _stalled(earlier: Run, later: Run, start: Start) -> bool:
    """Whether two attempts stopped at much the same time."""
    gain = abs(later.reached_time - earlier.reached_time)
    return earlier.status == later.status == "stopped" and gain <= NEAR * abs(later.reached_time - start.time)


def _looseness(run: Run, plan: Plan) -> float:
    """The largest share of the final set's width that is error; infinite for a stopped run."""
    if run.status == "stopped":
        return math.inf
    box = run.final.bounding_box(bounds="interval")
    parts = run.final.parts if isinstance(run.final, SetUnion) else [run.final]
    errors = np.max(
        [np.abs(part.independent).sum(axis=1) for part in parts if isinstance(part, PolyZonotope)], axis=0
    )
    is_flat = errors > 0.99 * box.radius  # like a clock, which gathers the rounding of every tick
    floor = (
        1e-9 * np.abs(box.center) + np.where(is_flat, 1e-3, 1e-6) * np.resize(plan.sizes, box.dim) + NOTHING
    )
    return float(((errors + plan.hidden) / (box.radius + floor)).max())
