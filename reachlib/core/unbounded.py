"""A run whose horizon is infinite, for what can look at a finite time only."""

import dataclasses
import math

from reachlib.core.run import Run

SHOWN = 1.0  # times the transient's length: how much of the time after it is looked at
SLICES = 16  # instants in that time


def cut_off(run: Run, since: float = -math.inf) -> Run:
    """The same run with a finite horizon, some way past its transient and past `since`."""
    problem = run.problem
    if problem.horizon < math.inf:
        return run
    settled = run.reached_time if run.settled_time is None else run.settled_time
    length = SHOWN * (settled - problem.start_time) or max(abs(settled), 1.0)
    finite = problem.replace(horizon=max(settled, since) + length)
    if run.reached_time < math.inf:
        return dataclasses.replace(run, problem=finite)
    end = finite.horizon
    segments = [s if s.t_end < math.inf else dataclasses.replace(s, t_end=end) for s in run.segments]
    # The ends of steps are what gets looked at, so one of the sets is also listed for shorter times.
    marks = [dataclasses.replace(segments[-1], t_end=settled + length * k / SLICES) for k in range(1, SLICES)]
    return dataclasses.replace(run, problem=finite, reached_time=end, segments=(*segments, *marks))
