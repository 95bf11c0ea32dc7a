"""Interval matrices [Fan, Kapinski, Jin, Mitra 2016, Sec. 2]."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix
from reachlib.errors import InputError
from reachlib.sets.checks import as_numbers, freeze

MAX_VARYING = 12


@dataclass(frozen=True, slots=True, eq=False, init=False)
class IntervalMatrix:
    """The matrices A with |A - center| <= radius in every entry."""

    center: Matrix
    radius: Matrix

    def __init__(self, center: ArrayLike, radius: ArrayLike) -> None:
        middle, spread = as_numbers(center, "center"), as_numbers(radius, "radius")
        if middle.ndim != 2 or middle.shape != spread.shape:
            raise InputError(f"expected two matrices of one shape, got {middle.shape} and {spread.shape}")
        if (spread < 0).any():
            raise InputError(f"radius must not be negative, but holds {spread.min()}")
        freeze(self, center=middle, radius=spread)

    def norm(self, kind: Literal["1", "inf", "fro"]) -> float:
        """Exact: the largest norm of a member, which is that of |center| + radius (Theorem 2.2)."""
        size = np.abs(self.center) + self.radius
        if kind not in ("1", "inf", "fro"):
            raise InputError(f"kind must be '1', 'inf' or 'fro', got {kind!r}")
        return float(np.linalg.norm(size) if kind == "fro" else size.sum(axis=int(kind == "inf")).max())

    def vertices(self) -> Matrix:
        """Exact: the 2ᵏ corners for k entries that vary, stacked. Their convex hull is the whole."""
        rows, columns = np.nonzero(self.radius)
        if len(rows) > MAX_VARYING:
            raise InputError(f"there are 2^{len(rows)} vertices, and the limit is 2^{MAX_VARYING}")
        signs = corners(len(rows))
        result = np.repeat(self.center[None], len(signs), axis=0)
        result[:, rows, columns] += signs * self.radius[rows, columns]
        return result


def corners(count: int) -> Matrix:
    """The corners of [-1, 1]^count, as rows."""
    signs: Matrix = (np.arange(2**count)[:, None] >> np.arange(count) & 1) * 2.0 - 1
    return signs
