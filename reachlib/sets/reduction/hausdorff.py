"""Bounds on what boxing generators costs, and reduction to a tolerance [Wetzlinger et al. 2022, Sec. 3]."""

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.generators import ascending, boxing_costs, longest_run
from reachlib.sets.reduction.nearest import lengths

HausdorffBound = Literal["max", "rad", "cut", "rad,cut"]


def _check(bound: HausdorffBound) -> None:
    if bound not in get_args(HausdorffBound):
        raise InputError(
            f"bound must be one of {', '.join(map(repr, get_args(HausdorffBound)))}, got {bound!r}"
        )


def _shares(generators: Matrix, bound: HausdorffBound) -> Vector:
    """Each generator's term in Equation 16, 17 or 19."""
    norms = lengths(generators)
    if bound == "rad":
        return norms
    squares = np.sort((generators / np.where(norms > 0, norms, 1)) ** 2, axis=0)
    # 1 - Σ s² as twice the sum of the products of two squares: nothing cancels for a nearly axial generator
    cut = 2 * np.sqrt((squares[1:] * np.cumsum(squares, axis=0)[:-1]).sum(axis=0))
    result: Vector = norms * (cut if bound == "cut" else np.minimum(cut, 1))
    return result


def distance_to_box(generators: Matrix, bound: HausdorffBound) -> float:
    """An upper bound of the Hausdorff distance between a zonotope and its box (Theorem 1)."""
    _check(bound)
    if bound != "max":
        return float(_shares(generators, bound).sum())
    rest = np.abs(generators)
    rest[rest.argmax(axis=0), np.arange(rest.shape[1])] = 0
    return float(2 * np.linalg.norm(rest.sum(axis=1)))


def boxable(generators: Matrix, dependent: int, tolerance: float, bound: HausdorffBound) -> NDArray[np.bool_]:
    """The most generators that can be boxed at a distance of `tolerance` times the box's diagonal (Eq. 49).

    The first `dependent` belong to monomials. Freeing one from its factors moves a point by up to twice
    its length, even if it lies along an axis.
    """
    _check(bound)
    if not isinstance(tolerance, int | float | np.number) or not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be a finite number, at least 0, got {tolerance!r}")
    generators = generators.copy()
    sizes = np.abs(generators)
    budget = tolerance * 2 * float(np.linalg.norm(sizes.sum(axis=1)))
    if bound == "max":
        costs = boxing_costs(generators, np.ones(len(generators)))
        costs[:dependent] = sizes[:, :dependent].sum(axis=0)
        order = ascending(costs)
        count = longest_run(generators, order, dependent, budget)
    else:
        costs = _shares(generators, bound)
        costs[:dependent] = 2 * lengths(generators[:, :dependent])
        order = ascending(costs)
        count = int(np.searchsorted(np.cumsum(costs[order]), budget, "right"))
    chosen = np.zeros(len(order), dtype=bool)
    chosen[order[:count]] = True
    return chosen
