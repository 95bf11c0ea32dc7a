"""Verdicts from a tube that is already there."""

import dataclasses
import math

from reachlib.core.run import Run, Segment
from reachlib.model import Start
from reachlib.sets import Set
from reachlib.specs.monitor import Monitor


def checked_anew(run: Run) -> Run:
    """The run with its specifications checked anew, on the stored sets."""
    problem, monitor = run.problem, Monitor(run.problem)

    def with_parameters(states: Set, segment: Segment) -> Set:
        if not problem.uncertain:
            return states
        return Start.later(problem, segment.t_end, segment.mode, states, segment.domain).enclosure

    from_start = run.segments[0].t_start == problem.start_time  # the suite saves some tubes in part
    if from_start and not problem.modes[problem.initial_mode].algebraic:  # those need a step
        start = Start.of(problem).enclosure
        monitor.observe(Segment(problem.start_time, problem.start_time, start, start, problem.initial_mode))
    stepped = {(s.piece, s.mode, s.t_start) for s in run.segments if s.algebraic is not None}
    for s in run.segments if problem.specs else ():
        if s.algebraic is None and (s.piece, s.mode, s.t_end) in stepped:
            continue  # an earlier run ended on entering this mode, and the next step shows that instant
        enclosure, end = with_parameters(s.enclosure, s), with_parameters(s.end, s)
        clock = None if problem.uncertain else s.clock  # it fits the stored enclosure only
        monitor.observe(dataclasses.replace(s, enclosure=enclosure, end=end, clock=clock))
    specs = monitor.verdicts(_whole_until(run), everything=run.ended and from_start)
    return dataclasses.replace(run, specs=specs, margins=monitor.failures, witnesses={})


def _whole_until(run: Run) -> float:
    """A run that stopped at a change of mode has not shown the new mode at that instant."""
    changes = any(move.time == run.reached_time for move in run.problem.transitions)
    return math.nextafter(run.reached_time, -math.inf) if changes and run.reason else run.reached_time
