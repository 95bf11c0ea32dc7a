"""Outer sets as the paper's program encloses them: with one time step and one zonotope order."""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import Stop
from reachlib.kernels.boundary_batches import CUTTING
from reachlib.kernels.linearized_step import SETTLED, Accuracy
from reachlib.kernels.reduced_flow import reduced_flow
from reachlib.methods.boundary.pieces import BatchFlow
from reachlib.sets import Zonotope

# The authors' settings for all their examples.
TAYLOR_TERMS = 4
ENLARGEMENT = 0.1
ERROR_ORDER = 20  # of the set that enters the quadratic terms
INTERMEDIATE_ORDER = 50  # of the set that they give

FEWEST_STEPS = 50  # without a time step; the authors' median for the boundary is 26, and 67 for the set
MOST_STEPS = 1_000_000  # of one set in one inner step
FOLD_TOLERANCE = 1e-4  # generators that make up less of the quadratic terms are boxed


class Resolution(NamedTuple):
    """The longest time step, or None for one that suits the dynamics; and generators per dimension."""

    time_step: float | None
    order: int


class FixedFlow:
    """Encloses images under `flow` at one resolution. An automatic time step suits the state `near`."""

    def __init__(self, flow: BatchFlow, resolution: Resolution, near: Vector) -> None:
        size = flow.system.size
        self.flow, self.most = flow, resolution.order * size
        self.steps = _step_count(flow, resolution.time_step, near)
        self.accuracy = Accuracy(
            remainder_order=3,
            taylor_terms=TAYLOR_TERMS,
            linear_tolerance=0.0,
            error_tolerance=0.0,
            enlargement=ENLARGEMENT,
            columns=ERROR_ORDER * size,
            fold_tolerance=FOLD_TOLERANCE,
            pairs=INTERMEDIATE_ORDER * size,
        )
        self.chunk = flow.steps_per_call(min(2 * self.most + 1, self.accuracy.columns))

    def image(self, shape: Zonotope) -> Zonotope:
        """Outer: where the set is at the end, even if cutting it out of another has rounded it."""
        flow, n, size = self.flow, shape.dim, self.flow.system.size
        center = np.append(shape.center, flow.others)
        cutting = CUTTING * (np.abs(shape.center) + np.abs(shape.generators).sum(axis=1))
        generators = np.zeros((size, shape.generators.shape[1] + n))
        generators[:n] = np.hstack([shape.generators, np.diag(cutting)])
        shared = (flow.system.function.tape(3), flow.system.input_center, self.accuracy, self.most)
        h, guess = flow.duration / self.steps, np.zeros(size)
        for done in range(0, self.steps, self.chunk):
            flow.budget.tick()
            steps = min(self.chunk, self.steps - done)
            status, center, generators, guess = reduced_flow(*shared, h, steps, center, generators, guess)
            if status != SETTLED:
                raise flow.failure(status, "try shorter steps, higher orders or a smaller initial set")
        return Zonotope(center[:n], generators[:n, generators[:n].any(axis=0)])


def _step_count(flow: BatchFlow, time_step: float | None, near: Vector) -> int:
    """The fewest equal steps that are no longer than `time_step`, but for the rounding of their quotient."""
    if time_step is None:
        return max(FEWEST_STEPS, flow.first_steps(near))
    quotient = flow.duration / time_step
    if quotient > MOST_STEPS:
        cause = f"time steps of {time_step:g} pass the limit of {MOST_STEPS} in one inner step"
        raise Stop(cause, "Take longer time steps, or a shorter `step`.", final=True)
    return max(math.ceil(quotient * (1 - 1e-9)), 1)
