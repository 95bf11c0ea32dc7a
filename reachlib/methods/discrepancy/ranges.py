"""The range of each entry of the Jacobian over a box: line 5 of Algorithm 1, by Lemma 3.3."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import System
from reachlib.model.formulas.effort import checkpoint

MAX_HALVINGS = 6  # so at most 64 parts, which bring a quintic within a few percent of its range
LEAST_GAIN = 0.03  # of the summed widths, that a halving must save for another to be tried

Box = tuple[Vector, Vector]


class JacobianRange:
    """Interval arithmetic on parts of the box, each cut by the mean-value form.

    Plain interval arithmetic can overstate a long polynomial's range a hundred times. Second derivatives
    only serve to narrow that: the result never gets smaller than the range of the Jacobian.
    """

    def __init__(self, system: System) -> None:
        self.function, self.size = system.function, system.size
        tape = self.function.tape(2)
        start, stop, _ = tape.levels[2]
        # The tape holds one of each symmetric pair of second derivatives, which is the slope of two entries.
        slopes = [
            (entry, output * self.size + column, variable)
            for entry, (_, output, first, second) in enumerate(tape.entries[start:stop, :4].tolist())
            for column, variable in sorted({(first, second), (second, first)})
        ]
        self._entry, self._place, self._variable = np.array(slopes, np.int64).reshape(-1, 3).T

    def __call__(self, lower: Vector, upper: Vector) -> tuple[Matrix, Matrix]:
        """Outer bounds. Raises DomainError where the dynamics are not smooth on the box."""
        parts = [(lower, upper)]
        lo, hi, axis = self._enclosed(lower, upper)
        for _ in range(MAX_HALVINGS):
            checkpoint()
            before = (hi - lo).sum()
            parts = [half for part in parts for half in _halves(part, axis)]
            los, his, axes = zip(*(self._enclosed(*part) for part in parts), strict=True)
            lo, hi = np.maximum(lo, np.min(los, axis=0)), np.minimum(hi, np.max(his, axis=0))
            if not (hi - lo).sum() < (1 - LEAST_GAIN) * before:
                break
            axis = axes[0]
        return lo, hi

    def _enclosed(self, lower: Vector, upper: Vector) -> tuple[Matrix, Matrix, int]:
        """Bounds over one part, and the coordinate along which the Jacobian may change most."""
        lo, hi = self.function.jacobian_bounds(lower, upper)
        middle = (lower + upper) / 2
        half = np.maximum(upper - middle, middle - lower)
        steepest = np.abs(self.function.entry_bounds(2, lower, upper)).max(axis=0)
        changes = steepest[self._entry] * half[self._variable]
        change = np.bincount(self._place, changes, lo.size).reshape(lo.shape)
        below, above = self.function.jacobian_bounds(middle, middle)
        axis = int(np.bincount(self._variable, changes, self.size).argmax())
        return np.fmax(lo, below - change), np.fmin(hi, above + change), axis


def _halves(box: Box, axis: int) -> list[Box]:
    lower, upper = box
    raised, lowered = lower.copy(), upper.copy()
    raised[axis] = lowered[axis] = (lower[axis] + upper[axis]) / 2
    return [(lower, lowered), (raised, upper)]
