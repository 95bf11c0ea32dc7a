"""Implicit steps along one solution, for `ValidatedTrajectory`."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from reachlib.arrays import Vector
from reachlib.kernels.chebyshev_models import ORDERS
from reachlib.kernels.rounding import EPS
from reachlib.kernels.trajectory import LARGEST, ORDER, Position
from reachlib.simulation.validated.implicit.blur import blur_of
from reachlib.simulation.validated.implicit.control import RESOLUTION, Control, NoStep, State
from reachlib.simulation.validated.implicit.models import upper
from reachlib.simulation.validated.implicit.rates import Rates

# Row k is the k-th Chebyshev polynomial in the powers of a step's share. It holds integers.
_POWERS = np.array(
    [np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, ORDER - k)) for k in range(ORDERS)]
).round()


class Moved(NamedTuple):
    """The position after a step, and the step as in `Steps`."""

    at: Position
    series: np.ndarray
    blur: Vector
    rate: float


def implicit_step(
    rates: Rates,
    at: Position,
    until: float,
    *,
    began: float,
    tolerance: float,
    largest: Vector,
    shortest: float,
) -> Moved:
    """`largest` is each state's greatest size so far. Raises NoStep."""
    n, inputs = rates.size, at.center[rates.size :, 0]
    control = Control(
        rates=rates, centers=inputs, radii=0 * inputs, began=began, resolution=max(tolerance, RESOLUTION)
    )
    errors = np.hstack([at.errors, np.diag(at.center[:n, 1])[:, at.center[:n, 1] != 0]])
    state = State(at.center[:n, :1].copy(), errors[:, None], 0, 0, at.length, largest)
    stride = control.step(state, at.now, until, shortest)
    after, curve = stride.after, stride.curve[:, 0]
    blur = np.maximum(blur_of(control, state, at.now), blur_of(control, after, stride.t_end))
    center, errors = at.center.copy(), np.ascontiguousarray(after.frame[:, 0])
    center[:n, 0], center[:n, 1:] = after.polynomial[:, 0], 0.0
    radius = upper(np.abs(errors).sum(axis=1))
    if not (np.abs(center[:n, 0]) + radius).max() < LARGEST:
        raise NoStep
    series = np.array([curve @ _POWERS, ORDERS * EPS * np.abs(curve) @ np.abs(_POWERS)])
    series[1, :, 0] = upper(series[1, :, 0] + np.abs(stride.during).sum(axis=1))
    return Moved(Position(stride.t_end, center, errors, radius, after.length), series, blur, stride.rate)
