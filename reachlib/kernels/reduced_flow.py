"""A zonotope under a flow, by conservative linearization at a fixed step and order [Althoff et al. 2008]."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.generators import girard, place
from reachlib.kernels.linearized_step import SETTLED, Accuracy, abstract_step, linearize
from reachlib.kernels.tapes import Tape


@kernel
def reduced_flow(
    tape: Tape,
    inputs: Vector,
    accuracy: Accuracy,
    most: int,
    h: float,
    steps: int,
    center: Vector,
    generators: Matrix,
    guess: Vector,
) -> tuple[int, Vector, Matrix, Vector]:
    """Take `steps` steps of length h under constant inputs, and keep `most` generators after each.

    Returns the status, then the set and the guess of the error, which hold only if it is SETTLED.
    """
    still = np.zeros(inputs.size)
    none = 0 * steps  # of the generators are dependent; a literal 0 would compile the step a second time
    for _ in range(steps):
        affine = linearize(tape, center, inputs, h)
        step = abstract_step(tape, affine, center, generators, none, still, h, guess, accuracy)
        if step.status != SETTLED:
            return step.status, center, generators, guess
        count = generators.shape[1]
        joined = np.zeros((center.size, count + step.errors.shape[1]))
        place(joined, 0, 0, step.mapped, 1.0)
        place(joined, 0, count, step.errors, 1.0)
        center, generators, guess = step.center, girard(joined, most), step.error
    return SETTLED, center, generators, guess
