"""Steps of the differentiated system, which has all that the flow map can do for ordinary equations."""

import copy
import dataclasses
from collections.abc import Callable

import numpy as np

from reachlib.core.method import Split, Step, Stepper
from reachlib.methods.flowmap.algebraic.branch import Branch, may_be_singular
from reachlib.methods.flowmap.algebraic.lifting import Halves, lift
from reachlib.methods.flowmap.plan import Plan
from reachlib.model import DomainError, System
from reachlib.model.differentiated import DETERMINANT
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.algebraic import Equations

MakeStepper = Callable[[System, Set], Stepper]


class DifferentiatingStepper(Stepper):
    """Wraps a stepper that carries the algebraic variables as further coordinates. `make` gives that one."""

    def __init__(
        self,
        equations: Equations,
        plan: Plan,
        start: PolyZonotope,
        branch: Branch,
        make: MakeStepper,
    ) -> None:
        self.equations, self.plan, self.start, self.branch, self.make = equations, plan, start, branch, make
        self.inner: Stepper | None = None

    def advance(self, now: float, until: float) -> Step:
        try:
            if self.inner is None:
                lifted, point = lift(self.equations, self.start, self.branch, self.plan)
                self.inner = self.make(self.equations.differentiated(point), lifted)
            step = self.inner.advance(now, until)
        except Halves as halves:
            raise Split(halves.factor, [self._half(None, part) for part in halves.parts]) from None
        except Split as split:
            raise Split(split.factor, [self._half(*half) for half in split.halves]) from None
        except DomainError as error:
            raise may_be_singular() if error.culprit == DETERMINANT else error from None
        states, algebraic = np.arange(self.equations.algebraic.start), np.r_[self.equations.algebraic]
        enclosure, end = step.enclosure.project(states), step.end.project(states)
        return dataclasses.replace(
            step, enclosure=enclosure, end=end, algebraic=step.enclosure.project(algebraic)
        )

    def _half(self, inner: Stepper | None, part: Set) -> tuple[Stepper, Set]:
        half, states = copy.copy(self), as_polynomial(part).project(np.arange(self.equations.algebraic.start))
        half.inner, half.start = inner, states
        return half, states
