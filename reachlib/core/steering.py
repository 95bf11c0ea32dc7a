"""How the points of an inner set are reached."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector


@dataclass(frozen=True, slots=True, eq=False)
class Steering:
    """Starts and piecewise-constant signals, affine in d factors z from [-1, 1], that reach all of a set.

    The last axis of `start` and `inputs` holds a constant, and then the slope in each factor.

    Attributes:
        start: The factors of the problem's `start_set`, shape (p, 1 + d).
        switches: The times at which the inputs may jump, in the direction of time.
        inputs: Their values before, between and after those, shape (len(switches) + 1, m, 1 + d).
        shares: The set's point with the factors a is reached by some z near `shares` · a.
    """

    start: Matrix
    switches: Vector
    inputs: NDArray[np.float64]
    shares: Vector
