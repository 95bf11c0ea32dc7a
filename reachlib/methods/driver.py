"""The one loop of every outer method: the horizon, progress, budgets, early stops and specifications."""

import dataclasses
import heapq
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reachlib.methods.monitor import Monitor
from reachlib.methods.protocol import Method, Split, Step, Stepper
from reachlib.methods.run import Run, Segment
from reachlib.methods.session import Session, Stop
from reachlib.model import DomainError, Problem, System
from reachlib.sets import Interval, PolyZonotope, Set, SetUnion

MAX_STEPS = 200_000
FULL_DETAIL_BYTES = 200_000_000  # past this, the tube's sets are stored with few generators
COARSE_DETAIL_BYTES = 400_000_000  # and past this, as boxes
_NEAR_EDGE = "Shorten the horizon or, if the true states stay clear of that, the step or the initial set."


@dataclass(frozen=True, slots=True, kw_only=True)
class OuterMethod(Method):
    """A method that encloses the tube step by step."""

    @abstractmethod
    def stepper(self, system: System, start: Set) -> Stepper:
        """A stepper that carries `start`, a set over the system's coordinates."""

    def run(self, problem: Problem, session: Session) -> Run:
        return Driver(System(problem, problem.initial_mode), self, self.stepper, session).run()


def start_of(system: System, rigorous: bool = False) -> PolyZonotope:
    """The start set over the system's coordinates, with the identifiers that `Segment` promises."""
    problem, clock = system.problem, int(system.clock)
    center = np.append(problem.start_set.center, [problem.start_time] * clock)
    generators = np.pad(problem.start_set.generators, ((0, clock), (0, 0)))
    rounding = (
        np.diag(np.append(problem.start_rounding, [math.ulp(problem.start_time)] * clock)) if rigorous else ()
    )
    count = generators.shape[1]
    return PolyZonotope(center, generators, rounding, np.eye(count, dtype=np.int16), -1 - np.arange(count))


def _first(count: int, full: Set) -> Set:
    return full if full.dim == count else full.project(range(count))


def domain_stop(error: DomainError) -> Stop:
    if error.overflow:
        return Stop(
            f"the set grew without bound: {error}", "The solution may blow up. Try a shorter horizon."
        )
    return Stop(str(error), _NEAR_EDGE)


@dataclass(slots=True)
class Piece:
    """A part of the reachable set on its way.

    Attributes:
        lately: Holds its states from the start of its last step up to `now`.
        domain: The box of the start set's factors that it carries; None for all.
    """

    system: System
    now: float
    current: Set
    lately: Set
    index: int = 0
    domain: Interval | None = None
    stepper: Stepper | None = None


class Driver:
    """Always advances the piece that is furthest behind, so that the tube is whole up to there.

    Attributes:
        pieces: All that are alive or have arrived.
    """

    def __init__(
        self,
        system: System,
        method: Method,
        make_stepper: Callable[[System, Set], Stepper],
        session: Session,
        start: Set | None = None,
    ) -> None:
        self.problem, self.method, self.make_stepper, self.session = (
            system.problem,
            method,
            make_stepper,
            session,
        )
        self.systems = {system.mode: system}
        self.monitor = Monitor(self.problem)
        self.segments: list[Segment] = []
        self.stored_bytes = 0
        start = start or start_of(system, method.rounding == "rigorous")
        self.pieces = [Piece(system, self.problem.start_time, start, start)]

    def run(self) -> Run:
        problem, piece, reason = self.problem, self.pieces[0], None
        waiting = [(0.0, 0)]
        try:
            with np.errstate(all="ignore"):
                while waiting:
                    piece = self.pieces[heapq.heappop(waiting)[1]]
                    for going in self.advance(piece):
                        heapq.heappush(waiting, (problem.direction * going.now, going.index))
        except DomainError as error:
            reason = domain_stop(error).reason(piece.now)
        except Stop as stop:
            reason = _diagnosed(stop, piece).reason(piece.now)
        ends = [
            _first(len(problem.states), p.current if p.now == piece.now else p.lately) for p in self.pieces
        ]
        return Run(
            problem=problem,
            method=self.method.name,
            options=dataclasses.asdict(self.method),
            guarantee="outer",
            rounding=self.method.rounding,
            status="stopped" if reason else "complete",
            reason=reason,
            reached_time=piece.now,
            segments=tuple(self.segments),
            final=ends[0] if len(ends) == 1 else SetUnion(ends),
            specs=self.monitor.verdicts(piece.now),
            seconds=self.session.seconds,
        )

    def advance(self, piece: Piece) -> list[Piece]:
        """Do one thing with a piece, and return those that go on from it."""
        start, horizon = self.problem.start_time, self.problem.horizon
        until, target = self.next_switch(piece) or (horizon, None)
        if piece.stepper is None and (piece.now == until or not piece.system.guess.size):
            self.observe(
                piece, Step(piece.now, piece.current, piece.current)
            )  # algebraic variables need a step
        if piece.now == until:
            if target is None:
                return []
            piece.system = self.systems.get(target) or self.systems.setdefault(
                target, System(self.problem, target)
            )
            piece.stepper = None
            return [piece]
        self.session.tick((piece.now - start) / (horizon - start))
        if len(self.segments) >= MAX_STEPS:
            advice = "The system may be stiff. Try a longer step or a shorter horizon."
            raise Stop(f"the limit of {MAX_STEPS} steps was reached", advice)
        piece.stepper = piece.stepper or self.make_stepper(piece.system, piece.current)
        try:
            step = self.next_step(piece, piece.stepper, until)
        except Split as split:
            return self.divide(piece, split)
        self.observe(piece, step)
        self.record(piece, step)
        piece.now, piece.current, piece.lately = step.t_end, step.end, step.enclosure
        return [piece]

    def next_switch(self, piece: Piece) -> tuple[float, str] | None:
        """The time and the target of the next change of mode."""
        ahead = [
            (move.time, move.target)
            for move in self.problem.transitions
            if move.source == piece.system.mode and move.time is not None
            if piece.now <= move.time <= self.problem.horizon
        ]
        return min(ahead, default=None)

    def next_step(self, piece: Piece, stepper: Stepper, until: float) -> Step:
        """In discrete time a step goes to the next sample, and the state is held after the last one."""
        if not piece.system.discrete:
            return stepper.advance(piece.now, until)
        sample = self.problem.next_sample(piece.now)
        return (
            stepper.advance(piece.now, sample)
            if sample <= until
            else Step(until, piece.current, piece.current)
        )

    def divide(self, piece: Piece, split: Split) -> list[Piece]:
        twin = dataclasses.replace(piece, index=len(self.pieces))
        self.pieces.append(twin)
        for side, half, (stepper, current) in zip((-1, 1), (piece, twin), split.halves, strict=True):
            half.stepper, half.current = stepper, current
            if split.factor < 0:
                ones = np.ones(self.problem.start_set.generators.shape[1])
                whole = half.domain or Interval(-ones, ones)
                lo, hi = whole.lo.copy(), whole.hi.copy()
                (hi if side < 0 else lo)[-1 - split.factor] = whole.center[-1 - split.factor]
                half.domain = Interval(lo, hi)
        return [piece, twin]

    def observe(self, piece: Piece, step: Step) -> None:
        if not self.problem.specs:
            return
        size, mode = piece.system.size - piece.system.clock, piece.system.mode
        end = _first(size, step.end)
        if piece.system.discrete and step.t_end != piece.now:
            held = _first(size, piece.current)
            self.monitor.observe(mode, piece.now, math.nextafter(step.t_end, piece.now), held, held)
            self.monitor.observe(mode, step.t_end, step.t_end, end, end)
        else:
            self.monitor.observe(
                mode, piece.now, step.t_end, _first(size, step.enclosure), end, step.algebraic
            )

    def record(self, piece: Piece, step: Step) -> None:
        enclosure, end = self.stored(step.enclosure), self.stored(step.end)
        self.segments.append(
            Segment(
                piece.now,
                step.t_end,
                enclosure,
                end,
                piece.system.mode,
                piece.index,
                piece.domain,
                step.algebraic,
                step.stats,
            )
        )

    def stored(self, full: Set) -> Set:
        kept = _first(len(self.problem.states), full)
        if self.stored_bytes > FULL_DETAIL_BYTES:
            boxes = self.stored_bytes > COARSE_DETAIL_BYTES or self.method.rounding == "rigorous"
            kept = kept.bounding_box() if boxes else kept.enclosing_zonotope().reduce(3)
        self.stored_bytes += kept.nbytes
        return kept


def _diagnosed(stop: Stop, piece: Piece) -> Stop:
    """Errors also grow without bound beside the edge of a domain. If that is near, name it instead."""
    system, box = piece.system, piece.current.bounding_box(bounds="interval")
    center = np.concatenate([box.center, system.input_center])
    reach = np.concatenate([1.5 * box.radius, system.input_radius])
    try:
        if not stop.final and not system.guess.size:
            system.function.jacobian_bounds(center - reach, center + reach)
    except DomainError as error:
        if not error.overflow:
            return Stop(f"{stop.cause}, near where {error.culprit} is undefined or not smooth", _NEAR_EDGE)
    return stop
