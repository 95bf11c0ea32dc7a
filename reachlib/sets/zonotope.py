"""Zonotopes: affine images of a cube."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix
from reachlib.kernels.generators import girard
from reachlib.kernels.ranges import add_up
from reachlib.sets.affine_image import AffineImage
from reachlib.sets.bounds import TIGHT, Bounds, check_bounds, linear_range, projection_error
from reachlib.sets.checks import as_vector, check_count
from reachlib.sets.containment import in_zonotope
from reachlib.sets.interval import Interval
from reachlib.sets.reduction.hausdorff import HausdorffBound, boxable, distance_to_box
from reachlib.sets.reduction.nearest import Reduction, generator_limit, lengths, parallelotope


@dataclass(frozen=True, slots=True, eq=False, init=False)
class Zonotope(AffineImage):
    """The points center + generators b, with every entry of b in [-1, 1] (Definition 2).

    Entries must be finite. Propositions are those of [Kochdumper, Althoff 2021].
    """

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Whether the point lies in the set, to `tolerance` times each coordinate's radius, plus rounding."""
        return in_zonotope(self.center, self.generators, as_vector(point, "point", self.dim), tolerance)

    def bounding_box(self, bounds: Bounds = TIGHT) -> Interval:
        """Outer and rigorous: the smallest box, rounded outward, whatever `bounds` is (Proposition 7)."""
        check_bounds(bounds)
        return Interval(*linear_range(self.center, self.generators))

    def support(self, direction: ArrayLike, bounds: Bounds = TIGHT) -> float:
        """Exact, rounded upward: the largest value of direction · x (Proposition 7)."""
        check_bounds(bounds)
        d = as_vector(direction, "direction", self.dim)
        upper = linear_range(d[None] @ self.center, d[None] @ self.generators)[1]
        return add_up(float(upper[0]), projection_error(d, self.center, self.generators))

    def enclosing_zonotope(self) -> Zonotope:
        """Exact: the set itself."""
        return self

    def reduce(self, order: float, method: Reduction = "girard") -> Zonotope:
        """Outer: at most order * dim generators.

        "girard" boxes those that are closest to an axis or shortest [Girard 2005]; "pca" boxes the shortest
        along their principal components [Kopetzki, Schürmann, Althoff 2017].
        """
        limit = generator_limit(order, self.dim, method)
        if self.generators.shape[1] <= limit:
            return self
        if method == "girard":
            return Zonotope(self.center, girard(self.generators.copy(), limit))
        ranked = self.generators[:, np.argsort(-lengths(self.generators), kind="stable")]
        kept = limit - self.dim
        return Zonotope(self.center, np.hstack([ranked[:, :kept], parallelotope(ranked[:, kept:], method)]))

    def distance_to_box(self, bound: HausdorffBound = "max") -> float:
        """An upper bound of the Hausdorff distance to the set's box [Wetzlinger et al. 2022, Theorem 1]."""
        return distance_to_box(self.generators, bound)

    def reduce_within(self, tolerance: float, bound: HausdorffBound = "max") -> Zonotope:
        """Outer: box all that moves the set by at most `tolerance` times its box's diagonal."""
        boxed = boxable(self.generators, 0, tolerance, bound)
        box = parallelotope(self.generators.compress(boxed, axis=1), "girard")
        return Zonotope(self.center, np.concatenate([self.generators.compress(~boxed, axis=1), box], axis=1))

    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Matrix:
        """Points at uniform random factors (so not uniform in the set), shape (count, dim)."""
        check_count(count, "count")
        factors = np.random.default_rng(rng).uniform(-1, 1, (count, self.generators.shape[1]))
        return self.center + factors @ self.generators.T

    def extreme_points(self) -> Matrix:
        """Shape (2 dim, dim): points that attain the minimum of each coordinate, then the maxima."""
        offsets = np.sign(self.generators) @ self.generators.T
        return np.vstack([self.center - offsets, self.center + offsets])
