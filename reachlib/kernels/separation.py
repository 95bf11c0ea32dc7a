"""The inner loops of the audit's search for separating directions. No method uses them."""

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel

_BLOCK = 32  # rows multiplied at once, so that the product stays in the processor's cache
_ROUNDS = 40


@summing_kernel
def half_widths(directions: Matrix, generators: Matrix) -> Vector:
    """|Gᵀd|₁ for each row d of `directions`."""
    widths = np.zeros(directions.shape[0])
    for first in range(0, widths.size, _BLOCK):
        products = np.dot(directions[first : first + _BLOCK], generators)
        for row in range(products.shape[0]):
            total = 0.0
            for j in range(products.shape[1]):
                total += abs(products[row, j])
            widths[first + row] = total
    return widths


@kernel
def monomial_values(exponents: IntMatrix, factors: Matrix) -> Matrix:
    """Each monomial, as a row, at each column of `factors`."""
    values = np.ones((exponents.shape[1], factors.shape[1]))
    for term in range(exponents.shape[1]):
        for factor in range(exponents.shape[0]):
            for _ in range(exponents[factor, term]):
                for point in range(factors.shape[1]):
                    values[term, point] *= factors[factor, point]
    return values


@kernel
def grouped_widths(products: Matrix, values: Matrix, order: IntVector, ends: IntVector) -> Vector:
    """By column, Σ over groups of |Σ products[i] values[order[i]]|. Groups of rows stop at `ends`."""
    widths, sums, first = np.zeros(values.shape[1]), np.zeros(values.shape[1]), 0
    for end in ends:
        for i in range(first, end):
            term = order[i]
            for point in range(sums.size):
                sums[point] += products[i, point] * values[term, point]
        for point in range(sums.size):
            widths[point] += abs(sums[point])
            sums[point] = 0.0
        first = end
    return widths


@summing_kernel
def _weighted_normal(generators: Matrix, weights: Vector, target: Vector, normal: Vector) -> None:
    """Solve G W Gᵀ d = target by Cholesky's method."""
    n, m = generators.shape
    lower, scaled = np.empty((n, n)), np.empty(m)
    for i in range(n):
        for j in range(m):
            scaled[j] = generators[i, j] * weights[j]
        for k in range(i + 1):
            total = 0.0
            for j in range(m):
                total += scaled[j] * generators[k, j]
            for j in range(k):
                total -= lower[i, j] * lower[k, j]
            lower[i, k] = total / lower[k, k] if k < i else np.sqrt(max(total, 1e-12))
        total = target[i]
        for k in range(i):
            total -= lower[i, k] * normal[k]
        normal[i] = total / lower[i, i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            normal[i] -= lower[k, i] * normal[k]
        normal[i] /= lower[i, i]


@summing_kernel
def refine(generators: Matrix, targets: Matrix, normals: Matrix) -> Vector:
    """Maximise d·x / |Gᵀd|₁ for each row x of `targets`, by reweighted least squares, where G Gᵀ = I.

    Returns the best ratios and writes their d to `normals`. A search ends once a ratio of 1 is out of reach.
    """
    n, m = generators.shape
    best, normal, weights, reach = np.zeros(targets.shape[0]), np.empty(n), np.empty(m), np.empty(m)
    for row in range(best.size):
        previous = -np.inf
        for i in range(n):
            normal[i] = targets[row, i]
        for j in range(m):
            weights[j] = 1.0
        for _ in range(_ROUNDS + 1):
            along, width, largest, beyond = 0.0, 0.0, 0.0, 0
            for j in range(m):
                reach[j] = 0.0
            for i in range(n):
                entry = normal[i]
                along += entry * targets[row, i]
                for j in range(m):
                    reach[j] += entry * generators[i, j]
            for j in range(m):
                width += abs(reach[j])
                beyond += weights[j] * abs(reach[j]) > 1  # these are factors that give x
            ratio = along / width
            if ratio > best[row]:
                best[row] = ratio
                for i in range(n):
                    normals[row, i] = normal[i]
            if not (beyond and ratio + 10 * (ratio - previous) > 1):
                break
            previous = ratio
            for j in range(m):
                largest = max(largest, abs(reach[j]))
            for j in range(m):
                weights[j] = largest / max(abs(reach[j]), 1e-7 * largest)
            _weighted_normal(generators, weights, targets[row], normal)
    return best
