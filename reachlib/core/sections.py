"""The part of a polynomial zonotope in which some coordinates lie within bounds. Rounding is enclosed.

Two things shrink the set. A factor is narrowed to the values that the bounds leave it. And where a polynomial
is zero on all points that count, any multiple of it may be subtracted from any coordinate.
"""

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import change_variable, fresh_ids

WORTH_NARROWING = 0.9  # a factor that keeps more of its range is left as it is
MOST_NARROWINGS = 8  # rounds. They converge like Newton's method, unless other factors stop them
NEGLIGIBLE = 1e-9  # of a coordinate's spread: smaller terms become errors
MOST_TERMS = 2000
MOST_DIVISIONS = 20  # each lowers the pivot's degree by one, and a step's time has at most about this degree
MOST_PRODUCTS = 40_000  # in one of them
SETTLED = 1e-5  # of a coordinate's spread: with less left in the pivot, it counts as eliminated
DIVERGED = 1e3  # times that spread: the pivot's series is used beyond its reach


def narrowed_to(shape: PolyZonotope, lo: Vector, hi: Vector) -> PolyZonotope | None:
    """Outer: the points in a box, whose sides may be infinite. None if there provably are none.

    A factor of the start set that is narrowed gets a fresh identifier.
    """
    rows = np.flatnonzero(np.isfinite(lo) | np.isfinite(hi))
    for _ in range(MOST_NARROWINGS):
        bounded = shape.project(rows)
        box = bounded.bounding_box(bounds="interval")
        if (box.lo > hi[rows]).any() or (box.hi < lo[rows]).any():
            return None
        least, most = _factor_ranges(bounded, hi[rows] - box.lo, box.hi - lo[rows])
        if (least > most).any():
            return None
        worthwhile = np.flatnonzero(most - least < 2 * WORTH_NARROWING)
        if not len(worthwhile):
            break
        for place, factor in zip(worthwhile, shape.ids[worthwhile], strict=True):
            shape = _restricted(shape, factor, least[place], most[place])
    return shape


def section(shape: PolyZonotope, row: int, lo: float, hi: float, preferred: int | None) -> PolyZonotope:
    """Outer: the points whose coordinate `row` lies from `lo` to `hi`, with that as a factor of its own.

    It takes the place of a pivot: the `preferred` factor, or else the one that moves the coordinate most. Two
    more coordinates, at most 0 on the points that count, then keep the pivot within its range. If no pivot
    helps, the set is returned as it is.
    """
    slopes = np.abs(_linear_terms(shape)[row])
    usable = np.flatnonzero(DIVERGED * slopes > _spread(shape)[row])
    pivots = [*usable[shape.ids[usable] == preferred], *usable[slopes[usable] == slopes.max(initial=0)][:1]]
    before = _spread(shape) + UNDERFLOW
    best, least_growth = shape, 1.0
    for pivot in dict.fromkeys(pivots):
        if (cut := _eliminated(shape, row, lo, hi, int(pivot))) is None:
            continue
        growth = _spread(cut)[: shape.dim] / (before + NEGLIGIBLE * np.abs(shape.center))
        if growth.max() <= 2:  # about what the pivot's own range allows
            return cut
        if growth.mean() < least_growth:
            best, least_growth = cut, float(growth.mean())
    return best


def pruned(
    shape: PolyZonotope, errors: Vector | float, negligible: Vector | None = None, most: int = MOST_TERMS
) -> PolyZonotope:
    """Outer: the set widened by `errors`, without its negligible terms, and with one error per axis."""
    sizes = np.abs(shape.dependent)
    negligible = NEGLIGIBLE * sizes.sum(axis=1) if negligible is None else negligible
    with np.errstate(over="ignore"):
        kept = _largest((sizes / (negligible[:, None] + UNDERFLOW)).max(axis=0), most)
    oblique = np.count_nonzero(shape.independent, axis=0) > 1
    radius = (errors + sizes @ ~kept + np.abs(shape.independent) @ ~oblique) * SLACK
    independent = np.hstack([shape.independent[:, oblique], np.diag(radius)[:, radius > 0]])
    return PolyZonotope(
        shape.center, shape.dependent[:, kept], independent, shape.exponents[:, kept], shape.ids
    )


def _largest(weights: Vector, count: int) -> NDArray[np.bool_]:
    """Which weights exceed 1, and are among the `count` largest."""
    return weights > (max(np.partition(weights, -count - 1)[-count - 1], 1) if len(weights) > count else 1)


def _spread(shape: PolyZonotope) -> Vector:
    total: Vector = np.abs(shape.dependent).sum(axis=1) + np.abs(shape.independent).sum(axis=1)
    return total


def _linear_terms(shape: PolyZonotope) -> Matrix:
    """Exact: for each coordinate and factor, the coefficient of one monomial that is just that factor."""
    factors, columns = np.nonzero(shape.exponents * (shape.exponents.sum(axis=0) == 1))
    terms = np.zeros((shape.dim, len(shape.ids)))
    terms[:, factors] = shape.dependent[:, columns]
    return terms


def _factor_ranges(shape: PolyZonotope, room_above: Vector, room_below: Vector) -> tuple[Vector, Vector]:
    """The ranges of the factors, if each coordinate may rise only so far above its termwise lower bound, and
    fall only so far below its upper one. A linear term alone must not use up more than that.
    """
    slopes = _linear_terms(shape)
    with np.errstate(divide="ignore", over="ignore"):
        rise, fall = (
            (room[:, None] + UNDERFLOW) / np.abs(slopes) * SLACK + 4 * EPS
            for room in (room_above, room_below)
        )
    from_bottom, from_top = np.where(slopes > 0, rise, fall), np.where(slopes > 0, fall, rise)
    return 1 - from_top.min(axis=0, initial=2), from_bottom.min(axis=0, initial=2) - 1


def _restricted(shape: PolyZonotope, factor: int, least: float, most: float) -> PolyZonotope:
    """Outer: the points with a factor in a range, which it is rescaled to span."""
    place = np.flatnonzero(shape.ids == factor)
    if not len(place):  # its terms have become errors
        return shape
    middle, radius = float(least + most) / 2, float(most - least) / 2 + 2 * EPS
    dependent, exponents = change_variable(shape.dependent, shape.exponents, int(place[0]), middle, radius)
    ids = np.where(shape.ids == factor, fresh_ids(1), shape.ids) if factor < 0 else shape.ids
    operations = shape.dependent.shape[1] + 2 * int(shape.exponents[place].max(initial=0)) + 8
    rounding = operations * EPS * (np.abs(shape.center) + np.abs(shape.dependent).sum(axis=1)) + UNDERFLOW
    return pruned(
        PolyZonotope(shape.center, dependent, shape.independent, exponents, ids).compact(), rounding
    )


def _eliminated(shape: PolyZonotope, row: int, lo: float, hi: float, pivot: int) -> PolyZonotope | None:
    """The `section`, by long division in the factor at the place `pivot`. None if that diverges."""
    middle = lo / 2 + hi / 2
    radius = max(hi - middle, middle - lo) * SLACK + UNDERFLOW
    slope, ids = _linear_terms(shape)[row, pivot], np.append(shape.ids, fresh_ids(1))

    # The last three monomials are the pivot, the new factor, and 1. The last two rows are the pivot's limits.
    exponents = np.pad(shape.exponents, ((0, 1), (0, 3)))
    exponents[pivot, -3] = exponents[-1, -2] = 1
    terms, independent = (
        np.pad(shape.dependent, ((0, 2), (0, 3))),
        np.pad(shape.independent, ((0, 2), (0, 0))),
    )
    terms[:, -1], terms[-2:, -3] = [*shape.center, -1, -1], [1, -1]
    zero, zero_errors = terms[row].copy(), independent[row].copy()  # their sum vanishes where points count
    zero[-2:] = -radius, shape.center[row] - middle
    terms[row], independent[row] = 0, 0
    terms[row, -2:] = radius, middle

    used = _largest(np.abs(zero / (NEGLIGIBLE * slope)), int(MOST_PRODUCTS**0.5))
    doubt = np.abs(zero) @ ~used + EPS * abs(zero[-1])
    divisor, powers = zero[used], exponents[:, used]
    rounding = terms.shape[1] * EPS * np.abs(terms).sum(axis=1)
    rest = pruned(PolyZonotope(np.zeros(len(terms)), terms, (), exponents, ids).compact(), rounding)
    spread = _spread(rest) + np.abs(independent).sum(axis=1) + UNDERFLOW
    for _ in range(MOST_DIVISIONS):
        exponents = np.zeros((len(ids), rest.dependent.shape[1]), np.int16)
        exponents[np.isin(ids, rest.ids)] = rest.exponents  # merging drops the factors that are not used
        weights = (np.abs(rest.dependent) / spread[:, None]).max(axis=0) * (exponents[pivot] > 0)
        if weights.sum() < SETTLED:
            break
        if weights.sum() > DIVERGED:
            return None
        chosen = _largest(weights / NEGLIGIBLE, MOST_PRODUCTS // len(divisor))
        multiplier, lowered = rest.dependent[:, chosen] / slope, exponents[:, chosen]
        lowered[pivot] -= 1
        is_notable = np.outer(weights[chosen], np.abs(divisor / slope)) > NEGLIGIBLE
        left, right = np.nonzero(is_notable)
        products = multiplier.take(left, axis=1) * divisor[right]
        raised = lowered.take(left, axis=1) + powers.take(right, axis=1)

        # Under a constant multiplier, the set's own errors keep their correlation.
        is_constant = ~lowered.any(axis=0)
        shifts = np.outer(multiplier @ is_constant, zero_errors)
        independent = independent - shifts
        errors = np.abs(multiplier) @ (doubt + ~is_notable @ np.abs(divisor) + ~is_constant * np.abs(zero_errors).sum())
        mass = np.abs(np.column_stack([rest.center, rest.dependent, products, independent, shifts])).sum(
            axis=1
        )
        errors += (len(divisor) + 4) * EPS * mass + UNDERFLOW
        terms, exponents = np.hstack([rest.dependent, -products]), np.hstack([exponents, raised])
        rest = pruned(PolyZonotope(rest.center, terms, rest.independent, exponents, ids).compact(), errors)
    independent = np.hstack([independent, rest.independent])
    return pruned(PolyZonotope(rest.center, rest.dependent, independent, rest.exponents, rest.ids), 0.0)
