"""The one loop of every outer method: the horizon, budgets, early stops, splits and changes of mode."""

import dataclasses
import heapq
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Method, Split, Step, Stepper, next_time
from reachlib.core.options import option
from reachlib.core.run import Run
from reachlib.driver.hybrid.crossing import Crossings
from reachlib.driver.pieces import Piece, first_coordinates
from reachlib.driver.tube import Tube
from reachlib.model import DomainError, Problem, System
from reachlib.sets import Interval, PolyZonotope, Set, SetUnion

MAX_STEPS = 200_000
PACE_STEPS = 3000
MAX_BRANCHES = 1000  # pieces that come from transitions
_NEAR_EDGE = "Shorten the horizon or, if the true states stay clear of that, the step or the initial set."
_ZENO = "Jumps may pile up here (Zeno behaviour), or the set graze a guard. End the horizon before."


@dataclass(frozen=True, slots=True, kw_only=True)
class OuterMethod(Method):
    """A method that encloses the tube step by step."""

    @abstractmethod
    def stepper(self, system: System, start: Set) -> Stepper:
        """A stepper that carries `start`, a set over the system's coordinates."""

    def run(self, problem: Problem, budget: Budget) -> Run:
        return Driver(System(problem, problem.initial_mode), self, self.stepper, budget).run()


@dataclass(frozen=True, slots=True, kw_only=True)
class HybridMethod(OuterMethod):
    """An outer method that takes transitions which depend on the state.

    Attributes:
        crossing: How a guard is crossed. "scaling" flattens the set onto it wherever that is possible, and
            intersects otherwise.
        max_jumps: The most transitions along one trajectory.
        max_splits: How often the initial set may be halved to decide a specification.
    """

    crossing: Literal["scaling", "intersection"] = "scaling"
    max_jumps: int = option(100, least=0)
    max_splits: int = option(0, least=0, most=100_000)


def start_of(system: System, rigorous: bool = False) -> PolyZonotope:
    """The start set over the system's coordinates, with the identifiers that `Segment` promises."""
    problem, clock = system.problem, int(system.clock)
    if (carried := problem.carried) is not None:
        dependent, independent = (
            np.pad(g, ((0, clock), (0, 0))) for g in (carried.dependent, carried.independent)
        )
        center = np.append(carried.center, [problem.start_time] * clock)
        return PolyZonotope(center, dependent, independent, carried.exponents, carried.ids)
    center = np.append(problem.start_set.center, [problem.start_time] * clock)
    generators = np.pad(problem.start_set.generators, ((0, clock), (0, 0)))
    rounding = (
        np.diag(np.append(problem.start_rounding, [math.ulp(problem.start_time)] * clock)) if rigorous else ()
    )
    count = generators.shape[1]
    return PolyZonotope(center, generators, rounding, np.eye(count, dtype=np.int16), -1 - np.arange(count))


def domain_stop(error: DomainError) -> Stop:
    if error.overflow:
        return Stop(
            f"the set grew without bound: {error}", "The solution may blow up. Try a shorter horizon."
        )
    return Stop(str(error), _NEAR_EDGE)


class Driver:
    """Always advances the piece that is furthest behind, so that the tube is whole up to there."""

    def __init__(
        self,
        system: System,
        method: Method,
        make_stepper: Callable[[System, Set], Stepper],
        budget: Budget,
        start: Set | None = None,
    ) -> None:
        self.problem, self.method, self.make_stepper, self.budget = (
            system.problem,
            method,
            make_stepper,
            budget,
        )
        rigorous = method.rounding == "rigorous"
        self.tube = Tube(self.problem, rigorous)
        scaling = isinstance(method, HybridMethod) and method.crossing == "scaling"
        self.max_jumps = method.max_jumps if isinstance(method, HybridMethod) else math.inf
        self.crossings = Crossings(system, self.tube, make_stepper, budget, scaling)
        self.waiting = [(0.0, 0, Piece(system, self.problem.start_time, start or start_of(system, rigorous)))]
        self.tickets, self.indices, self.branches = itertools.count(1), itertools.count(1), 0

    def run(self) -> Run:
        problem, piece, stop = self.problem, self.waiting[0][2], None
        try:
            with np.errstate(all="ignore"):
                while self.waiting:
                    piece = self.waiting[0][2]
                    going = self.advance(piece)
                    heapq.heappop(self.waiting)
                    for new in going:
                        self.branches += new.index < 0
                        new.index = next(self.indices) if new.index < 0 else new.index
                        heapq.heappush(self.waiting, (problem.direction * new.now, next(self.tickets), new))
        except DomainError as error:
            stop = domain_stop(error)
        except Stop as error:
            stop = _diagnosed(error, piece)
        reached, ends = (
            self.furthest_whole() if stop else (problem.horizon, [p.current for p in self.crossings.arrived])
        )
        specs = self.tube.monitor.verdicts(reached, everything=not ends)
        if not ends:
            stop = Stop(
                "every trajectory has left its invariant with no transition to take",
                "No state exists later.",
                final=True,
            )
            reached = max([problem.start_time, *(segment.t_end for segment in self.tube.segments)])
            ends = [piece.current, *(s.enclosure for s in self.tube.segments if s.t_end == reached)]
        self.budget.hopeless |= bool(stop and stop.final)
        ends = [first_coordinates(len(problem.states), end) for end in ends]
        return Run(
            problem=problem,
            method=self.method.name,
            options=dataclasses.asdict(self.method),
            guarantee="outer",
            rounding=self.method.rounding if self.crossings.exact else "nearest",
            status="stopped" if stop else "complete",
            reason=stop.reason(reached) if stop else None,
            reached_time=reached,
            segments=tuple(self.tube.segments),
            final=ends[0] if len(ends) == 1 else SetUnion(ends),
            specs=specs,
            seconds=self.budget.seconds,
            margins=self.tube.monitor.failures,
        )

    def furthest_whole(self) -> tuple[float, list[Set]]:
        """After a stop: up to when the tube is whole, and sets that hold the states then."""
        pieces, problem = [piece for _, _, piece in self.waiting], self.problem
        time = min((piece.whole_until for piece in pieces), key=lambda t: problem.direction * t)
        time = sorted((problem.start_time, time, problem.horizon))[1]
        there = [piece for piece in pieces if piece.now == time]
        covering = [
            segment.enclosure
            for segment in self.tube.segments
            if min(segment.t_start, segment.t_end) <= time <= max(segment.t_start, segment.t_end)
            if problem.is_hybrid or segment.t_end != time
        ]
        return time, [piece.current for piece in there] + covering or [pieces[0].current]

    def advance(self, piece: Piece) -> list[Piece]:
        """Do one thing with a piece, and return those that go on from it."""
        start, horizon = self.problem.start_time, self.problem.horizon
        if piece.jumps > self.max_jumps:
            raise Stop(f"a trajectory may have made more than {self.max_jumps} jumps", _ZENO, final=True)
        if self.branches > MAX_BRANCHES:
            raise Stop(
                f"the transitions have split the set into over {MAX_BRANCHES} branches", _ZENO, final=True
            )
        if piece.sides is None:
            return self.crossings.enter(piece)
        until = self.crossings.next_instant(piece) if piece.in_step else piece.now + (horizon - start)
        if piece.now == until and piece.in_step:
            return self.crossings.at_instant(piece)
        self.budget.tick(min((piece.now - start) / (horizon - start), 1.0))
        self.check_pace(piece)
        piece.stepper = piece.stepper or self.make_stepper(piece.system, piece.current)
        try:
            step = self.next_step(piece, piece.stepper, next_time(piece.now, until, piece.longest))
        except Split as split:
            return self.divide(piece, split)
        if self.problem.is_hybrid:
            return self.crossings.after_step(piece, step)
        self.tube.add(piece, step)
        piece.now, piece.current = step.t_end, step.end
        return [piece]

    def check_pace(self, piece: Piece) -> None:
        """Stop at the limit on steps, or as soon as the last ones show that it would be passed tenfold."""
        count, left = len(self.tube.segments), abs(self.problem.horizon - piece.now)
        advice = "The system may be stiff, or blow up. Try a shorter horizon, or make fast states algebraic."
        if count >= MAX_STEPS:
            raise Stop(f"the limit of {MAX_STEPS} steps was reached", advice)
        if count and count % PACE_STEPS == 0:
            recent = self.tube.segments[-PACE_STEPS:]
            needed = left * PACE_STEPS / max(sum(abs(s.t_end - s.t_start) for s in recent), 1e-300)
            if needed > 10 * MAX_STEPS:
                raise Stop(
                    f"the rest would take about {needed:.1g} steps, and the limit is {MAX_STEPS}", advice
                )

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
        """The halves of a piece, and what has met a gate so far."""
        twin = dataclasses.replace(piece, index=next(self.indices), contacts={})
        released = self.crossings.flush(piece, list(piece.contacts))
        for side, half, (stepper, current) in zip((-1, 1), (piece, twin), split.halves, strict=True):
            half.stepper, half.current = stepper, current
            if split.factor < 0:
                ones = np.ones(self.problem.start_set.generators.shape[1])
                half.domain = (half.domain or Interval(-ones, ones)).half(-1 - split.factor, side)
        return [*released, piece, twin]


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
