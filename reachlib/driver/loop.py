"""The one loop of every outer method: the horizon, budgets, early stops, splits and changes of mode."""

import dataclasses
import heapq
import inspect
import itertools
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reachlib.core.budget import MAY_BLOW_UP, Budget, Oversized, Stop
from reachlib.core.combining import sets_at
from reachlib.core.method import Method, Split, Step, Stepper, next_time
from reachlib.core.options import option
from reachlib.core.run import Run
from reachlib.driver.hybrid.crossing import Crossing, Crossings
from reachlib.driver.hybrid.guards import is_outside
from reachlib.driver.hybrid.history import IDLE, is_stuck, too_many_jumps
from reachlib.driver.pieces import UNNUMBERED, Piece, first_coordinates
from reachlib.driver.tube import Tube
from reachlib.model import DomainError, Problem, Start, System
from reachlib.sets import Interval, Set
from reachlib.sets.union import union_of

MAX_STEPS = 200_000
PACE_STEPS = 3000
MAX_BRANCHES = 1000  # pieces that come from transitions: at one time, and while the time stands still
_NEAR_EDGE = "Shorten the horizon or, if the true states stay clear of that, the step or the initial set."
BROKEN_STEPPER = "That is a fault of its code."
_BLOW_UP = f"{MAY_BLOW_UP}try a shorter step or horizon, or a smaller initial set."


@dataclass(frozen=True, slots=True, kw_only=True)
class OuterMethod(Method):
    """A method that encloses the tube step by step. Subclass it, and write `stepper`."""

    # A stepper meets these as plain ODEs: parameters are coordinates, and the driver changes the modes.
    takes: ClassVar[frozenset[str]] = frozenset({"parameters", "timed"})

    @abstractmethod
    def stepper(self, system: System, start: Set) -> Stepper:
        """A stepper that carries `start`, a set over the system's coordinates."""

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        return Driver(System(problem, start.mode), start, self, self._checked_stepper, budget).run()

    def _checked_stepper(self, system: System, start: Set) -> Stepper:
        stepper = self.stepper(system, start)
        if not accepts(getattr(stepper, "advance", None), 2):
            fault = f"is a {type(stepper).__name__}, which has no advance(self, now, until)"
            raise Stop(f"the stepper of '{self.name}' {fault}", BROKEN_STEPPER, final=True)
        return stepper


@dataclass(frozen=True, slots=True, kw_only=True)
class HybridMethod(OuterMethod):
    """An outer method that takes transitions which depend on the state.

    Attributes:
        crossing: How a guard is crossed. "scaling" flattens the set onto it wherever that is possible, and
            intersects otherwise. "slowing" flattens it as Bak, Bogomolov and Althoff do.
        max_jumps: The most transitions along one trajectory. With None, any number that time passes for.
        max_splits: How often the initial set may be halved to decide a specification.
    """

    crossing: Crossing = "scaling"
    max_jumps: int | None = option(None, least=0)
    max_splits: int = option(0, least=0, most=100_000)


def accepts(function: Any, count: int) -> bool:
    """Whether it can be called with so many arguments. A call that cannot would name no line of its code."""
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError) as error:
        return isinstance(error, ValueError)  # compiled code may have no signature
    return True


def domain_stop(error: DomainError) -> Stop:
    if error.overflow:
        return Stop(f"the set grew without bound: {error}", _BLOW_UP)
    return Stop(str(error), _NEAR_EDGE)


class Driver:
    """Always advances the piece that is furthest behind, so that the tube is whole up to there."""

    def __init__(
        self,
        system: System,
        start: Start,
        method: Method,
        make_stepper: Callable[[System, Set], Stepper],
        budget: Budget,
    ) -> None:
        self.problem, self.start, self.method = system.problem, start, method
        self.make_stepper, self.budget = make_stepper, budget
        rigorous = method.rounding == "rigorous"
        self.tube = Tube(self.problem, rigorous)
        crossing = method.crossing if isinstance(method, HybridMethod) else "intersection"
        self.max_jumps = method.max_jumps if isinstance(method, HybridMethod) else None
        self.crossings = Crossings(system, self.tube, make_stepper, budget, crossing)
        first = Piece(system, start.time, system.start_of(start, rigorous), domain=start.domain)
        self.waiting = [(0.0, 0, first)]
        self.tickets, self.indices = itertools.count(1), itertools.count(1)
        self.splits, self.branches, self.branching_since = 0, 0, start.time

    def run(self) -> Run:
        problem, monitor = self.problem, self.tube.monitor
        stop, piece, whole_until = self.follow()
        if stop:
            self.budget.hopeless |= stop.final
            reached = sorted((self.start.time, whole_until, problem.horizon))[1]
            ends, specs = self.sets_at(reached), monitor.verdicts(whole_until)
        elif ends := self.arrivals():
            reached, specs = problem.horizon, monitor.verdicts(problem.horizon)
        else:  # every trajectory has ended
            reached = max([self.start.time, *(segment.t_end for segment in self.tube.segments)])
            lasts = [segment for segment in self.tube.segments if segment.t_end == reached]
            just_before = reached - IDLE * (reached - self.start.time)  # serves if nothing lasts to the bound
            ends = (sets_at(lasts, reached) or sets_at(lasts, just_before)) if problem.is_hybrid else []
            ends = ends or [segment.enclosure for segment in lasts] or [piece.current]
            specs = monitor.verdicts(reached, everything=True)
        ends = [first_coordinates(len(problem.states), end) for end in ends]
        return self.method.outcome(
            problem,
            self.budget,
            stop.reason(reached) if stop else None,
            rounding=self.method.rounding if self.crossings.exact else "nearest",
            reached_time=reached,
            segments=tuple(self.tube.segments),
            final=union_of(ends),
            specs=specs,
            margins=monitor.failures,
        )

    def arrivals(self) -> list[Set]:
        """The sets at the horizon."""
        return [arrived.current for arrived in self.crossings.arrived]

    def follow(self) -> tuple[Stop | None, Piece, float]:
        """Advance the pieces. Returns why that stopped, the last one, and until when the tube is whole."""
        direction = self.problem.direction
        while True:
            piece = heapq.heappop(self.waiting)[2]
            # Read first: a piece that fails halfway has let go of branches that were never followed.
            whole_until = piece.whole_until
            try:
                with np.errstate(all="ignore"), self.budget.watching():
                    going = self.advance(piece)
            except (DomainError, Stop) as error:
                stop = domain_stop(error) if isinstance(error, DomainError) else _diagnosed(error, piece)
                self.waiting.insert(0, (0.0, 0, piece))  # a merge may have set it back
                others = [other.whole_until for _, _, other in self.waiting]
                return stop, piece, min([whole_until, *others], key=lambda time: direction * time)
            for new in going:
                if new.index == UNNUMBERED:
                    new.index, self.branches = next(self.indices), self.branches + 1
                heapq.heappush(self.waiting, (direction * new.turn, next(self.tickets), new))
            if not self.waiting:
                return None, piece, self.problem.horizon

    def sets_at(self, time: float) -> list[Set]:
        """After a stop: sets that hold the states at a time up to which the tube is whole."""
        pieces = [piece for _, _, piece in self.waiting]
        there = [piece.current for piece in pieces if piece.now == time]
        steps = [segment for segment in self.tube.segments if segment.covers(time)]
        covering = [step.enclosure for step in steps if step.t_end != time]
        covering = sets_at(steps, time) if self.problem.is_hybrid else covering
        return there + covering or [pieces[0].current]

    def advance(self, piece: Piece) -> list[Piece]:
        """Do one thing with a piece, and return those that go on from it."""
        start, horizon = self.problem.start_time, self.problem.horizon
        if piece.sides is None:
            self.check_jumps(piece)
            return self.enter(piece)
        until = self.crossings.next_instant(piece) if piece.in_step else piece.now + (horizon - start)
        if piece.now == until and piece.in_step:
            return self.crossings.at_instant(piece)
        if piece.now >= piece.deadline:
            return self.crossings.flush(piece, list(piece.contacts))
        until = min(until, piece.deadline)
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
        return [] if is_outside(piece) else [piece]

    def enter(self, piece: Piece) -> list[Piece]:
        """A start that is wholly outside its invariant would verify anything, and is surely a mistake."""
        going = self.entered(piece)
        start = self.start
        if not (going or piece.entered_by) and start.domain is None and start.time == self.problem.start_time:
            cause = (
                f"the initial set lies outside the invariant of mode '{start.mode}', so no trajectory starts"
            )
            raise Stop(cause, "Check the initial mode and ranges.", final=True)
        return going

    def entered(self, piece: Piece) -> list[Piece]:
        """What goes on from a piece that has come into its mode."""
        return [] if is_outside(piece) else self.crossings.enter(piece)

    def check_jumps(self, piece: Piece) -> None:
        """Stop where jumps exceed their limit, take no time, or multiply the pieces."""
        problem, most = self.problem, self.max_jumps
        if piece.now - self.branching_since > IDLE * (problem.horizon - problem.start_time):
            self.branches, self.branching_since = 0, piece.now
        is_bounded = most is not None or problem.jump_limit is not None
        branches = MAX_BRANCHES + self.splits + (most or problem.jump_limit or 0)
        if most is not None and piece.jumps > most:
            raise too_many_jumps(piece, f"a trajectory may have made more than {most} jumps")
        if not is_bounded and is_stuck(piece):
            raise too_many_jumps(piece, "jumps follow one another while no time passes")
        if max(self.branches, len(self.waiting)) > branches:
            raise too_many_jumps(piece, f"the transitions have split the set into over {branches} branches")

    def check_pace(self, piece: Piece) -> None:
        """Stop at the limit on steps, or as soon as the last ones show that it would be passed tenfold."""
        start, horizon = self.problem.start_time, self.problem.horizon
        self.budget.tick(min((piece.now - start) / (horizon - start), 1.0))
        count, left = len(self.tube.segments), abs(self.problem.horizon - piece.now)
        advice = (
            "The system may be stiff, or blow up. Try a shorter horizon; or `flowmap`, with implicit steps."
        )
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
            return self.checked(stepper.advance(piece.now, until), piece, until)
        sample = self.problem.next_sample(piece.now)
        if sample > until:
            return Step(until, piece.current, piece.current)
        return self.checked(stepper.advance(piece.now, sample), piece, sample)

    def checked(self, step: Step, piece: Piece, until: float) -> Step:
        """A step that breaks its contract would stall the loop, or leave a time unchecked."""
        if not isinstance(step, Step):
            fault = f"returned {type(step).__name__}, and not a Step"
        elif not hasattr(step.t_end, "__float__"):
            fault = f"returned a Step whose t_end is a {type(step.t_end).__name__}, and not a number"
        elif not all(hasattr(value, "__float__") for value in step.stats.values()):
            fault = "returned statistics that are not all numbers"
        elif not (min(piece.now, until) <= step.t_end <= max(piece.now, until) and step.t_end != piece.now):
            fault = f"stepped from t = {piece.now!r} to {step.t_end!r}, when it was to go toward {until!r}"
        elif piece.system.discrete and step.t_end != until:
            fault = f"stepped to t = {step.t_end!r}, and not to the next sample"
        elif any(getattr(part, "dim", None) != piece.system.size for part in (step.enclosure, step.end)):
            fault = f"returned something else than sets of the system's {piece.system.size} coordinates"
        elif any(map(_is_unbounded, (step.enclosure, step.end))):
            raise Stop("the set grew without bound", _BLOW_UP)
        else:
            return step
        raise Stop(f"the stepper of '{self.method.name}' {fault}", BROKEN_STEPPER, final=True)

    def divide(self, piece: Piece, split: Split) -> list[Piece]:
        """The halves of a piece, and what has met a gate so far."""
        twin = dataclasses.replace(piece, index=next(self.indices), contacts={})
        self.splits += 1
        released = self.crossings.flush(piece, list(piece.contacts))
        for side, half, (stepper, current) in zip((-1, 1), (piece, twin), split.halves, strict=True):
            half.stepper, half.current = stepper, current
            if split.factor is not None and split.factor < 0:
                ones = np.ones(self.problem.start_set.generators.shape[1])
                half.domain = (half.domain or Interval(-ones, ones)).half(-1 - split.factor, side)
        return [*released, piece, twin]


def _is_unbounded(part: Set) -> bool:
    """Only a box can be."""
    return isinstance(part, Interval) and not np.isfinite([part.lo, part.hi]).all()


def _diagnosed(stop: Stop, piece: Piece) -> Stop:
    """Errors also grow without bound beside the edge of a domain. If that is near, name it instead."""
    if isinstance(stop, Oversized):
        return stop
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
