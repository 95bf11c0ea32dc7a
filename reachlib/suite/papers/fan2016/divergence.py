"""Why Algorithm 1 diverges: where a run's growth comes from, and a growth that no run stays under."""

import itertools
import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.run import Run
from reachlib.methods.discrepancy.optimal import abscissa
from reachlib.model import Problem, System
from reachlib.sets import Ellipsoid
from reachlib.sets.interval_matrix import IntervalMatrix
from reachlib.simulation.sampled.trajectories import simulate

GROWTH = 10  # of the radius; the runaway after that would hide what began it
_STEPS = 500
_RUNAWAY = 5  # the logarithm of the radius' growth in one of those steps
_POINTS = 128  # about as many sample each region


def growth_parts(run: Run) -> Vector:
    """The logarithm of the radius' growth from the first ellipsoid, until that is `GROWTH` or the run ends.

    Its three parts: the rate of the Jacobian on the simulation, what the width of the interval Jacobian adds
    to that rate, and the changes of metric. Every metric has the determinant 1.
    """
    function = System(run.problem, run.problem.initial_mode).function
    parts, radius = np.zeros(3), run.segments[0].stats["first_radius"]
    for segment in run.segments:
        assert isinstance(segment.end, Ellipsoid)
        axes, stats, length = segment.end.generators, segment.stats, segment.t_end - segment.t_start
        local = np.linalg.solve(axes, function.jacobian(segment.end.center) @ axes)
        central = np.linalg.eigvalsh(local + local.T)[-1] / 2
        change = math.log(stats["first_radius"] / radius)
        parts += [central * length, (stats["rate"] - central) * length, change]
        radius = stats["radius"]
        if parts.sum() > math.log(GROWTH):
            break
    return parts


def latest_divergence(problem: Problem, bound: str, radius: float) -> float:
    """When the printed Algorithm 1 diverges at the latest, in any metrics. Infinite if this does not show it.

    A change of metric only adds points, so the longest semi-axis r grows at least at the rate of each step.
    Line 4 bloats by the diameter, so the interval Jacobian holds the Jacobians within 2r of the simulation.
    Samples of those, and the rate at the start of each step, both err towards a later time.

    Args:
        radius: The largest distance of an initial state from the center.
    """
    function, size = System(problem, problem.initial_mode).function, len(problem.states)
    times, length = np.linspace(problem.start_time, problem.horizon, _STEPS + 1, retstep=True)
    side = np.linspace(-1, 1, max(2, int(_POINTS ** (1 / size))))
    offsets = np.array([np.zeros(size), *itertools.product(side, repeat=size)])
    for time, center in zip(times, simulate(problem, times, count=1).states[0], strict=True):
        growth = _least_rate(function.jacobians(center + 2 * radius * offsets), bound) * length
        if growth > _RUNAWAY:
            return float(time)
        radius *= math.exp(growth)
    return math.inf


def _least_rate(jacobians: Matrix, bound: str) -> float:
    """No metric has a lower rate on an interval matrix that holds these. The first is on the simulation.

    No logarithmic norm is below the abscissa. In Lemma 4.2, |M| is at least λ_min(M) times the identity in
    every entry, so the error term is least for the identity. The lemma's center is taken to be the first.
    """
    lo, hi = jacobians.min(axis=0), jacobians.max(axis=0)
    hull = IntervalMatrix((lo + hi) / 2, (hi - lo) / 2)
    if bound == "vertex":
        return abscissa(hull.vertices())
    return abscissa(jacobians[0]) + float((hull.radius + hull.radius.T).sum(axis=0).max()) / 2
