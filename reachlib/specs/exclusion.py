"""Proves that a set misses a region given by a conjunction of inequalities.

On a box, each inequality is relaxed to a half-space by the mean-value theorem. The set misses the part of
the region in that box if a nonnegative combination of those half-spaces and the box's faces is violated on
all of it. A linear program proposes the multipliers; the set's support function decides. Where that fails,
the box is halved (against curved constraints) or one of the set's factors (against a curved set).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.model import DomainError, Function
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import Interval, Polytope, PolyZonotope, Set, Zonotope

_EPS = float(np.finfo(float).eps)
_TINY = float(np.finfo(float).tiny)
_MAX_SPLITS = 100
_TRIALS = 128  # points, one of which may show that the set does meet the region
_MOST_COLUMNS = 300  # of a linear program; smaller generators are boxed
# These two decide only when to give up.
_NEARLY = 0.99  # a box that leaves this share of a set's width cuts nothing worth a linear program
_NOISE = 1e-12  # of a coordinate's size

Piece = PolyZonotope | Polytope


@dataclass(frozen=True, slots=True)
class Inequality:
    """g <= 0, or g < 0 if `strict`, where g is `function` or, if `negated`, its negative.

    Points and boxes may have more coordinates after the function's variables.
    """

    function: Function
    negated: bool
    strict: bool

    def refuted_by(self, least: float) -> bool:
        """Whether g >= `least` contradicts the inequality."""
        return least >= 0 if self.strict else least > 0

    def may_hold(self, points: Matrix) -> NDArray[np.bool_]:
        """At which points g is negative or undefined, up to rounding."""
        values = self.function.values(points[:, : len(self.function.variables)])[:, 0]
        return ~((-values if self.negated else values) >= 0)

    def least(self, lo: Vector, hi: Vector) -> float:
        """A lower bound of g on a box; minus infinity if g is not defined on all of it."""
        count = len(self.function.variables)
        try:
            below, above = self.function.bounds(lo[:count], hi[:count])
        except DomainError:
            return -math.inf
        bound = float(-above[0] if self.negated else below[0])
        return -math.inf if math.isnan(bound) else bound

    def relax(self, lo: Vector, hi: Vector) -> tuple[Vector, float, Vector] | None:
        """(a, b, loss) with g(z) >= a·z + b on the box, and what each coordinate's width costs in b."""
        count, ignored = len(self.function.variables), np.zeros(len(lo) - len(self.function.variables))
        lo, hi = lo[:count], hi[:count]
        try:
            below, above = self.function.jacobian_bounds(lo, hi)
        except DomainError:
            return None
        below, above = (-above[0], -below[0]) if self.negated else (below[0], above[0])
        slope, middle = (below + above) / 2, np.clip((lo + hi) / 2, lo, hi)
        loss = np.maximum(above - slope, slope - below) * np.maximum(hi - middle, middle - lo)
        value = self.least(middle, middle)
        rounding = (len(lo) + 8) * _EPS * (abs(value) + np.abs(slope) @ np.abs(middle) + loss.sum()) + _TINY
        offset = float(value - slope @ middle - loss.sum() - rounding)
        return (
            (np.append(slope, ignored), offset, np.append(loss, ignored)) if math.isfinite(offset) else None
        )


@dataclass(order=True, slots=True)
class _Cell:
    """The points of `piece` in a box. On them the largest g is at least `bound`."""

    bound: float
    piece: Piece = field(compare=False)
    lo: Vector = field(compare=False)
    hi: Vector = field(compare=False)


def product(first: Set, others: Sequence[Set], columns: IntMatrix) -> Piece:
    """Outer: some coordinates of a Cartesian product. Only `first` keeps its dependent factors or points."""
    from scipy.linalg import block_diag

    if isinstance(first, Polytope):
        zonotopes = [part.enclosing_zonotope() for part in others]
        rest = np.concatenate([[], *(z.center for z in zonotopes)])
        points = np.hstack([first.points, np.tile(rest, (len(first.points), 1))])
        generators = block_diag(first.generators, *(z.generators for z in zonotopes))
        box = Interval(np.append(first.box.lo, rest - np.inf), np.append(first.box.hi, rest + np.inf))
        return Polytope(points, generators, box).project(columns)
    head = first if isinstance(first, PolyZonotope) else None
    zonotopes = [part.enclosing_zonotope() for part in (others if head else (first, *others))]
    centers, blocks = [z.center for z in zonotopes], [z.generators for z in zonotopes]
    if head:
        centers, blocks = [head.center, *centers], [head.independent, *blocks]
    center, independent = np.concatenate(centers)[columns], block_diag(*blocks)[columns]
    independent = independent[:, independent.any(axis=0)]
    if not head:
        return _padded(
            PolyZonotope(center, np.zeros((len(center), 0)), independent, np.zeros((0, 0), np.int16))
        )
    dependent = np.pad(head.dependent, ((0, sum(part.dim for part in others)), (0, 0)))[columns]
    return _padded(PolyZonotope(center, dependent, independent, head.exponents, head.ids))


def intrusion(piece: Piece, lo: Vector, hi: Vector, region: Sequence[Inequality]) -> float | None:
    """None if no point of `piece` in the box [lo, hi] meets all inequalities; else how deep one might."""
    cells = [_Cell(-math.inf, piece, lo, hi)]
    with np.errstate(all="ignore"):
        for _ in range(2 * _MAX_SPLITS + 1):
            checkpoint()
            cell = heapq.heappop(cells)
            halves = _examine(cell, region, lo, hi)
            if halves is None:
                cells.append(cell)
                break
            for half in halves:
                heapq.heappush(cells, half)
            if not cells:
                return None
    return max(0.0, -min(cells).bound)


def _examine(
    cell: _Cell, region: Sequence[Inequality], least_of: Vector, most_of: Vector
) -> list[_Cell] | None:
    """The cells left to prove in this one's place, or None if there is no hope. Raises `cell.bound`.

    Only points from `least_of` to `most_of` count.
    """
    box = cell.piece.bounding_box(bounds="interval")
    lo, hi = np.maximum(cell.lo, box.lo), np.minimum(cell.hi, box.hi)
    if (lo > hi).any():
        return []
    if not np.isfinite(hi - lo).all():
        return None
    relaxed = []
    for inequality in region:
        least = inequality.least(lo, hi)
        if inequality.refuted_by(least):
            return []
        if (relaxation := inequality.relax(lo, hi)) is not None:
            relaxed.append(relaxation)
            least = max(least, _least(cell.piece, relaxation[0][None], np.array(relaxation[1:2]), np.ones(1)))
        if inequality.refuted_by(least):
            return []
        cell.bound = max(cell.bound, least)
    uncut = hi - lo >= _NEARLY * box.width - _NOISE * np.abs(hi)
    if len(region) == len(relaxed) == 1 and region[0].function.is_affine and uncut.all():
        return None  # the support function has had the last word

    faces = np.eye(len(lo))
    slopes = np.vstack([*(slope for slope, _, _ in relaxed), faces, -faces])
    offsets = np.concatenate([[offset for _, offset, _ in relaxed], -hi, lo])
    weights, point = _multipliers(cell.piece, slopes, offsets, hi - lo)
    if weights.any() and _least(cell.piece, slopes, offsets, weights) > 0:
        return []

    # Split whatever costs more: the constraints' curvature over the box, or the set's own.
    reach = np.array([max(np.abs(slope) @ (hi - lo), _TINY) for slope, _, _ in relaxed])
    losses = sum((r[2] / scale for r, scale in zip(relaxed, reach, strict=True)), np.zeros(len(lo)))
    widths = (hi - lo) / np.maximum(box.width, _TINY)
    if len(relaxed) < len(region):
        losses = widths
    bends = np.zeros(0)  # of each monomial
    if isinstance(cell.piece, PolyZonotope):
        curved = cell.piece.exponents.sum(axis=0) > 1
        bends = np.where(hi > lo, 1 / np.maximum(hi - lo, _TINY), 0) @ np.abs(cell.piece.dependent[:, curved])
    witnesses = point[None]
    if bends.sum() >= 1e-6:
        assert isinstance(cell.piece, PolyZonotope)
        inward, priced = (
            weights[rows] @ slopes[rows] for rows in (slice(len(relaxed), None), slice(len(relaxed)))
        )
        aims = np.vstack([slopes[: len(relaxed)], *(priced + more * inward for more in (1, 1.5, 4))])
        points, noise = _trial_points(cell.piece, aims), _NOISE * np.abs(hi)
        witnesses = points[((least_of - noise <= points) & (points <= most_of + noise)).all(axis=1)]
    if np.all([inequality.may_hold(witnesses) for inequality in region], axis=0).any():
        return None
    if isinstance(cell.piece, PolyZonotope) and bends.sum() > losses.sum():
        factor = cell.piece.ids[np.argmax(cell.piece.exponents[:, curved] @ bends)]
        return [
            _Cell(cell.bound, _padded(half, cell.piece), lo, hi) for half in cell.piece.split(int(factor))
        ]
    if not losses.max() > 1e-12:
        return None
    axis = np.arange(len(lo)) == np.argmax(losses * widths)
    middle = np.clip((lo + hi) / 2, lo, hi)
    return [
        _Cell(cell.bound, cell.piece, lo, np.where(axis, middle, hi)),
        _Cell(cell.bound, cell.piece, np.where(axis, middle, lo), hi),
    ]


def _trial_points(piece: PolyZonotope, slopes: Matrix) -> Matrix:
    """Points of the set: inside, on its faces, and toward where its linear part is least along each slope."""
    rng, count = np.random.default_rng(0), len(piece.ids)
    linear = np.hstack(
        [piece.dependent @ (piece.exponents * (piece.exponents.sum(axis=0) == 1)).T, piece.independent]
    )
    factors = rng.uniform(-1, 1, (_TRIALS, linear.shape[1]))
    corners = -np.sign(slopes @ linear)[np.arange(_TRIALS) % len(slopes)]
    factors = (factors + np.linspace(0, 2, _TRIALS)[:, None] ** 2 * corners).clip(-1, 1)
    return piece._points(factors[:, :count], factors[:, count:])


def _least(piece: Piece, slopes: Matrix, offsets: Vector, weights: Vector) -> float:
    """A lower bound of weights·(slopes z + offsets) on the set, rounding included."""
    direction = -(weights @ slopes)
    size = weights @ (np.abs(slopes) @ _magnitude(piece) + np.abs(offsets))
    constant = weights @ offsets - (len(weights) + len(direction) + 8) * _EPS * size - _TINY
    if not math.isfinite(constant):
        return -math.inf
    bound = constant - piece.support(direction, bounds="interval")
    if bound <= 0 and isinstance(piece, PolyZonotope) and piece.dependent.size:
        bound = max(bound, constant - piece._support_toward(direction, float(constant)))
    return float(bound)


def _multipliers(piece: Piece, slopes: Matrix, offsets: Vector, widths: Vector) -> tuple[Vector, Vector]:
    """Weights of the rows, and the point where a convex cover of the piece comes nearest to meeting them.

    Both are only proposals: the weights are nonnegative, and nothing else is promised.
    """
    from scipy.optimize import linprog

    # The point is center + generators·b + edges·c, with b in [-1, 1], and c >= 0 of a sum of at most 1.
    if isinstance(piece, Polytope):
        center, generators, edges = piece.points[0], piece.generators, (piece.points[1:] - piece.points[0]).T
    else:
        zonotope = piece.enclosing_zonotope()
        if zonotope.generators.shape[1] > _MOST_COLUMNS > 10 * piece.dim:
            scale = np.abs(zonotope.generators).sum(axis=1, keepdims=True) + _TINY
            order = np.argsort(-np.abs(zonotope.generators / scale).sum(axis=0))
            large, small = np.split(zonotope.generators[:, order], [_MOST_COLUMNS], axis=1)
            zonotope = Zonotope(zonotope.center, np.hstack([large, np.diag(np.abs(small).sum(axis=1))]))
        center, generators, edges = zonotope.center, zonotope.generators, np.zeros((piece.dim, 0))
    columns, values = np.hstack([generators, edges]), slopes @ center + offsets
    rows, count = slopes @ columns, columns.shape[1]
    scales = np.maximum(np.abs(slopes) @ widths, 1e-6 * (np.abs(rows).sum(axis=1) + np.abs(values))) + _TINY
    matrix, limits = np.hstack([rows / scales[:, None], -np.ones((len(rows), 1))]), -values / scales
    if np.isfinite(matrix).all() and np.isfinite(limits).all():
        is_edge = np.append(np.arange(count) >= generators.shape[1], False)
        if edges.size:
            matrix, limits = np.vstack([matrix, is_edge]), np.append(limits, 1.0)
        ranges = [(0 if edge else -1, 1) for edge in is_edge[:count]]
        answer = linprog(np.append(np.zeros(count), 1.0), matrix, limits, bounds=[*ranges, (None, None)])
        if answer.success:
            weights = np.maximum(-answer.ineqlin.marginals[: len(rows)], 0) / scales
            return weights, center + columns @ answer.x[:count]
    return np.zeros(len(rows)), center.copy()


def _magnitude(piece: Piece) -> Vector:
    if isinstance(piece, Polytope):
        return np.maximum(-piece.box.lo, piece.box.hi)
    total: Vector = np.abs(np.column_stack([piece.center, piece.dependent, piece.independent])).sum(axis=1)
    return total


def _padded(piece: PolyZonotope, source: PolyZonotope | None = None) -> PolyZonotope:
    """The set, widened by a bound of the rounding in converting it or in splitting it off `source`."""
    source = source or piece
    terms = source.dependent.shape[1] + source.independent.shape[1] + 2 * int(source.exponents.max(initial=0))
    pad = np.diag((terms + 8) * _EPS * _magnitude(source))
    return PolyZonotope(
        piece.center, piece.dependent, np.hstack([piece.independent, pad]), piece.exponents, piece.ids
    )
