"""Reads a table of boxes, as `reachlib run --boxes` writes it, as the segments of a tube."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reachlib.core.run import Segment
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
    """The steps from the start up to the horizon or the first gap. Rows of one instant become their ends."""
    direction = problem.direction
    start, horizon = direction * problem.start_time, direction * problem.horizon
    rows = _snapped(list(_rows(text, problem)), start, horizon)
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
    for row in sorted(steps, key=lambda row: row.last):
        first, last = max(row.first, start), min(row.last, reached)
        if first < last:
            end = _hull(instants[last, row.mode] or [row.box])
            segments.append(Segment(direction * first, direction * last, row.box, end, row.mode))
    # A mode may be passed through in no time, and then an instant is all that shows it.
    ends = {(direction * segment.t_end, segment.mode) for segment in segments}
    for (time, mode), boxes in instants.items():
        if len(problem.modes) > 1 and boxes and start <= time <= reached and (time, mode) not in ends:
            segments.append(Segment(direction * time, direction * time, _hull(boxes), _hull(boxes), mode))
    return tuple(sorted(segments, key=lambda segment: direction * segment.t_end))


def _hull(boxes: list[Interval]) -> Interval:
    return Interval(np.min([box.lo for box in boxes], axis=0), np.max([box.hi for box in boxes], axis=0))


def _snapped(rows: list[_Row], start: float, horizon: float) -> list[_Row]:
    """A time that is close to the start, the horizon or an earlier time becomes that one."""
    close, same, kept = CLOSE * (horizon - start), {}, -math.inf
    for time in sorted({time for row in rows for time in (row.first, row.last)}):
        kept = same[time] = next((near for near in (start, horizon, kept) if abs(time - near) <= close), time)
    return [replace(row, first=same[row.first], last=same[row.last]) for row in rows]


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
