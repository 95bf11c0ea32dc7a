"""Metrics of the least rate: problems (10) and (12). These only propose; rates are computed elsewhere."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from reachlib.arrays import Matrix
from reachlib.methods.discrepancy.rates import Frame, frame_of, measure, round_frame
from reachlib.sets.interval_matrix import IntervalMatrix

if TYPE_CHECKING:
    import cvxpy

_PRECISION = 2e-3  # of the bisection, as a share of the center's norm


def abscissa(matrix: Matrix) -> float:
    """The largest real part of an eigenvalue. No metric has a lower rate."""
    return float(np.linalg.eigvals(matrix).real.max())


def lyapunov(matrix: Matrix, rate: float, weight: Matrix) -> Matrix:
    """M with AᵀM + MA = 2 rate M - weight. It is positive definite if the rate exceeds the abscissa."""
    from scipy.linalg import solve_continuous_lyapunov

    with warnings.catch_warnings(action="ignore"):
        solution: Matrix = solve_continuous_lyapunov(matrix.T - rate * np.eye(len(matrix)), -weight)
    return solution


def center_optimum(matrix: Matrix) -> Frame:
    """Problem (12), which the eigenvectors solve. For a defective matrix the optimum is only approached."""
    vectors = np.linalg.eig(matrix)[1]
    if np.linalg.cond(vectors) < 1e5:
        inverse = np.linalg.inv(vectors)
        if frame := frame_of((inverse.conj().T @ inverse).real):
            return frame
    for margin in np.linalg.norm(matrix, 2) * np.array([1e-3, 1e-2, 1e-1]):
        if frame := frame_of(lyapunov(matrix, abscissa(matrix) + margin, np.eye(len(matrix)))):
            return frame
    return round_frame(len(matrix))


class VertexOptimum:
    """Problem (10), by bisection over the rate. There is one semidefinite program per number of vertices."""

    def __init__(self) -> None:
        self._programs: dict[tuple[int, ...], _Program] = {}

    def __call__(self, jacobians: IntervalMatrix) -> Frame:
        vertices = jacobians.vertices()
        best = center_optimum(jacobians.center)
        best = min(best, round_frame(len(jacobians.center)), key=lambda frame: measure(vertices, frame))
        scale = float(np.linalg.norm(vertices, 2, axis=(1, 2)).max())
        lower, upper = abscissa(vertices), measure(vertices, best)
        while upper - lower > _PRECISION * scale:
            if vertices.shape not in self._programs:
                self._programs[vertices.shape] = _Program(*vertices.shape[:2])
            trial = (lower + upper) / 2
            found = self._programs[vertices.shape].solve(
                (vertices - trial * np.eye(len(best.widths))) / scale
            )
            if found and (rate := measure(vertices, found)) < upper:
                best, upper = found, rate
            if upper > trial:
                lower = trial
        return best


class MetricProgram:
    """A semidefinite program for M, built once for any `count` matrices A. A subclass sets `problem`."""

    problem: "cvxpy.Problem"

    def __init__(self, count: int, size: int, *, semidefinite: bool) -> None:
        import cvxpy as cp

        shape = (size, size)
        self.metric = cp.Variable(shape, PSD=True) if semidefinite else cp.Variable(shape, symmetric=True)
        self.matrices = cp.Parameter((count * size, size))
        products = (self.metric @ self.matrices[k * size : (k + 1) * size] for k in range(count))
        self.decays = [product + product.T for product in products]  # AᵀM + MA

    def metric_for(self, matrices: Matrix) -> Matrix | None:
        import cvxpy as cp

        self.matrices.value = np.vstack(list(matrices))
        try:
            with warnings.catch_warnings(action="ignore"):
                self.problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        metric: Matrix | None = self.metric.value
        return metric


class _Program(MetricProgram):
    """The M ⪰ 0 of trace 1 for which all AᵀM + MA are the most negative."""

    def __init__(self, count: int, size: int) -> None:
        import cvxpy as cp

        super().__init__(count, size, semidefinite=True)
        margin = cp.Variable()
        below = [decay << margin * np.eye(size) for decay in self.decays]
        self.problem = cp.Problem(cp.Minimize(margin), [cp.trace(self.metric) == 1, *below])

    def solve(self, matrices: Matrix) -> Frame | None:
        metric = self.metric_for(matrices)
        return None if metric is None else frame_of(metric)
