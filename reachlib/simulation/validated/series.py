"""Parts of a step, and of its Taylor series."""

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.rounding import EPS


def restricted(coefficients: np.ndarray, start: np.ndarray | float, length: np.ndarray | float) -> np.ndarray:
    """The coefficients of p(start + length·s), along the last axis.

    If |start| + length <= b, their errors sum to less than 2·count·EPS·Σ|p_k| b^k.
    """
    result = np.zeros_like(coefficients)
    for k in range(coefficients.shape[-1] - 1, -1, -1):
        raised = result[..., :-1] * length
        result *= start
        result[..., 1:] += raised
        result[..., 0] += coefficients[..., k]
    return result


def shares(t_start: Vector, t_end: Vector, first: Vector, last: Vector) -> tuple[Vector, Vector]:
    """Rounded outward, where the times from `first` to `last` lie in their steps, on a scale from 0 to 1."""
    length = t_end - t_start
    return (
        np.clip((first - t_start) / length * (1 - 4 * EPS), 0, 1),
        np.clip((last - t_start) / length * (1 + 4 * EPS), 0, 1),
    )
