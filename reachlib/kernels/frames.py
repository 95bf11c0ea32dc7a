"""Errors in a polynomial frame: generators that are polynomials in the factors. Rounding is enclosed.

A frame has the axes coordinate, monomial and generator. It stands for F(a)·b, with a and b in [-1, 1]. Across
a wide set the flow turns errors differently from place to place. Constant generators must box that
difference in every step, and so grow exponentially; these follow it.
"""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.dense_polynomials import Basis, degree_of, resized, up_to
from reachlib.kernels.generators import ascending, product, radius
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, padded
from reachlib.kernels.step_proof import Enclosure
from reachlib.kernels.taylor_models import all_rows, model_series

MOST_PAIRED = 12  # coordinates; beyond, few generators are near parallel, and the search for them is dear


@kernel
def frame_radius(frame: np.ndarray) -> Vector:
    """The half-widths of a box around the errors."""
    n, size, count = frame.shape
    z = radius(frame.reshape(n, size * count))
    for i in range(n):
        z[i] *= SLACK
    return z


@summing_kernel
def flattened(frame: np.ndarray) -> Matrix:
    """Constant generators that hold the errors, whatever the factors are."""
    n, size, count = frame.shape
    result = np.zeros((n, count + n * (size > 1)))
    for i in range(n):
        for g in range(count):
            result[i, g] = frame[i, 0, g]
        if size > 1:
            varying = 0.0
            for c in range(1, size):
                for g in range(count):
                    varying += abs(frame[i, c, g])
            result[i, count + i] = varying * SLACK
    return result


@summing_kernel
def column_tails(columns: Matrix, weights: Vector, monomials: Basis) -> Vector:
    """For each degree, the weighted size of the terms from that degree on. `columns` are polynomials."""
    starts = monomials.starts
    tails, total = np.zeros(starts.size), 0.0
    for degree in range(starts.size - 2, -1, -1):
        for c in range(np.uint64(starts[degree]), np.uint64(starts[degree + 1])):
            for g in range(weights.size):
                total += abs(columns[c, g]) * weights[g]
        tails[degree] = total
    return tails


@summing_kernel
def add_product(
    target: Matrix, factor: float, polynomial: Vector, columns: Matrix, tails: Vector, monomials: Basis
) -> tuple[float, float]:
    """Add factor · polynomial · columns to `target`, up to the basis's degree. `tails` are the columns'.

    The polynomial's degree is at most half of that for which the basis was made. Returns its size times the
    factor, and the weighted size of what was cut off. The caller bounds the rounding.
    """
    starts, products, count = monomials.starts, monomials.products, columns.shape[1]
    degree, whole, lost = starts.size - 2, 0.0, 0.0
    for g in range(degree + 1):
        for a in range(np.uint64(starts[g]), np.uint64(min(starts[g + 1], polynomial.size))):
            x = factor * polynomial[a]
            if x != 0:
                whole += abs(x)
                lost += abs(x) * tails[degree + 1 - g]
                for b in range(np.uint64(starts[degree - g + 1])):
                    c = products[a, b]
                    for column in range(count):
                        target[c, column] += x * columns[b, column]
    return whole, lost


@kernel
def polynomial_jacobian(
    program: Recurrences,
    monomials: Basis,
    polynomial: Matrix,
    z: Vector,
    inputs: Vector,
    h: float,
    order: int,
    proof: Enclosure,
) -> tuple[np.ndarray, Vector]:
    """A step's Jacobian as polynomials, with the axes of a frame; and how far it may miss an error within ±z.

    It solves V' = A(t) V in Taylor models up to `order`, from every point within z of the polynomial, which
    covers the segments of the mean-value theorem. The later orders are the proof's. Where A(t) could not be
    bounded, the second result is not finite.
    """
    n, size, entries = z.size, monomials.starts[-1], program.jacobian
    start, blur = resized(polynomial, size)
    for i in range(n):
        blur[i] = padded(blur[i] + z[i])
    failed, a, doubt = model_series(all_rows(program), monomials, start, blur, inputs, h, order, blur)
    v, strain = np.zeros((order + 1, n, size, n)), np.zeros((order + 1, n))
    tails = np.zeros((order + 1, n, monomials.starts.size))
    for i in range(n):
        v[0, i, 0, i], tails[0, i, 0] = 1.0, z[i]
    rounding = (n * order * size + 4) * EPS
    for k in range(order):
        factor = h / (k + 1)
        for e in range(entries.shape[0]):
            row, i, j = entries[e, 0], entries[e, 1], entries[e, 2]
            for p in range(k + 1 if j < n else 0):
                moved, missed, loose = tails[k - p, j, 0], strain[k - p, j], factor * doubt[row, p]
                if moved + missed != 0:
                    whole, lost = add_product(
                        v[k + 1, i], factor, a[row, p], v[k - p, j], tails[k - p, j], monomials
                    )
                    strain[k + 1, i] += padded(
                        (whole + loose) * missed + (loose + rounding * whole) * moved + lost
                    )
        for i in range(n):
            found = column_tails(v[k + 1, i], z, monomials)
            for g in range(found.size):
                tails[k + 1, i, g] = found[g]

    last = proof.strains.shape[0] - 1
    jacobian, slack = v[0], np.zeros(n)
    for i in range(n):
        moved, missed = z[i], proof.strains[last, i] if failed < 0 else np.inf
        for k in range(1, order + 1):
            moved, missed = moved + tails[k, i, 0], missed + strain[k, i]
            for c in range(size):
                for j in range(n):
                    jacobian[i, c, j] += v[k, i, c, j]
        for k in range(order + 1, last):
            missed += proof.strains[k, i]
            for j in range(n):
                jacobian[i, 0, j] += proof.variations[k * n + i, j]
                moved += abs(proof.variations[k * n + i, j]) * z[j]
        slack[i] = padded(missed + last * EPS * moved) if moved + missed != 0 else 0.0
    return jacobian, slack


@kernel
def carried(
    jacobian: np.ndarray, frame: np.ndarray, z: Vector, monomials: Basis
) -> tuple[np.ndarray, Vector]:
    """The product of a Jacobian and a frame, at the higher of their degrees; and its error."""
    n, size, count = frame.shape
    terms = jacobian.shape[1]
    result, slack = np.zeros((n, max(size, terms), count)), np.zeros(n)
    if terms == 1:
        result = product(jacobian.reshape(n, n), frame.reshape(n, size * count)).reshape(n, size, count)
        for i in range(n):
            for j in range(n):
                slack[i] += abs(jacobian[i, 0, j]) * z[j]
            slack[i] = padded((n + 2) * EPS * slack[i]) if slack[i] else 0.0
        return result, slack
    monomials = up_to(monomials, degree_of(monomials, terms))
    entry, ones = np.empty(terms), np.full(count, 1.0)
    for j in range(n):
        columns = np.zeros((terms, count))
        for c in range(size):
            for g in range(count):
                columns[c, g] = frame[j, c, g]
        tails = column_tails(columns, ones, monomials)
        for i in range(n if z[j] else 0):
            for c in range(terms):
                entry[c] = jacobian[i, c, j]
            whole, lost = add_product(result[i], 1.0, entry, columns, tails, monomials)
            slack[i] += padded(lost + (n * terms + 2) * EPS * whole * z[j]) if whole else 0.0
    return result, slack


@summing_kernel
def _partners(rows: Matrix, n: int, reach: int) -> tuple[np.ndarray, Vector, Vector]:
    """For each generator, a row here: the one to merge it with or -1 to box it, their ratio, and the loss.

    Generators that were born close together are the likeliest to be parallel, so only `reach` neighbours on
    each side are tried, by their constant terms.
    """
    count, length = rows.shape
    partners, ratios, losses = np.full(count, -1), np.zeros(count), np.zeros(count)
    squares = np.zeros(count)
    for g in range(count):
        largest = whole = 0.0
        for i in range(n):
            squares[g] += rows[g, i] ** 2
            largest = max(largest, abs(rows[g, i]))
        for c in range(length):
            whole += abs(rows[g, c])
        losses[g] = whole - largest  # Girard's measure
    for g in range(count):
        best, nearest, ratio = -1, 0.0, 0.0
        for other in range(max(g - reach, 0), min(g + reach + 1, count)):
            if squares[other] > squares[g]:
                along = 0.0
                for i in range(n):
                    along += rows[g, i] * rows[other, i]
                if along * along > nearest * squares[other]:
                    best, nearest, ratio = other, along * along / squares[other], along / squares[other]
        if best >= 0:
            rest = 0.0
            for c in range(length):
                rest += abs(rows[g, c] - ratio * rows[best, c])
            if rest < losses[g]:
                partners[g], ratios[g], losses[g] = best, ratio, rest
    return partners, ratios, losses


@kernel
def joined(frame: np.ndarray, pushed: Matrix, box: Vector, most: int) -> np.ndarray:
    """A frame that also holds `pushed` and ±`box`, with `most` generators or just a few more.

    A generator goes into a near-parallel one, or else into the box [Girard 2005]. In a flow that shears, old
    errors line up in a harmless direction, and a box would turn them into harmful ones again.
    """
    n, size, count = frame.shape
    extra, z = pushed.shape[1], frame_radius(frame)
    surplus, stretch, box = count + extra + n - most, np.full(count, 1.0), box.copy()
    if surplus > 0:
        rows = np.empty((count, size * n))  # in units of each coordinate's errors
        for i in range(n):
            unit = 1 / (z[i] + NOTHING)
            for c in range(size):
                for g in range(count):
                    rows[g, c * n + i] = frame[i, c, g] * unit
        partners, ratios, losses = _partners(rows, n, (2 * n + extra) * (n <= MOST_PAIRED))
        for g in ascending(losses):
            other, ratio = max(partners[g], 0), ratios[g]
            if surplus > 0 and stretch[g] == 1 and (partners[g] < 0 or stretch[other] > 0):
                # g = ratio·other + rest, so both lie in (1 + |ratio|)·other and a box around the rest.
                for i in range(n):
                    for c in range(size):
                        box[i] += abs(frame[i, c, g] - ratio * frame[i, c, other])
                stretch[other] = (stretch[other] + abs(ratio)) * (1 + 4 * EPS) if ratio else stretch[other]
                stretch[g], surplus = 0.0, surplus - 1
        for i in range(n):
            box[i] += 2 * (count + 2) * EPS * z[i]
    kept, sides = 0, 0
    places = np.empty(count, np.int64)
    for g in range(count):
        places[kept] = g
        kept += stretch[g] > 0
    for i in range(n):
        sides += box[i] != 0
    result, side = np.zeros((n, size, kept + extra + sides)), kept + extra
    for i in range(n):
        for c in range(size):
            for g in range(kept):
                result[i, c, g] = frame[i, c, places[g]] * stretch[places[g]]
        for g in range(extra):
            result[i, 0, kept + g] = pushed[i, g]
        if box[i] != 0:
            result[i, 0, side] = padded(box[i])
            side += 1
    return result
