"""The one loop of every outer method: the horizon, progress, budgets, early stops and specifications."""

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from reachlib.methods.monitor import Monitor
from reachlib.methods.protocol import Method, Step, Stepper
from reachlib.methods.run import Run, Segment
from reachlib.methods.session import Session, Stop
from reachlib.model import DomainError, Problem, System
from reachlib.sets import PolyZonotope, Set, Zonotope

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
        return _Driver(problem, self, session).run()


def start_of(system: System) -> PolyZonotope:
    """The start set over the system's coordinates, with the identifiers that `Segment` promises."""
    start = system.problem.start_set
    if system.clock:
        center = np.append(start.center, system.problem.start_time)
        start = Zonotope(center, np.vstack([start.generators, np.zeros(start.generators.shape[1])]))
    return PolyZonotope.from_zonotope(start, ids=-1 - np.arange(start.generators.shape[1]))


def _first(count: int, full: Set) -> Set:
    return full if full.dim == count else full.project(range(count))


def domain_stop(error: DomainError) -> Stop:
    if error.overflow:
        return Stop(
            f"the set grew without bound: {error}", "The solution may blow up. Try a shorter horizon."
        )
    return Stop(str(error), _NEAR_EDGE)


class _Driver:
    def __init__(self, problem: Problem, method: OuterMethod, session: Session) -> None:
        self.problem, self.method, self.session = problem, method, session
        self.monitor = Monitor(problem)
        self.segments: list[Segment] = []
        self.stored_bytes = 0
        self.now = problem.start_time
        self.system = System(problem, problem.initial_mode)
        self.current: Set = start_of(self.system)

    def run(self) -> Run:
        problem, reason = self.problem, None
        try:
            with np.errstate(all="ignore"):
                while switch := self.next_switch():
                    self.flow(switch[0])
                    self.system = System(problem, switch[1])
                self.flow(problem.horizon)
        except DomainError as error:
            reason = domain_stop(error).reason(self.now)
        except Stop as stop:
            reason = self.diagnosed(stop).reason(self.now)
        return Run(
            problem=problem,
            method=self.method.name,
            options=dataclasses.asdict(self.method),
            guarantee="outer",
            rounding=self.method.rounding,
            status="stopped" if reason else "complete",
            reason=reason,
            reached_time=self.now,
            segments=tuple(self.segments),
            final=_first(len(problem.states), self.current),
            specs=self.monitor.verdicts(self.now),
            seconds=self.session.seconds,
        )

    def next_switch(self) -> tuple[float, str] | None:
        """The time and the target of the next change of mode."""
        ahead = [
            (move.time, move.target)
            for move in self.problem.transitions
            if move.source == self.system.mode and move.time is not None
            if self.now <= move.time <= self.problem.horizon
        ]
        return min(ahead, default=None)

    def next_step(self, stepper: Stepper, until: float) -> Step:
        """In discrete time a step goes to the next sample, and the state is held after the last one."""
        if not self.system.discrete:
            return stepper.advance(self.now, until)
        sample = self.problem.next_sample(self.now)
        return (
            stepper.advance(self.now, sample) if sample <= until else Step(until, self.current, self.current)
        )

    def flow(self, until: float) -> None:
        start, horizon = self.problem.start_time, self.problem.horizon
        if self.now == until or not self.system.guess.size:  # only a step finds the algebraic variables
            self.observe(Step(self.now, self.current, self.current))
        stepper = self.method.stepper(self.system, self.current)
        while self.now != until:
            self.session.tick((self.now - start) / (horizon - start))
            if len(self.segments) >= MAX_STEPS:
                raise Stop(
                    f"the limit of {MAX_STEPS} steps was reached", "Try a longer step or a shorter horizon."
                )
            step = self.next_step(stepper, until)
            self.observe(step)
            self.record(step)
            self.now, self.current = step.t_end, step.end

    def diagnosed(self, stop: Stop) -> Stop:
        """Errors also grow without bound beside the edge of a domain. If that is near, name it instead."""
        system, box = self.system, self.current.bounding_box(bounds="interval")
        center = np.concatenate([box.center, system.input_center])
        reach = np.concatenate([1.5 * box.radius, system.input_radius])
        try:
            if not stop.final and not system.guess.size:
                system.function.jacobian_bounds(center - reach, center + reach)
        except DomainError as error:
            if not error.overflow:
                return Stop(
                    f"{stop.cause}, near where {error.culprit} is undefined or not smooth", _NEAR_EDGE
                )
        return stop

    def observe(self, step: Step) -> None:
        if not self.problem.specs:
            return
        size, mode = self.system.size - self.system.clock, self.system.mode
        end = _first(size, step.end)
        if self.system.discrete and step.t_end != self.now:
            held = _first(size, self.current)
            self.monitor.observe(mode, self.now, math.nextafter(step.t_end, self.now), held, held)
            self.monitor.observe(mode, step.t_end, step.t_end, end, end)
        else:
            self.monitor.observe(
                mode, self.now, step.t_end, _first(size, step.enclosure), end, step.algebraic
            )

    def record(self, step: Step) -> None:
        enclosure, end = self.stored(step.enclosure), self.stored(step.end)
        mode = self.system.mode
        self.segments.append(
            Segment(self.now, step.t_end, enclosure, end, mode, 0, None, step.algebraic, step.stats)
        )

    def stored(self, full: Set) -> Set:
        kept = _first(len(self.problem.states), full)
        if self.stored_bytes > COARSE_DETAIL_BYTES:
            kept = kept.bounding_box(bounds="interval")
        elif self.stored_bytes > FULL_DETAIL_BYTES:
            kept = kept.enclosing_zonotope().reduce(3)
        self.stored_bytes += kept.nbytes
        return kept
