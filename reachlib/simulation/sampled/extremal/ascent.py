"""Raises many objectives at once, each from its own choice to a local maximum."""

from typing import Self

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.simulation.sampled.extremal.objectives import Indices
from reachlib.simulation.sampled.extremal.sweeps import Sweeps

_LEAPS = 8  # they converge within a few, or not at all
_CLIMBS = 60
_STRETCH = 8.0  # of the next step, where the last one met no downward curvature


class Ascent:
    """Row i of `choices` is judged by the objective `which[i]`, and is done when `enough[i]` is left to gain.

    Only a change that raises its value is kept.
    """

    def __init__(self, sweeps: Sweeps, choices: Matrix, which: Indices, enough: Vector) -> None:
        self._sweeps, self._which, self._enough = sweeps, which, enough
        self.choices = choices.copy()
        self.values, self._gradients, self._targets = sweeps.read(choices, which, aiming=True)

    def run(self) -> Self:
        self._leap()
        self._climb()
        if any(leg.curved for leg in self._sweeps.legs):  # another hump of the Hamiltonian may now be higher
            self._targets = self._sweeps.read(self.choices, self._which, aiming=True).targets
            self._leap()
            self._climb()
        return self

    def _leap(self) -> None:
        """Pontryagin's principle as an iteration: maximize the Hamiltonian in every period at once."""
        rows = np.flatnonzero(np.isfinite(self.values))
        for _ in range(_LEAPS):
            rows = rows[(self._targets[rows] != self.choices[rows]).any(axis=1)]
            if not len(rows):
                return
            before = self.values[rows]
            self._try(rows, self._targets[rows], aiming=True)
            rows = rows[self.values[rows] - before > self._enough[rows]]

    def _climb(self) -> None:
        """Projected gradients with Barzilai and Borwein's steps, for maxima within the ranges."""
        shares, rows = self._sweeps.grid.shares(), np.flatnonzero(np.isfinite(self.values))
        steps = 1 / np.abs(self._gradients).sum(axis=1)  # so a typical entry moves by half of its range
        damping = np.ones(len(steps))
        for _ in range(_CLIMBS):
            gradients, choices = self._gradients[rows], self.choices[rows]
            to_gain = (np.abs(gradients) - gradients * choices).sum(axis=1)  # if the objective were linear
            going = to_gain * damping[rows] > self._enough[rows]
            rows, gradients, choices = rows[going], gradients[going], choices[going]
            if not len(rows):
                return
            moves = np.clip(choices + steps[rows, None] * gradients / shares, -1, 1) - choices
            moves *= damping[rows, None]
            kept = self._try(rows, choices + moves)
            bend = ((gradients - self._gradients[rows]) * moves).sum(axis=1)
            secant = np.where(bend > 0, moves**2 @ shares / bend, _STRETCH * steps[rows])
            steps[rows] = np.where(kept, secant, steps[rows])
            damping[rows] = np.where(kept, 1.0, damping[rows] / 4)

    def _try(self, rows: Indices, trials: Matrix, *, aiming: bool = False) -> np.ndarray:
        """Keep the trials that are better, and say which."""
        reading = self._sweeps.read(trials, self._which[rows], aiming=aiming)
        better = reading.values > self.values[rows]
        own = self.choices, self.values, self._gradients, self._targets
        for old, new in zip(own, (trials, *reading), strict=True):
            old[rows[better]] = new[better]
        return np.asarray(better)
