"""One solution, proved step by step: a Taylor series of its center, with Lohner's treatment of the errors."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.generators import radius
from reachlib.kernels.interval_series import box_series
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.kernels.series_bounds import part_boxes
from reachlib.kernels.trajectory import GOING, LARGEST, ORDER, STUCK, Position, follow, outer_box
from reachlib.model import DomainError
from reachlib.model.formulas.effort import TooLarge, checkpoint
from reachlib.model.formulas.recurrences import Lowered
from reachlib.sets.reduction.rigorous import cascade
from reachlib.simulation.validated.implicit.control import NoStep
from reachlib.simulation.validated.implicit.modes import LIMITED, MOST_COORDINATES, decay_rate
from reachlib.simulation.validated.implicit.rates import rates_of
from reachlib.simulation.validated.implicit.single import implicit_step

TOLERANCE = 1e-18  # a hundred steps then add about one rounding of a float
FRESH = 32  # steps whose errors gather before they are merged; one compiled call takes no more
CALL_WORK = 1e8  # multiplications in one compiled call, which cannot be interrupted
NEVER_MERGED = 30  # a level that the cascade does not reach
WIDE = 1e-2  # of the largest state: errors beyond this feed on themselves
AHEAD = 100  # steps of the length that failed: the edge of a domain that is this near is the cause
GAIN = 30  # explicit steps that an implicit one must replace, to pay for itself
PATIENCE = 64  # explicit steps before an implicit one is tried
MANY_STEPS = 20_000  # still to go; fewer take a second at most, and are a thousand times as precise
FINER = 5  # times as many, where that precision was asked for
UNHURRIED = 16  # times the patience, for a caller who goes step by step, and whose end is not known here
_WHOLE_STEP = np.zeros(1, np.int64), np.zeros(1), np.ones(1)


class Unproved(ArithmeticError):
    """No further step can be proved. The trajectory stays valid where it is."""


class Outgrown(Unproved):
    """The enclosure has become too wide to go on, which the solution itself need not have."""


class LoweredSystem(Protocol):
    """What a trajectory needs of a `System`."""

    input_center: Vector

    @property
    def lowered(self) -> Lowered: ...


class Steps(NamedTuple):
    """Consecutive steps, along the first axis.

    Attributes:
        ends: Their times.
        series: Midpoints and radii, by coordinate and power, of a polynomial in the share of the step that
            has passed. It holds the solutions then.
        blur: How far each coordinate moves within the rounding of the time and of the trajectory's start.
    """

    ends: Vector
    series: np.ndarray
    blur: Matrix


class ValidatedTrajectory:
    """The solutions of a continuous system from a point or a small box, with constant inputs.

    Times are the exact floats. A system runs forward, so a step toward an earlier time is right only for one
    that has been negated, as `System` does. A shallow copy goes on by itself.

    Args:
        tolerance: The error that a step may add, as a share of each state. It cannot affect soundness.
        errors: Generators that are added to the box.
    """

    def __init__(
        self,
        system: LoweredSystem,
        now: float,
        lower: ArrayLike,
        upper: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        tolerance: float = TOLERANCE,
        errors: Matrix | None = None,
    ) -> None:
        lo, hi = np.array(lower, dtype=float), np.array(upper, dtype=float)
        middle = np.where(lo == hi, lo, lo / 2 + hi / 2)
        box = np.diag(np.maximum(hi - middle, middle - lo) * (1 + 2 * EPS))
        errors = box if errors is None else np.hstack([errors, box])
        errors = np.ascontiguousarray(errors[:, errors.any(axis=0)])
        variables = np.append(middle, system.input_center if inputs is None else inputs)
        center = np.zeros((len(variables), 3))
        center[:, 0] = variables
        self._at = Position(float(now), center, errors, radius(errors) * SLACK, math.inf)
        self._lowered, self._began, self._tolerance = system.lowered, float(now), float(tolerance)
        self._levels: tuple[int, ...] = (0,) * NEVER_MERGED + (errors.shape[1],)
        program, n = self._lowered.program, len(lo)
        work = ORDER**2 * (10 * len(program.code) + n * len(program.jacobian)) + FRESH * n**3
        self._largest, self._stiff = np.abs(middle), False
        self._waited, self._patience = 0, PATIENCE
        self._batch = min(max(int(CALL_WORK / work), 1), FRESH)

    @property
    def now(self) -> float:
        return self._at.now

    @property
    def center(self) -> Vector:
        """With `radius`, a box that holds the solutions at `now`."""
        return self._at.center[: len(self.radius), 0].copy()

    @property
    def radius(self) -> Vector:
        return self._at.radius

    def box(self) -> tuple[Vector, Vector]:
        """center ± radius, rounded outward."""
        return outer_box(self._at.center[: len(self.radius)], self.radius)

    def generators(self) -> Matrix:
        """With `center`, a zonotope that holds the solutions at `now`."""
        return np.hstack([self._at.errors, np.diag(self._at.center[: len(self.radius), 1])])

    def switch(self, inputs: Vector) -> None:
        """Hold other inputs from now on. The errors keep their shape: a box at each switch would wrap."""
        center = self._at.center.copy()
        center[len(self.radius) :, 0] = inputs
        self._at = self._at._replace(center=center)

    def advance(self, until: float) -> tuple[float, Vector, Vector]:
        """Take one step toward `until`, and not past it. Returns its end, and a box over all of it."""
        if until == self.now:
            return until, *self.box()
        lower, upper = part_boxes(self.steps(until, 1).series, *_WHOLE_STEP)
        return self.now, lower[0], upper[0]

    def steps(self, until: float, most: int = FRESH) -> Steps:
        """Take from one to `most` steps toward another time, and not past it."""
        checkpoint()
        self._largest = np.maximum(self._largest, np.abs(self.center))
        if (self._stiff or self._may_be_stiff(until, most)) and (steps := self._implicit_step(until)):
            return steps
        at, n, most = self._at, len(self.radius), min(most, self._batch)
        if at.errors.shape[1] - sum(self._levels) >= FRESH * n:
            errors, self._levels = cascade(at.errors, self._levels)
            reach = (radius(errors) + np.abs(at.center[:n, 1])) * SLACK
            at = at._replace(errors=np.ascontiguousarray(errors), radius=reach)
        ends, series, blur = np.empty(most), np.zeros((most, 2, n, ORDER + 1)), np.empty((most, n))
        status, count, after = follow(
            self._lowered.program, at, self._began, float(until), self._tolerance, ends, series, blur
        )
        self._at, self._waited = Position(*after), self._waited + count
        if status != GOING and not count:
            raise self._failure(status)
        return Steps(ends[:count], series[:count], blur[:count])

    def _may_be_stiff(self, until: float, most: int) -> bool:
        """Whether an implicit step is worth a try. Each one in vain doubles the wait for the next."""
        at, n = self._at, len(self.radius)
        left = abs(until - at.now) / at.length
        hurried = left > (MANY_STEPS if self._tolerance >= TOLERANCE else FINER * MANY_STEPS)
        if not (hurried or most == 1):
            return False
        if (
            n > MOST_COORDINATES
            or left < GAIN
            or self._waited < self._patience * (1 if hurried else UNHURRIED)
        ):
            return False
        self._waited, self._patience = 0, 2 * self._patience
        return decay_rate(self._lowered.function, at.center[:, 0], n) * at.length > LIMITED

    def _implicit_step(self, until: float) -> Steps | None:
        at, was_stiff = self._at, self._stiff
        shortest, self._stiff = 0.0 if was_stiff else GAIN * at.length, False
        try:
            moved = implicit_step(
                rates_of(self._lowered.function),
                at._replace(length=max(at.length, 2 * shortest)),
                until,
                began=self._began,
                tolerance=self._tolerance,
                largest=self._largest,
                shortest=shortest,
            )
        except (NoStep, TooLarge):  # an explicit step goes on, or finds the cause
            return None
        self._at, self._levels = moved.at, (0,) * NEVER_MERGED + (moved.at.errors.shape[1],)
        self._stiff = moved.at.length * moved.rate > GAIN / 2
        self._waited, self._patience = 0, PATIENCE if self._stiff and was_stiff else self._patience
        return Steps(np.array([self.now]), moved.series[None], moved.blur[None])

    def _failure(self, status: int) -> Unproved:
        """Why no step follows. If that is the edge of a domain, its DomainError is the `__cause__`."""
        at, program, n = self._at, self._lowered.program, len(self.radius)
        if status == STUCK:
            ahead = AHEAD * at.length if at.length < math.inf else 0.0
            motion = box_series(program, *outer_box(at.center, at.radius), ahead, 1)[1][:n, 1]
            status = box_series(program, *outer_box(at.center, 2 * at.radius + np.abs(motion)), 0.0, 1)[0]
        edge: DomainError | None = self._lowered.error_at(status) if status >= 0 else None
        failure = Unproved(str(edge) if edge else "no step could be proved")
        if at.radius.max() > WIDE * np.abs(self.center).max():
            failure = Outgrown("the enclosure grew too wide" + (f", and {edge}" if edge else ""))
        elif np.abs(self.center).max() >= LARGEST:
            failure = Unproved(f"the start is too large to be followed (the limit is {LARGEST:g})")
        elif status < STUCK:
            failure = Unproved("the solution grew without bound")
        failure.__cause__ = edge
        return failure
