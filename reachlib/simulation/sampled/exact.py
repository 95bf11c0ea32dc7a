"""Trajectories of large or stiff linear models, by the matrix exponential. Exact but for rounding."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.sampled.continuous import Stride
from reachlib.simulation.sampled.dynamics import Dynamics

_MANY_STATES, _MANY_SCALES = 30, 2000  # with fewer of both, SciPy's explicit solver is as quick
_FEWEST_LEVELS, _MOST_LEVELS = 13, 50
_TERMS = 14  # of the series over half a time scale, which leaves less than 1e-16
_NOTHING = 1e-100  # smaller entries would soon underflow, which is slow
_LARGEST = 1e150  # of the entries, so that their products stay finite
_SAFE_GROWTH = 200  # an exponent that stays well below that
_ROUNDING = 1e-18  # per time scale; the audit allows a thousand times that


class Exponential:
    """The flow of one affine mode on rows of its variables, and then a constant 1. Inputs stay as they are.

    Any other mode is linearized at the center of the start.

    Attributes:
        norm: Bounds the fastest rate.
        step: The signed length of level 0. Level k spans 2^k of those, and the level `top` the whole run.
    """

    def __init__(self, problem: Problem, mode: str) -> None:
        from scipy.linalg import matrix_balance
        from scipy.sparse import csr_array

        n, variables = len(problem.states), problem.variables(mode)
        function, point = problem.function(problem.modes[mode].dynamics, variables), np.zeros(len(variables))
        self.is_linear = function.is_affine
        if not self.is_linear:
            point = np.concatenate([problem.start_set.center, [problem.start_time], problem.input_box.center])
        matrix = np.zeros((len(variables) + 1,) * 2)
        matrix[:n, :-1] = function.jacobian(point)
        matrix[:n, -1] = function.values(point)[0] - matrix[:n, :-1] @ point
        matrix[problem.start_set.dim, -1] = 1.0
        self.norm, span = math.inf, problem.horizon - problem.start_time
        self._growth = math.inf  # bounds the exponent of any solution's growth over the run
        if np.isfinite(matrix).all():
            balanced = matrix_balance(matrix[:n, :n], permute=False)[0]
            rows, own = np.abs(balanced).sum(axis=1), balanced.diagonal()
            self.norm = float(rows.max())
            self._growth = float(((rows - np.abs(own)) * abs(span) + own * span).max())
        self.top = max(_FEWEST_LEVELS, math.ceil(math.log2(min(2 * self.norm * abs(span) + 1, 1e300))))
        self.step, self.size = math.ldexp(span, -self.top), len(matrix)
        self._matrix: Any = (
            csr_array(matrix) if n > 100 and 20 * np.count_nonzero(matrix) < matrix.size else matrix
        )
        self._levels: list[tuple[Vector, Matrix]] = []

    @property
    def is_usable(self) -> bool:
        """An exponential that overflows would also spoil the trajectories that stay finite."""
        if self.top > _MOST_LEVELS:
            return False
        with np.errstate(all="ignore"):
            return self._growth < _SAFE_GROWTH or bool(np.abs(self._level(self.top)[1]).max() < _LARGEST)

    def after(self, level: int, columns: Matrix, *, adjoint: bool = False) -> Matrix:
        """The columns, one span of that level later."""
        ones, rest = self._level(level)
        return ones[:, None] * columns + (rest.T if adjoint else rest) @ columns

    def _level(self, level: int) -> tuple[Vector, Matrix]:
        """The exponential as a diagonal of ones and zeros, plus the rest.

        A one keeps the digits of a slow state's change, and a zero those of a state that has decayed.
        """
        while len(self._levels) <= level:
            checkpoint()
            if self._levels:
                ones, rest = self._levels[-1]
                rest = (ones[:, None] + ones) * rest + rest @ rest
            else:
                ones, rest = np.ones(self.size), self._series(self._matrix, np.eye(self.size), self.step)
            decayed = ones * (rest.diagonal() < -0.5)
            rest[np.diag_indices(self.size)] += decayed
            self._levels.append((ones - decayed, np.where(np.abs(rest) < _NOTHING, 0.0, rest)))
        return self._levels[level]

    def moved(self, columns: Matrix, since: float, until: float, *, adjoint: bool = False) -> Matrix:
        """From one time after the start to a later one. Times that halve the run evenly take few products."""
        matrix = self._matrix.T if adjoint else self._matrix
        first, last = math.ceil(since / self.step), math.floor(until / self.step)
        if last < first:
            return columns + self._series(matrix, columns, until - since)
        columns = columns + self._series(matrix, columns, first * self.step - since)
        for level in range((last - first).bit_length()):
            if (last - first) >> level & 1:
                columns = self.after(level, columns, adjoint=adjoint)
        return columns + self._series(matrix, columns, until - last * self.step)

    @staticmethod
    def _series(matrix: Any, columns: Matrix, length: float) -> Matrix:
        total, term = np.zeros(columns.shape), columns
        for order in range(1, _TERMS + 1 if length else 0):
            term = matrix @ term * (length / order)
            total += term
        return total


@functools.lru_cache(maxsize=1)  # an audit or a search simulates one problem many times
def exponentials(problem: Problem) -> dict[str, Exponential] | None:
    """By mode, for a linear model in continuous time that is large or stiff. Else None."""
    span = abs(problem.horizon - problem.start_time)
    if problem.sample_time or not span or any(mode.algebraic for mode in problem.modes.values()):
        return None
    with np.errstate(all="ignore"):
        flows = {mode: Exponential(problem, mode) for mode in problem.modes}
    is_stiff = max(flow.norm for flow in flows.values()) * span > _MANY_SCALES
    is_worth_it = is_stiff or len(problem.states) > _MANY_STATES
    return flows if is_worth_it and all(f.is_linear and f.is_usable for f in flows.values()) else None


class ExactBundle:
    """As `Bundle`, with a step to each asked time."""

    def __init__(
        self, problem: Problem, flows: dict[str, Exponential], points: Matrix, asked: Vector, rtol: float
    ) -> None:
        self.points, self.rows, self.time = points.copy(), np.arange(len(points)), problem.start_time
        self._problem, self._flows, self._rtol = problem, flows, rtol
        self._keys = np.unique(problem.direction * asked)

    def advance(self, dynamics: Dynamics, until: float) -> Iterator[Stride]:
        problem, flow, n = self._problem, self._flows[dynamics.mode], len(self._problem.states)
        direction, start, keys = problem.direction, problem.start_time, self._keys
        between = direction * keys[(direction * self.time < keys) & (keys < direction * until)]
        for time in [*between.tolist(), until]:
            checkpoint()
            columns = np.vstack([self.points[self.rows].T, np.ones(len(self.rows))])
            states = flow.moved(columns, self.time - start, time - start)[:n].T
            self.points[self.rows, :n], self.points[:, problem.start_set.dim], self.time = states, time, time
            self.rows = self.rows[np.isfinite(states).all(axis=1)]
            if not len(self.rows):
                return
            points = self.points[self.rows]
            noise = _ROUNDING * flow.norm * abs(time - start) * np.abs(points[:, :n]).max(axis=0)
            yield Stride.held(time, self.rows, points, n, self._rtol, noise)
