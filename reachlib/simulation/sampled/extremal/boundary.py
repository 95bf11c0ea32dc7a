"""Trajectories that touch the boundary of the reachable set, in many directions and at several times."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.simulation.sampled.extremal.linear import Responses
from reachlib.simulation.sampled.extremal.objectives import along
from reachlib.simulation.sampled.extremal.resolution import accurate_sweeps, spreads
from reachlib.simulation.sampled.extremal.search import POOL, maximize
from reachlib.simulation.sampled.extremal.sweeps import Sweeps
from reachlib.simulation.sampled.scenarios import Scenarios

_LOSS = 6e-3  # of a width, at worst. That still shows a fault of 2 %, and each switch costs the audit a step.
_THINNEST = 1e-2  # of a cloud's extent along the axes: thinner directions get no more weight than this one


def boundary_scenarios(problem: Problem, times: Vector, count: int, seed: int) -> Scenarios | None:
    """`count` of them, or fewer for one state. None where `find_extremals` gives none.

    Up to half follow the axes at the last time. The others take the times in turn, and random directions
    or, at the earlier times, axes as often.
    """
    rng, n = np.random.default_rng(seed), len(problem.states)
    axes = np.vstack([np.eye(n), -np.eye(n)])
    if n == 1:
        directions, at = np.tile(axes, (len(times), 1))[-count:], np.repeat(times, 2)[-count:]
        oblique = np.zeros(len(at), bool)
    else:
        final = rng.permutation(axes)[: (count + 1) // 2]
        turns = np.arange(count - len(final))
        directions = np.vstack([final, np.resize(rng.permutation(axes), (len(turns), n))])
        at = np.append(np.full(len(final), times[-1]), times[::-1][turns % len(times)])
        oblique = np.append(
            np.zeros(len(final), bool), (turns // len(times) % 2 == 0) | (turns % len(times) == 0)
        )
    with np.errstate(all="ignore"):
        if responses := Responses.of(problem):
            directions[oblique] = rng.normal(size=(oblique.sum(), n)) / (responses.final_box().width + 1e-100)
            return responses.scenarios(directions, at)
        if not (problem.inputs and (sweeps := accurate_sweeps(problem, along(directions, at)))):
            return None
        for time, cloud in zip(times, sweeps.states(sweeps.grid.drawn(POOL), times), strict=True):
            rows = oblique & (at == time)
            directions[rows] = _normals(cloud, rng.normal(size=(rows.sum(), n)))
        return maximize(Sweeps(sweeps.grid, sweeps.legs, along(directions, at)), _LOSS, starts=1).scenarios


def _normals(cloud: Matrix, round_ones: Matrix) -> Matrix:
    """Directions that meet a cloud as the given ones meet a ball. Most others find a thin set's tips."""
    scales = spreads(cloud)
    scales[scales == 0] = np.inf
    scaled = (cloud - cloud[0]) / scales
    scaled = scaled[np.isfinite(scaled).all(axis=1)]
    moments = scaled.T @ scaled / max(len(scaled), 1) + _THINNEST**2 * np.eye(len(scales))
    return np.asarray(np.linalg.solve(np.linalg.cholesky(moments).T, round_ones.T).T / scales)
