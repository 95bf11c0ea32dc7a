"""Tests inner sets that use the inputs: for each point, a start and a signal must be found that end there.

A set's steering only says where to search. Every trial is clipped to the model's own ranges and simulated.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.audit.probes import factor_probes, points_at
from reachlib.core.steering import Steering
from reachlib.model import Problem
from reachlib.sets import PolyZonotope
from reachlib.simulation.sampled.scenarios import Scenarios
from reachlib.simulation.sampled.trajectories import RTOL, TIGHTEST_RTOL, follow

_ROUNDS = 12
_NUDGE = 1e-6  # of a factor, for difference quotients


class Claim(NamedTuple):
    """A set, and the steering that is said to reach it."""

    region: PolyZonotope
    steering: Steering


class Shots(NamedTuple):
    """A row per tested point: the point, and the nearest end of a trajectory; NaN if none was followed."""

    targets: Matrix
    ends: Matrix

    @property
    def misses(self) -> Matrix:
        return np.nan_to_num(np.abs(self.ends - self.targets), nan=np.inf)


def shoot(
    problem: Problem,
    claims: Sequence[Claim],
    time: float,
    count: int,
    slack: Vector,
    rng: np.random.Generator,
) -> Shots:
    """Aim at probes of each set, by Newton's method in the factors, until each is hit within `slack`.

    Each set gets `count` corners and as many other probes. Misses are tried again more accurately.
    """
    probed = [factor_probes(claim.region, count, count, rng) for claim in claims]
    targets = np.vstack([points_at(claim.region, rows) for claim, rows in zip(claims, probed, strict=True)])
    owners = np.repeat(np.arange(len(claims)), [len(rows) for rows in probed])
    simulator = _Simulator(problem, [claim.steering for claim in claims], time)
    factors = np.zeros((len(targets), simulator.count))
    for index, (claim, own) in enumerate(zip(claims, probed, strict=True)):
        shared = min(len(claim.steering.shares), own.shape[1])
        factors[owners == index, :shared] = (own[:, :shared] * claim.steering.shares[:shared]).clip(-1, 1)

    shots = Shots(targets, np.full_like(targets, np.nan))
    for rtol in (RTOL, TIGHTEST_RTOL):
        rows = np.flatnonzero((shots.misses > slack).any(axis=1))
        for _ in range(_ROUNDS):
            if not len(rows):
                break
            ends, slopes = simulator.linearized(owners[rows], factors[rows], rtol)
            gaps = (targets[rows] - ends) / slack
            nearer = np.abs(gaps).max(axis=1) < (shots.misses[rows] / slack).max(axis=1)
            shots.ends[rows[nearer]] = ends[nearer]
            going = (np.abs(gaps) > 1).any(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            rows = rows[going]
            steps = _steps(slopes[going] / slack[:, None], gaps[going], factors[rows])
            factors[rows] = np.clip(factors[rows] + steps, -1, 1)
            rows = rows[np.abs(steps).max(axis=1) > 1e-15]  # the others are stuck on a face
    return shots


def rounding_effect(problem: Problem, steering: Steering, time: float) -> Vector:
    """How far the central trajectory's end moves when its start, an input or the time moves by one float.

    A simulation can aim no better, whereas the exact ranges also hold the numbers between the floats.
    """
    start, box = problem.start_set, problem.input_box
    radii = np.abs(start.generators).sum(axis=1)
    coarseness = np.spacing(np.abs(start.center) + radii) / np.where(radii > 0, radii, np.inf)
    nudges = (coarseness[:, None] * (start.generators != 0)).max(axis=0, initial=0.0).clip(max=1)
    moves = np.diag(np.append(nudges, np.spacing(np.maximum(-box.lo, box.hi))))
    moves = np.vstack([np.zeros(len(moves)), moves])
    starts = steering.start[:, 0] + moves[:, : len(nudges)]
    inputs = steering.inputs[:, None, :, 0] + moves[:, len(nudges) :]
    sooner = time - problem.direction * np.spacing(max(abs(time), abs(problem.start_time)))
    scenarios = Scenarios(starts, steering.switches, inputs)
    states = follow(problem, scenarios, [sooner, time], TIGHTEST_RTOL).states
    changes = np.vstack([states[:, 1], states[0, 0]]) - states[0, 1]
    return np.asarray(np.nansum(np.abs(changes), axis=0))


class _Simulator:
    """Follows the trajectories of several steerings as one system, with `count` factors for each."""

    def __init__(self, problem: Problem, steerings: Sequence[Steering], time: float) -> None:
        self.problem, self.time, direction = problem, time, problem.direction
        self.count = max(len(steering.shares) for steering in steerings)
        keys = np.unique(direction * np.concatenate([steering.switches for steering in steerings]))
        keys = keys[(direction * problem.start_time < keys) & (keys < direction * time)]
        self.switches = direction * keys
        beginnings = np.append(direction * problem.start_time, keys)
        self.starts = [self._padded(steering.start) for steering in steerings]
        self.inputs = [
            self._padded(steering.inputs[np.searchsorted(direction * steering.switches, beginnings, "right")])
            for steering in steerings
        ]

    def _padded(self, affine: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.pad(affine, [(0, 0)] * (affine.ndim - 1) + [(0, 1 + self.count - affine.shape[-1])])

    def linearized(
        self, owners: NDArray[np.intp], factors: Matrix, rtol: float
    ) -> tuple[Matrix, NDArray[np.float64]]:
        """The ends, and their slopes by trajectory, state and factor."""
        nudges = np.where(factors > 0, -_NUDGE, _NUDGE)
        trials = factors[:, None] + nudges[:, None] * np.eye(self.count + 1, self.count, -1)
        ends = self._ends(owners.repeat(self.count + 1), trials.reshape(-1, self.count), rtol)
        ends = ends.reshape(len(factors), self.count + 1, -1)
        return ends[:, 0], (ends[:, 1:] - ends[:, :1]).transpose(0, 2, 1) / nudges[:, None]

    def _ends(self, owners: NDArray[np.intp], factors: Matrix, rtol: float) -> Matrix:
        box, affine = self.problem.input_box, np.column_stack([np.ones(len(factors)), factors])
        starts = np.empty((len(factors), len(self.starts[0])))
        inputs = np.empty((len(self.switches) + 1, len(factors), box.dim))
        for owner in np.unique(owners):
            own = owners == owner
            starts[own] = affine[own] @ self.starts[owner].T
            inputs[:, own] = affine[own] @ self.inputs[owner].transpose(0, 2, 1)
        scenarios = Scenarios(starts.clip(-1, 1), self.switches, inputs.clip(box.lo, box.hi))
        return follow(self.problem, scenarios, [self.time], rtol).states[:, 0]


def _steps(slopes: NDArray[np.float64], gaps: Matrix, factors: Matrix) -> Matrix:
    """The shortest steps that close the gaps; where one would leave the cube, the best that does not."""
    from scipy.optimize import lsq_linear

    steps: Matrix = (np.linalg.pinv(slopes) @ gaps[:, :, None])[:, :, 0]
    for row in np.flatnonzero((np.abs(factors + steps) > 1).any(axis=1)):
        # A slight price on length picks the shortest of the steps that close the gap equally well.
        price = 1e-4 * np.linalg.svd(slopes[row], compute_uv=False)[-1] * np.eye(factors.shape[1])
        matrix, target = np.vstack([slopes[row], price]), np.append(gaps[row], np.zeros(len(price)))
        steps[row] = lsq_linear(matrix, target, (-1 - factors[row], 1 - factors[row]), "bvls", tol=1e-14).x
    return steps
