"""One mode's right-hand side at many points, with any algebraic variables solved for by Newton's method."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.tapes import evaluate_many
from reachlib.model import DomainError, Function, Problem

_NEWTON_ROUNDS = 30
_VANISHED = 1e-30  # of a variable's first value: toward an exact 0, rounding can make the convergence linear
_MOST_DENSE = 100  # states; beyond, dense products and eigenvalues cost more than the formulas


class Dynamics:
    """Points are rows of the mode's variables. Newton's method starts from their algebraic entries."""

    def __init__(self, problem: Problem, mode: str) -> None:
        part, variables = problem.modes[mode], problem.variables(mode)
        self.mode = mode
        self.guess = np.array(part.guess, dtype=float)
        self._n, self._first = len(problem.states), len(variables) - len(part.algebraic)
        self._rates = problem.function(part.dynamics, variables)
        self._equations = problem.function(part.equations, variables)
        self._affine: tuple[Matrix, Vector] | None = None
        if self._n <= _MOST_DENSE and self._rates.is_affine:  # a product is much faster than the formulas
            origin = np.zeros(len(variables))
            slope, offset = self._rates.jacobian(origin).T.copy(), self._rates.values(origin)[0]
            if np.isfinite(slope).all() and np.isfinite(offset).all():
                self._affine = slope, offset

    def values(self, points: Matrix) -> Matrix:
        """The rates, or in discrete time the next states. Not finite where they are undefined."""
        if self.guess.size:
            points = self.consistent(points)
        rates = points @ self._affine[0] + self._affine[1] if self._affine else self._rates.values(points)
        if self.guess.size:
            rates[np.isnan(points[:, -1])] = np.nan
        return rates

    def consistent(self, points: Matrix) -> Matrix:
        """A copy that satisfies the algebraic equations; its algebraic entries are NaN where that failed."""
        points, first = points.copy(), self._first
        rows, previous = np.arange(len(points) if self.guess.size else 0), np.full(len(points), np.inf)
        vanished = _VANISHED * np.abs(points[:, first:])
        for _ in range(_NEWTON_ROUNDS):
            if not len(rows):
                break
            trial = points[rows]
            slopes = self._equations.jacobians(trial)[:, :, first:]
            change = _solve(slopes, self._equations.values(trial)[:, :, None])[:, :, 0]
            points[rows, first:] = solution = trial[:, first:] - change
            # Convergence is quadratic, so half of the digits suffice. Near 0, rounding noise ends it.
            settled = np.abs(change) <= 1e-8 * np.abs(solution) + vanished[rows]
            error = np.where(settled, 0, np.abs(change)).max(axis=1)
            stalled = (error >= previous[rows] / 2) & (error <= 1e-12 * (1 + np.abs(solution).max(axis=1)))
            previous[rows] = error
            rows = rows[(error > 0) & ~stalled]
        points[rows, first:] = np.nan
        points[~np.isfinite(points[:, first:]).all(axis=1), first:] = np.nan
        return points

    def jacobian(self, point: Vector) -> Matrix:
        """The derivative in the states at a consistent point, with the algebraic variables eliminated."""
        slope, n = self._rates.jacobian(point), self._n
        if not self.guess.size:
            return slope[:, :n]
        ties = self._equations.jacobian(point)
        reduced: Matrix = slope[:, :n] - slope[:, self._first :] @ self._inverse(ties) @ ties[:, :n]
        return reduced

    @cached_property
    def _pattern(self) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
        """Which of the tape's first derivatives are in the states, and their rows and columns."""
        tape = self._rates.tape(1)
        _, rows, columns = tape.entries[tape.levels[1, 0] : tape.levels[1, 1], :3].T
        own = np.flatnonzero(columns < self._n)
        return own, rows[own], columns[own]

    @cached_property
    def band(self) -> int:
        """How far from its diagonal the Jacobian has entries."""
        _, rows, columns = self._pattern
        return self._n - 1 if self.guess.size else int(np.abs(rows - columns).max(initial=0))

    def banded_jacobian(self, points: Matrix) -> Matrix:
        """Of all points as one system, with the entry (i, j) at (band + i - j, j). 0 where undefined."""
        packed = np.zeros((2 * self.band + 1, len(points), self._n))
        if self.guess.size:
            rows, columns = np.indices((self._n, self._n)).reshape(2, -1)
            entries = np.array([self.jacobian(point).ravel() for point in self.consistent(points)])
        else:
            own, rows, columns = self._pattern
            entries = evaluate_many(self._rates.tape(1), 1, np.ascontiguousarray(points))[:, own]
        packed[self.band + rows - columns, :, columns] = np.where(np.isfinite(entries), entries, 0.0).T
        return packed.reshape(len(packed), -1)

    def fastest_decay(self, point: Vector) -> float:
        """The largest real part of an eigenvalue, in size; for many states, an estimate. 0 if undefined."""
        slope = self.jacobian(point)
        if not np.isfinite(slope).all():
            return 0.0
        rates = 2 * slope.diagonal() if self._n > _MOST_DENSE else np.linalg.eigvals(slope).real
        return float(np.abs(rates).max())

    def noise(self, point: Vector) -> Vector:
        """How much rounding can change the rates at a consistent point."""
        noise = _noise(self._rates, point)
        if self.guess.size:
            slope = np.abs(self._rates.jacobian(point)[:, self._first :])
            noise += np.nan_to_num(slope @ self.algebraic_error(point, np.zeros(self._n)), posinf=0.0)
        return noise

    def algebraic_error(self, point: Vector, state_error: Vector) -> Vector:
        """What rounding and an error in the states do to the algebraic variables at a consistent point."""
        ties = self._equations.jacobian(point)
        residual = np.abs(ties[:, : self._n]) @ state_error + _noise(self._equations, point)
        error: Vector = np.nan_to_num(np.abs(self._inverse(ties)) @ residual, posinf=0.0)
        return error

    def _inverse(self, ties: Matrix) -> Matrix:
        inverse: Matrix = _solve(ties[None, :, self._first :], np.eye(len(ties))[None])[0]
        return inverse


def _solve(matrices: NDArray[np.float64], sides: NDArray[np.float64]) -> NDArray[np.float64]:
    """Solve a stack of systems, with NaN for the singular ones."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides), dtype=float)
    except np.linalg.LinAlgError:
        regular, solutions = np.isfinite(np.linalg.slogdet(matrices)[1]), np.full(sides.shape, np.nan)
        solutions[regular] = np.linalg.solve(matrices[regular], sides[regular])
        return solutions


def _noise(function: Function, point: Vector) -> Vector:
    try:
        lo, hi = function.bounds(np.nextafter(point, -np.inf), np.nextafter(point, np.inf))
    except DomainError:
        return np.zeros(len(function.outputs))
    return hi - lo
