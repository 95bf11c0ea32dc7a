"""The stepper of the linear method, and its search for a box that holds a nearly linear run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from reachlib.arrays import Matrix
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.core.method import Step, Stepper
from reachlib.core.slabs import Slabs
from reachlib.methods.linear.columns import Columns
from reachlib.methods.linear.frame import Frame
from reachlib.methods.linear.recurrence import Recurrence, Stride
from reachlib.methods.linear.shapes import Shapes
from reachlib.model import DomainError, System
from reachlib.model.formulas.effort import TooLarge, checkpoint
from reachlib.sets import Interval, Set, Zonotope
from reachlib.simulation.validated.linear.affine import Affine, affine_form, middle_and_radius
from reachlib.simulation.validated.linear.ladder import Rates

NONLINEAR = (
    "nonlinear_share"  # a statistic: about how much of a state's final width the nonlinear terms may add
)
_LARGEST = 1e100
_TRIALS = 5
_ROOM = 0.05  # of its width, by which a box is widened on each side for the next trial
_HOPELESS = 5  # times the box: a trial that gets so wide has fed on its own remainder
_ROUGH = 0.02  # the tolerance of a trial
_PILED_UP, _SWAMPED = 2e-3, 0.5  # shares of a typical state that go to rounding
_BLURRED = 0.1  # fastest time scales in a time's rounding; each set is widened by about that share
_TOO_NONLINEAR = "This method suits nearly linear models only. Try `flowmap` or `linearization`."


class LinearStepper(Stepper):
    """Plans all steps up to the time that it is first asked to go toward."""

    def __init__(self, system: System, start: Set, tolerance: float) -> None:
        self._system, self._current, self._tolerance = system, start, tolerance
        self._is_affine, self._normals = system.function.is_affine, _normals(system)
        self._steps: Iterator[Step] = iter(())
        self._until: float | None = None

    def advance(self, now: float, until: float) -> Step:
        if until != self._until:
            self._until, self._steps = until, self._planned(self._current.enclosing_zonotope(), now, until)
        step = next(self._steps)
        self._current = step.end
        return step

    def _planned(self, start: Zonotope, now: float, until: float) -> Iterator[Step]:
        n, began, states = self._system.size, now, len(self._system.problem.states)
        box, stats = (None, {}) if self._is_affine else self._trial_box(start, now, until)
        skipped = None
        for stride, shapes in self._best_strides(
            affine_form(self._system, box), start, now, until, self._tolerance
        ):
            if box:
                self._check_within(box, stride)
            during, at_end = _checked(stride)
            enclosure, end = shapes.of(stride, _part(during, slice(n)), _part(at_end, slice(n)))
            if skipped:
                during = _hull(skipped, during)
                enclosure = _part(during, slice(n))
            time = until if stride.share == 1 else began + stride.share * (until - began)
            if stride.share < 1 and time in (now, until):  # too short for the clock, so it joins the next
                skipped = during
                continue
            slabs = None
            if len(self._normals):
                ranges = (_part(bounds, slice(n + 1, None)) for bounds in (during, at_end))
                slabs = Slabs(self._normals[:, :states], *ranges)
            yield Step(time, enclosure, end, stats=stats, slabs=slabs)
            now, skipped = time, None

    def _check_within(self, box: Interval, stride: Stride) -> None:
        lo, hi = (bound[: box.dim] for bound in stride.bounds_during())
        if not (inside := (box.lo < lo) & (hi < box.hi)).all():
            name = self._system.variables[int(inside.argmin())]
            cause = f"the nonlinear terms are too strong: {name} may leave the box in which they were bounded"
            raise Stop(cause, _TOO_NONLINEAR)

    def _best_strides(
        self, form: Affine, start: Zonotope, now: float, until: float, tolerance: float
    ) -> Iterator[tuple[Stride, Shapes]]:
        """In the system's coordinates; and if rounding errors pile up there, anew along the eigenvectors."""

        def gathered(frame: Frame | None) -> Iterator[tuple[Stride, Shapes]]:
            shapes = Shapes(self._system.size)
            for stride in self._strides(form, start, now, until, tolerance, frame):
                checkpoint()
                shapes.gather(stride)
                yield stride, shapes

        done, may_change = 0.0, True
        for stride, shapes in gathered(None):
            if may_change and stride.rounding > _PILED_UP and stride.share < 1:
                may_change = False
                if frame := Frame.of(form):
                    framed, first = gathered(frame), None
                    with suppress(TooLarge):  # in a poor frame, the rates' errors are vast
                        first = next(step for step in framed if step[0].share > done)
                    if first and first[0].rounding < _SWAMPED:
                        yield first
                        break
            yield stride, shapes
            done = stride.share
        else:
            return
        yield from framed

    def _strides(
        self,
        form: Affine,
        start: Zonotope,
        now: float,
        until: float,
        tolerance: float,
        frame: Frame | None = None,
    ) -> Iterator[Stride]:
        if not np.isfinite(form.matrix_errors.sum() + form.remainder.sum()):
            raise Stop("the nonlinear terms are too strong: their bound overflows", _TOO_NONLINEAR)
        inputs, normals, duration = self._system.problem.input_box, self._normals, abs(until - now)
        radius = middle_and_radius(inputs.lo, inputs.hi)[1]
        blur = 4 * math.ulp(max(abs(now), abs(until)))  # times are rounded, and stand for decimals
        if frame:
            columns = frame.columns(Columns.first(start, form, radius, may_merge=False))
            rates = frame.rates(form, duration)
            return Recurrence(rates, columns, normals, duration, tolerance, frame.basis).strides(blur)
        rates = Rates(form.matrix, form.matrix_errors, duration)
        has_one_sign = bool(((normals >= 0).all(axis=1) | (normals <= 0).all(axis=1)).all())
        columns = Columns.first(start, form, radius, may_merge=rates.is_monotone and has_one_sign)
        recurrence = Recurrence(rates, columns, normals, duration, tolerance)
        if blur * rates.norm > _BLURRED:
            raise Stop(
                f"the rounding of the time, {blur:.1g}, is not small beside the fastest time scale",
                "Move the start time nearer to 0.",
            )
        return recurrence.strides(blur)

    def _trial_box(self, start: Zonotope, now: float, until: float) -> tuple[Interval, dict[str, float]]:
        """A box that a rough run stays in, or else the first one tried; and the nonlinear terms' cost."""
        center = Interval(start.center, start.center)
        hull, plain = self._trial(center, start, now, until)
        box = first = _widened(hull if hull.width.max() < _LARGEST else start.bounding_box())
        with suppress(DomainError, Stop):  # a later run meets any stop that is not of a trial's own making
            for _ in range(_TRIALS):
                hull, last = self._trial(box, start, now, until)
                if _holds(box, hull):
                    added = np.abs(last.width - plain.width) / (last.width + 1e-6 * last.width.max() + 1e-200)
                    return box, {NONLINEAR: float(added.max())}
                if hull.width.max() > _HOPELESS * box.width.max():
                    break
                box = _widened(_hull(box, hull))
        return first, {NONLINEAR: 1.0}

    def _trial(self, box: Interval, start: Zonotope, now: float, until: float) -> tuple[Interval, Interval]:
        """The box around a rough run, and its last box."""
        n, form = self._system.size, affine_form(self._system, box)
        hull = last = start.bounding_box()
        lo, hi = hull.lo, hull.hi
        for stride, _ in self._best_strides(form, start, now, until, max(self._tolerance, _ROUGH)):
            checkpoint()
            lower, upper = stride.bounds_during()
            if not (upper - lower < _LARGEST).all():
                return Interval(np.full(n, -_LARGEST), np.full(n, _LARGEST)), last
            lo, hi = np.minimum(lo, lower[:n]), np.maximum(hi, upper[:n])
            if stride.share == 1:
                last = _part(Interval(*stride.bounds_at_end()), slice(n))
        return Interval(lo, hi), last


def _normals(system: System) -> Matrix:
    """The slopes in the states of the outputs and the specifications, at the start. An axis needs none."""
    problem = system.problem
    formulas = [limit.expression for spec in problem.specs for limit in spec.safe or spec.unsafe]
    formulas += problem.outputs.values()
    if not formulas:
        return np.zeros((0, system.size + 1))
    point = np.concatenate([problem.start_set.center, [problem.start_time], system.input_center])
    n = len(problem.states)
    slopes = problem.function(formulas, problem.variables(system.mode)).jacobian(point)[:, :n]
    slopes = slopes[np.isfinite(slopes).all(axis=1) & (np.count_nonzero(slopes, axis=1) > 1)]
    slopes = slopes / slopes[np.arange(len(slopes)), np.abs(slopes).argmax(axis=1), None]
    return np.pad(np.unique(slopes + 0.0, axis=0), ((0, 0), (0, system.size + 1 - n)))


def _checked(stride: Stride) -> tuple[Interval, Interval]:
    """The bounds during a step and at its end, unless they are useless."""
    lo, hi = stride.bounds_during()
    if not (np.maximum(-lo, hi) < _LARGEST).all():
        raise Stop("the set grew without bound", f"{MAY_BLOW_UP}try a shorter horizon.")
    if stride.rounding > _SWAMPED:
        raise Stop(
            "the bound on the rounding errors has outgrown the set",
            "The run spans too many swings or time scales, or the states differ too much in size. "
            "Try a shorter horizon, other units, or `linearization`.",
        )
    return Interval(lo, hi), Interval(*stride.bounds_at_end())


def _part(box: Interval, rows: slice) -> Interval:
    return Interval(box.lo[rows], box.hi[rows])


def _hull(first: Interval, second: Interval) -> Interval:
    return Interval(np.minimum(first.lo, second.lo), np.maximum(first.hi, second.hi))


def _holds(box: Interval, inner: Interval) -> bool:
    """Strictly, so that no trajectory can reach the boundary and leave."""
    return bool(((box.lo < inner.lo) & (inner.hi < box.hi)).all())


def _widened(box: Interval) -> Interval:
    room = _ROOM * box.width + 1e-9 * np.abs(box.center) + 1e-9 * box.width.max() + 1e-100
    return Interval(box.lo - room, box.hi + room)
