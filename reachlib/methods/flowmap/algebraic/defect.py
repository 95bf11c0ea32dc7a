"""One step of a system with algebraic equations: curves that nearly solve it, and bounds on the difference.

The solutions are x = X + e and y = Y + S e + S_u v + d, for inputs that stray by v from their centers.
Vectors and matrices run over (x, y, u), or over (e, d, v).
"""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.constrained_series import series_along
from reachlib.kernels.dense_polynomials import Basis, basis
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, UNDERFLOW
from reachlib.simulation.validated.algebraic import Equations, dominating
from reachlib.simulation.validated.trajectory import Unproved

ORDER = 7  # of the curves in time; the linear flow keeps the steps too short for more to pay
FLOW_TERMS = 14  # of e^H, whose spectral radius is about 1 at most
ROUNDS = 8  # of widening the region on which the Jacobian is bounded
ROOM = 1.1  # of that region, over what was needed

_POWERS = np.arange(ORDER + 1)
MEANS = 1 / (_POWERS + 1)  # of each power of the share over a step
_CHOOSE = np.array([[math.comb(k, j) for j in _POWERS] for k in _POWERS], float)
_TO_TIME_FACTOR = _CHOOSE / 2.0 ** _POWERS[:, None]  # exact: from the share of the step to 2·share - 1


class Curves(NamedTuple):
    """X and Y, and bounds on (f - X', g) along them.

    Attributes:
        terms: By coordinate, power of the step's share, and monomial.
        left_over: Those bounds, by power of that share. The last is what the order in time leaves, and the
            others what the degree in the factors and rounding leave.
    """

    terms: np.ndarray
    left_over: Matrix


class Linear(NamedTuple):
    """The equations of the difference: e' = M_x (e, d, v) + ..., and 0 = M_y (e, d, v) + ....

    Attributes:
        left: Takes (f, g) to those two. It makes e' nearly free of d, and M_y nearly (0, I, 0).
        right: Takes (e, d, v) to the difference in (x, y, u).
        middle: With `radius`, bounds on M, which is a mean of Jacobians between the curves and a solution.
        moving: Roughly the part of `radius` that a shorter step would remove; and `wide`, a smaller set.
    """

    left: Matrix
    right: Matrix
    middle: Matrix
    radius: Matrix
    moving: Matrix
    wide: Matrix


class Proof(NamedTuple):
    """e is V(s) e(0), plus the inputs' effect through V, plus a rest.

    Attributes:
        flow: The coefficients of V, by power of the share s.
        forced: Bounds the last two together, and `rest` the last.
        reach: Bounds (e, d, v) throughout the step.
    """

    linear: Linear
    flow: np.ndarray
    forced: Vector
    rest: Vector
    reach: Vector


def curves_from(equations: Equations, polynomial: Matrix, monomials: Basis, h: float) -> Curves:
    """X starts exactly at the polynomial's first rows. The others are a guess of Y."""
    n, inputs, size = equations.algebraic.start, equations.system.input_center, polynomial.shape[1]
    start = np.zeros((len(polynomial) + len(inputs), ORDER, size))
    start[: len(polynomial), 0], start[len(polynomial) :, 0, 0] = polynomial, inputs
    inverse, outputs = _inverse(equations.slopes(start[:, 0, 0])), equations.lowered.program.outputs
    rows, error = _along(equations, monomials, start, np.zeros(start.shape[:2]), inverse, h)
    terms = np.pad(rows[: len(start)], ((0, 0), (0, 1), (0, 0)))
    terms[:n, ORDER] = h / ORDER * rows[outputs[:n], -1]
    left_over = np.abs(rows[outputs]).sum(axis=2)
    left_over[:n] *= 3 * EPS  # X' is f but for rounding
    left_over += error[outputs] + UNDERFLOW

    # Lagrange's remainder needs the curves' coefficients around any instant of the step.
    centers, spreads = terms[:, :, 0], np.abs(terms[:, :, 1:]).sum(axis=2)
    later = (_CHOOSE - np.eye(ORDER + 1)) / 2
    middle = centers + centers @ later
    radius = (spreads + 2 * ORDER * EPS * np.abs(centers)) @ _CHOOSE + np.abs(centers) @ later
    rows, error = _along(equations, basis(0, 0), middle[:, :, None].copy(), radius * SLACK)
    late = np.abs(rows[outputs, ORDER, 0]) + error[outputs, ORDER]
    return Curves(terms[: len(polynomial)], np.column_stack([left_over, late]) * SLACK)


def _along(
    equations: Equations,
    monomials: Basis,
    curves: np.ndarray,
    blur: Matrix,
    inverse: Matrix | None = None,
    h: float = 0.0,
    jacobian: bool = False,
) -> tuple[np.ndarray, Matrix]:
    program = equations.lowered.program
    program = program._replace(plain=len(program.code)) if jacobian else program
    inverse = np.zeros((0, 0)) if inverse is None else inverse
    failed, rows, error = series_along(program, monomials, curves, blur, inverse, float(h))
    if failed >= 0:
        raise Unproved from equations.lowered.error_at(failed)
    return rows, error


def _inverse(slopes: Matrix) -> Matrix:
    try:
        return np.ascontiguousarray(np.linalg.inv(slopes))
    except np.linalg.LinAlgError:
        raise Unproved from None


def in_time_factor(terms: np.ndarray) -> tuple[Matrix, Vector]:
    """The curves with a column for each power of the time factor and each monomial; and their rounding."""
    columns = (_TO_TIME_FACTOR.T @ terms).reshape(len(terms), -1)
    return columns, (ORDER + 2) * EPS * np.abs(terms).sum(axis=(1, 2)) + UNDERFLOW


def prove(equations: Equations, curves: Curves, errors: Matrix, doubt: Vector, h: float) -> Proof:
    """For solutions that start within `errors` of X, and a branch that is within `doubt` of (X, Y) there.

    The Jacobian is bounded on a region around the curves. If the bounds keep the difference strictly inside
    that region, no solution can be the first to leave it.
    """
    n, y = equations.algebraic.start, equations.algebraic
    region = _Region(equations, curves)
    linear, strays = region.at_center, equations.strays
    least = np.zeros(len(linear.right))
    least[y] = (doubt[y] + np.abs(linear.right[y, :n]) @ doubt[:n]) * SLACK
    assumed = np.zeros(len(least))
    for _ in range(ROUNDS + 1):
        proof = _bounded(linear, curves, errors, strays, h)
        if (proof.reach <= assumed).all():
            return proof
        assumed = np.maximum(assumed, ROOM * np.maximum(proof.reach, least))
        assumed[y.stop :] = strays
        linear = region.linear(assumed)
    raise Unproved


def _bounded(linear: Linear, curves: Curves, errors: Matrix, strays: Vector, h: float) -> Proof:
    """The comparison theorem for e, and Krawczyk's test for d, as one system of linear inequalities."""
    n, count = len(errors), len(linear.left)
    x, y, u = slice(n), slice(n, count), slice(count, None)
    rate = h * linear.middle[x, x]
    flow = np.empty((FLOW_TERMS, n, n))
    flow[0] = np.eye(n)
    for k in range(1, FLOW_TERMS):
        flow[k] = rate @ flow[k - 1] / k
    whole, z = np.abs(flow).sum(axis=0), np.abs(errors).sum(axis=1)
    free = (
        z + np.abs(flow[1] @ errors).sum(axis=1) + (np.abs(flow[2:]).sum(axis=0) + (n + 2) * EPS * whole) @ z
    )
    push = h * np.abs(linear.middle[x, u]) @ strays
    flow_defect = np.abs(rate) @ ((n + 4) * EPS * whole + np.abs(flow[-1])) @ (z + push)

    # What M leaves open, after the middle of e' in (e, v) and the identity in d.
    open_part = linear.middle.copy()
    open_part[x, x] = open_part[x, u] = 0.0
    open_part[y, y] -= np.eye(count - n)
    open_part = np.abs(open_part) + linear.radius
    defects = np.abs(linear.left) @ curves.left_over
    defect = np.append(defects[x] @ MEANS, defects[y].sum(axis=1))  # e adds them up, and d follows them
    given = defect + open_part[:, x] @ free + open_part[:, u] @ strays
    given[x] = h * given[x] + flow_defect
    gain = open_part[:, :count].copy()
    gain[x] *= h

    growth = np.zeros((count, count))
    growth[x, x] = np.abs(rate) / 2  # the mean of e^(|H| s) over the step is at most (I - |H|/2)⁻¹
    found = dominating(growth + gain, given + np.pad(push, (0, count - n)))
    rest = dominating(growth[x, x], given[x] + gain[x] @ found)
    reach = np.concatenate([(free + found[x]) * SLACK, found[y], strays])
    return Proof(linear, flow, found[x], rest, reach)


class _Region:
    """A zonotope around the curves, which keeps the algebraic variables tied to the states.

    Attributes:
        at_center: M at its center alone, which proves nothing.
    """

    def __init__(self, equations: Equations, curves: Curves) -> None:
        self.equations, y = equations, equations.algebraic
        n, size, inputs = y.start, curves.terms.shape[2], equations.system.input_center
        columns, rounding = in_time_factor(curves.terms)
        self.center, self.rounding = np.append(columns[:, 0], inputs), np.pad(rounding, (0, len(inputs)))
        jacobian = equations.whole.jacobian(self.center)
        inverse = _inverse(jacobian[y, y])
        left, right = np.eye(y.stop), np.eye(len(self.center))
        left[:n, y], left[y, y] = -jacobian[:n, y] @ inverse, inverse
        right[y] = -inverse @ jacobian[y]
        right[y, y] = np.eye(len(inverse))
        middle = left @ jacobian @ right
        self.at_center = Linear(left, right, middle, *np.zeros((3, *middle.shape)))

        # The largest terms are generators. The others are boxed in (e, d), where y's share of them is small.
        sizes = np.abs(columns[:, 1:])
        shares = (sizes / (sizes.sum(axis=1, keepdims=True) + NOTHING)).sum(axis=0)
        largest, others = np.split(1 + np.argsort(-shares, kind="stable"), [2 * n + 2])
        self.generators, self.timed = np.pad(columns[:, largest], ((0, len(inputs)), (0, 0))), largest >= size
        boxed, following = columns[:, others], right[y, :n]
        self.boxed = np.zeros(len(self.center))
        self.boxed[:n] = np.abs(boxed[:n]).sum(axis=1)
        self.boxed[y] = np.abs(boxed[y] - following @ boxed[:n]).sum(axis=1)
        self.boxed[y] += (n + 2) * EPS * np.abs(following) @ self.boxed[:n]

    def linear(self, reach: Vector) -> Linear:
        """M over the curves plus a difference within ±`reach`, from Taylor models of degree 1."""
        left, right, *_ = self.at_center
        box = right * ((reach + self.boxed) * SLACK)
        start = np.column_stack([self.center, self.generators, box])[:, None].copy()
        blur = (self.rounding + EPS * np.abs(box).sum(axis=1))[:, None].copy()
        rows, error = _along(self.equations, basis(start.shape[2] - 1, 1), start, blur, jacobian=True)
        places, outputs, variables = self.equations.lowered.program.jacobian.T
        slopes, doubt = np.zeros((start.shape[2], len(left), len(right))), np.zeros((len(left), len(right)))
        slopes[:, outputs, variables] = rows[places, 0].T
        rounding = 2 * (len(right) + 2) * EPS * np.abs(rows[places, 0]).sum(axis=1)
        doubt[outputs, variables] = error[places, 0] + rounding
        parts = left @ slopes @ right
        sizes = np.abs(parts[1:])
        second, y = np.abs(left) @ doubt @ np.abs(right), self.equations.algebraic
        # The Jacobian must be regular all over the region, or the solution might not be the only one.
        spread = np.abs(parts[0, y, y] - np.eye(y.stop - y.start)) + sizes[:, y, y].sum(axis=0) + second[y, y]
        dominating(spread, np.ones(len(spread)))

        # On average, the way from the curves to a solution has covered half of the difference.
        terms, sides = np.split(sizes, [len(self.timed)])
        covered = (self.boxed + reach / 2 + UNDERFLOW) / (self.boxed + reach + UNDERFLOW)
        first = terms.sum(axis=0) + np.tensordot(covered, sides, 1)
        moving, wide = (terms[chosen].sum(axis=0) for chosen in (self.timed, ~self.timed))
        moving += second * (moving.sum() / (first.sum() + NOTHING))
        return Linear(left, right, parts[0], (first + second) * SLACK + UNDERFLOW, moving, wide)
