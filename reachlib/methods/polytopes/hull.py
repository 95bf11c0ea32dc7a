"""One convex polytope in a few dimensions, whose faces turn with the flow. See docs/methods/polytopes.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels.hulls import corners_of, image_supports
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.polytopes.normals import Touching, next_faces, turned, unit_rows
from reachlib.methods.polytopes.shape import Moved, Part, Shape, outward, units_of
from reachlib.methods.polytopes.step_map import SUMS, StepMap
from reachlib.methods.polytopes.zonotope import Linearized
from reachlib.model.formulas.effort import checkpoint

MARGIN = 1e-8  # that every face moves out, in a frame where the hull is about a unit ball: it is never flat
THINNEST = 1e-3  # of the box: a shorter axis of the frame is taken as this long
FITTING_ROUNDS = 8  # each may double the faces of a first hull
BATCH = 2_000_000  # faces times corners, between two looks at the time limit
FIRST_GAP = 0.0016  # times the dimension squared: about where the gap settles at the least effort
GAPS = 1e-4, 1.0  # the least, at which a face gains nothing that shows, and the greatest


class Frame(NamedTuple):
    """x = center + axes·y, and roughly y = inverse·(x - center)."""

    center: Vector
    axes: Matrix
    inverse: Matrix

    def directions(self, normals: Matrix, others: Matrix) -> Matrix:
        """In x: the frame's own axes first, then normals in y, then other directions and the axes of x."""
        sides = np.eye(len(self.center))
        normals = np.vstack(
            [-sides, sides, normals, unit_rows(np.vstack([others, -sides, sides]) @ self.axes)]
        )
        return normals @ self.inverse


class Corners(NamedTuple):
    """A polytope in a frame: a column for each corner, a row with each one's faces, and their normals."""

    places: Matrix
    faces: IntMatrix
    normals: Matrix


@dataclass(frozen=True, eq=False)
class Hull(Shape):
    """The hull of some corners, with a zonotope that cuts it: that loses nothing while the flow is linear.

    Attributes:
        gap: How far apart its faces should be, as `next_faces` measures that.
        wanted: The number of corners to aim at.
    """

    frame: Frame
    corners: Corners
    zonotope: Linearized
    gap: float
    wanted: int

    @classmethod
    def around(cls, parts: Sequence[Part], box: Matrix, zonotope: Linearized, wanted: int) -> Hull | None:
        origin, n = parts[0].points[0], box.shape[1]
        frame = _frame(origin, (parts[0].points - origin).T, parts[0].generators, np.zeros(n))
        if len(parts) > 1:
            frame = _frame(origin, np.zeros((n, 1)), zonotope.generators, np.abs(zonotope.center - origin))
        # A parallelotope's facets are normal to the rows of its generators' inverse.
        facets = np.linalg.pinv(frame.inverse @ zonotope.generators)
        facets = facets[np.argsort(-np.abs(facets).sum(axis=1))[:n]] @ frame.inverse
        hull, normals, gap = None, np.zeros((0, n)), FIRST_GAP * n**2
        for _ in range(FITTING_ROUNDS):
            directions = frame.directions(normals, np.vstack([facets, -facets]))
            supports = np.max([_part_supports(part, directions, frame.center) for part in parts], axis=0)
            if not (corners := _corners(frame, directions, supports, box, wanted)):
                break
            hull, gap = cls(frame, corners, zonotope, gap, wanted), _next_gap(gap, corners, wanted)
            normals = next_faces(*corners, gap, wanted).normals
        return hull

    @cached_property
    def points(self) -> Matrix:
        points: Matrix = self.frame.center + self.corners.places.T @ self.frame.axes.T
        return points

    @cached_property
    def _reach(self) -> Vector:
        """Of the corners, along each axis of the frame."""
        reach: Vector = np.abs(self.corners.places).max(axis=1)
        return reach

    @cached_property
    def _doubt(self) -> Vector:
        """Bounds the rounding of `points`."""
        size = np.abs(self.frame.center) + np.abs(self.frame.axes) @ self._reach
        doubt: Vector = (len(size) + 4) * EPS * size
        return doubt

    @cached_property
    def box(self) -> Matrix:
        offsets = self.frame.axes @ self.corners.places
        return outward(self.frame.center + np.array([offsets.min(axis=1), offsets.max(axis=1)]), self._doubt)

    @property
    def thickness(self) -> Vector:
        thickness: Vector = 1 / np.abs(self.frame.inverse).max(axis=0)
        return thickness

    def parts(self) -> list[Part]:
        return [Part(self.points, np.diag(self._doubt))]

    def domains(self, box: Matrix) -> list[Matrix]:
        return [self.box]

    def moved(self, maps: Sequence[StepMap], box: Matrix, guides: Matrix) -> Moved | None:
        # From here on, the step is a polynomial on the cube that just holds the corners.
        step, reach = maps[0].in_frame(self.frame.center, self.frame.axes * self._reach), self._reach
        places = self.corners.places / reach[:, None]
        images, kicks = step.at(step.powers(places))
        frame = _frame(step.origin, images, kicks.mean(axis=0).T, step.error)
        images -= (frame.center - step.origin)[:, None]

        normals, middles = next_faces(*self.corners, self.gap, self.wanted)
        normals = turned(step, Touching(normals * reach, middles / reach), frame.inverse)
        directions = frame.directions(normals, guides)
        if not (bent := _bends(step, directions)):
            return None
        supports, looks = _image_supports(directions, images, kicks, places, bent[0])
        supports += bent[1] + np.abs(directions) @ (step.error + EPS * np.abs(frame.center - step.origin))
        zonotope = self.zonotope.after(maps[0], box)
        supports = np.minimum(supports, zonotope.supports(directions, frame.center))
        if not (corners := _corners(frame, directions, supports, box, self.wanted)):
            return None

        hull = Hull(frame, corners, zonotope, _next_gap(self.gap, corners, self.wanted), self.wanted)
        pad = np.diag((step.bow + self._doubt + hull._doubt) * SLACK)
        faces, count = len(directions), places.shape[1]
        work = 8e6 + 5e4 * faces + count * (15.0 * faces + 600 * len(places) ** 2) + 300 * looks
        return Moved(hull, hull.parts(), [Part(np.vstack([self.points, hull.points]), pad)], work)


def _image_supports(
    directions: Matrix, images: Matrix, kicks: np.ndarray, places: Matrix, bends: np.ndarray
) -> tuple[Vector, int]:
    """The kernel's, in batches: for a fine hull it takes seconds."""
    size, found = BATCH // places.shape[1] + 1, []
    for first in range(0, len(directions), size):
        checkpoint()
        rows = slice(first, first + size)
        found.append(image_supports(directions[rows], images, kicks, places, bends[rows]))
    return np.concatenate([supports for supports, _ in found]), sum(looks for _, looks in found)


def _next_gap(gap: float, corners: Corners, wanted: int) -> float:
    """The corners grow as gap^((1 - n)/2). Half of that correction keeps it steady."""
    n, count = corners.places.shape
    crowding = max(count, len(corners.normals) * (n - 1) / 2) / wanted  # faces that cut nothing cost too
    return float(np.clip(gap * np.clip(crowding, 0.7, 3) ** (1 / (n - 1)), *GAPS))


def _frame(origin: Vector, offsets: Matrix, generators: Matrix, error: Vector) -> Frame:
    """Principal axes, in which origin + the columns of `offsets` + a zonotope ± `error` is about round."""
    spread = np.abs(generators).sum(axis=1) + error
    units = units_of(origin + np.array([offsets.min(axis=1) - spread, offsets.max(axis=1) + spread]))
    mean = offsets.mean(axis=1)
    cloud = (offsets - mean[:, None]) / units[:, None]
    generators = np.hstack([generators, np.diag(error)]) / units[:, None]
    turn = np.linalg.eigh(cloud @ cloud.T / cloud.shape[1] + generators @ generators.T)[1]
    along = turn.T @ cloud
    low, high = along.min(axis=1), along.max(axis=1)
    lengths = np.maximum((high - low) / 2 + np.abs(turn.T @ generators).sum(axis=1), THINNEST)
    center = origin + (mean + units * (turn @ (low + high) / 2))
    return Frame(center, units[:, None] * turn * lengths, (turn / lengths).T / units)


def _part_supports(part: Part, directions: Matrix, origin: Vector) -> Vector:
    offsets, widths = part.points - origin, np.abs(part.generators).sum(axis=1)
    supports = (directions @ offsets.T).max(axis=1) + np.abs(directions @ part.generators).sum(axis=1)
    padded: Vector = supports + SUMS * np.abs(directions) @ (np.abs(offsets).max(axis=0) + widths)
    return padded


def _bends(step: StepMap, directions: Matrix) -> tuple[np.ndarray, Vector] | None:
    """For each direction d, a matrix B that makes d·(flow + kicks·w) + |B y|² convex, up to a given slack."""
    (count, n), exponents = directions.shape, step.exponents.astype(float)
    terms, degrees = directions @ step.flow, exponents.sum(axis=0)
    sizes = np.abs(terms) * (degrees > 2)
    sizes[:, : step.kicks.shape[2]] += np.abs(directions @ step.kicks).sum(axis=0)
    discs = sizes @ (exponents * (degrees - 1)).T  # Gershgorin's, for all but the flow's quadratic terms
    seconds = (exponents[:, None] * exponents - np.eye(n)[:, :, None] * exponents) * (degrees == 2)
    least = (terms @ seconds.reshape(n * n, -1).T).reshape(count, n, n) - discs[:, :, None] * np.eye(n)
    if not np.isfinite(least).all():
        return None
    values, vectors = np.linalg.eigh(least)
    rows = vectors.transpose(0, 2, 1)
    missed = np.abs(least - vectors * values[:, None] @ rows).sum(axis=(1, 2))
    slack = 2 * missed + SUMS * n * n * (np.abs(values).sum(axis=1) + discs.sum(axis=1))
    return np.ascontiguousarray(np.sqrt(np.maximum(-values, 0) / 2)[:, :, None] * rows), slack


def _corners(frame: Frame, directions: Matrix, supports: Vector, box: Matrix, wanted: int) -> Corners | None:
    """Their hull holds the part of the box where directions·(x - center) <= supports. None if that failed."""
    n, normals = len(frame.center), directions @ frame.axes
    ends = np.maximum(directions * (box[0] - frame.center), directions * (box[1] - frame.center))
    supports = np.minimum(supports, ends.sum(axis=1) + (n + 4) * EPS * np.abs(ends).sum(axis=1))
    supports[: 2 * n] += 1.0  # the frame's own faces only start the cutting: they would crowd out older ones
    if not np.isfinite(supports).all():
        return None
    reach = 2 * np.abs(supports[: 2 * n]).max()  # of any y, on which the rounding of the normals acts
    supports += MARGIN + (n + 2) * EPS * reach * (np.abs(directions) @ np.abs(frame.axes)).sum(axis=1)
    checkpoint()
    places, faces = corners_of(normals, supports, 3 * wanted)
    if not places.size:
        return None

    # Move the corners away from their mean, until each is on or beyond its faces in exact arithmetic.
    mean = places.mean(axis=1)
    offsets, rounding = places - mean[:, None], 4 * (n + 2) * EPS * (n * reach + np.abs(supports))
    needed, reached = supports - normals @ mean, np.einsum("vfa,av->vf", normals[faces], offsets)
    stretch = ((needed + rounding)[faces] / (reached - rounding[faces])).max()
    if not (min(needed.min(), reached.min()) > MARGIN / 100 and stretch < 1.01):
        return None
    return Corners(mean[:, None] + offsets * (max(stretch, 1.0) * SLACK), faces, normals)
