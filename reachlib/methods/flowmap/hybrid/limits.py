"""Shrinking a region to where its limits may hold. To forget a limit loses no state."""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.constraints import feasible_box
from reachlib.methods.flowmap.hybrid.algebra import (
    boxed,
    embedded,
    mapped,
    probes,
    projected,
    restricted,
    rows,
    scattered,
    top_degree,
    trimmed,
    values_at,
)
from reachlib.methods.flowmap.hybrid.formulas import Formulas, box_of
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets.factors import fresh_ids

SEARCH_WORK = 10_000  # coefficients in all boxes of one search: about a millisecond
FEWEST_HALVINGS, MOST_HALVINGS = 6, 48
SEARCH_ACCURACY = 1e-5  # of a limit's range: smaller terms count as errors, which saves most of them
WORTH_NARROWING = 1e-3  # of a factor's range; for less it keeps its identifier
NEGLIGIBLE = 2e-3  # of its range: a limit that is exceeded by no more rules out next to nothing
ERRORS_MATTER = 0.2  # of a width
MOST_GROWTH = 1.05  # of a row's errors, as they are split into a factor and a rest
MOST_ERROR_FACTORS = 8  # in all; among more, a limit cuts next to nothing off any one
MOST_LIMITS = 8  # the oldest go first


def feasible(limits: TaylorModel) -> Matrix | None:
    """The lower and upper ends of a box of the factors in which all rows may be at most 0; None if none."""
    limits = trimmed(limits, SEARCH_ACCURACY)
    if limits.ids.size and not limits.degree:
        limits = limits.with_degree(1)
    halvings = min(max(SEARCH_WORK // limits.polynomial.shape[1], FEWEST_HALVINGS), MOST_HALVINGS)
    found, box = feasible_box(limits.polynomial, limits.error_radius, limits.monomials, halvings)
    return box if found else None


def worthwhile_box(limits: TaylorModel) -> Matrix | None:
    """Like `feasible`, but with the whole of each side that would hardly shrink."""
    if (box := feasible(limits)) is not None:
        box[:, box[1] - box[0] > 2 * (1 - WORTH_NARROWING)] = [[-1.0], [1.0]]
    return box


def as_limits(region: TaylorModel, size: int, equations: int = 0) -> TaylorModel:
    """The rows after the first `size`, and once more the last `equations` of them, negated."""
    polynomial, errors, last = region.polynomial, region.error_radius, len(region.polynomial) - equations
    both = np.concatenate([polynomial[size:], -polynomial[last:]])
    return boxed(both, np.concatenate([errors[size:], errors[last:]]), region.ids)


def with_last_negated(region: TaylorModel) -> TaylorModel:
    return mapped(region, np.diag([1.0] * (len(region.polynomial) - 1) + [-1.0]))


def contracted(region: TaylorModel, size: int, equations: int = 0) -> TaylorModel | None:
    """The region in a box where its limits may hold, without idle ones; None if it is empty.

    The last `equations` rows are 0, and stay.
    """
    count = len(region.polynomial)
    if count == size:
        return region
    if (box := worthwhile_box(as_limits(region, size, equations))) is None:
        return None
    return latest_limits(restricted(region, *box), size, equations)


def latest_limits(region: TaylorModel, size: int, equations: int = 0) -> TaylorModel:
    """Without the limits that some points show to be idle, and without the oldest of many."""
    count, factors = len(region.polynomial), len(region.ids)
    if count == size + equations:
        return region
    extremes = np.sign(region.polynomial[size:, 1 : 1 + factors])
    points = np.vstack([probes(factors), extremes, scattered(factors)])
    values = values_at(region, points)
    useful = values.max(axis=0) - region.error_radius > NEGLIGIBLE * np.ptp(values, axis=0)
    kept = [row for row in range(size, count - equations) if useful[row]][-MOST_LIMITS:]
    if len(kept) + size + equations == count:
        return region
    return rows(region, [*range(size), *kept, *range(count - equations, count)])


def with_error_factors(region: TaylorModel, size: int) -> TaylorModel:
    """A limit cannot cut errors, such as the inputs' effect. Where they fill one, they become a factor.

    That factor λ is defined by the equation λ·Σ|e| = e·β, any multiple of which may be added to a row.
    """
    for row in range(size, len(region.polynomial)):
        errors, radii = region.errors, region.error_radius
        if not radii[row] > ERRORS_MATTER * region.size_from(1)[row] or len(region.ids) >= MOST_ERROR_FACTORS:
            continue
        gains = errors @ (errors[row] / radii[row]) / (errors[row] @ (errors[row] / radii[row]))
        rest = np.abs(errors - np.outer(gains, errors[row])).sum(axis=1)
        gains[~(rest + np.abs(gains) * radii[row] <= MOST_GROWTH * radii)] = 0.0
        if not (np.abs(gains) * radii[row] > ERRORS_MATTER * (region.size_from(1) + radii))[:size].any():
            continue
        ids, count = np.append(region.ids, fresh_ids(1)), len(errors)
        region = embedded(region, ids, min(region.degree, top_degree(len(ids))))
        definition = rows(region, [*range(count), row])
        definition.polynomial[-1] = 0.0
        definition.polynomial[-1, len(ids)] = -definition.error_radius[-1]
        region = projected(definition, gains)
    return region


def limited(region: TaylorModel, conditions: Formulas) -> TaylorModel:
    """The region with those outputs as limits that may exceed 0 on it."""
    if not conditions.function.outputs:
        return region
    open_ones = np.flatnonzero(conditions.bounds(box_of(conditions.system, region))[1] > 0)
    if not open_ones.size:
        return region
    count = len(region.polynomial)
    return rows(conditions.appended(region), [*range(count), *(count + open_ones)])
