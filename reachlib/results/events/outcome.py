"""All events of a run together: which one ends it, how far they are proved, and SciPy's fields for them."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reachlib.arrays import Vector
from reachlib.results.events.functions import Event
from reachlib.results.events.search import Doubt, Occurrence, Search
from reachlib.results.ivp_tubes import Tube
from reachlib.sets import Interval

MARGIN = 0.02  # of the time up to SciPy's terminal event, by which the first tube goes past it
GROWTH = 8  # of that margin, from one tube to the next
_TERMINATED = "A termination event occurred."  # SciPy's words


class Outcome(NamedTuple):
    """What is proved.

    Attributes:
        horizon: The time that the tube was to reach.
        found: For each event function, all its occurrences up to `until`.
        terminal: The one that ends the run.
        reason: Why the proof ends at `until`, if that is too early.
        too_short: Whether that is an event which lies across the tube's end.
    """

    tube: Tube
    horizon: float
    found: list[list[Occurrence]]
    terminal: Occurrence | None
    until: float
    reason: str | None
    too_short: bool = False

    def ends_at(self, end: float) -> float:
        return float(_middle(self.terminal)[-1]) if self.terminal else end


def followed(
    prove: Callable[[float], Tube], events: list[Event], start: float, end: float, box: Interval, guess: Any
) -> Outcome:
    """Prove a tube to the end, or a little past the terminal event. SciPy's run `guess` tells how far."""
    sign, expected = math.copysign(1, end - start), _terminal_time(guess, start, end)
    margin = MARGIN * (abs(expected - start) or min(abs(end - start), 1.0)) + math.ulp(expected)
    while True:
        horizon = sign * min(sign * expected + margin, sign * end)
        outcome = _outcome(prove(horizon), horizon, events, start, box, sign)
        stuck = outcome.tube.reason or (outcome.reason and not outcome.too_short)
        if outcome.terminal or horizon == end or stuck:
            return outcome
        margin *= GROWTH


def _terminal_time(guess: Any, start: float, end: float) -> float:
    if guess.status != 1:
        return end
    return float(max(np.concatenate(guess.t_events), key=lambda time: abs(time - start)))


def _outcome(
    tube: Tube, horizon: float, events: list[Event], start: float, box: Interval, sign: float
) -> Outcome:
    searches = [Search(tube, event, start, box, sign) for event in events]
    found = [search.occurrences() for search in searches]
    doubt = min((search.doubt for search in searches), default=Doubt(math.inf, ""))
    pairs = [[(event, each) for each in all_] for event, all_ in zip(events, found, strict=True)]
    finals = [own[-1] for event, own in zip(events, pairs, strict=True) if len(own) == event.limit]
    if finals:
        earliest = [a for a in finals if all(a is b or _precedes(a, b) for b in finals)]
        final = (earliest or sorted(finals, key=lambda pair: pair[1].first))[0]
        for pair in itertools.chain(*pairs):
            if pair is not final and not (_precedes(pair, final) or _precedes(final, pair)):
                cause = f"{pair[0].name} may come before or after {final[0].name}, which ends the run."
                doubt = min(doubt, Doubt(min(pair[1].first, final[1].first), cause))
        if final[1].last < doubt.since:
            found = [[pair[1] for pair in own if pair is final or _precedes(pair, final)] for own in pairs]
            return Outcome(tube, horizon, found, final[1], sign * final[1].last, None)
    whole_until = sign * tube.reached if tube.reason else math.inf  # some of its pieces may reach further
    if doubt.since >= whole_until:
        return Outcome(tube, horizon, found, None, tube.reached, tube.reason)
    since = doubt.since
    for each in sorted(itertools.chain(*found), key=lambda each: -each.last):
        if each.last >= since:  # some solutions have it before, so it is not left out
            since = min(since, each.first)
    found = [[each for each in own if each.last < since] for own in found]
    reason = f"stopped at t = {sign * since:.9g}: {doubt.cause}"
    if doubt.at_end and tube.reason:
        reason = tube.reason
    return Outcome(tube, horizon, found, None, sign * since, reason, doubt.at_end)


def _precedes(one: tuple[Event, Occurrence], other: tuple[Event, Occurrence]) -> bool:
    """Whether every solution has one occurrence before the other, or both at the start.

    Where their times overlap, the sign of one function at the other's zeros tells.
    """
    (early, a), (late, b) = one, other
    if a.last < b.first or a.first == a.last == b.first == b.last:
        return True
    if a.last <= b.last and late.signs_on(Interval(*a.box)) == (-b.heading, -b.heading):
        return True
    return a.first <= b.first and early.signs_on(Interval(*b.box)) == (a.heading, a.heading)


def _middle(occurrence: Occurrence) -> Vector:
    return occurrence.box[0] / 2 + occurrence.box[1] / 2


def _matches(times: Vector, found: list[Occurrence]) -> bool:
    """Whether SciPy's first times pair off with the proved ones: each is nearest to its own."""
    middles = np.array([_middle(each)[-1] for each in found])
    if len(times) < len(found):
        return False
    gaps = np.abs(np.diff(middles))
    room = np.minimum(np.append(gaps, math.inf), np.append(math.inf, gaps)) / 2
    return bool((np.abs(times[: len(found)] - middles) <= room[: len(found)]).all())


def agrees(result: Any, outcome: Outcome) -> bool:
    """Whether SciPy's run ends where the proof does, as far as that can tell."""
    if outcome.terminal:
        pairs = zip(result.t_events or (), outcome.found, strict=True)
        return result.status == 1 and all(len(t) == len(own) and _matches(t, own) for t, own in pairs)
    return result.status != 1 or outcome.reason is not None


def write_events(result: Any, outcome: Outcome, states: int) -> None:
    """List the proved events: with SciPy's values where it found the same, else with the boxes' centers."""
    plain = result.t_events, result.y_events
    fields: dict[str, list[np.ndarray]] = {
        f"{v}_events{s}": [] for v in "ty" for s in ("", "_lower", "_upper")
    }
    for i, own in enumerate(outcome.found):
        lower, upper = np.array([each.box for each in own]).reshape(-1, 2, states + 1).transpose(1, 0, 2)
        values = lower / 2 + upper / 2
        if (
            own
            and plain[0]
            and (outcome.reason or len(plain[0][i]) == len(own))
            and _matches(plain[0][i], own)
        ):
            values = np.column_stack([plain[1][i], plain[0][i]])[: len(own)]
        for suffix, rows in (("", values), ("_lower", lower), ("_upper", upper)):
            fields[f"t_events{suffix}"].append(rows[:, -1])
            fields[f"y_events{suffix}"].append(rows[:, :-1])
    result.update(fields)
    if outcome.terminal and result.success:
        result.status, result.message = 1, _TERMINATED
