"""Batches of zonotopes under a flow, each with its errors boxed along its own moving axes.

The axes are a zonotope's first n generators. A box along them adds nothing across the zonotope's own
facets, which is where the boundary method needs it to be thin. See docs/methods/boundary.md.
"""

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.generators import product, radius, spread
from reachlib.kernels.linearized_step import DIVERGED, ROUNDING, SETTLED, Accuracy, abstract_step, linearize
from reachlib.kernels.tapes import Tape

COLLAPSED = -3  # the status of a zonotope whose axes are too close to dependent
CUTTING = 32 * ROUNDING  # of a coordinate's size: what cutting the piece out may have rounded away


@kernel
def _invert(columns: Matrix) -> Matrix:
    """Roughly the inverse of the first n columns, by Gauss-Jordan elimination on rows of equal size."""
    n = columns.shape[0]
    work, sizes = np.zeros((n, 2 * n)), radius(columns)
    for i in range(n):
        work[i, n + i] = 1 / sizes[i]
        for j in range(n):
            work[i, j] = columns[i, j] / sizes[i]
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(work[i, k]) > abs(work[best, k]):
                best = i
        factor = 1 / work[best, k]
        for j in range(2 * n):
            held = work[best, j] * factor
            work[best, j] = work[k, j]
            work[k, j] = held
        for i in range(n):
            factor = work[i, k]
            if i != k and factor != 0:
                for j in range(2 * n):
                    work[i, j] -= factor * work[k, j]
    inverse = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            inverse[i, j] = work[i, n + j]
    return inverse


@kernel
def _absorb(columns: Matrix, inverse: Matrix, errors: Matrix, scales: Vector) -> int:
    """Lengthen the axes to hold the errors. Returns the axis that grew most, or -1 if `inverse` is bad."""
    n = columns.shape[0]
    growth, blur = radius(product(inverse, errors)), spread(inverse, radius(errors))
    identity, noise = product(inverse, columns), spread(inverse, radius(columns))
    most = 0
    for i in range(n):
        growth[i] += n * ROUNDING * blur[i]
        if growth[i] > growth[most]:
            most = i
    for i in range(n):
        defect = n * ROUNDING * noise[i]
        for j in range(n):
            defect += abs(identity[i, j] - (i == j))
        if not defect < 1e-3:
            return -1
        scales[i] += growth[i] + 2 * defect * growth[most]  # by the Neumann series
    return most


@kernel
def _blame(
    hessian: IntMatrix, values: Vector, across: Vector, tube: Matrix, own: Vector, blame: Vector
) -> None:
    """Add each generator's part in the quadratic error along `across`; the step's length comes last.

    `own` is the share of each generator that is not error. Halving a piece shortens only that.
    """
    n, q = across.size, blame.size - 1
    used = 2 * q + 1
    bent, line = np.zeros((n, used)), np.empty(used)
    for e in range(hessian.shape[0]):
        j, k = hessian[e, 2], hessian[e, 3]
        weight = across[hessian[e, 1]] * values[hessian[e, 0]] * (0.5 if j == k else 1.0)
        for a in range(used if k < n else 0):
            bent[j, a] += weight * tube[k, a]
            bent[k, a] += weight * tube[j, a]
    for a in range(used):
        for b in range(used):
            line[b] = 0.0
        for j in range(n):
            factor = tube[j, a]
            for b in range(used):
                line[b] += factor * bent[j, b]
        total = -abs(line[a]) / 2  # a square has half the range
        for b in range(used):
            total += abs(line[b])
        blame[min(a, q)] += own[min(a, q)] * total


@kernel
def flow_batch(
    tape: Tape,
    inputs: Vector,
    duration: float,
    accuracy: Accuracy,
    flat: bool,
    centers: Matrix,
    columns: NDArray[np.float64],
    scales: Matrix,
    steps: IntVector,
    blame: Matrix,
    status: IntVector,
) -> None:
    """Replace each zonotope (centers[k], columns[k]·diag(scales[k])) by an enclosure of its image.

    Scales are positive, and the inputs are constant. A result holds only if its status is SETTLED.
    If `flat`, the blame is for the error along the first axis.
    """
    n, q = columns.shape[1], columns.shape[2]
    hessian = tape.entries[tape.levels[2, 0] : tape.levels[2, 1]]
    generators, still = np.empty((n, q)), np.zeros(inputs.size)
    none = 0 * q  # of the generators are dependent; a literal 0 would compile the step a second time
    for k in range(steps.size):
        center, axes, scale, h = centers[k], columns[k], scales[k], duration / steps[k]
        guess, cutting, sizes = np.zeros(n), np.zeros((n, n)), spread(axes, scale)
        for i in range(n):
            cutting[i, i] = CUTTING * (abs(center[i]) + sizes[i])
        inverse, first, own = _invert(axes), scale.copy(), np.empty(q + 1)
        most = _absorb(axes, inverse, cutting, scale)
        status[k] = SETTLED
        for _ in range(steps[k] if most >= 0 else 0):
            for i in range(n):
                for j in range(q):
                    generators[i, j] = axes[i, j] * scale[j]
            affine = linearize(tape, center, inputs, h)
            step = abstract_step(tape, affine, center, generators, none, still, h, guess, accuracy)
            before = after = 0.0
            for j in range(q):
                own[j], before, after = first[j] / scale[j], before + first[j], after + scale[j]
            own[q] = before / after
            _blame(hessian, affine.values, inverse[0 if flat else most], step.tube, own, blame[k])
            if step.status != SETTLED:
                status[k] = step.status
                break
            for i in range(n):
                center[i], guess[i] = step.center[i], step.error[i]
                for j in range(q):
                    axes[i, j] = step.mapped[i, j] / scale[j]
            inverse = _invert(axes)
            most = _absorb(axes, inverse, step.errors, scale)
            if most < 0:
                break
            if scale[most] > 30:  # times the whole set: of no use, and about to blow up
                status[k] = DIVERGED
                break
        if most < 0:
            status[k] = COLLAPSED
