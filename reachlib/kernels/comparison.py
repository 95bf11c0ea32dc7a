"""Upper bounds on the solutions of r' = M r + g, for a Metzler matrix M of any stiffness."""

import math

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.compiler import summing_kernel
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW

FIRST_STEP = 40  # halvings beyond |M| h = 1, so that what Euler's step leaves out is 1e-12 of a row of M


@summing_kernel
def comparison_bounds(rates: Matrix, starts: Matrix, forcings: Matrix) -> tuple[Matrix, Matrix]:
    """Bounds on r(1), and on r over [0, 1], for each column of r(0) >= 0 and of g >= 0.

    A tiny step is doubled. It is kept as D >= exp(M h) - I, whose slow rows lose no digits to the 1. Since
    exp(M h) is nowhere negative, a product of upper bounds is an upper bound.
    """
    n, count = starts.shape
    rows, norm = np.zeros(n), 1.0
    for i in range(n):
        for j in range(n):
            rows[i] += abs(rates[i, j])
        norm = max(norm, rows[i])
    doublings = math.frexp(norm)[1] + FIRST_STEP
    h = math.ldexp(1.0, -doublings)

    # The columns are those of D, those of the forced solution, and a bound on the free one so far.
    forced, free, width = n, n + count, n + 2 * count
    now, then, largest = np.empty((n, width)), np.empty((n, width)), np.zeros(2 * count)
    for j in range(n):
        for c in range(count):
            largest[c] = max(largest[c], forcings[j, c])
            largest[count + c] = max(largest[count + c], starts[j, c])
    for i in range(n):
        for j in range(n):
            now[i, j] = h * (rates[i, j] + rows[i] * (h * norm + 4 * EPS))
        for c in range(count):
            now[i, forced + c] = h * (forcings[i, c] + h * rows[i] * largest[c]) * SLACK + UNDERFLOW
            now[i, free + c] = (starts[i, c] + 2 * h * rows[i] * largest[count + c]) * SLACK
    rounding, change, size = (n + 4) * EPS, np.empty(width), np.empty(width)
    for _ in range(doublings):
        for i in range(n):
            for c in range(width):
                change[c] = size[c] = 0.0
            for j in range(n):
                for c in range(width):
                    change[c] += now[i, j] * now[j, c]
                    size[c] += abs(now[i, j] * now[j, c])
            for c in range(width):
                moved = now[i, c] + change[c] if c < free else max(change[c], 0.0)
                then[i, c] = now[i, c] + moved + rounding * (size[c] + 2 * abs(now[i, c]))
        now, then = then, now

    ends, peaks = np.empty((n, count)), np.empty((n, count))
    for i in range(n):
        for c in range(count):
            left = whole = starts[i, c]
            for j in range(n):
                left += now[i, j] * starts[j, c]
                whole += abs(now[i, j]) * starts[j, c]
            ends[i, c] = (max(left, 0.0) + rounding * whole + now[i, forced + c]) * SLACK
            peaks[i, c] = (now[i, free + c] + now[i, forced + c]) * SLACK
    return ends, peaks
