"""Finds every zero of one event function along a tube. docs/guide/validated-simulation.md has the proof."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from reachlib.results.events.cells import Box, Cell, cells_at, step_cells
from reachlib.results.events.functions import UNKNOWN, Event, Signs
from reachlib.results.ivp_tubes import Tube
from reachlib.sets import Interval

TOLERANCE = 0.02  # of an event's box: what the search may leave on each side
REFINEMENTS = 100  # of the cells of one event, beside one for each that it began with
_TANGENT = (
    "may only touch zero there, or some solutions cross while others turn back. "
    "A narrower start may get further, unless the solution is tangent to the event's surface."
)
_OVERLAP = "rises through zero on some solutions while it falls through zero on others. Try a narrower start."
_AT_START = "is zero or changes sign within y0, so that only some solutions may have this event."
_AT_END = "may be zero just before or just after the end of t_span. Move that end."


class Doubt(NamedTuple):
    """From when on the events are not known, as the run's sign times the time, and why."""

    since: float
    cause: str
    at_end: bool = False  # a longer tube may tell


class Occurrence(NamedTuple):
    """One zero of every solution. `box` holds the states and the time there, and no other zero's time.

    Attributes:
        first: Its earliest time, times the run's sign; `last` likewise.
    """

    heading: int
    first: float
    last: float
    box: Box


class Search:
    """Times are multiplied by the run's sign here, so that they rise."""

    def __init__(self, tube: Tube, event: Event, start: float, box: Interval, sign: float) -> None:
        self.tube, self.event, self.sign, self.end = tube, event, sign, sign * tube.reached
        self.start, self.initial = sign * start, Interval(np.append(box.lo, start), np.append(box.hi, start))
        self.doubt = Doubt(math.inf, "")

    def occurrences(self) -> list[Occurrence]:
        """Those in the event's direction, up to `doubt`."""
        found: list[Occurrence] = []
        if self.start == self.end and math.prod(self.event.signs_on(self.initial)) <= 0:
            self._doubts(self.start, _AT_END)
        windows = self._windows(
            [cell for step in step_cells(self.tube, self.event) for cell in self._met(step)]
        )
        spans = [self._span(_hull(cells)) for cells in windows]
        for i, (cells, (first, last)) in enumerate(zip(windows, spans, strict=True)):
            heading = cells[0].heading
            if self.event.direction == -heading:
                continue
            if first >= self.doubt.since:
                break
            if last >= self.doubt.since:
                first = max(self._span(self._tightened(cells))[0], self.start)
                self.doubt = min(self.doubt, self.doubt._replace(since=first))
                break
            following = min(spans[i + 1][0] if i + 1 < len(spans) else math.inf, self.doubt.since)
            before = self._signs_between(spans[i - 1][1], first) if i else self._signs_at(self.start)
            after = self._signs_between(last, following)
            early, late = sorted(heading * np.array(before)), sorted(heading * np.array(after))
            if early[0] > 0 or late[1] < 0:
                continue
            if early[1] > 0 or late[0] < 0:
                at_start, at_end = early[1] > 0 and not i, late[0] < 0 and following == math.inf
                cause = _AT_START if at_start else _AT_END if at_end else _TANGENT
                self._doubts(self._span(self._tightened(cells))[0], cause)
                break
            box = (self.initial.lo, self.initial.hi) if before == (0, 0) else self._tightened(cells)
            found.append(Occurrence(heading, *self._span(box), box))
            if len(found) == self.event.limit:
                break
        return found

    def _doubts(self, since: float, cause: str) -> None:
        self.doubt = min(
            self.doubt, Doubt(max(since, self.start), f"{self.event.name} {cause}", cause == _AT_END)
        )

    def _span(self, box: Box) -> tuple[float, float]:
        first, last = sorted((self.sign * float(box[0][-1]), self.sign * float(box[1][-1])))
        return first, last

    def _met(self, step: Cell) -> list[Cell]:
        """The parts of a step in which the function may be zero. Each has a heading."""
        met, tickets = [], itertools.count(1)
        waiting = [(self._span(step.box)[0], 0, step)]
        while waiting and waiting[0][0] < self.doubt.since:
            since, ticket, cell = heapq.heappop(waiting)
            if cell.sign:
                continue
            if cell.heading:
                met += [cell] * (cell.zeros is not None)
            elif ticket < cell.most and (halves := cell.halves()):
                for half in halves:
                    heapq.heappush(waiting, (self._span(half.box)[0], next(tickets), half))
            else:
                self._doubts(since, f"cannot be bounded: {cell.undefined}." if cell.undefined else _TANGENT)
        return met

    def _windows(self, cells: list[Cell]) -> list[list[Cell]]:
        """Groups of cells with one heading, whose times do not meet those of another group."""
        windows: list[list[Cell]] = []
        waiting, left = self._groups(cells)[::-1], REFINEMENTS + 4 * len(cells)
        while waiting:
            group = waiting.pop()
            if len({cell.heading for cell in group}) == 1:
                windows.append(group)
            elif (left := left - len(group)) > 0:
                waiting += self._groups([part for cell in group for part in _nearer(cell)])[::-1]
            else:
                self._doubts(self._span(_hull(group))[0], _OVERLAP)
                break
        return windows

    def _groups(self, cells: list[Cell]) -> list[list[Cell]]:
        groups: list[list[Cell]] = []
        reach = -math.inf
        spans = [(self._span(cell.zeros), cell) for cell in cells if cell.zeros]
        for (first, last), cell in sorted(spans, key=lambda pair: pair[0]):
            if first > reach:
                groups.append([])
            groups[-1].append(cell)
            reach = max(reach, last)
        return groups

    def _signs_between(self, earlier: float, later: float) -> Signs:
        """The function has no zero between these times, so its sign there is the same for all solutions."""
        if later < math.inf:
            middle = earlier / 2 + later / 2
            return self._signs_at(middle) if earlier < middle < min(later, self.end) else UNKNOWN
        signs = self._signs_at(earlier / 2 + self.end / 2) if earlier < self.end else UNKNOWN
        return self._signs_at(self.end) if signs == UNKNOWN else signs

    def _signs_at(self, time: float) -> Signs:
        if time == self.start and (signs := self.event.signs_on(self.initial)) != UNKNOWN:
            return signs
        if not self.event.reads_states:
            instant = np.full(self.initial.dim, self.sign * time)
            return self.event.signs_on(Interval(instant, instant))
        waiting, seen = cells_at(self.tube, self.event, self.sign * time), set[int]()
        for count, cell in enumerate(waiting):
            if cell.sign:
                seen.add(cell.sign)
            elif count < cell.most and (halves := cell.halves()):
                waiting += halves
            else:
                return UNKNOWN
        return (min(seen), max(seen)) if seen else UNKNOWN

    def _tightened(self, cells: list[Cell]) -> Box:
        """Refines the cells that give the sides of the box, while that may gain a share of its width."""
        settled: list[Cell] = []
        box = _hull(cells)
        for _ in range(REFINEMENTS + len(cells)):
            lower, upper = _hull(cells + settled)
            box = np.maximum(box[0], lower), np.minimum(box[1], upper)
            gains = [_gain(cell, lower, upper) for cell in cells]
            if max(gains, default=0) <= TOLERANCE:
                break
            cell = cells.pop(int(np.argmax(gains)))
            parts = _nearer(cell)
            (settled if parts == [cell] else cells).extend(parts)
        first, last = sorted((self.sign * self.start, self.sign * self.end))
        box[0][-1], box[1][-1] = max(box[0][-1], first), min(box[1][-1], last)
        return box


def _nearer(cell: Cell) -> list[Cell]:
    """Smaller cells that hold its zeros, or itself. A part is wider than the cell by its rounding."""
    parts = cell.nearer()
    if not parts or any(not part.sign and part.heading != cell.heading for part in parts):
        return [cell]
    return [part for part in parts if not part.sign and part.zeros]


def _gain(cell: Cell, lower: np.ndarray, upper: np.ndarray) -> float:
    """The greatest share of the box's width that refining the cell may take off a side that it gives."""
    assert cell.zeros
    outermost = (cell.zeros[0] == lower) | (cell.zeros[1] == upper)
    return float((cell.excess / (upper - lower + 1e-300))[outermost].max()) if outermost.any() else 0.0


def _hull(cells: list[Cell]) -> Box:
    boxes = np.array([cell.zeros for cell in cells])
    return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
