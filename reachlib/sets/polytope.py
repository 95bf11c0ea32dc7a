"""Convex polytopes, in the form in which they come out of a run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.ranges import add_up
from reachlib.kernels.rounding import EPS, RANGE_UNDERFLOW, SLACK
from reachlib.sets.bounds import TIGHT, Bounds, check_bounds, linear_range, projection_error, sum_up
from reachlib.sets.checks import (
    as_generators,
    as_indices,
    as_numbers,
    as_rows,
    as_vector,
    check_count,
    freeze,
)
from reachlib.sets.interval import Interval
from reachlib.sets.zonotope import Zonotope

_NEARLY = 1e-7  # of the box's width: a point no further outside is moved in, which spares a linear program
_CORNERS = 200  # that samples are mixed from
_ROUNDS = 100  # for each dimension; a few are usual


@dataclass(frozen=True, slots=True, eq=False, init=False)
class Polytope:
    """The convex hull of `points`, plus generators b for b in [-1, 1], as far as that lies in `box`."""

    points: Matrix  # shape (count, n)
    generators: Matrix  # shape (n, q)
    box: Interval

    def __init__(self, points: ArrayLike, generators: ArrayLike = (), box: Interval | None = None) -> None:
        rows = as_numbers(points, "points")
        if rows.ndim != 2 or not rows.size:
            raise InputError(f"points must be a matrix with a row per point, got shape {rows.shape}")
        freeze(self, points=rows, generators=as_generators(generators, "generators", rows.shape[1]))
        reach = linear_range(np.zeros(self.dim), self.generators)[1]
        lo, hi = -sum_up(-rows.min(axis=0), reach), sum_up(rows.max(axis=0), reach)
        if box is not None:
            if not isinstance(box, Interval) or box.dim != self.dim:
                raise InputError(f"box must be an Interval of dimension {self.dim}")
            lo, hi = np.maximum(lo, box.lo), np.minimum(hi, box.hi)
            if (lo > hi).any():
                raise InputError("the box misses the polytope")
        object.__setattr__(self, "box", Interval(lo, hi))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.points[0])

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return self.points.nbytes + self.generators.nbytes + self.box.nbytes

    def bounding_box(self, bounds: Bounds = TIGHT) -> Interval:
        """Outer and rigorous: `box`, which is never larger than that of the uncut set."""
        check_bounds(bounds)
        return self.box

    def support(self, direction: ArrayLike, bounds: Bounds = TIGHT) -> float:
        """Outer and rigorous: the lesser of the largest direction · x on the uncut set and on the box."""
        d = as_vector(direction, "direction", self.dim)
        uncut = Zonotope(self.points[np.argmax(self.points @ d)], self.generators).support(d, bounds)
        mistaken = 2 * projection_error(d, np.abs(self.points).max(axis=0))  # about which point is highest
        return min(add_up(uncut, mistaken), self.box.support(d))

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Whether the point lies in the set, to `tolerance` times each coordinate's radius, plus rounding."""
        x = as_vector(point, "point", self.dim)
        radius = np.ptp(self.points, axis=0) / 2 + np.abs(self.generators).sum(axis=1)
        slack = tolerance * radius + 64 * EPS * (np.abs(x) + radius) + RANGE_UNDERFLOW
        if ((x < self.box.lo - slack) | (x > self.box.hi + slack)).any():
            return False
        # Widened by the slack, the set is never flat, so there are coordinates in which it is round.
        scale = radius + slack
        points = (self.points - x) / scale
        generators = np.hstack([self.generators, np.diag(slack)]) / scale[:, None]
        spread = np.vstack([points - points[0], generators.T])
        lengths, axes = np.linalg.svd(spread, full_matrices=False)[1:]
        return Polytope(points @ axes.T / lengths, axes @ generators / lengths[:, None])._holds_origin()

    def _holds_origin(self) -> bool:
        """By Wolfe's method: the nearest point of some corners' hull shows which corner to add."""
        from scipy.optimize import nnls

        corners, target = self.points[:1], np.eye(self.dim + 1)[-1]
        for _ in range(_ROUNDS * self.dim):
            weights = nnls(np.vstack([corners.T, np.ones(len(corners))]), target, maxiter=_ROUNDS * self.dim)[
                0
            ]
            nearest, corners = weights @ corners, corners[weights > 0]
            if len(corners) > self.dim or np.abs(nearest).max() <= EPS * np.abs(corners).max():
                break
            # Near the set, rounding tilts that direction. It must be normal to the corners' edges.
            edges = (corners[1:] - corners[0]).T
            nearest -= edges @ np.linalg.lstsq(edges, nearest, rcond=None)[0]
            corners = np.vstack([corners, self._furthest(-nearest)])
            if nearest @ corners[-1] > 0:
                return False
        return True

    def project(self, indices: ArrayLike) -> Polytope:
        """Outer: the given coordinates, in the given order. The box cuts only in those."""
        rows = as_indices(indices, self.dim)
        return Polytope(self.points[:, rows], self.generators[rows], self.box.project(rows))

    def linear_map(self, matrix: ArrayLike) -> Polytope:
        """Outer: the image of the uncut set under a matrix, cut by a box around that of the box."""
        m = as_rows(matrix, "matrix", self.dim)
        rounding = (self.dim + 2) * EPS * np.abs(m) @ (np.abs(self.box.center) + self.box.radius)
        image = self.box.linear_map(m).bounding_box()
        return Polytope(
            self.points @ m.T, m @ self.generators, Interval(image.lo - rounding, image.hi + rounding)
        )

    def translate(self, offset: ArrayLike) -> Polytope:
        """Exact: the set moved by a vector."""
        shift = as_vector(offset, "offset", self.dim)
        return Polytope(self.points + shift, self.generators, self.box.translate(shift))

    def enclosing_zonotope(self) -> Zonotope:
        """Outer and rigorous: the generators, and a parallelotope along the points' principal axes."""
        if len(self.points) == 1:
            return Zonotope(self.points[0], self.generators)
        offsets = self.points - self.points[0]
        units = np.abs(offsets).max(axis=0) + RANGE_UNDERFLOW
        scaled = (offsets - offsets.mean(axis=0)) / units
        turns = np.linalg.eigh(scaled.T @ scaled)[1], np.eye(self.dim)  # a box has no principal axes
        turn = min(turns, key=lambda turn: np.log(np.ptp(scaled @ turn, axis=0) + EPS).sum())
        along, axes = offsets / units @ turn, units[:, None] * turn
        low, high = along.min(axis=0), along.max(axis=0)
        rounding = (
            4 * (self.dim + 4) * EPS * (np.abs(self.points[0]) + self.dim * units * offsets.any(axis=0))
        )
        missed = np.abs(offsets - along @ axes.T).max(axis=0) + rounding
        generators = np.hstack([axes * (high - low) / 2, self.generators, np.diag(missed * SLACK)])
        return Zonotope(self.points[0] + axes @ (low + high) / 2, generators[:, generators.any(axis=0)])

    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Matrix:
        """Random mixtures of a few corners each (so not uniform in the set), shape (count, dim)."""
        check_count(count, "count")
        random = np.random.default_rng(rng)
        widths = np.where(self.box.width > RANGE_UNDERFLOW, self.box.width, np.inf)
        directions = random.normal(size=(min(count, _CORNERS), self.dim)) / widths
        corners = np.vstack([self.extreme_points(), *(self._furthest(row) for row in directions)])
        corners = corners[self._is_in_box(corners)]
        weights = random.dirichlet(np.ones(self.dim + 1), count)
        mixed = np.einsum("kc,kci->ki", weights, corners[random.integers(len(corners), size=weights.shape)])
        return np.asarray(np.clip(mixed, self.box.lo, self.box.hi))

    def extreme_points(self) -> Matrix:
        """Shape (2 dim, dim): points that attain the minimum of each coordinate, then the maxima."""
        directions = np.vstack([-np.eye(self.dim), np.eye(self.dim)])
        points = np.array([self._furthest(direction) for direction in directions])
        for row in np.flatnonzero(~self._is_in_box(points)):
            points[row] = self._furthest_in_box(directions[row], points[row])
        return np.asarray(np.clip(points, self.box.lo, self.box.hi))

    def _furthest(self, direction: Vector) -> Vector:
        """The point of the uncut set."""
        point: Vector = self.points[np.argmax((self.points - self.points[0]) @ direction)]
        return point + self.generators @ np.sign(direction @ self.generators)

    def _is_in_box(self, points: Matrix) -> np.ndarray:
        slack = _NEARLY * self.box.width
        return np.asarray(((self.box.lo - slack <= points) & (points <= self.box.hi + slack)).all(axis=1))

    def _furthest_in_box(self, axis: Vector, guess: Vector) -> Vector:
        """By a linear program in the points' weights and the generators' factors; `guess` if that fails."""
        from scipy.optimize import linprog

        count, box = len(self.points), self.box
        units = box.radius + 1e3 * EPS * np.abs(box.center) + RANGE_UNDERFLOW
        columns = np.hstack([(self.points - box.center).T, self.generators]) / units[:, None]
        is_weight = np.arange(columns.shape[1]) < count
        limits = np.column_stack([is_weight - 1.0, np.ones(len(is_weight))])
        within = np.vstack([columns, -columns]), np.ones(2 * self.dim)
        answer = linprog(-axis @ columns, *within, is_weight[None] * 1.0, [1.0], limits)
        return np.asarray(box.center + units * (columns @ answer.x)) if answer.success else guess
