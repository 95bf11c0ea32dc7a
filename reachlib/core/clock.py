"""The times of a step's states, where they are not in step."""

import math
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.sections import halves, narrowed_to, section
from reachlib.kernels.rounding import UNDERFLOW
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.bounds import GAP, linear_range
from reachlib.sets.union import union_of

MOST_HALVINGS = 7  # of the set at one instant
NOTABLE_EXCESS = 0.1  # of a limit's range: a part that breaks it by less is not halved


@dataclass(frozen=True, slots=True, eq=False)
class Clock:
    """More coordinates of a step's enclosure, with the same monomials and the same independent factors.

    Attributes:
        rows: The time, and then any limits. Only the points at which no limit is positive are reached.
        factor: The identifier of the factor that runs through the step, if there is one.
    """

    rows: PolyZonotope
    factor: int | None = None

    def fits(self, states: Set) -> bool:
        return (
            isinstance(states, PolyZonotope)
            and states.independent.shape[1] == self.rows.independent.shape[1]
            and (states.ids is self.rows.ids or np.array_equal(states.ids, self.rows.ids))
            and (
                states.exponents is self.rows.exponents
                or np.array_equal(states.exponents, self.rows.exponents)
            )
        )

    def beside(self, states: Set) -> PolyZonotope:
        """Exact: the states, the time and the limits as one set."""
        assert isinstance(states, PolyZonotope) and self.fits(states)
        return PolyZonotope(
            np.append(states.center, self.rows.center),
            np.vstack([states.dependent, self.rows.dependent]),
            np.vstack([states.independent, self.rows.independent]),
            states.exponents,
            states.ids,
        )

    def span(self) -> tuple[float, float]:
        """Outer: the earliest and the latest time. They are reversed if the limits leave no point."""
        rows = within_limits(self.rows, 0, -math.inf, math.inf) if self.rows.dim > 1 else self.rows
        return _range(rows, 0) if rows else (math.inf, -math.inf)

    def during(self, states: Set, early: float, late: float) -> PolyZonotope | None:
        """Outer: the states, the time and some limits between two instants; None if there are none."""
        # The floats stand for decimals.
        early, late = math.nextafter(early, -math.inf), math.nextafter(late, math.inf)
        shape = within_limits(self.beside(states), states.dim, early, late)
        if shape is None:
            return None
        first, last = _range(shape, states.dim)
        if first > late or last < early:
            return None
        if early <= first and last <= late:
            return shape
        cut = section(shape, states.dim, max(early, first), min(late, last), self.factor)
        return within_limits(cut, states.dim, early, late)

    def at(self, states: Set, time: float) -> Set | None:
        """Outer: the states at an instant, or None. Where a limit cuts through them, they come in parts."""
        if (whole := self.during(states, time, time)) is None:
            return None
        widths = whole.bounding_box(bounds="interval").width[states.dim + 1 :] + UNDERFLOW

        def excesses(part: PolyZonotope) -> Vector:
            return np.append(part.bounding_box(bounds="interval").hi[states.dim + 1 :] / widths, 0.0)

        parts = [(excesses(whole), whole)]
        for _ in range(MOST_HALVINGS):
            parts.sort(key=lambda entry: entry[0].max())
            if not parts or parts[-1][0].max() < NOTABLE_EXCESS:
                break
            excess, worst = parts.pop()
            cuts = halves(worst, states.dim + 1 + int(excess.argmax()))
            kept = (within_limits(cut, states.dim, -math.inf, math.inf) for cut in cuts)
            parts += [(excesses(part), part) for part in kept if part]
        return union_of([part.project(range(states.dim)) for _, part in parts]) if parts else None


def _range(shape: PolyZonotope, row: int) -> tuple[float, float]:
    """Outer: that of one coordinate. For a straight one, the terms' own ranges give it at once."""
    terms, is_curved = shape.dependent[row], shape.exponents.sum(axis=0) > 1
    if np.abs(terms) @ is_curved > GAP * np.abs(terms).sum():
        box = shape.project([row]).bounding_box()
        return float(box.lo[0]), float(box.hi[0])
    lo, hi = linear_range(shape.center[[row]], np.append(terms, shape.independent[row])[None])
    return float(lo[0]), float(hi[0])


def within_limits(shape: PolyZonotope, clock: int, early: float, late: float) -> PolyZonotope | None:
    """Outer: the points with the coordinate `clock` between two instants, and with no later one positive."""
    lo, hi = np.full(shape.dim, -np.inf), np.full(shape.dim, np.inf)
    lo[clock], hi[clock], hi[clock + 1 :] = early, late, 0.0
    return narrowed_to(shape, lo, hi)
