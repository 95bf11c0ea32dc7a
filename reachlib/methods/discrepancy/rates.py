"""Bounds of the rate at which the distance ‖Py‖ between two trajectories grows: half the paper's γ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.sets.interval_matrix import IntervalMatrix

WORST_CONDITION = 1e6  # of P, once each coordinate is scaled
_WEIGHTS = np.array([1.0, 0.7, 0.45, 0.2, 0.05])
_TINY = 1e-300


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """The metric M = PᵀP.

    Attributes:
        to_ball: P.
        from_ball: Its inverse, whose columns generate the ellipsoid of radius 1.
        widths: The half-widths of that ellipsoid's box.
        least: The least eigenvalue of M.
    """

    to_ball: Matrix
    from_ball: Matrix
    widths: Vector
    least: float

    def radius_around(self, generators: Matrix) -> float:
        """The least radius that holds the concentric ellipsoid with these generators (Eq. 13)."""
        return float(np.linalg.norm(self.to_ball @ generators, 2)) if generators.size else 0.0


def frame_of(metric: Matrix) -> Frame | None:
    """The frame of a metric, scaled to determinant 1. None unless it is safely positive definite."""
    diagonal = np.diag(metric)
    if not (np.isfinite(metric).all() and (diagonal > 0).all()):
        return None
    scales = np.sqrt(diagonal)
    squares, axes = np.linalg.eigh(symmetric(metric) / scales / scales[:, None])
    if not squares[0] > squares[-1] / WORST_CONDITION**2:
        return None
    sides = np.sqrt(squares) / np.exp(np.log(squares).mean() / 2 + np.log(scales).mean())
    to_ball, from_ball = (axes * sides) @ axes.T * scales, (axes / sides) @ axes.T / scales[:, None]
    return Frame(to_ball, from_ball, np.linalg.norm(from_ball, axis=1), np.linalg.norm(from_ball, 2) ** -2.0)


def round_frame(size: int) -> Frame:
    return Frame(np.eye(size), np.eye(size), np.ones(size), 1.0)


def symmetric(matrices: Matrix) -> Matrix:
    return (matrices + matrices.mT) / 2


def measure(matrices: Matrix, frame: Frame) -> float:
    """The largest logarithmic norm of one or more matrices."""
    return float(np.linalg.eigvalsh(symmetric(frame.to_ball @ matrices @ frame.from_ball)).max())


def vertex_rate(jacobians: IntervalMatrix, frame: Frame) -> float:
    """Exact for the interval matrix (Lemma 4.1)."""
    return measure(jacobians.vertices(), frame)


def norm_rate(jacobians: IntervalMatrix, frame: Frame) -> float:
    """The center's rate, plus a norm of the rest over the metric's least eigenvalue (Lemma 4.2)."""
    spread = 2 * symmetric(np.abs(frame.to_ball.T @ frame.to_ball) @ jacobians.radius)
    delta = IntervalMatrix(0 * spread, spread).norm("1")
    return measure(jacobians.center, frame) + delta / (2 * frame.least)


def euclidean_rate(jacobians: IntervalMatrix, frame: Frame) -> float:
    """Weyl's inequality in the frame's coordinates (Lemma 3.2)."""
    spread = symmetric(np.abs(frame.to_ball) @ jacobians.radius @ np.abs(frame.from_ball))
    return measure(jacobians.center, frame) + float(np.linalg.eigvalsh(spread)[-1])


RATES: dict[str, Callable[[IntervalMatrix, Frame], float]] = {
    "vertex": vertex_rate,
    "norm": norm_rate,
    "euclidean": euclidean_rate,
}


def bending(hessians: Matrix, to_ball: Matrix, from_ball: Matrix) -> tuple[Matrix, Vector]:
    """(Q, b) with |uᵀP H[P⁻¹u, P⁻¹u]| / 2 <= √(b uᵀQu) for unit vectors u. The frames may be stacked."""
    n, stack = len(hessians), to_ball.shape[:-2]
    inner = from_ball.mT[..., None, :, :] @ hessians @ from_ball[..., None, :, :]
    cubic = (to_ball @ inner.reshape(*stack, n, n * n)).reshape(*stack, n, n, n)
    rows = (cubic + cubic.swapaxes(-3, -2) + cubic.swapaxes(-3, -1)).reshape(*stack, n, n * n) / 6
    gram = rows @ rows.mT
    size = np.sqrt(np.abs(np.linalg.eigvalsh(gram)[..., -1])) + _TINY
    return gram / size[..., None, None], size


def second_order_rate(jacobian: Matrix, hessians: Matrix, rest: Vector, frame: Frame, radius: float) -> float:
    """The rate of y' = Jy + H[y, y] / 2 + e, where ‖Py‖ <= radius and |e| <= rest ‖Py‖.

    By √(ab) <= (a/w + bw) / 2 for any weight w, the last two terms become a quadratic form that is added to
    the first. So a direction in which J contracts strongly absorbs them.
    """
    form, size = bending(hessians, frame.to_ball, frame.from_ball)
    lengths = np.sqrt((frame.to_ball**2).sum(axis=0))
    form = radius * form + (frame.to_ball * (rest / lengths)) @ frame.to_ball.T
    linear = symmetric(frame.to_ball @ jacobian @ frame.from_ball)
    largest = np.linalg.eigvalsh(linear + form / (2 * _WEIGHTS[:, None, None]))[:, -1]
    return float((largest + _WEIGHTS * (radius * size + rest @ lengths) / 2).min())
