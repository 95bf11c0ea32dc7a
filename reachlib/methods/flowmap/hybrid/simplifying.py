"""Keeping a region small over many jumps, each of which may raise its degree and add a factor."""

import numpy as np

from reachlib.kernels.dense_polynomials import excursion
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.methods.flowmap.hybrid.algebra import embedded, magnitude, top_degree, trimmed
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets.factors import fresh_ids

MOST_FACTORS = 40  # the degree is 2 by then, and a step takes milliseconds
NEGLIGIBLE = 1e-7  # of every row's width: such a factor becomes an error


def simplified(region: TaylorModel, size: int, accuracy: float, share: float) -> TaylorModel:
    """Outer. `share` is that of the run since the last jump, and so of the errors that may be added."""
    region = trimmed(region, accuracy * share / 4)
    sizes = np.abs(region.polynomial[:, 1:])
    widths = sizes.sum(axis=1) + region.error_radius + 1e4 * EPS * magnitude(region) + NOTHING
    shares = (region.monomials.exponents[:, 1:] > 0) @ (sizes / widths[:, None]).T
    is_lone = np.delete(shares, size - 1, axis=1).max(axis=1, initial=0.0) <= accuracy
    if is_lone.sum() > 1 and (merged := _with_one_delay(region, size - 1, is_lone, accuracy)):
        return merged
    influence = shares.max(axis=1, initial=0.0)
    count = min((influence > NEGLIGIBLE).sum(), MOST_FACTORS)
    kept = np.sort(np.argsort(-influence, kind="stable")[:count])
    return embedded(region, region.ids[kept], min(region.degree, top_degree(count)))


def _with_one_delay(
    region: TaylorModel, clock: int, is_lone: np.ndarray, accuracy: float
) -> TaylorModel | None:
    """Factors that only delay a trajectory become one. None if that would untie it from the others."""
    exponents, row = region.monomials.exponents, region.polynomial[clock]
    has_lone, has_other = exponents[is_lone].any(axis=0), exponents[~is_lone].any(axis=0)
    delay = np.where(has_lone & ~has_other, row, 0.0)
    if np.abs(row[has_lone & has_other]).sum() > accuracy * np.abs(delay).sum():
        return None
    below, above = excursion(delay, region.monomials.even)
    rest = region.polynomial.copy()
    rest[clock] -= delay
    rounding = 4 * EPS * magnitude(region)[clock] * (np.arange(len(rest)) == clock)
    ids = np.append(region.ids[~is_lone], fresh_ids(1))
    merged = embedded(region.moved(rest, region.frame), ids, region.degree).widened(rounding)
    merged.polynomial[clock, 0] += (above - below) / 2
    merged.polynomial[clock, len(ids)] = (above + below) / 2
    return merged
