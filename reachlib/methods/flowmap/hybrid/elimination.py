"""The part of a region on which an equation holds. The equation is the region's last row."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.constraints import composed
from reachlib.kernels.dense_polynomials import Basis, basis
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.methods.flowmap.hybrid.algebra import (
    assembled,
    boxed,
    embedded,
    halves,
    largest_columns,
    magnitude,
    places,
    projected,
    rows,
    stacked,
    top_degree,
)
from reachlib.methods.flowmap.hybrid.limits import as_limits, contracted
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model.formulas.effort import checkpoint

MOST_CELLS = 8  # each is followed on its own from then on
BLURRED = 2.0  # times its whole width: the equation's errors would make a row wider than that
USABLE = 0.25  # of a width: a trade that adds more errors is worse than none
MOST_HALVED_FACTORS = 6  # beyond, so few halvings make no difference
FURTHEST_ROOT = 3.0  # times a factor's range; further out, the polynomials say nothing of the set
ROUNDING = 1e-10  # of a row's size: what the products of a substitution may add, however thin the region
NEWTON_STEPS = 7  # each doubles the degree to which the root is right, once its constant term is
REWEIGHTINGS = 6  # of least squares, toward least absolute sums
WORTH_CUTTING = 0.9  # of a row's width; a cut that leaves more only mixes the equation's errors in


class _Cell(NamedTuple):
    """A part of a region, what it becomes if a factor can be traded, and the factor to halve if that pays."""

    region: TaylorModel
    solved: TaylorModel | None
    to_halve: int | None

    @classmethod
    def of(cls, near: TaylorModel, size: int, tolerance: float) -> "_Cell":
        checkpoint()
        solved, added = _solved(near, size) or (None, np.full(size, np.inf))
        widths, added = near.size_from(1), added[:size]
        allowed = tolerance * widths + near.error_radius / 2 + ROUNDING * magnitude(near)
        if (
            solved
            and (solved.error_radius[:size] > BLURRED * (widths + allowed + near.error_radius)[:size]).any()
        ):
            solved, added = None, np.full(size, np.inf)
        if solved:  # the equation's own errors have moved into the other rows
            allowed[:size] += (solved.error_radius[:size] - added) / 2
        curved = 1 + len(near.ids)
        bending = near.monomials.exponents[:, curved:] @ np.abs(near.polynomial[-1, curved:])
        may_gain = (
            len(near.ids) <= MOST_HALVED_FACTORS and bending.sum() > allowed[-1] / 10 + near.error_radius[-1]
        )
        is_usable = (added <= (USABLE * widths + allowed)[:size]).all()
        to_halve = int(bending.argmax()) if may_gain and (added > allowed[:size]).any() else None
        return cls(near, solved if is_usable else None, to_halve)


def on_surface(region: TaylorModel, size: int, tolerance: float, most: int = MOST_CELLS) -> list[TaylorModel]:
    """Regions that hold that part. Each has traded a factor for the equation, or else keeps it as limits."""

    def cells_of(*parts: TaylorModel) -> list[_Cell]:
        return [_Cell.of(near, size, tolerance) for part in parts if (near := contracted(part, size, 1))]

    cells = whole = cells_of(region)
    for _ in range(2 * most):
        wanting = [cell for cell in cells if cell.to_halve is not None]
        if not wanting or len(cells) >= most:
            break
        worst = min(wanting, key=lambda cell: cell.solved is not None)  # among equals, the oldest is largest
        cells = [cell for cell in cells if cell is not worst] + cells_of(
            *halves(worst.region, worst.to_halve or 0)
        )
    if len(cells) > 1 and not any(cell.solved for cell in cells):
        cells = whole
    found = [
        solved or stacked(cut(near), as_limits(near, len(near.polynomial) - 1, 1))
        for near, solved, _ in cells
    ]
    return [inside for region in found if (inside := contracted(region, size))]


def _solved(region: TaylorModel, size: int) -> tuple[TaylorModel, Vector] | None:
    """Without a factor in which the equation is monotone; and the new errors.

    The equation's errors move the set along that factor, so the one that moves it least is tried
    first, and then the steepest.
    """
    slopes = np.abs(region.polynomial[:, 1 : 1 + len(region.ids)])
    is_monotone = 2 * slopes[-1] > region.monomials.exponents @ np.abs(region.polynomial[-1])
    is_steep = FURTHEST_ROOT * slopes[-1] > slopes[-1].sum() - slopes[-1]
    moves = (slopes[:size] / (slopes[:size].sum(axis=1, keepdims=True) + NOTHING)).sum(axis=0) / slopes[-1]
    ranked = [factor for factor in np.argsort(moves).tolist() if is_monotone[factor] and is_steep[factor]]
    tried = dict.fromkeys([*ranked[:1], *sorted(ranked, key=lambda factor: -slopes[-1, factor])[:1]])
    return next(filter(None, (_without(region, factor) for factor in tried)), None)


def _without(region: TaylorModel, factor: int) -> tuple[TaylorModel, Vector] | None:
    slopes = region.polynomial[:, 1 + factor]
    level = projected_with_equation(region, slopes[:-1] / slopes[-1])  # now no row is steep in that factor

    # As polynomials in that factor, whose coefficients are polynomials in the others.
    ids, others = np.delete(region.ids, factor), np.delete(region.monomials.exponents, factor, axis=0)
    degree = max(top_degree(len(ids)), region.degree) if len(ids) else 0
    monomials, powers = basis(len(ids), degree), region.monomials.exponents[factor]
    terms = np.zeros((region.degree + 1, len(slopes), monomials.starts[-1]))
    terms[powers, :, places(others, ids, ids, degree)] = level.polynomial.T
    derived = terms[1:] * np.arange(1, len(terms))[:, None, None]

    root = _root(terms[:, -1], derived[:, -1], monomials)
    reach = max(np.abs(root).sum() * SLACK, 1.0)  # the factor's true value and the root are both within this
    steepest = reach ** np.arange(len(derived)) @ np.abs(derived[:, -1]).sum(axis=1)
    least = 2 * abs(slopes[-1]) - steepest * SLACK
    if not (reach <= FURTHEST_ROOT and least > 0):
        return None
    values, lost = composed(terms, root, monomials)
    miss = (np.abs(values[-1]).sum() + lost[-1] + level.error_radius[-1]) / least  # of the root
    # Each term of the slope moves all rows at once. The largest keep that direction.
    moves = np.hstack(list(derived[:, :-1] * (reach ** np.arange(len(derived)) * miss)[:, None, None]))
    sizes = np.abs(moves).sum(axis=1)
    kept, rest = largest_columns(moves, len(sizes))
    box = lost[:-1] + rest + (len(derived) + 4) * EPS * sizes
    ends = np.array([root, -root])
    ends[:, 0] -= 1
    within = boxed(ends, np.full(2, miss + 4 * EPS * reach), ids)
    return stacked(assembled(values[:-1], np.hstack([level.errors[:-1], kept]), box, ids), within), lost[
        :-1
    ] + sizes


def projected_with_equation(region: TaylorModel, gains: Vector) -> TaylorModel:
    count = len(region.polynomial)
    return projected(rows(region, [*range(count), count - 1]), np.append(gains, 0.0))


def _root(terms: np.ndarray, derived: np.ndarray, monomials: Basis) -> Vector:
    """A polynomial near the root of Σ terms[k]·z^k, by Newton's method. Nothing rests on its accuracy."""

    def times(first: Vector, second: Vector) -> Vector:
        return composed(np.array([[0 * first], [first]]), second, monomials)[0].ravel()

    both = np.zeros((len(terms), 2, terms.shape[1]))
    both[:, 0], both[:-1, 1] = terms, derived
    root, inverse = np.zeros(terms.shape[1]), np.zeros(terms.shape[1])
    for _ in range(NEWTON_STEPS):
        powers = root[0] ** np.arange(len(terms))
        value, slope = powers @ both[:, :, 0]
        root[0], inverse[0] = np.clip(root[0] - value / slope, -FURTHEST_ROOT, FURTHEST_ROOT), 1 / slope
    best, least = root, np.inf
    for _ in range(NEWTON_STEPS):
        value, slope = composed(both, root, monomials)[0]
        if (residual := np.abs(value).sum()) < least:
            best, least = root, residual
        if not residual > 100 * EPS * abs(slope[0]):
            break
        inverse = 2 * inverse - times(inverse, times(slope, inverse))
        root = root - times(value, inverse)
    return best


def cut(region: TaylorModel) -> TaylorModel:
    """The other rows, each less a multiple of the equation. Any multiplier is sound; ours is affine."""
    factors = len(region.ids)
    region = embedded(region, region.ids, max(region.degree, min(2, top_degree(factors))))
    polynomial, errors, raised = region.polynomial, region.errors, region.monomials.raised
    size, shared, low = polynomial.shape[1], errors.shape[1], len(raised)

    # The equation times 1 and times each factor: coefficients, error generators, and errors of its own.
    multiples = np.zeros((1 + factors, size + shared + factors))
    multiples[0, : size + shared] = np.append(polynomial[-1], errors[-1])
    multiples[1 + np.arange(factors), raised] = polynomial[-1, :low, None]
    overflow = (np.abs(polynomial[-1, low:]).sum() + region.error_radius[-1]) * SLACK
    multiples[1:, size + shared :] = overflow * np.eye(factors)
    before = np.hstack([polynomial[:-1], errors[:-1], np.zeros((len(errors) - 1, factors))])
    gains = _least_sums(multiples[:, 1:], before[:, 1:])
    widths = [np.abs(rest[:, 1:]).sum(axis=1) for rest in (before, before - gains @ multiples)]
    gains[~(widths[1] < WORTH_CUTTING * widths[0])] = 0.0
    after = before - gains @ multiples
    rounding = (factors + 3) * EPS * (np.abs(gains) @ np.abs(multiples) + np.abs(before)).sum(axis=1)
    box = np.abs(after[:, size + shared :]).sum(axis=1) + rounding * gains.any(axis=1)
    return assembled(after[:, :size], after[:, size : size + shared], box, region.ids)


def _least_sums(multiples: Matrix, targets: Matrix) -> Matrix:
    """For each target, gains for which the absolute sum of target - gains·multiples is small."""
    unit, gains = np.abs(multiples).max(initial=0.0) + NOTHING, np.zeros((len(targets), len(multiples)))
    used = multiples.any(axis=0)
    multiples = multiples[:, used] / unit
    for row, target in enumerate(targets[:, used]):
        weights = np.ones(len(target))
        for _ in range(REWEIGHTINGS if target.any() else 0):
            normal = (multiples * weights) @ multiples.T
            normal += 1e-12 * np.trace(normal) * np.eye(len(normal))
            gains[row] = np.linalg.solve(normal, multiples @ (weights * target))
            rests = np.abs(target - gains[row] @ multiples) / np.abs(target).max()
            weights = 1 / np.maximum(rests, 1e-3 * rests.mean() + EPS)
    return np.asarray(gains / unit)
