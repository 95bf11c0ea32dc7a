"""Axis-aligned boxes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.ranges import add_up
from reachlib.sets.bounds import TIGHT, Bounds, check_bounds, projection_error, sum_up
from reachlib.sets.checks import as_indices, as_vector, check_count, freeze

if TYPE_CHECKING:
    from reachlib.sets.zonotope import Zonotope


@dataclass(frozen=True, slots=True, eq=False, init=False)
class Interval:
    """The points with lo <= x <= hi in every coordinate. Ends may be infinite."""

    lo: Vector
    hi: Vector

    def __init__(self, lo: ArrayLike, hi: ArrayLike) -> None:
        lower = as_vector(lo, "lo", finite=False)
        upper = as_vector(hi, "hi", len(lower), finite=False)
        if not (lower <= upper).all():
            i = int(np.argmin(lower <= upper))
            raise InputError(f"an interval needs lo <= hi, but coordinate {i} is [{lower[i]}, {upper[i]}]")
        freeze(self, lo=lower, hi=upper)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.lo)

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return self.lo.nbytes + self.hi.nbytes

    @property
    def center(self) -> Vector:
        """The midpoint, rounded to nearest."""
        return self.lo / 2 + self.hi / 2

    @property
    def radius(self) -> Vector:
        """Half the width, rounded to nearest."""
        return self.hi / 2 - self.lo / 2

    @property
    def width(self) -> Vector:
        """hi - lo, rounded to nearest."""
        return self.hi - self.lo

    def contains(self, point: ArrayLike) -> bool:
        """Exact: whether the point lies in the box."""
        x = as_vector(point, "point", self.dim)
        return bool(((self.lo <= x) & (x <= self.hi)).all())

    def bounding_box(self, bounds: Bounds = TIGHT) -> Interval:
        """Exact: the box itself."""
        check_bounds(bounds)
        return self

    def support(self, direction: ArrayLike, bounds: Bounds = TIGHT) -> float:
        """Exact, rounded upward: the largest value of direction · x (Definition 5)."""
        check_bounds(bounds)
        d = as_vector(direction, "direction", self.dim)
        corner = np.where(d > 0, self.hi, np.where(d < 0, self.lo, 0.0))
        return add_up(float(d @ corner), projection_error(d, corner))

    def half(self, axis: int, side: int) -> Interval:
        """Exact: the lower (-1) or upper (1) half along an axis."""
        lo, hi = self.lo.copy(), self.hi.copy()
        (hi if side < 0 else lo)[axis] = self.center[axis]
        return Interval(lo, hi)

    def project(self, indices: ArrayLike) -> Interval:
        """Exact: the given coordinates, in the given order."""
        rows = as_indices(indices, self.dim)
        return Interval(self.lo[rows], self.hi[rows])

    def linear_map(self, matrix: ArrayLike) -> Zonotope:
        """Exact: the image under a matrix, which is a zonotope."""
        return self.enclosing_zonotope().linear_map(matrix)

    def translate(self, offset: ArrayLike) -> Interval:
        """Exact, rounded outward: the box moved by a vector."""
        shift = as_vector(offset, "offset", self.dim)
        return Interval(-sum_up(-self.lo, -shift), sum_up(self.hi, shift))

    def enclosing_zonotope(self) -> Zonotope:
        """Exact, rounded outward: a generator for each coordinate that is not flat."""
        from reachlib.sets.zonotope import Zonotope

        self._check_bounded()
        center = self.center
        radius = np.maximum(sum_up(self.hi, -center), sum_up(center, -self.lo))
        return Zonotope(center, np.diag(radius)[:, radius > 0])

    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Matrix:
        """Uniform random points, shape (count, dim)."""
        check_count(count, "count")
        self._check_bounded()
        factors = np.random.default_rng(rng).uniform(-1, 1, (count, self.dim))
        return np.clip(self.center + factors * self.radius, self.lo, self.hi)

    def extreme_points(self) -> Matrix:
        """Shape (2 dim, dim): points that attain the minimum of each coordinate, then the maxima."""
        self._check_bounded()
        axes, center = np.eye(self.dim, dtype=bool), np.clip(self.center, self.lo, self.hi)
        return np.vstack([np.where(axes, self.lo, center), np.where(axes, self.hi, center)])

    def _check_bounded(self) -> None:
        if not (np.isfinite(self.lo).all() and np.isfinite(self.hi).all()):
            raise InputError(f"this operation needs a bounded interval, got lo={self.lo}, hi={self.hi}")
