"""A specification as objectives for the adjoint method: the higher, the nearer a state is to breaking it."""

import itertools

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Function, Problem, Spec
from reachlib.simulation.sampled.extremal import Objectives
from reachlib.simulation.sampled.extremal.objectives import Indices
from reachlib.simulation.sampled.itinerary import itinerary

PARTS = 8  # of the window, each with its own objectives: an ascent stays with the peak in time that it has
DEPTH = 2e-3  # of an inequality's scale: how far inside a region to aim, which is above the steps' error


def objectives_of(
    problem: Problem, spec: Spec, function: Function, window: tuple[float, float], scales: Vector
) -> Objectives | None:
    """`function` gives the specification's inequalities g <= 0, and `scales` their typical spreads.

    None if the window does not meet the specification's mode.
    """
    windows = _windows(problem, spec, *window)
    if not len(windows):
        return None
    count = len(scales)
    if spec.safe:  # each may be broken by itself
        return Objectives(
            np.repeat(windows, count, axis=0),
            lambda points, which: function.values(points)[np.arange(len(which)), which % count],
            lambda points, which: function.jacobians(points)[np.arange(len(which)), which % count],
        )

    def misses(points: Matrix) -> Matrix:
        return np.asarray(np.maximum(function.values(points) / scales + DEPTH, 0))

    def values(points: Matrix, _: Indices) -> Vector:
        """Minus the distance from the region. Unlike the worst inequality, it has no kinks outside."""
        return np.asarray(-np.linalg.norm(misses(points), axis=1))

    def slopes(points: Matrix, which: Indices) -> Matrix:
        weights = misses(points) / scales / values(points, which)[:, None]
        return np.asarray(np.einsum("ij,ijk->ik", weights, function.jacobians(points)))

    return Objectives(windows, values, slopes)


def _windows(problem: Problem, spec: Spec, early: float, late: float) -> Matrix:
    """Parts of each stay in the specification's mode, and its last instant, where most sets are widest."""
    stays = [(early, late)]
    if spec.mode:
        jumps = itinerary(problem, problem.horizon)
        modes = [problem.initial_mode, *(problem.transitions[index].target for _, index in jumps)]
        changes = itertools.pairwise([-np.inf, *(time for time, _ in jumps), np.inf])
        stays = [
            (max(a, early), min(b, late)) for (a, b), m in zip(changes, modes, strict=True) if m == spec.mode
        ]
    windows: list[tuple[float, float]] = []
    for first, last in stays:
        if first <= last:
            edges = np.unique(np.linspace(first, last, PARTS + 1))[:: problem.direction].tolist()
            windows += itertools.pairwise([*edges, edges[-1]])
    return np.array(windows)
