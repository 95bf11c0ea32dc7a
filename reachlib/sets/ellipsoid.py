"""Ellipsoids: affine images of a ball."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.ranges import add_up
from reachlib.kernels.rounding import EPS
from reachlib.sets.affine_image import AffineImage
from reachlib.sets.bounds import TIGHT, Bounds, check_bounds, projection_error, sum_up
from reachlib.sets.checks import as_rows, as_vector, check_count
from reachlib.sets.interval import Interval
from reachlib.sets.zonotope import Zonotope


@dataclass(frozen=True, slots=True, eq=False, init=False)
class Ellipsoid(AffineImage):
    """The points center + generators u, with u of Euclidean length at most 1. It may be flat, or a point."""

    @classmethod
    def from_metric(cls, center: ArrayLike, metric: ArrayLike, size: float = 1.0) -> Ellipsoid:
        """Exact: the points x with (x - center)ᵀ metric (x - center) <= size."""
        middle = as_vector(center, "center")
        form = as_rows(metric, "metric", len(middle))
        if len(form) != len(middle) or not 0 <= size < math.inf:
            raise InputError(f"expected a square metric and a finite size >= 0, got {form.shape} and {size}")
        try:
            factor = np.linalg.cholesky((form + form.T) / 2)
        except np.linalg.LinAlgError:
            raise InputError("metric must be positive definite") from None
        return cls(middle, math.sqrt(size) * np.linalg.inv(factor).T)

    def log_volume(self) -> float:
        """The natural logarithm of the volume; minus infinity if there are too few generators."""
        n = self.dim
        if self.generators.shape[1] < n:
            return -math.inf
        with np.errstate(divide="ignore"):
            sides = np.log(np.abs(np.diag(np.linalg.qr(self.generators.T, mode="r"))))
        return float(sides.sum()) + n / 2 * math.log(math.pi) - math.lgamma(n / 2 + 1)

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Whether the point lies in the set, to `tolerance` times each coordinate's radius, plus rounding."""
        x = as_vector(point, "point", self.dim)
        radius = _lengths(self.generators)
        slack = tolerance * radius + 16 * EPS * (np.abs(self.center) + radius) + 1e-300
        scale = radius + slack
        padded = np.hstack([self.generators, np.diag(slack)]) / scale[:, None]
        axes, sides, _ = np.linalg.svd(padded, full_matrices=False)
        with np.errstate(all="ignore"):
            return bool(np.linalg.norm((x - self.center) / scale @ axes / sides) <= 1 + tolerance + 64 * EPS)

    def bounding_box(self, bounds: Bounds = TIGHT) -> Interval:
        """Outer and rigorous: the smallest box, rounded outward, whatever `bounds` is."""
        check_bounds(bounds)
        radius = _lengths(self.generators)
        return Interval(-sum_up(-self.center, radius), sum_up(self.center, radius))

    def support(self, direction: ArrayLike, bounds: Bounds = TIGHT) -> float:
        """Exact, rounded upward: the largest value of direction · x."""
        check_bounds(bounds)
        d = as_vector(direction, "direction", self.dim)
        upper = add_up(float(d @ self.center), float(_lengths(d[None] @ self.generators)[0]))
        return add_up(upper, projection_error(d, self.center, self.generators))

    def enclosing_zonotope(self, direction: ArrayLike | None = None) -> Zonotope:
        """Outer: the box along the principal axes, or a parallelotope of equal support in `direction`."""
        turn = np.linalg.svd(self.generators, full_matrices=False)[2].T
        principal = self.generators @ turn
        if direction is not None and principal.size:
            normal = as_vector(direction, "direction", self.dim) @ principal
            principal = principal @ np.linalg.qr(normal[:, None], mode="complete")[0]
        rounding = 8 * self.generators.shape[1] * EPS * _lengths(self.generators)
        return Zonotope(self.center, np.hstack([principal, np.diag(rounding)[:, rounding > 0]]))

    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Matrix:
        """The images of uniform random points of the ball, shape (count, dim)."""
        check_count(count, "count")
        # Dropping two coordinates of a uniform point on a sphere leaves a uniform point in a ball.
        normal = np.random.default_rng(rng).normal(size=(count, self.generators.shape[1] + 2))
        points: Matrix = self.center + (normal / _lengths(normal)[:, None])[:, 2:] @ self.generators.T
        return points

    def extreme_points(self) -> Matrix:
        """Shape (2 dim, dim): points that attain the minimum of each coordinate, then the maxima."""
        radius = _lengths(self.generators)
        offsets = self.generators / np.where(radius > 0, radius, 1)[:, None] @ self.generators.T
        return np.vstack([self.center - offsets, self.center + offsets])


def _lengths(rows: Matrix) -> Vector:
    """Upper bounds of the rows' Euclidean lengths, safe from overflow and underflow of the squares."""
    lengths: Vector = np.hypot.reduce(rows, axis=1, initial=0.0) * (1 + 2 * rows.shape[1] * EPS)
    return lengths
