"""Rigorous range bounds of polynomials over [-1, 1]^p: the operation B of Proposition 7."""

import functools
import math
from typing import Literal

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.monomials import Exponents, climb, sparse_monomials
from reachlib.kernels.ranges import add_up, interval_bounds, maximize
from reachlib.kernels.rounding import EPS, RANGE_UNDERFLOW, SLACK
from reachlib.sets.checks import check_choice
from reachlib.sets.factors import all_even

Bounds = Literal["interval", "bernstein", "branch-and-bound"]
TIGHT: Bounds = "branch-and-bound"

GAP = 1e-4
BUDGET = 200_000
SMALL_TERMS = 2e-3  # of all terms' size: a specification seldom holds by less
MAX_BERNSTEIN_ENTRIES = 2**22
MAX_BERNSTEIN_DEGREE = 100


def check_bounds(bounds: str) -> None:
    """Refuse an unknown way to bound ranges."""
    check_choice(bounds, "bounds", ("interval", "bernstein", "branch-and-bound"))


def linear_range(center: Vector, generators: Matrix) -> tuple[Vector, Vector]:
    """The box of a zonotope, rounded outward."""
    return interval_bounds(center.copy(), generators.copy(), np.zeros(generators.shape[1], np.int64))


def upper_bounds(coefficients: Matrix, exponents: Exponents, bounds: Bounds) -> Vector:
    """An upper bound of each row's polynomial."""
    check_bounds(bounds)
    even = all_even(exponents).astype(np.int64)
    varying = exponents.any(axis=0)
    termwise = interval_bounds(np.zeros(len(coefficients)), (coefficients * varying).copy(), even)[1]
    for constant in coefficients.T[~varying]:
        termwise = sum_up(termwise, constant)
    if bounds == "interval":
        return termwise
    if bounds == "bernstein":
        return np.array([_bernstein(row, exponents) for row in coefficients])
    return np.minimum(termwise, _search(coefficients, exponents)[0])


def best_factors(coefficients: Matrix, exponents: Exponents) -> Matrix:
    """For each row, factors at which its polynomial is largest, or at least has a local maximum."""
    monomials = sparse_monomials(exponents.copy())
    points = _search(coefficients, exponents)[1]
    for row, point in zip(coefficients.copy(), points, strict=True):
        climb((row, *monomials), point)
    return points


def upper_bound_toward(coefficients: Vector, exponents: Exponents, target: float) -> float:
    """An upper bound of a polynomial, with the effort that it takes to tell whether it is below a target."""
    ranked = np.argsort(np.abs(coefficients))
    sums = np.cumsum(np.abs(coefficients[ranked])) * SLACK
    few = int(sums.searchsorted(SMALL_TERMS * sums[-1]))
    if 2 * few > len(sums):  # most terms are tiny, and the search is much quicker without them
        kept, rest = ranked[few:], float(sums[few - 1])
        bound = add_up(_search(coefficients[None, kept], exponents[:, kept], target - rest)[0][0], rest)
        if bound < target:
            return bound
    return float(_search(coefficients[None], exponents, target)[0][0])


def _search(coefficients: Matrix, exponents: Exponents, target: float = -math.inf) -> tuple[Vector, Matrix]:
    """By branch and bound, an upper bound of each row's polynomial and factors that come close to it."""
    monomials = sparse_monomials(exponents.copy())
    points = np.empty((len(coefficients), len(exponents)))
    pairs = zip(coefficients.copy(), points, strict=True)
    return np.array([maximize((row, *monomials), point, GAP, BUDGET, target) for row, point in pairs]), points


def sum_up(first: Vector, second: Vector) -> Vector:
    """first + second, rounded upward."""
    return np.array([add_up(a, b) for a, b in zip(first.tolist(), second.tolist(), strict=True)])


def projection_error(direction: Vector, center: Vector, *generators: Matrix) -> float:
    """A bound of all the rounding errors in the products of `direction` with a center and generators."""
    weights = np.abs(direction)
    terms = int(np.count_nonzero(weights))
    if terms == 0 or (terms == 1 and weights.max() == 1.0):
        return 0.0
    mass = np.abs(center) + sum(np.abs(part).sum(axis=1) for part in generators)
    return (terms + 1) * EPS * float(weights @ mass) + RANGE_UNDERFLOW


@functools.cache
def _bernstein_matrix(degree: int) -> Matrix:
    """Entry (j, i), which lies in [-1, 1], is Bernstein coefficient i of x^j on [-1, 1]."""

    def entry(j: int, i: int) -> float:
        terms = (math.comb(degree - i, k) * math.comb(i, j - k) * (1 - 2 * (k % 2)) for k in range(j + 1))
        return sum(terms) / math.comb(degree, j)

    return np.array([[entry(j, i) for i in range(degree + 1)] for j in range(degree + 1)])


def _bernstein(coefficients: Vector, exponents: Exponents) -> float:
    """The largest Bernstein coefficient. Factors that occur only as a linear term need no axis."""
    exponents, coefficients = exponents[:, coefficients != 0], coefficients[coefficients != 0]
    if not coefficients.size:
        return 0.0
    own = exponents.sum(axis=1) == 1
    apart = (exponents.sum(axis=0) == 1) & exponents[own].any(axis=0)
    coupled = exponents[:, ~apart]
    coupled = coupled[coupled.any(axis=1)]
    degrees = coupled.max(axis=1, initial=0).tolist()
    entries = math.prod(degree + 1 for degree in degrees)
    if entries > MAX_BERNSTEIN_ENTRIES or max(degrees, default=0) > MAX_BERNSTEIN_DEGREE:
        raise InputError(
            f"the Bernstein tensor is too large: {len(degrees)} coupled factors of degree up to "
            f"{max(degrees)} need about 10^{math.log10(entries):.0f} coefficients (the limits are "
            f"{MAX_BERNSTEIN_ENTRIES} and degree {MAX_BERNSTEIN_DEGREE}); use bounds='branch-and-bound'"
        )
    places = np.zeros(coupled.shape[1], np.int64)
    for degree, row in zip(degrees, coupled, strict=True):
        places = places * (degree + 1) + row
    tensor = np.bincount(places, coefficients[~apart], entries).astype(np.float64)
    for degree in degrees:
        tensor = tensor.reshape(degree + 1, -1).T @ _bernstein_matrix(degree)
    depth = len(coefficients) + sum(degrees) + 2 * len(degrees) + 2
    error = depth * EPS * float(np.abs(coefficients).sum()) + RANGE_UNDERFLOW
    upper = add_up(float(tensor.max() + np.abs(coefficients[apart]).sum()), error)
    return upper if math.isfinite(upper) else math.inf
