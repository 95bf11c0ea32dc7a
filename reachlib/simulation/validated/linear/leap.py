"""The end of one trajectory of a linear system, under inputs that take new values at some times."""

from __future__ import annotations

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.sets import Interval
from reachlib.simulation.validated.linear.affine import Affine
from reachlib.simulation.validated.linear.ladder import Ladder, Rates

_FEWEST_LEVELS = 16  # the switches move to the ends of the shortest steps


def leap(
    form: Affine, start: Vector, doubt: Vector, times: Vector, inputs: Matrix, center: Vector, until: float
) -> tuple[Interval, Vector]:
    """A box of the coordinates at `until`, and the slightly moved times of the signal that leads there.

    The first time is the start. The inputs become constant coordinates, and each of their jumps a column that
    the exponential carries over the time that is left.
    """
    n, began, count = len(start), float(times[0]), inputs.shape[1]
    rates = _with_inputs(form, abs(until - began))
    ladder = Ladder(rates, abs(until - began), _FEWEST_LEVELS)
    passed = np.round(np.ldexp((times - began) / (until - began), ladder.top)).clip(0, 2**ladder.top - 1)
    left, own = 2**ladder.top - passed.astype(np.int64), slice(n, n + count)
    columns, errors = np.zeros((2, rates.size, len(times)))
    columns[own] = np.diff(np.vstack([center, inputs]), axis=0).T
    errors[own] = EPS * np.abs(columns[own])
    columns[:n, 0], columns[-1, 0], errors[:n, 0] = start, 1.0, doubt
    blur = 4 * math.ulp(max(abs(began), abs(until)))  # each column's duration is off by that much at most
    for column, error in zip(columns.T, errors.T, strict=True):
        error += rates.drift(rates.sizes @ (np.abs(column) + error), blur)
    for level in range(ladder.top + 1):
        rung, going = ladder.rung(level), left >> level & 1 == 1
        if going.any():
            errors[:, going] = rung.carried(np.abs(columns[:, going]), errors[:, going])
            columns[:, going] = rung.flow @ columns[:, going]
        if level < ladder.top:
            ladder.drop(level)
    end = columns[:n].sum(axis=1)
    radius = (errors[:n].sum(axis=1) + (len(times) + 2) * EPS * np.abs(columns[:n]).sum(axis=1)) * SLACK
    bounds = np.nan_to_num(end - radius, nan=-np.inf), np.nan_to_num(end + radius, nan=np.inf)
    return Interval(*bounds), began + np.ldexp(passed, -ladder.top) * (until - began)


def _with_inputs(form: Affine, duration: float) -> Rates:
    """The inputs' deviations from their centers come before the constant."""
    places = [len(form.matrix) - 1] * form.gains.shape[1]

    def widened(matrix: Matrix, gains: Matrix) -> Matrix:
        return np.insert(np.insert(matrix, places, gains, axis=1), places, 0.0, axis=0)

    return Rates(widened(form.matrix, form.gains), widened(form.matrix_errors, form.gain_errors), duration)
