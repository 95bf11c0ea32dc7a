"""Parts of a step whose enclosure has a factor for the time. Rounding is enclosed.

A share of the step runs from 0 to 1 as that factor runs from -1 to 1.
"""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.sets import PolyZonotope
from reachlib.simulation.validated.series import restricted

NEGLIGIBLE = 1e-8  # of a coordinate's largest term; smaller ones only slow the range bounds down


def fixed(tube: PolyZonotope, factor: int, share: float) -> PolyZonotope:
    """Outer: the set at one share of the step, which may itself be off by a few units of rounding."""
    then = tube.substitute([factor], [np.clip(2 * share - 1, -1, 1)])
    size = np.abs(tube.center) + np.abs(tube.dependent).sum(axis=1)
    rounding = np.diag(256 * EPS * size)  # of `share`, its powers, and their sums
    independent = np.hstack([then.independent, rounding])
    return PolyZonotope(then.center, then.dependent, independent, then.exponents, then.ids)


def narrowed(tube: PolyZonotope, factor: int, low: float, high: float) -> PolyZonotope:
    """Outer: the set from one share of the step to another. The factor is rescaled to span just those."""
    is_time = tube.ids == factor
    if not is_time.any() or (low == 0 and high == 1):
        return tube
    exponents = np.hstack([np.zeros((len(tube.ids), 1), np.int16), tube.exponents])
    powers = exponents[is_time][0]
    others = np.ascontiguousarray((exponents * ~is_time[:, None]).T)
    keys = others.view(f"V{others.strides[0]}").ravel()  # bytes sort far faster than rows do
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    monomials = exponents[~is_time][:, first]  # the constant one is first
    count = int(powers.max()) + 1

    # For each coordinate and each monomial of the other factors, a polynomial in the time.
    terms: Matrix = np.zeros((tube.dim, monomials.shape[1], count))
    columns = np.column_stack([tube.center, tube.dependent])
    np.add.at(terms, (np.arange(tube.dim)[:, None], which.ravel(), powers), columns)
    rounding = (2 * count + 2) * EPS * np.abs(columns).sum(axis=1) * SLACK + UNDERFLOW
    terms = restricted(terms, low + high - 1, high - low + 4 * EPS).reshape(tube.dim, -1)
    exponents = np.vstack(
        [monomials.repeat(count, axis=1), np.tile(np.arange(count, dtype=np.int16), monomials.shape[1])]
    )

    sizes = np.abs(terms[:, 1:])
    kept = (sizes > NEGLIGIBLE * sizes.max(axis=1, keepdims=True, initial=0)).any(axis=0)
    errors = np.hstack([tube.independent, np.diag((rounding + sizes[:, ~kept].sum(axis=1)) * SLACK)])
    ids = np.append(tube.ids[~is_time], factor)
    return PolyZonotope(terms[:, 0], terms[:, 1:][:, kept], errors, exponents[:, 1:][:, kept], ids)


def with_time(tube: PolyZonotope, factor: int, t_start: float, t_end: float) -> PolyZonotope:
    """Outer: the set with the time as one more coordinate."""
    is_time = tube.ids == factor
    dependent, independent = (np.zeros(np.add(g.shape, 1)) for g in (tube.dependent, tube.independent))
    dependent[:-1, :-1], independent[:-1, :-1] = tube.dependent, tube.independent
    rounding = 4 * EPS * (abs(t_start) + abs(t_end))  # of these sums, and of floats that stand for decimals
    half = (t_end - t_start) / 2
    dependent[-1, -1], independent[-1, -1] = (half, rounding) if is_time.any() else (0, abs(half) + rounding)
    center = np.append(tube.center, t_start + half)
    exponents = np.column_stack([tube.exponents, is_time])
    return PolyZonotope(center, dependent, independent, exponents, tube.ids)
