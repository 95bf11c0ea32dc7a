"""The range of each entry of the Jacobian over a box: line 5 of Algorithm 1, by Lemma 3.3."""

from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import System
from reachlib.model.formulas.effort import checkpoint

MAX_HALVINGS = 128  # enough to find the top of a quartic in a box 10^5 times as wide as its hump
TOLERANCE = 0.01  # of an entry's width, or of the Jacobian's size if that is less

_ROUNDING = 1e-9  # of the Jacobian's size; on a tiny box the excess is rounding, which no halving removes
_SIDES = np.array([-1.0, 1.0])[:, None, None]  # a lower bound is kept as an upper bound of the negative


@dataclass(frozen=True, slots=True, eq=False)
class _Part:
    """A box, and what is known of -J and J on it.

    Attributes:
        bounds: Upper bounds of both.
        attained: The largest values of both at some points. These only guide the search.
        changes: How far each second derivative may move its entry from the value at the middle.
    """

    lower: Vector
    upper: Vector
    bounds: Matrix
    attained: Matrix
    changes: Vector


class JacobianRange:
    """Interval arithmetic cut by the mean-value form, on parts of the box. The loosest part is halved next.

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
        self._varying, self._row = np.unique(self._place, return_inverse=True)

    def __call__(self, lower: Vector, upper: Vector) -> tuple[Matrix, Matrix]:
        """Outer bounds. Raises DomainError where the dynamics are not smooth on the box."""
        parts = [self._enclosed(lower, upper)]
        attained, size = parts[0].attained, np.abs(self.function.jacobian((lower + upper) / 2)).max()
        for _ in range(MAX_HALVINGS):
            checkpoint()
            widths = attained.sum(axis=0)
            # The rate may hang on the small end of a very wide entry, so the width alone is no yardstick.
            allowed = (
                TOLERANCE * np.minimum(widths + widths.mean(), np.abs(attained) + size) + _ROUNDING * size
            )
            excess = np.array([part.bounds for part in parts]) - attained - allowed
            loosest, _, place = np.unravel_index(excess.argmax(), (len(parts), 2, self.size**2))
            changes = parts[loosest].changes * (self._place == place)
            if not (excess.max() > 0 and changes.any()):
                break
            halves = self._halves(parts.pop(loosest), self._variable[changes.argmax()])
            attained = np.max([attained, *(half.attained for half in halves)], axis=0)
            parts += halves
        negated, hi = np.max([part.bounds for part in parts], axis=0)
        return -negated, hi

    def _halves(self, part: _Part, axis: int) -> list[_Part]:
        raised, lowered = part.lower.copy(), part.upper.copy()
        raised[axis] = lowered[axis] = (part.lower[axis] + part.upper[axis]) / 2
        return [self._enclosed(part.lower, lowered), self._enclosed(raised, part.upper)]

    def _enclosed(self, lower: Vector, upper: Vector) -> _Part:
        function, middle = self.function, (lower + upper) / 2
        plain = _SIDES * function.jacobian_bounds(lower, upper)
        slopes = function.entry_bounds(2, lower, upper)[:, self._entry]
        changes = np.abs(slopes).max(axis=0) * np.maximum(upper - middle, middle - lower)[self._variable]
        change = np.bincount(self._place, changes, self.size**2).reshape(self.size, self.size)
        mean_value = _SIDES * function.jacobian_bounds(middle, middle) + change
        # An entry that is monotone in each coordinate is extreme at the two corners that its slopes point to.
        rises = np.zeros((len(self._varying), self.size), bool)
        rises[self._row, self._variable] = slopes[1] > -slopes[0]
        values = function.jacobians(np.vstack([middle, np.where([*rises, *~rises], upper, lower)]))
        attained = np.array([-values.min(axis=0), values.max(axis=0)])
        return _Part(lower, upper, np.fmin(plain, mean_value), attained, changes)
