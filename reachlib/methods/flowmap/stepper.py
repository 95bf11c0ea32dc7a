"""The flow map's stepper: it hands out the steps of a batch one by one, and decides what follows a batch."""

import functools
from collections import deque
from collections.abc import Callable

import numpy as np

from reachlib.arrays import IntVector, Matrix
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.core.method import Step, Stepper, too_short
from reachlib.kernels.dense_polynomials import Basis
from reachlib.kernels.flow_steps import (
    GOING,
    OUTGROWN,
    ROUGH,
    TOO_SHORT,
    UNBOUNDED,
    UNPROVED,
    Taken,
    TubeParts,
)
from reachlib.methods.flowmap.carrier import Batch, Carrier, Course
from reachlib.methods.flowmap.splitting import split
from reachlib.methods.flowmap.stiff.stretch import Stretch
from reachlib.methods.flowmap.stiff.switch import Switch
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame, degree_for
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import PolyZonotope
from reachlib.sets.deferred import DeferredSet
from reachlib.sets.factors import fresh_ids

TOO_STIFF = (
    f"{MAY_BLOW_UP}try a smaller initial set, make the fastest states algebraic, "
    "or move a large start time nearer to 0."
)
NOTABLE = 0.3  # of a coordinate's greatest width: smaller errors do not yet feed on themselves
BATCHES_AHEAD = 4  # of each piece, so that the workers do not run dry while one piece is awaited

Pending = Callable[[], tuple[Batch, "Pending | None"]]  # waits for a batch, and gives what waits for the next


class FlowStepper(Stepper):
    """Carries a Taylor model in continuous time.

    Attributes:
        course: The piece, after the steps that were taken ahead.
    """

    def __init__(self, carrier: Carrier, course: Course) -> None:
        self.carrier, self.course = carrier, course
        self._ahead: deque[Taken] = deque()
        self._last: Taken | None = None
        self._until, self._status = np.nan, GOING
        self._pending: Pending | None = None
        self._stretch: Stretch | None = None
        self._switch = Switch(carrier)

    @property
    def model(self) -> TaylorModel | None:
        """The set at the end of the last step, unless that was implicit, or later ones were taken already."""
        return None if self._stretch or self._ahead else self.course.model

    def advance(self, now: float, until: float) -> Step:
        if until != self._until:
            self._turn_to(until)
        while not self._ahead:
            checkpoint()
            if not self._stretch:
                self._refill(now)
            elif step := self._stretch.advance(until):
                if step.t_end == until:
                    self.course = self._stretch.course()
                return step
            else:
                self._leave(self._stretch, now)
        t_end, polynomial, errors, tube = self._last = self._ahead.popleft()
        monomials, ids, time = self.carrier.monomials, self.course.model.ids, int(fresh_ids(1)[0])
        n, size = polynomial.shape
        enclosure = DeferredSet(
            lambda: _tube_set(tube, monomials, ids, time), n, tube[0].nbytes + tube[4].nbytes
        )
        end = DeferredSet(
            lambda: _end_set(polynomial, errors, monomials, ids), n, polynomial.nbytes + errors.nbytes
        )
        stats = {"degree": degree_for(len(ids), size), "time_order": tube[3] - 1}
        return Step(t_end, enclosure, end, None, stats, time)

    def look_ahead(self, now: float, until: float) -> None:
        """Have the workers take the batches that start where `course` is."""
        self._until, plan = until, self.carrier.plan
        if plan.pieces > 1 and self._status == GOING and not (self._pending or self._stretch):
            self._pending = _ahead(self.carrier, self.course, now, until, BATCHES_AHEAD)

    def _turn_to(self, until: float) -> None:
        """Forget the steps that were taken toward another time."""
        if self._ahead and self._last:
            _, polynomial, errors, _ = self._last
            model = self.course.model.moved(polynomial, constant_frame(errors))
            self.course = self.course._replace(model=model)
        self._ahead.clear()
        self._until, self._status, self._pending = until, GOING, None

    def _refill(self, now: float) -> None:
        status, plan = self._status, self.carrier.plan
        if status >= 0 or status in (ROUGH, UNPROVED):
            split(self.carrier, self.course, status, functools.partial(self._half, now))
        if status not in (GOING, ROUGH):
            raise failure(self.carrier, status)
        model, (_, inflation, _), widest, _ = self.course
        if inflation > plan.most_inflation and (model.error_radius > NOTABLE * widest).any():
            raise failure(self.carrier, OUTGROWN)
        if status == GOING and (stretch := self._switch.due(self.course, now)):
            self._stretch, self._pending = stretch, None
            return
        if self._pending:
            batch, self._pending = self._pending()
        else:  # a split that was refused is asked for again after this batch
            batch = self.carrier.batch(self.course, now, self._until, splitting=status == GOING)
        plan.work, plan.saturated = plan.work + batch.work, plan.saturated or batch.excess > 1
        if stretch := self._switch.instead_of(batch, self.course, now):
            self._stretch, self._pending, self._status = stretch, None, GOING
            return
        self._ahead.extend(batch.steps)
        self._status, self.course = batch.status, batch.course
        if batch.reached == self._until and (spill := np.nanmax(self.course.spill, initial=0.0)):
            widths = self.course.model.size_from(1)[: len(self.carrier.system.problem.states)]
            plan.hidden = np.maximum(plan.hidden, spill * widths)
        self.look_ahead(batch.reached, self._until)

    def _leave(self, stretch: Stretch, now: float) -> None:
        """Split, or go back to explicit steps. They also find out why an implicit one could not be proved."""
        self.course = stretch.course()
        if stretch.blame is not None:
            split(self.carrier, self.course, ROUGH, functools.partial(self._half, now), stretch.blame)
        if stretch.status == ROUGH:
            stretch.tolerate()
        elif stretch.status in (OUTGROWN, UNBOUNDED):
            raise failure(self.carrier, stretch.status)
        else:
            self._stretch = None
            self._switch.ended(stretch, now)

    def _half(self, now: float, carrier: Carrier, course: Course) -> "FlowStepper":
        stepper = FlowStepper(carrier, course)
        if self._stretch:
            stepper._stretch = self._stretch.for_half(carrier, course, now)
        stepper.look_ahead(now, self._until)
        return stepper


def _ahead(carrier: Carrier, course: Course, now: float, until: float, count: int) -> Pending | None:
    """Start a batch on a worker, if there is one. It starts the next in turn, up to `count` in all."""

    def job() -> tuple[Batch, Pending | None]:
        batch = carrier.batch(course, now, until, splitting=True)
        left = count - 1 if batch.status == GOING else 0
        return batch, _ahead(carrier, batch.course, batch.reached, until, left)

    workers = carrier.plan.workers
    return workers.start(job) if workers and count and now != until else None


def failure(carrier: Carrier, status: int) -> Exception:
    """What a status of the kernel means to the user."""
    if status >= 0:
        return carrier.system.lowered.error_at(status)
    if status == TOO_SHORT:
        return too_short()
    if status == UNPROVED:
        return Stop("no step could be proved", TOO_STIFF)
    return outgrown("the set grew without bound") if status == UNBOUNDED else outgrown()


def outgrown(cause: str = "the errors outgrew the set") -> Stop:
    return Stop(cause, f"{MAY_BLOW_UP}try a smaller tolerance, initial set or horizon, or more pieces.")


def _end_set(polynomial: Matrix, errors: Matrix, monomials: Basis, ids: IntVector) -> PolyZonotope:
    exponents = monomials.exponents[:, 1 : polynomial.shape[1]]
    return PolyZonotope(polynomial[:, 0], polynomial[:, 1:], errors, exponents, ids)


def _tube_set(tube: TubeParts, monomials: Basis, ids: IntVector, time: int) -> PolyZonotope:
    """A polynomial in the factors and in the time, which is the last factor."""
    columns, places, size, orders, errors = tube
    beyond = places[1:] - orders * size
    powers, which = np.divmod(places[1:], size)
    exponents = np.empty((len(ids) + 1, len(beyond)), np.int16)
    exponents[:-1] = monomials.exponents.take(which * (beyond < 0), axis=1)
    exponents[-1] = np.where(beyond < 0, powers, orders + beyond)
    return PolyZonotope(columns[:, 0], columns[:, 1:], errors, exponents, np.append(ids, time))
