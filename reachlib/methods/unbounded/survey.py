"""What simulated trajectories do in the long run. That only proposes how long to go, and what to prove."""

import dataclasses
import itertools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget, Stop
from reachlib.methods.unbounded.stretches import Stretch
from reachlib.model import Problem, System
from reachlib.model.formulas.effort import checked_by

TRAJECTORIES = 4
INSTANTS = 200  # in each quarter of a stretch, at random so that they keep time with no cycle
RTOL = 1e-6
MOST_STEPS = 20_000  # of all simulations for one choice: a few seconds
MOST_JUMPS = 2000
MOST_DOUBLINGS = 30
SETTLED = 0.05  # of a state's travel: the change of its range from one quarter to the next
SLOWING = 0.3  # of the change before that; a slow drift changes by as much in each quarter
STILL = 2e-3  # a change that counts as none
RUNNER_UP = 6  # how far the extreme instant is ahead of this one shows what the instants miss
TIME_SHARE = 0.25  # of a time limit
ESCAPED = 1e12  # times the start's size
UNDAMPED = 0.9  # of a swing, over half of the stretch

Fate = Literal["rests", "jumps", "turns", "ends", "unsettled"]


class Survey(NamedTuple):
    """The trajectories of one stretch, under constant inputs.

    Attributes:
        fate: They come to rest, keep jumping, keep turning without jumps, all end, or show none of these.
        late: The states of one of them, in order of time, over the second half.
        travel: How far each state moves over the whole stretch.
    """

    fate: Fate
    late: Matrix
    travel: Vector = np.zeros(0)


UNSETTLED = Survey("unsettled", np.zeros((0, 0)))


def first_stretch(problem: Problem, budget: Budget) -> tuple[Stretch, Survey]:
    """The shortest, by doubling, in which the trajectories settle; or else the last that was simulated."""
    stretch = Stretch(problem, Fraction(1), [spec.name for spec in problem.specs])
    found = UNSETTLED
    with _limited(budget):
        stretch = trial = dataclasses.replace(stretch, tick=_first_tick(stretch.transient()))
        for _ in range(MOST_DOUBLINGS):
            stretch, (found, is_lost) = trial, _surveyed(trial)
            if found.fate != "unsettled" or is_lost:
                break
            trial = dataclasses.replace(trial, tick=2 * trial.tick)
    return stretch, found


def second_look(stretch: Stretch, earlier: Survey, budget: Budget) -> Survey:
    """At a longer stretch. Jumps may have ceased, or a swing have died away."""
    with _limited(budget):
        if (found := _surveyed(stretch)[0]).fate != "unsettled":
            return found
    return earlier


@contextmanager
def _limited(budget: Budget) -> Iterator[None]:
    """Ends the block when its simulations have taken too long."""
    steps, deadline = itertools.count(), budget.seconds + TIME_SHARE * (budget.time_limit or np.inf)

    def check() -> None:
        budget.tick()
        if next(steps) > MOST_STEPS or budget.seconds > deadline:
            raise Stop("the simulations take too many steps", "")

    with suppress(Stop), budget.watching(), checked_by(check):
        yield


def _first_tick(problem: Problem) -> Fraction:
    """For a stretch of about the time in which the fastest state changes."""
    if problem.sample_time:
        return Fraction(1)
    system, start = System(problem, problem.initial_mode), problem.start_set
    point = np.append(start.center, [problem.start_time] * system.clock)
    rate = system.fastest_rate(point)
    if not 0 < rate < np.inf:  # then by how soon a state has moved by its own size
        speeds = np.abs(system.function.values(np.append(point, system.input_center))[0, : start.dim])
        sizes = np.abs(start.center) + np.abs(start.generators).sum(axis=1)
        rate = np.nan_to_num(speeds[sizes > 0] / sizes[sizes > 0], posinf=0).max(initial=0) or 1.0
    shortest = 1e-9 * abs(problem.start_time)  # far above the rounding of the time
    return Fraction(2.0 ** round(np.log2(np.clip(max(1 / rate / 16, shortest), 1e-100, 1e100))))


def _surveyed(stretch: Stretch) -> tuple[Survey, bool]:
    """Also whether a longer one would show no more, since trajectories have escaped or all have ended."""
    from reachlib.simulation.sampled.hybrid import has_events
    from reachlib.simulation.sampled.scenarios import draw_scenarios
    from reachlib.simulation.sampled.trajectories import follow

    problem = stretch.transient()
    start, length = problem.start_time, problem.horizon - problem.start_time
    shares = (np.arange(4 * INSTANTS) + np.random.default_rng(0).random(4 * INSTANTS)) / (4 * INSTANTS)
    shares[0] = 0.0
    drawn = draw_scenarios(problem, TRAJECTORIES, 0)
    scenarios = dataclasses.replace(drawn, switches=np.zeros(0), inputs=drawn.inputs[:1])
    paths = follow(problem, scenarios, start + length * shares, RTOL, MOST_JUMPS)
    is_alive = np.isfinite(paths.states).all(axis=(1, 2))
    states, size = paths.states[is_alive], np.abs(problem.start_set.bounding_box().hi).max() + 1
    if has_events(problem) and not is_alive.any():
        return Survey("ends", paths.states[0, :0]), True
    if not (has_events(problem) or is_alive.all()) or np.abs(states).max() > ESCAPED * size:
        return UNSETTLED, True

    travel = np.ptp(states, axis=1).max(axis=0) + 1e-9 * np.abs(states).max(axis=(0, 1)) + 1e-300
    quarters = (states / travel).reshape(len(states), 4, INSTANTS, -1)
    earlier, later = _changes(quarters)
    swings = np.ptp(quarters, axis=2).max(axis=2)
    liveliest = int(swings[:, 3].argmax())
    is_turning = swings[liveliest, 3] > max(UNDAMPED * swings[liveliest, 1], STILL)
    fate: Fate = "turns" if is_turning and not problem.sample_time else "rests"
    if any(time > start + length / 2 for path in paths.jumps for time, _ in path):
        fate = "jumps"
    has_settled = later <= STILL or later <= min(SETTLED, SLOWING * earlier)
    return Survey(fate if has_settled else "unsettled", states[liveliest, 2 * INSTANTS :], travel), False


def _changes(quarters: np.ndarray) -> tuple[float, float]:
    """How far the ends of the states' ranges move into the third quarter, and into the fourth."""
    sides = np.sort(np.concatenate([quarters, -quarters], axis=3).max(axis=0), axis=1)
    ends, missed = sides[1:, -1], (sides[1:, -1] - sides[1:, -RUNNER_UP]).max(axis=0)
    earlier, later = (np.abs(np.diff(ends, axis=0)) - missed).max(axis=1)
    return earlier, later
