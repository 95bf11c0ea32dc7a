"""The parts of a problem: modes, transitions, specifications and the initial set."""

from collections.abc import Mapping
from dataclasses import dataclass

from reachlib.model.formulas.expressions import Constraint, Expression
from reachlib.model.numbers import Number


@dataclass(frozen=True, slots=True)
class Mode:
    """One right-hand side per state, where they apply, and any algebraic equations `0 = g`."""

    dynamics: tuple[Expression, ...]
    invariant: tuple[Constraint, ...] = ()
    algebraic: tuple[str, ...] = ()
    equations: tuple[Expression, ...] = ()
    guess: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Transition:
    """A change of mode where `guard` is 0 and all `conditions` hold.

    Attributes:
        instant: The exact time, if the guard is `t == number`.
        reset: New values for some states; the others keep theirs.
        on_entry: Whether it may also be taken at the instant of entering the mode, if the guard holds then.
    """

    source: str
    target: str
    guard: Expression | None
    conditions: tuple[Constraint, ...]
    instant: Number | None
    reset: Mapping[str, Expression]
    on_entry: bool = False

    @property
    def time(self) -> float | None:
        """The nearest float to `instant`."""
        return None if self.instant is None else float(self.instant)


@dataclass(frozen=True, slots=True)
class Spec:
    """All of `safe` must hold, or else not all of `unsafe` may; in one mode or time window, if given."""

    name: str
    safe: tuple[Constraint, ...]
    unsafe: tuple[Constraint, ...]
    mode: str | None = None
    during: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class ExactZonotope:
    """A zonotope in the user's own numbers. Each generator holds its nonzero entries, by coordinate."""

    center: tuple[Number, ...]
    generators: tuple[Mapping[int, Number], ...]
