"""Proves that a continuous map takes the values of a polynomial that is close to it.

Let Φ(z) lie in p(z) + E on the cube, which has at least as many factors as Φ has coordinates. For a point z
and matrices A and D, a fixed point of w ↦ w - A (Φ(z + D w) - p(z)) has Φ(z + D w) = p(z). If R bounds
|I - A p' D|, and R r + |A E| < r, that map takes the box ±r into itself, and A is regular. So Brouwer's
theorem gives the fixed point, provided that z + D w stays in the cube.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.dense_polynomials import Basis, halve
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, UNDERFLOW
from reachlib.model.formulas.effort import checkpoint

MOST_CELLS = 48  # beyond these, a smaller family is cheaper than more cells
MOST_LOSS = 0.5  # of a factor's range
HEADROOM, WIDENINGS = 1.1, 6  # a cell is widened by this times its last move, at most so often
STRICTNESS = 1.001  # an inequality is solved with this much to spare, and then checked
CELL_WORK = 1.5e6  # the least that testing a cell costs, in multiplications
MOST_WORK = 1e9  # for all cells: where they are dear, there are too many factors for halving to help


class Covering(NamedTuple):
    """The outcome of `covered_shares`.

    Attributes:
        shares: Every p(z) with |z| within these is a value of Φ. None if that could not be proved.
        floor: The share of a factor that the errors would cost if p were linear.
    """

    shares: Vector | None
    floor: float
    work: float


class _Cell(NamedTuple):
    """A box of the cube, with p in its own factors.

    Attributes:
        rounding: Bounds the sum of the errors of each row's coefficients.
    """

    center: Vector
    radius: Vector
    polynomial: Matrix
    rounding: Vector


class _Verdict(NamedTuple):
    """The share of each factor that a cell gives up, the `floor` of that, and the factor to halve."""

    losses: Vector
    floor: float
    roughest: int


def covered_shares(polynomial: Matrix, monomials: Basis, errors: Matrix, tolerance: float) -> Covering:
    """For p and the generators of E. Cells get their own A and D, until `tolerance` or the floor is near."""
    n, count = len(polynomial), len(monomials.exponents)
    cell_work = max(CELL_WORK, 2 * len(monomials.raised) * n * count * (n + count))
    most_cells = min(MOST_CELLS, MOST_WORK / (2 * cell_work))
    whole = _Cell(np.zeros(count), np.ones(count), polynomial, np.zeros(len(polynomial)))
    cells = [(whole, _judge(whole, monomials, errors))]
    while True:
        checkpoint()
        index = max(range(len(cells)), key=lambda k: cells[k][1].losses.max())
        cell, verdict = cells[index]
        floor = max(each.floor for _, each in cells)
        settled = verdict.losses.max() <= min(max(tolerance, 2 * floor), MOST_LOSS)
        if settled or floor > MOST_LOSS or len(cells) >= most_cells:
            break
        halves = [_half(cell, monomials, verdict.roughest, side) for side in (-1.0, 1.0)]
        judged = [(half, _judge(half, monomials, errors)) for half in halves]
        if max(finer.losses.max() for _, finer in judged) > verdict.losses.max():
            break
        cells[index : index + 1] = judged
    losses = np.max([each.losses for _, each in cells], axis=0)
    shares = 1 - losses - 2 * EPS if losses.max() <= MOST_LOSS else None
    return Covering(shares, floor, 2 * len(cells) * cell_work)


def _half(cell: _Cell, monomials: Basis, factor: int, side: float) -> _Cell:
    polynomial, rounding = halve(cell.polynomial, monomials, factor, side)
    step = cell.radius / 2 * (np.arange(len(cell.radius)) == factor)
    return _Cell(
        cell.center + side * step, cell.radius - step, polynomial, (cell.rounding + rounding) * SLACK
    )


def _judge(cell: _Cell, monomials: Basis, errors: Matrix) -> _Verdict:
    (n, _), count, degree = cell.polynomial.shape, len(cell.radius), len(monomials.starts) - 2
    exponents = monomials.exponents[:, : len(monomials.raised)]
    slopes = cell.polynomial[:, monomials.raised].transpose(1, 0, 2) * (exponents.T[:, None] + 1.0)
    unproved = np.full(count, math.inf)
    if (inverse := _right_inverse(slopes[0] / cell.radius)) is None:
        return _Verdict(unproved, math.inf, 0)
    a, d = inverse

    # I - A p' D, by monomial, and a bound on its size that covers the rounding.
    local = d / cell.radius[:, None]
    defect = -(a @ slopes @ local)
    defect[0] += np.eye(n)
    sizes = np.abs(defect) + (n + count + 4) * EPS * (np.abs(a) @ np.abs(slopes) @ np.abs(local))
    blur = (n + 2) * EPS * np.abs(errors).sum(axis=1) + UNDERFLOW
    push = (np.abs(a @ errors).sum(axis=1) + np.abs(a) @ blur) * SLACK
    rounding = 2 * np.abs(a) @ cell.rounding  # the cell's polynomial stands for p at two points
    blame = np.einsum("kij,ji->k", sizes, sizes.sum(axis=0))  # each monomial's part in the trace of R²
    verdict = _Verdict(unproved, float((np.abs(d) @ push).max()), int((exponents @ blame).argmax()))

    # The bounds must hold wherever z + D w may be, so the cell is widened until it holds its own moves.
    widening = np.zeros(count)
    for _ in range(WIDENINGS):
        growth = np.prod((1 + widening[:, None]) ** exponents, axis=0)
        pushed = push + rounding * (1 + widening.max()) ** degree
        if (reach := _invariant_box(np.tensordot(growth, sizes, 1), pushed)) is None:
            break
        move = np.abs(d) @ reach * SLACK
        if (move <= widening * cell.radius).all():
            may_leave = np.abs(cell.center) + cell.radius + move >= 1
            return verdict._replace(losses=move * may_leave)
        widening = HEADROOM * move / cell.radius
    return verdict


def _right_inverse(slopes: Matrix) -> tuple[Matrix, Matrix] | None:
    """A and D with A·slopes·D near I, along the principal axes, so that thin directions stay apart."""
    units = np.linalg.norm(slopes, axis=1) + NOTHING
    if not np.isfinite(units).all():
        return None
    left, values, right = np.linalg.svd(slopes / units[:, None], full_matrices=False)
    if len(values) < len(slopes) or not values[-1] > EPS:
        return None
    return left.T / values[:, None] / units, right.T


def _invariant_box(contraction: Matrix, push: Vector) -> Vector | None:
    """Some r > 0 with contraction·r + push < r, in spite of the rounding of both."""
    try:
        reach = np.linalg.solve(np.eye(len(push)) - contraction * STRICTNESS, push * STRICTNESS)
    except np.linalg.LinAlgError:
        return None
    holds = (reach > 0).all() and ((contraction @ reach + push) * SLACK**2 < reach).all()
    return np.asarray(reach, dtype=float) if holds else None
