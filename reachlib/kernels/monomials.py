"""Sparse monomials: a column of an int16 exponent matrix each, with a row per factor."""

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel

Exponents = NDArray[np.int16]
Indices = NDArray[np.int64]
# Coefficients, then `start, factor, power` as sparse_monomials gives them.
Polynomial = tuple[Vector, Indices, Indices, Indices]


@kernel
def scramble(index: int) -> int:
    """A fixed pseudo-random odd number below 2^31."""
    value = ((index + 1) * 1103515245) & 0x7FFFFFFF
    value = ((value ^ (value >> 15)) * 739982445) & 0x7FFFFFFF
    return (value ^ (value >> 13)) | 1


@kernel
def hash_table(count: int) -> Indices:
    """Empty slots (-1) for `count` keys; the size is a power of two."""
    size = 4
    while size < 4 * count:
        size *= 2
    table = np.empty(size, np.int64)
    for slot in range(size):
        table[slot] = -1
    return table


@kernel
def _first_equal_columns(exponents: Exponents) -> Indices:
    """For each column, the first one that equals it; -1 for a constant monomial."""
    p, h = exponents.shape
    keys = np.zeros(h, np.int32)
    present = np.zeros(h, np.int16)
    for k in range(p):
        weight = scramble(k)
        for j in range(h):
            keys[j] += weight * exponents[k, j]
            present[j] |= exponents[k, j]
    table = hash_table(h)
    mask = len(table) - 1
    first = np.empty(h, np.int64)
    for j in range(h):
        first[j] = -1
        slot = (keys[j] >> 3) & mask
        while present[j] and first[j] < 0:
            other = table[slot]
            if other < 0:
                table[slot] = first[j] = j
            elif keys[other] == keys[j]:
                difference = 0
                for k in range(p):
                    difference |= exponents[k, j] ^ exponents[k, np.uint64(other)]
                if difference == 0:
                    first[j] = other
            slot = (slot + 1) & mask
    return first


@kernel
def select_monomials(exponents: Exponents, columns: Indices) -> tuple[Exponents, Indices]:
    """The given columns without the rows that are zero in all of them, and the rows that remain."""
    selected = np.empty((exponents.shape[0], len(columns)), np.int16)
    rows = np.empty(exponents.shape[0], np.int64)
    count = 0
    for k in range(exponents.shape[0]):
        present = 0
        for j in range(len(columns)):
            power = exponents[k, np.uint64(columns[j])]
            selected[count, j] = power
            present |= power
        if present:
            rows[count] = k
            count += 1
    return selected[:count], rows[:count]


@kernel
def merge_monomials(
    center: Vector, generators: Matrix, exponents: Exponents
) -> tuple[Matrix, Exponents, Indices]:
    """Add up equal monomials, and add constant ones to `center`. Overwrites `center` and `generators`.

    Returns the nonzero generators, their exponents, and the rows of `exponents` still in use.
    """
    n, h = generators.shape
    first = _first_equal_columns(exponents)
    nonzero = np.zeros(h, np.int64)
    for i in range(n):
        for j in range(h):
            if first[j] < 0:
                center[i] += generators[i, j]
            elif first[j] != j:
                generators[i, first[j]] += generators[i, j]
        for j in range(h):
            nonzero[j] |= generators[i, j] != 0.0
    columns = np.empty(h, np.int64)
    count = 0
    for j in range(h):
        if first[j] == j and nonzero[j]:
            columns[count] = j
            count += 1
    merged = np.empty((n, count))
    for i in range(n):
        for j in range(count):
            merged[i, j] = generators[i, columns[j]]
    selected, rows = select_monomials(exponents, columns[:count])
    return merged, selected, rows


@kernel
def evaluate_monomials(exponents: Exponents, factors: Matrix) -> Matrix:
    """The values (h, count) of the monomials at `factors` (p, count)."""
    p, h = exponents.shape
    values = np.empty((h, factors.shape[1]))
    for j in range(h):
        for point in range(factors.shape[1]):
            values[j, point] = 1.0
        for k in range(p):
            for _ in range(exponents[k, j]):
                for point in range(factors.shape[1]):
                    values[j, point] *= factors[k, point]
    return values


@kernel
def sparse_monomials(exponents: Exponents) -> tuple[Indices, Indices, Indices]:
    """`start, factor, power`: monomial j is the product of factor[s]^power[s], start[j] <= s < start[j+1]."""
    p, h = exponents.shape
    count = 0
    for k in range(p):
        for j in range(h):
            count += exponents[k, j] != 0
    start = np.zeros(h + 1, np.int64)
    factor = np.empty(count, np.int64)
    power = np.empty(count, np.int64)
    count = 0
    for j in range(h):
        for k in range(p):
            if exponents[k, j]:
                factor[count] = k
                power[count] = exponents[k, j]
                count += 1
        start[j + 1] = count
    return start, factor, power


@kernel
def climb(polynomial: Polynomial, point: Vector) -> None:
    """Move `point` uphill within [-1, 1]^p, one factor at a time, to the best of ever finer grids."""
    coefficients, start, factor, power = polynomial
    degree = 0
    for s in range(len(power)):
        degree = max(degree, power[s])
    for sweep in range(12):
        spacing = 0.5 ** max(2, sweep)
        for k in range(len(point)):
            along = np.zeros(degree + 1)  # the polynomial in factor k alone
            for j in range(len(coefficients)):
                term, own = coefficients[j], 0
                for s in range(start[j], start[j + 1]):
                    if factor[s] == k:
                        own = power[s]
                    else:
                        for _ in range(power[s]):
                            term *= point[factor[s]]
                along[own] += term
            origin, best = point[k], -np.inf
            for step in range(-8, 9):
                x, value = min(max(origin + step * spacing, -1.0), 1.0), 0.0
                for exponent in range(degree, 0, -1):
                    value = (value + along[exponent]) * x
                if value > best:
                    point[k], best = x, value
