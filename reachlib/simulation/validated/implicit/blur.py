"""How far a set moves within the rounding of its time."""

import math

import numpy as np

from reachlib.arrays import Vector
from reachlib.model import DomainError
from reachlib.simulation.validated.implicit.control import Control, NoStep, State
from reachlib.simulation.validated.implicit.models import upper

ROUNDS = 40  # the motion feeds on itself by the fastest rate times the rounding, which may be near 1


def blur_of(control: Control, state: State, now: float) -> Vector:
    """Bounds the motion within a unit in the last place of the time and of the run's start.

    While the motion is within a guess, the speed is within its bounds there. If that keeps the motion
    strictly inside the guess, it never reaches its border.
    """
    tick, n = 2 * math.ulp(now) + math.ulp(control.began), len(state.polynomial)
    center = np.append(state.polynomial[:, 0], control.centers)
    width = np.abs(state.polynomial[:, 1:]).sum(axis=1) + np.abs(state.frame).sum(axis=(1, 2))
    guess = np.zeros(n)
    for _ in range(ROUNDS):
        reach = upper(np.append(width + guess, control.radii) + np.spacing(np.abs(center)))
        try:
            found = upper(tick * np.abs(control.rates.ode.bounds(center - reach, center + reach)).max(axis=0))
        except DomainError:
            break
        if (found < guess).all():
            return found
        guess = np.maximum(guess, 1.1 * found)
    raise NoStep
