"""A step's set as a polynomial in the factors and in the share of the step that has passed."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import IntMatrix, IntVector, Matrix, Vector
from reachlib.core.method import Step
from reachlib.kernels.dense_polynomials import basis, places_of
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.methods.flowmap.hybrid.algebra import assembled, boxed, embedded, places, top_degree
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import fresh_ids
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.series import restricted


@dataclass(frozen=True, slots=True, eq=False)
class Sweep:
    """A region for each share of a step, from 0 to 1. Its last factor, τ, runs from -1 to 1 meanwhile.

    Attributes:
        terms: By row, monomial of the other factors, and power of τ.
        errors: Generators, whose weights may change during the step.
    """

    terms: np.ndarray
    errors: Matrix
    ids: IntVector
    degree: int

    @classmethod
    def of(cls, step: Step, size: int, ids: IntVector, limits: TaylorModel | None) -> Sweep:
        """The first `size` coordinates of a step from a model in the factors `ids`, and its limits."""
        tube = as_polynomial(step.enclosure)
        is_time = tube.ids == step.time_factor
        powers, exponents = tube.exponents[is_time].sum(axis=0), tube.exponents[~is_time]
        degree = max(int(exponents.sum(axis=0).max(initial=1)), limits.degree if limits else 0)
        degree = min(degree, top_degree(len(ids)))
        where = places(exponents, tube.ids[~is_time], ids, degree)
        kept, columns = where >= 0, tube.dependent[:size]
        terms = np.zeros((size, basis(len(ids), degree).starts[-1], int(powers.max(initial=0)) + 1))
        terms[:, 0, 0] = tube.center[:size]
        slots = where[kept] * terms.shape[2] + powers[kept]
        for row, values in zip(terms.reshape(size, -1), columns[:, kept], strict=True):
            row += np.bincount(slots, values, len(row))
        repeats = np.bincount(np.append(slots, 0)).max() - 1
        box = np.abs(columns[:, ~kept]).sum(axis=1)
        box += repeats * EPS * (np.abs(tube.center[:size]) + np.abs(columns).sum(axis=1))
        errors = np.hstack([tube.independent[:size], np.diag(box * SLACK)])
        if limits:
            limits = embedded(limits, ids, degree)
            terms = np.concatenate([terms, np.zeros((len(limits.polynomial), *terms.shape[1:]))])
            terms[size:, :, 0] = limits.polynomial
            errors = np.pad(errors, ((0, len(limits.polynomial)),) * 2)
            errors[size:, size - len(errors) :] = np.diag(limits.error_radius)
        return cls(terms, errors.compress(errors.any(axis=0), axis=1), ids, degree)

    def part(self, low: float, high: float) -> Sweep:
        """From one share to another."""
        if (low, high) == (0, 1):
            return self
        count = self.terms.shape[2]
        rounding = (3 * count + 4) * EPS * np.abs(self.terms).sum(axis=(1, 2)) * SLACK
        powers = restricted(np.eye(count), low + high - 1, high - low + 4 * EPS)
        terms = (self.terms.reshape(-1, count) @ powers).reshape(self.terms.shape)
        return Sweep(terms, np.hstack([self.errors, np.diag(rounding)]), self.ids, self.degree)

    def region(self) -> tuple[TaylorModel, Vector]:
        """With τ as a last factor like any other; and the errors that its degree has added."""
        factors, count = len(self.ids) + 1, self.terms.shape[2]
        degree = max(min(self.degree + count - 1, top_degree(factors)), 1)
        where, flat = (
            _layout(factors - 1, self.degree, count, degree)[1],
            self.terms.reshape(len(self.terms), -1),
        )
        polynomial = np.zeros((len(flat), basis(factors, degree).starts[-1]))
        polynomial[:, where[where >= 0]] = flat[:, where >= 0]
        lost = np.abs(flat[:, where < 0]).sum(axis=1)
        return assembled(polynomial, self.errors, lost, np.append(self.ids, fresh_ids(1))), lost

    def at(self, share: float) -> TaylorModel:
        """At about this share: exactly at the ends, and for all points at the same one."""
        count = self.terms.shape[2]
        polynomial = self.terms @ (2 * share - 1) ** np.arange(count)
        rounding = (2 * count + 8) * EPS * np.abs(self.terms).sum(axis=(1, 2))
        return assembled(polynomial, self.errors, rounding, self.ids)

    def as_step(self, step: Step) -> Step:
        """The step with this as its enclosure."""
        flat, time = self.terms.reshape(len(self.terms), -1), fresh_ids(1)
        exponents = _layout(len(self.ids), self.degree, self.terms.shape[2], 1)[0]
        used = np.flatnonzero(flat[:, 1:].any(axis=0)) + 1
        tube = PolyZonotope(
            flat[:, 0], flat[:, used], self.errors, exponents[:, used], np.append(self.ids, time)
        )
        return Step(step.t_end, tube, tube, None, step.stats, int(time[0]))


@functools.lru_cache(maxsize=64)
def _layout(factors: int, degree: int, count: int, total: int) -> tuple[IntMatrix, IntVector]:
    """The exponents of a row of `terms`, flattened; and their places among all up to the `total` degree."""
    own = basis(factors, degree).exponents
    exponents = np.vstack(
        [own.repeat(count, axis=1), np.tile(np.arange(count, dtype=np.int16), own.shape[1])]
    )
    return exponents, places_of(exponents, basis(factors + 1, total))


def running_mean(row: TaylorModel) -> TaylorModel:
    """The mean of one row, from where its last factor is -1 up to each value of that.

    The mean of τ^k is the sum of (-1)^(k-j) τ^j / (k + 1) over j from 0 to k.
    """
    exponents, mean = row.monomials.exponents, np.zeros(row.polynomial.shape[1])
    powers = exponents[-1].astype(np.int64)
    for dropped in range(row.degree + 1):
        sources = np.flatnonzero(powers >= dropped)
        lowered = np.ascontiguousarray(exponents[:, sources])
        lowered[-1] -= dropped
        mean[places_of(lowered, row.monomials)] += (
            (-1) ** dropped * row.polynomial[0, sources] / (powers[sources] + 1)
        )
    return boxed(mean[None], row.error_radius + (row.degree + 3) * EPS * row.size_from(0), row.ids)
