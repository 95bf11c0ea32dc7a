"""Shrinks the factors of a candidate for an inner set."""

import dataclasses

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame


def scaling_rounding(polynomial: Matrix, degree: int) -> Vector:
    """Covers the rounding of `scaled`."""
    return np.asarray((4 * degree + 8) * EPS * np.abs(polynomial).sum(axis=1))


def scaled(model: TaylorModel, scales: Vector) -> TaylorModel:
    """Outer: the part where each factor is within ±its scale."""
    polynomial = model.polynomial * np.prod(scales[:, None] ** model.monomials.exponents, axis=0)
    shrunk = dataclasses.replace(model, polynomial=polynomial, frame=constant_frame(model.errors))
    return shrunk.widened(scaling_rounding(model.polynomial, model.degree))
