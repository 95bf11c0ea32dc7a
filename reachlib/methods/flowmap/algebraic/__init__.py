"""The flow map of a mode with algebraic equations. The proofs are in docs/methods/algebraic.md."""

from reachlib.core.method import Stepper
from reachlib.methods.flowmap.algebraic.branch import Branch
from reachlib.methods.flowmap.algebraic.differentiating import DifferentiatingStepper, MakeStepper
from reachlib.methods.flowmap.algebraic.direct import DirectStepper
from reachlib.methods.flowmap.algebraic.impasse import Watched
from reachlib.methods.flowmap.plan import Plan
from reachlib.model import System
from reachlib.sets import Interval, Set
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.algebraic import equations_of

MOST_DIFFERENTIATED = 3  # equations; intervals overestimate the inverse of a larger Jacobian too much


def algebraic_stepper(
    plan: Plan, system: System, start: Set, ordinary: MakeStepper, known: Interval | None = None
) -> Stepper:
    """`ordinary` makes steppers for ordinary equations. `known` values pick the branch, or else the guess."""
    equations, shape = equations_of(system), as_polynomial(start)
    branch = Branch(known.center if known else system.guess, known)
    # The inputs' effect is as wide as the set, and would leave the constraint in a differentiated system.
    direct = equations.strays.any() or system.guess.size > MOST_DIFFERENTIATED
    stepper = (
        DirectStepper.of(equations, plan, shape, branch)
        if direct
        else DifferentiatingStepper(equations, plan, shape, branch, ordinary)
    )
    return Watched(stepper, equations, shape, branch.guess)
