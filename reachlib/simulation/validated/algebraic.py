"""Solutions of algebraic equations with a proof, and one trajectory that keeps to them."""

import copy
import functools
from collections.abc import Callable

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.kernels.trajectory import LARGEST
from reachlib.model import DomainError, Problem, System
from reachlib.model.differentiated import Differentiated, pivots_of, rates_and_equations
from reachlib.model.formulas.effort import checkpoint
from reachlib.model.formulas.function import Function
from reachlib.model.formulas.recurrences import Lowered
from reachlib.simulation.sampled.dynamics import Dynamics
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory

Box = tuple[Vector, Vector]

INFLATIONS = 8  # of a box that did not yet hold the solution
STRICT = 1 + 1e-4  # makes an inequality strict, by far more than rounding and less than matters
SWEEPS = 20  # of an iteration that starts at its fixed point
HALVINGS = 16  # of a line, along which the algebraic variables are followed
MOST_CONDITION = 1e13  # of the scaled Jacobian; beyond, floats cannot tell it from a singular one


class NoSolution(Unproved):
    """Newton's method finds no solution from the guess, or a singular one."""


def centered(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    middle = lower / 2 + upper / 2
    return middle, np.maximum(upper - middle, middle - lower) * (1 + 2 * EPS)


def widened(box: Box, reach: Vector) -> Box:
    return np.nextafter(box[0] - reach, -np.inf), np.nextafter(box[1] + reach, np.inf)


def hull(first: Box, second: Box) -> Box:
    return np.minimum(first[0], second[0]), np.maximum(first[1], second[1])


def dominating(gain: Matrix, given: Vector) -> Vector:
    """A positive r > given + gain·r, for entries that are not negative. Raises Unproved.

    So the gain's spectral radius is below 1, and r bounds any vector that is at most its own such image.
    """
    gain, given = gain * SLACK, given * SLACK + UNDERFLOW
    try:
        found = np.abs(np.linalg.solve(np.eye(len(given)) - STRICT * gain, STRICT * given))
    except np.linalg.LinAlgError:
        raise Unproved from None
    for _ in range(SWEEPS):  # the solver's rounding swamps small entries
        image = (given + gain @ found) * SLACK
        if (image < found).all():
            return np.asarray(found)
        if not image.max() < LARGEST:
            break
        found = STRICT * image
    raise Unproved


class Equations:
    """The algebraic equations g = 0 of a system. Points and boxes are over (x, y, u).

    Attributes:
        algebraic: Where y stands in them.
        function: g.
        whole: (f, g).
        strays: How far the inputs may be from their centers.
    """

    def __init__(self, system: System) -> None:
        problem, mode = system.problem, system.problem.modes[system.mode]
        self.system, self.algebraic = system, slice(system.size, system.size + len(mode.algebraic))
        variables = (*system.variables[: system.size], *mode.algebraic, *problem.inputs)
        scope, box = problem.scope(variables), problem.input_box
        nodes = rates_and_equations(system, scope)
        self.whole = Function(scope.graph, nodes, variables, as_written=True)
        self.function = Function(scope.graph, nodes[system.size :], variables, as_written=True)
        self.strays = np.maximum(box.hi - system.input_center, system.input_center - box.lo) * (1 + 2 * EPS)
        self._dynamics = Dynamics(problem, system.mode)
        self._differentiated = functools.cache(functools.partial(Differentiated, system))

    @functools.cached_property
    def lowered(self) -> Lowered:
        """`whole`, ready for Taylor recurrences."""
        return Lowered(self.whole)

    def differentiated(self, point: Vector) -> Differentiated:
        """The ordinary system, for states near a point."""
        return self._differentiated(pivots_of(self.system, self.slopes(point)))

    def slopes(self, point: Vector) -> Matrix:
        """g_y."""
        return self.function.jacobian(point)[:, self.algebraic]

    def newton(self, states: Matrix, guess: Vector, inputs: Vector) -> Matrix:
        """For each row of x, the point that the simulations' Newton's method finds; NaN where it fails."""
        size, count = self.system.problem.start_set.dim, len(states)
        inputs, guesses = np.tile(inputs, (count, 1)), np.broadcast_to(guess, (count, guess.shape[-1]))
        clock = states[:, size:] if self.system.clock else np.zeros((count, 1))
        with np.errstate(all="ignore"):
            found = self._dynamics.consistent(np.hstack([states[:, :size], clock, inputs, guesses]))
        return np.hstack([states, found[:, -guesses.shape[1] :], inputs])

    def solution(self, state: Vector, guess: Vector, inputs: Vector) -> Vector:
        """That point for one state, where g_y must be regular."""
        point: Vector = self.newton(state[None], guess, inputs)[0]
        if not np.isfinite(point).all():
            raise NoSolution("Newton's method finds no solution of the algebraic equations from the guess")
        slopes = self.slopes(point)
        for axis in (1, 0):
            slopes = slopes / np.maximum(np.abs(slopes).max(axis=axis, keepdims=True), UNDERFLOW)
        if not (np.isfinite(slopes).all() and np.linalg.cond(slopes) < MOST_CONDITION):
            raise NoSolution("the algebraic equations are singular at the solution near the guess")
        return point

    def distance(self, box: Box, residual: Callable[[Matrix, Matrix], Matrix]) -> Vector:
        """Krawczyk's test. For any point of the box whose g lies in the zonotope around 0 that `residual`
        generates, exactly one solution has the same x and u and a y within this distance.

        `residual` gets the middle and the radius of g's Jacobian on the box. Raises Unproved.
        """
        reach, count = np.zeros(len(box[0])), len(self.system.guess)
        try:
            generators = residual(*centered(*self.function.jacobian_bounds(*box)))
            for _ in range(INFLATIONS):
                inverse, contraction = self.contraction(widened(box, reach))
                rounding = (count + 2) * EPS * np.abs(inverse) @ np.abs(generators).sum(axis=1)
                first = (np.abs(inverse @ generators).sum(axis=1) + rounding) * SLACK + UNDERFLOW
                needed = (first + contraction @ reach[self.algebraic]) * SLACK
                if (needed < reach[self.algebraic]).all():
                    return np.asarray(needed)
                reach[self.algebraic] = 1.1 * dominating(contraction, first)
        except (DomainError, np.linalg.LinAlgError) as error:
            raise Unproved from error
        raise Unproved

    def contraction(self, box: Box) -> tuple[Matrix, Matrix]:
        """A matrix C, and a bound on |I - C g_y| over a box."""
        middle, radius = (part[:, self.algebraic] for part in centered(*self.function.jacobian_bounds(*box)))
        inverse, count = np.linalg.inv(middle), len(middle)
        doubt = np.abs(inverse) @ (radius + (count + 2) * EPS * np.abs(middle))
        return inverse, (np.abs(np.eye(count) - inverse @ middle) + doubt) * SLACK

    def is_unique(self, box: Box) -> bool:
        """Whether g_y is proved regular on the whole box. Then no x and u have two solutions in it."""
        try:
            self.distance(box, lambda middle, _: np.zeros((len(middle), 0)))
        except Unproved:
            return False
        return True

    def lifted(self, box: Box, residual: Matrix, errors: Matrix, point: Vector) -> tuple[Matrix, Box]:
        """Errors in (x, y) that hold the solutions for errors in x, and a box in which these are unique.

        `box` holds approximate solutions without the errors, and `residual` generates their values of g.
        """
        n, known = self.algebraic.stop, self.algebraic.start
        jacobian = self.function.jacobian(point)
        following = -np.linalg.solve(jacobian[:, self.algebraic], jacobian[:, :known] @ errors)
        errors, reach = np.vstack([errors, following]), np.zeros(len(point))
        reach[:n] = np.abs(errors).sum(axis=1) * SLACK

        def with_errors(middle: Matrix, radius: Matrix) -> Matrix:
            doubt = (radius + (n + 2) * EPS * np.abs(middle)) @ reach * SLACK
            return np.hstack([residual, middle[:, :n] @ errors, np.diag(doubt)])

        box, rest = widened(box, reach), np.zeros(len(point))
        rest[self.algebraic] = self.distance(box, with_errors)
        return np.hstack([errors, np.diag(rest[:n])[:, self.algebraic]]), widened(box, rest)

    def around(self, point: Vector, errors: Matrix) -> tuple[Matrix, Box]:
        """`lifted`, for one approximate solution."""
        middle, radius = centered(*self.function.bounds(point, point))
        return self.lifted((point, point), np.column_stack([middle, np.diag(radius)]), errors, point)


def equations_of(system: System) -> Equations:
    """Attempts, pieces and suspects share them, because their formulas are dear to build."""
    return _equations_of(system.problem, system.mode)


@functools.lru_cache(maxsize=8)
def _equations_of(problem: Problem, mode: str) -> Equations:
    return Equations(System(problem, mode))


class ConstrainedTrajectory:
    """A `ValidatedTrajectory` over (x, y), whose y jump with the inputs and stay on their branch.

    The box must hold a solution of the equations for `inputs`. Only such solutions are followed.
    """

    def __init__(self, equations: Equations, now: float, box: Box, inputs: Vector) -> None:
        self._equations, self._inputs = equations, inputs
        self.system = equations.differentiated(np.append(centered(*box)[0], inputs))
        self._trajectory = ValidatedTrajectory(self.system, now, *box, inputs)

    @classmethod
    def from_guess(
        cls, equations: Equations, now: float, states: Box, origin: Vector
    ) -> "ConstrainedTrajectory":
        """From a small box of x, with the inputs at their centers. The guess picks the branch at `origin`."""
        system, (center, radius), n = equations.system, centered(*states), equations.algebraic.stop
        point, errors = equations.solution(origin, system.guess, system.input_center), np.diag(radius)
        box = equations.around(point, errors)[1]
        lower, upper = continued(equations, point, errors, box, np.append(center, system.input_center))[2]
        return cls(equations, now, (lower[:n], upper[:n]), system.input_center)

    def __copy__(self) -> "ConstrainedTrajectory":
        twin = object.__new__(ConstrainedTrajectory)
        vars(twin).update(vars(self), _trajectory=copy.copy(self._trajectory))
        return twin

    @property
    def center(self) -> Vector:
        return self._trajectory.center

    def box(self) -> Box:
        return self._trajectory.box()

    def advance(self, until: float) -> tuple[float, Vector, Vector]:
        return self._trajectory.advance(until)

    def switch(self, inputs: Vector) -> None:
        """Hold other inputs from now on."""
        if np.array_equal(inputs, self._inputs):
            return
        now, (lower, upper), n = self._trajectory.now, self.box(), self._equations.algebraic.start
        box = np.append(lower, self._inputs), np.append(upper, self._inputs)
        errors = self._trajectory.generators()[:n]
        point, goal = np.append(self.center, self._inputs), np.append(self.center[:n], inputs)
        point, errors, _ = continued(self._equations, point, errors, box, goal)
        center, self._inputs = point[: len(lower)], inputs
        self._trajectory = ValidatedTrajectory(self.system, now, center, center, inputs, errors=errors)


def continued(
    equations: Equations, point: Vector, errors: Matrix, box: Box, goal: Vector
) -> tuple[Vector, Matrix, Box]:
    """The point, errors in (x, y) and box that solutions in a box reach, as (x, u) move straight to `goal`.

    Their x are the point's, up to `errors`. Each part of the way has a box that holds its two ends, and in
    which there is exactly one solution for every (x, u) on it.
    """
    algebraic, n, goals = equations.algebraic, equations.algebraic.start, [goal]
    while goals:
        checkpoint()
        before = np.delete(point, algebraic)
        try:
            after = equations.solution(goals[-1][:n], point[algebraic], goals[-1][n:])
            lifted, there = equations.around(after, errors)
            way, change = hull(box, there), np.abs(goals[-1] - before) * SLACK

            def pushed(middle: Matrix, radius: Matrix, change: Vector = change) -> Matrix:
                return np.diag(np.delete(np.abs(middle) + radius, algebraic, axis=1) @ change * SLACK)

            equations.distance(way, pushed)  # which also proves g_y regular on all of `way`
        except Unproved:
            if len(goals) > HALVINGS:
                raise
            goals.append(before / 2 + goals[-1] / 2)
        else:
            point, box = after, there
            goals.pop()
    return point, lifted, box
