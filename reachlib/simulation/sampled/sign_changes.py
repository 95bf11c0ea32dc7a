"""Where smooth margins first become negative within a step, if only for a moment."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector

Rows = NDArray[np.intp]
Margins = Callable[[Rows, Matrix], NDArray[np.float64]]  # by trajectory, fraction of the step, and formula

_GRID = np.linspace(0, 1, 129)
_ZOOM = np.linspace(0, 1, 33)
_ZOOMS = 6  # each by 16: a dip that is narrower still is no deeper than rounding
_DECADES = 10.0 ** -np.arange(1, 15)
_AROUND = np.concatenate([-_DECADES, [0], _DECADES[::-1]])  # a secant's root, in shares of its bracket
_QUARTERS = np.linspace(0, 1, 5)  # so that a bracket shrinks where secants do not help
_RESOLUTION = 4e-16
_MOST_SECANTS = 30


def first_crossings(margins: Margins, rows: Rows, reach: Vector) -> tuple[Rows, Vector, NDArray[np.bool_]]:
    """The trajectories with a negative margin up to `reach`, the first such fraction, and which margins."""
    grid = reach[:, None] * _GRID
    values = margins(rows, grid)
    values[:, 0] = np.maximum(values[:, 0], 0)
    _look_into_dips(margins, rows, grid, values)
    found = (values < 0).any(axis=(1, 2))
    rows, grid, values = rows[found], grid[found], values[found]
    each = np.arange(len(rows))
    for _ in range(_MOST_SECANTS):
        first = (values < 0).any(axis=2).argmax(axis=1)
        lo, hi = grid[each, first - 1], grid[each, first]
        before, after = values[each, first - 1], values[each, first]
        if (hi - lo <= _RESOLUTION).all():
            break
        shares = np.fmin.reduce(np.where(after < 0, before / (before - after), 1.0), axis=1, initial=1.0)
        places = np.hstack([np.tile(_QUARTERS, (len(rows), 1)), (shares[:, None] + _AROUND).clip(0, 1)])
        grid = lo[:, None] + (hi - lo)[:, None] * np.sort(places, axis=1)
        grid[:, -1] = hi
        values = margins(rows, grid)
        values[:, 0], values[:, -1] = before, after  # whatever rounding makes of them this time
    return rows, hi, after < 0


def _look_into_dips(margins: Margins, rows: Rows, grid: Matrix, values: NDArray[np.float64]) -> None:
    """Where a margin dips below 0 between two points of the grid, move the later one to the dip."""
    left, middle, right = values[:, :-2], values[:, 1:-1], values[:, 2:]
    bend, slope = left + right - 2 * middle, (right - left) / 2
    is_dip = (np.abs(slope) < bend) & (middle < bend) & (middle >= 0)  # by the parabola through the three
    is_dip[:, 0] &= slope[:, 0] < 0.999 * bend[:, 0]  # and not a tangent start on the surface
    owners, cells, formulas = np.nonzero(is_dip)
    if not len(owners):
        return
    lo, hi, each = grid[owners, cells], grid[owners, cells + 2], np.arange(len(owners))
    deepest, depths = lo, np.full((len(owners), values.shape[2]), np.inf)
    for _ in range(_ZOOMS):
        closer = lo[:, None] + (hi - lo)[:, None] * _ZOOM
        seen = margins(rows[owners], closer)
        best = 1 + seen[each, 1:-1, formulas].argmin(axis=1)
        deepest, depths = closer[each, best], seen[each, best]
        lo, hi = closer[each, best - 1], closer[each, best + 1]
    for dip in np.flatnonzero(depths[each, formulas] < 0):
        owner = owners[dip]
        place = grid[owner].searchsorted(deepest[dip])
        grid[owner, place], values[owner, place] = deepest[dip], depths[dip]
