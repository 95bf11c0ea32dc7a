"""The small loops of a step along one validated solution."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.intervals import down, up
from reachlib.kernels.rounding import EPS, padded


@kernel
def step_excess(
    mid: Matrix, rad: Matrix, strain: Vector, first_strain: Vector, z: Vector, rtol: float, atol: float
) -> float:
    """By what factor a proved step is too long.

    The remainder should be within the tolerances, and the Jacobian's spread what the box forces, not what
    interval arithmetic adds to it.
    """
    n, order = z.size, mid.shape[1] - 1
    size, largest, late, strained = np.zeros(n), 0.0, 0.0, 0.0
    for i in range(n):
        for k in range(order + 1):
            size[i] += abs(mid[i, k])
        largest = max(largest, size[i])
    for i in range(n):
        share = min(z[i] / (largest + atol), 1e-4)  # the box itself adds errors of second order
        allowed = rtol * (size[i] + 1e-6 * largest) + (1e-9 + share) * z[i] + atol
        late = max(late, rad[i, order] / allowed)
        strained = max(strained, strain[i] / (2 * first_strain[i] + 10 * allowed))
    return float(max(late ** (1 / order), strained**0.25))


@kernel
def outer_box(center: Vector, z: Vector, inputs: Vector) -> tuple[Vector, Vector]:
    """center ± z, rounded outward, followed by the inputs."""
    n = center.size
    lower, upper = np.empty(n + inputs.size), np.empty(n + inputs.size)
    for i in range(n):
        lower[i] = down(center[i] - z[i]) if z[i] else center[i]
        upper[i] = up(center[i] + z[i]) if z[i] else center[i]
    for j in range(inputs.size):
        lower[n + j] = upper[n + j] = inputs[j]
    return lower, upper


@kernel
def series_range(mid: Matrix, slack: Vector, bernstein: Matrix) -> tuple[Vector, Vector]:
    """Bounds on each row's Σ mid_k s^k ± slack for s in [0, 1].

    The rows of `bernstein` give the Bernstein coefficients; its entries are in [0, 1], within 2·count·EPS.
    """
    n, count = mid.shape
    lower, upper = np.empty(n), np.empty(n)
    for i in range(n):
        lo, hi, size = mid[i, 0], mid[i, 0], 0.0
        for j in range(bernstein.shape[0]):
            value = 0.0
            for k in range(count):
                value += mid[i, k] * bernstein[j, k]
            lo, hi = min(lo, value), max(hi, value)
        for k in range(count):
            size += abs(mid[i, k])
        reach = padded(slack[i] + 4 * count * EPS * size)
        lower[i], upper[i] = lo - reach, hi + reach
    return lower, upper
