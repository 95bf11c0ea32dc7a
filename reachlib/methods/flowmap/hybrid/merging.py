"""Fewer branches: one that holds another takes its place, and near ones become one."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.methods.flowmap.hybrid.algebra import (
    assembled,
    embedded,
    largest_columns,
    magnitude,
    mapped,
    ranges,
    rows,
    top_degree,
)
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.elimination import ROUNDING
from reachlib.sets.factors import fresh_ids

# Without choices, branches are parts of one set, and a merge would fill the gaps between them. So only a
# crowd of this many allows one, for each branch, over a width. With choices they overlap, and multiply.
CROWD, CROWD_OF_CHOICES = 64, 24
SWELLING = 0.1  # of the box around both, that a merge may add: more would outrun a flow's contraction
MOST_TRIES = 4  # of the nearest
MOST_GENERATORS = 12  # for each coordinate, as in a step
CROWD_SHARE = 0.05  # of the crowd's extent, that counts as a width where a branch is flat


def absorb(branch: Branch, others: Sequence[Branch], tolerance: float, has_choices: bool) -> list[Branch]:
    """Let a branch that has just jumped take over from some others that have. Returns those.

    The parts of a split stay apart.
    """
    kin = [other for other in others if other.family is branch.family]
    alike = [other for other in kin if other.sides is None and _kind(other) == _kind(branch)]
    boxes, gone = [np.array(ranges(other.model)) for other in alike], list[Branch]()
    crowding = (1 + len(kin)) / (CROWD_OF_CHOICES if has_choices else CROWD)
    while alike:
        own = np.array(ranges(branch.model))
        distances, reach = (
            _distances(own, np.array(boxes)),
            crowding if crowding > 1 and not gone else tolerance,
        )
        for rank, place in enumerate(np.argsort(distances).tolist()):
            other, box = alike[place], boxes[place]
            is_sibling = has_choices and len(kin) > 1 and other.source is branch.source  # they differ least
            is_near = distances[place] <= reach and rank < MOST_TRIES
            widest = (1 + SWELLING * max(crowding, 1)) * (
                np.maximum(own[1], box[1]) - np.minimum(own[0], box[0])
            )
            if _holds(branch, own, other, box, tolerance):
                break
            if (is_sibling or is_near) and _merge(branch, other, np.inf if is_sibling else widest):
                break
        else:
            break
        _take_over(branch, other)
        gone.append(alike.pop(place))
        boxes.pop(place)
    return gone


def _kind(branch: Branch) -> tuple[object, ...]:
    """Branches of one kind have the same future from the same state."""
    jumps = branch.jumps if branch.system.problem.jump_limit is not None else None
    return (
        branch.system,
        branch.spent,
        jumps,
        branch.now if branch.in_step else None,
        branch.visited,
    )


def _distances(own: Matrix, others: np.ndarray) -> np.ndarray:
    """How far the boxes' ends are apart, in the smaller widths, in the worst coordinate."""
    extent = np.maximum(others[:, 1].max(axis=0), own[1]) - np.minimum(others[:, 0].min(axis=0), own[0])
    widths = np.minimum(others[:, 1] - others[:, 0], own[1] - own[0])
    units = widths + CROWD_SHARE * extent + 1e-9 * np.abs(own).max(axis=0) + NOTHING
    return np.asarray((np.abs(others - own).max(axis=1) / units).max(axis=1))


def _take_over(branch: Branch, other: Branch) -> None:
    """Keep only what is true of both."""
    first, second = branch.arrival, other.arrival
    branch.arrival = first.or_else(second) if first and second else None
    branch.now, branch.jumps = min(branch.now, other.now), max(branch.jumps, other.jumps)
    branch.history = max(branch.history, other.history, key=lambda history: history.idle)._replace(
        last=branch.now
    )
    branch.latest = max(branch.latest, other.latest)
    branch.domain = branch.domain if branch.domain is other.domain else None


def _holds(branch: Branch, box: Matrix, other: Branch, inner: Matrix, tolerance: float) -> bool:
    """Whether a nearly affine branch holds another, once it has been widened by at most that share."""
    model, count = branch.model, len(branch.model.ids)
    allowed = tolerance * (model.size_from(1) + model.error_radius) + ROUNDING * model.size_from(0) + NOTHING
    if (
        branch.limits
        or not count
        or (inner[0] < box[0] - allowed).any()
        or (inner[1] > box[1] + allowed).any()
    ):
        return False
    slopes, offsets = model.polynomial[:, 1 : 1 + count], rows(other.model, slice(None))
    offsets.polynomial[:, 0] -= model.polynomial[:, 0]

    # For each point of the other, factors at which the branch's linear part is near that point.
    inverse = np.linalg.pinv(slopes / allowed[:, None], 1e-9) / allowed
    size = len(slopes)
    both = mapped(offsets, np.vstack([np.eye(size), inverse]))
    misses = magnitude(mapped(both, np.hstack([np.eye(size), -slopes]))) + EPS * magnitude(offsets)
    excess = np.maximum(magnitude(both)[size:] - 1, 0.0)  # the factors are clipped to their range
    misses += model.size_from(min(2, model.degree + 1)) + np.abs(slopes) @ excess
    if not (misses <= allowed).all():
        return False
    # Trajectories that start elsewhere now pass through it, so its factors no longer name the starts.
    branch.hold(assembled(model.polynomial, model.errors, misses, fresh_ids(count)))
    return True


def _merge(branch: Branch, other: Branch, widest: Vector | float) -> bool:
    """(p + q)/2 ± (p - q)/2 holds both; each term of the difference is an error generator [Girard 2005].

    False if that would be wider than `widest`.
    """
    size, count = (
        branch.system.size,
        min(len(b.limits.polynomial) if b.limits else 0 for b in (branch, other)),
    )
    regions = [rows(b.region, [*range(size), *range(-count, 0)]) for b in (branch, other)]
    ids = max((region.ids for region in regions), key=len)
    is_shared = np.array_equal(regions[0].ids, regions[1].ids) and branch.domain is other.domain
    ids, degree = ids if is_shared else fresh_ids(len(ids)), max(region.degree for region in regions)
    first, second = (
        embedded(
            dataclasses.replace(region, ids=ids[: len(region.ids)]), ids, min(degree, top_degree(len(ids)))
        )
        for region in regions
    )
    rounding = EPS * (magnitude(first) + magnitude(second))
    errors = _paired(first.errors, second.errors, first.error_radius + second.error_radius + NOTHING)
    differences = np.hstack([first.polynomial - second.polynomial, errors[0] - errors[1]]) / 2
    generators = np.hstack([(errors[0] + errors[1]) / 2, differences])
    kept, box = largest_columns(generators, MOST_GENERATORS * size)
    merged = assembled((first.polynomial + second.polynomial) / 2, kept, box + rounding, ids)
    lo, hi = ranges(merged)
    if ((hi - lo - ROUNDING * magnitude(merged))[:size] > widest).any():
        return False
    branch.hold(merged)
    return True


def _paired(first: Matrix, second: Matrix, units: Vector) -> tuple[Matrix, Matrix]:
    """The same generators, in an order and with signs that set like beside like. Zeros fill the gaps."""
    products = (first / units[:, None]).T @ (second / units[:, None])
    left, right = np.zeros((2, len(first), first.shape[1] + second.shape[1]))
    left[:, : first.shape[1]], right[:, first.shape[1] :] = first, second
    likeness = np.abs(products)
    for _ in range(min(products.shape)):
        i, j = np.unravel_index(likeness.argmax(), likeness.shape)
        right[:, i], right[:, first.shape[1] + j] = np.copysign(1.0, products[i, j]) * second[:, j], 0.0
        likeness[i], likeness[:, j] = -1.0, -1.0
    return left, right
