"""Whether the solutions grew where a run stopped, or only its sets. Simulations tell, and prove nothing."""

import dataclasses
import itertools
import math
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import MAY_BLOW_UP, Budget, Stop
from reachlib.core.run import Run
from reachlib.model.formulas.effort import checked_by

TRAJECTORIES = 17  # the center, eight corners and eight other points
MOST_STEPS = 5000  # of the simulation, which must not take much longer than the run that it explains
NEAR = 0.1  # of the time that has passed: no method gets much closer to a blow-up
LARGEST = 1e100  # where the methods give up
COARSE = 1e-3  # of the fastest time scale: where the time's floats are further apart, simulations get stuck


class _Fate(NamedTuple):
    """What the simulated solutions do after a stop.

    Attributes:
        end: A time by which one has ended or become huge; None if all reach the horizon.
        size: The largest state then, or up to the horizon. NaN if one has ended.
        near: Whether `end` comes soon after the stop.
    """

    end: float | None
    size: float
    near: bool = False


_FATES: WeakKeyDictionary[Budget, dict[tuple[int, float], _Fate | None]] = WeakKeyDictionary()


def explained(run: Run, budget: Budget) -> Run:
    """The run, with a finding in place of the guess that its solution may blow up.

    If a blow-up is near, the budget becomes hopeless.
    """
    cause, guess, remedy = (run.reason or "").partition(MAY_BLOW_UP)
    if guess and _huge(run) >= LARGEST / 10:
        return dataclasses.replace(
            run, reason=f"{cause}The states start near {LARGEST:g} or above. Use larger units."
        )
    if not guess or (fate := _fate(run, budget)) is None:
        return run
    budget.hopeless |= fate.near
    return dataclasses.replace(run, reason=cause + _finding(fate, remedy))


def ends_soon(run: Run, budget: Budget) -> bool:
    """Whether a simulated solution blows up, or leaves a function's domain, about where a run stopped."""
    fate = _fate(run, budget)
    return fate is not None and fate.near


def _huge(run: Run) -> float:
    """A size halfway, in digits, from the start's to where the methods give up."""
    return float(np.sqrt(max(np.abs(run.problem.start_set.center).max(), 1.0)) * np.sqrt(LARGEST))


def _finding(fate: _Fate, remedy: str) -> str:
    if fate.end is None:
        fact = (
            f"{TRAJECTORIES} simulated solutions reach the horizon, with no state larger than {fate.size:.3g}"
        )
        return f"Only the enclosure grew: {fact}. So {remedy}"
    other, does = (
        (" or leave a function's domain", "ends") if np.isnan(fate.size) else ("", f"reaches {fate.size:.3g}")
    )
    fact = f"blow up{other}: a simulated one {does} by t = {fate.end:.6g}. End the horizon before that"
    if fate.near:
        return f"The solutions themselves {fact}."
    return f"So far only the enclosure has grown, but later the solutions {fact}, and {remedy}"


def _fate(run: Run, budget: Budget) -> _Fate | None:
    """None if the simulations cannot tell. They are made once for each stop under a budget."""
    fates = _FATES.setdefault(budget, {})
    if (key := (id(run.problem), run.reached_time)) not in fates:
        fates[key] = _simulated_fate(run, budget)
    return fates[key]


def _simulated_fate(run: Run, budget: Budget) -> _Fate | None:
    problem, reached = run.problem, run.reached_time
    if reached == problem.horizon:
        return None
    with budget.uncounted():
        import scipy.integrate  # noqa: F401

        from reachlib.simulation.sampled.hybrid import has_events
        from reachlib.simulation.sampled.trajectories import starting_decay
    left, passed = problem.horizon - reached, reached - problem.start_time
    first = 1e-6 * (min(passed / left, 1) or 1)  # a far horizon must not hide a blow-up that is near
    times = reached + left * np.geomspace(first, 1, 200)
    times[-1] = problem.horizon
    if (sizes := _simulated_sizes(run, times, budget)) is None:
        return None
    if (bounded := sizes < _huge(run)).all():
        return _Fate(None, sizes.max())
    place = np.argmin(bounded)
    end, size = float(times[place]), float(sizes[place])
    if np.isnan(size) and has_events(problem):  # it may have ended at an invariant, or with its last jump
        return None
    if np.isnan(size) and starting_decay(problem) * math.ulp(max(abs(problem.start_time), abs(end))) > COARSE:
        return None
    return _Fate(end, size, abs(end - reached) <= NEAR * abs(end - problem.start_time))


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
