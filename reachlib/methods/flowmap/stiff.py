"""The flow map's implicit steps: a stretch of them for one piece, and their sets."""

import dataclasses
import math
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.core.method import Step
from reachlib.core.run import Run
from reachlib.kernels.chebyshev_models import ORDERS
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.flow_steps import GOING, ROUGH, UNPROVED, health
from reachlib.kernels.frames import flattened, frame_radius
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.plan import WORK_PER_SECOND, products
from reachlib.methods.flowmap.taylor_model import TaylorModel, degree_for
from reachlib.sets import PolyZonotope
from reachlib.sets.deferred import DeferredSet
from reachlib.sets.factors import fresh_ids
from reachlib.simulation.validated.implicit.blur import blur_of
from reachlib.simulation.validated.implicit.clocks import MOST_SHIFT, Clocks
from reachlib.simulation.validated.implicit.control import Control, NoStep, Rough, State, Stride
from reachlib.simulation.validated.implicit.models import upper
from reachlib.simulation.validated.implicit.rates import rates_of

STIFF = 10.0  # time scales in a step; with fewer, explicit steps are cheaper
WINDOW = 40  # steps that are taken ahead, so that a detour can start well before a sudden turn
PATIENCE = 4  # steps that are not stiff, before a piece that makes no detours goes back to explicit ones
LONGEST_DETOUR = 500  # steps
LEAST_EXPLICIT = 1e-5  # of the run: explicit steps would come too near their own lower limit
FRAME_PRODUCTS = 1e5  # of coefficients in time, for a step's variations: some milliseconds
STEP_WORK = 1e-3 * WORK_PER_SECOND
# Row k is the k-th Chebyshev polynomial, by power.
_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, ORDERS - 1 - k)) for k, row in enumerate(np.eye(ORDERS))]
)


class _Link(NamedTuple):
    """A step, ready to be handed out.

    Attributes:
        now: All trajectories have passed this time at its end.
        blurs: How far its start and its end move within the rounding of their times.
        latest: If its trajectories are at different times, the latest.
    """

    stride: Stride
    now: float
    blurs: tuple[Vector, Vector]
    latest: float | None = None


class Stretch:
    """Carries a piece for as long as implicit steps pay.

    Attributes:
        status: Why no more steps are taken, as the explicit kernel would say it. None until then.
        blame: If that is the set's width, each factor's share in that.
    """

    def __init__(self, carrier: Carrier, course: Course, now: float, length: float, shortest: float) -> None:
        """The first step is tried at `length`, and must not be below `shortest`."""
        model, system, self._plan = course.model, carrier.system, carrier.plan
        factors, self._carrier, self._course = len(model.ids), carrier, course
        affordable = [
            d for d in range(carrier.highest + 1) if products(factors, d) * system.size**3 <= FRAME_PRODUCTS
        ]
        self._control = Control(
            rates=rates_of(system.function),
            centers=carrier.field.centers,
            radii=carrier.field.radii,
            began=system.problem.start_time,
            factors=factors,
            accuracy=self._plan.accuracy,
            highest=carrier.highest,
            highest_frame=max(affordable, default=0),
        )
        frame_degree = degree_for(factors, model.frame.shape[1])
        largest = np.abs(model.polynomial).sum(axis=1)
        state = State(model.polynomial, model.frame, model.degree, frame_degree, length, largest)
        none = np.zeros(system.size)
        self._last = _Link(Stride(now, none, none, state, 0.0, 0.0, 1.0), now, (none, none))
        self._ahead: deque[_Link] = deque()
        self._until, self._shortest, self._idle, self._tolerated = math.nan, shortest, 0, -math.inf
        self.taken = 0
        self.status: int | None = None
        self.blame: Vector | None = None

    def advance(self, until: float) -> Step | None:
        """The next step, unless the stretch is over."""
        if until != self._until:
            assert self._last.latest is None  # only guards move the goal, and with them there are no detours
            self._ahead.clear()
            self._until, self.status, self.blame = until, None, None
        while self.status is None and self._newest.now != until and len(self._ahead) < self._window:
            self._extend()
        if not self._ahead:
            return None
        link = self._last = self._ahead.popleft()
        self.taken += 1
        return _step(link, self._course.model.ids, self._carrier.settings.pruning)

    def tolerate(self) -> None:
        """Go on after a split was refused."""
        self.status, self.blame, self._tolerated = None, None, self.taken + PATIENCE

    def course(self) -> Course:
        """The piece after the steps that were handed out, as the explicit step takes it."""
        if not self.taken:
            return self._course
        stride, ids = self._last.stride, self._course.model.ids
        state, (length, inflation, forced) = stride.after, self._course.pace
        size = math.comb(len(ids) + self._carrier.highest // 2, len(ids))
        model = TaylorModel(state.polynomial, state.frame[:, :size].copy(), ids, state.degree)
        lost = np.abs(state.frame[:, size:]).sum(axis=(1, 2))
        length = min(state.length, 1 / stride.rate) if stride.rate else state.length
        model = model.widened(upper(lost + self._last.blurs[1]))
        return self._course._replace(model=model, pace=(length, inflation, forced))

    def for_half(self, carrier: Carrier, course: Course, now: float) -> "Stretch":
        return Stretch(
            carrier, course, now, self._last.stride.after.length, 0.0 if self.taken else self._shortest
        )

    @property
    def _newest(self) -> _Link:
        return self._ahead[-1] if self._ahead else self._last

    @property
    def _window(self) -> int:
        return WINDOW if self._plan.detours > 0 else 1

    def _extend(self) -> None:
        """Take one more step ahead, or a detour; or set the status."""
        newest, splitting = self._newest, self.taken + len(self._ahead) >= self._tolerated
        control, state = dataclasses.replace(self._control, splitting=splitting), newest.stride.after
        try:
            first = newest.blurs[1] if newest.blurs[1].any() else blur_of(control, state, newest.now)
            stride = self._stride(control, state, newest.now, self._shortest)
            link = _Link(stride, stride.t_end, (first, blur_of(control, stride.after, stride.t_end)))
        except Rough as rough:
            if not self._detour(newest.now):
                self.status, self.blame = ROUGH, _blame(rough, control)
            return
        except NoStep as failure:
            self.status = UNPROVED
            if failure.cramped:
                self._check_width(state, newest.now)
            return
        after, settings = stride.after, self._carrier.settings
        status = health(
            after.polynomial, frame_radius(after.frame), self._course.widest, settings.give_up_above
        )
        if status != GOING:
            self.status = status
            return
        self._ahead.append(link)
        idle = after.length * stride.rate < STIFF and after.length > LEAST_EXPLICIT * settings.duration
        self._shortest, self._idle = 0.0, (self._idle + 1) * idle
        if self._idle >= max(self._window, PATIENCE):
            self.status = GOING
        if self._idle and self._idle % PATIENCE == 0 and stride.cramped:
            self._check_width(after, link.now)

    def _check_width(self, state: State, now: float) -> None:
        """End the stretch and blame the factors, if the set's center alone could take a far longer step."""
        n, control = len(state.polynomial), self._control
        if not control.factors or now == self._until:
            return
        center = State(
            state.polynomial[:, :1], np.zeros((n, 1, 0)), 0, 0, STIFF * state.length, state.largest
        )
        alone = dataclasses.replace(control, factors=0, highest=0, highest_frame=0, resolution=1e-6)
        with suppress(NoStep):
            stride = alone.step(center, now, self._until, max(state.length, self._shortest))
            if stride.rate * abs(stride.t_end - now) > STIFF:
                sizes = np.abs(state.polynomial[:, 1:]) / (
                    np.abs(state.polynomial).sum(axis=1)[:, None] + NOTHING
                )
                self.status = UNPROVED
                self.blame = basis(control.factors, state.degree).exponents[:, 1:] @ sizes.sum(axis=0)

    def _stride(self, control: Control, state: State, now: float, shortest: float = 0.0) -> Stride:
        stride, n = control.step(state, now, self._until, shortest), len(state.polynomial)
        pairs = (
            products(control.factors, degree) for degree in (stride.after.degree, stride.after.frame_degree)
        )
        work = next(pairs) * control.rates.lowered.products + next(pairs) * n**3
        self._plan.work += STEP_WORK + work * ORDERS**2
        self._plan.saturated |= stride.excess > 1
        return stride

    def _detour(self, trouble: float) -> bool:
        """Replace the last steps ahead by ones at each trajectory's own pace, up to past a time of trouble.

        It starts where the steps were longest. False if the clocks could not be brought together again.
        """
        if self._plan.detours <= 0:
            return False
        links = [self._last, *self._ahead]
        free = max((i + 1 for i, link in enumerate(links) if link.latest is not None), default=0)
        first = max(range(free, len(links)), key=lambda i: links[i].stride.after.length)
        try:
            detour = self._paced_links(links[first], trouble)
        except (NoStep, Rough):
            self._plan.detours -= 1
            return False
        self._ahead, self._idle = deque(links[1 : first + 1] + detour), 0
        return True

    def _paced_links(self, start: _Link, trouble: float) -> list[_Link]:
        system, sign = self._carrier.system, math.copysign(1.0, self._until - start.now)
        apart = dataclasses.replace(
            self._control, rates=rates_of(system.function, paced=True), splitting=True
        )
        together = dataclasses.replace(apart, rejoining=True)
        state, now = start.stride.after._replace(clocks=Clocks(np.zeros(1))), start.now
        strides: list[Stride] = []
        while now != self._until and len(strides) < LONGEST_DETOUR:
            assert state.clocks
            if sign * (now - trouble) > 0 and state.length * MOST_SHIFT > state.clocks.spread:
                degree = max(state.degree, degree_for(apart.factors, len(state.clocks.lag)))
                with suppress(NoStep, Rough):
                    last = self._stride(together, state._replace(degree=degree), now)
                    return _in_time(start, [*strides, last], self._control, sign)
            strides.append(self._stride(apart, state, now))
            state, now = strides[-1].after, strides[-1].t_end
        raise NoStep


def _in_time(start: _Link, strides: list[Stride], control: Control, sign: float) -> list[_Link]:
    """A detour's steps, with the times that they span."""
    *apart, last = strides
    links: list[_Link] = []
    none, earliest, before = np.zeros_like(start.blurs[0]), sign * start.now, start.now
    tick = 8 * math.ulp(
        max(abs(control.began), abs(last.t_end))
    )  # the rounding of any time, and of these sums
    for stride in apart:
        assert stride.after.clocks
        middle, spread = sign * stride.t_end, stride.after.clocks.spread + tick
        gain = abs(stride.t_end - before) * stride.slowest / SLACK - tick
        earliest, before = max(earliest + gain, middle - spread), stride.t_end
        if not gain > 0:
            raise NoStep
        latest = min(middle + spread, sign * last.t_end)
        links.append(
            _Link(stride, sign * earliest, (start.blurs[1] if not links else none, none), sign * latest)
        )
    blur = blur_of(control, last.after, last.t_end)
    return [*links, _Link(last, last.t_end, (blur + start.blurs[1], blur))]


def _blame(rough: Rough, control: Control) -> Vector:
    """Each factor's weight in the curve's two highest degrees."""
    monomials = basis(control.factors, control.highest)
    top = monomials.starts[max(control.highest - 1, 1)]
    weights = (np.abs(rough.curve[:, top:]).sum(axis=2) / rough.allowed[:, None]).sum(axis=0)
    return np.asarray(monomials.exponents[:, top:] @ weights)


def _step(link: _Link, ids: IntVector, pruning: float) -> Step:
    stride, time = link.stride, int(fresh_ids(1)[0])
    (curve, during), state = stride[1:3], stride.after
    n, blur, polynomial = len(curve), np.maximum(*link.blurs), state.polynomial
    enclosure = DeferredSet(
        lambda: _tube(curve, during, blur, pruning, ids, time), n, curve.nbytes + during.nbytes
    )
    stats = {"degree": state.degree, "time_order": int(curve.any(axis=(0, 1)).sum()) - 1, "implicit": 1}
    if link.latest is not None:
        return Step(link.now, enclosure, enclosure, None, stats, latest=link.latest)
    errors, exponents = (
        np.hstack([flattened(state.frame), np.diag(link.blurs[1])]),
        basis(len(ids), state.degree).exponents,
    )
    end = PolyZonotope(polynomial[:, 0], polynomial[:, 1:], errors, exponents[:, 1:], ids)
    return Step(link.now, enclosure, end, None, stats, time if stride.slowest == 1 else None)


def _tube(
    curve: np.ndarray, during: Matrix, blur: Vector, pruning: float, ids: IntVector, time: int
) -> PolyZonotope:
    """A polynomial in the factors and in the time, whose smallest terms are boxed."""
    n, size, _ = curve.shape
    columns = (curve @ _POWERS).reshape(n, -1)
    rounding = ORDERS * EPS * np.abs(curve).sum(axis=1) @ np.abs(_POWERS).sum(axis=1)
    sizes = np.abs(columns[:, 1:])
    width = np.abs(columns[:, ORDERS::ORDERS]).sum(axis=1)
    budget = pruning * width + np.abs(during).sum(axis=1) / 10 + rounding
    ranked = np.argsort((sizes / budget[:, None]).max(axis=0))
    boxed = int((np.cumsum(sizes[:, ranked], axis=1) <= budget[:, None]).all(axis=0).sum())
    kept = np.sort(ranked[boxed:]) + 1
    box = upper(sizes[:, ranked[:boxed]].sum(axis=1) + rounding + blur)
    monomials = basis(len(ids), degree_for(len(ids), size)).exponents
    exponents = np.vstack([monomials[:, kept // ORDERS], kept % ORDERS]).astype(np.int16)
    errors = np.hstack([during, np.diag(box)])
    return PolyZonotope(columns[:, 0], columns[:, kept], errors, exponents, np.append(ids, time))


def went_implicit(run: Run) -> bool:
    return any("implicit" in segment.stats for segment in run.segments)
