"""Telling Zeno behaviour, sliding and grazing from many regular jumps, by the time that passes."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, NamedTuple

from reachlib.core.budget import Stop
from reachlib.driver.hybrid.slices import rough_box
from reachlib.model import DomainError, Problem

if TYPE_CHECKING:
    from reachlib.driver.pieces import Piece

IDLE = 1e-7  # of the run: stays this short would be far more than the limit on steps allows
MOST_IDLE = 100  # jumps in a row; a model may well pass through some modes in no time
MOST_GRAZES = 6  # the like where the set moves both into and out of a boundary; each such jump widens it
REMEMBERED = 12  # stays, so that each half has whole cycles of one, two or three modes
SHRINKING = 0.9  # each in the later half of them, against its like in the earlier one, where jumps pile up


class History(NamedTuple):
    """The jumps that led to a piece, by the earliest time of each.

    Attributes:
        last: The time of the last one; None before the first.
        stays: The last times between two jumps that were not idle.
        idle: How many jumps have followed since.
        resets: Whether each of the last two of those had a reset.
    """

    last: float | None = None
    stays: tuple[float, ...] = ()
    idle: int = 0
    resets: tuple[bool, ...] = ()

    def began(self, problem: Problem) -> float:
        """The earliest time at which the present stay did."""
        return problem.start_time if self.last is None else self.last

    def after(self, time: float, problem: Problem, has_reset: bool) -> History:
        stay = time - self.began(problem)
        if stay > IDLE * (problem.horizon - problem.start_time):
            return History(time, (*self.stays[1 - REMEMBERED :], stay), 0)
        return History(time, self.stays, self.idle + 1, (*self.resets[-1:], has_reset))

    @property
    def is_shrinking(self) -> bool:
        half = len(self.stays) // 2
        return half > 1 and all(
            map(operator.lt, self.stays[-half:], (SHRINKING * s for s in self.stays[-2 * half :]))
        )


def is_stuck(piece: Piece) -> bool:
    """Whether a piece that has just jumped seems to go on doing so without end."""
    history = piece.history
    if history.idle > (REMEMBERED if history.is_shrinking else MOST_IDLE):
        return True
    return history.idle > MOST_GRAZES and any(least < 0 < most for least, most in _outward_rates(piece))


def too_many_jumps(piece: Piece, fact: str) -> Stop:
    """The stop at a piece that has just jumped, with the cause that its history and its rates show."""
    history, rates = piece.history, _outward_rates(piece)
    if history.is_shrinking and (len(history.stays) > REMEMBERED / 2 or not history.idle):
        cause = "the stays between jumps shrink, as in Zeno behaviour"
        advice = "End the horizon before they pile up, or add a mode in which the system comes to rest."
    elif history.idle and not any(history.resets) and any(least > 0 for least, _ in rates):
        cause = f"the flow of mode '{piece.system.mode}' leads straight back to the guard, which is sliding"
        advice = "Add a mode with the sliding dynamics, or some hysteresis."
    elif history.idle and any(least <= 0 <= most for least, most in rates):
        cause = f"the set is grazing a boundary of mode '{piece.system.mode}'"
        advice = "Try a smaller initial set or horizon, or some hysteresis."
        return Stop(f"{fact}: {cause}", advice)
    elif history.idle:
        cause = "a guard holds again as soon as it is taken, which is Zeno behaviour"
        advice = "Let a reset or a condition disable it, or set `jump_limit` in the model."
    else:
        return Stop(fact, "Allow more with `max_jumps`, or try a smaller initial set or horizon.", final=True)
    return Stop(f"{fact}: {cause}", advice, final=True)


def _outward_rates(piece: Piece) -> list[tuple[float, float]]:
    """Bounds on how fast the piece leaves the invariant, at each boundary that it may be on."""
    box, rates = rough_box(piece.system, piece.current), []
    for boundary in piece.system.boundaries:
        try:
            lo, hi = boundary.bounds(*box)
        except DomainError:
            continue
        if hi[0] >= 0:
            rates.append((float(lo[1]), float(hi[1])))
    return rates
