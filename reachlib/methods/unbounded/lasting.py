"""The part of a result that serves for all time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reachlib.core.run import Run, Segment
from reachlib.driver.pieces import first_coordinates
from reachlib.methods.flowmap.hybrid.algebra import from_set
from reachlib.methods.flowmap.hybrid.limits import contracted
from reachlib.methods.flowmap.hybrid.paving import paved
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets import PolyZonotope, Set, SetUnion
from reachlib.sets.factors import fresh_ids

PAVING = 0.005  # of a width: how far a set may reach beyond its limits


class Lasting(NamedTuple):
    """Segments that hold all states after a transient, and the runs that made and checked them."""

    segments: list[Segment]
    runs: list[Run]


def lasting_segments(steps: Iterable[Segment], transient: Run) -> list[Segment]:
    """The steps' sets, each for all times after the transient. Those with limits are cut down to them."""
    shapes, limited = list[tuple[str, Set]](), defaultdict[tuple[str, int], list[TaylorModel]](list)
    for step in steps:
        if step.clock and step.clock.rows.dim > 1:
            size, whole = step.enclosure.dim, step.clock.beside(step.enclosure)
            region = from_set(whole.project(np.delete(np.arange(whole.dim), size)))
            limited[step.mode, size] += filter(None, [contracted(region, size)])
        else:
            shapes.append((step.mode, step.enclosure))
    for (mode, size), regions in limited.items():
        shapes += [(mode, cell.as_set()) for cell in paved(regions, size, PAVING)]
    n, since = len(transient.problem.states), transient.problem.horizon
    piece = 1 + max(segment.piece for segment in transient.segments)
    sets = ((mode, _unrelated(first_coordinates(n, shape))) for mode, shape in shapes)
    return [Segment(since, math.inf, states, states, mode, piece) for mode, states in sets]


def _unrelated(shape: Set) -> Set:
    """With factors that stand for no generator of the initial set."""
    if isinstance(shape, SetUnion):
        return SetUnion(map(_unrelated, shape.parts))
    if not isinstance(shape, PolyZonotope):
        return shape
    ids = np.where(shape.ids < 0, fresh_ids(len(shape.ids)), shape.ids)
    return PolyZonotope(shape.center, shape.dependent, shape.independent, shape.exponents, ids)
