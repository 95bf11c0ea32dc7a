"""A part of the reachable set on its way."""

import math
from dataclasses import dataclass, field

import numpy as np

from reachlib.core.method import Stepper
from reachlib.driver.hybrid.history import History
from reachlib.driver.hybrid.slices import Slice
from reachlib.model import System
from reachlib.model.exits import Gate
from reachlib.sets import Interval, Set

UNNUMBERED = -1  # the index of a new branch, until the driver gives it one


@dataclass(slots=True)
class Contact:
    """Where a piece has met a gate since the time `since`, and has not yet been followed through it."""

    since: float
    slices: list[Slice] = field(default_factory=list)


@dataclass(slots=True)
class Piece:
    """A set in one mode.

    Attributes:
        now: The time of its states; if they are not `in_step`, the earliest, and their clock has the rest.
        domain: The box of the start set's factors that it carries; None for all.
        jumps: How many transitions led here.
        history: When they did.
        spent: The timed transitions that it has had its chance to take, by their identity.
        sides: For each gate that must be taken on reaching it, the sign of its surface's g until then.
        longest: A limit on its steps, near a guard.
        entered_by: The gate that it came through.
        deadline: The value of `now` at which its stay in the mode is over.
        visited: The modes in which the states that it entered with are followed already.
    """

    system: System
    now: float
    current: Set
    index: int = 0
    domain: Interval | None = None
    stepper: Stepper | None = None
    in_step: bool = True
    jumps: int = 0
    spent: frozenset[int] = frozenset()
    sides: dict[Gate, int] | None = None
    contacts: dict[Gate, Contact] = field(default_factory=dict)
    longest: float = math.inf
    entered_by: Gate | None = None
    deadline: float = math.inf
    visited: frozenset[str] = frozenset()
    history: History = field(default_factory=History)

    def times_of(self, shape: Set) -> tuple[float, float]:
        """The earliest and the latest time on the clock of a set over this piece's coordinates."""
        clock = shape.project([self.system.size - 1]).bounding_box()
        return float(clock.lo[0]), float(clock.hi[0])

    @property
    def turn(self) -> float:
        """Pieces are advanced in the order of this time."""
        return self.now

    @property
    def whole_until(self) -> float:
        """Up to when all that comes from this piece has been followed."""
        pending = [contact.since for contact in self.contacts.values()]
        unseen = self.jumps and self.sides is None  # in its new mode
        problem = self.system.problem
        may_jump = problem.is_hybrid or any(move.time == self.now for move in problem.transitions)
        if unseen or may_jump:
            pending.append(self.now)
        return min([self.now, *(math.nextafter(time, -math.inf) for time in pending)])


def first_coordinates(count: int, full: Set) -> Set:
    return full if full.dim == count else full.project(np.arange(count))
