"""New factors for a piece that the flow has drawn out into a thread.

All its factors and errors then move a point along the same curve, so following a further stretch would mean
splitting each factor, and the errors could not be split at all. A change of variables gives that motion to
one factor. The new domain covers the old, so the set grows a little at both ends.
"""

import dataclasses

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.dense_polynomials import Basis
from reachlib.kernels.frames import add_product, column_tails
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, UNDERFLOW
from reachlib.methods.flowmap.carrier import Course
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets.factors import fresh_ids

THINNER = 3  # times the errors: a cross-section this thin is carried like them at little loss
SHEAR_DEGREE = 4  # of the other factors' motion along the curve; higher terms are too small to matter


def threaded(course: Course, monomials: Basis, thickest: float) -> Course | None:
    """Outer: the set in new factors, one of which runs along it; or None if it is no thread.

    `monomials` has the highest degree, and `thickest` is a share of the length.
    """
    highest = len(monomials.starts) - 2
    if highest < 2:
        return None
    model = course.model.with_degree(highest)
    units = course.widest + 1e-9 * np.abs(model.polynomial[:, 0]) + NOTHING
    linear = model.polynomial[:, 1 : 1 + len(model.ids)] / units[:, None]
    factor = int(np.linalg.norm(linear, axis=0).argmax())
    tangent = linear[:, factor]
    across = linear - np.outer(tangent, tangent @ linear / (tangent @ tangent))
    if not np.abs(across).sum(axis=1).max() < thickest * np.abs(linear).sum(axis=1).max():
        return None

    # The linear part of the motion may be large. Once it is gone, the rest is small enough to be read off.
    thread = model
    for degree in (1, min(SHEAR_DEGREE, highest // 2)) if len(model.ids) > 1 else ():
        thread = _sheared(thread, factor, _shear(thread, factor, units, degree), monomials)
    tangent = thread.polynomial[:, 1 + factor] / units
    slides = tangent / units @ thread.frame[:, 0] / (tangent @ tangent)
    if not np.abs(slides).sum() < (1 if len(model.ids) == 1 else thickest):
        return None
    thread = _slid(thread, factor, slides, monomials)
    others = monomials.exponents.sum(axis=0) > monomials.exponents[factor]
    thickness = (np.abs(thread.polynomial[:, others]).sum(axis=1) / units).max()
    length, longer = ((each.size_from(1) / units).max() for each in (model, thread))
    if not (thickness < thickest * length and longer < 2 * length):
        return None
    spill = course.spill.copy()
    spill[factor] += np.abs(slides).sum()
    if others.any() and thickness < THINNER * (thread.error_radius / units).max():
        return course._replace(model=_with_one_factor(thread, factor), spill=spill[[factor]])
    return course._replace(model=dataclasses.replace(thread, ids=fresh_ids(len(model.ids))), spill=spill)


def _curves(model: TaylorModel, factor: int) -> tuple[np.ndarray, IntVector]:
    """The coefficients by coordinate, power of the factor, and monomial in the others; and that last index.

    The first of those monomials is 1, and its curve the thread's middle line.
    """
    exponents = model.monomials.exponents
    others, which = np.unique(np.delete(exponents, factor, axis=0), axis=1, return_inverse=True)
    curves = np.zeros((len(model.polynomial), model.degree + 1, others.shape[1]))
    curves[:, exponents[factor], which.ravel()] = model.polynomial
    return curves, which.ravel()


def _shear(model: TaylorModel, factor: int, units: Vector, degree: int) -> Vector:
    """By least squares, the polynomial s for which s times the middle line's slope is what the others add."""
    curves, which = _curves(model, factor)
    curves, powers = curves / units[:, None, None], model.monomials.exponents[factor]
    slope = curves[:, 1:, 0] * np.arange(1, model.degree + 1)
    shifted = np.zeros((len(units), model.degree + 1, degree))  # the slope times each power of the factor
    for power in range(degree):
        shifted[:, power : power + model.degree, power] = slope[:, : model.degree + 1 - power]
    shear = np.zeros(model.monomials.starts[degree + 1])
    for other in np.unique(which[: len(shear)])[1:]:
        places = np.flatnonzero(which[: len(shear)] == other)
        shear[places] = np.linalg.lstsq(
            shifted[:, :, powers[places]].reshape(-1, len(places)), curves[:, :, other].ravel()
        )[0]
    return shear


def _with_one_factor(model: TaylorModel, factor: int) -> TaylorModel:
    """Outer: each monomial in the other factors becomes a generator of errors, which is far cheaper."""
    (curves, which), (n, size, _) = _curves(model, factor), model.frame.shape
    powers, own = model.monomials.exponents[factor], which[:size] == 0
    errors = np.zeros((n, model.degree + 1, model.frame.shape[2]))
    errors[:, powers[:size][own]] = model.frame[:, own]
    frame, kept = np.concatenate([errors, curves[:, :, 1:]], axis=2), model.degree // 2 + 1
    box = np.abs(model.frame[:, ~own]).sum(axis=(1, 2)) + np.abs(frame[:, kept:]).sum(axis=(1, 2))
    curve = TaylorModel(curves[:, :, 0].copy(), frame[:, :kept].copy(), fresh_ids(1), model.degree)
    return curve.widened(box * SLACK)


def _sheared(model: TaylorModel, factor: int, shear: Vector, monomials: Basis) -> TaylorModel:
    """Outer: with reach·u - shear in place of the factor u. That runs through all of [-1, 1] as u does."""
    replacement = -shear
    replacement[1 + factor] = (1 + np.abs(shear).sum()) * SLACK
    return _substituted(model, factor, replacement, monomials)


def _slid(model: TaylorModel, factor: int, slides: Vector, monomials: Basis) -> TaylorModel:
    """Outer: with (u + slides·b)/reach in place of the factor u, where b are the errors' own factors.

    After the rescaling, let v = u + c·b and s = |c|₁. Then p(u) + F(u)·b = p(v) + (F(v) - p'(v) c)·b, give or
    take s² |p''|/2 + s |F'|.
    """
    replacement = np.zeros(1 + len(model.ids))
    replacement[1 + factor] = reach = (1 + np.abs(slides).sum()) * SLACK
    model = _substituted(model, factor, replacement, monomials)
    _, size, count = model.frame.shape
    slides = np.append(slides / reach, np.zeros(count - len(slides)))
    shift, powers = np.abs(slides).sum() * SLACK, monomials.exponents[factor].astype(float)
    bend = np.abs(model.polynomial) @ (powers * (powers - 1))
    turn = np.abs(model.frame).sum(axis=2) @ powers[:size]

    raised = monomials.raised[:, factor]
    slope = np.zeros_like(model.polynomial)
    slope[:, : len(raised)] = model.polynomial[:, raised] * powers[raised]
    frame = model.frame - slope[:, :size, None] * slides
    cut = shift * np.abs(slope[:, size:]).sum(axis=1)
    rounding = 4 * EPS * (model.error_radius + shift * np.abs(slope).sum(axis=1))
    box = (shift**2 * bend / 2 + shift * turn + cut + rounding) * SLACK + UNDERFLOW * (shift > 0)
    return dataclasses.replace(model, frame=frame).widened(box)


def _substituted(model: TaylorModel, factor: int, replacement: Vector, monomials: Basis) -> TaylorModel:
    """Outer: with a polynomial in place of one factor, for all values of the factors in [-1, 1]."""
    n, size, _ = model.frame.shape
    lower = monomials._replace(starts=model.frame_monomials.starts)
    polynomial, frame, box = model.polynomial.copy(), model.frame.copy(), np.zeros(n)
    for i in range(n):
        column, box[i] = _composed(model.polynomial[i, :, None], factor, replacement, monomials)
        polynomial[i] = column[:, 0]
        if size > 1:
            frame[i], error = _composed(model.frame[i], factor, replacement, lower)
            box[i] += error
    return dataclasses.replace(model, polynomial=polynomial, frame=frame).widened(box * SLACK)


def _composed(columns: Matrix, factor: int, replacement: Vector, monomials: Basis) -> tuple[Matrix, float]:
    """The polynomials in the columns with one factor replaced, by Horner's rule; and their summed error."""
    (size, count), degree = columns.shape, len(monomials.starts) - 2
    ladder = [np.flatnonzero(monomials.exponents[factor, :size] == 0)]  # the others' monomials, times u^k
    for _ in range(degree):
        below = ladder[-1]
        ladder.append(monomials.raised[below[below < monomials.starts[degree]], factor])
    reach, beyond = np.abs(replacement).sum() * SLACK, np.abs(replacement[size:]).sum()
    result, error, ones = np.zeros((size, count)), 0.0, np.ones(count)
    for places in reversed(ladder):
        inner, result = result, np.zeros((size, count))
        result[ladder[0][: len(places)]] = columns[places]
        added, tails = np.abs(columns[places]).sum(), column_tails(inner, ones, monomials)
        lost = add_product(result, 1.0, replacement, inner, tails, monomials)[1] + beyond * tails[0]
        rounding = (len(replacement) + 2) * EPS * (added + reach * tails[0])
        error = (reach * error + lost + rounding) * SLACK + UNDERFLOW * (added + tails[0] > 0)
    return result, error
