"""What a method returns: the tube, step by step, and how the run ended."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from reachlib.core.clock import Clock
from reachlib.core.slabs import Slabs
from reachlib.core.steering import Steering
from reachlib.core.time_factor import fixed, narrowed
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.sets import Interval, PolyZonotope, Set

if TYPE_CHECKING:
    from reachlib.core.method import Method

Guarantee = Literal["outer", "inner"]
Rounding = Literal["nearest", "rigorous"]


@dataclass(frozen=True, slots=True, eq=False)
class Segment:
    """One step of one piece of the tube. At any time, the segments that cover it hold all reachable states.

    In a polynomial zonotope, the factor with the identifier -1-k is generator k of `problem.start_set`,
    rescaled from `domain` to [-1, 1]: fixing it leaves a set that holds the trajectories that start there.

    Attributes:
        enclosure: The states at all times from `t_start` to `t_end`.
        end: The states at `t_end`; if they are not in step, the enclosure again.
        piece: Which part of a split set this is.
        domain: The box of the start set's factors that the piece carries; None for all.
        algebraic: The algebraic variables at all times of the step.
        stats: What the method chose or measured in this step.
        time_factor: The identifier of the enclosure's factor that runs from -1 to 1 as the time runs from
            `t_start` to `t_end`, if it has one.
        steering: For an inner set that uses the inputs, the starts and signals that reach `end`.
        slabs: Tighter bounds in the directions that outputs and specifications ask about, if there are any.
        clock: Where the states are not in step, the time of each. `t_start` and `t_end` bound those times.
    """

    t_start: float
    t_end: float
    enclosure: Set
    end: Set
    mode: str = "main"
    piece: int = 0
    domain: Interval | None = None
    algebraic: Set | None = None
    stats: Mapping[str, float] = field(default_factory=dict)
    time_factor: int | None = None
    steering: Steering | None = None
    slabs: Slabs | None = None
    clock: Clock | None = None

    def __post_init__(self) -> None:
        if self.clock and not self.clock.fits(self.enclosure):  # which has been replaced by a coarser set
            object.__setattr__(self, "clock", None)

    def covers(self, time: float) -> bool:
        return min(self.t_start, self.t_end) <= time <= max(self.t_start, self.t_end)

    def at(self, time: float) -> Set:
        """Outer: the states at one instant of the step. Without a time factor or a clock, that may be all."""
        if not self.covers(time):
            raise InputError(f"t = {time} is outside the step from {self.t_start:g} to {self.t_end:g}.")
        return held_at(self, time) or self.enclosure


def held_at(step: Segment, time: float) -> Set | None:
    """Outer: the states at an instant that a step covers. None if its clock shows that it has none then."""
    if step.clock:
        return step.clock.at(step.enclosure, time)
    if time == step.t_end:
        return step.end
    if step.time_factor is None or not isinstance(step.enclosure, PolyZonotope):
        return step.enclosure
    return fixed(step.enclosure, step.time_factor, (time - step.t_start) / (step.t_end - step.t_start))


def step_part(step: Segment, low: float, high: float) -> Set:
    """Outer: the states from one share of a step to another, where 0 is its start and 1 its end."""
    if step.time_factor is None or not isinstance(step.enclosure, PolyZonotope):
        return step.enclosure
    return narrowed(step.enclosure, step.time_factor, low, high)


@dataclass(frozen=True, slots=True)
class Failure:
    """Where the proof of a specification first broke down.

    Attributes:
        time: The first instant of the offending step that lies in the specification's window.
        margin: How far the set may reach into the forbidden region, in the units of the constraints.
            Infinite if they are undefined on the set.
    """

    time: float
    margin: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Witness:
    """A trajectory that breaks a specification. Validated simulation has confirmed it.

    Attributes:
        time: When it breaks it, in `mode` and at `state`.
        inputs: For each input, pairs of a time and the value that it has from then on.
        jumps: Pairs of a time and the mode that is entered then.
        path: Rows of a time and the states, from the start up to `time`.
    """

    time: float
    mode: str
    state: dict[str, float]
    initial: dict[str, float]
    parameters: dict[str, float]
    inputs: dict[str, list[list[float]]]
    jumps: list[list[float | str]]
    path: list[list[float]] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    """The outcome of one method on one problem.

    Attributes:
        method: The name of the method that computed the sets.
        options: Its options.
        made_by: That method itself; None in a run that was loaded from a file.
        guarantee: "outer" sets hold every reachable state; "inner" sets hold reachable states only.
        rounding: "rigorous" if every rounding error is enclosed, else "nearest".
        reason: When and why a stopped run ended, and what to try.
        reached_time: The tube is whole up to here. In a complete run that is the horizon, unless every
            trajectory has ended before it.
        seconds: CPU time, without imports and the compilation of kernels.
        final: The set at `reached_time`. If that is infinite, it holds all states after `settled_time`.
        specs: "verified", "violated" or "unknown", by the specification's name.
        margins: For a specification whose proof failed, when and by how much.
        witnesses: For each violated specification, the trajectory that shows it.
    """

    problem: Problem
    method: str
    options: Mapping[str, Any]
    guarantee: Guarantee
    rounding: Rounding
    status: Literal["complete", "stopped"]
    reason: str | None
    reached_time: float
    seconds: float
    segments: tuple[Segment, ...]
    final: Set
    specs: Mapping[str, str]
    margins: Mapping[str, Failure] = field(default_factory=dict)
    witnesses: Mapping[str, Witness] = field(default_factory=dict)
    made_by: Method | None = None

    @property
    def ended(self) -> bool:
        """Whether every trajectory has ended by `reached_time`, so that no state exists at the horizon."""
        return self.status == "complete" and self.reached_time != self.problem.horizon

    @property
    def settled_time(self) -> float | None:
        """In a run for all time, the end of the transient. The segments that start then never end."""
        return next((s.t_start for s in reversed(self.segments) if s.t_end == math.inf), None)
