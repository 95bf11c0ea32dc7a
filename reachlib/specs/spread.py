"""The errors of one proved trajectory, carried through its jumps to first order. Rounding is enclosed.

A box around each crossing would grow some thirtyfold per jump. Here the errors grow only as fast as nearby
trajectories part, up to terms in the square of their size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.sets.reduction.rigorous import cascade

Bounds = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, slots=True, eq=False)
class Spread:
    """A small zonotope. `levels` tells how often its leading generators were merged, as in `cascade`."""

    center: Vector
    generators: Matrix
    levels: tuple[int, ...] = ()

    @classmethod
    def around(cls, box: Bounds) -> Spread:
        middle, radius = _halves(box)
        return cls(middle, np.diag(radius))

    @property
    def radius(self) -> Vector:
        total: Vector = np.abs(self.generators).sum(axis=1) * SLACK
        return total

    def box(self) -> Bounds:
        return np.nextafter(self.center - self.radius, -np.inf), np.nextafter(
            self.center + self.radius, np.inf
        )

    def widened(self, radius: Vector) -> Spread:
        return Spread(self.center, np.hstack([self.generators, np.diag(radius)]), self.levels)

    def fixed(self, place: int, value: float) -> Spread:
        """Outer, if one coordinate is known to have this value."""
        center, generators = self.center.copy(), self.generators.copy()
        center[place], generators[place] = value, 0.0
        return Spread(center, generators, self.levels)

    def mapped(self, value: Bounds, slopes: Bounds) -> Spread:
        """Outer: the image under a function, from its value at the center and its Jacobian on the box."""
        (middle, doubt), (slope, bend) = _halves(value), _halves(slopes)
        errors = doubt + (bend + (len(self.center) + 2) * EPS * np.abs(slope)) @ self.radius
        return Spread(middle, slope @ self.generators, self.levels).widened(errors * SLACK + UNDERFLOW)

    def slid(self, direction: Bounds, value: Bounds, slopes: Bounds) -> Spread:
        """Outer: each point plus a direction within bounds times a function of it, given as in `mapped`."""
        distance, (heading, doubt) = self.mapped(value, slopes), _halves(direction)
        farthest = abs(distance.center[0]) + distance.radius[0]
        generators = np.outer(heading, distance.generators)
        generators[:, :-1] += self.generators
        sizes = np.abs(self.center) + self.radius + np.abs(heading) * farthest
        errors = (doubt * farthest + 2 * EPS * sizes) * SLACK + UNDERFLOW
        return Spread(self.center + heading * distance.center[0], generators, self.levels).widened(errors)

    def lean(self) -> Spread:
        """Outer: without zero generators, and with those of like age merged."""
        used = self.generators.any(axis=0)
        ends = np.minimum(np.cumsum([0, *self.levels[::-1]]), self.generators.shape[1])
        levels = np.diff(np.append(0, np.cumsum(used))[ends])[::-1]
        return Spread(self.center, *cascade(self.generators[:, used], tuple(levels.tolist())))


def _halves(bounds: Bounds) -> Bounds:
    """A midpoint, and a radius that is rounded up."""
    lo, hi = bounds
    middle = lo / 2 + hi / 2
    return middle, np.maximum(hi - middle, middle - lo) * (1 + 2 * EPS)
