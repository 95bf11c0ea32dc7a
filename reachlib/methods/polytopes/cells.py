"""A union of small convex polygons, which are clipped to a fresh grid and merged after every step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.polygons import ROUNDING, outline, regridded, swept_polygons
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.polytopes.shape import Moved, Part, Shape, image_box, middle_of, outward, units_of
from reachlib.methods.polytopes.step_map import StepMap

CELLS_IN_GROUP = 24  # on average. A group shares a map, which costs about as much as so many cells
MOST_DIVISIONS = 4000  # of the grid, which a set far thinner than its box would otherwise drive up
MOST_FRAGMENTS = 6  # for each cell wanted: the grid of a thin set is too fine once that swells
THINNEST = 0.01  # of the box: errors are not measured against less


@dataclass(frozen=True, eq=False)
class Cells(Shape):
    """The polygons with the corners origin + unit·points, each widened by `doubt`.

    Attributes:
        starts: Polygon k has the rows from starts[k] to starts[k + 1].
        divisions: How many cells the grid should have along each axis, and `groups` the like for the groups.
        wanted: The number of polygons to aim at.
    """

    origin: Vector
    unit: Vector
    points: Matrix
    starts: IntVector
    wanted: int
    divisions: float
    groups: float

    @classmethod
    def around(cls, parts: Sequence[Part], box: Matrix, wanted: int) -> Cells | None:
        reach = np.max(
            [np.abs(p.points - middle_of(box)).max(axis=0) + np.abs(p.generators).sum(axis=1) for p in parts],
            axis=0,
        )
        origin, unit = middle_of(box), np.maximum(units_of(box), reach)
        polygons = []
        for points, generators in parts:
            kicks = np.tile(np.vstack([generators.T / unit, [0.0, 0.0]]), (len(points), 1, 1))
            ends = np.array([0, len(points)])
            polygons.append(swept_polygons((points - origin) / unit, kicks, ends, np.zeros((1, 2))))
        side = math.sqrt(wanted)
        blank = cls(origin, unit, np.zeros((0, 2)), np.zeros(1, np.int64), wanted, side, side / 4)
        return blank._gridded(origin, unit, polygons, box)

    @cached_property
    def doubt(self) -> Vector:
        doubt: Vector = self.unit * ROUNDING + 8 * EPS * np.abs(self.origin)
        return doubt

    @cached_property
    def box(self) -> Matrix:
        return self._box_of(self.points)

    def _box_of(self, points: Matrix) -> Matrix:
        ends = np.array([points.min(axis=0), points.max(axis=0)])
        return outward(self.origin + self.unit * ends, self.doubt)

    @cached_property
    def _grouped(self) -> list[tuple[Matrix, IntVector]]:
        """Neighbouring polygons, in the form of `points` and `starts`."""
        counts, firsts = np.diff(self.starts), self.starts[:-1]
        middles = np.add.reduceat(self.points, firsts) / counts[:, None]
        low, high, side = self.points.min(axis=0), self.points.max(axis=0), max(round(self.groups), 1)
        places = np.minimum((middles - low) / (high - low + ROUNDING) * side, side - 1).astype(int)
        places = side * places[:, 0] + places[:, 1]
        owners = places.repeat(counts)
        return [
            (self.points[owners == place], np.append(0, counts[places == place].cumsum()))
            for place in np.unique(places)
        ]

    def domains(self, box: Matrix) -> list[Matrix]:
        return [outward(self._box_of(points), self.doubt) for points, _ in self._grouped]

    @cached_property
    def thickness(self) -> Vector:
        following = np.arange(1, len(self.points) + 1)
        following[self.starts[1:] - 1] = self.starts[:-1]
        units = units_of(self.box)
        x, y = (self.points * (self.unit / units)).T
        filled = abs(x @ y[following] - y @ x[following]) / 8  # of the box, which has an area of 4
        return units * float(np.clip(filled, THINNEST, 1))

    def parts(self) -> list[Part]:
        corners, pad = self.origin + self.unit * self.points, np.diag(self.doubt)
        return [Part(polygon, pad) for polygon in np.split(corners, self.starts[1:-1])]

    def moved(self, maps: Sequence[StepMap], box: Matrix, guides: Matrix) -> Moved | None:
        rough = image_box(maps)
        origin, unit = middle_of(rough), units_of(rough)
        pad = np.diag(unit * ROUNDING + 8 * EPS * np.abs(origin))

        polygons, ends, tubes = [], [], []
        for step, (points, starts) in zip(maps, self._grouped, strict=True):
            factors = ((self.origin - step.center) + self.unit * points) / step.radius
            images, kicks = step.at(step.powers(factors.T))
            images = (images.T + (step.origin - origin)) / unit
            pads = (step.error_within(self.doubt) + _sags(step, factors, starts)) / unit * SLACK + 4 * EPS
            kicks = np.concatenate([kicks / unit, np.zeros((len(points), 1, 2))], axis=1)
            polygons.append(swept_polygons(np.ascontiguousarray(images), kicks, starts, pads))
            end = origin + unit * outline(polygons[-1][0])
            ends.append(Part(end, pad))
            start = self.origin + self.unit * outline(points)
            tubes.append(Part(np.vstack([start, end]), pad + np.diag(self.doubt + step.bow)))
        if not (cells := self._gridded(origin, unit, polygons, box)):
            return None
        return Moved(cells, ends, tubes, 2e6 * len(maps) + 1.5e4 * len(self.points))

    def _gridded(
        self, origin: Vector, unit: Vector, polygons: Sequence[tuple[Matrix, IntVector]], box: Matrix
    ) -> Cells | None:
        """The polygons' fragments within a box, merged cell by cell."""
        points = np.vstack([corners for corners, _ in polygons])
        starts = np.append(0, np.concatenate([np.diff(ends) for _, ends in polygons]).cumsum())
        limits = outward((box - origin) / unit, ROUNDING + 16 * EPS * np.abs(origin) / unit)
        low = np.maximum(points.min(axis=0) - ROUNDING, limits[0])
        high = np.minimum(points.max(axis=0) + ROUNDING, limits[1])
        spans = np.maximum.reduceat(points, starts[:-1]) - np.minimum.reduceat(points, starts[:-1])
        covered = np.minimum(spans / np.maximum(high - low, ROUNDING), 1).prod(axis=1).sum()
        divisions = min(self.divisions, math.sqrt(MOST_FRAGMENTS * self.wanted / (covered + ROUNDING)))
        columns, rows = np.linspace(low, high, math.ceil(divisions) + 1).T.copy()
        points, starts = regridded(points, starts, columns, rows)
        if not len(points):
            return None
        # The occupied cells grow with the first to second power of the divisions.
        divisions = np.clip(divisions * math.sqrt(self.wanted / (len(starts) - 1)), 1, MOST_DIVISIONS)
        crowding = len(self._grouped) * CELLS_IN_GROUP / self.wanted if len(self.points) else 1.0
        groups = min(self.groups / crowding**0.25, divisions)  # gently, as they are few
        return Cells(origin, unit, points, starts, self.wanted, float(divisions), float(groups))


def _sags(step: StepMap, factors: Matrix, starts: IntVector) -> Matrix:
    """For each polygon, how far a point's image may lie from the like mixture of the corners' images."""
    halves = (np.maximum.reduceat(factors, starts[:-1]) - np.minimum.reduceat(factors, starts[:-1])) / 2
    (first, second), (x, y) = step.exponents.astype(float), halves.T
    curvatures = np.array([first * (first - 1), 2 * first * second, second * (second - 1)]) @ step.sizes.T
    sags: Matrix = np.array([x * x, x * y, y * y]).T @ curvatures / 2
    return sags
