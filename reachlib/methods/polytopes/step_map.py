"""One step from anywhere in a box, under any signal, as polynomials. Rounding is enclosed.

The proof is in docs/methods/polytopes.md.
"""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.dense_polynomials import Basis, basis, up_to
from reachlib.kernels.evaluation import monomials_at, substitution
from reachlib.kernels.flow_choices import time_order
from reachlib.kernels.kicks import carried_frame, grown, input_frame, remainders
from reachlib.kernels.rounding import EPS, NOTHING, SLACK, UNDERFLOW
from reachlib.kernels.step_proof import PROVED, enclose_step
from reachlib.kernels.step_sets import polynomial_at_end
from reachlib.kernels.taylor_models import model_series
from reachlib.methods.flowmap.plan import highest_degree, products
from reachlib.methods.polytopes.inputs import with_straight_inputs
from reachlib.model import System
from reachlib.model.formulas.effort import checkpoint
from reachlib.model.formulas.recurrences import Lowered

ORDER = 8  # of the remainder in time: the inputs keep the steps too short for more to pay
KICK_ORDER = 4  # in time, of the Jacobian that carries the first kick; intervals bound the later orders
HIGHEST_KICK_DEGREE = 4  # the kicks are small, and need about half the flow's degree
FEW, MANY = 5, 12  # coordinates: up to the first one more degree is cheap, and beyond the second none is
SUMS = 1e-11  # of a polynomial's terms: covers all sums of under 40,000 products that are formed from it


class StepMap(NamedTuple):
    """From x = center + radius·a with a in [-1, 1], the step ends in origin + flow(a) + kicks(a)·w ± error.

    Attributes:
        flow: A row per coordinate, and a column per monomial.
        kicks: By generator, coordinate and monomial. Each entry of w is in [-1, 1].
        error: All that the polynomials miss, rounding included.
        bow: How far a trajectory may stray from the hull of the step's start and end sets.
        lag: The part of `error` that a shorter step would remove, even per unit of time.
    """

    center: Vector
    radius: Vector
    monomials: Basis
    origin: Vector
    flow: Matrix
    kicks: np.ndarray
    error: Vector
    bow: Vector
    lag: Vector

    @property
    def exponents(self) -> np.ndarray:
        return self.monomials.exponents[:, : self.flow.shape[1]]

    @property
    def sizes(self) -> Matrix:
        """Bounds the coefficients of flow + kicks·w."""
        sizes = np.abs(self.flow)
        sizes[:, : self.kicks.shape[2]] += np.abs(self.kicks).sum(axis=0)
        return sizes

    @property
    def push(self) -> Vector:
        """Roughly how far the inputs move each coordinate."""
        push: Vector = np.abs(self.kicks).sum(axis=(0, 2))
        return push

    def powers(self, factors: Matrix) -> Matrix:
        """The monomials at each column of `factors`."""
        return monomials_at(self.monomials, self.flow.shape[1], np.ascontiguousarray(factors))

    def at(self, powers: Matrix) -> tuple[Matrix, np.ndarray]:
        """The flow, a column per point; and the kicks, by point, generator and coordinate."""
        count, n, size = self.kicks.shape
        kicks = powers[:size].T @ self.kicks.reshape(count * n, size).T
        return self.flow @ powers, kicks.reshape(powers.shape[1], count, n)

    def in_frame(self, center: Vector, axes: Matrix) -> "StepMap":
        """With y in place of a, for x = center + axes·y. It holds where x is in the box and y in [-1, 1]."""
        offset, scale = (center - self.center) / self.radius, axes / self.radius[:, None]
        rows, size = substitution(self.monomials, self.flow.shape[1], offset, scale), self.kicks.shape[2]
        largest = np.prod((np.abs(offset) + np.abs(scale).sum(axis=1))[:, None] ** self.exponents, axis=0)
        error = self.error + SUMS * self.sizes @ largest
        return self._replace(flow=self.flow @ rows, kicks=self.kicks @ rows[:size, :size], error=error)

    def error_within(self, doubt: Vector) -> Vector:
        """`error`, for starts that are known only to ±`doubt`."""
        error: Vector = self.error + self.sizes @ (doubt / self.radius @ self.exponents) * SLACK
        return error


class StepMaps:
    """Makes the maps of one system, over its states and parameters. It remembers their degree."""

    def __init__(self, system: System, highest: int) -> None:
        function, inputs = with_straight_inputs(system)
        self.tape, self.program = function.tape(2), Lowered(function).program
        self.n, self.size = system.problem.start_set.dim, system.size
        self.centers = np.array(inputs.center)
        self.radii = np.maximum(inputs.hi - self.centers, self.centers - inputs.lo) * (1 + 2 * EPS)
        self.highest = min(highest_degree(self.n, len(self.program.code) * ORDER), highest)
        self.kick_degree = min(self.highest // 2 + (self.n <= FEW), HIGHEST_KICK_DEGREE) * (self.n <= MANY)
        self.monomials = basis(self.n, max(self.highest, 2 * self.kick_degree))
        self.degree = min(2, self.highest)

    @property
    def work(self) -> float:
        """Of one map, roughly."""
        return 2e6 + 8.0 * len(self.program.code) * products(self.n, self.degree)

    def over(self, box: Matrix, now: float, h: float, tick: float, allowed: Vector) -> StepMap | None:
        """For a step of h ± `tick`, with polynomials good to `allowed` if possible; None if it fails."""
        checkpoint()
        n, size = self.n, self.size
        center = box[0] / 2 + box[1] / 2
        radius = (box[1] - box[0]) / 2 * (1 + 1e-7) + 64 * EPS * np.abs(box).max(axis=0) + NOTHING
        middle = np.concatenate([center, [now] * (size - n), self.centers])
        reach = np.concatenate([radius, [tick] * (size - n), 0 * self.centers])
        lower, upper = np.nextafter(middle - reach, -np.inf), np.nextafter(middle + reach, np.inf)
        lower[size:] = upper[size:] = self.centers
        start = np.zeros((size, self.monomials.starts[-1]))
        start[:, 0], start[:n, 1 : n + 1] = middle[:size], np.diag(radius)
        blur = np.append(np.zeros(n), reach[n:size])

        # The first kick comes before the proof, which bounds how the Jacobian strains it.
        weights, kick_basis = self.radii * (h / 2 * (1 + 2 * EPS)), up_to(self.monomials, self.kick_degree)
        first, doubt = input_frame(self.program, kick_basis, start, blur, self.centers, weights)
        z = (np.abs(first).sum(axis=(1, 2)) + doubt) * SLACK + blur
        if not np.isfinite(z).all():
            return None
        proof = enclose_step(self.program, lower, upper, z, self.radii, h, ORDER, tick)
        if proof.status != PROVED:
            return None
        swept = proof.lower, proof.upper
        slopes, (steady, lag, bow) = remainders(self.tape, self.program, swept, self.centers, self.radii, h)
        bow = bow + 2 * proof.blur

        # The flow under the central input, and the kicks at its two ends.
        allowed = np.append(allowed, [np.inf] * (size - n))
        order = time_order(proof.rad, allowed)
        if not (series := self._series(start, blur, h, order, allowed)):
            return None
        flow, cut = polynomial_at_end(series[0], series[1], proof.mid, proof.rad)
        first, strain = carried_frame(
            self.program,
            self.monomials,
            self.kick_degree,
            start,
            first,
            z,
            self.centers,
            h,
            KICK_ORDER,
            proof,
        )
        last, slack = input_frame(self.program, kick_basis, flow, cut, self.centers, weights)
        kicks = np.concatenate([first, last], axis=2)[:n].transpose(2, 0, 1)
        kicks = kicks[np.abs(kicks).sum(axis=(1, 2)) > 0]
        origin, flow = flow[:n, 0].copy(), flow[:n]
        flow[:, 0] = 0.0
        if flow.shape[1] < kicks.shape[2]:
            flow = np.pad(flow, ((0, 0), (0, kicks.shape[2] - flow.shape[1])))

        error = (cut + strain + slack + grown(slopes, h, doubt) + steady + lag + proof.blur)[:n]
        error = error * SLACK + SUMS * (np.abs(flow).sum(axis=1) + np.abs(kicks).sum(axis=(0, 2))) + UNDERFLOW
        if not np.isfinite(error + bow[:n]).all():
            return None
        lag = (lag + proof.rad[:, -1])[:n]
        return StepMap(center, radius, self.monomials, origin, flow, kicks, error, bow[:n], lag)

    def _series(
        self, start: Matrix, blur: Vector, h: float, order: int, allowed: Vector
    ) -> tuple[np.ndarray, Matrix] | None:
        """The Taylor models of the coefficients in time, at the lowest degree that is accurate."""
        starts = self.monomials.starts
        while True:
            monomials = up_to(self.monomials, self.degree)
            polynomial = start[:, : starts[self.degree + 1]].copy()
            failed, terms, error = model_series(
                self.program, monomials, polynomial, blur, self.centers, h, order, allowed / 16
            )
            if failed >= 0:
                return None
            terms, error = terms[: self.size], error[: self.size]
            if (error[:, 1:].sum(axis=1) <= allowed).all() or self.degree == self.highest:
                break
            self.degree += 1
        top = np.abs(terms[:, :, starts[self.degree] :]).sum(axis=(1, 2))
        self.degree -= self.degree > 2 and bool((top < allowed / 2).all())
        return terms, error
