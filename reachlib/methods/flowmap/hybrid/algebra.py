"""Operations on Taylor models that a crossing needs. Each is outer, and encloses its own rounding."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.dense_polynomials import basis, places_of, polynomial_box, shifted
from reachlib.kernels.monomials import evaluate_monomials
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, UNDERFLOW
from reachlib.methods.flowmap.plan import highest_degree
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame, degree_for
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import fresh_ids

MOST_CORNERS = 32  # of the factors' cube that are probed
_NO_POINTS = np.zeros(0)

top_degree = functools.cache(highest_degree)


def assembled(polynomial: Matrix, errors: Matrix, box: Vector, ids: IntVector) -> TaylorModel:
    """From error generators, and a box of errors that was summed in floating point."""
    sides = np.diag(np.where(box != 0, box * SLACK + UNDERFLOW, 0.0))
    generators = np.concatenate([errors, sides], axis=1)
    frame = constant_frame(generators.compress(generators.any(axis=0), axis=1))
    return TaylorModel(
        np.ascontiguousarray(polynomial), frame, ids, degree_for(len(ids), polynomial.shape[1])
    )


def boxed(polynomial: Matrix, box: Vector, ids: IntVector) -> TaylorModel:
    """With errors that are not tied to one another."""
    return assembled(polynomial, polynomial[:, :0], box, ids)


def largest_columns(generators: Matrix, count: int) -> tuple[Matrix, Vector]:
    """So many, by their shares in the rows; and a box around the others, summed in floating point."""
    sizes = np.abs(generators)
    order = np.argsort(-(sizes / (sizes.sum(axis=1, keepdims=True) + NOTHING)).sum(axis=0))
    return generators[:, order[:count]], sizes[:, order[count:]].sum(axis=1)


def rows(model: TaylorModel, which: slice | Sequence[int] | np.ndarray) -> TaylorModel:
    frame = model.frame[which]
    frame = np.ascontiguousarray(frame.compress(frame.any(axis=(0, 1)), axis=2))
    return TaylorModel(model.polynomial[which].copy(), frame, model.ids, model.degree)


def ranges(model: TaylorModel) -> tuple[Vector, Vector]:
    """Term by term."""
    return polynomial_box(model.polynomial, model.monomials.even, model.error_radius, _NO_POINTS)


def magnitude(model: TaylorModel) -> Vector:
    """Bounds each row's absolute value."""
    return model.size_from(0) + model.error_radius


def places(exponents: IntMatrix, own: IntVector, ids: IntVector, degree: int) -> IntVector:
    """Where monomials in the factors `own` stand among those in `ids`, up to a degree; -1 for nowhere."""
    targets, sources = np.nonzero(ids[:, None] == own)
    moved = np.zeros((len(ids), exponents.shape[1]), np.int16)
    moved[targets] = exponents[sources]
    found = places_of(moved, basis(len(ids), degree))
    if len(sources) < len(own):
        found[moved.sum(axis=0) != exponents.sum(axis=0)] = -1
    return found


def embedded(model: TaylorModel, ids: IntVector, degree: int) -> TaylorModel:
    """In other factors. The linear terms of those that go become error generators, and the rest a box."""
    degree = max(degree, 1) if len(ids) else 0
    if np.array_equal(model.ids, ids):
        return model if model.degree == degree else model.with_degree(degree)
    where = places(model.monomials.exponents, model.ids, ids, degree)
    polynomial = np.zeros((len(model.polynomial), basis(len(ids), degree).starts[-1]))
    polynomial[:, where[where >= 0]] = model.polynomial[:, where >= 0]
    gone, linear = model.polynomial * (where < 0), 1 + len(model.ids)
    errors = np.concatenate([model.errors, gone[:, :linear]], axis=1)
    return assembled(polynomial, errors, np.abs(gone[:, linear:]).sum(axis=1), ids)


def stacked(first: TaylorModel, second: TaylorModel | None) -> TaylorModel:
    """The rows of both, in the factors of the first. They share no errors."""
    if second is None:
        return first
    degree = min(max(first.degree, second.degree), max(top_degree(len(first.ids)), first.degree))
    first, second = embedded(first, first.ids, degree), embedded(second, first.ids, degree)
    upper, lower = first.errors, second.errors
    errors = np.zeros((len(upper) + len(lower), upper.shape[1] + lower.shape[1]))
    errors[: len(upper), : upper.shape[1]], errors[len(upper) :, upper.shape[1] :] = upper, lower
    polynomial = np.concatenate([first.polynomial, second.polynomial])
    return TaylorModel(polynomial, constant_frame(errors), first.ids, first.degree)


def mapped(model: TaylorModel, matrix: Matrix, box: Vector | float = 0.0) -> TaylorModel:
    """A linear map of the rows, ±`box`."""
    sizes = np.abs(matrix)
    is_exact = (np.count_nonzero(matrix, axis=1) <= 1) & (sizes.sum(axis=1) == 1)
    rounding = np.where(
        is_exact, 0.0, (np.count_nonzero(matrix, axis=1) + 1) * EPS * (sizes @ magnitude(model))
    )
    return assembled(matrix @ model.polynomial, matrix @ model.errors, rounding + box, model.ids)


def projected(model: TaylorModel, gains: Vector, box: Vector | float = 0.0) -> TaylorModel:
    """The other rows, less `gains` times the last, ±`box`. That moves no point at which the last is 0."""
    return mapped(model, np.column_stack([np.eye(len(gains)), -gains]), box)


def restricted(model: TaylorModel, lo: Vector, hi: Vector) -> TaylorModel:
    """The part in a box of the factors. Those that it narrows are rescaled, and get new identifiers."""
    narrowed = np.flatnonzero(hi - lo < 2).tolist()
    if not narrowed:
        return model
    polynomial, rounding, ids = model.polynomial, np.zeros(len(model.polynomial)), model.ids.copy()
    for factor in narrowed:
        middle, radius = (hi[factor] + lo[factor]) / 2, (hi[factor] - lo[factor]) / 2 + 2 * EPS
        polynomial, rounding = shifted(polynomial, rounding, model.monomials, factor, middle, radius)
    ids[narrowed] = fresh_ids(len(narrowed))
    return assembled(polynomial, model.errors, rounding, ids)


def halves(model: TaylorModel, factor: int) -> list[TaylorModel]:
    ones, cut = np.ones(len(model.ids)), np.arange(len(model.ids)) != factor
    return [restricted(model, -ones, ones * cut), restricted(model, -ones * cut, ones)]


def trimmed(model: TaylorModel, share: float) -> TaylorModel:
    """At the lowest degree that loses no more than a share of any row's width, or of its errors."""
    if model.degree <= 1:
        return model
    by_degree = np.add.reduceat(np.abs(model.polynomial), model.monomials.starts[:-1], axis=1)
    tails = by_degree[:, :0:-1].cumsum(axis=1)[:, ::-1]
    allowed = share * tails[:, 0] + max(share, 0.01) * model.error_radius
    degree = max(int((tails > allowed[:, None]).any(axis=0).sum()), 1)
    return model.with_degree(degree) if degree < model.degree else model


def from_set(shape: PolyZonotope) -> TaylorModel:
    degree = min(max(int(shape.exponents.sum(axis=0).max(initial=0)), 1), top_degree(len(shape.ids)))
    return TaylorModel.of(shape, np.arange(len(shape.ids)), degree)


def values_at(model: TaylorModel, points: Matrix) -> Matrix:
    """The polynomials, rounded to nearest, with a row for each row of `points`."""
    values: Matrix = evaluate_monomials(
        model.monomials.exponents.astype(np.int16, copy=False), points.T.copy()
    )
    return np.asarray(values.T @ model.polynomial.T)


@functools.cache
def probes(factors: int) -> Matrix:
    """The center of the factors' cube, and its corners or some of them."""
    if 2**factors <= MOST_CORNERS:
        corners = np.array(list(itertools.product([-1.0, 1.0], repeat=factors)))
    else:
        some = np.random.default_rng(0).choice([-1.0, 1.0], (MOST_CORNERS // 2 - 1, factors))
        corners = np.vstack([np.ones(factors), some, -some, -np.ones(factors)])
    return np.vstack([np.zeros((1, factors)), corners])


@functools.cache
def scattered(factors: int) -> Matrix:
    """Points of the factors' cube, more of them near its faces."""
    return np.sin(np.pi * np.random.default_rng(1).uniform(-0.5, 0.5, (MOST_CORNERS, factors)))
