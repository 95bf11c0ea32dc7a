"""The algebraic variables over a set of states, as a Taylor model with a proof."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.dense_polynomials import polynomial_box
from reachlib.kernels.flow_steps import ORDER
from reachlib.kernels.rounding import NOTHING
from reachlib.kernels.taylor_models import model_series
from reachlib.methods.flowmap.algebraic.branch import Branch, center_of, may_be_singular, require_branch
from reachlib.methods.flowmap.plan import Plan, highest_degree
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame, influential_factors
from reachlib.model import DomainError
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import PolyZonotope
from reachlib.simulation.validated.algebraic import Box, Equations
from reachlib.simulation.validated.trajectory import Unproved

SHARE = 0.1  # of the attempt's accuracy, that the polynomial may miss the solution by
SPLIT_ABOVE = 10.0  # times that: as for a step, a halving gains far more
MOST_HALVINGS = 63  # a set that needs more surely holds a singular point


class _Lifted(NamedTuple):
    """A model of (x, y), a box in which its solutions are unique, and what it misses over the allowed."""

    model: TaylorModel
    box: Box
    excess: float


class Halves(Exception):
    """The set would do better as its two halves in a factor."""

    def __init__(self, factor: int, parts: list[PolyZonotope]) -> None:
        super().__init__()
        self.factor, self.parts = factor, parts


def lift(
    equations: Equations, start: PolyZonotope, branch: Branch, plan: Plan
) -> tuple[PolyZonotope, Vector]:
    """Outer: the set with its algebraic variables for the inputs' centers; and the solution at its center.

    May raise Halves.
    """
    factors = np.sort(influential_factors(start))
    highest = min(highest_degree(len(factors), equations.lowered.program.plain * ORDER), plan.most_degree)
    degree = min(max(int(start.exponents.sum(axis=0).max(initial=0)), 2), highest)
    model = TaylorModel.of(start, factors, degree)
    point = center_of(equations, model.polynomial[:, 0], branch)
    best = None
    for trial in sorted({*range(degree, highest, 2), highest}):
        found = _attempt(equations, model.with_degree(trial), point, plan)
        best = found if found and (not best or found.excess < best.excess) else best
        if best and best.excess <= 1:
            break
    if not (best and best.excess <= SPLIT_ABOVE) and len(factors):
        plan.wanted_split = True
        if (
            plan.may_split
            and plan.pieces <= MOST_HALVINGS
            and (model.size_from(1) > model.error_radius).any()
        ):
            raise _halves(equations, model, point, plan)
    if best is None:
        raise may_be_singular()
    require_branch(equations, best.model.polynomial, best.model.monomials, best.box, branch)
    return best.model.as_set(), point


def _attempt(equations: Equations, states: TaylorModel, point: Vector, plan: Plan) -> _Lifted | None:
    """At the degree of `states`. With the Jacobian at the center, each round gets one more degree right."""
    algebraic, monomials, program = equations.algebraic, states.monomials, equations.lowered.program
    polynomial = np.pad(states.polynomial, ((0, algebraic.stop - algebraic.start), (0, 0)))
    polynomial[algebraic, 0], inputs = point[algebraic], point[algebraic.stop :].copy()
    inverse, zero, rows = np.linalg.inv(equations.slopes(point)), np.zeros(len(polynomial)), program.outputs
    for left in range(states.degree, -1, -1):
        checkpoint()
        failed, terms, error = model_series(program, monomials, polynomial, zero, inputs, 1.0, 1, zero)
        values: Matrix = terms[rows[algebraic], 0]
        if failed >= 0 or not np.isfinite(values).all():
            return None
        if left:
            polynomial[algebraic] -= inverse @ values
    box = polynomial_box(polynomial, monomials.even, zero, inputs)
    residual = np.hstack([values, np.diag(error[rows[algebraic], 0])])
    try:
        errors, box = equations.lifted(box, residual, states.errors, point)
    except (Unproved, DomainError):
        return None
    model = TaylorModel(polynomial, constant_frame(errors), states.ids, states.degree)
    missed = np.abs(errors[algebraic, -len(inverse) :]).sum(axis=1)
    inherited = np.abs(errors[algebraic, : -len(inverse)]).sum(axis=1)
    size = model.size_from(1)[algebraic]
    floor = 1e-11 * (np.abs(inverse) @ np.abs(equations.function.jacobian(point)) @ np.abs(point)) + NOTHING
    return _Lifted(model, box, float((missed / (SHARE * plan.accuracy * size + inherited + floor)).max()))


def _halves(equations: Equations, model: TaylorModel, point: Vector, plan: Plan) -> Halves:
    """In the factor that changes the equations' Jacobian most."""
    known, count = equations.algebraic.start, len(model.ids)
    jacobian, moves = equations.function.jacobian(point), model.polynomial[:, 1 : 1 + count]
    inverse = np.linalg.inv(jacobian[:, equations.algebraic])
    moves = np.vstack([moves, -inverse @ jacobian[:, :known] @ moves])
    nudge = 1e-3  # of a factor's range: within it the Jacobian is about linear, and defined
    nudged = point + nudge * np.pad(moves, ((0, len(point) - len(moves)), (0, 0))).T
    changes = inverse @ (equations.function.jacobians(nudged) - jacobian)[:, :, : len(moves)]
    spans = np.abs(moves).sum(axis=1)
    blame = np.nan_to_num(np.abs(changes) @ spans / (spans[equations.algebraic] + NOTHING)).sum(axis=1)
    factor = int(blame.argmax())
    plan.pieces, plan.splits = plan.pieces + 1, plan.splits - 1
    return Halves(int(model.ids[factor]), [model.half(factor, side).as_set() for side in (-1.0, 1.0)])
