"""A specification as objectives for the adjoint method: the higher, the nearer a state is to breaking it."""

import itertools

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Function, Problem, Spec
from reachlib.simulation.sampled.dynamics import Dynamics
from reachlib.simulation.sampled.extremal import Objectives
from reachlib.simulation.sampled.extremal.objectives import Indices
from reachlib.simulation.sampled.itinerary import itinerary

PARTS = 8  # of the window, each with its own objectives: an ascent stays with the peak in time that it has
DEPTH = 2e-3  # of an inequality's scale: how far inside a region to aim, which is above the steps' error


def inequalities_of(problem: Problem, spec: Spec) -> Function:
    """The g of its inequalities g <= 0. Of the algebraic variables, it takes those that they read."""
    formulas, mode = (
        [limit.expression for limit in spec.safe or spec.unsafe],
        spec.mode or problem.initial_mode,
    )
    unread = set(problem.modes[mode].algebraic).difference(*(formula.names for formula in formulas))
    return problem.function(formulas, [name for name in problem.variables(mode) if name not in unread])


class _Eliminated:
    """A specification's inequalities in one mode, with the algebraic variables solved for from the guess."""

    def __init__(self, problem: Problem, spec: Spec, mode: str) -> None:
        formulas = [limit.expression for limit in spec.safe or spec.unsafe]
        self._dynamics, self._count = Dynamics(problem, mode), len(formulas)
        self._function = problem.function(
            [*formulas, *problem.modes[mode].equations], problem.variables(mode)
        )

    def _solved(self, points: Matrix) -> Matrix:
        return self._dynamics.consistent(np.hstack([points, np.tile(self._dynamics.guess, (len(points), 1))]))

    def values(self, points: Matrix) -> Matrix:
        return self._function.values(self._solved(points))[:, : self._count]

    def jacobians(self, points: Matrix) -> Matrix:
        slopes, known = np.nan_to_num(self._function.jacobians(self._solved(points))), points.shape[1]
        own, ties = slopes[:, : self._count], slopes[:, self._count :]
        following = np.linalg.pinv(ties[:, :, known:]) @ ties[:, :, :known]
        return np.asarray(own[:, :, :known] - own[:, :, known:] @ following)


def objectives_of(
    problem: Problem, spec: Spec, inequalities: Function, window: tuple[float, float], scales: Vector
) -> Objectives | None:
    """`scales` are the typical spreads of the specification's inequalities.

    None if the window does not meet its mode, or if it reads the algebraic variables of several modes.
    """
    windows = _windows(problem, spec, *window)
    if not len(windows):
        return None
    count, mode = len(scales), spec.mode or problem.initial_mode
    function: Function | _Eliminated = inequalities
    if not set(inequalities.variables).isdisjoint(problem.modes[mode].algebraic):
        if spec.mode is None and len(problem.modes) > 1:
            return None
        function = _Eliminated(problem, spec, mode)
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
