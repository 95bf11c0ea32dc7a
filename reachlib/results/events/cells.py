"""Parts of a tube, as sets of the states and then the time, and what an event function does on them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import ClassVar

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.time_factor import narrowed, with_time
from reachlib.kernels import intervals
from reachlib.kernels.rounding import EPS, RANGE_UNDERFLOW, SLACK
from reachlib.model import DomainError, Function
from reachlib.results.events.functions import Event
from reachlib.results.ivp_tubes import PointTube, Tube
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import all_even
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.series import shares

Box = tuple[Vector, Vector]
Pair = tuple[float, float]
EVERYTHING: Pair = (-math.inf, math.inf)
SHORTEST = 8 * EPS  # share of a step
NEWTON_STEPS = 60  # each at least halves the share; a few do, once it is narrow
SMALL_FACTORS = 0.05  # of the errors: halving such factors gains nothing
NO_FACTOR = np.iinfo(np.int64).max


class Cell(ABC):
    """A part of one step.

    Attributes:
        box: Holds it.
        undefined: Why the event function or its rate has no bounds on it, once that was tried.
        most: How many cells of this kind one question may take.
    """

    most: ClassVar[int]
    event: Event
    box: Box
    undefined: DomainError | None = None

    @property
    @abstractmethod
    def sign(self) -> int:
        """That of the event function on all of the cell, or 0 if it may vanish."""

    @property
    @abstractmethod
    def heading(self) -> int:
        """The sign of its rate wherever it vanishes, or 0 if that is not known."""

    @property
    @abstractmethod
    def zeros(self) -> Box | None:
        """Holds the points at which it vanishes; None if there are none. Needs a heading."""

    @abstractmethod
    def halves(self) -> list[Cell]:
        """Two cells that hold this one, or none if that would gain nothing."""

    def nearer(self) -> list[Cell]:
        """Smaller cells that hold its zeros, or none if that would gain nothing."""
        return []

    @cached_property
    def excess(self) -> Vector:
        """About how much `nearer` may take off each side of `zeros`."""
        return np.zeros(len(self.box[0]))

    def _bounds(self, function: Function, box: Box) -> Pair:
        try:
            (lo,), (hi,) = function.bounds(*box)
        except DomainError as error:
            self.undefined = error
            return EVERYTHING
        return lo, hi


def _sign(bounds: Pair | Vector) -> int:
    return int(bounds[0] > 0) - int(bounds[1] < 0)


def step_cells(tube: Tube, event: Event) -> Iterator[Cell]:
    """A cell for each step, unless a box around it shows that the event function does not vanish there."""
    count = len(tube.steps)
    if isinstance(tube, PointTube):
        lower, upper = tube.boxes(np.arange(count), np.zeros(count), np.ones(count))
    else:
        boxes = [_rough_box(as_polynomial(segment.enclosure)) for segment in tube.segments]
        lower, upper = np.reshape(boxes, (count, 2, event.states)).swapaxes(0, 1)
    lower, upper = np.c_[lower, tube.steps.min(axis=1)], np.c_[upper, tube.steps.max(axis=1)]
    for step in range(count):
        with suppress(DomainError):
            if _sign(event.level.entry_bounds(0, lower[step], upper[step])[:, 0]):
                continue
        yield _part(tube, event, step, 0.0, 1.0)


def _rough_box(shape: PolyZonotope) -> Box:
    radius = np.abs(shape.dependent).sum(axis=1) + np.abs(shape.independent).sum(axis=1)
    radius = (radius + 2 * EPS * np.abs(shape.center)) * SLACK
    return shape.center - radius, shape.center + radius


def cells_at(tube: Tube, event: Event, time: float) -> list[Cell]:
    """Cells that hold the solutions at one time."""
    steps = np.flatnonzero((tube.steps.min(axis=1) <= time) & (time <= tube.steps.max(axis=1)))
    times = np.full(len(steps), time)
    parts = zip(
        steps.tolist(), *shares(tube.steps[steps, 0], tube.steps[steps, 1], times, times), strict=True
    )
    return [_part(tube, event, *part) for part in parts]


def _part(tube: Tube, event: Event, step: int, low: float, high: float) -> Cell:
    if isinstance(tube, PointTube):
        return SeriesCell(event, tube, step, low, high)
    segment = tube.segments[step]
    factor = NO_FACTOR if segment.time_factor is None else segment.time_factor
    timed = with_time(as_polynomial(segment.enclosure), factor, segment.t_start, segment.t_end)
    return SetCell(event, narrowed(timed, factor, low, high))


class SeriesCell(Cell):
    """The solutions from a point, from one share of a step to another."""

    most = 20_000

    def __init__(self, event: Event, tube: PointTube, step: int, low: float, high: float) -> None:
        self.event, self._tube, self._step, self._low, self._high = event, tube, step, low, high
        self._begin, end = tube.steps[step].tolist()
        self._length = end - self._begin
        self.box = self._box(low, high)

    def _box(self, low: float, high: float) -> Box:
        lower, upper = self._tube.boxes(np.array([self._step]), np.array([low]), np.array([high]))
        early, late = sorted((low * self._length, high * self._length))
        rounding = 2 * EPS * abs(self._length) + RANGE_UNDERFLOW
        early = math.nextafter(self._begin + (early - rounding), -math.inf)
        late = math.nextafter(self._begin + (late + rounding), math.inf)
        return np.concatenate([lower[0], [early]]), np.concatenate([upper[0], [late]])

    def _slope(self, box: Box) -> Pair:
        """Bounds on the event function's derivative in the share."""
        length, rate = abs(self._length), self._bounds(self.event.rate, box)
        return rate if rate == EVERYTHING else intervals.mul(*rate, length * (1 - EPS), length * (1 + EPS))

    def _level_at(self, share: float) -> Pair:
        return self._bounds(self.event.level, self._box(share, share))

    @cached_property
    def sign(self) -> int:
        if sign := _sign(self._bounds(self.event.level, self.box)):
            return sign
        middle = (self._low + self._high) / 2  # by the mean-value theorem, where terms cancel
        reach = np.abs(self._slope(self.box)).max() * max(middle - self._low, self._high - middle) * SLACK
        lo, hi = self._level_at(middle)
        return 0 if self.undefined else _sign((lo - reach - RANGE_UNDERFLOW, hi + reach + RANGE_UNDERFLOW))

    @cached_property
    def heading(self) -> int:
        heading = _sign(self._slope(self.box))
        return 0 if self.undefined else heading

    @cached_property
    def zeros(self) -> Box | None:
        """By the interval Newton method. It looks at its own estimate of the zero, which may be at an end."""
        low, high, box = self._low, self._high, self.box
        share = (low + high) / 2
        for _ in range(NEWTON_STEPS):
            level, slope, width = self._level_at(share), self._slope(box), high - low
            if slope[0] <= 0 <= slope[1]:  # a narrower box may round differently
                break
            least, most = intervals.sub(share, share, *intervals.div(*level, *slope))
            if least > high or most < low:
                return None
            low, high = max(low, least), min(high, most)  # NaN changes nothing
            box = self._box(low, high)
            at_zero = not _sign(level) and slope[1] - slope[0] < 0.1 * abs(slope[0])
            if at_zero or not high - low < 0.9 * width:
                break
            share = min(max(share - sum(level) / sum(slope), low), high)
        return box

    def halves(self) -> list[Cell]:
        middle = (self._low + self._high) / 2
        parts = [(self._low, middle), (middle, self._high)] if middle - self._low > SHORTEST else []
        return [SeriesCell(self.event, self._tube, self._step, low, high) for low, high in parts]


class SetCell(Cell):
    """A polynomial zonotope. Functions on it are linearized, and it is read as a zonotope.

    A *form* is a row of a center, generators, and a radius that is its own.
    """

    most = 400

    def __init__(self, event: Event, shape: PolyZonotope) -> None:
        self.event, self._shape = event, shape
        even = all_even(shape.exponents)  # these monomials stay in [0, 1]
        dependent = shape.dependent * np.where(even, 0.5, 1.0)
        center, generators = shape.center + dependent @ even, np.hstack([dependent, shape.independent])
        self._rounding = 2 * (generators.shape[1] + shape.dim + 8) * EPS  # of any one sum here
        radius = np.abs(generators).sum(axis=1)
        self._size = np.abs(center) + radius
        own = self._rounding * self._size + RANGE_UNDERFLOW
        self._forms = np.column_stack([center, generators, own])
        self.box = center - (radius + 2 * own), center + (radius + 2 * own)

    def _form(self, function: Function) -> Vector:
        """By the mean-value theorem; or the plain bounds, where there is no derivative."""
        center, form = self._forms[:, 0], np.zeros(self._forms.shape[1])
        try:
            (below,), (above,) = function.jacobian_bounds(*self.box)
        except DomainError:
            lo, hi = self._bounds(function, self.box)
        else:
            slope, (lo, hi) = below / 2 + above / 2, self._bounds(function, (center, center))
            bend = np.maximum(above - slope, slope - below) @ np.abs(self._forms[:, 1:]).sum(axis=1)
            form[1:-1] = slope @ self._forms[:, 1:-1]
            form[-1] = bend + 2 * np.abs(slope) @ self._forms[:, -1]
        form[0] = lo / 2 + hi / 2
        form[-1] = (form[-1] + max(hi - form[0], form[0] - lo)) * SLACK + RANGE_UNDERFLOW
        return form

    @cached_property
    def _level(self) -> Vector:
        return self._form(self.event.level)

    @cached_property
    def _rate(self) -> Vector:
        return self._form(self.event.rate)

    @cached_property
    def sign(self) -> int:
        if sign := _sign(self._bounds(self.event.level, self.box)):
            return sign
        center, radius = self._level[0], np.abs(self._level[1:]).sum() * SLACK
        return _sign((center - radius, center + radius))

    @cached_property
    def heading(self) -> int:
        heading = _sign(self._bounds(self.event.rate, self.box))
        if not (heading or self.undefined):
            heading = _sign((-self._largest(-self._rate[None])[0][0], self._largest(self._rate[None])[0][0]))
        return 0 if self.undefined else heading

    def _largest(self, forms: Matrix) -> tuple[Vector, Vector]:
        """Upper bounds of forms where the event function g is 0, and the multipliers that give them.

        There z equals z - λ·g for any λ. The best λ is a weighted median of the ratios of their generators.
        """
        level, own = self._level, forms[:, -1]
        live = np.flatnonzero(level[1:]) + 1
        ratios = np.column_stack([forms[:, :-1], np.zeros(len(forms))])[:, live] / level[live]
        order = np.argsort(ratios, axis=1)
        passed = np.cumsum(np.abs(level[live])[order], axis=1)
        median = np.minimum((passed < (passed[:, -1:] + level[0]) / 2).sum(axis=1), len(live) - 1)
        rows = np.arange(len(forms))
        weights = np.nan_to_num(ratios[rows, order[rows, median]], posinf=0.0, neginf=0.0)
        rest = forms[:, :-1] - weights[:, None] * level[:-1]
        size = np.abs(forms).sum(axis=1) + np.abs(weights) * np.abs(level).sum()
        radius = np.abs(rest[:, 1:]).sum(axis=1) + np.abs(own) + np.abs(weights) * level[-1]
        return rest[:, 0] + (radius + self._rounding * size + RANGE_UNDERFLOW), weights

    @cached_property
    def _sides(self) -> tuple[Vector, Vector]:
        return self._largest(np.vstack([-self._forms, self._forms]))

    @cached_property
    def zeros(self) -> Box | None:
        below, above = self._sides[0].reshape(2, -1)
        lower, upper = np.fmax(-below, self.box[0]), np.fmin(above, self.box[1])
        return (lower, upper) if (lower <= upper).all() else None

    @cached_property
    def excess(self) -> Vector:
        """What the curvature adds, where that is more than the errors do."""
        weights, count = self._sides[1], self._shape.dependent.shape[1]
        rest = np.abs(np.vstack([-self._forms, self._forms]) - weights[:, None] * self._level)
        curved = rest[:, 1 : count + 1] @ (self._shape.exponents.sum(axis=0) > 1)
        curved += np.abs(weights) * self._level[-1]
        errors = rest[:, count + 1 : -1].sum(axis=1) + 100 * self._rounding * np.tile(self._size, 2)
        return np.asarray(np.where(curved > errors / 4, curved, 0.0).reshape(2, -1).max(axis=0))

    def halves(self) -> list[Cell]:
        """Along the factor that moves the event function and its rate most."""
        weights = np.zeros(self._shape.dim)
        for function in (self.event.level, self.event.rate):
            try:
                slopes = np.abs(function.jacobian_bounds(*self.box)).max(axis=0)[0]
            except DomainError:
                slopes = 1 / (self.box[1] - self.box[0])
            weights += slopes / (slopes @ (self.box[1] - self.box[0]) + RANGE_UNDERFLOW)
        moves = (self._shape.exponents > 0) @ (weights @ np.abs(self._shape.dependent))
        errors = weights @ (np.abs(self._shape.independent).sum(axis=1) + self._forms[:, -1])
        return self._halved(moves) if moves.max(initial=0) > SMALL_FACTORS * errors else []

    def _halved(self, influence: Vector) -> list[Cell]:
        factor = int(self._shape.ids[influence.argmax()])
        return [SetCell(self.event, narrowed(self._shape, factor, *half)) for half in ((0, 0.5), (0.5, 1))]

    def nearer(self) -> list[Cell]:
        """Cut a factor down to where the event function can vanish, or else halve the most curved one."""
        shape, level = self._shape, self._level
        degrees, terms = shape.exponents.sum(axis=0), level[1 : shape.dependent.shape[1] + 1]
        if not len(shape.ids):
            return []
        column = int((np.abs(terms) * (degrees == 1)).argmax())
        if degrees[column] == 1 and terms[column] != 0:
            others = np.abs(np.delete(level[1:], column)).sum() * SLACK
            ends = np.sort((np.array([-others, others]) - level[0]) / terms[column])
            margin = 4 * EPS * (1 + (others + abs(level[0])) / abs(terms[column]))
            low, high = np.clip((ends + 1) / 2 + [-margin, margin], 0, 1)
            if high - low < 0.5:
                factor = int(shape.ids[shape.exponents[:, column].argmax()])
                return [SetCell(self.event, narrowed(shape, factor, low, high))]
        moves = np.abs(shape.dependent) / (self.box[1] - self.box[0])[:, None]
        curved = moves.sum(axis=0) * (degrees > 1)
        bend = level[-1] / (np.abs(level[1:]).sum() + RANGE_UNDERFLOW)  # of the event function itself
        return self._halved(shape.exponents @ (curved + bend * moves.sum(axis=0)))
