"""A system as a linear one with inputs. What is not linear becomes further inputs, over a box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.model import Function, System
from reachlib.sets import Interval


@dataclass(frozen=True, slots=True, eq=False)
class Affine:
    """z' = Az + B(u - center) + w, where z is the system's coordinates and then a constant 1.

    Attributes:
        matrix: Floats near A, which are off by at most `matrix_errors`.
        gains: Likewise for B.
        remainder: Bounds |w|, as long as the coordinates stay in the box for which this was made.
    """

    matrix: Matrix
    matrix_errors: Matrix
    gains: Matrix
    gain_errors: Matrix
    remainder: Vector


def middle_and_radius(lo: Matrix, hi: Matrix) -> tuple[Matrix, Matrix]:
    """Outer and rigorous."""
    middle = np.where(lo == hi, lo, lo / 2 + hi / 2)
    return middle, np.maximum(hi - middle, middle - lo) * SLACK


def affine_form(system: System, box: Interval | None = None) -> Affine:
    """Of an affine system; or of any, by its expansion around the middle of a box."""
    n, function, inputs = system.size, system.function, system.problem.input_box
    middle, radius = middle_and_radius(box.lo, box.hi) if box else (np.zeros(n), np.zeros(n))
    point = np.append(middle, system.input_center)
    slopes, slope_errors = middle_and_radius(*function.jacobian_bounds(point, point))
    value, value_error = middle_and_radius(*function.bounds(point, point))
    shift, remainder = np.zeros(n), np.zeros(n)
    if box:
        reach = np.append(radius, middle_and_radius(inputs.lo, inputs.hi)[1])
        whole = np.append(box.lo, inputs.lo), np.append(box.hi, inputs.hi)
        shift, remainder = _curvature(function, *whole, reach)
    matrix, errors = np.zeros((2, n + 1, n + 1))
    matrix[:n, :n], errors[:n, :n] = slopes[:, :n], slope_errors[:, :n]
    matrix[:n, n], errors[:n, n] = value + shift - slopes[:, :n] @ middle, value_error
    if box:  # the sum may cancel, so its errors are not small beside it
        terms = np.abs(value) + np.abs(shift) + np.abs(slopes[:, :n]) @ np.abs(middle)
        rounding = (np.count_nonzero(slopes, axis=1) + 3) * EPS * terms
        errors[:n, n] = (value_error + rounding + slope_errors[:, :n] @ np.abs(middle)) * SLACK
    gains, gain_errors = (np.pad(part[:, n:], ((0, 1), (0, 0))) for part in (slopes, slope_errors))
    return Affine(matrix, errors, gains, gain_errors, np.append(remainder, 0.0))


def _curvature(function: Function, lo: Vector, hi: Vector, reach: Vector) -> tuple[Vector, Vector]:
    """The middle and the radius of Lagrange's remainder of order two, for moves of up to `reach`."""
    tape, (least, most) = function.tape(2), function.entry_bounds(2, lo, hi)
    _, rows, first, second = tape.entries[tape.levels[2, 0] : tape.levels[2, 1], :4].T
    size, is_square = np.maximum(-least, most), first == second
    moves = reach[first] * reach[second]  # a mixed derivative is listed once, and counts twice
    below, above = (
        np.bincount(rows, np.where(is_square, np.maximum(side, 0) / 2, size) * moves, len(function.outputs))
        * SLACK
        for side in (-least, most)
    )
    return middle_and_radius(np.asarray(-below), np.asarray(above))
