"""When to double the step. Nothing here bears on soundness."""

from __future__ import annotations

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.methods.linear.columns import Columns
from reachlib.simulation.validated.linear.ladder import Ladder

FEWEST_LEVELS = 7  # so the tube has at least 128 steps
_PROBES = 8  # random mixtures that stand for a group's columns
_FAINT = 1e-7  # of the largest state: smaller ones do not shorten the step any further
_MOTION = 0.1  # how much a state's size counts beside its spread, for the accuracy of the tube
_KEENER = 5  # how much more accurate the directions are that outputs and specifications ask about
_SHARES = 1000  # each step may spend this part of the tolerance, however short it is
_WORK = 4e11  # multiplications in all steps of a run, at the usual tolerance: some tens of seconds
_FEWEST_STEPS, _MOST_STEPS = 300, 20_000
_USUAL_TOLERANCE = 0.005


class Pace:
    """Compares a step's errors with what a few probes show of the whole run, state by state.

    Attributes:
        peaks: About the largest size of each coordinate, from the start alone. All are positive.
    """

    def __init__(self, ladder: Ladder, columns: Columns, normals: Matrix, tolerance: float) -> None:
        self._top, self._steps = ladder.top, 0
        size, count = columns.values.shape
        affordable = _WORK / (size**2 * (count + 40))  # a product with a vector waits for the memory
        effort = math.sqrt(_USUAL_TOLERANCE / tolerance)
        self._most_steps = int(np.clip(affordable, _FEWEST_STEPS, _MOST_STEPS) * max(effort, 1))
        centers, spreads, pushes = _probed(ladder, columns, normals)
        lengths = ladder.step * 2.0 ** np.arange(-1, ladder.top)
        gathered = lengths @ pushes[1:] + lengths[0] * pushes[0]
        self.peaks = _floored((centers + spreads).max(axis=0), size, 10 * _FAINT)[:size]
        self._final = _floored(spreads[-1] + gathered, size, _FAINT)
        self._overall = _floored((spreads + _MOTION * centers).max(axis=0) + gathered, size, _FAINT)
        self._tolerances = np.append(np.full(size, tolerance), np.full(len(normals), tolerance / _KEENER))

    def doubles(self, level: int, index: int, bend: Vector, gain: Vector, excess: Vector, radius: Vector) -> bool:
        """After `index` steps of this level's length, counted from the start.

        In the last one, the tube bent away from its chord by `bend`. The inputs added `gain` to the radius,
        and the bound on that had an `excess`.
        """
        self._steps += 1
        if index % 2 or level + FEWEST_LEVELS >= self._top:
            return False
        share = max(2.0 ** (level - self._top), 1 / _SHARES)
        faults = np.maximum(bend / np.maximum(self._overall, radius), excess / (gain + share * self._final))
        if (4 * faults <= self._tolerances).all():  # both grow with the square of the step
            return True
        doublings_left = self._top - level - math.log2(index)
        if self._steps + index / 2 * doublings_left < self._most_steps or 2.0 ** (self._top - level) - index < self._most_steps - self._steps:
            return False
        if np.median(faults) > 0.25:
            raise Stop(
                f"the solutions swing too fast to follow to the horizon in {self._most_steps} steps",
                "Shorten the horizon, or lower the tolerance, which allows more steps.",
            )
        return True


def _probed(ladder: Ladder, columns: Columns, normals: Matrix) -> np.ndarray:
    """The sizes of the center and of each group, at the start and after each level, along axes and normals."""
    rng, values = np.random.default_rng(0), columns.values
    groups = values[:, 1 : columns.first_input], values[:, columns.first_input :]
    mixed = [group @ rng.choice([-1.0, 1.0], (group.shape[1], _PROBES)) for group in groups]
    probes = np.hstack([values[:, :1], *mixed])
    later = np.array([probes, *(ladder.flow(level) @ probes for level in range(ladder.top + 1))])
    sizes = np.nan_to_num(np.abs(np.hstack([later, normals @ later])), nan=1e200).clip(max=1e200)
    sizes[:, len(values) - 1] = 0.0  # the constant
    parts = sizes[:, :, :1], sizes[:, :, 1 : 1 + _PROBES], sizes[:, :, 1 + _PROBES :]
    return np.array([part.max(axis=2) for part in parts])


def _floored(scales: Vector, size: int, share: float) -> Vector:
    floored: Vector = np.maximum(scales, share * scales[:size].max() + 1e-100)
    floored[size - 1] = 1.0  # the constant
    return floored
