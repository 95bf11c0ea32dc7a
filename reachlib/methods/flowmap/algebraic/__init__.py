"""The flow map of a mode with algebraic equations. The proofs are in docs/methods/algebraic.md."""

import functools
from collections.abc import Callable

import numpy as np

from reachlib.core.method import Split, Step, Stepper
from reachlib.methods.flowmap.algebraic.branch import Branch, center_of, is_near_singular
from reachlib.methods.flowmap.algebraic.differentiating import DifferentiatingStepper, MakeStepper
from reachlib.methods.flowmap.algebraic.direct import STIFF_STEPS, DirectStepper, TooStiff
from reachlib.methods.flowmap.algebraic.impasse import Watched
from reachlib.methods.flowmap.plan import Plan
from reachlib.model import System
from reachlib.sets import Interval, PolyZonotope, Set
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.algebraic import Equations, equations_of

MOST_DIFFERENTIATED = 3  # equations; intervals overestimate the inverse of a larger Jacobian too much
MOST_WHEN_STIFF = 16  # the like where only that system's implicit steps can go on


class _UntilStiff(Stepper):
    """Takes direct steps, and once they are too short those of the stepper that `other` makes."""

    def __init__(self, stepper: Stepper, other: Callable[[PolyZonotope, Branch], Stepper]) -> None:
        self.stepper, self.other = stepper, other
        self.last: Step | None = None

    def advance(self, now: float, until: float) -> Step:
        try:
            try:
                self.last = self.stepper.advance(now, until)
            except TooStiff:
                assert self.last and self.last.algebraic  # it is judged by the steps just taken
                known = self.last.algebraic.bounding_box(bounds="interval")
                self.stepper = self.other(as_polynomial(self.last.end), Branch(known.center, known))
                self.last = self.stepper.advance(now, until)
        except Split as split:
            halves = [(_UntilStiff(inner, self.other), part) for inner, part in split.halves]
            raise Split(split.factor, halves) from None
        return self.last


def algebraic_stepper(
    plan: Plan, system: System, start: Set, ordinary: MakeStepper, known: Interval | None = None
) -> Stepper:
    """`ordinary` makes steppers for ordinary equations. `known` values pick the branch, or else the guess."""
    equations, shape = equations_of(system), as_polynomial(start)
    branch = Branch(known.center if known else system.guess, known)
    differentiating = functools.partial(DifferentiatingStepper, equations, plan, make=ordinary)
    stepper: Stepper
    if _suits_differentiating(equations, shape, branch):
        stepper = differentiating(shape, branch)
    else:
        stepper = direct = DirectStepper.of(equations, plan, shape, branch)
        if not equations.strays.any() and len(branch.guess) <= MOST_WHEN_STIFF:
            direct.most_steps, stepper = STIFF_STEPS, _UntilStiff(direct, differentiating)
    return Watched(stepper, equations, shape, branch.guess)


def _suits_differentiating(equations: Equations, shape: PolyZonotope, branch: Branch) -> bool:
    """That system is bounded on boxes, and errors as wide as an input's effect leave the constraint."""
    if equations.strays.any() or len(branch.guess) > MOST_DIFFERENTIATED:
        return False
    center = center_of(equations, shape.center, branch)
    reach = np.pad(shape.bounding_box(bounds="interval").radius, (0, len(center) - shape.dim))
    return not is_near_singular(equations, center, reach)
