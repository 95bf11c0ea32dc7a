"""Whether a point lies in a zonotope."""

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.rounding import EPS


def in_zonotope(center: Vector, generators: Matrix, point: Vector, tolerance: float) -> bool:
    """Whether the point lies in the zonotope widened by the tolerance and by the rounding of a point.

    The widening gives a flat zonotope an interior. In coordinates in which the widened set is round, the
    question is whether its gauge at the point is at most 1, and the solver's tolerances are harmless.
    """
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be finite and at least 0, got {tolerance}")
    radius = np.abs(generators).sum(axis=1)
    slack = tolerance * radius + 4 * EPS * (np.abs(center) + (generators.shape[1] + len(center)) * radius)
    offset = point - center
    if (np.abs(offset) > radius + slack).any():
        return False
    live = radius > 0
    if live.sum() <= 1:
        return True
    scale = (radius + slack)[live]
    widened = np.hstack([generators[live] / scale[:, None], np.diag(slack[live] / scale)])
    left, singular, round_generators = np.linalg.svd(widened, full_matrices=False)
    target = left.T @ (offset[live] / scale) / singular
    factors = target @ round_generators  # the least-squares solution
    if np.abs(factors).max() <= 1:
        return True
    if target @ target > np.abs(factors).sum():  # the direction of the target separates
        return False
    return not _separable(round_generators, target)


def _separable(generators: Matrix, target: Vector) -> bool:
    """Whether a direction separates the target from the zonotope. A linear program proposes it."""
    from scipy.optimize import linprog, lsq_linear

    # Stretch the target as far as the zonotope reaches. HiGHS drops entries below 1e-9, hence the factor.
    matrix = 1e4 * np.column_stack([generators, -target])
    count = generators.shape[1]
    solution = linprog(
        np.append(np.zeros(count), -1.0),
        A_eq=matrix,
        b_eq=np.zeros(len(target)),
        bounds=[(-1, 1)] * count + [(0, 2)],
        options={"dual_feasibility_tolerance": 1e-10, "presolve": False},
    )
    if solution.success:
        direction = solution.eqlin.marginals
    else:  # HiGHS gives up on a few degenerate programs; the way from the nearest point separates too
        direction = lsq_linear(generators, target, (-1, 1), "bvls", tol=1e-15, max_iter=10 * count).fun
    return bool(abs(direction @ target) > np.abs(direction @ generators).sum())
