"""Which solution of the algebraic equations is meant, and what to say where there is none."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets import Interval
from reachlib.simulation.validated.algebraic import Box, Equations, NoSolution, hull, widened

INSIDE = 0.9  # of the way to a corner of the linear terms: a bent set may lack the corner itself
_BAD_GUESS = "Check the equations and the guess. They must determine the algebraic variables (index 1)."
_IMPASSE = (
    "If the true states get there, that is an impasse point: end the horizon before. Else narrow the ranges."
)


class Branch(NamedTuple):
    """The solution that Newton's method finds from `guess`; or, where a run goes on, the one in `known`."""

    guess: Vector
    known: Interval | None = None


def center_of(equations: Equations, states: TaylorModel, branch: Branch, now: float) -> Vector:
    """The point (x, y, u) at the set's center."""
    try:
        return equations.solution(states.polynomial[:, 0], branch.guess, equations.system.input_center, now)
    except NoSolution as error:
        raise Stop(str(error), _BAD_GUESS) from None


def require_branch(
    equations: Equations, polynomial: Matrix, factors: int, box: Box, branch: Branch, now: float
) -> None:
    """Raise Stop unless the solutions in `box`, near the polynomials for (x, y), are those meant."""
    y, inputs = equations.algebraic, equations.system.input_center
    lower, upper = (np.append(side[: y.stop], inputs) for side in box)
    meant, known = (lower.copy(), upper.copy()), branch.known or Interval(branch.guess, branch.guess)
    meant[0][y], meant[1][y] = known.lo, known.hi
    if equations.is_unique(hull((lower, upper), meant)):
        return
    if branch.known:
        raise Stop("the algebraic variables could not be tied to those of the earlier run", "Run it anew.")
    # Then only Newton's method gives the guess a meaning, and that should be the same all over the set.
    center, linear = polynomial[:, 0], polynomial[:, 1 : 1 + factors]
    signs = np.sign(np.vstack([np.eye(factors), linear[y]]))
    states = center[: y.start] + INSIDE * np.vstack([signs, -signs]) @ linear[: y.start].T
    found, spare = equations.newton(states, branch.guess, inputs, now)[:, y], upper[y] - lower[y]
    if ((found < lower[y] - spare) | (found > upper[y] + spare)).any():
        cause = (
            "the guess leads to different solutions of the algebraic equations in different parts of the set"
        )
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
