"""Taylor coefficients in time of a program along given curves, and curves that solve algebraic equations."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.dense_polynomials import Basis, polynomial_box
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.taylor_models import Models, _measure, row_coefficients, row_ranges


@kernel
def _ranges(program: Recurrences, models: Models, monomials: Basis, variables: int) -> Matrix:
    """Bounds on each row's coefficient 0, by intervals; infinite where they fail."""
    start, blur = np.empty((variables, models.terms.shape[2])), np.empty(variables)
    for i in range(variables):
        blur[i] = models.error[i, 0]
        for c in range(start.shape[1]):
            start[i, c] = models.terms[i, 0, c]
    return row_ranges(program, *polynomial_box(start, monomials.even, blur, np.empty(0)))


@kernel
def _coefficients(
    program: Recurrences, models: Models, monomials: Basis, variables: int, k: int, cut: int, line: Vector
) -> int:
    """Coefficient k of every row, up to the degree `cut`. Returns the first undefined row, or -1."""
    ranges = np.empty((0, 2)) if k else _ranges(program, models, monomials, variables)
    for i in range(variables):
        _measure(models.terms, models.tails, monomials.starts[: cut + 2], i, k)
    return row_coefficients(program, models, monomials, variables, k, (cut, cut), line, ranges)


@kernel
def series_along(
    program: Recurrences, monomials: Basis, curves: np.ndarray, blur: Matrix, inverse: Matrix, h: float
) -> tuple[int, np.ndarray, Matrix]:
    """The plain rows along `curves` ± `blur`, which hold Taylor models by variable and order.

    If `inverse` is not empty, the variables are (x, y, u), the outputs (f, g), and it is about g_y⁻¹. Only
    the curves' start is then read: x gets the coefficients of x' = h f, and y those that make g vanish. Each
    round gets one more degree of them right. The results hold along those curves, however good they are.

    Returns the first undefined row or -1, the polynomials by row and order, and their errors.
    """
    (variables, orders, size), outputs, starts = curves.shape, program.outputs, monomials.starts
    rows, degree, m = program.plain + 2, starts.size - 2, inverse.shape[0]
    terms, error = np.zeros((rows, orders, size)), np.zeros((rows, orders))
    models, line = Models(terms, error, np.zeros((rows, orders, starts.size))), np.empty(size)
    n = outputs.size - m
    for k in range(orders):
        for i in range(variables):
            error[i, k] = blur[i, k]
            for c in range(size):
                terms[i, k, c] = h / k * terms[outputs[i], k - 1, c] if m and k and i < n else curves[i, k, c]
        for done in range(0 if m else degree + 1, degree + 2):
            cut = min(done, degree) if k else degree
            failed = _coefficients(program, models, monomials, variables, k, cut, line)
            if failed >= 0:
                return failed, terms[:-2], error[:-2]
            for i in range(m if done <= degree else 0):
                for j in range(m):
                    weight, source = inverse[i, j], outputs[n + j]
                    for c in range(starts[cut + 1]):
                        terms[n + i, k, c] -= weight * terms[source, k, c]
    return -1, terms[:-2], error[:-2]
