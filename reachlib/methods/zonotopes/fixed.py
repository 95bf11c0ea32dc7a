"""Linearization and polynomialization with a fixed step and fixed orders."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from reachlib.core.budget import Stop
from reachlib.core.method import Stepper, next_time
from reachlib.core.options import option
from reachlib.driver.loop import MAX_STEPS, HybridMethod
from reachlib.errors import InputError, suggestion
from reachlib.kernels.linearized_step import Abstraction, Accuracy
from reachlib.methods.zonotopes.stepper import AbstractionStepper
from reachlib.methods.zonotopes.trial import Trials
from reachlib.model import DomainError, Problem, System
from reachlib.sets import PolyZonotope, Set, Zonotope
from reachlib.sets.operations import as_polynomial

FEWEST_STEPS, MOST_STEPS = 500, 20_000  # over the horizon, when no step is given
TURN_PER_STEP = 0.02  # and between those, the step times the Jacobian's spectral radius
MAX_HALVINGS = 8
MAX_WIDENING = 1.1  # of any coordinate, by one restructuring

Restructuring = Literal["guarded", "pca", "girard"]


class FixedTiming:
    """The given step. Without one, a step that suits the start, halved for as long as it fails."""

    def __init__(self, system: System, start: Set, step: float | None, accuracy: Accuracy) -> None:
        self.accuracy, self.may_shorten = accuracy, step is None and not system.discrete
        self.step = math.inf if system.discrete else step or default_step(system, start)
        self.halvings = 0
        self.guess = np.zeros(len(system.function.outputs))

    def choose(self, trials: Trials, now: float, until: float) -> tuple[float, Abstraction, dict[str, float]]:
        self.halvings = max(self.halvings - 1, 0)
        while True:
            t_end = next_time(now, until, self.step / 2**self.halvings)
            try:
                step = trials.attempt(abs(t_end - now), self.guess, self.accuracy)
            except (Stop, DomainError):
                if not self.may_shorten or self.halvings == MAX_HALVINGS:
                    raise
                self.halvings, self.guess = self.halvings + 1, 0 * self.guess
            else:
                self.guess = step.error
                return t_end, step, {}


def default_step(system: System, start: Set) -> float:
    duration = abs(system.problem.horizon - system.problem.start_time)
    rate = system.fastest_rate(start.bounding_box(bounds="interval").center)
    steps = min(max(duration * rate / TURN_PER_STEP, FEWEST_STEPS), MOST_STEPS)
    return duration / max(steps, duration * rate)  # the bounds grow exponentially past the fastest time scale


@dataclass(frozen=True, slots=True, kw_only=True)
class _FixedMethod(HybridMethod):
    """What the two methods share.

    Attributes:
        step: The time step; the last one is shortened to end on the horizon. Smaller is tighter and slower.
            Without it, one is chosen from the horizon and the dynamics, and shortened where it fails.
        mode_steps: Other steps for some modes, as in "attempt=0.05, aborting=0.1".
        max_order: Generators kept per dimension. More is tighter and slower.
        taylor_terms: Terms of the matrix exponential's series that keep the set's shape.
        enlargement: The share by which the guess of the abstraction error is enlarged in each round.
    """

    takes: ClassVar[frozenset[str]] = frozenset({"inputs", "parameters", "discrete", "timed", "hybrid"})

    step: float | None = option(None, above=0)
    mode_steps: str = ""
    max_order: float = option(50, least=1, most=10_000)
    taylor_terms: int = option(4, least=1, most=50)
    enlargement: float = option(0.1, above=0, most=10)

    def _mode_steps(self) -> dict[str, float]:
        try:
            pairs = (item.rpartition("=") for item in self.mode_steps.split(",") if item.strip())
            steps = {mode.strip(): float(step) for mode, _, step in pairs}
            if all(0 < step < math.inf for step in steps.values()):
                return steps
        except ValueError:
            pass
        raise InputError(
            f"the option 'mode_steps' must look like 'on=0.1, off=0.05', got {self.mode_steps!r}."
        )

    def check(self, problem: Problem) -> None:
        HybridMethod.check(self, problem)
        step = problem.sample_time or self.step
        if step and abs(problem.horizon - problem.start_time) / step > MAX_STEPS:
            raise InputError(
                f"steps of {step:g} pass the limit of {MAX_STEPS}. Take longer ones, or a shorter horizon."
            )
        for mode in self._mode_steps():
            if mode not in problem.modes:
                raise InputError(
                    f"the option 'mode_steps' names no mode with '{mode}'. {suggestion(mode, problem.modes)}"
                )

    def _timing(
        self, system: System, start: Set, remainder_order: int, pairs_per_generator: float
    ) -> FixedTiming:
        generators = self.max_order * system.size
        # The quadratic map costs the square of its columns, so they are capped; large models still need a few
        # for each state. The inputs and the step's own motion come on top.
        most_columns, most_pairs = max(300, 3 * system.size), max(2000, 4 * system.size)
        columns = int(min(1.2 * generators, most_columns)) + 2 * len(system.input_radius) + 1
        pairs = int(min(pairs_per_generator * generators, most_pairs))
        accuracy = Accuracy(
            remainder_order=remainder_order,
            taylor_terms=self.taylor_terms,
            linear_tolerance=0.0,
            error_tolerance=0.0,
            enlargement=self.enlargement,
            columns=columns,
            fold_tolerance=1e-6,
            pairs=pairs,
        )
        return FixedTiming(system, start, self._mode_steps().get(system.mode, self.step), accuracy)


@dataclass(frozen=True, slots=True, kw_only=True)
class Linearization(_FixedMethod):
    """Zonotopes, moved by a linear model plus a bounded remainder [Althoff, Stursberg, Buss 2008].

    Attributes:
        remainder_order: 2 bounds all nonlinear terms by intervals. 3 maps the quadratic ones on the set,
            which is tighter and slower.
    """

    name: ClassVar[str] = "linearization"
    takes: ClassVar[frozenset[str]] = _FixedMethod.takes | {"algebraic"}

    remainder_order: Literal[2, 3] = 3

    def stepper(self, system: System, start: Set) -> Stepper:
        timing = self._timing(system, start, self.remainder_order, 0.5)
        return AbstractionStepper(system, start.enclosing_zonotope(), timing, self._tidy)

    def _tidy(self, end: Zonotope) -> Zonotope:
        return end.reduce(self.max_order)


@dataclass(frozen=True, slots=True, kw_only=True)
class Polynomialization(_FixedMethod):
    """Sparse polynomial zonotopes, moved by a quadratic model [Kochdumper, Althoff 2021, Algorithm 1].

    Attributes:
        max_volume_ratio: Restructure when the independent generators' box, over the dependent ones', has
            a larger volume than this per dimension.
        max_factors: The most dependent factors that restructuring leaves.
        max_degree: The highest degree kept; 2 gives the quadratic zonotopes of [Althoff 2013].
        restructuring: `pca` boxes the independent generators along their principal axes, as the paper does,
            and `girard` along the coordinate axes. `guarded` is `pca`, but skipped where it widens the set.
    """

    name: ClassVar[str] = "polynomialization"

    max_volume_ratio: float = option(0.01, least=0)
    max_factors: int = option(50, least=1, most=10_000)
    max_degree: int | None = option(None, least=1)
    restructuring: Restructuring = "guarded"

    def stepper(self, system: System, start: Set) -> Stepper:
        return AbstractionStepper(system, as_polynomial(start), self._timing(system, start, 3, 4), self._tidy)

    def _tidy(self, end: PolyZonotope) -> PolyZonotope:
        if self.max_degree is not None:
            end = end.limit_degree(self.max_degree)
        end = end.reduce(self.max_order)
        return restructured(end, self.max_volume_ratio, self.max_factors, self.restructuring)


def restructured(
    before: PolyZonotope, max_ratio: float, max_factors: int, way: Restructuring
) -> PolyZonotope:
    """Restructure above the volume ratio. A rotated box can cost more than it gains, in many dimensions."""
    if before.volume_ratio() <= max_ratio:
        return before
    if way != "guarded":
        return before.restructure(max_factors, method=way)
    after = before.restructure(max_factors)
    old, new = (np.abs(shape.enclosing_zonotope().generators).sum(axis=1) for shape in (before, after))
    return after if (new <= MAX_WIDENING * old).all() else before
