"""An ellipsoid that the linearized flow carries along. This rule is not the paper's; the docs prove it."""

import copy
import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.core.method import Step, Stepper, next_time
from reachlib.kernels.step_proof import PROVED, enclose_step
from reachlib.kernels.trajectory import ORDER
from reachlib.methods.discrepancy.derivatives import Derivatives, Slopes
from reachlib.methods.discrepancy.planning import Origin
from reachlib.methods.discrepancy.stepper import ADVICE, FEWEST_STEPS
from reachlib.model import DomainError, System
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import Ellipsoid, Interval
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory

STRAIN = 1e-8  # the share of the set that one Taylor step of the linearized flow may add, as boxes that wrap
MOST_STRIDES = 64  # Taylor steps that this may ask for in one step
LOSS_PER_STEP = 2e-3  # the share of the set that the boxed errors may add in one step
MOST_TRIES = 30  # for one step
_TINY = 1e-150


class _Linearized(NamedTuple):
    """One step of the simulation, within `lower` and `upper`, and of y' = J(c(t)) y from the ellipsoid.

    Attributes:
        midway: With the box ±`slack`, holds y during the step.
        moved: With the box ±`error`, holds y at its end.
    """

    simulation: ValidatedTrajectory
    lower: Vector
    upper: Vector
    midway: Matrix
    slack: Vector
    moved: Matrix
    error: Vector


class CarriedStepper(Stepper):
    """Every trajectory differs from the simulated one by `shape` u, for some u with ‖u‖ <= 1."""

    def __init__(
        self, system: System, derivatives: Derivatives, start: Origin, now: float, step: float | None
    ) -> None:
        self.system, self.derivatives, self.step = system, derivatives, step
        self.simulation = ValidatedTrajectory(system, now, start.center.copy(), start.center.copy())
        generators = start.generators[: derivatives.size]
        parts = [generators] if isinstance(start, Ellipsoid) else list(generators.T[:, :, None])
        self.shape = outer_sum(parts, np.zeros(derivatives.size))[0]
        self.longest = abs(system.problem.horizon - system.problem.start_time) / FEWEST_STEPS
        self.length = self.stride = self.longest / 4
        self.strayed = np.zeros(derivatives.size)  # per unit of time in the last step; a guess for the next

    def advance(self, now: float, until: float) -> Step:
        length, failure = self.step or self.length, None
        for _ in range(MOST_TRIES):
            if length < min(self.longest / 2000, self.step or math.inf):
                break
            t_end = next_time(now, until, length)
            try:
                if step := self._attempt(now, t_end):
                    return step
            except DomainError as error:
                failure = error
            length = min(length, abs(t_end - now)) / 2
        raise failure or Stop("the ellipsoid grew without bound", ADVICE)

    def _attempt(self, now: float, t_end: float) -> Step | None:
        """Takes the step, unless it is too long."""
        if (linear := self._linearized(t_end)) is None:
            return None
        n, length = self.derivatives.size, abs(t_end - now)
        simulation, lower, upper, midway, slack, moved, error = linear
        swept, assumed = _widths(midway) + slack, 1.5 * length * self.strayed
        for _ in range(4):
            assumed = assumed + 1e-3 * swept + _TINY
            slopes = self.derivatives.around(lower, upper, swept + assumed)
            bent, rest = remainder(slopes, midway, slack + assumed)
            strayed, rest = response(slopes, bent, rest, length)
            if (strayed < assumed).all():
                break
            if not strayed.max() <= 10 * swept.max():
                return None
            assumed = 1.5 * np.maximum(strayed, assumed)
        else:
            return None
        expected = strayed / length * FEWEST_STEPS * self.longest  # what the remainder adds over the run
        shape, loss = outer_sum([moved, length * bent], rest + error, expected)
        may_shorten = not self.step and length > self.longest / 25  # so that its half is not below the floor
        if loss > 4 * LOSS_PER_STEP and may_shorten:
            return None
        self.simulation = simulation
        with np.errstate(all="ignore"):  # a flat set has no volume to compare
            growth = float(np.log(np.abs(shape.diagonal() / self.shape.diagonal())).sum())
        stats = {"loss": loss} | ({"log_growth": growth} if math.isfinite(growth) else {})
        self.shape, self.strayed = shape, strayed / length
        wanted = length * min(1.5, math.sqrt(LOSS_PER_STEP / (loss + _TINY)))
        floor = min(
            self.longest / 50, 1.5 * length
        )  # bounds the cost; after a failure it is regained by steps
        self.length = min(max(wanted, floor), self.longest)
        if loss > 0.05:
            self.length = length / 2
        pad = len(lower) - n  # the clock has no width
        reach, end = np.append(swept + strayed, [0.0] * pad), np.zeros((n + pad, n))
        end[:n] = outer_sum([shape], self.simulation.radius[:n])[0]
        enclosure = Interval(lower - reach, upper + reach)
        return Step(t_end, enclosure, Ellipsoid(self.simulation.center, end), stats=stats)

    def _linearized(self, t_end: float) -> _Linearized | None:
        """Follows a copy of the simulation, in as many Taylor steps as that needs."""
        n, system, simulation = self.derivatives.size, self.system, copy.copy(self.simulation)
        shape, error, whole = self.shape, np.zeros(n), abs(t_end - simulation.now)
        boxes: list[list[Vector]] = []
        during, slacks, widths = [], [], np.zeros(len(simulation.center))
        while (now := simulation.now) != t_end:
            if len(boxes) > 2 * MOST_STRIDES:
                return None
            lower, upper = (np.concatenate((side, system.input_center)) for side in simulation.box())
            try:
                reached, *box = simulation.advance(
                    next_time(now, t_end, max(self.stride, whole / MOST_STRIDES))
                )
            except Unproved as failure:
                raise Stop(f"the simulation of the center failed: {failure}", ADVICE) from None
            length, tick = abs(reached - now), abs(math.fsum((reached, -now, now - reached)))
            widths[:n] = _widths(shape) + error
            checkpoint()
            proof = enclose_step(
                system.lowered.program, lower, upper, widths, np.zeros(0), length, ORDER, tick
            )
            if proof.status != PROVED or not widths.max() < 1e50:
                return None
            midway, jacobian = proof.midway[:n, :n], proof.jacobian[:n, :n]
            boxes.append(box)
            during.append(midway @ shape)
            slacks.append(np.abs(midway) @ error + proof.midway_strain[:n])
            shape, error = jacobian @ shape, np.abs(jacobian) @ error + proof.strain[:n]
            room = (STRAIN * widths.sum() + _TINY) / (proof.strain.sum() + _TINY)
            stride = length * min(max(room ** (1 / ORDER), 0.5), 2)
            self.stride = stride if room < 1 else max(stride, self.stride)
        middle = (during[0] + during[-1]) / 2
        slack = (np.hypot.reduce(during - middle, axis=2) + slacks).max(axis=0)
        lower, upper = np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))
        return _Linearized(simulation, lower, upper, middle, slack, shape, error)


def remainder(slopes: Slopes, shape: Matrix, slack: Vector) -> tuple[Matrix, Vector]:
    """(B, b): f(c + y) - f(c) - J(c) y is in the ellipsoid B plus the box ±b, for y in `shape` ± `slack`."""
    n, reach = len(shape), _widths(shape) + slack
    if slopes.hessians is None or slopes.spread is None:
        apart = np.abs(slopes.mean.center - slopes.jacobian) + slopes.mean.radius + slopes.drift
        return np.zeros((n, 0)), apart @ reach
    half = slopes.hessians @ shape
    crossed = np.sqrt((half**2).sum(axis=2)) + np.abs(slopes.hessians) @ slack / 2
    return (shape.T @ half).reshape(n, n * n) / 2, crossed @ slack + slopes.spread @ reach @ reach / 2


def response(slopes: Slopes, bent: Matrix, rest: Vector, length: float) -> tuple[Vector, Vector]:
    """For v' = J(c(t)) v + N from v = 0, with N in the ellipsoid `bent` plus the box ±`rest`.

    Returns a bound of |v| during the step, and a box ±b such that v ends in `length` times `bent`, plus that.
    """
    from scipy.linalg import expm

    n, direct = len(rest), _widths(bent)
    turned = _widths(slopes.jacobian @ bent) + slopes.drift @ direct
    scale = max(length * turned.max(), rest.max())
    if not scale:
        return length * direct, rest
    majorant = np.zeros((n + 2, n + 2))  # of b' = Mb + t turned + rest, with t and 1 as further states
    majorant[:n, :n] = np.abs(slopes.jacobian) + slopes.drift
    np.fill_diagonal(majorant[:n, :n], slopes.jacobian.diagonal() + slopes.drift.diagonal())
    majorant *= length  # time is counted in steps
    majorant[:n, n], majorant[:n, n + 1], majorant[n, n + 1] = length * turned / scale, rest / scale, 1
    if not np.abs(majorant).max() < 1e3:
        return np.full(n, math.inf), rest
    boxed = length * scale * np.abs(expm(majorant)[:n, -1])
    return length * direct + boxed, boxed


def outer_sum(parts: list[Matrix], box: Vector, floor: Vector | float = 0.0) -> tuple[Matrix, float]:
    """Square generators of an ellipsoid around the sum of ellipsoids and a box, and the box's share of it.

    Any positive weights are sound. These give the least trace once each coordinate is scaled by its width,
    which fattens the short axes and hardly lengthens the long ones. No scale is below `floor`, or a flat
    coordinate would inflate all the others.
    """
    widths = np.array([*map(_widths, parts), box])
    scales = np.maximum(widths.sum(axis=0), floor) + 1e-9 * widths.max() + _TINY  # rounding alone gets no say
    sizes, sides = _widths(widths[:-1] / scales), box / scales
    total = sizes.sum() + sides.sum()
    columns = [
        part / math.sqrt(size) * math.sqrt(total) for part, size in zip(parts, sizes, strict=True) if size
    ]
    columns.append(np.diag(scales * np.sqrt(sides * total)))
    shape: Matrix = np.transpose(np.linalg.qr(np.hstack(columns).T, mode="r"))
    return shape, float(sides.sum() / max(total, 1))


def _widths(generators: Matrix) -> Vector:
    widths: Vector = np.hypot.reduce(generators, axis=1, initial=0.0)
    return widths
