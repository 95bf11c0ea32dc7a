"""Lets each trajectory of a set run at its own pace, so that all pass a sudden turn together.

A step then lasts h times the trajectory's pace. That is a polynomial in the factors, plus a nudge that
depends on the trajectory's error. Any positive pace is sound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.simulation.validated.implicit.collocation import Collocation
from reachlib.simulation.validated.implicit.models import AT_END, extended

MOST_SHIFT = 0.4  # of a step's length; the terms of higher degree get as much again
AT_REST = 1e-5  # of the states: a set that moves less in a step has no direction to be lined up across
MOST_NUDGE = 0.01  # its square is an error of the step


class Clocks(NamedTuple):
    """How far each trajectory is ahead of the step's time: a polynomial in the factors, ± `slip`."""

    lag: Vector
    slip: float = 0.0

    @property
    def spread(self) -> float:
        return float(np.abs(self.lag).sum() + self.slip) * SLACK

    def after(self, h: float, pace: Vector, nudge: float) -> Clocks:
        gain, size = h * pace, max(len(pace), len(self.lag))
        gain[0] = 0.0  # the pace's constant term is 1
        lag = (extended(self.lag[None], size) + extended(gain[None], size))[0]
        rounding = 2 * EPS * (np.abs(gain).sum() + np.abs(lag).sum())
        return Clocks(lag, (self.slip + h * nudge + rounding) * SLACK)


class Pacer:
    """Chooses one step's pace.

    It brings the ends of all trajectories onto one plane across the flow. If `rejoining`, it brings their
    clocks to the step's end instead. A timer, or a sum that nothing reads, has no say in the plane: it takes
    no part in a turn, and lining it up would undo the clocks' lag.

    Attributes:
        share: How much of that the polynomial does.
    """

    def __init__(self, step: Collocation, clocks: Clocks, rejoining: bool) -> None:
        self._step, self._clocks, self._rejoining = step, clocks, rejoining
        self._effect = step.pace_effect()
        motion = self._effect @ AT_END / step.scale * step.coupled()
        self._normal = motion / step.scale / (motion @ motion + AT_REST**2)
        self.share = 1.0

    def adjust(self, new: slice) -> None:
        """Set the pace's terms for the monomials that the curve has just got."""
        curve, n, lag = self._step.curve, len(self._effect), self._clocks.lag
        if self._rejoining:
            shift = -extended(lag[None], len(lag) + new.stop)[0, new] / self._step.h
        else:
            shift = -self._normal @ (curve[:n, new] @ AT_END)
        if new.start == 1:
            whole = np.abs(lag).sum() / self._step.h if self._rejoining else np.abs(shift).sum()
            self.share = min(1.0, MOST_SHIFT / (whole + NOTHING))
        room = 2 * MOST_SHIFT - np.abs(curve[-1, 1:, 0]).sum()
        curve[-1, new, 0] = shift * min(self.share, room / (np.abs(shift).sum() + NOTHING))
        curve[:n, new] += curve[-1, new, :1] * self._effect[:, None]

    def nudges(self, moved: np.ndarray) -> np.ndarray:
        """The nudge as one more row of a frame, for errors whose modes would end as the frame `moved`.

        A turn stretches errors along the flow, and these go into the clocks. To rejoin, the frame's last
        generator, which is 0, stands for all that the polynomial leaves of the lag.
        """
        step, nudges = self._step, np.zeros_like(moved[:1])
        if self._rejoining:
            nudges[0, 0, -1] = self._clocks.after(step.h, step.curve[-1, :, 0], 0.0).spread / step.h * SLACK
            return nudges
        nudges[0] = -np.tensordot(self._normal @ step.modes.columns, moved, 1)
        return np.asarray(nudges * min(1.0, MOST_NUDGE / (np.abs(nudges).sum() + NOTHING)))

    def after(self, nudge: float) -> tuple[Clocks | None, float]:
        """The clocks after the step, and a lower bound on its pace."""
        pace = self._step.curve[-1, :, 0]
        slowest = 2 - (np.abs(pace).sum() + nudge) * SLACK
        return None if self._rejoining else self._clocks.after(self._step.h, pace, nudge), slowest
