"""The terms of a Taylor expansion beyond the linear one, over a zonotope around the expansion point."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.generators import ascending, radius
from reachlib.kernels.tapes import enclose


class Quadratic(NamedTuple):
    """½ zᵀHz over z = Gβ, as center + monomials + free generators ± box.

    Attributes:
        monomials: The generators of the products of two dependent factors.
        pairs: For each, its two columns of G.
        folded: Half-widths of the columns of G that were too small to take part. The caller owes their terms.
        coupling: Bounds |Hz|: moving z by s moves the result by at most coupling·|s| + ½|s|ᵀ|H||s|.
    """

    center: Vector
    monomials: Matrix
    pairs: IntMatrix
    free: Matrix
    box: Vector
    folded: Vector
    coupling: Matrix


@kernel
def _influence(hessian: IntMatrix, values: Vector, generators: Matrix, rows: int) -> Vector:
    """Each generator's share in the quadratic terms, whatever the units of the variables and equations."""
    widths = radius(generators)
    sizes, weights = np.zeros(rows), np.zeros(widths.size)
    for e in range(hessian.shape[0]):
        sizes[hessian[e, 1]] += abs(values[hessian[e, 0]]) * widths[hessian[e, 2]] * widths[hessian[e, 3]]
    for e in range(hessian.shape[0]):
        if sizes[hessian[e, 1]] > 0:
            share = abs(values[hessian[e, 0]]) / sizes[hessian[e, 1]]
            weights[hessian[e, 2]] += share * widths[hessian[e, 3]]
            weights[hessian[e, 3]] += share * widths[hessian[e, 2]]
    scores = np.zeros(generators.shape[1])
    for j in range(widths.size):
        for a in range(scores.size):
            scores[a] += weights[j] * abs(generators[j, a])
    return scores


@kernel
def _largest_pairs(scores: Vector, budget: int) -> IntVector:
    """For descending scores, ends such that the pairs a <= b < ends[a] are the largest, at most `budget`."""
    size = scores.size
    ends = np.zeros(size, np.int64)
    low, high = 0.0, 64.0  # how many halvings below the largest product the threshold lies
    for attempt in range(13):
        depth = low if attempt == 12 else (low + high) / 2
        threshold = scores[0] ** 2 * 2.0**-depth if size else 0.0
        end, count = size, 0
        for a in range(size):
            while end > a and scores[a] * scores[end - 1] < threshold:
                end -= 1
            ends[a] = max(end, a)
            count += ends[a] - a
        if count <= budget:
            low = depth
        else:
            high = depth
    return ends


@summing_kernel
def _products(left: Matrix, right: Matrix, used: int, a: int, end: int, out: Vector) -> float:
    """out[b] = left[:, a]·right[:, b] for b >= a. Returns the sum of |out[b]| for b > a from `end` on."""
    part = out[a:]
    for b in range(part.size):
        part[b] = 0.0
    for slot in range(used):
        factor, source = left[slot, a], right[slot, a:]
        if factor != 0:
            for b in range(part.size):
                part[b] += factor * source[b]
    total, rest = 0.0, out[max(end, a + 1) :]
    for b in range(rest.size):
        total += abs(rest[b])
    return total


@kernel
def _prefer_intervals(
    hessian: IntMatrix, values: Vector, widths: Vector, center: Vector, free: Matrix, box: Vector
) -> None:
    """Replace the rows where interval arithmetic, which knows the sign of a square, is much tighter."""
    middle, half, mapped = np.zeros(center.size), np.zeros(center.size), radius(free)
    for e in range(hessian.shape[0]):
        row, j, k = hessian[e, 1], hessian[e, 2], hessian[e, 3]
        term = values[hessian[e, 0]] * widths[j] * widths[k]
        middle[row] += term / 4 if j == k else 0.0
        half[row] += abs(term) / 4 if j == k else abs(term)
    for row in range(center.size):
        if half[row] < 0.7 * (mapped[row] + box[row]):
            center[row], box[row] = middle[row], half[row]
            for a in range(free.shape[1]):
                free[row, a] = 0.0


@kernel
def quadratic_map(
    hessian: IntMatrix,
    values: Vector,
    rows: int,
    generators: Matrix,
    dependent: int,
    columns: int,
    tolerance: float,
    budget: int,
) -> Quadratic:
    """Enclose ½ zᵀHz, where the first `dependent` generators belong to monomials.

    At most `columns` generators take part, and not the smallest that make up `tolerance` of the whole.
    The `budget` largest products keep their direction; the others are boxed.
    """
    variables, count = generators.shape
    scores = _influence(hessian, values, generators, rows)
    order = ascending(scores)
    allowance, size = 0.0, count
    for a in range(count):
        allowance += tolerance * scores[a]
    folded = np.zeros(variables)
    while size > 0 and (size > columns or scores[order[count - size]] <= allowance):
        allowance -= scores[order[count - size]]
        for j in range(variables):
            folded[j] += abs(generators[j, order[count - size]])
        size -= 1
    source, ranked, chosen = np.empty(size, np.int64), np.empty(size), np.empty((variables, size))
    for a in range(size):
        source[a] = order[count - 1 - a]
        ranked[a] = scores[source[a]]
        for j in range(variables):
            chosen[j, a] = generators[j, source[a]]
    ends = _largest_pairs(ranked, budget)

    static = loose = 0
    for a in range(size):
        for b in range(a, ends[a]):
            both = max(source[a], source[b]) < dependent
            static, loose = static + both, loose + (not both)
    center, box, coupling = np.zeros(rows), np.zeros(rows), np.zeros((rows, variables))
    monomials, pairs, free = (
        np.zeros((rows, static)),
        np.zeros((static, 2), np.int64),
        np.zeros((rows, loose)),
    )
    left, right, line = np.empty((variables, size)), np.empty((variables, size)), np.empty(size)
    slots, occupants = np.full(variables, -1), np.empty(variables, np.int64)
    e = 0
    while e < hessian.shape[0]:
        row, used = hessian[e, 1], 0
        while e < hessian.shape[0] and hessian[e, 1] == row:  # right = H·G, on the variables that H touches
            for side in range(1 if hessian[e, 2] == hessian[e, 3] else 2):
                j, k = hessian[e, 2 + side], hessian[e, 3 - side]
                if slots[j] < 0:
                    slots[j], occupants[used] = used, j
                    for a in range(size):
                        left[used, a], right[used, a] = chosen[j, a], 0.0
                    used += 1
                slot, value = slots[j], values[hessian[e, 0]]
                for a in range(size):
                    right[slot, a] += value * chosen[k, a]
            e += 1
        for slot in range(used):
            slots[occupants[slot]] = -1
            for a in range(size):
                coupling[row, occupants[slot]] += abs(right[slot, a])
        static = loose = 0
        for a in range(size):
            box[row] += _products(left, right, used, a, ends[a], line)
            line[a] /= 2
            if ends[a] == a or source[a] >= dependent:  # a square lies in [0, 1]
                line[a] /= 2
                center[row] += line[a]
                box[row] += abs(line[a]) * (ends[a] == a)
            for b in range(a, ends[a]):
                if max(source[a], source[b]) < dependent:
                    monomials[row, static], pairs[static, 0], pairs[static, 1] = line[b], source[a], source[b]
                    static += 1
                else:
                    free[row, loose] = line[b]
                    loose += 1
    if dependent == 0:
        _prefer_intervals(hessian, values, radius(chosen), center, free, box)
    return Quadratic(center, monomials, pairs, free, box, folded, coupling)


@kernel
def add_slack_terms(hessian: IntMatrix, values: Vector, coupling: Matrix, slack: Vector, box: Vector) -> None:
    """Add to `box` what moving z by up to `slack` does to ½ zᵀHz."""
    for i in range(coupling.shape[0]):
        for j in range(slack.size):
            box[i] += coupling[i, j] * slack[j]
    for e in range(hessian.shape[0]):
        j, k = hessian[e, 2], hessian[e, 3]
        box[hessian[e, 1]] += abs(values[hessian[e, 0]]) * slack[j] * slack[k] * (0.5 if j == k else 1.0)


@kernel
def add_lagrange(
    code: IntMatrix,
    constants: Matrix,
    entries: IntMatrix,
    point: Vector,
    reach: Vector,
    center: Vector,
    box: Vector,
) -> int:
    """Add the Lagrange remainder with the given second or third derivatives, over point ± reach.

    That box holds the expansion point, as Lagrange's form requires. Returns the first value of the tape
    that is undefined on it, or -1.
    """
    lower, upper = np.empty(point.size), np.empty(point.size)
    for j in range(point.size):
        lower[j], upper[j] = point[j] - reach[j], point[j] + reach[j]
    bounds = np.empty((code.shape[0], 2))
    failed = enclose(code, constants, lower, upper, bounds)
    if failed >= 0:
        return failed
    for e in range(entries.shape[0]):
        lo, hi = bounds[entries[e, 0], 0], bounds[entries[e, 0], 1]
        row, j, k, m = entries[e, 1], entries[e, 2], entries[e, 3], entries[e, 4]
        size = reach[j] * reach[k]
        if m >= 0:
            box[row] += max(-lo, hi) * size * reach[m] / (6 if j == m else 2 if j == k or k == m else 1)
        elif j != k:
            box[row] += max(-lo, hi) * size
        else:
            center[row] += (max(hi, 0.0) + min(lo, 0.0)) * size / 4
            box[row] += (max(hi, 0.0) - min(lo, 0.0)) * size / 4
    return -1
