"""Linear programs on one live HiGHS model. Their answers are proposals, which the callers check."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector


class Solution(NamedTuple):
    values: Vector
    duals: Vector


class Solver:
    """Each program starts from the last one's basis, if it has the same shape."""

    def __init__(self) -> None:
        import highspy

        self.highs = highspy.Highs()
        self.optimal = highspy.HighsModelStatus.kOptimal
        settings = {"output_flag": False, "presolve": "off", "simplex_iteration_limit": 20_000}
        for name, value in settings.items():
            self.highs.setOptionValue(name, value)
        self.shape, self.solved = (0, 0), 0

    def load(self, matrix: Matrix, rows: tuple[Vector, Vector], variables: tuple[Vector, Vector]) -> None:
        """Set the lower and upper bounds of matrix·x and of x."""
        basis = self.highs.getBasis()
        count, size = matrix.shape
        where, index = np.nonzero(matrix)
        starts = np.searchsorted(where, np.arange(count)).astype(np.int32)
        entries = (starts, index.astype(np.int32), matrix[where, index])
        by_rows, minimize = 2, 1
        header = (size, count, len(index), by_rows, minimize, 0.0)
        self.highs.passModel(*header, np.zeros(size), *variables, *rows, *entries, np.zeros(size, np.int32))
        if (count, size) == self.shape and basis.valid:
            self.highs.setBasis(basis)
        self.shape = (count, size)

    def minimize(self, cost: Vector) -> Solution | None:
        """None if the solver finds no optimum, for whatever reason."""
        self.solved += 1
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.highs.run()
        if self.highs.getModelStatus() != self.optimal:
            return None
        solution = self.highs.getSolution()
        return Solution(np.array(solution.col_value), np.array(solution.row_dual))
