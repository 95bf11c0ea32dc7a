"""The stepper of the linear method, and its search for a box that holds a nearly linear run."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from reachlib.arrays import Matrix
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.core.method import Step, Stepper
from reachlib.core.slabs import Slabs
from reachlib.methods.linear.columns import Columns
from reachlib.methods.linear.recurrence import Recurrence, Stride
from reachlib.methods.linear.shapes import Shapes
from reachlib.model import DomainError, System
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import Interval, Set, Zonotope
from reachlib.simulation.validated.linear.affine import Affine, affine_form, middle_and_radius

NONLINEAR = "nonlinear_share"  # a statistic: about how much of a state's final width the nonlinear terms may add
_LARGEST = 1e100
_TRIALS = 5
_ROOM = 0.05  # of its width, by which a box is widened on each side for the next trial
_ROUGH = 0.02  # the tolerance of a trial
_SWAMPED = 0.5  # of the largest state: errors beyond that leave nothing to learn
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
        shapes, skipped = Shapes(n), None
        for stride in self._strides(affine_form(self._system, box), start, now, until, self._tolerance):
            during, at_end = _checked(stride, n)
            own = _part(during, slice(n))
            if box and not _holds(box, own):
                name = self._system.variables[int(np.argmax((own.lo <= box.lo) | (own.hi >= box.hi)))]
                cause = f"the nonlinear terms are too strong: {name} may leave the box over which they were bounded"
                raise Stop(cause, _TOO_NONLINEAR)
            enclosure, end = shapes.of(stride, own, _part(at_end, slice(n)))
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

    def _strides(self, form: Affine, start: Zonotope, now: float, until: float, tolerance: float) -> Iterator[Stride]:
        inputs, normals = self._system.problem.input_box, self._normals
        has_one_sign = ((normals >= 0).all(axis=1) | (normals <= 0).all(axis=1)).all()
        radius = middle_and_radius(inputs.lo, inputs.hi)[1]
        columns = Columns.first(start, form, radius, form.rates.is_monotone and bool(has_one_sign))
        blur = 4 * math.ulp(max(abs(now), abs(until)))  # times are rounded, and stand for decimals
        return Recurrence(form.rates, columns, normals, abs(until - now), tolerance).strides(blur)

    def _trial_box(self, start: Zonotope, now: float, until: float) -> tuple[Interval, dict[str, float]]:
        """A box that a rough run stays in, if one is found; and what the nonlinear terms cost in that run."""
        center = Interval(start.center, start.center)
        hull, plain = self._trial(center, start, now, until)
        box, last = _widened(hull), plain
        for _ in range(_TRIALS):
            try:
                hull, last = self._trial(box, start, now, until)
            except (DomainError, OverflowError):
                break
            if _holds(box, hull) or (hull.width > 10 * box.width.max()).any():
                break
            box = _widened(_hull(box, hull))
        floor = 1e-6 * last.width.max() + 1e-200
        return box, {NONLINEAR: float((np.abs(last.width - plain.width) / (last.width + floor)).max())}

    def _trial(self, box: Interval, start: Zonotope, now: float, until: float) -> tuple[Interval, Interval]:
        """The box around a rough run, and its last box. One that grows without bound ends early."""
        n, form = self._system.size, affine_form(self._system, box)
        hull = last = start.bounding_box()
        lo, hi = hull.lo, hull.hi
        for stride in self._strides(form, start, now, until, max(self._tolerance, _ROUGH)):
            checkpoint()
            lower, upper = stride.bounds_during()
            if not (upper - lower < _LARGEST).all():
                break
            lo, hi = np.minimum(lo, lower[:n]), np.maximum(hi, upper[:n])
            if stride.share == 1:
                last = _part(Interval(*stride.bounds_at_end()), slice(n))
        return Interval(lo, hi), last


def _normals(system: System) -> Matrix:
    """The slopes in the states of the outputs and the specifications, at the start. An axis needs none."""
    problem = system.problem
    formulas = [limit.expression for spec in problem.specs for limit in spec.safe or spec.unsafe]
    formulas += problem.outputs.values()
    n, point = len(problem.states), np.concatenate([problem.start_set.center, [problem.start_time], system.input_center])
    slopes = problem.function(formulas, problem.variables(system.mode)).jacobian(point)[:, :n] if formulas else np.zeros((0, n))
    slopes = slopes[np.isfinite(slopes).all(axis=1) & (np.count_nonzero(slopes, axis=1) > 1)]
    slopes = slopes / slopes[np.arange(len(slopes)), np.abs(slopes).argmax(axis=1), None]
    return np.pad(np.unique(slopes + 0.0, axis=0), ((0, 0), (0, system.size + 1 - n)))


def _checked(stride: Stride, n: int) -> tuple[Interval, Interval]:
    """The bounds during a step and at its end, unless they are useless."""
    lo, hi = stride.bounds_during()
    sizes, errors = stride.last.columns.sizes[:n], stride.last.columns.errors[:n]
    if not (np.maximum(-lo, hi) < _LARGEST).all():
        raise Stop("the set grew without bound", f"{MAY_BLOW_UP}try a shorter horizon.")
    if errors[:, 0].max() > _SWAMPED * (sizes[:, 0] + stride.gathered[:n]).max() + 1e-6 * stride.peak:
        raise Stop(
            "the bound on the rounding errors has outgrown the set",
            "The run spans too many swings or time scales. Try a shorter horizon, or `linearization`.",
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
