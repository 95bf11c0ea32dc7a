"""Reads a table of boxes, as `reachlib run --boxes` writes it, as the segments of a tube."""

import csv
import io
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from reachlib.core.run import Segment
from reachlib.driver.loop import MAX_STEPS
from reachlib.errors import InputError, suggestion
from reachlib.model import Problem
from reachlib.sets import Interval
from reachlib.text import typed

CLOSE = 1e-9  # of the run: times that are nearer are one time, as a tool's sum of steps is rounded


@dataclass(frozen=True, slots=True)
class _Row:
    """Its times are multiplied by the direction of the run, so that they rise."""

    first: float
    last: float
    mode: str
    box: Interval


def read_segments(text: str, problem: Problem) -> tuple[Segment, ...]:
    """The steps from the start up to the horizon or the first gap."""
    rows = list(_rows(text, problem))
    return _sampled(rows, problem) if problem.sample_time else _continuous(rows, problem)


def _continuous(rows: list[_Row], problem: Problem) -> tuple[Segment, ...]:
    """Rows of one instant become the ends of the steps that end there."""
    direction = problem.direction
    start, horizon = direction * problem.start_time, direction * problem.horizon
    rows = _snapped(rows, start, horizon)
    instants = defaultdict(list)
    for row in rows:
        if row.first == row.last:
            instants[row.last, row.mode].append(row.box)
    steps = sorted((row for row in rows if row.first < row.last), key=lambda row: row.first)
    reached = start
    for row in steps:
        reached = max(reached, row.last) if row.first <= reached else reached
    reached = min(reached, horizon)
    segments = []
    for row in steps:
        first, last = max(row.first, start), min(row.last, reached)
        if first < last:
            end = _hull(instants.get((last, row.mode), [row.box]))
            segments.append(Segment(direction * first, direction * last, row.box, end, row.mode))
    # After a jump, a state may exist for one instant only, which a row that merely touches the run may show.
    ends = {(direction * segment.t_end, segment.mode) for segment in segments}
    for row in rows if problem.transitions and segments else ():
        time = max(row.first, start)
        if time == min(row.last, reached) and (problem.is_hybrid or (time, row.mode) not in ends):
            segments.append(Segment(direction * time, direction * time, row.box, row.box, row.mode))
    return tuple(sorted(segments, key=lambda segment: direction * segment.t_end))


def _sampled(rows: list[_Row], problem: Problem) -> tuple[Segment, ...]:
    """In discrete time, a step from each sample to the next, however the rows divide the time."""
    if (problem.horizon - problem.start_time) / (problem.sample_time or 1) > MAX_STEPS:
        raise InputError(f"the model has more than {MAX_STEPS} samples")
    times = [problem.start_time]
    while (sample := problem.next_sample(times[-1])) <= problem.horizon:
        times.append(sample)
    close = CLOSE * (problem.horizon - problem.start_time)
    shape = (2, len(times), len(problem.states))  # from rows of one instant, and from longer ones
    lo, hi = np.full(shape, np.inf), np.full(shape, -np.inf)
    for row in rows:
        covered = slice(bisect_left(times, row.first - close), bisect_right(times, row.last + close))
        place = int(row.first < row.last), covered
        lo[place], hi[place] = np.minimum(lo[place], row.box.lo), np.maximum(hi[place], row.box.hi)
    lo, hi = np.where(np.isfinite(lo[0]), lo[0], lo[1]), np.where(np.isfinite(hi[0]), hi[0], hi[1])
    boxes = [Interval(lo[k], hi[k]) for k in takewhile(lambda k: lo[k, 0] < np.inf, range(len(times)))]
    if len(boxes) == len(times) and times[-1] < problem.horizon:  # the last state is held
        times, boxes = [*times, problem.horizon], [*boxes, boxes[-1]]
    return tuple(
        Segment(times[k], times[k + 1], _hull(boxes[k : k + 2]), boxes[k + 1], problem.initial_mode)
        for k in range(len(boxes) - 1)
    )


def _hull(boxes: list[Interval]) -> Interval:
    return Interval(np.min([box.lo for box in boxes], axis=0), np.max([box.hi for box in boxes], axis=0))


def _snapped(rows: list[_Row], start: float, horizon: float) -> list[_Row]:
    """A time that is close to the start, the horizon or an earlier time becomes that one.

    A step that would vanish is stretched to that time instead: a fast transient may lie in it alone.
    """
    close, same, kept = CLOSE * (horizon - start), {}, -math.inf
    for time in sorted({time for row in rows for time in (row.first, row.last)}):
        kept = same[time] = next((near for near in (start, horizon, kept) if abs(time - near) <= close), time)

    def moved(row: _Row) -> _Row:
        first, last = same[row.first], same[row.last]
        if first == last and row.first < row.last:
            first, last = min(first, row.first), max(last, row.last)
        return replace(row, first=first, last=last)

    return [moved(row) for row in rows]


def _rows(text: str, problem: Problem) -> Iterator[_Row]:
    bounds = [f"{state}_{side}" for state in problem.states for side in ("lo", "hi")]
    lines = csv.reader(io.StringIO(typed(text)), skipinitialspace=True)
    try:
        heading = [name.strip() for name in next(filter(_has_text, lines), [])]
        for name in ("t_start", "t_end", *bounds, *["mode"] * (len(problem.modes) > 1)):
            if heading.count(name) != 1:
                raise InputError(f"the heading must have one column {name}, between commas")
        for cells in filter(_has_text, lines):
            if len(cells) != len(heading):
                raise InputError(f"it has {len(cells)} cells, and the heading has {len(heading)}")
            yield _row(dict(zip(heading, cells, strict=True)), bounds, problem)
    except (InputError, csv.Error) as error:
        raise InputError(f"line {max(lines.line_num, 1)}: {error}") from None


def _has_text(cells: list[str]) -> bool:
    return any(cell.strip() for cell in cells)


def _row(cells: dict[str, str], bounds: list[str], problem: Problem) -> _Row:
    first, last = sorted(problem.direction * _number(cells, name) for name in ("t_start", "t_end"))
    numbers = np.array([_number(cells, name) for name in bounds])
    lo, hi = numbers[0::2], numbers[1::2]
    if (lo > hi).any():
        state = problem.states[int((lo > hi).argmax())]
        raise InputError(f"{state}_lo is above {state}_hi")
    mode = cells["mode"].strip() if len(problem.modes) > 1 else problem.initial_mode
    if mode not in problem.modes:
        raise InputError(f"the model has no mode '{mode}'. {suggestion(mode, problem.modes)}".rstrip("."))
    return _Row(first, last, mode, Interval(lo, hi))


def _number(cells: dict[str, str], column: str) -> float:
    try:
        number = float(cells[column])
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{column} must be a finite number, got {cells[column][:40]!r}")
    return number
