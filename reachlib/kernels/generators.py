"""Loops over generator matrices, whose columns are the generators."""

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel


@summing_kernel
def radius(generators: Matrix) -> Vector:
    """The half-widths of the box around the generators' sum."""
    result = np.empty(generators.shape[0])
    for i in range(generators.shape[0]):
        total = 0.0
        for j in range(generators.shape[1]):
            total += abs(generators[i, j])
        result[i] = total
    return result


@summing_kernel
def apply(matrix: Matrix, vector: Vector) -> Vector:
    """matrix @ vector."""
    result = np.empty(matrix.shape[0])
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * vector[j]
        result[i] = total
    return result


@summing_kernel
def spread(matrix: Matrix, widths: Vector) -> Vector:
    """|matrix| @ widths: the half-widths of a box's image."""
    result = np.empty(matrix.shape[0])
    for i in range(matrix.shape[0]):
        total = 0.0
        for j in range(matrix.shape[1]):
            total += abs(matrix[i, j]) * widths[j]
        result[i] = total
    return result


@summing_kernel
def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right. Small or sparse left factors skip BLAS, whose call costs more than they do."""
    rows, inner, columns = left.shape[0], left.shape[1], right.shape[1]
    if rows * inner > 64 and columns > 0:
        filled = 0
        for i in range(rows):
            for k in range(inner):
                filled += left[i, k] != 0
        if 5 * filled > rows * inner:
            dense: Matrix = np.dot(left, right)
            return dense
    result = np.zeros((rows, columns))
    for i in range(rows):
        for k in range(inner):
            factor = left[i, k]
            if factor != 0:
                for j in range(columns):
                    result[i, j] += factor * right[k, j]
    return result


@kernel
def place(target: Matrix, row: int, column: int, block: Matrix, factor: float) -> None:
    """Add factor * block to `target`, with its corner at (row, column)."""
    for i in range(block.shape[0]):
        line, source = target[row + i, column:], block[i]
        for j in range(block.shape[1]):
            line[j] += factor * source[j]


@kernel
def ascending(keys: Vector) -> IntVector:
    """The indices that sort `keys`; equal keys keep their order. A merge sort: NumPy's is slow to compile."""
    size = keys.size
    order, merged = np.empty(size, np.int64), np.empty(size, np.int64)
    for i in range(size):
        order[i] = i
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle, stop = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for k in range(start, stop):
                if right >= stop or (left < middle and keys[order[left]] <= keys[order[right]]):
                    merged[k] = order[left]
                    left += 1
                else:
                    merged[k] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order


@kernel
def boxing_costs(generators: Matrix, weights: Vector) -> Vector:
    """Girard's measure of what boxing each generator loses, |g|₁ - |g|∞, with the coordinates weighted."""
    costs, largest = np.zeros(generators.shape[1]), np.zeros(generators.shape[1])
    for i in range(generators.shape[0]):
        for j in range(generators.shape[1]):
            size = abs(generators[i, j]) * weights[i]
            costs[j] += min(size, largest[j])
            largest[j] = max(size, largest[j])
    return costs


@kernel
def box_first(generators: Matrix, order: IntVector, boxed: int) -> Matrix:
    """Replace the generators order[:boxed] by their box. The others keep their sequence."""
    n, count = generators.shape
    goes = np.zeros(count)
    for k in range(boxed):
        goes[order[k]] = 1.0
    box = spread(generators, goes)
    sides = 0
    for i in range(n):
        sides += box[i] != 0
    result = np.zeros((n, count - boxed + sides))
    side = count - boxed
    for i in range(n):
        kept = 0
        for j in range(count):
            if goes[j] == 0:
                result[i, kept] = generators[i, j]
                kept += 1
        if box[i] != 0:
            result[i, side] = box[i]
            side += 1
    return result


@kernel
def girard(generators: Matrix, count: int) -> Matrix:
    """At most `count` (at least n) generators that enclose the given ones [Girard 2005]."""
    n, present = generators.shape
    costs = boxing_costs(generators, np.ones(n))
    boxed = min(present, present - count + n) if present > count else 0
    return box_first(generators, ascending(costs), boxed)


@kernel
def longest_run(generators: Matrix, order: IntVector, whole: int, budget: float) -> int:
    """How many generators, taken in `order`, keep 2‖Σ ĝ‖₂ within `budget`.

    ĝ is |g| without its largest entry; or with it, for the first `whole` generators.
    """
    total = np.zeros(generators.shape[0])
    for count in range(order.size):
        column, largest, square = order[count], 0, 0.0
        for i in range(total.size):
            if abs(generators[i, column]) > abs(generators[largest, column]):
                largest = i
        for i in range(total.size):
            if i != largest or column < whole:
                total[i] += abs(generators[i, column])
            square += total[i] * total[i]
        if 2 * np.sqrt(square) > budget:
            return count
    return order.size
