"""The part of a polynomial zonotope in which some coordinates lie within bounds. Rounding is enclosed.

Two things shrink the set. A factor is narrowed to the values that the bounds leave it. And where a polynomial
is zero on all points that count, any multiple of it may be subtracted from any coordinate.
"""

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.monomials import Exponents, evaluate_monomials
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import change_variable, fresh_ids

WORTH_NARROWING = 0.9  # a factor that keeps more of its range is left as it is
MOST_NARROWINGS = 8  # rounds. They converge like Newton's method, unless other factors stop them
NEGLIGIBLE = 1e-9  # of a coordinate's spread: smaller terms become errors
MOST_TERMS = 2000
MOST_DIVISIONS = 20  # each lowers the pivot's degree by one, and a step's time has at most about this degree
PATIENCE = 3  # divisions, which must halve what is left in the pivot
MOST_PRODUCTS = 40_000  # in one of them
MOST_FITTED = 80  # leading terms, whose monomials a fitted multiplier has
SETTLED = 1e-5  # of a coordinate's spread: with less left in the pivot, it counts as eliminated
MOSTLY_GONE = 1e-2  # likewise: with less left, no other way is tried
MOST_GROWTH = 2  # likewise: about what the pivot's own range allows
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


def halves(shape: PolyZonotope, row: int) -> list[PolyZonotope]:
    """Outer: the set, halved in the factor that moves a coordinate most. Just the set, if none does."""
    effects = (shape.exponents > 0) @ np.abs(shape.dependent[row])
    if not effects.any():
        return [shape]
    return [_restricted(shape, shape.ids[effects.argmax()], least, least + 1) for least in (-1.0, 0.0)]


def section(shape: PolyZonotope, row: int, lo: float, hi: float, preferred: int | None) -> PolyZonotope:
    """Outer: the points whose coordinate `row` lies from `lo` to `hi`, with that as a factor of its own.

    It takes the place of a pivot: the `preferred` factor, or else the one that moves the coordinate most.
    More coordinates may follow, which are at most 0 on the points that count. If no pivot helps, the set is
    returned as it is.
    """
    slopes, before = np.abs(_linear_terms(shape)[row]), _spread(shape)
    usable = np.flatnonzero(DIVERGED * slopes > before[row])
    own, steepest = (
        usable[shape.ids[usable] == preferred],
        usable[slopes[usable] == slopes.max(initial=0)][:1],
    )
    ways = [(_divided, pivot) for pivot in own]
    ways += [(_fitted, pivot) for pivot in np.flatnonzero(shape.ids == preferred)]
    ways += [(_divided, pivot) for pivot in steepest if pivot not in own]
    best, least_growth = shape, 1.0
    for way, pivot in ways:
        if (cut := way(shape, row, lo, hi, int(pivot))) is None:
            continue
        scale = before + NEGLIGIBLE * np.abs(shape.center) + UNDERFLOW
        growth = _spread(cut)[: shape.dim] / scale
        left = np.abs(cut.dependent[: shape.dim]) @ cut.exponents[cut.ids == shape.ids[pivot]].any(axis=0)
        if growth.max() <= MOST_GROWTH and (left <= MOSTLY_GONE * scale).all():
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


class _Remainder:
    """A set, less multiples of the polynomial that is 0 where a coordinate equals a new factor from lo to hi.

    Attributes:
        rest: The set, without its own errors, which keep their correlation apart from it.
        zero: That polynomial's coefficients, for the monomials `powers`.
    """

    def __init__(self, shape: PolyZonotope, row: int, lo: float, hi: float) -> None:
        middle = lo / 2 + hi / 2
        radius = max(hi - middle, middle - lo) * SLACK + UNDERFLOW
        self.ids = np.append(shape.ids, fresh_ids(1))
        exponents = np.pad(shape.exponents, ((0, 1), (0, 2)))  # the last monomials are the new factor, and 1
        exponents[-1, -2] = 1
        terms = np.column_stack([shape.dependent, np.zeros(shape.dim), shape.center])
        zero = np.append(shape.dependent[row], [-radius, shape.center[row] - middle])
        self._errors, self._zero_errors = shape.independent.copy(), shape.independent[row]
        terms[row], self._errors[row] = 0, 0
        terms[row, -2:] = radius, middle

        used = _largest(np.abs(zero) / (NEGLIGIBLE * np.abs(zero).sum()), int(MOST_PRODUCTS**0.5))
        self.zero, self.powers = zero[used], exponents[:, used]
        self._doubt = np.abs(zero) @ ~used + EPS * abs(zero[-1])
        rounding = terms.shape[1] * EPS * np.abs(terms).sum(axis=1)
        self.rest = pruned(
            PolyZonotope(np.zeros(shape.dim), terms, (), exponents, self.ids).compact(), rounding
        )
        self._spread = _spread(self.rest) + np.abs(self._errors).sum(axis=1) + UNDERFLOW

    def exponents(self) -> Exponents:
        """Those of `rest` in all factors. Merging its terms drops the factors that are not used."""
        exponents = np.zeros((len(self.ids), self.rest.dependent.shape[1]), np.int16)
        exponents[np.isin(self.ids, self.rest.ids)] = self.rest.exponents
        return exponents

    def weights(self, terms: Matrix) -> Vector:
        """Each column's largest share of a coordinate's spread."""
        shares: Vector = (np.abs(terms) / self._spread[:, None]).max(axis=0)
        return shares

    def subtract(self, multiplier: Matrix, exponents: Exponents) -> None:
        rest, sizes = self.rest, np.abs(self.zero)
        is_notable = np.outer(self.weights(multiplier), sizes) > NEGLIGIBLE
        left, right = np.nonzero(is_notable)
        products = multiplier.take(left, axis=1) * self.zero[right]
        raised = exponents.take(left, axis=1) + self.powers.take(right, axis=1)

        is_constant = ~exponents.any(axis=0)
        shifts = np.outer(multiplier @ is_constant, self._zero_errors)
        self._errors = self._errors - shifts
        left_out = self._doubt + ~is_notable @ sizes + ~is_constant * np.abs(self._zero_errors).sum()
        mass = np.abs(np.column_stack([rest.center, rest.dependent, products, self._errors, shifts])).sum(
            axis=1
        )
        errors = np.abs(multiplier) @ left_out + (len(sizes) + 4) * EPS * mass + UNDERFLOW
        terms, monomials = np.hstack([rest.dependent, -products]), np.hstack([self.exponents(), raised])
        self.rest = pruned(
            PolyZonotope(rest.center, terms, rest.independent, monomials, self.ids).compact(), errors
        )

    def shape(self) -> PolyZonotope:
        rest, errors = self.rest, np.hstack([self._errors, self.rest.independent])
        return pruned(PolyZonotope(rest.center, rest.dependent, errors, rest.exponents, rest.ids), 0.0)


def _divided(shape: PolyZonotope, row: int, lo: float, hi: float, pivot: int) -> PolyZonotope | None:
    """By long division in the factor at the place `pivot`. None if that diverges."""
    remainder = _Remainder(_with_limits_of(shape, pivot), row, lo, hi)
    slope = _linear_terms(shape)[row, pivot]
    left = [np.inf] * PATIENCE  # in the pivot, before each division
    for _ in range(MOST_DIVISIONS):
        checkpoint()
        exponents, terms = remainder.exponents(), remainder.rest.dependent
        weights = remainder.weights(terms) * (exponents[pivot] > 0)
        left.append(weights.sum())
        if left[-1] > DIVERGED:
            return None
        if left[-1] < SETTLED or left[-1] > left[-1 - PATIENCE] / 2:
            break
        chosen = _largest(weights / NEGLIGIBLE, MOST_PRODUCTS // len(remainder.zero))
        lowered = exponents[:, chosen]
        lowered[pivot] -= 1
        remainder.subtract(terms[:, chosen] / slope, lowered)
    return remainder.shape()


def _with_limits_of(shape: PolyZonotope, pivot: int) -> PolyZonotope:
    """Exact: with two more coordinates, a - 1 and -a - 1 for the factor a at the place `pivot`."""
    dependent, independent = (
        np.pad(shape.dependent, ((0, 2), (0, 1))),
        np.pad(shape.independent, ((0, 2), (0, 0))),
    )
    dependent[-2:, -1] = 1, -1
    exponents = np.column_stack([shape.exponents, np.arange(len(shape.ids)) == pivot])
    return PolyZonotope([*shape.center, -1, -1], dependent, independent, exponents, shape.ids)


def _fitted(shape: PolyZonotope, row: int, lo: float, hi: float, pivot: int) -> PolyZonotope:
    """By the multiplier with which, at random points, the pivot matters least.

    One exists even where the pivot's slope vanishes, as in a step that takes some states no time.
    """
    remainder = _Remainder(shape, row, lo, hi)
    exponents, terms = remainder.exponents(), remainder.rest.dependent
    leading = exponents[:, _largest(remainder.weights(terms) / NEGLIGIBLE, MOST_FITTED)]
    lowered = leading - (leading > 0) * (np.arange(len(leading)) == pivot)[:, None]
    basis = np.unique(np.hstack([np.zeros((len(leading), 1)), leading, lowered]).astype(np.int16), axis=1)

    first = np.cos(np.random.default_rng(0).uniform(0, np.pi, (len(basis), 4 * basis.shape[1])))
    second = first.copy()
    second[pivot] = first[pivot, ::-1]

    def at(points: Matrix) -> Matrix:
        zero = remainder.zero @ evaluate_monomials(remainder.powers.copy(), points)
        return np.vstack(
            [terms @ evaluate_monomials(exponents, points), evaluate_monomials(basis.copy(), points) * zero]
        )

    changes, effects = np.split(at(first) - at(second), [shape.dim])
    remainder.subtract(np.linalg.lstsq(effects.T, changes.T, rcond=SETTLED)[0].T.astype(float), basis)
    return remainder.shape()
