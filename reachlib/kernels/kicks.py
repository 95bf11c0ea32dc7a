"""The inputs' effect in a step: polynomial kicks at its two ends, and bounds on what those miss.

Rounding is enclosed. The proofs are in docs/methods/polytopes.md.
"""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.dense_polynomials import Basis, resized, up_to
from reachlib.kernels.frames import carried, frame_radius, polynomial_jacobian
from reachlib.kernels.generators import spread
from reachlib.kernels.interval_series import Recurrences, box_series
from reachlib.kernels.intervals import down, up
from reachlib.kernels.linear_flow import exponential_tail
from reachlib.kernels.rounding import EPS, SLACK, padded
from reachlib.kernels.step_proof import Enclosure
from reachlib.kernels.tapes import Tape, enclose
from reachlib.kernels.taylor_models import all_rows, model_series


@kernel
def input_frame(
    program: Recurrences, monomials: Basis, polynomial: Matrix, blur: Vector, inputs: Vector, weights: Vector
) -> tuple[np.ndarray, Vector]:
    """∂f/∂u times `weights` on the polynomials ±`blur`, with the axes of a frame; and its error.

    Where it is undefined, the error is infinite.
    """
    n, size, entries = blur.size, monomials.starts[-1], program.jacobian
    start, lost = resized(polynomial, size)
    for i in range(n):
        lost[i] = padded(lost[i] + blur[i]) if lost[i] + blur[i] else 0.0
    failed, terms, error = model_series(
        all_rows(program), monomials, start, lost, inputs, 0.0, np.int64(1), np.zeros(n)
    )
    frame, slack = np.zeros((n, size, inputs.size)), np.full(n, np.inf if failed >= 0 else 0.0)
    for e in range(entries.shape[0] if failed < 0 else 0):
        row, i, j = entries[e, 0], entries[e, 1], entries[e, 2] - n
        if j >= 0:
            whole = 0.0
            for c in range(size):
                frame[i, c, j] = terms[row, 0, c] * weights[j]
                whole += abs(frame[i, c, j])
            slack[i] += padded(error[row, 0] * weights[j] + EPS * whole)
    return frame, slack


@kernel
def carried_frame(
    program: Recurrences,
    monomials: Basis,
    degree: int,
    start: Matrix,
    frame: np.ndarray,
    z: Vector,
    inputs: Vector,
    h: float,
    order: int,
    proof: Enclosure,
) -> tuple[np.ndarray, Vector]:
    """The step's Jacobian times a frame, and its error for a frame within ±z, as that of `proof` is."""
    jacobian, strain = polynomial_jacobian(
        program, up_to(monomials, degree), start, z, inputs, h, order, proof
    )
    moved, slack = carried(jacobian, frame, frame_radius(frame), monomials)
    for i in range(z.size):
        slack[i] += strain[i]
    return moved, slack


@kernel
def grown(slopes: Matrix, h: float, size: Vector) -> Vector:
    """Bounds e^(slopes·h) size."""
    total = exponential_tail(slopes, h, size, 0)
    for i in range(size.size):
        total[i] = (total[i] + size[i]) * SLACK
    return total


@kernel
def _kicks_bend(program: Recurrences, lower: Vector, upper: Vector, radii: Vector, h: float) -> Vector:
    """Bounds h²|B'' + A(AB - 2B') - A'B|·radii along the solutions in a box; A = ∂f/∂x and B = ∂f/∂u."""
    n, entries = program.outputs.size, program.jacobian
    failed, mid, rad = box_series(program, lower, upper, h, np.int64(3))
    bend = np.full(n, np.inf if failed >= 0 else 0.0)
    for j in range(radii.size if failed < 0 else 0):
        b, turn, total = np.zeros((2, n)), np.zeros((2, n)), np.zeros((2, n))  # midpoints and radii
        for e in range(entries.shape[0]):
            row, i = entries[e, 0], entries[e, 1]
            if entries[e, 2] == n + j:
                b[0, i], b[1, i] = mid[row, 0], rad[row, 0]
                turn[0, i], turn[1, i] = -2 * mid[row, 1], 2 * rad[row, 1]
                total[0, i], total[1, i] = 2 * mid[row, 2], 2 * rad[row, 2]
        for target, order, factor, source in ((turn, 0, h, b), (total, 0, h, turn), (total, 1, -h, b)):
            for e in range(entries.shape[0]):
                row, i, k = entries[e, 0], entries[e, 1], entries[e, 2]
                if k < n:
                    a, doubt, size = factor * mid[row, order], h * rad[row, order], abs(source[0, k])
                    target[0, i] += a * source[0, k]
                    rounding = 2 * EPS * (abs(a) * size + abs(target[0, i]))
                    target[1, i] += abs(a) * source[1, k] + doubt * (size + source[1, k]) + rounding
        for i in range(n):
            bend[i] += (abs(total[0, i]) + total[1, i]) * radii[j]
    return bend


@kernel
def remainders(
    tape: Tape, program: Recurrences, swept: tuple[Vector, Vector], centers: Vector, radii: Vector, h: float
) -> tuple[Matrix, Matrix]:
    """For a step within the box `swept`: bounds on |∂f/∂x|, and three rows, not finite if f is undefined.

    Those are what the kicks miss, of first and of higher order in h; and how far a trajectory may stray from
    the hull of the step's start and end sets. The tape has the second derivatives.
    """
    n, m, entries = program.outputs.size, radii.size, tape.entries
    lower, upper, bounds = np.empty(n + m), np.empty(n + m), np.empty((tape.code.shape[0], 2))
    for i in range(n + m):
        lower[i] = swept[0][i] if i < n else down(centers[i - n] - radii[i - n])
        upper[i] = swept[1][i] if i < n else up(centers[i - n] + radii[i - n])
    slopes, rates, force = np.zeros((n, n)), np.zeros(n), np.zeros(n)
    if enclose(tape.code, tape.constants, lower, upper, bounds) >= 0:
        return slopes, np.full((3, n), np.inf)
    for e in range(tape.levels[1, 1]):
        i, j, size = entries[e, 1], entries[e, 2], max(-bounds[entries[e, 0], 0], bounds[entries[e, 0], 1])
        if j < 0:
            rates[i] = size
        elif j < n:
            slopes[i, j] = size
        else:
            force[i] += h * size * radii[j - n]

    # The distance to the solution under the central input grows at most linearly, up to `apart`.
    apart, steady, fading = grown(slopes, h, force), np.zeros(n), np.zeros(n)
    for e in range(tape.levels[2, 0], tape.levels[2, 1]):
        i, j, k = entries[e, 1], entries[e, 2], entries[e, 3]
        term = h * max(-bounds[entries[e, 0], 0], bounds[entries[e, 0], 1]) / (2 if j == k else 1)
        term *= (apart[j] if j < n else radii[j - n]) * (apart[k] if k < n else radii[k - n])
        if j < n:
            fading[i] += term / (3 if k < n else 2)
        else:
            steady[i] += term
    for j in range(m):
        lower[n + j] = upper[n + j] = centers[j]
    bend, swerve = _kicks_bend(program, lower, upper, radii, h), spread(slopes, rates)
    for i in range(n):
        fading[i], swerve[i] = fading[i] + h / 12 * bend[i], h * h / 8 * swerve[i]
    rows = np.empty((3, n))
    for row, sizes in enumerate((steady, fading, swerve)):
        total = grown(slopes, h, sizes)
        for i in range(n):
            rows[row, i] = total[i]
    return slopes, rows
