"""Bounds on some linear forms of the states, which may be much tighter than the sets of a step show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, RANGE_UNDERFLOW
from reachlib.sets import Interval


@dataclass(frozen=True, slots=True, eq=False)
class Slabs:
    """The ranges of `normals @ states`.

    Attributes:
        during: At all times of the step.
        end: At its end.
    """

    normals: Matrix
    during: Interval
    end: Interval

    def least(self, slope: Vector, offset: float, lo: Vector, hi: Vector, *, at_end: bool) -> float:
        """A rigorous lower bound of slope·z + offset, where z lies in a box and begins with the states.

        The normal that is most nearly parallel takes its part of the slope, and the box takes the rest.
        """
        n, ranges = self.normals.shape[1], self.end if at_end else self.during
        lengths = np.linalg.norm(self.normals, axis=1)
        along = self.normals @ slope[:n] / lengths
        best = int(np.abs(along).argmax())
        weight = float(along[best] / lengths[best])
        taken = np.pad(weight * self.normals[best], (0, len(slope) - n))
        rest, ends = slope - taken, (weight * ranges.lo[best], weight * ranges.hi[best])
        bound = offset + min(ends) + np.minimum(rest * lo, rest * hi).sum()
        size = abs(offset) + max(map(abs, ends)) + (np.abs(slope) + np.abs(taken)) @ np.maximum(-lo, hi)
        least = float(bound - (len(slope) + 8) * EPS * size - RANGE_UNDERFLOW)
        return least if np.isfinite(least) else -np.inf
