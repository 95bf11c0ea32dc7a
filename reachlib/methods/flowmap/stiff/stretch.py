"""A stretch of implicit steps for one piece."""

import dataclasses
import math
from collections import deque
from contextlib import suppress

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.method import Step
from reachlib.kernels.chebyshev_models import ORDERS
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.flow_steps import GOING, ROUGH, UNPROVED, health
from reachlib.kernels.frames import frame_radius
from reachlib.kernels.rounding import NOTHING
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.plan import WORK_PER_SECOND, products
from reachlib.methods.flowmap.stiff.detour import detour
from reachlib.methods.flowmap.stiff.links import Link
from reachlib.methods.flowmap.taylor_model import TaylorModel, degree_for
from reachlib.simulation.validated.implicit.blur import blur_of
from reachlib.simulation.validated.implicit.control import Control, NoStep, Rough, State, Stride
from reachlib.simulation.validated.implicit.models import upper
from reachlib.simulation.validated.implicit.rates import rates_of

STIFF = 10.0  # time scales in a step; with fewer, explicit steps are cheaper
WINDOW = 40  # steps that are taken ahead, so that a detour can start well before a sudden turn
PATIENCE = 4  # steps that are not stiff, before a piece that makes no detours goes back to explicit ones
LEAST_EXPLICIT = 1e-5  # of the run: explicit steps would come too near their own lower limit
FRAME_PRODUCTS = 1e5  # of coefficients in time, for a step's variations: some milliseconds
STEP_WORK = 1e-3 * WORK_PER_SECOND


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
            split_above=carrier.settings.split_above,
        )
        frame_degree = degree_for(factors, model.frame.shape[1])
        largest = np.abs(model.polynomial).sum(axis=1)
        state = State(model.polynomial, model.frame, model.degree, frame_degree, length, largest)
        none = np.zeros(system.size)
        self._last = Link(Stride(now, none, none, state, 0.0, 0.0, 1.0), now, (none, none))
        self._ahead: deque[Link] = deque()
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
        return link.as_step(self._course.model.ids, self._carrier.settings.pruning)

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
    def _newest(self) -> Link:
        return self._ahead[-1] if self._ahead else self._last

    @property
    def _window(self) -> int:
        return WINDOW if self._plan.detours > 0 else 1

    def _extend(self) -> None:
        """Take one more step ahead, or a detour; or set the status."""
        newest, control, state = self._newest, self._control, self._newest.stride.after
        if self.taken + len(self._ahead) < self._tolerated:
            control = dataclasses.replace(control, split_above=math.inf)
        try:
            first = newest.blurs[1] if newest.blurs[1].any() else blur_of(control, state, newest.now)
            stride = self._stride(control, state, newest.now, self._shortest)
            link = Link(stride, stride.t_end, (first, blur_of(control, stride.after, stride.t_end)))
        except Rough as rough:
            if not self._detour(newest.now):
                sizes = self._course.model.moved(np.abs(rough.curve).sum(axis=2), state.frame)
                self.status, self.blame = ROUGH, sizes.roughness(rough.allowed)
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
        for_terms = products(control.factors, stride.after.degree) * control.rates.lowered.products
        for_frame = products(control.factors, stride.after.frame_degree) * n**3
        self._plan.work += STEP_WORK + (for_terms + for_frame) * ORDERS**2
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
            around = detour(links[first], trouble, self._until, self._control, self._stride)
        except (NoStep, Rough):
            self._plan.detours -= 1
            return False
        self._ahead, self._idle = deque(links[1 : first + 1] + around), 0
        return True
