"""Composing dense polynomials, and the box in which some of them may all be at most 0."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.dense_polynomials import Basis, excursion, shifted
from reachlib.kernels.rounding import EPS, padded

WORTH_SHRINKING = 0.9  # of a side; a change of variable for less costs more than it gains
ROUNDS = 8  # of shrinking one box; where it converges at all, it does so quadratically
BOX_ROUNDING = 1e-13  # of a side's ends, after some hundred changes of variable within [-1, 1]


@kernel
def composed(terms: np.ndarray, inner: Vector, monomials: Basis) -> tuple[Matrix, Vector]:
    """Σ terms[k]·inner^k by Horner's rule, up to the basis's degree; and its error. terms[k] has rows."""
    (count, n, size), starts = terms.shape, monomials.starts
    degree, tails = starts.size - 2, np.zeros(starts.size)
    for g in range(degree, -1, -1):
        tails[g] = tails[g + 1]
        for c in range(starts[g], starts[g + 1]):
            tails[g] += abs(inner[c])
    result, error, before = np.zeros((n, size)), np.zeros(n), np.empty(size)
    for i in range(n):
        for k in range(count - 1, -1, -1):
            lost = whole = 0.0
            for c in range(size):
                before[c], result[i, c] = result[i, c], terms[k, i, c]
                whole += abs(terms[k, i, c]) + abs(before[c]) * tails[0]
            for g in range(degree + 1):
                for a in range(starts[g], starts[g + 1]):
                    lost += abs(before[a]) * tails[degree + 1 - g]
                    for b in range(starts[degree - g + 1] if before[a] else 0):
                        result[i, monomials.products[min(a, b), max(a, b)]] += before[a] * inner[b]
            error[i] = padded(error[i] * tails[0] + lost + (size + 2) * EPS * whole) if whole else 0.0
    return result, error


@kernel
def _narrowed(polynomial: Matrix, error: Vector, monomials: Basis, sides: Matrix, weights: Vector) -> bool:
    """Fill in each factor's range where all rows may be at most 0, by their linear terms. False if nowhere.

    `weights` gets each factor's share in the rows that may still rule something out.
    """
    m = weights.size
    for v in range(m):
        sides[0, v], sides[1, v], weights[v] = -1.0, 1.0, 0.0
    for i in range(error.size):
        below, above = excursion(polynomial[i], monomials.even)
        room = padded(error[i] + below + 4 * EPS * abs(polynomial[i, 0])) - polynomial[i, 0]
        if room < 0:
            return False
        if not (polynomial[i, 0] + above > error[i] and below + above > error[i] / 8):
            continue
        for v in range(m):  # the other terms are at least |slope| - below
            slope = polynomial[i, v + 1]
            if room < 2 * abs(slope):
                end = room / abs(slope) - 1 + 4 * EPS
                sides[0, v] = max(sides[0, v], -end) if slope < 0 else sides[0, v]
                sides[1, v] = min(sides[1, v], end) if slope > 0 else sides[1, v]
            if sides[0, v] > sides[1, v]:
                return False
            for c in range(1, polynomial.shape[1]):
                weights[v] += monomials.exponents[v, c] * abs(polynomial[i, c]) / (below + above)
    return True


@kernel
def _inner_box(box: Matrix, factor: int, middle: float, radius: float) -> Matrix:
    """Centers and radii, after a change of variable."""
    inner = box.copy()
    inner[0, factor], inner[1, factor] = box[0, factor] + box[1, factor] * middle, box[1, factor] * radius
    return inner


@kernel
def feasible_box(polynomial: Matrix, error: Vector, monomials: Basis, halvings: int) -> tuple[bool, Matrix]:
    """Whether the rows, each ±`error`, may all be at most 0; and the lower and upper ends of a box of there.

    Boxes are shrunk by the linear terms and halved, the largest first. The degree is at least 1.
    """
    m = monomials.exponents.shape[0]
    hull, box, sides, weights = np.empty((2, m)), np.empty((2, m)), np.empty((2, m)), np.empty(m)
    for v in range(m):
        hull[0, v], hull[1, v], box[0, v], box[1, v] = 1.0, -1.0, 0.0, 1.0
    queue, head, found = [(polynomial, error, box)], 0, False
    while head < len(queue):
        polynomial, error, box = queue[head]
        head, possible, shrunk = head + 1, True, True
        for _ in range(ROUNDS):
            if possible and shrunk:
                possible, shrunk = _narrowed(polynomial, error, monomials, sides, weights), False
                for v in range(m * possible):
                    middle, radius = (sides[1, v] + sides[0, v]) / 2, (sides[1, v] - sides[0, v]) / 2
                    if radius < WORTH_SHRINKING:
                        radius += 2 * EPS
                        polynomial, error = shifted(polynomial, error, monomials, v, middle, radius)
                        box, shrunk = _inner_box(box, v, middle, radius), True
                        sides[0, v], sides[1, v], weights[v] = -1.0, 1.0, weights[v] * radius
        if not possible:
            continue
        heaviest, most = 0, 0.0
        for v in range(m):
            if weights[v] > most:
                heaviest, most = v, weights[v]
        if most > 0 and len(queue) < 2 * halvings:
            for middle in (-0.5, 0.5):
                half, rounding = shifted(polynomial, error, monomials, heaviest, middle, 0.5)
                queue.append((half, rounding, _inner_box(box, heaviest, middle, 0.5)))
            continue
        found = True
        for v in range(m):
            hull[0, v] = max(min(hull[0, v], box[0, v] + box[1, v] * sides[0, v] - BOX_ROUNDING), -1.0)
            hull[1, v] = min(max(hull[1, v], box[0, v] + box[1, v] * sides[1, v] + BOX_ROUNDING), 1.0)
    return found, hull
