"""Sparse polynomial zonotopes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.kernels.monomials import (
    Exponents,
    Indices,
    evaluate_monomials,
    merge_monomials,
    select_monomials,
)
from reachlib.kernels.ranges import add_up
from reachlib.sets import checks
from reachlib.sets.bounds import (
    TIGHT,
    Bounds,
    best_factors,
    linear_range,
    projection_error,
    sum_up,
    upper_bound_toward,
    upper_bounds,
)
from reachlib.sets.factors import change_variable, fresh_ids
from reachlib.sets.interval import Interval
from reachlib.sets.reduction.hausdorff import HausdorffBound, boxable
from reachlib.sets.reduction.nearest import Reduction, generator_limit, lengths, parallelotope
from reachlib.sets.zonotope import Zonotope

MAX_CROWDED_GROWTH = 1.1


@dataclass(frozen=True, slots=True, eq=False, init=False)
class PolyZonotope:
    """The points c + Σᵢ (Πₖ aₖ^E[k,i]) G[:,i] + H b, with every aₖ and bⱼ in [-1, 1] (Definition 1).

    Factors aₖ with the same id are the same variable, in whichever set; without `ids` they are all new.
    Entries must be finite. Propositions are those of [Kochdumper, Althoff 2021].
    """

    center: Vector  # c, shape (n,)
    dependent: Matrix  # G, shape (n, h)
    independent: Matrix  # H, shape (n, q)
    exponents: Exponents  # E, shape (p, h)
    ids: Indices  # shape (p,)

    def __init__(
        self,
        center: ArrayLike,
        dependent: ArrayLike = (),
        independent: ArrayLike = (),
        exponents: ArrayLike = (),
        ids: ArrayLike | None = None,
    ) -> None:
        middle = checks.as_vector(center, "center")
        generators = checks.as_generators(dependent, "dependent", len(middle))
        powers = checks.as_exponents(exponents, generators.shape[1])
        checks.freeze(
            self,
            center=middle,
            dependent=generators,
            independent=checks.as_generators(independent, "independent", len(middle)),
            exponents=powers,
            ids=fresh_ids(len(powers)) if ids is None else checks.as_ids(ids, len(powers)),
        )

    @classmethod
    def from_zonotope(cls, zonotope: Zonotope | Interval, ids: ArrayLike | None = None) -> PolyZonotope:
        """Exact: each generator gets a dependent factor of its own (Proposition 3)."""
        z = zonotope.enclosing_zonotope()
        return cls(z.center, z.generators, (), np.eye(z.generators.shape[1], dtype=np.int16), ids)

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.center)

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return sum(
            a.nbytes for a in (self.center, self.dependent, self.independent, self.exponents, self.ids)
        )

    def compact(self) -> PolyZonotope:
        """Exact: merge equal monomials; drop zero generators and unused factors (Proposition 2)."""
        center = self.center.copy()
        dependent, exponents, rows = merge_monomials(center, self.dependent.copy(), self.exponents.copy())
        independent = self.independent.compress(self.independent.any(axis=0), axis=1)
        return _assemble(center, dependent, independent, exponents, self.ids[rows])

    def project(self, indices: ArrayLike) -> PolyZonotope:
        """Exact: the given coordinates, in the given order (Proposition 8)."""
        rows = checks.as_indices(indices, self.dim)
        dependent, independent = self.dependent.take(rows, axis=0), self.independent.take(rows, axis=0)
        return _assemble(self.center[rows], dependent, independent, self.exponents, self.ids)

    def linear_map(self, matrix: ArrayLike) -> PolyZonotope:
        """Exact: the image under a matrix (Proposition 8)."""
        m = checks.as_rows(matrix, "matrix", self.dim)
        return PolyZonotope(
            m @ self.center, m @ self.dependent, m @ self.independent, self.exponents, self.ids
        )

    def translate(self, offset: ArrayLike) -> PolyZonotope:
        """Exact: the set moved by a vector."""
        center = self.center + checks.as_vector(offset, "offset", self.dim)
        return _assemble(center, self.dependent, self.independent, self.exponents, self.ids)

    def substitute(self, ids: ArrayLike, values: ArrayLike) -> PolyZonotope:
        """Exact: the subset in which the given factors have the given values. Absent ids have no effect."""
        names = checks.as_ids(ids)
        numbers = checks.as_vector(values, "values", len(names))
        if (np.abs(numbers) > 1).any():
            raise InputError(f"values of factors must lie in [-1, 1], got {numbers.tolist()}")
        rows, given = np.nonzero(self.ids[:, None] == names)
        dependent = self.dependent * evaluate_monomials(self.exponents[rows], numbers[given, None]).T
        exponents = self.exponents.copy()
        exponents[rows] = 0
        return _assemble(self.center, dependent, self.independent, exponents, self.ids).compact()

    def split(self, id: int) -> tuple[PolyZonotope, PolyZonotope]:
        """Exact: the subsets with a factor in [-1, 0] and in [0, 1]. It keeps its id, rescaled to [-1, 1]."""
        rows = np.flatnonzero(self.ids == id)
        if not rows.size:
            return self, self
        halves = (change_variable(self.dependent, self.exponents, rows[0], mid, 0.5) for mid in (-0.5, 0.5))
        lower, upper = (_assemble(self.center, g, self.independent, e, self.ids).compact() for g, e in halves)
        return lower, upper

    def enclosing_zonotope(self) -> Zonotope:
        """Outer: each monomial becomes a factor of its own (Proposition 5)."""
        offsets, generators = self._centered()
        varying = generators.compress(self.exponents.any(axis=0), axis=1)
        return Zonotope(self.center + self.dependent @ offsets, np.hstack([varying, self.independent]))

    def bounding_box(self, bounds: Bounds = TIGHT) -> Interval:
        """Outer and rigorous: a box, as tight as the range bounds are (Proposition 7)."""
        lo, hi = linear_range(self.center, self.independent)
        extent = upper_bounds(np.vstack([-self.dependent, self.dependent]), self.exponents, bounds)
        return Interval(-sum_up(-lo, extent[: self.dim]), sum_up(hi, extent[self.dim :]))

    def support(self, direction: ArrayLike, bounds: Bounds = TIGHT) -> float:
        """Outer and rigorous: an upper bound of direction · x (Proposition 7)."""
        d = checks.as_vector(direction, "direction", self.dim)
        linear = linear_range(d[None] @ self.center, d[None] @ self.independent)[1]
        upper = sum_up(linear, upper_bounds(d[None] @ self.dependent, self.exponents, bounds))
        return add_up(float(upper[0]), projection_error(d, self.center, self.dependent, self.independent))

    def _support_toward(self, direction: Vector, target: float) -> float:
        """`support`, with as much effort as it takes to tell whether it is below a target."""
        linear = float(linear_range(direction[None] @ self.center, direction[None] @ self.independent)[1][0])
        linear = add_up(linear, projection_error(direction, self.center, self.dependent, self.independent))
        return add_up(linear, upper_bound_toward(direction @ self.dependent, self.exponents, target - linear))

    def sample(self, count: int, rng: np.random.Generator | int | None = None) -> Matrix:
        """Points at uniform random factors (so not uniform in the set), shape (count, dim)."""
        checks.check_count(count, "count")
        random = np.random.default_rng(rng)
        factors = random.uniform(-1, 1, (count, len(self.ids)))
        return self._points(factors, random.uniform(-1, 1, (count, self.independent.shape[1])))

    def extreme_points(self) -> Matrix:
        """Shape (2 dim, dim): points of the set near the minimum of each coordinate, then the maxima."""
        factors = best_factors(np.vstack([-self.dependent, self.dependent]), self.exponents)
        return self._points(factors, np.sign(np.vstack([-self.independent, self.independent])))

    def limit_degree(self, degree: int) -> PolyZonotope:
        """Outer: monomials above a total degree become independent generators (Proposition 5)."""
        checks.check_count(degree, "degree")
        return self._release(self.exponents.sum(axis=0) > degree)

    def reduce(
        self, order: float, method: Reduction = "girard", *, weights: ArrayLike | None = None
    ) -> PolyZonotope:
        """Outer: at most order * dim generators, of which the center is not one (Proposition 16).

        The dim * (order - 1) longest stay, and the others are boxed along the axes ("girard") or their
        principal components ("pca"). Monomials with only even exponents count half their length. For the
        ranking, each coordinate is multiplied by its entry of `weights`.
        """
        limit = generator_limit(order, self.dim, method)
        h = self.dependent.shape[1]
        if h + self.independent.shape[1] <= limit:
            return self
        offsets, centered = self._centered()
        generators = np.concatenate([centered, self.independent], axis=1)
        boxed = np.ones(generators.shape[1], dtype=bool)
        boxed[(-lengths(generators, weights)).argpartition(limit - self.dim)[: limit - self.dim]] = False
        return self._boxing(boxed, generators, offsets, method)

    def reduce_within(self, tolerance: float, bound: HausdorffBound = "max") -> PolyZonotope:
        """Outer: box what can be boxed within a Hausdorff distance of `tolerance` times the diagonal.

        The diagonal is that of the enclosing zonotope's box [Wetzlinger et al. 2022, Sec. 5.3].
        """
        offsets, centered = self._centered()
        generators = np.concatenate([centered, self.independent], axis=1)
        boxed = boxable(generators, centered.shape[1], tolerance, bound)
        return self._boxing(boxed, generators, offsets, "girard")

    def _boxing(
        self, boxed: NDArray[np.bool_], generators: Matrix, offsets: Vector, method: Reduction
    ) -> PolyZonotope:
        """Replace some of the centered dependent and the independent generators by a parallelotope."""
        h = self.dependent.shape[1]
        box = parallelotope(generators.compress(boxed, axis=1), method)
        independent = np.concatenate([self.independent.compress(~boxed[h:], axis=1), box], axis=1)
        return self._without(boxed[:h], offsets, independent)

    def restructure(self, max_factors: int, *, method: Reduction | None = None) -> PolyZonotope:
        """Outer: independent generators become dependent, within `max_factors` factors (Proposition 17).

        They are boxed along their principal components, which become new factors. To make room, the factors
        with the shortest generators go into that box first. With fewer than two factors per coordinate the
        box may swallow most of the set; if it would widen a coordinate by over 10 %, or does not fit, nothing
        is boxed: the factors go to the longest generators of both kinds, and the rest are independent.
        A `method`, as in `reduce`, names the box's axes, and has it taken whenever it fits, as published.
        """
        checks.check_count(max_factors, "max_factors")
        whole, axes = self.compact(), method or "pca"
        generator_limit(1, self.dim, axes)  # refuses an unknown method
        importance = (whole.exponents > 0) @ lengths(whole._centered()[1])
        weakest = np.argsort(importance, kind="stable")
        radius = np.abs(whole.enclosing_zonotope().generators).sum(axis=1)
        live = np.count_nonzero(radius)
        result = whole._promote(parallelotope(whole.independent, axes), whole.independent[:, :0])
        if len(result.ids) > max_factors:
            rest = whole._release_factors(weakest[: len(weakest) + live - max_factors])
            result = rest._promote(parallelotope(rest.independent, axes), rest.independent[:, :0])
        grown = np.abs(result.enclosing_zonotope().generators).sum(axis=1) > MAX_CROWDED_GROWTH * radius
        if len(result.ids) <= max_factors and (method or max_factors >= 2 * live or not grown.any()):
            return result
        ranking = np.argsort(-np.append(importance, lengths(whole.independent)), kind="stable")
        losers = ranking[max_factors:]
        rest = whole._release_factors(losers[losers < len(importance)])
        ranked = rest.independent[:, np.argsort(-lengths(rest.independent), kind="stable")]
        room = max_factors - len(rest.ids)
        return rest._promote(ranked[:, :room], ranked[:, room:].copy())

    def volume_ratio(self) -> float:
        """The volume of the independent part's box over the dependent part's, to the power 1/n (Sec. III-A).

        Coordinates in which either box is flat, to rounding, are left out. If that leaves none, the ratio
        is 0, or infinite for a set that has only independent generators.
        """
        independent = np.abs(self.independent).sum(axis=1).tolist()
        dependent = np.abs(self._centered()[1]).sum(axis=1).tolist()
        logs = [
            math.log(a) - math.log(b)
            for a, b in zip(independent, dependent, strict=True)
            if a > 1e-10 * b > 0
        ]
        if not logs:
            return 0.0 if any(dependent) or not any(independent) else math.inf
        return math.exp(min(sum(logs) / len(logs), 700.0))

    def _points(self, factors: Matrix, independent_factors: Matrix) -> Matrix:
        monomials = evaluate_monomials(self.exponents.copy(), factors.T.copy())
        return self.center + monomials.T @ self.dependent.T + independent_factors @ self.independent.T

    def _centered(self) -> tuple[Vector, Matrix]:
        """The midpoint of each monomial's range, and its generator times the radius of that range."""
        bits = np.bitwise_or.reduce(self.exponents, axis=0)
        offsets = np.where(bits & 1, 0.0, 0.5)
        offsets[bits == 0] = 1.0
        return offsets, self.dependent * (1.0 - offsets)

    def _without(self, gone: NDArray[np.bool_], offsets: Vector, independent: Matrix) -> PolyZonotope:
        """Replace some monomials by their midpoints, given independent generators that make up for it."""
        kept = (~gone).nonzero()[0]
        exponents, rows = select_monomials(self.exponents.copy(), kept)
        center = self.center + self.dependent @ (offsets * gone)
        return _assemble(center, self.dependent.take(kept, axis=1), independent, exponents, self.ids[rows])

    def _release(self, gone: NDArray[np.bool_]) -> PolyZonotope:
        """Turn some monomials into independent generators."""
        offsets, centered = self._centered()
        return self._without(gone, offsets, np.hstack([self.independent, centered.compress(gone, axis=1)]))

    def _release_factors(self, rows: Indices) -> PolyZonotope:
        """Turn every monomial that has one of these factors into an independent generator."""
        return self._release(self.exponents[rows].sum(axis=0) > 0)

    def _promote(self, generators: Matrix, independent: Matrix) -> PolyZonotope:
        """Replace the independent generators by `generators`, with a new factor each, and `independent`."""
        (p, h), count = self.exponents.shape, generators.shape[1]
        exponents = np.zeros((p + count, h + count), np.int16)
        exponents[:p, :h], exponents[p:, h:] = self.exponents, np.eye(count)
        ids = np.append(self.ids, fresh_ids(count))
        return PolyZonotope(self.center, np.hstack([self.dependent, generators]), independent, exponents, ids)


def _assemble(
    center: Vector, dependent: Matrix, independent: Matrix, exponents: Exponents, ids: Indices
) -> PolyZonotope:
    """A set from arrays that are known to fit and that nobody else can write to: no checks, no copies."""
    result = object.__new__(PolyZonotope)
    checks.freeze(
        result, center=center, dependent=dependent, independent=independent, exponents=exponents, ids=ids
    )
    return result
