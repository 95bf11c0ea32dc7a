"""Lets each trajectory of a set run at its own pace, so that all pass a sudden turn together.

A step then lasts h·pace(a), and a trajectory's clock is the step's time plus lag(a). Any positive pace is sound.
"""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.simulation.validated.implicit.collocation import Collocation
from reachlib.simulation.validated.implicit.models import AT_END

MOST_SHIFT = 0.4  # of a step's length; the terms of higher degree need room too before the pace reaches 0


class Clocks(NamedTuple):
    """How far each trajectory is ahead of the step's time: a polynomial in the factors, ± `slip`."""

    lag: Vector
    slip: float = 0.0

    @property
    def spread(self) -> float:
        return float(np.abs(self.lag).sum() + self.slip) * SLACK

    def after(self, h: float, pace: Vector) -> "Clocks":
        gain = h * pace
        gain[0] = 0.0  # the pace's constant term is 1
        size = max(len(gain), len(self.lag))
        lag = np.pad(self.lag, (0, size - len(self.lag))) + np.pad(gain, (0, size - len(gain)))
        return Clocks(lag, (self.slip + 2 * EPS * (np.abs(gain).sum() + np.abs(lag).sum())) * SLACK)


class Pacer:
    """Chooses one step's pace, degree by degree.

    It brings the ends of all curves onto one plane across the flow; or, if `rejoining`, their clocks together.

    Attributes:
        share: How much of that a single step can do.
    """

    def __init__(self, step: Collocation, clocks: Clocks, rejoining: bool) -> None:
        self._step, self._lag, self._rejoining = step, clocks.lag, rejoining
        self._effect = step.pace_effect()
        normal = self._effect @ AT_END / step.scale**2
        self._normal = normal / (normal @ self._effect @ AT_END)
        self.share = 1.0

    def adjust(self, new: slice) -> None:
        """Set the pace's terms for the monomials that the curve has just got."""
        curve, n = self._step.curve, len(self._effect)
        if self._rejoining:
            shift = -np.pad(self._lag, (0, new.stop))[new] / self._step.h
        else:
            shift = -self._normal @ (curve[:n, new] @ AT_END)
        if new.start == 1:
            whole = np.abs(self._lag).sum() / self._step.h if self._rejoining else np.abs(shift).sum()
            self.share = min(1.0, MOST_SHIFT / whole)
        curve[-1, new, 0] = self.share * shift
        curve[:n, new] += curve[-1, new, :1] * self._effect[:, None]
