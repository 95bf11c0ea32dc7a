"""How long a step may be where a chain of slopes ends; see operations.py. Soundness needs none of this.

The terms past that end are only roughly enclosed, and a step's remainder does not show it.
"""

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.compiler import kernel
from reachlib.kernels.interval_series import Recurrences, box_series
from reachlib.kernels.operations import CHAIN, END, SINC

ROUGH_TERMS = 4  # that are looked at; in a step that they allow, the later ones are smaller


@kernel
def has_chain(program: Recurrences) -> bool:
    """Whether the outputs need the last link of one."""
    found = False
    for row in range(program.plain):
        found |= program.code[row, 0] in (SINC - 1, END - 1)
    return found


@kernel
def chain_excess(program: Recurrences, point: Vector, h: float, allowed: Vector) -> float:
    """By what factor a step from a point is too long, if those terms may add `allowed` to each state."""
    rad, worst = box_series(program, point, point, h, np.int64(CHAIN + ROUGH_TERMS))[2], 0.0
    for i in range(allowed.size):
        early = late = 0.0
        for k in range(1, CHAIN + 1):
            early += rad[i, k]
        for k in range(CHAIN + 1, rad.shape[1]):
            late += rad[i, k]
        if late > worst * (early + allowed[i]):
            worst = late / (early + allowed[i])
    return float(worst ** (1 / CHAIN))
