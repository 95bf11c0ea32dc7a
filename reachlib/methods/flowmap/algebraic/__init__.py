"""The flow map of a mode with algebraic equations. The proofs are in docs/methods/algebraic.md."""

import numpy as np

from reachlib.core.method import Stepper
from reachlib.methods.flowmap.algebraic.branch import Branch, center_of, is_near_singular
from reachlib.methods.flowmap.algebraic.differentiating import DifferentiatingStepper, MakeStepper
from reachlib.methods.flowmap.algebraic.direct import DirectStepper
from reachlib.methods.flowmap.algebraic.impasse import Watched
from reachlib.methods.flowmap.plan import Plan
from reachlib.model import System
from reachlib.sets import Interval, PolyZonotope, Set
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.algebraic import Equations, equations_of

MOST_DIFFERENTIATED = 3  # equations; intervals overestimate the inverse of a larger Jacobian too much


def algebraic_stepper(
    plan: Plan, system: System, start: Set, ordinary: MakeStepper, known: Interval | None = None
) -> Stepper:
    """`ordinary` makes steppers for ordinary equations. `known` values pick the branch, or else the guess."""
    equations, shape = equations_of(system), as_polynomial(start)
    branch = Branch(known.center if known else system.guess, known)
    direct = not _suits_differentiating(equations, shape, branch)
    stepper = (
        DirectStepper.of(equations, plan, shape, branch)
        if direct
        else DifferentiatingStepper(equations, plan, shape, branch, ordinary)
    )
    return Watched(stepper, equations, shape, branch.guess)


def _suits_differentiating(equations: Equations, shape: PolyZonotope, branch: Branch) -> bool:
    """That system is bounded on boxes, and errors as wide as an input's effect leave the constraint."""
    if equations.strays.any() or len(branch.guess) > MOST_DIFFERENTIATED:
        return False
    center = center_of(equations, shape.center, branch)
    reach = np.pad(shape.bounding_box(bounds="interval").radius, (0, len(center) - shape.dim))
    return not is_near_singular(equations, center, reach)
