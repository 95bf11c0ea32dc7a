"""What an extremal trajectory maximizes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True, eq=False)
class Objectives:
    """Functions of a point: the states, the uncertain parameters, the time and the inputs.

    Attributes:
        windows: For each, the first and the last time at which it counts, in the order of the run.
        values: Takes rows of points, and for each the index of an objective. NaN counts as lowest.
        slopes: Likewise, for the gradients.
    """

    windows: Matrix
    values: Callable[[Matrix, Indices], Vector]
    slopes: Callable[[Matrix, Indices], Matrix]


def along(directions: Matrix, times: ArrayLike) -> Objectives:
    """How far the states go in each direction, a row, at its time or at a common one."""
    n = directions.shape[1]
    return Objectives(
        np.column_stack([np.broadcast_to(np.asarray(times, dtype=float), len(directions))] * 2),
        lambda points, which: np.einsum("ij,ij->i", points[:, :n], directions[which]),
        lambda points, which: np.pad(directions[which], ((0, 0), (0, points.shape[1] - n))),
    )
