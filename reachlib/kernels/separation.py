"""The inner loops of the audit's search for separating directions. No method uses them."""

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel

_ROUNDS = 40


@summing_kernel
def half_widths(directions: Matrix, generators: Matrix) -> Vector:
    """|Gᵀd|₁ for each row d of `directions`.

    Two directions and four coordinates go together, so that each entry that is loaded serves several
    products. That is twice as fast as BLAS, whose inner dimension would be the few coordinates.
    """
    (count, n), m = directions.shape, generators.shape[1]
    padded, widths = np.zeros((count + 1, n + 3)), np.zeros(count + 1)
    for row in range(count):
        for i in range(n):
            padded[row, i] = directions[row, i]
    firsts, seconds = np.zeros(m), np.zeros(m)  # each direction's products so far
    for row in range(0, count, 2):
        for i in range(0, n, 4):
            i1, i2, i3 = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)
            p0, p1, p2, p3 = padded[row, i], padded[row, i + 1], padded[row, i + 2], padded[row, i + 3]
            q0, q1 = padded[row + 1, i], padded[row + 1, i + 1]
            q2, q3 = padded[row + 1, i + 2], padded[row + 1, i + 3]
            if i + 4 < n:
                for j in range(m):
                    g0, g1, g2, g3 = generators[i, j], generators[i1, j], generators[i2, j], generators[i3, j]
                    firsts[j] += p0 * g0 + p1 * g1 + p2 * g2 + p3 * g3
                    seconds[j] += q0 * g0 + q1 * g1 + q2 * g2 + q3 * g3
            else:
                first, second = 0.0, 0.0
                for j in range(m):
                    g0, g1, g2, g3 = generators[i, j], generators[i1, j], generators[i2, j], generators[i3, j]
                    first += abs(firsts[j] + p0 * g0 + p1 * g1 + p2 * g2 + p3 * g3)
                    second += abs(seconds[j] + q0 * g0 + q1 * g1 + q2 * g2 + q3 * g3)
                widths[row], widths[row + 1] = first, second
        for j in range(m if n > 4 else 0):
            firsts[j], seconds[j] = 0.0, 0.0
    return widths[:count]


@kernel
def margins(directions: Matrix, offsets: Matrix, slack: Matrix) -> Vector:
    """How far each offset surely reaches in its own direction, if it is known to within ± its slack."""
    reach = np.zeros(directions.shape[0])
    for row in range(reach.size):
        for i in range(directions.shape[1]):
            reach[row] += directions[row, i] * offsets[row, i] - abs(directions[row, i]) * slack[row, i]
    return reach


@kernel
def least_slack(slack: Matrix, offsets: Matrix) -> Vector:
    """For each coordinate, the least slack of any row, or the offsets' rounding if more. NaN for a NaN."""
    least = np.empty(slack.shape[1])
    for i in range(least.size):
        smallest, largest, defined = np.inf, 0.0, True
        for row in range(slack.shape[0]):
            smallest, largest = min(smallest, slack[row, i]), max(largest, abs(offsets[row, i]))
            defined &= slack[row, i] + abs(offsets[row, i]) >= 0
        least[i] = max(smallest, 1e-14 * largest) if defined else np.nan
    return least


@kernel
def normalize(directions: Matrix) -> Matrix:
    """Scale each row to length 1, in place. Its sum comes first, so that no square overflows."""
    for row in range(directions.shape[0]):
        total, squares = 0.0, 0.0
        for i in range(directions.shape[1]):
            total += abs(directions[row, i])
        for i in range(directions.shape[1]):
            directions[row, i] /= total
            squares += directions[row, i] * directions[row, i]
        for i in range(directions.shape[1]):
            directions[row, i] /= np.sqrt(squares)
    return directions


@kernel
def facet_normals(edges: Matrix, scales: Vector, offsets: Matrix) -> Matrix:
    """For each offset, the outer normal of the edge of a plane zonotope that the ray to it crosses.

    `edges` are the generators over `scales`, pointing up and sorted by angle. So they lead from the lowest
    vertex to the highest, around the right half, and the left half is its opposite.
    """
    m = edges.shape[1]
    xs, ys, normals = np.zeros(m), np.zeros(m), np.empty((offsets.shape[0], 2))
    for j in range(m):
        xs[0] -= edges[0, j]
        ys[0] -= edges[1, j]
    for j in range(1, m):
        xs[j], ys[j] = xs[j - 1] + 2 * edges[0, j - 1], ys[j - 1] + 2 * edges[1, j - 1]
    for row in range(offsets.shape[0]):
        x, y = offsets[row, 0] / scales[0], offsets[row, 1] / scales[1]
        side = 1.0 if xs[0] * y >= ys[0] * x else -1.0
        passed, ahead = 0, m  # the last vertex that the ray has turned past, and the first that it has not
        while ahead - passed > 1:
            middle = (passed + ahead) // 2
            if side * (xs[middle] * y - ys[middle] * x) >= 0:
                passed = middle
            else:
                ahead = middle
        normals[row, 0], normals[row, 1] = (
            side * edges[1, passed] / scales[0],
            -side * edges[0, passed] / scales[1],
        )
    return normals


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


@summing_kernel
def grouped_widths(
    directions: Matrix, generators: Matrix, values: Matrix, groups: IntVector, owners: IntVector
) -> Vector:
    """`half_widths`, where generator j is scaled by values[j, owners[row]] and added to others of its group.

    Generators of a negative group are left out.
    """
    n, count = generators.shape[0], 0
    for group in groups:
        count = max(count, group + 1)
    widths, merged, reach = np.zeros(owners.size), np.empty((n, count)), np.zeros(count)
    for row in range(owners.size):
        if row == 0 or owners[row] != owners[row - 1]:
            for i in range(n):
                for j in range(count):
                    merged[i, j] = 0.0
            for j in range(groups.size):
                if groups[j] >= 0:
                    for i in range(n):
                        merged[i, groups[j]] += generators[i, j] * values[j, owners[row]]
        for i in range(n):
            entry = directions[row, i]
            for j in range(count):
                reach[j] += entry * merged[i, j]
        total = 0.0
        for j in range(count):
            total += abs(reach[j])
            reach[j] = 0.0
        widths[row] = total
    return widths


@kernel
def best_normals(ratios: Matrix, axes: Matrix, estimates: Vector, normals: Matrix) -> Vector:
    """Overwrite each normal by the axis, or its opposite, whose ratio beats its estimate; give the best."""
    best = np.empty(estimates.size)
    for row in range(best.size):
        largest, chosen = estimates[row], -1
        for axis in range(axes.shape[0]):
            if not abs(ratios[row, axis]) < largest:
                largest, chosen = abs(ratios[row, axis]), axis
        best[row] = largest
        if chosen >= 0:
            for i in range(axes.shape[1]):
                normals[row, i] = -axes[chosen, i] if ratios[row, chosen] < 0 else axes[chosen, i]
    return best


@summing_kernel
def _weighted_normal(generators: Matrix, weights: Vector, target: Vector, normal: Vector) -> None:
    """Solve G W Gᵀ d = target by Cholesky's method."""
    n, m = generators.shape
    lower, scaled = np.empty((n, n)), np.empty(m)
    for i in range(n):
        for j in range(m):
            scaled[j] = generators[i, j] * weights[j]
        for k in range(0, i + 1, 4):  # four entries of G W Gᵀ at a time, as loading is the cost
            k1, k2, k3 = min(k + 1, i), min(k + 2, i), min(k + 3, i)
            s0, s1, s2, s3 = 0.0, 0.0, 0.0, 0.0
            for j in range(m):
                s0 += scaled[j] * generators[k, j]
                s1 += scaled[j] * generators[k1, j]
                s2 += scaled[j] * generators[k2, j]
                s3 += scaled[j] * generators[k3, j]
            lower[i, k], lower[i, k1], lower[i, k2], lower[i, k3] = s0, s1, s2, s3
        for k in range(i + 1):
            total = lower[i, k]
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
