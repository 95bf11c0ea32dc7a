"""The part of a result that serves for all time."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reachlib.core.run import Run, Segment
from reachlib.driver.pieces import first_coordinates
from reachlib.kernels.rounding import NOTHING, SLACK
from reachlib.methods.flowmap.hybrid.algebra import from_set
from reachlib.methods.flowmap.hybrid.formulas import Formulas
from reachlib.methods.flowmap.hybrid.limits import contracted, limited
from reachlib.methods.flowmap.hybrid.paving import paved
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import Start, System
from reachlib.sets import PolyZonotope, Set, SetUnion
from reachlib.sets.factors import fresh_ids
from reachlib.sets.operations import as_polynomial

PAVING = 0.005  # of a width: how far a set may reach beyond its limits


class Lasting(NamedTuple):
    """Segments that hold all states after a transient, and the runs that made and checked them."""

    segments: list[Segment]
    runs: list[Run]


def lasting_segments(steps: Iterable[Segment], transient: Run) -> list[Segment]:
    """The steps' sets, each for all times after the transient. Limits and invariants cut them down."""
    problem, by_mode = transient.problem, defaultdict[str, list[Segment]](list)
    for step in steps:
        by_mode[step.mode].append(step)
    piece = 1 + max(segment.piece for segment in transient.segments)
    return [
        Segment(problem.horizon, math.inf, states, states, mode, piece)
        for mode, own in by_mode.items()
        for shape in _confined(System(problem, mode), own)
        for states in [_unrelated(first_coordinates(len(problem.states), shape))]
    ]


def _confined(system: System, steps: list[Segment]) -> list[Set]:
    """Sets that begin with the states."""
    if not system.problem.is_hybrid:
        return [step.enclosure for step in steps]
    n, invariant = len(system.problem.states), Formulas(system, system.invariant)
    start = system.start_of(Start.of(system.problem), rigorous=True)
    others = start.project(
        range(n, system.size)
    ).bounding_box()  # the parameters, and a time that nothing reads
    radius = np.maximum(others.hi - others.center, others.center - others.lo) * SLACK
    plain, regions = list[Set](), list[TaylorModel]()
    for step in steps:
        size, whole = step.enclosure.dim, step.clock.beside(step.enclosure) if step.clock else step.enclosure
        whole = as_polynomial(whole)
        errors = np.pad(whole.independent, ((0, others.dim), (0, others.dim)))
        errors[whole.dim :, -others.dim :] = np.diag(radius)
        dependent = np.pad(whole.dependent, ((0, others.dim), (0, 0)))
        joint = PolyZonotope(
            np.append(whole.center, others.center), dependent, errors, whole.exponents, whole.ids
        )
        order = [*range(n), *range(whole.dim, joint.dim), *range(size + 1, whole.dim)]
        region = contracted(limited(from_set(joint.project(order)), invariant), system.size)
        if region and len(region.polynomial) > system.size:
            regions.append(region)
        elif region:
            plain.append(
                min(step.enclosure.project(range(n)), region.as_set().project(range(n)), key=_volume)
            )
    return [*plain, *(cell.as_set() for cell in paved(regions, system.size, PAVING))]


def _volume(shape: Set) -> float:
    return float(np.log(shape.bounding_box(bounds="interval").width + NOTHING).sum())


def _unrelated(shape: Set) -> Set:
    """With factors that stand for no generator of the initial set."""
    if isinstance(shape, SetUnion):
        return SetUnion(map(_unrelated, shape.parts))
    if not isinstance(shape, PolyZonotope):
        return shape
    ids = np.where(shape.ids < 0, fresh_ids(len(shape.ids)), shape.ids)
    return PolyZonotope(shape.center, shape.dependent, shape.independent, shape.exponents, ids)
