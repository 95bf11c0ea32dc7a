"""The part of a result that serves for all time."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reachlib.core.clock import within_limits
from reachlib.core.run import Run, Segment
from reachlib.driver.pieces import first_coordinates
from reachlib.sets import PolyZonotope, Set, SetUnion
from reachlib.sets.factors import fresh_ids


class Lasting(NamedTuple):
    """Segments that hold all states after a transient, and the runs that made and checked them."""

    segments: list[Segment]
    runs: list[Run]


def lasting_segments(steps: Iterable[Segment], transient: Run) -> list[Segment]:
    """The steps' sets, each for all times after the transient."""
    n, since, segments = len(transient.problem.states), transient.problem.horizon, []
    piece = 1 + max(segment.piece for segment in transient.segments)
    for step in steps:
        shape: Set | None = step.enclosure
        if step.clock:
            shape = within_limits(step.clock.beside(step.enclosure), step.enclosure.dim, -math.inf, math.inf)
        if shape is not None:
            states = _unrelated(first_coordinates(n, shape))
            segments.append(Segment(since, math.inf, states, states, step.mode, piece, stats=step.stats))
    return segments


def _unrelated(shape: Set) -> Set:
    """With factors that stand for no generator of the initial set."""
    if isinstance(shape, SetUnion):
        return SetUnion(map(_unrelated, shape.parts))
    if not isinstance(shape, PolyZonotope):
        return shape
    ids = np.where(shape.ids < 0, fresh_ids(len(shape.ids)), shape.ids)
    return PolyZonotope(shape.center, shape.dependent, shape.independent, shape.exponents, ids)
