"""A program's outputs for polynomials in the factors, without their errors."""

import numpy as np

from reachlib.kernels.compiler import kernel
from reachlib.kernels.dense_polynomials import Basis
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.taylor_models import model_series


@kernel
def polynomial_values(program: Recurrences, monomials: Basis, variables: np.ndarray) -> np.ndarray:
    """The axes are the case, the variable or the output, and the monomial. NaN where undefined."""
    (cases, count, size), outputs = variables.shape, program.outputs
    still = Recurrences(
        program.code, program.constants, np.zeros(count, np.int64), program.jacobian, program.plain
    )
    results, none = np.empty((cases, outputs.size, size)), np.zeros(count)
    for case in range(cases):
        failed, terms, _ = model_series(
            still, monomials, variables[case], none, np.zeros(0), 0.0, np.int64(1), none
        )
        for i in range(outputs.size):
            for c in range(size):
                results[case, i, c] = terms[outputs[i], 0, c] if failed < 0 else np.nan
    return results
