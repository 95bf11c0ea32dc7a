"""Chooses what to simulate: start points, parameter values and input signals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem

_INPUT_PERIODS = 24
_MAX_SAMPLES = 2048  # in discrete time, the input signals repeat after this many samples


@dataclass(frozen=True, slots=True, eq=False)
class Scenarios:
    """Everything that decides k trajectories.

    Attributes:
        factors: The start points as factors of the problem's `start_set`, shape (k, p).
        switches: The times at which inputs may jump, in the direction of time.
        inputs: The inputs' values before, between and after those, shape (len(switches) + 1, k, m).
            In discrete time there are no switches, and the values go by sample instead, cyclically.
        choices: For each trajectory, the seed of its free choices among transitions; by default its row.
    """

    factors: Matrix
    switches: Vector
    inputs: NDArray[np.float64]
    choices: NDArray[np.int64] | None = None


def draw_scenarios(problem: Problem, count: int, seed: int, *, on_faces: bool = False) -> Scenarios:
    """The center, then corners (all, if they fill at most half of the rest), then uniform points.

    With `on_faces`, two thirds of the uniform points are moved to a face or an edge of the factors' box.
    Inputs are held at a corner of their box, switch between its corners, or jump to random values.
    """
    rng = np.random.default_rng(seed)
    dimension = problem.start_set.generators.shape[1]
    corners = _corners(dimension, count // 2, rng)
    if problem.inputs:  # each corner should meet many signals
        corners = corners[np.arange(count // 2) % max(len(corners), 1)]
    points = rng.uniform(-1, 1, (count - 1 - len(corners), dimension))
    if on_faces and dimension > 1:
        picked = np.arange(dimension) == rng.integers(dimension, size=(len(points), 1))
        kind = np.arange(len(points))[:, None] % 3
        points = np.where(((kind == 0) & picked) | ((kind == 1) & ~picked), np.sign(points), points)
    factors = np.vstack([np.zeros((1, dimension)), corners, points])
    choices = np.random.default_rng([seed, 1]).integers(2**62, size=count)
    if not problem.inputs:
        return Scenarios(factors, np.zeros(0), np.zeros((1, count, 0)), choices)

    box = problem.input_box
    duration = problem.horizon - problem.start_time
    if problem.sample_time is None:
        periods = _INPUT_PERIODS
        fractions = (np.arange(1, periods) + rng.uniform(-0.4, 0.4, periods - 1)) / periods
        switches = problem.start_time + fractions * duration
    else:
        periods, switches = int(min(duration / problem.sample_time + 1, _MAX_SAMPLES)), np.zeros(0)
    inputs = np.clip(box.center + box.radius * _signals((periods, count, box.dim), rng), box.lo, box.hi)
    return Scenarios(factors, switches, inputs, choices)


def with_switches(problem: Problem, scenarios: Scenarios, times: Vector) -> Scenarios:
    """The same signals with more switches, at which the inputs keep their values."""
    if problem.sample_time:
        return scenarios
    own = problem.direction * scenarios.switches
    keys = np.union1d(own, problem.direction * times)
    periods = np.append(0, own.searchsorted(keys, "right"))
    return replace(scenarios, switches=problem.direction * keys, inputs=scenarios.inputs[periods])


def joined(problem: Problem, first: Scenarios, second: Scenarios) -> Scenarios:
    """The scenarios of both, for a model without free choices among transitions."""
    first, second = (
        with_switches(problem, first, second.switches),
        with_switches(problem, second, first.switches),
    )
    periods = np.arange(max(len(first.inputs), len(second.inputs)))
    inputs = np.hstack([part.inputs[periods % len(part.inputs)] for part in (first, second)])
    factors = np.vstack([first.factors, second.factors])
    return Scenarios(factors, first.switches, inputs, np.arange(len(factors)))


def _corners(dimension: int, limit: int, rng: np.random.Generator) -> Matrix:
    if 2**dimension <= limit:
        return 2.0 * (np.arange(2**dimension)[:, None] >> np.arange(dimension) & 1) - 1
    corners = rng.choice([-1.0, 1.0], (limit, dimension))
    corners[:1], corners[1:2] = -1, 1  # the extremes of a monotone system
    return corners


def _signals(shape: tuple[int, int, int], rng: np.random.Generator) -> NDArray[np.float64]:
    """Values in [-1, 1] for each period, trajectory and input; the first trajectory's are 0."""
    periods, count, _ = shape
    kinds = rng.choice(4, count, p=[0.4, 0.3, 0.15, 0.15])
    flip_chances = np.array([0.0, min(1.92 / periods, 0.5), 0.5, 0.0])[kinds, None]
    flips = np.where(rng.random(shape) < flip_chances, -1.0, 1.0).cumprod(axis=0)
    signals: NDArray[np.float64] = rng.choice([-1.0, 1.0], shape[1:]) * flips
    signals[:, kinds == 3] = rng.uniform(-1, 1, shape)[:, kinds == 3]
    signals[:, :1], signals[:, 1:2], signals[:, 2:3] = 0, -1, 1
    return signals
