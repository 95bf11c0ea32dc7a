"""The stepper that the zonotope and polynomial methods share. They differ only in their policies."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from reachlib.core.method import Step, Stepper
from reachlib.kernels.linearized_step import Abstraction
from reachlib.methods.zonotopes.dust import DustAbsorber
from reachlib.methods.zonotopes.trial import Trials
from reachlib.model import System
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope
from reachlib.sets.operations import exact_sum

Shape = TypeVar("Shape", Zonotope, PolyZonotope)
MAX_DEGREE = 1000  # in one factor; keeps exponents far from overflow


class Timing(Protocol):
    """The policy that chooses each step's length and accuracy."""

    def choose(self, trials: Trials, now: float, until: float) -> tuple[float, Abstraction, dict[str, float]]:
        """The end of the next step, its sets, and anything worth recording."""


class AbstractionStepper(Stepper, Generic[Shape]):
    """Linear flow plus abstraction error. `tidy` is the policy that keeps the set small.

    `thin`, if given, reduces the linear flow's image of the set before the errors join it.
    """

    def __init__(
        self,
        system: System,
        start: Shape,
        timing: Timing,
        tidy: Callable[[Shape], Shape],
        thin: Callable[[Shape], Shape] | None = None,
    ) -> None:
        self.system, self.timing = system, timing
        self.current: Shape = start
        self.tidy: Callable[[Shape], Shape] = tidy
        self.thin: Callable[[Shape], Shape] | None = thin
        self.algebraic: Interval | None = None
        self.absorber = DustAbsorber()

    def advance(self, now: float, until: float) -> Step:
        system, start = self.system, self.current
        trials = Trials(system, start, self.algebraic)
        t_end, step, stats = self.timing.choose(trials, now, until)
        step = self.absorber.without_dust(step, trials.dependent)
        self.current = self.tidy(_thinned_after(start, step, self.thin) if self.thin else _after(start, step))
        enclosure = SetUnion([start, self.current]) if system.discrete else _during(start, step, system.size)
        algebraic = None
        if count := system.guess.size:
            algebraic = Zonotope(step.tube_center[-count:], step.tube[-count:])
            self.algebraic = algebraic.bounding_box()
        rounds, linear_terms, error_terms = step.counts
        stats |= {"iterations": rounds, "linear_terms": linear_terms, "error_terms": error_terms}
        return Step(t_end, enclosure, self.current, algebraic, stats | sizes(self.current))


def sizes(shape: Zonotope | PolyZonotope) -> dict[str, float]:
    """The order of a set, and for a polynomial zonotope its parts."""
    if isinstance(shape, Zonotope):
        return {"order": shape.generators.shape[1] / shape.dim}
    dependent, independent = shape.dependent.shape[1] / shape.dim, shape.independent.shape[1] / shape.dim
    return {"order": dependent + independent, "dependent_order": dependent, "factors": len(shape.ids)}


def _during(start: Shape, step: Abstraction, size: int) -> Shape:
    center, tube = step.tube_center[:size], step.tube[:size]
    if isinstance(start, Zonotope):
        return Zonotope(center, tube)
    count = start.dependent.shape[1]
    return PolyZonotope(center, tube[:, :count], tube[:, count:], start.exponents, start.ids)


def _thinned_after(start: Shape, step: Abstraction, thin: Callable[[Shape], Shape]) -> Shape:
    origin = np.zeros(start.dim)
    if isinstance(start, Zonotope):
        return _after(start, step._replace(mapped=thin(Zonotope(origin, step.mapped)).generators))
    dependent, independent = np.hsplit(step.mapped, [start.dependent.shape[1]])
    image = PolyZonotope(origin, dependent, independent, start.exponents, start.ids)
    return exact_sum(thin(image), _after(start, step._replace(mapped=0 * dependent)))


def _after(start: Shape, step: Abstraction) -> Shape:
    """Equation 23 of [Kochdumper, Althoff 2021]: the monomials join the linear part by exact addition."""
    if isinstance(start, Zonotope):
        return Zonotope(step.center, np.concatenate([step.mapped, step.driven, step.errors], axis=1))
    count, exponents = start.dependent.shape[1], start.exponents
    products = exponents.take(step.pairs[:, 0], axis=1) + exponents.take(step.pairs[:, 1], axis=1)
    end = PolyZonotope(
        step.center,
        np.concatenate([step.mapped[:, :count], step.monomials], axis=1),
        np.concatenate([step.mapped[:, count:], step.driven, step.errors], axis=1),
        np.concatenate([exponents, products], axis=1),
        start.ids,
    ).compact()
    return end.limit_degree(MAX_DEGREE) if products.max(initial=0) > MAX_DEGREE else end
