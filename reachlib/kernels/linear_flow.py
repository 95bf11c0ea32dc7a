"""The flow of x' = Ax + v over one step of length h. The derivations are in docs/methods/zonotopes.md."""

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.generators import place, product, radius, spread

_LONGEST_SERIES = 400
_LONGEST_CHAIN = 40
_LARGEST_WEIGHT = 0.26  # of `_weight`, over all p


@kernel
def exponential_integral(a: Matrix, h: float) -> Matrix:
    """Γ, the integral of e^(As) from 0 to h, by scaling and squaring. Then e^(Ah) = I + AΓ."""
    n = a.shape[0]
    norm, sums = 0.0, radius(a)
    for i in range(n):
        norm = max(norm, sums[i] * h)
    halvings = 0
    while norm > 0.5 and halvings < 1100:
        norm, h, halvings = norm / 2, h / 2, halvings + 1
    terms, size = 1, 1.0
    while size > 1e-18 and terms < 20:
        terms += 1
        size *= norm / terms
    terms += min(n - 1, _LONGEST_CHAIN)  # an entry that k couplings lead to starts at the k-th term
    gamma = np.zeros((n, n))
    for p in range(terms + 1, 0, -1):  # Horner's scheme
        gamma = product(a, gamma)
        for i in range(n):
            gamma[i, i] += 1.0
            for j in range(n):
                gamma[i, j] *= h / p
    for _ in range(halvings):
        doubled = product(gamma, product(a, gamma))
        place(doubled, 0, 0, gamma, 2.0)
        gamma = doubled
    return gamma


@kernel
def _weight(p: int) -> float:
    """The integral of |s^p - 1/(p + 1)| over [0, 1]."""
    return float(2 * p * (p + 1.0) ** (-1.0 / p - 2))


@kernel
def exponential_tail(a: Matrix, h: float, term: Vector, done: int) -> Vector:
    """Bounds the terms of e^(|A|h) v after number `done`, which is `term`, with room for rounding."""
    n = term.size
    total = np.zeros(n)
    for p in range(done + 1, _LONGEST_SERIES):
        term = spread(a, term)
        settled = True
        for i in range(n):
            term[i] *= h / p
            total[i] += term[i]
            settled &= term[i] <= 1e-3 / (p + 4) * total[i]
        if settled:  # all later terms together add less than (p + 4) times this share
            for i in range(n):
                total[i] *= 1.002
            return total
    return np.full(n, math.inf)


@kernel
def series_tail(a: Matrix, h: float, term: Vector, done: int) -> Vector:
    """Bounds what `series` leaves out after term number `done`, whose unweighted box is `term`."""
    total = exponential_tail(a, h, term, done)
    for i in range(total.size):
        total[i] *= _LARGEST_WEIGHT
    return total


@kernel
def series(a: Matrix, h: float, generators: Matrix, terms: int, tolerance: float) -> tuple[Vector, int]:
    """Half-widths of Σ_{p≥1} w_p h^(p+1)/p! A^p Z for a centered zonotope Z, and the terms that were formed.

    This encloses ∫ e^(As) v(s) ds - Γ·mean(v) for all signals v in Z. Up to `terms` terms keep Z's shape;
    fewer do if one adds less than `tolerance` of the sum. The rest are bounded through |A|.
    """
    n = a.shape[0]
    total, term = np.zeros(n), radius(generators)
    for i in range(n):
        term[i] *= h
    factor, done = h, 0
    while done < terms:
        done += 1
        generators = product(a, generators)
        term, factor, weight = radius(generators), factor * h / done, _weight(done)
        added = whole = 0.0
        for i in range(n):
            term[i] *= factor
            total[i] += weight * term[i]
            added, whole = added + weight * term[i], whole + total[i]
        if added <= tolerance * whole:
            break
    tail = series_tail(a, h, term, done)
    for i in range(n):
        total[i] += tail[i]
    return total, done
