"""The default method: a choice among the others, from the model's structure. See docs/guide/choosing.md."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.growth import explained
from reachlib.core.method import Method, furthest, kinds_of
from reachlib.core.options import option
from reachlib.core.run import Run
from reachlib.driver.loop import HybridMethod
from reachlib.methods.flowmap import FlowMap
from reachlib.methods.flowmap.outer import Goal
from reachlib.methods.flowmap.stiff.links import went_implicit
from reachlib.methods.linear import Linear
from reachlib.methods.linear.stepper import NONLINEAR
from reachlib.methods.polytopes import Polytopes
from reachlib.methods.polytopes.guides import is_filled
from reachlib.methods.zonotopes.adaptive import AdaptiveLinearization, AdaptivePolynomialization
from reachlib.methods.zonotopes.fixed import Linearization
from reachlib.model import Problem, Start, System
from reachlib.specs.decide import is_decided

LARGE = 100  # coordinates; beyond, only zonotopes of low order are affordable
DENSE = 30  # variables that an equation is nonlinear in, on average; the quadratic map's cost grows with it
STIFF = 20_000  # fixed steps at most, for a large model
MEDIUM = 12  # coordinates; beyond, `linear` is quicker on a linear model than the methods that carry a shape
FAIRLY_STIFF = 1000  # fastest time scales in the run; beyond, it is quicker than explicit steps
SPARSELY_CURVED = 8  # variables that an equation is nonlinear in, on average, for it to be tried at all
NEARLY_LINEAR = 0.25  # of a final width: if nonlinear terms add more to it, other methods get a turn
TIGHT_ENOUGH = 0.7  # under inputs; to close the rest, polytopes take about a hundred times as long
TIGHT_ENOUGH_TO_DECIDE = 0.95  # the like where a specification is still open
WORTH_NEAREST = 0.95  # how much narrower a set must be to be preferred to one with rigorous rounding


@dataclass(frozen=True, slots=True, kw_only=True)
class Auto(Method):
    """Picks an outer method that suits the problem, falls back to another if it stops, and names it.

    Attributes:
        max_jumps: The most transitions along one trajectory. With None, any number that time passes for.
        max_splits: How often the initial set may be halved to decide a specification.
        goal: "verdict" refines the sets only until the specifications are decided, if there are any.
        workers: How many cores carry the pieces of the flow map. The result is the same for any number.
    """

    name: ClassVar[str] = "auto"
    takes: ClassVar[frozenset[str]] = Linearization.takes | {"unbounded"}

    max_splits: int = option(4, least=0, most=100_000)
    goal: Goal = "tight"
    workers: int = option(1, least=1, most=256)
    max_jumps: int | None = option(None, least=0)

    @property
    def _flowmap(self) -> FlowMap:
        return FlowMap(goal=self.goal, workers=self.workers, max_jumps=self.max_jumps)

    def candidates(self, problem: Problem, start: Start) -> list[Method]:
        """The methods to try, the most promising first."""
        system = System(problem, start.mode)
        return [*[Linear()] * _suits_linear(system, start), *self._candidates(system, start)]

    def _candidates(self, system: System, start: Start) -> list[Method]:
        problem, flowmap = system.problem, self._flowmap
        dense = system.function.coupling > DENSE * system.size
        if any(mode.algebraic for mode in problem.modes.values()):
            cheap: list[Method] = [Linearization(max_order=5, remainder_order=2)] if dense else []
            if start.algebraic:  # only the flow map can keep to an earlier run's branch
                return [flowmap]
            others = [*cheap, AdaptiveLinearization(), Linearization()]
            return [*others, flowmap] if system.size + system.guess.size > LARGE else [flowmap, *others]
        duration = abs(problem.horizon - problem.start_time)
        scales = 0.0 if system.discrete else system.fastest_rate(system.start_of(start).center) * duration
        if system.size > LARGE and scales > 5 * STIFF:  # a fixed step would not be stable
            return [flowmap]
        if system.size > LARGE:
            step = duration / min(max(5 * scales, 50), STIFF) or None
            usual: list[Method] = [Linearization(step=step, max_order=5), Linearization(max_order=5)]
            if dense:  # the second derivatives may be too many already, and the flow map needs none
                return [Linearization(step=step, max_order=5, remainder_order=2), flowmap, *usual]
            return usual
        if system.input_radius.any():
            first = [Polytopes()] if kinds_of(problem) <= Polytopes.takes else []
            return [*first, flowmap, AdaptiveLinearization(), AdaptivePolynomialization()]
        return [flowmap, AdaptivePolynomialization(), AdaptiveLinearization()]

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        try:
            with budget.watching():
                system = System(problem, start.mode)
                is_linear = _suits_linear(system, start)
        except Stop:  # any method meets the same stop, and reports it
            return explained(Linearization().run(problem, start, budget), budget)
        if not is_linear:
            return self._run_others(system, start, budget)
        linear = explained(Linear().run(problem, start, budget), budget)
        nonlinear = max((step.stats.get(NONLINEAR, 0.0) for step in linear.segments), default=0.0)
        if budget.over or budget.hopeless or (linear.status == "complete" and nonlinear <= NEARLY_LINEAR):
            return linear
        if system.size > LARGE and system.function.is_affine:  # the others would take far longer to stop too
            return linear
        other = self._run_others(system, start, budget)
        return _tighter(linear, other) if linear.status == "complete" else furthest(linear, other, budget)

    def _run_others(self, system: System, start: Start, budget: Budget) -> Run:
        problem = system.problem
        try:
            with budget.watching():
                candidates = self._candidates(system, start)
        except Stop:  # any method meets the same stop, and reports it
            candidates = [Linearization()]
        best = None
        if isinstance(candidates[0], Polytopes):
            best = self._under_inputs(candidates.pop(0), system, start, budget)
            if budget.over or budget.hopeless or best.status == "complete":
                return best
        for method in map(self._with_jumps, candidates):
            best = explained(furthest(best, method.run(problem, start, budget), budget), budget)
            if budget.over or budget.hopeless or best.status == "complete" or went_implicit(best):
                break
        assert best is not None
        driven = problem.input_box.width.any() and start.algebraic is None
        if driven and "algebraic" in kinds_of(problem):  # zonotopes take far longer here
            driven = not self._is_tight(best, start, budget)
        if best.method == FlowMap.name and driven and self._may_gain(best, start) and not went_implicit(best):
            # The flow map carries the inputs' effect only linearly, so zonotopes get a turn at a like cost.
            step = abs(problem.horizon - start.time) / len(best.segments)
            other = Linearization(step=step, max_order=max(5, min(20, 250 // len(problem.states))))
            return _tighter(best, self._with_jumps(other).run(problem, start, budget))
        return best

    def _with_jumps(self, method: Method) -> Method:
        return replace(method, max_jumps=self.max_jumps) if isinstance(method, HybridMethod) else method

    def _under_inputs(self, polytopes: Method, system: System, start: Start, budget: Budget) -> Run:
        """Small inputs need only the flow map, which is far quicker. Simulations tell whether they are."""
        problem, flowmap = system.problem, self._flowmap
        best, lacked_pieces = flowmap._run_while_promising(system, start, budget)
        for method in [polytopes, flowmap][: 1 + lacked_pieces]:
            if budget.over or budget.hopeless or went_implicit(best) or self._is_tight(best, start, budget):
                break
            if method is flowmap and best.status == "stopped":  # it is the next candidate anyway
                break
            other = method.run(problem, start, budget)
            best = _tighter(best, other) if best.status == "complete" else furthest(best, other, budget)
        return explained(best, budget)

    def _is_tight(self, run: Run, start: Start, budget: Budget) -> bool:
        if run.status == "stopped":
            return False
        with suppress(Stop), budget.watching():
            enough = TIGHT_ENOUGH if is_decided(run) else TIGHT_ENOUGH_TO_DECIDE
            return not self._may_gain(run, start) or is_filled(run, enough)
        return True  # the time is up

    def _may_gain(self, run: Run, start: Start) -> bool:
        """Whether a tighter run could serve better than this complete one."""
        has_steps = run.status == "complete" and run.problem.horizon != start.time and bool(run.segments)
        return has_steps and not (self.goal == "verdict" and bool(run.problem.specs) and is_decided(run))


def _suits_linear(system: System, start: Start) -> bool:
    """Whether the model is large or stiff enough to try the linear method first."""
    problem, is_pushed = system.problem, bool(system.input_radius.any())
    if not kinds_of(problem) <= Linear.takes or (system.size <= MEDIUM and not is_pushed):
        return False
    if system.function.coupling > SPARSELY_CURVED * system.size:
        return False
    if system.size > LARGE or (system.size > MEDIUM and system.function.is_affine):
        return True
    return (
        system.fastest_rate(system.start_of(start).center) * abs(problem.horizon - start.time) > FAIRLY_STIFF
    )


def _tighter(rigorous: Run, other: Run) -> Run:
    """Of a complete run and another, the one that decides more specifications, or has the smaller box."""
    if other.status == "stopped":
        return rigorous
    undecided = [list(run.specs.values()).count("unknown") for run in (rigorous, other)]
    if undecided[0] != undecided[1]:
        return rigorous if undecided[0] < undecided[1] else other
    first, second = (run.final.bounding_box() for run in (rigorous, other))
    floor = 1e-9 * np.abs(first.center) + 1e-200
    ratio = np.exp(np.log((second.width + floor) / (first.width + floor)).mean())
    return other if ratio < WORTH_NEAREST else rigorous
