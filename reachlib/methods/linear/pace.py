"""When to double the step. Nothing here bears on soundness."""

from __future__ import annotations

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.methods.linear.columns import Columns
from reachlib.simulation.validated.linear.ladder import Ladder, Rates

FEWEST_LEVELS = 7  # so the tube has at least 128 steps
_PROBES = 8  # random mixtures that stand for a group's columns
_FAINT = 1e-7  # of the largest state: smaller ones do not shorten the step any further
_MOTION = 0.1  # how much a state's size counts beside its spread, for the accuracy of the tube
_USELESS = 0.25  # of a typical state: a step that the limit forces on it must not bend more
_LEAST = 1e-25  # the least size of any state; the exponential's own dust is well below that
_SHARES = 1000  # each step may spend this part of the tolerance, however short it is
_WORK = 4e11  # multiplications in all steps of a run, at the usual tolerance: some tens of seconds
_FEWEST_STEPS, _MOST_STEPS = 300, 20_000
_USUAL_TOLERANCE = 0.005


class Pace:
    """Compares a step's errors with what a few probes show of the whole run, state by state.

    Attributes:
        peaks: About the largest size of each coordinate. All are positive.
    """

    def __init__(
        self, ladder: Ladder, rates: Rates, columns: Columns, normals: Matrix, tolerances: Vector
    ) -> None:
        """There is a tolerance for each coordinate and each normal. Where it is infinite, nothing counts."""
        self._top, self._steps, self._tolerances = ladder.top, 0, tolerances
        size, count = columns.values.shape
        affordable = _WORK / (size**2 * (count + 40))  # a product with a vector waits for the memory
        effort = math.sqrt(_USUAL_TOLERANCE / tolerances[np.isfinite(tolerances)].max())
        self._most_steps = int(np.clip(affordable, _FEWEST_STEPS, _MOST_STEPS) * max(effort, 1))
        probes = _probes(ladder, columns)
        centers, spreads, pushes = _sizes(probes, normals)
        lengths = ladder.step * 2.0 ** np.arange(-1, ladder.top)
        gathered = lengths @ pushes[1:] + lengths[0] * pushes[0]
        self.peaks = _floored((centers + spreads).max(axis=0) + gathered, size, 10 * _FAINT)[:size]
        self._final = _floored(spreads[-1] + gathered, size, _FAINT)
        self._overall = _floored((spreads + _MOTION * centers).max(axis=0) + gathered, size, _FAINT)
        center, spread, push = _sizes((rates.matrix @ (rates.matrix @ probes[-1]))[None], normals)[:, 0]
        duration = 2 * lengths[-1]
        if duration**2 * self.typical(center + spread + duration * push, 0.0) > self._most_steps**2:
            raise self._too_fast()  # they still swing at the end

    def typical(self, errors: Vector, radius: Vector | float) -> float:
        """The median share of a state's size."""
        shares = (errors / np.maximum(self._overall, radius))[np.isfinite(self._tolerances)]
        return float(np.sort(shares)[len(shares) // 2])

    def _too_fast(self) -> Stop:
        return Stop(
            f"the solutions swing too fast to follow to the horizon in {self._most_steps} steps",
            "Shorten the horizon, or lower the tolerance, which allows more steps.",
        )

    def doubles(
        self, level: int, index: int, bend: Vector, gain: Vector, excess: Vector, radius: Vector
    ) -> bool:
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
        if (
            self._steps + index / 2 * doublings_left < self._most_steps
            or 2.0 ** (self._top - level) - index < self._most_steps - self._steps
        ):
            return False
        if self.typical(bend, radius) > _USELESS:
            raise self._too_fast()
        return True


def _probes(ladder: Ladder, columns: Columns) -> np.ndarray:
    """The center and some mixtures of each group, at the start and after each level."""
    rng, values = np.random.default_rng(0), columns.values
    groups = values[:, 1 : columns.first_input], values[:, columns.first_input :]
    mixed = [group @ rng.choice([-1.0, 1.0], (group.shape[1], _PROBES)) for group in groups]
    probes = np.hstack([values[:, :1], *mixed])
    return np.array([probes, *(ladder.flow(level) @ probes for level in range(ladder.top + 1))])


def _sizes(probes: np.ndarray, normals: Matrix) -> np.ndarray:
    """Of the center and of each group, by time and direction. Where they have overflowed, any will do."""
    sizes = np.nan_to_num(np.abs(np.hstack([probes, normals @ probes])), nan=0.0, posinf=0.0)
    sizes[:, probes.shape[1] - 1] = 0.0  # the constant
    parts = sizes[:, :, :1], sizes[:, :, 1 : 1 + _PROBES], sizes[:, :, 1 + _PROBES :]
    return np.array([part.max(axis=2) for part in parts])


def _floored(scales: Vector, size: int, share: float) -> Vector:
    floored: Vector = np.maximum(scales, share * scales[:size].max() + _LEAST)
    floored[size - 1] = 1.0  # the constant
    return floored
