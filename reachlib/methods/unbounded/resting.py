"""Sets that come to rest: a trap that the flow takes into itself in a fixed time."""

from collections import defaultdict

import numpy as np

from reachlib.core.budget import Budget
from reachlib.core.method import Method
from reachlib.core.run import Run, Segment, held_at
from reachlib.methods.unbounded.lasting import Lasting, lasting_segments
from reachlib.methods.unbounded.stretches import TICKS, Stretch
from reachlib.methods.unbounded.traps import MARGIN, Frame, Trap
from reachlib.model import Problem, Start
from reachlib.sets import Set, SetUnion

HALF = TICKS // 2  # by this tick all states are in the traps
PERIODS = (1, 2, 4, 8, HALF)  # the ticks after which a return is looked for
WIDENINGS = 3
HOPELESS = 4.0  # times its trap: an image this large shows that wider ones will not help


def at_rest(transient: Run, stretch: Stretch, method: Method, budget: Budget) -> Lasting | None:
    """All states are in the traps at `HALF`, and again after each period. So from the stretch's end on, each
    has come from them between `HALF` ticks and one period more ago.
    """
    frame, middle, sets = Frame(transient), stretch.time(HALF), defaultdict[str, list[Set]](list)
    for step in transient.segments:
        if step.t_end >= middle:
            sets[step.mode] += _with_parameters(transient.problem, step, step.enclosure)
    entering = [
        (step.mode, part)
        for step, held in _held(transient, middle)
        for part in _with_parameters(transient.problem, step, held)
    ]
    for widening in range(WIDENINGS):
        traps = {
            mode: Trap(frame, own, turned=False, margin=MARGIN * 2**widening) for mode, own in sets.items()
        }
        if not all(traps[mode].reach(part) <= 1 for mode, part in entering):
            continue
        problems = [stretch.from_trap(mode, trap.shape, HALF - 1, TICKS) for mode, trap in traps.items()]
        runs = [method.run(problem, Start.of(problem), budget) for problem in problems]
        if any(run.reached_time != run.problem.horizon or run.reason for run in runs):
            return None
        for period in PERIODS:
            images = [(step.mode, held) for run in runs for step, held in _held(run, stretch.time(period))]
            reach = np.max([traps[m].reach(held) if m in traps else np.inf for m, held in images], initial=0)
            if reach <= 1:
                # One tick more than a period, for the rounding of these times.
                first, last = stretch.time(HALF - 1), stretch.time(HALF + period)
                steps = [s for run in runs for s in run.segments if s.t_end >= first and s.t_start <= last]
                return Lasting(lasting_segments(steps, transient), runs)
        if not reach <= HOPELESS:
            break
        for mode, held in images:
            sets[mode].append(held)
    return None


def _held(run: Run, time: float) -> list[tuple[Segment, Set]]:
    """Sets that hold the states at a time after the start, with their steps."""
    steps = [step for step in run.segments if step.covers(time)]
    if not run.problem.is_hybrid:  # a step that begins now adds nothing to the one that has just ended
        steps = [step for step in steps if step.t_start != time]
    return [(step, held) for step in steps if (held := held_at(step, time))]


def _with_parameters(problem: Problem, step: Segment, states: Set) -> list[Set]:
    parts = states.parts if isinstance(states, SetUnion) else [states]
    if not problem.uncertain:
        return list(parts)
    return [Start.later(problem, step.t_end, step.mode, part, step.domain).enclosure for part in parts]
