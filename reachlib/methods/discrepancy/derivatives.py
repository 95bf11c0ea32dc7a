"""The derivatives of the dynamics around one step of the simulation."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.kernels.tapes import evaluate_many
from reachlib.methods.discrepancy.ranges import JacobianRange
from reachlib.model import System
from reachlib.model.formulas.effort import TooLarge
from reachlib.sets.checks import freeze
from reachlib.sets.interval_matrix import IntervalMatrix, corners

MAX_CURVED = 20  # coordinates; the work with dense Hessians grows with the fourth power
_OUTWARD = 1 + 1e-13  # on a radius: more than the rounding where a rate adds it to a center of its size


@dataclass(frozen=True, slots=True, eq=False)
class Slopes:
    """For c in the simulation's box and |y| <= reach: f(c + y) - f(c) = Ay for some A in `mean`.

    Attributes:
        jacobian: Holds J(c) to within `drift`.
        hessians: Hold the Hessians at c + y to within `spread`. None if they are not used.
    """

    mean: IntervalMatrix
    jacobian: Matrix
    drift: Matrix
    hessians: Matrix | None = None
    spread: Matrix | None = None


class _Between(IntervalMatrix):
    """Keeps its ends, since a center and a radius round away the small end of an entry like [-1e18, 1]."""

    __slots__ = ("hi", "lo")
    lo: Matrix
    hi: Matrix

    def __init__(self, lo: Matrix, hi: Matrix) -> None:
        super().__init__(lo / 2 + hi / 2, np.abs(hi / 2 - lo / 2) * _OUTWARD)
        freeze(self, lo=lo, hi=hi)

    def vertices(self) -> Matrix:
        varying = self.radius > 0
        at_top = np.zeros((2 ** varying.sum(), *varying.shape), bool)
        at_top[:, varying] = corners(int(varying.sum())) > 0
        return np.where(at_top, self.hi, self.lo)


class Derivatives:
    """Dense derivatives in the coordinates in which trajectories differ: all but the clock.

    Attributes:
        size: The number of those coordinates.
        varies: Which entries of the Jacobian may vary.
        curved: Whether second derivatives are used.
    """

    def __init__(self, system: System, hessians: bool) -> None:
        self.function, self.whole, self.size = system.function, system.size, system.size - system.clock
        graph, n = self.function.graph, self.size
        self.varies = np.zeros((n, n), bool)
        for row, node in enumerate(self.function.outputs[:n]):
            for column, partial in list(graph.gradient(node).items()):
                if column < n:
                    self.varies[row, column] = bool(graph.support(partial))
        self.curved = hessians and n <= MAX_CURVED and bool(self.varies.any())
        self._range: Callable[[Vector, Vector], tuple[Matrix, Matrix]] = self.function.jacobian_bounds
        if not hessians and n <= MAX_CURVED and self.varies.any():
            with suppress(TooLarge):  # second derivatives only narrow the range, so they can be left out
                self._range = JacobianRange(system)
        self._places = {order: self._permuted(order) for order in ((2, 3) if self.curved else ())}

    def _permuted(self, order: int) -> IntMatrix:
        """Rows: the entry, its flat place but for the last variable, and that variable; in every order."""
        tape = self.function.tape(order)
        shape = (self.whole,) * order
        places = [
            (entry, np.ravel_multi_index((row[1], *turned[:-1]), shape), turned[-1])
            for entry, row in enumerate(tape.entries[tape.levels[order, 0] :].tolist())
            for turned in sorted(set(itertools.permutations(row[2 : 2 + order])))
        ]
        return np.array(places, np.int64).reshape(-1, 3).T

    def _dense(self, entries: Matrix) -> Matrix:
        entry, place, last = self._places[2]
        dense = np.zeros((len(entries), self.whole**2, self.whole))
        dense[:, place, last] = entries[:, entry]
        return dense.reshape(len(entries), *(self.whole,) * 3)

    def hessians(self, points: Matrix) -> Matrix:
        """At each row of `points`, with the clock: shape (rows, output, variable, variable)."""
        return self._dense(evaluate_many(self.function.tape(2), 2, np.array(points, order="C")))

    def around(self, lower: Vector, upper: Vector, reach: Vector) -> Slopes:
        """Raises DomainError where the dynamics are not smooth within `reach` of the box."""
        n, function = self.size, self.function
        middle, half, pad = (lower + upper) / 2, (upper - lower) / 2, np.zeros(self.whole)
        pad[:n] = reach
        lo, hi = (side[:n, :n] for side in self._range(lower - pad, upper + pad))
        if not self.curved:
            below, above = (side[:n, :n] for side in self._range(lower, upper))
            return Slopes(self._between(lo, hi), (below + above) / 2, (above - below) / 2 * self.varies)
        # Interval arithmetic on a long polynomial is loose, so each bound is cut by its mean-value form.
        entry, place, last = self._places[3]
        third = np.abs(function.entry_bounds(3, lower - pad, upper + pad)).max(axis=0)
        at_middle = self.hessians(middle[None])[0]
        change = np.bincount(place, third[entry] * (half + pad)[last], at_middle.size).reshape(
            at_middle.shape
        )
        least, most = self._dense(function.entry_bounds(2, lower - pad, upper + pad))
        least, most = np.maximum(least, at_middle - change), np.minimum(most, at_middle + change)
        largest = np.maximum(np.abs(least), np.abs(most))[:n, :n]
        jacobian, drift = function.jacobian(middle)[:n, :n], largest @ half
        wander = drift + largest @ pad / 2  # the mean of J over a segment strays half as far as its end
        mean = self._between(np.maximum(lo, jacobian - wander), np.minimum(hi, jacobian + wander))
        least, most = least[:n, :n, :n], most[:n, :n, :n]
        return Slopes(mean, jacobian, drift, (least + most) / 2, np.abs(most - least) / 2)

    def _between(self, lo: Matrix, hi: Matrix) -> IntervalMatrix:
        middle = lo / 2 + hi / 2
        return _Between(np.where(self.varies, lo, middle), np.where(self.varies, hi, middle))
