"""Several runs as one: side by side, and read at any time."""

import dataclasses
import math
from collections.abc import Sequence

from reachlib.core.run import Run, Segment, held_at
from reachlib.sets import Set
from reachlib.sets.union import union_of

MOST_CUT = 8  # steps, at some hundredths of a second each


def joined(runs: Sequence[Run]) -> Run:
    """The union of runs over the same time from parts of one set. Their verdicts are not combined."""
    problem, segments, pieces = runs[0].problem, list[Segment](), 0
    for run in runs:
        segments += [dataclasses.replace(segment, piece=pieces + segment.piece) for segment in run.segments]
        pieces += 1 + max((segment.piece for segment in run.segments), default=0)

    def progress(run: Run) -> float:
        return problem.direction * run.reached_time

    stopped = [run for run in runs if run.status == "stopped"]
    deciding = min(stopped, key=progress) if stopped else max(runs, key=progress)
    time = deciding.reached_time
    finals = [set_at(run, time) for run in runs if progress(run) >= progress(deciding)]
    return dataclasses.replace(
        deciding,
        rounding="rigorous" if all(run.rounding == "rigorous" for run in runs) else "nearest",
        segments=tuple(segments),
        final=union_of(finals),
    )


def set_at(run: Run, time: float) -> Set:
    """The set at a time that the run's segments cover."""
    covering = [segment for segment in run.segments if segment.covers(time)]
    if time == run.reached_time:  # the final set is from after any jump at that instant
        jumps = run.problem.is_hybrid and any(move.time == time for move in run.problem.transitions)
        return union_of([run.final, *(_held(covering, time) if jumps else ())])
    if any(segment.t_end == math.inf and segment.t_start < time for segment in covering):
        return run.final
    if run.problem.sample_time:  # the last sample's
        last = max((s.t_end for s in run.segments if s.t_end <= time), default=None)
        return union_of([s.end for s in run.segments if s.t_end == last] or [s.enclosure for s in covering])
    if not run.problem.is_hybrid:  # a step that begins now adds nothing to the one that has just ended
        covering = [s for s in covering if s.t_start != time or s.t_end == time] or covering
    return union_of(_held(covering, time) or [segment.enclosure for segment in covering])


def sets_at(segments: Sequence[Segment], time: float) -> list[Set]:
    """Outer: what the segments hold at an instant, for a run that has stopped and has no time left."""
    covering = [segment for segment in segments if segment.covers(time)]
    return _held(covering, time) if len(covering) <= MOST_CUT else [segment.enclosure for segment in covering]


def _held(segments: Sequence[Segment], time: float) -> list[Set]:
    """Those that provably hold nothing at that instant are left out."""
    return [held for segment in segments if segment.covers(time) and (held := held_at(segment, time))]
