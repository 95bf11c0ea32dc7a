"""New factors for a set that the flow has drawn out into a thread.

All its factors then move a point along the same curve, so following a further stretch would mean splitting
each of them. Here one new factor runs along the curve, and the others across it.
"""

import numpy as np
from numpy.polynomial import polynomial as power_series

from reachlib.arrays import Vector
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.kernels.taylor_models import curve_residual
from reachlib.methods.flowmap.plan import highest_degree
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import fresh_ids
from reachlib.sets.reduction.rigorous import rigorous_parallelotope

CURVE_DEGREE = 5
THICKEST = 0.07  # share of its length


def rebased(model: TaylorModel, units: Vector) -> TaylorModel:
    """Outer: the set as q(u) + a cross-section, if it is thin and needs that; else the model itself."""
    p, z, n = model.polynomial, model.error_radius, len(units)
    linear = p[:, 1 : 1 + len(model.ids)] / units[:, None]
    if min(linear.shape) < 2 or model.degree < 2:
        return model
    axes, sizes, shares = np.linalg.svd(linear, full_matrices=False)
    aligned = np.abs(shares[0]).max() > 0.8 * np.abs(shares[0]).sum()
    thick, precise = sizes[1] > THICKEST * sizes[0], (z / units).max() < 1e-4 * sizes[0]
    if thick or (aligned and precise):  # then one factor runs along it already, and the errors need none
        return model

    # u = along·x + offset is in [-1, 1] on the whole set, errors included.
    shape, along = model.as_set(), axes[:, 0] / units
    hi, lo = shape.support(along), -shape.support(-along)
    size = np.abs(p).sum(axis=1) + z
    half = (hi - lo) / 2 * SLACK + 8 * EPS * np.abs(along) @ size
    along, offset = along / half, -(hi + lo) / 2 / half
    u = along @ p
    u[0] += offset
    u_error = (n + 3) * EPS * (np.abs(along) @ size + abs(offset))

    # The curve is only a fit; what it misses is bounded.
    points = PolyZonotope(shape.center, shape.dependent, (), shape.exponents).sample(200, 0)
    points = np.vstack([points, shape.extreme_points()])
    degree = min(CURVE_DEGREE, highest_degree(n))
    curve = np.ascontiguousarray(power_series.polyfit(points @ along + offset, points, degree).T)
    residual, slack = curve_residual(model.monomials, p, curve, u, u_error)
    # An error e moves x - q(u) by (I - q'(u) along)·e.
    carried = np.eye(n) - np.outer(curve[:, 1], along)
    turning = np.abs(curve[:, 2:]) @ np.arange(2.0, degree + 1) + 4 * (n + 2) * EPS * np.abs(curve[:, 1])
    slack = (
        slack
        + turning * np.abs(along @ model.errors).sum()
        + 4 * (n + 2) * EPS * (z + (turning + np.abs(curve[:, 1])) * (np.abs(along) @ z))
    )
    across, rounding = rigorous_parallelotope(
        np.hstack([residual[:, 1:], carried @ model.errors, np.diag(slack * SLACK)])
    )
    if not (np.abs(across).sum(axis=1) / units).max() < THICKEST * sizes[0]:
        return model

    ranked = across[:, np.argsort(-np.abs(across / units[:, None]).sum(axis=0), kind="stable")]
    count = min(n - 1, ranked.shape[1])
    monomials = basis(1 + count, degree)
    polynomial = np.zeros((n, monomials.starts[-1]))
    polynomial[:, monomials.starts[:-1]], polynomial[:, 2 : 2 + count] = curve, ranked[:, :count]
    polynomial[:, 0] += residual[:, 0]
    errors = np.hstack([ranked[:, count:], rounding, np.diag(EPS * np.abs(polynomial[:, 0]))])
    return TaylorModel(polynomial, errors, fresh_ids(1 + count), degree)


def absorbed(model: TaylorModel, units: Vector) -> TaylorModel:
    """Outer: the errors as factors, which can be split and which no interval Jacobian inflates."""
    thread = rebased(model, units)
    if thread is not model:
        return thread
    sides, rounding = rigorous_parallelotope(np.hstack([model.polynomial[:, 1:], model.errors]))
    polynomial = np.column_stack([model.polynomial[:, 0], sides])
    return TaylorModel(
        np.ascontiguousarray(polynomial), np.ascontiguousarray(rounding), fresh_ids(sides.shape[1]), 1
    )
