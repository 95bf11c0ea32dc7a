"""The flow map's choices within a step. They decide how tight it is, never whether it holds."""

import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.compiler import kernel, summing_kernel
from reachlib.kernels.generators import radius
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.kernels.step_proof import Enclosure

FRAME_GROWTH = 0.1  # of the errors over the whole run, that the late orders of a polynomial Jacobian may add
INPUT_GROWTH = 0.2  # the like for intervals under inputs; less costs more steps than it gains


class Target(NamedTuple):
    """For each coordinate, the set's half-width and the error that one step may add."""

    scale: Vector
    allowed: Vector


@kernel
def largest_share(values: Vector, scale: Vector) -> float:
    """Infinite if a value is not a number."""
    largest = 0.0
    for i in range(scale.size):
        largest = max(largest, values[i] / scale[i]) if values[i] < math.inf else math.inf
    return largest


@kernel
def error_share(proof: Enclosure, z: Vector, scale: Vector) -> float:
    """The errors' largest share of a coordinate. Clocks and parameters do not count: nothing strains them."""
    largest = 1e-6 * largest_share(z, scale) + 1e-30  # above the strain that rounding alone makes
    for i in range(z.size):
        if proof.first_strain[i] > 0:
            largest = max(largest, z[i] / scale[i])
    return largest


@kernel
def target_of(proof: Enclosure, accuracy: float, share: float) -> Target:
    """For a step over this share of the run."""
    rad, pushed, size = proof.rad, radius(proof.pushed), radius(proof.mid)
    scale, allowed = np.empty(size.size), np.empty(size.size)
    for i in range(size.size):
        flat = rad[i, 0] < rad[i, 1]  # such a side gains its width in this step
        width = rad[i, 0] + (rad[i, 1] + rad[i, 2] + rad[i, 3] if flat else 0.0)
        scale[i] = width + pushed[i] + 1e-12 * size[i] + NOTHING
        unavoidable = EPS * size[i] + accuracy * pushed[i]  # rounding, and a share of the inputs' effect
        allowed[i] = max(accuracy * share * scale[i], unavoidable)
    return Target(scale, allowed)


@kernel
def overlength(
    proof: Enclosure, target: Target, z: Vector, share: float, tolerance: float, framed: bool
) -> float:
    """By what factor a step over this share of the run is too long."""
    (scale, allowed), order = target, proof.rad.shape[1] - 1
    late = wobble = 0.0
    for i in range(z.size):
        late = max(late, proof.rad[i, order] / allowed[i])  # the remainder, which grows as length^order
        wobble = max(
            wobble, (proof.wobble[i] - proof.first_wobble[i]) / scale[i]
        )  # a shorter step removes it
    wobbly = wobble / (3 * tolerance * (largest_share(radius(proof.pushed), scale) + share))

    carried = error_share(proof, z, scale)
    rounding = 1e-12 * largest_share(z, scale) + 1e-30
    strained = 0.0
    if framed:  # then intervals bound the Jacobian's remainder, and its spread only over the errors
        harmless = FRAME_GROWTH * share * carried
        strained = (largest_share(proof.strains[order], scale) / (harmless + rounding)) ** (1 / order)
    if proof.pushed.size or not framed:
        # The Jacobian's spread should be what the set's size forces, not what intervals add to that.
        forced = largest_share(proof.first_strain, scale)
        added = largest_share(proof.strain, scale) - forced  # of second order in the length, hence the root
        harmless = 0.01 * share * min(carried, tolerance)  # grows the errors by 1 % over the whole run
        if proof.pushed.size:  # then the errors are much of the set, and no later attempt makes them smaller
            forced, harmless = forced / 10, INPUT_GROWTH * share * carried
        strained = max(strained, math.sqrt(max(added, 0.0) / (forced + harmless + rounding)))
    return float(max(late ** (1 / order), strained, wobbly))


@kernel
def time_order(rad: Matrix, allowed: Vector) -> int:
    """The lowest for which the later orders, bounded by `rad`, are within what is allowed."""
    last, order = rad.shape[1] - 1, 1
    for i in range(allowed.size):
        tail = rad[i, last]
        for k in range(last - 1, order, -1):
            tail += rad[i, k]
            if tail > allowed[i]:
                order = k
                break
    return order


@kernel
def jacobian_order(proof: Enclosure, scale: Vector, z: Vector, share: float) -> int:
    """The like order for a polynomial Jacobian."""
    strains, room = proof.strains, FRAME_GROWTH * share * error_share(proof, z, scale)
    order, tail = strains.shape[0] - 2, 0.0
    while order > 1:
        tail += largest_share(strains[order], scale)
        if not tail <= room:
            break
        order -= 1
    return int(order)


@summing_kernel
def truncation(terms: np.ndarray, error: Matrix, allowed: Vector, top: int) -> tuple[float, bool]:
    """A step's error over the one allowed; and whether it is rounding, as the terms from `top` are tiny."""
    excess, rounding = 0.0, True
    for i in range(allowed.size):
        made = low = high = 0.0
        for k in range(1, terms.shape[1]):
            made += error[i, k]
            for c in range(top):
                low += abs(terms[i, k, c])
            for c in range(np.uint64(top), np.uint64(terms.shape[2])):
                high += abs(terms[i, k, c])
        share = made / (allowed[i] + 1e3 * EPS * (low + high))
        excess = max(excess, share) if share < math.inf else math.inf
        rounding &= high < 1e-3 * allowed[i] and made < 1e-9 * (low + abs(terms[i, 0, 0])) + allowed[i]
    return excess, rounding
