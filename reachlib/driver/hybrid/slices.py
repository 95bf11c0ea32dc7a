"""A zonotope cut by constraints, and a parallelotope around several such slices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Function, System
from reachlib.sets import PolyZonotope, Set, Zonotope

PAD = 1e-13  # of a value's size: room for rounding


def affine_bounds(function: Function, center: Vector, radius: Vector) -> tuple[Vector, Matrix, Vector]:
    """(value, slope, error): on the box, the function is within ±error of value + slope·(z - center)."""
    below, above = function.jacobian_bounds(center - radius, center + radius)
    lo, hi = function.bounds(center, center)
    slope = (below + above) / 2
    error = (above - below) / 2 @ radius + (hi - lo) + PAD * (np.abs(slope) @ (np.abs(center) + radius))
    return (lo + hi) / 2, slope, error


def rough_box(system: System, shape: Set) -> tuple[Vector, Vector]:
    """Outer and quick: the corners of a box around a set and the inputs."""
    zonotope = shape.enclosing_zonotope()
    center, radius = zonotope.center, np.abs(zonotope.generators).sum(axis=1)
    center, radius = (
        np.concatenate([center, system.input_center]),
        np.concatenate([radius, system.input_radius]),
    )
    radius += PAD * (radius + np.abs(center))
    return center - radius, center + radius


def with_inputs(system: System, shape: Set) -> Zonotope:
    """Outer: a set times the inputs' box."""
    zonotope, m = shape.enclosing_zonotope(), len(system.input_radius)
    if not m:
        return zonotope
    generators = np.pad(zonotope.generators, ((0, m), (0, m)))
    generators[zonotope.dim :, zonotope.generators.shape[1] :] = np.diag(system.input_radius)
    return Zonotope(np.append(zonotope.center, system.input_center), generators)


def _maxima(objectives: Matrix, rows: Matrix, offsets: Vector, equation: bool) -> Vector:
    """Upper bounds of each objective·b over the cube, where rows·b + offsets <= 0; the first may be = 0.

    Any multipliers give a bound. The best one for a single constraint is a weighted quantile, and the
    constraints take turns.
    """
    rest, multipliers = objectives.copy(), np.zeros((len(objectives), len(rows)))
    sizes, lines, settled = np.abs(objectives).sum(axis=1), np.arange(len(rest)), 0
    for index in [*range(len(rows))] * min(len(rows), 3):
        if settled == len(rows):  # each is the best for the others' values
            break
        row, before = rows[index], multipliers[:, index].copy()
        used = row.nonzero()[0]
        if not used.size:
            continue
        rest += before[:, None] * row
        kinks, weights = rest[:, used] / row[used], np.abs(row[used])
        order, total = kinks.argsort(axis=1), weights.sum()
        passed = (weights[order].cumsum(axis=1) < (total + offsets[index]) / 2).sum(axis=1)
        best, most = kinks[lines, order[lines, np.minimum(passed, used.size - 1)]], 1e6 * sizes / total
        best = np.minimum(np.maximum(best, -most if equation and index == 0 else 0), most)
        settled = 1 + settled * bool((np.abs(best - before) <= 1e-12 * sizes / total).all())
        multipliers[:, index] = best
        rest -= best[:, None] * row
    rounding = 1e-15 * np.abs(multipliers) @ (np.abs(rows).sum(axis=1) + np.abs(offsets))
    result: Vector = np.minimum(np.abs(rest).sum(axis=1) - multipliers @ offsets + rounding, sizes)
    return result


@dataclass(frozen=True, slots=True, eq=False)
class Slice:
    """The points center + generators·b with rows·b + offsets <= 0. With `equation`, the first row is = 0."""

    center: Vector
    generators: Matrix
    rows: Matrix
    offsets: Vector
    equation: bool = False

    @classmethod
    def of(cls, zonotope: Zonotope) -> Slice:
        return cls(zonotope.center, zonotope.generators, zonotope.generators[:0], zonotope.center[:0])

    def _linearized(self, function: Function) -> tuple[Vector, Matrix, Vector]:
        value, slope, error = affine_bounds(function, self.center, np.abs(self.generators).sum(axis=1))
        return value, slope @ self.generators, error

    def on(self, function: Function) -> Slice:
        """Outer: the part where the function's first output is 0. This must be the first constraint."""
        value, rows, error = self._linearized(function)
        return Slice(
            self.center,
            np.column_stack([self.generators, np.zeros(len(self.center))]),
            np.append(rows[0], error[0])[None],
            value[:1],
            True,
        )

    def below(self, function: Function, signs: Sequence[float] | None = None) -> Slice:
        """Outer: the part where each output, times its sign, is at most 0. A sign of 0 skips it."""
        if not function.outputs:
            return self
        value, rows, error = self._linearized(function)
        factors = np.ones(len(value)) if signs is None else np.array(signs, dtype=float)
        rows, offsets = factors[:, None] * rows, factors * value - error
        cuts = (factors != 0) & (offsets + np.abs(rows).sum(axis=1) > 0)
        rows, offsets = np.vstack([self.rows, rows[cuts]]), np.append(self.offsets, offsets[cuts])
        return Slice(self.center, self.generators, rows, offsets, self.equation)

    def range_of(self, function: Function) -> tuple[Vector, Vector]:
        """Bounds on each output."""
        value, rows, error = self._linearized(function)
        lo, hi = self._extent(rows)
        return value + lo - error, value + hi + error

    def bounds(self, directions: Matrix) -> tuple[Vector, Vector]:
        """Bounds on directions·point."""
        lo, hi = self._extent(directions @ self.generators)
        middle, pad = directions @ self.center, PAD * np.abs(directions) @ np.abs(self.center)
        return middle + lo - pad, middle + hi + pad

    def _extent(self, objectives: Matrix) -> tuple[Vector, Vector]:
        both = _maxima(np.vstack([-objectives, objectives]), self.rows, self.offsets, self.equation)
        return -both[: len(objectives)], both[len(objectives) :]

    @property
    def is_empty(self) -> bool:
        """True only if it is proved to be: some constraint fails on all that the earlier ones leave."""
        if self.equation and abs(self.offsets[0]) > np.abs(self.rows[0]).sum():
            return True
        return any(
            self.offsets[k]
            > _maxima(-self.rows[k : k + 1], self.rows[:k], self.offsets[:k], self.equation)[0]
            for k in range(self.equation, len(self.rows))
        )


def hull(slices: Sequence[Slice], size: int) -> PolyZonotope:
    """Outer: a parallelotope around the slices' first coordinates, along the axes or principal components."""

    def extent(directions: Matrix) -> tuple[Vector, Vector]:
        padded = np.pad(directions, ((0, 0), (0, len(slices[0].center) - size)))
        found = np.array([part.bounds(padded) for part in slices])
        lo, hi = found[:, 0].min(axis=0), found[:, 1].max(axis=0)
        return (lo + hi) / 2, np.abs(hi - lo) / 2

    middle, half = extent(np.eye(size))
    live = half > 1e3 * PAD * np.abs(middle)
    center, sides = middle, np.diag(half)
    if live.sum() > 1:
        units = half[live]
        spans = np.hstack([_spanning(part, middle)[:size][live] for part in slices]) / units[:, None]
        axes = np.linalg.eigh(np.nan_to_num(spans @ spans.T, posinf=0.0, neginf=0.0))[1]
        turned_middle, turned_half = extent((axes.T / units) @ np.eye(size)[live])
        across = int(slices[0].equation and live.all())  # that side goes when the set is put on its surface
        if np.log(np.sort(turned_half + 1e-9)[across:]).sum() < 0:
            center = middle.copy()
            center[live] = units * (axes @ turned_middle)
            sides[np.ix_(live, live)] = (
                units[:, None] * axes * (turned_half + PAD * np.abs(middle[live] / units).sum())
            )
    return PolyZonotope.from_zonotope(Zonotope(center, sides[:, sides.any(axis=0)]))


def _spanning(part: Slice, middle: Vector) -> Matrix:
    """Columns that show roughly how a slice extends around `middle`. They only steer the choice of axes."""
    offset, generators = part.center - np.pad(middle, (0, len(part.center) - len(middle))), part.generators
    if part.equation and (row := part.rows[0]).any():
        gain = generators @ row / (row @ row)
        offset, generators = offset - gain * part.offsets[0], generators - np.outer(gain, row)
    return np.column_stack([offset, generators])
