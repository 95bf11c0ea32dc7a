"""The stepper that the zonotope and polynomial methods share. They differ only in their policies."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.abstraction import DIVERGED, SETTLED, Abstraction, Accuracy, abstract_step, linearize
from reachlib.methods.protocol import Step, Stepper
from reachlib.methods.session import Stop
from reachlib.model import System
from reachlib.sets import PolyZonotope, Zonotope

Shape = TypeVar("Shape", Zonotope, PolyZonotope)
MAX_DEGREE = 1000  # in one factor; keeps exponents far from overflow


class Expansion:
    """Tries steps of any length from one set."""

    def __init__(self, system: System, start: Zonotope | PolyZonotope) -> None:
        self.system = system
        self.center = start.center.copy()
        if isinstance(start, Zonotope):
            self.generators, self.dependent = start.generators.copy(), 0
        else:
            self.generators = np.concatenate([start.dependent, start.independent], axis=1)
            self.dependent = start.dependent.shape[1]

    def attempt(self, length: float, guess: Vector, accuracy: Accuracy) -> Abstraction:
        """One step. Raises Stop if the error does not settle, and DomainError outside a domain."""
        system = self.system
        tape = system.function.tape(accuracy.remainder_order)
        affine = linearize(tape, self.center, system.input_center, length)
        step = abstract_step(
            tape,
            affine,
            self.center,
            self.generators,
            self.dependent,
            system.input_radius,
            length,
            guess,
            accuracy,
        )
        if step.status == DIVERGED:
            raise Stop(
                "the linearization error grew without bound",
                "The solution may blow up here. If not, try a smaller step or initial set.",
            )
        if step.status != SETTLED:
            raise system.function.error_at(step.status)
        return step


class Timing(Protocol):
    """The policy that chooses each step's length and accuracy."""

    def choose(
        self, expansion: Expansion, now: float, until: float
    ) -> tuple[float, Abstraction, dict[str, float]]:
        """The end of the next step, its sets, and anything worth recording."""


class AbstractionStepper(Stepper, Generic[Shape]):
    """Linear flow plus abstraction error. `tidy` is the policy that keeps the set small."""

    def __init__(self, system: System, start: Shape, timing: Timing, tidy: Callable[[Shape], Shape]) -> None:
        self.system, self.timing = system, timing
        self.current: Shape = start
        self.tidy: Callable[[Shape], Shape] = tidy

    def advance(self, now: float, until: float) -> Step:
        t_end, step, stats = self.timing.choose(Expansion(self.system, self.current), now, until)
        enclosure = _during(self.current, step, self.system.size)
        self.current = self.tidy(_after(self.current, step))
        rounds, linear_terms, error_terms = step.counts
        stats |= {"iterations": rounds, "linear_terms": linear_terms, "error_terms": error_terms}
        return Step(t_end, enclosure, self.current, None, stats | sizes(self.current))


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
