"""Coordinates in which a step's Jacobian is nearly diagonal. Any choice of them is sound."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.rounding import EPS
from reachlib.model import Function
from reachlib.simulation.validated.implicit.models import Ball, upper

FAST = 12.0  # h|λ|; a step's curve still follows exp(-12 τ) to four digits
DAMPED = -1.0  # h Re λ; boxing a rotation gains √2 in each step, which this outweighs
QUIET = 0.3  # h|λ|; below, modes are not told apart, and a box around them would lose more than this share
TURNS = 0.5  # h Im λ, from which a pair of modes is bounded as a disc
LEAST_DAMPING = 1e-4  # -Re λ/|λ|; a mode that rings on must be followed turn by turn anyway
LIMITED = 0.05  # h|λ| of explicit steps: shorter ones are not limited by stiffness
MOST_COORDINATES = 100  # a step's proof takes their cube, and then seconds
GAPS = (0.02, 0.2, 0.6)  # between rates that are told apart, as a share of them; later ones if that is skewed
LEAST_GAP = 15.0  # those shares are of this h|λ| at least: the step cannot tell closer ones apart
MOST_SKEW = 100.0  # by which a box may grow on its way to the modes and back


class Modes(NamedTuple):
    """The modes of a state x are W x.

    Attributes:
        rows: W.
        columns: Roughly its inverse.
        fast: Which modes die out early in the step.
        quiet: Which hardly change in it.
        discs: The first of each two modes that turn into each other.
        growth: The largest h Re λ.
        stiffness: The largest h|λ| of a mode that decays.
    """

    rows: Matrix
    columns: Matrix
    fast: np.ndarray
    quiet: np.ndarray
    discs: IntVector
    growth: float
    stiffness: float

    def inverse(self) -> Ball:
        """The inverse of W. With R = I - W T, it is T (I + R + R² + ...)."""
        n, size = len(self.rows), np.abs(self.columns)
        rounding = (n + 2) * EPS * (np.abs(self.rows) @ size + np.eye(n))
        residual = upper(np.abs(np.eye(n) - self.rows @ self.columns) + rounding)
        sums = residual.sum(axis=1)
        if not sums.max() < 0.25:
            raise np.linalg.LinAlgError("the modes are nearly dependent")
        return Ball(self.columns, upper(size @ (residual + 2 * sums[:, None] * sums.max())))


def decay_rate(function: Function, point: Vector, n: int) -> float:
    """The largest |λ| of an ODE's modes that decay at a point; 0 where it is undefined."""
    if not np.isfinite(jacobian := function.jacobian(point)[:n, :n]).all():
        return 0.0
    rates = np.linalg.eigvals(jacobian)
    return float(np.abs(rates).max(initial=0, where=rates.real < -LEAST_DAMPING * np.abs(rates)))


def modes_of(jacobian: Matrix, scale: Vector) -> Modes:
    """For h times the Jacobian, and coordinates of the given sizes.

    Rates that are close form a cluster, which keeps its Schur vectors: eigenvectors would be near parallel.
    """
    if not np.isfinite(scaled := jacobian * scale / scale[:, None]).all():
        raise np.linalg.LinAlgError("the Jacobian is not finite")
    form, _, real, imaginary, vectors, _, _ = lapack.dgees(lambda *_: 0, scaled)
    for gap in GAPS:
        columns, decay, turn = _separated(form, vectors, real, gap)
        rows = np.linalg.inv(columns)
        if (np.abs(columns) * np.abs(rows.T)).sum(axis=1).max() < MOST_SKEW:
            break
    fast = (np.hypot(decay, turn) > FAST) & (decay < DAMPED)
    quiet = np.hypot(decay, turn) < QUIET
    stiffness = np.hypot(real, imaginary).max(initial=0, where=real < 0)
    discs = np.flatnonzero(turn > TURNS)
    return Modes(rows / scale, columns * scale[:, None], fast, quiet, discs, real.max(), stiffness)


def _separated(form: Matrix, vectors: Matrix, real: Vector, gap: float) -> tuple[Matrix, Vector, Vector]:
    """A basis of each cluster's invariant subspace, and the real and imaginary parts of their eigenvalues."""
    ranked = np.sort(real)
    apart = np.diff(ranked) > gap * np.maximum(np.abs(ranked[:-1]), LEAST_GAP)
    clusters = np.searchsorted(ranked[1:][apart], real, "right")
    parts = []
    for cluster in range(apart.sum() + 1):
        block, columns, decay, turn, count, *_ = lapack.dtrsen(clusters == cluster, form, vectors, job="N")
        for i in np.flatnonzero(turn[:count] > TURNS):  # an ellipse becomes a circle
            stretch = abs(block[i, i + 1] / block[i + 1, i]) ** 0.25
            columns[:, i : i + 2] *= stretch, 1 / stretch
        parts.append(np.vstack([columns, decay, turn])[:, :count])
    whole = np.hstack(parts)
    return whole[:-2], whole[-2], whole[-1]
