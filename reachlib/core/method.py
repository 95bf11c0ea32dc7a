"""What the driver asks of a method."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, get_args

from reachlib.core.budget import MAY_BLOW_UP, Budget, Stop
from reachlib.core.options import check_options, check_overrides
from reachlib.core.run import Guarantee, Rounding, Run
from reachlib.core.slabs import Slabs
from reachlib.errors import InputError
from reachlib.model import Problem, Start
from reachlib.model.exits import TIME
from reachlib.model.formulas.expressions import Expression
from reachlib.sets import Set

KINDS = {
    "algebraic": "algebraic equations",
    "discrete": "discrete time",
    "inputs": "time-varying inputs",
    "parameters": "uncertain parameters",
    "timed": "changes of mode at fixed times",
    "hybrid": "transitions that depend on the state or reset it",
    "unbounded": "an infinite horizon",
}


def kinds_of(problem: Problem) -> set[str]:
    """Which of KINDS a problem has."""
    modes = problem.modes.values()
    present = {
        "algebraic": any(mode.algebraic for mode in modes),
        "discrete": problem.sample_time is not None,
        "inputs": bool(problem.inputs),
        "parameters": bool(problem.uncertain),
        "timed": any(transition.time is not None for transition in problem.transitions),
        "hybrid": problem.is_hybrid,
        "unbounded": problem.horizon == math.inf,
    }
    return {kind for kind, found in present.items() if found}


@dataclass(frozen=True, slots=True, kw_only=True)
class Method(ABC):
    """A method is its options: checked once, and holding no state from a run."""

    name: ClassVar[str]
    guarantee: ClassVar[Guarantee] = "outer"
    rounding: ClassVar[Rounding] = "nearest"
    takes: ClassVar[frozenset[str]] = frozenset()  # the KINDS that it can analyse

    def __init_subclass__(cls) -> None:
        """A user's subclass never passes for the method that it extends."""
        if "name" not in vars(cls) and not cls.__module__.startswith("reachlib."):
            cls.name = cls.__name__
        check_overrides(cls)
        are_kinds = isinstance(cls.takes, Collection) and all(kind in KINDS for kind in cls.takes)
        for key, holds, allowed in (
            ("name", isinstance(getattr(cls, "name", ""), str), "text"),
            ("guarantee", cls.guarantee in get_args(Guarantee), f"one of {get_args(Guarantee)}"),
            ("rounding", cls.rounding in get_args(Rounding), f"one of {get_args(Rounding)}"),
            ("takes", are_kinds, f"a set of some of {', '.join(KINDS)}"),
        ):
            if not holds:
                raise InputError(f"{cls.__name__}.{key} must be {allowed}, got {getattr(cls, key)!r}.")

    def __post_init__(self) -> None:
        check_options(self)

    def check(self, problem: Problem) -> None:
        """Refuse a kind of problem that this method cannot take."""
        if (problem.transitions or problem.is_hybrid) and (problem.direction < 0 or problem.sample_time):
            what = "transitions" if problem.transitions else "a stay_limit"
            raise InputError(f"the method '{self.name}' takes {what} in forward, continuous time only.")
        if {"hybrid", "algebraic"} <= kinds_of(problem):
            raise InputError(
                f"the method '{self.name}' takes algebraic equations with timed transitions only."
            )
        if problem.sample_time is not None and "algebraic" in kinds_of(problem):
            raise InputError(f"the method '{self.name}' takes algebraic equations in continuous time only.")
        missing = [KINDS[kind] for kind in KINDS if kind in kinds_of(problem) - set(self.takes)]
        if missing:
            raise InputError(
                f"the method '{self.name}' cannot take a model with {' or '.join(missing)}. "
                "`reachlib list` shows what each method takes."
            )
        if "unbounded" in kinds_of(problem):
            _check_time_invariant(problem)

    @abstractmethod
    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        """Follow a problem that passed `check` from `start` to its horizon."""

    def outcome(self, problem: Problem, budget: Budget, reason: str | None, **found: Any) -> Run:
        """A run of this method, complete unless there is a `reason`. `found` has the other fields."""
        return Run(
            problem=problem,
            made_by=self,
            method=self.name,
            options=dataclasses.asdict(self),
            guarantee=self.guarantee,
            status="stopped" if reason else "complete",
            reason=reason,
            seconds=budget.seconds,
            **{"rounding": self.rounding, "specs": {spec.name: "unknown" for spec in problem.specs}, **found},
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class InnerMethod(Method):
    """A method whose sets hold reachable states only. Its proofs lead back to the whole initial set."""

    guarantee: ClassVar[Guarantee] = "inner"

    def check(self, problem: Problem) -> None:
        if problem.modes[problem.initial_mode].invariant and not problem.transitions:
            raise InputError(
                f"the method '{self.name}' cannot take the invariant of mode '{problem.initial_mode}', "
                "because states beyond it are not reached. Remove the invariant if it always holds."
            )
        Method.check(self, problem)

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        if start.time != problem.start_time or start.domain is not None:
            raise InputError(f"the method '{self.name}' cannot go on from an outer set.")
        return self.prove(problem, budget)

    @abstractmethod
    def prove(self, problem: Problem, budget: Budget) -> Run:
        """The inner sets from the problem's initial set."""


def _check_time_invariant(problem: Problem) -> None:
    """A set that returns repeats its future only if nothing depends on the time."""
    if "algebraic" in kinds_of(problem):
        raise InputError("horizon: an infinite one cannot be combined with algebraic equations.")
    places: dict[str, list[Expression]] = {}
    for name, mode in problem.modes.items():
        place = f"mode '{name}'" if len(problem.modes) > 1 or mode.invariant else "the right-hand side"
        places[place] = [*mode.dynamics, *(limit.expression for limit in mode.invariant)]
    for number, move in enumerate(problem.transitions, 1):
        guards = [*filter(None, [move.guard]), *(condition.expression for condition in move.conditions)]
        places[f"transition {number}"] = [*guards, *move.reset.values(), *[TIME] * (move.time is not None)]
    for spec in problem.specs:
        places[f"spec '{spec.name}'"] = [constraint.expression for constraint in spec.safe or spec.unsafe]
    places |= {f"the output '{name}'": [formula] for name, formula in problem.outputs.items()}
    for place, formulas in places.items():
        if any("t" in formula.names for formula in formulas):
            raise InputError(
                f"horizon: an infinite one needs a time-invariant model, but {place} reads t. Give a finite "
                "horizon; or write what varies as an input, a state that is reset, or a window with `during`."
            )


def furthest(best: Run | None, latest: Run, budget: Budget) -> Run:
    """The run that got further, or else the earlier one. If the time ran out, its reason says that."""
    if best is None:
        return latest
    gain = (latest.reached_time - best.reached_time) * best.problem.direction
    if best.status == "stopped" and (gain > 0 or latest.status == "complete"):
        return latest
    if best.status == "stopped" and (stop := budget.ending()):
        return dataclasses.replace(best, reason=stop.reason(best.reached_time))
    return best


@dataclass(frozen=True, slots=True)
class Step:
    """The sets of one step, over the system's coordinates. `Segment` describes the fields.

    Attributes:
        latest: If each trajectory runs at its own pace: the enclosure holds them all from the last step's end
            to this one's, which they reach between `t_end` and this time. `end` is then the enclosure.
    """

    t_end: float
    enclosure: Set
    end: Set
    algebraic: Set | None = None
    stats: Mapping[str, float] = field(default_factory=dict)
    time_factor: int | None = None
    slabs: Slabs | None = None
    latest: float | None = None


class Stepper(ABC):
    """Carries one set through one mode."""

    @abstractmethod
    def advance(self, now: float, until: float) -> Step:
        """Take one step from `now` toward `until`, and not past it.

        Raises Stop if there is no way on, and Split to go on in two pieces.
        """


class Split(Exception):
    """A stepper asks to go on as two halves: those where `factor` is below and above 0, or with None, any."""

    def __init__(self, factor: int | None, halves: Sequence[tuple[Stepper, Set]]) -> None:
        super().__init__()
        self.factor, self.halves = factor, halves


def next_time(now: float, until: float, length: float) -> float:
    """The end of a step of this length. A sliver that rounding would leave before `until` is included."""
    if abs(until - now) <= length * (1 + 1e-6):
        return until
    if length <= 4 * math.ulp(now):
        raise too_short()
    return now + length if until > now else now - length


def too_short() -> Stop:
    remedy = "try a smaller initial set, make fast states algebraic, or move a large start time nearer to 0."
    return Stop("the step became too short to advance the time", MAY_BLOW_UP + remedy)
