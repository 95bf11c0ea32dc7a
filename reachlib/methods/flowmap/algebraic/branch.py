"""Which solution of the algebraic equations is meant, and what to say where there is none."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.kernels.dense_polynomials import Basis
from reachlib.sets import Interval
from reachlib.simulation.validated.algebraic import Box, Equations, NoSolution, hull, widened

SAME = 1e-6  # of a variable's size: Newton's method agrees with itself far better
NOISE = 1e-10  # the like for a variable that is 0, where that method stalls
_BAD_GUESS = "Check the equations and the guess. They must determine the algebraic variables (index 1)."
_IMPASSE = (
    "If the true states get there, that is an impasse point: end the horizon before. "
    "Else lower the tolerance, or narrow the ranges."
)


class Branch(NamedTuple):
    """The solution that Newton's method finds from `guess`; or, where a run goes on, the one in `known`."""

    guess: Vector
    known: Interval | None = None


def center_of(equations: Equations, state: Vector, branch: Branch) -> Vector:
    """The point (x, y, u) over a set's center."""
    try:
        return equations.solution(state, branch.guess, equations.system.input_center)
    except NoSolution as error:
        raise Stop(str(error), _BAD_GUESS) from None


def require_branch(
    equations: Equations, polynomial: Matrix, monomials: Basis, box: Box, branch: Branch
) -> None:
    """Raise Stop unless the solutions in `box`, near the polynomials for (x, y), are those meant."""
    y, inputs = equations.algebraic, equations.system.input_center
    if branch.known:
        lower, upper = (np.append(side[: y.stop], inputs) for side in box)
        lower[y], upper[y] = hull((lower[y], upper[y]), (branch.known.lo, branch.known.hi))
        if not equations.is_unique((lower, upper)):
            raise Stop(
                "the algebraic variables could not be tied to those of the earlier run", "Run it anew."
            )
        return
    # The branch is the center's. A guess that leads elsewhere from a corner is surely a mistake.
    count = len(monomials.exponents)
    signs = np.sign(np.vstack([np.eye(count), polynomial[:, 1 : 1 + count]]))
    corners = np.unique(np.vstack([signs, -signs]), axis=0) if count else np.zeros((1, 0))
    points = (corners[:, :, None] ** monomials.exponents).prod(axis=1) @ polynomial.T
    ours, found = (
        equations.newton(points[:, : y.start], guess, inputs)[:, y] for guess in (points[:, y], branch.guess)
    )
    if (np.abs(found - ours) > SAME * (np.abs(ours) + box[1][y] - box[0][y]) + NOISE).any():
        cause = "the guess leads to different solutions of the algebraic equations within the set"
        raise Stop(cause, "Give one that is nearer to the solution that you mean.", final=True)


def is_near_singular(equations: Equations, point: Vector, reach: Vector) -> bool:
    """Whether g_y may be singular within `reach` of a point, if y follows x and u to first order."""
    y, jacobian = equations.algebraic, np.nan_to_num(equations.function.jacobian(point))
    following = np.abs(np.linalg.pinv(jacobian[:, y]) @ jacobian) @ reach
    return not equations.is_unique(
        widened((point, point), np.r_[reach[: y.start], following, reach[y.stop :]])
    )


def may_be_singular() -> Stop:
    return Stop("the algebraic equations may be singular on the set", _IMPASSE)
