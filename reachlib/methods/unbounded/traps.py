"""Parallelotopes for a set to return into, over the states and the uncertain parameters."""

from collections.abc import Sequence

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.run import Run
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.methods.unbounded.conserved import conserved_forms
from reachlib.model import Start
from reachlib.sets import Set, Zonotope

MARGIN = 0.5  # of each radius: the sets' limit lies beyond them, if they near it from one side
KEPT_MARGIN = 1e-4  # the like for a conserved form; it only has to pay for rounding
ASPECT = 0.05  # of the widest side: into a thinner one, the others would spill for too long
FLAT = 1e-6  # of the widest side: a thinner one is that of a guard or a reset, and stays thin
THINNEST = 1e-8  # of a coordinate's travel
ROUNDING_ROOM = 1e-11  # of a coordinate's size
MOST_SHAPES = 200  # that set the axes


class Frame:
    """What all traps for one run share.

    Attributes:
        forms: The conserved ones, as rows.
        kept: Their lower and their upper bounds, which are those at the start.
        free: The coordinates that they leave free.
        scale: How far each coordinate has travelled.
    """

    def __init__(self, run: Run) -> None:
        start = Start.of(run.problem).enclosure
        self.forms, self.free = conserved_forms(run.problem)
        self.kept = np.reshape([(-start.support(-f), start.support(f)) for f in self.forms], (-1, 2)).T
        first, n = start.bounding_box(), len(run.problem.states)
        some = run.segments[:: len(run.segments) // MOST_SHAPES + 1]
        boxes = [first.project(range(n)), *(s.enclosure.bounding_box(bounds="interval") for s in some)]
        travel = np.max([box.hi for box in boxes], axis=0) - np.min([box.lo for box in boxes], axis=0)
        scale = np.append(travel, first.width[n:])
        self.scale = np.where(scale > 1e-9 * np.abs(first.center) + 1e-100, scale, np.abs(first.center))
        self.scale[self.scale < 1e-100] = 1.0


class Trap:
    """The points c + A·b with b in [-1, 1], around some sets. The rows of M are nearly those of A⁻¹.

    The first rows are free, and the others conserved. Where the free ones depend on those, they are sheared.
    With `turned`, they follow the sets' principal axes, and flat sets stay flat.
    """

    def __init__(self, frame: Frame, sets: Sequence[Set], *, turned: bool, margin: float = MARGIN) -> None:
        shapes = [each.enclosing_zonotope() for each in sets]
        rows = _free_rows(frame, shapes[:: len(shapes) // MOST_SHAPES + 1], turned)
        middles = np.array([rows @ shape.center for shape in shapes])
        reaches = np.array([np.abs(rows @ shape.generators).sum(axis=1) for shape in shapes])
        lo, hi = (middles - reaches).min(axis=0), (middles + reaches).max(axis=0)
        free = (hi - lo) / 2 * (1 + margin)
        widest = free.max(initial=0)
        free = np.where(turned & (free < FLAT * widest), free, np.maximum(free, ASPECT * widest))
        rows, kept = np.vstack([rows, frame.forms]), np.diff(frame.kept, axis=0)[0] / 2 * (1 + KEPT_MARGIN)
        units = np.abs(rows) @ frame.scale
        inverse = frame.scale[:, None] * np.linalg.pinv(rows * frame.scale / units[:, None]) / units
        center = inverse @ np.append(lo / 2 + hi / 2, frame.kept.mean(axis=0))
        radii = np.append(free, kept) + THINNEST * units + ROUNDING_ROOM * np.abs(rows) @ np.abs(center)
        self.shape, self._free = Zonotope(center, inverse * radii), len(free)
        self._rows, self._radii, self._kept = rows, radii, frame.kept

        # With v = M(z - c)/r and E = MA/r - I, we have v = (I + E)b, so that |b| <= |v| / (1 - |E|).
        rounding, generators = (len(rows) + 4) * EPS, self.shape.generators
        residual = np.abs(rows @ generators - np.diag(radii)) + rounding * np.abs(rows) @ np.abs(generators)
        self._room = 1 - ((residual.sum(axis=1) + UNDERFLOW) / radii).max() * SLACK - EPS
        self._middles, self._doubt = rows @ center, rounding * np.abs(rows) @ np.abs(center) + UNDERFLOW

    def reach(self, points: Set) -> float:
        """At most 1 only if the trap holds all those points whose conserved forms are as at the start."""
        free = [(-points.support(-row), points.support(row)) for row in self._rows[: self._free]]
        ends = np.hstack([np.reshape(free, (-1, 2)).T, self._kept])
        reaches = (np.abs(ends - self._middles).max(axis=0) + self._doubt) / self._radii
        return float(reaches.max() * SLACK / self._room) if self._room > 0 else np.inf


def _free_rows(frame: Frame, shapes: Sequence[Zonotope], turned: bool) -> Matrix:
    centers = np.array([shape.center for shape in shapes])
    spread = np.hstack([(centers - centers.mean(axis=0)).T, *(shape.generators for shape in shapes)])
    rows: Matrix = (np.eye(len(frame.scale)) / frame.scale)[frame.free]
    widths: Vector = np.diff(frame.kept, axis=0)[0]
    is_wide = widths > 100 * THINNEST * np.abs(frame.forms) @ frame.scale
    if is_wide.any() and len(rows):
        forms = frame.forms[is_wide] / widths[is_wide, None]
        rows = rows - np.linalg.lstsq((forms @ spread).T, (rows @ spread).T, rcond=1e-6)[0].T @ forms
    if turned and len(rows):
        padded = np.pad(rows @ spread, ((0, 0), (0, len(rows))))
        rows = np.linalg.svd(padded, full_matrices=False)[0].T @ rows
    return rows
