"""Boxes around the Taylor series of a step, over any part of it. Rounding is enclosed."""

import functools
import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS
from reachlib.kernels.trajectory import series_range

PARTS = 8  # a polynomial is bounded on this many parts of its interval; a power of two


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


@functools.cache
def _to_bernstein(count: int) -> Matrix:
    """Takes `count` coefficients to those of Bernstein on the parts of [0, 1]. Entries are in [0, 1]."""
    whole = np.array(
        [[math.comb(j, k) / math.comb(count - 1, k) for j in range(count)] for k in range(count)]
    )
    parts = [restricted(np.eye(count), part / PARTS, 1 / PARTS) @ whole for part in range(PARTS)]
    return np.hstack(parts).T.copy()


def series_box(mid: Matrix, slack: Vector) -> tuple[Vector, Vector]:
    """Bounds on each row's Σ mid_k s^k ± slack for s in [0, 1]."""
    return series_range(mid, slack, _to_bernstein(mid.shape[1]))


def shares(t_start: Vector, t_end: Vector, first: Vector, last: Vector) -> tuple[Vector, Vector]:
    """Rounded outward, where the times from `first` to `last` lie in their steps, on a scale from 0 to 1."""
    length = t_end - t_start
    return (
        np.clip((first - t_start) / length * (1 - 4 * EPS), 0, 1),
        np.clip((last - t_start) / length * (1 + 4 * EPS), 0, 1),
    )


def part_boxes(mid: np.ndarray, rad: np.ndarray, low: Vector, high: Vector) -> tuple[Matrix, Matrix]:
    """Bounds on Σ (mid_k ± rad_k) s^k for s from `low` to `high`. Axes: part, coordinate, k."""
    count, start = mid.shape[-1], low[:, None, None]
    length = (high[:, None, None] - start) * (1 + 2 * EPS)
    slack = ((rad + 2 * count * EPS * np.abs(mid)) * high[:, None, None] ** np.arange(count)).sum(axis=-1)
    parts = np.ascontiguousarray(restricted(mid, start, length).reshape(-1, count))
    lower, upper = series_box(parts, slack.ravel())
    return lower.reshape(slack.shape), upper.reshape(slack.shape)
