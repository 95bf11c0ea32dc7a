"""The sets of a step. Large models get boxes, but for the last set, which keeps its generators."""

from __future__ import annotations

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.linear.columns import INPUTS, START
from reachlib.methods.linear.recurrence import Stride
from reachlib.sets import Interval, Polytope, Set, Zonotope

_MOST_SHAPED = 400  # numbers in the generators of a set of the tube; beyond, it is a box
_MOST_KEPT = 2_000_000  # numbers in the inputs' generators that are kept for the last set


class Shapes:
    """Must `gather` every step, in order."""

    def __init__(self, size: int) -> None:
        self._size, self._kept = size, 0
        self._pushes: list[Matrix] | None = []  # the inputs' generators at each node, with their weights
        self._boxed_push = np.zeros(size)

    def of(self, stride: Stride, during: Interval, at_end: Interval) -> tuple[Set, Set]:
        """The enclosure and the end set, from their boxes. The step is the last one gathered."""
        n, (generators, radius) = self._size, stride.last.columns.generators(START)
        center, gathered, end_error = stride.last.center[:n], stride.gathered[:n], stride.end_error[:n]
        is_small = n * (n + generators.shape[1]) <= _MOST_SHAPED
        enclosure = self._enclosure(stride, during) if is_small else during
        if stride.share == 1 and self._pushes is not None:
            rest = radius + self._boxed_push + end_error + 4 * EPS * gathered
            return enclosure, Zonotope(center, _with_box(np.hstack([generators, *self._pushes]), rest))
        if stride.share == 1 or is_small:
            return enclosure, Zonotope(center, _with_box(generators, radius + gathered + end_error))
        return enclosure, at_end

    def gather(self, stride: Stride) -> None:
        """The trapezoidal rule gives each node half of the step on either side."""
        (before, box_before), (after, box_after) = (
            node.columns.generators(INPUTS) for node in (stride.first, stride.last)
        )
        self._kept += after.size
        if self._pushes is None or self._kept > _MOST_KEPT:
            self._pushes = None
            return
        earlier = self._pushes.pop() if self._pushes else 0.0
        self._pushes += [earlier + stride.length / 2 * before, stride.length / 2 * after]
        self._boxed_push += stride.length / 2 * (box_before + box_after)

    def _enclosure(self, stride: Stride, box: Interval) -> Polytope:
        n = self._size
        (before, box_before), (after, box_after) = (
            node.columns.generators(START) for node in (stride.first, stride.last)
        )
        turn = (np.abs(after - before) / 2 + EPS * (np.abs(before) + np.abs(after))).sum(axis=1)
        turn += np.maximum(box_before, box_after)
        generators = _with_box((before + after) / 2, turn + (stride.gathered + stride.error)[:n])
        return Polytope([stride.first.center[:n], stride.last.center[:n]], generators, box)


def _with_box(generators: Matrix, radius: Vector) -> Matrix:
    return np.hstack([generators, np.diag(radius * SLACK)])
