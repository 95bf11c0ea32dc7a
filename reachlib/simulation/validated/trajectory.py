"""One solution, proved step by step: an interval Taylor series, with Lohner's treatment of the errors."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.generators import radius
from reachlib.kernels.interval_series import box_series
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.kernels.step_proof import PROVED, Enclosure, enclose_step
from reachlib.kernels.step_sets import carry, polynomial_at_end
from reachlib.kernels.trajectory import outer_box, step_excess
from reachlib.model.formulas.effort import checkpoint
from reachlib.model.formulas.recurrences import Lowered
from reachlib.sets.reduction.rigorous import cascade
from reachlib.simulation.validated.series import series_box

ORDER = 20  # of the remainder
SHORTEST_STEP = 1e-11  # of the time that has passed
MOST_TRIES = 80  # for one step
FRESH = 16  # generators per coordinate that gather before they are merged
NEVER_MERGED = 30  # a level that the cascade does not reach


class Unproved(ArithmeticError):
    """No further step can be proved. The trajectory stays valid where it is."""


class LoweredSystem(Protocol):
    """What a trajectory needs of a `System`."""

    input_center: Vector

    @property
    def lowered(self) -> Lowered: ...


class ValidatedTrajectory:
    """The solutions of a continuous system from a point or a small box, with constant inputs.

    Times are the exact floats. A system runs forward, so a step toward an earlier time is right only for one
    that has been negated, as `System` does. The tolerances choose the steps, and cannot affect soundness.

    Attributes:
        center: With `radius`, a box that holds the solutions at `now`.
        series: Midpoints and radii of coefficients whose sum holds the solutions during the last step, as a
            polynomial in the share of it that has passed.
    """

    def __init__(
        self,
        system: LoweredSystem,
        now: float,
        lower: ArrayLike,
        upper: ArrayLike,
        inputs: ArrayLike | None = None,
        rtol: float = 1e-12,
        atol: float = 0.0,
    ) -> None:
        lo, hi = np.array(lower, dtype=float), np.array(upper, dtype=float)
        self.now = self._start = float(now)
        self.center: Vector = np.where(lo == hi, lo, lo / 2 + hi / 2)
        self.radius: Vector = np.maximum(hi - self.center, self.center - lo) * (1 + 2 * EPS)
        self.series: tuple[Matrix, Matrix] = self.center[:, None], self.radius[:, None]
        self._lowered, self._rtol, self._atol = system.lowered, float(max(rtol, EPS)), atol + NOTHING
        self._inputs = np.array(system.input_center if inputs is None else inputs, dtype=float)
        self._errors = np.ascontiguousarray(np.diag(self.radius)[:, self.radius > 0])
        self._levels: tuple[int, ...] = (0,) * NEVER_MERGED + (self._errors.shape[1],)
        self._length = math.inf
        self._no_inputs, self._no_columns = np.zeros(0), np.zeros((len(lo), 0))
        self._no_error = np.zeros((len(lo), 1))

    def box(self) -> tuple[Vector, Vector]:
        """center ± radius, rounded outward."""
        return outer_box(self.center, self.radius, self._no_inputs)

    def advance(self, until: float) -> tuple[float, Vector, Vector]:
        """Take one step toward `until`, and not past it. Returns its end, and a box over all of it."""
        if until == self.now:
            return until, *self.box()
        t_end, proof = self._prove(float(until))
        n, point = len(self.center), np.concatenate((self.center, self._inputs))
        failed, mid, rad = box_series(self._lowered.program, point, point, abs(t_end - self.now), ORDER)
        mid, rad = mid[:n], rad[:n]
        mid[:, ORDER], rad[:, ORDER] = proof.mid[:, ORDER], proof.rad[:, ORDER]
        center, slack = polynomial_at_end(self.center.reshape(n, 1, 1), self._no_error, mid, rad)
        errors = carry(proof.jacobian, self._errors, self._no_columns, slack + proof.strain + proof.blur)
        if errors.shape[1] - sum(self._levels) > FRESH * n and np.abs(errors).max() < 1e100:
            errors, levels = cascade(errors, self._levels)
        else:
            levels = self._levels
        center, reach = center.reshape(n), radius(errors) * SLACK
        if failed >= 0 or not center.dot(center) + reach.dot(reach) < 1e200:
            raise Unproved("the enclosure grew without bound")
        self.now, self.center, self.radius, self._errors, self._levels = t_end, center, reach, errors, levels
        proof.rad[:, 0] += proof.blur
        self.series = proof.mid, proof.rad
        return t_end, *series_box(proof.mid, radius(proof.rad))

    def _prove(self, until: float) -> tuple[float, Enclosure]:
        """The longest step that is proved and accurate.

        The flow map and the discrepancy method prove their steps by the same `enclose_step`, but choose them
        apart. Here errors are held to a share of the solution's size, and a point must be followed through
        steps a hundred times shorter. There they are held to a share of a set's width, which can be split.
        """
        now, status = self.now, PROVED
        lower, upper = outer_box(self.center, self.radius, self._inputs)
        shortest = max(SHORTEST_STEP * abs(now - self._start), 4 * math.ulp(now))
        for _ in range(MOST_TRIES):
            checkpoint()
            arrives = abs(until - now) <= self._length * 1.001
            if not arrives and self._length < shortest:
                break
            t_end = until if arrives else now + math.copysign(self._length, until - now)
            tick = abs(math.fsum((t_end, -now, now - t_end)))  # the rounding of the length, exactly
            length = abs(t_end - now)
            proof = enclose_step(
                self._lowered.program, lower, upper, self.radius, self._no_inputs, length, ORDER, tick
            )
            status, too_long = proof.status, 3.0
            if status == PROVED:
                too_long = step_excess(
                    proof.mid,
                    proof.rad,
                    proof.strain,
                    proof.first_strain,
                    self.radius,
                    self._rtol,
                    self._atol,
                )
                if too_long <= 1.1:
                    kept = self._length if arrives and self._length < math.inf else 0.0
                    self._length = max(length * 0.9 / max(too_long, 0.4), kept)
                    return t_end, proof
            self._length = length * 0.9 / min(too_long, 5.0)
        if status >= 0:
            raise Unproved(str(self._lowered.error_at(status)))
        raise Unproved("no step could be proved")
