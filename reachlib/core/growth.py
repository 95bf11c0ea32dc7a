"""Whether the solutions grew where a run stopped, or only its sets. Simulations tell, and prove nothing."""

import dataclasses
import itertools
from contextlib import suppress

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import MAY_BLOW_UP, Budget, Stop
from reachlib.core.run import Run
from reachlib.model.formulas.effort import checked_by

TRAJECTORIES = 17  # the center, eight corners and eight other points
MOST_STEPS = 5000  # of the simulation, which must not take much longer than the run that it explains
NEAR = 0.1  # of the time that has passed: no method gets much closer to a blow-up
HUGE = 1e50  # halfway, in digits, to where the methods give up


def explained(run: Run, budget: Budget) -> Run:
    """The run, with a finding in place of the guess that its solution may blow up.

    If a blow-up is near, the budget becomes hopeless.
    """
    cause, guess, remedy = (run.reason or "").partition(MAY_BLOW_UP)
    problem, reached = run.problem, run.reached_time
    if not guess or reached == problem.horizon:
        return run
    with budget.uncounted():
        import scipy.integrate  # noqa: F401

        from reachlib.simulation.sampled.hybrid import has_events
    left, passed = problem.horizon - reached, reached - problem.start_time
    first = 1e-6 * (min(passed / left, 1) or 1)  # a far horizon must not hide a blow-up that is near
    times = reached + left * np.geomspace(first, 1, 200)
    times[-1] = problem.horizon
    if (sizes := _simulated_sizes(run, times, budget)) is None:
        return run
    if (ended := times[~(sizes < HUGE)]).size:
        size = sizes[~(sizes < HUGE)][0]
        if np.isnan(size) and has_events(problem):  # it may have ended at an invariant, or with its last jump
            return run
        near = abs(ended[0] - reached) <= NEAR * abs(ended[0] - problem.start_time)
        budget.hopeless |= bool(near)
        return dataclasses.replace(run, reason=cause + _blow_up(ended[0], near, remedy, size))
    finding = (
        f"Only the enclosure grew: {TRAJECTORIES} simulated solutions reach the horizon, "
        f"with no state larger than {sizes.max():.3g}. So "
    )
    return dataclasses.replace(run, reason=cause + finding + remedy)


def _blow_up(time: float, near: bool, remedy: str, size: float) -> str:
    other, fate = (" or leave a function's domain", "ends") if np.isnan(size) else ("", f"passes {HUGE:g}")
    fact = f"a simulated one {fate} by t = {time:.6g}. End the horizon before that"
    if near:
        return f"The solutions themselves blow up{other}: {fact}."
    return (
        f"So far only the enclosure has grown, but later the solutions blow up{other}: {fact}, and {remedy}"
    )


def _simulated_sizes(run: Run, times: Vector, budget: Budget) -> Vector | None:
    """The largest state at each time; NaN once a trajectory has ended. None if that takes too long."""
    from reachlib.simulation.sampled.scenarios import draw_scenarios
    from reachlib.simulation.sampled.trajectories import follow

    steps = itertools.count()

    def check() -> None:
        budget.tick()
        if next(steps) > MOST_STEPS:
            raise Stop("the simulation takes too many steps", "")

    with suppress(Stop), budget.watching(), checked_by(check):
        paths = follow(run.problem, draw_scenarios(run.problem, TRAJECTORIES, 0), times, 1e-8)
        return np.asarray(np.abs(paths.states).max(axis=(0, 2)))
    return None
