"""What a run's tube tells the search for a witness about where to look."""

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.run import Run, Segment, step_part
from reachlib.model import DomainError, Spec

NEAR_STEPS = 16  # after the first one in which the proof failed, looked at closely
POINTS = 8  # in each of them
HALVINGS = 24  # of that step, which finds a pulse of a ten-millionth of it
MOST_TESTS = 100  # in that search
MOST_STOPS = 24  # each restarts the integrator


def doubtful_times(run: Run, spec: Spec) -> Vector:
    """Times at and just after that where the proof of a specification first failed."""
    if spec.name not in run.margins:
        return np.zeros(0)
    grids = (np.linspace(step.t_start, step.t_end, POINTS + 1) for step in _doubtful_steps(run, spec))
    return np.concatenate([[run.margins[spec.name].time], *grids])


def touching_times(run: Run, spec: Spec) -> Vector:
    """The instant within the first such step, if there is one. It costs as much as a round of simulations."""
    steps = _doubtful_steps(run, spec)[:1] if spec.name in run.margins and not run.problem.sample_time else []
    return np.array([_first_touch(run, spec, step, run.margins[spec.name].time) for step in steps])


def _doubtful_steps(run: Run, spec: Spec) -> list[Segment]:
    time, direction = run.margins[spec.name].time, run.problem.direction
    later = [s for s in run.segments if direction * (s.t_end - time) > 0 and spec.mode in (None, s.mode)]
    return sorted(later, key=lambda s: direction * s.t_start)[:NEAR_STEPS]


def stops(run: Run) -> Vector:
    """Times at which the run's steps were unusually short. An integrator's step could jump over the cause."""
    ends = np.array([(s.t_start, s.t_end) for s in run.segments]).reshape(-1, 2)
    lengths = np.abs(ends[:, 1] - ends[:, 0])
    times = np.unique(ends[(lengths > 0) & (lengths < lengths.max(initial=0) / 16)].mean(axis=1))
    return times[:: len(times) // MOST_STOPS + 1]


def _first_touch(run: Run, spec: Spec, step: Segment, first: float) -> float:
    """By halving the step: when its box first meets the forbidden region, from the time `first` on."""
    problem, length = run.problem, step.t_end - step.t_start
    constraints = [c.expression for c in spec.safe or spec.unsafe]
    function = problem.function(constraints, problem.variables(step.mode))
    count = len(problem.modes[step.mode].algebraic)
    others = step.algebraic.bounding_box(bounds="interval") if step.algebraic else None
    least, most = (others.lo, others.hi) if others else (np.full(count, -np.inf), np.full(count, np.inf))
    start, inputs, n = problem.start_set.bounding_box(), problem.input_box, len(problem.states)

    def may_touch(low: float, high: float) -> bool:
        box = step_part(step, low, high).bounding_box(bounds="interval")
        early, late = sorted(step.t_start + length * share for share in (low, high))
        try:
            lo, hi = function.bounds(
                [*box.lo, *start.lo[n:], early, *inputs.lo, *least],
                [*box.hi, *start.hi[n:], late, *inputs.hi, *most],
            )
        except DomainError:
            return True
        return bool((hi >= 0).any() if spec.safe else (lo <= 0).all())

    pending = [(max((first - step.t_start) / length, 0.0) if length else 0.0, 1.0)]
    low = high = pending[0][0]
    for _ in range(MOST_TESTS):
        if not pending:
            break
        low, high = pending.pop()
        if may_touch(low, high):
            if high - low < 2.0**-HALVINGS:
                break
            pending += [((low + high) / 2, high), (low, (low + high) / 2)]
    return step.t_start + length * high
