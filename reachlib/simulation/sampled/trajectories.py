"""Sampled trajectories: accurate, not validated, and independent of the reachability methods."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.simulation.sampled.continuous import Bundle, Stride
from reachlib.simulation.sampled.discrete import Orbits
from reachlib.simulation.sampled.dynamics import Dynamics
from reachlib.simulation.sampled.exact import ExactBundle, exponentials
from reachlib.simulation.sampled.hybrid import MAX_JUMPS, Executions, has_events
from reachlib.simulation.sampled.itinerary import itinerary
from reachlib.simulation.sampled.scenarios import Scenarios, draw_scenarios, with_switches

RTOL = 1e-12
TIGHTEST_RTOL = 3e-14  # SciPy allows none below 2.2e-14
_STIFF_SCALES = 20_000  # fastest time scales in a run, for up to ten states
_STIFF_SAVING, _FEWEST = 8, 32
_MAX_EVENT_STOPS = 128  # each costs milliseconds for every trajectory


@dataclass(frozen=True, slots=True, eq=False)
class Visit:
    """What k trajectories do in one mode.

    At the instant of a change they are in both modes; in a model with events, only in the last.

    Attributes:
        present: Whether each is in the mode at each time, shape (k, len(times)).
        algebraic: The mode's algebraic variables, shape (k, len(times), their number); NaN where absent.
        atol: Their absolute tolerances at each time.
    """

    present: NDArray[np.bool_]
    algebraic: NDArray[np.float64]
    atol: Matrix


@dataclass(frozen=True, slots=True, eq=False)
class Trajectories:
    """k trajectories at common times.

    Attributes:
        times: The times, as they were asked for.
        states: Shape (k, len(times), n). NaN once a trajectory has blown up, left a function's domain, been
            blocked by an invariant, or used up its jumps.
        factors: The start points as factors of the problem's `start_set`, shape (k, p).
        atol: The integrator's absolute tolerance at each time and for each state.
        visits: By the name of the mode.
        jumps: For each trajectory, the time and the index in `problem.transitions` of every jump.
    """

    times: Vector
    states: NDArray[np.float64]
    factors: Matrix
    atol: Matrix
    visits: Mapping[str, Visit]
    jumps: list[list[tuple[float, int]]]


def starting_decay(problem: Problem) -> float:
    """The fastest rate of decay at the start set's center; 0 in discrete time."""
    if problem.sample_time:
        return 0.0
    dynamics = Dynamics(problem, problem.initial_mode)
    center = np.concatenate(
        [problem.start_set.center, [problem.start_time], problem.input_box.center, dynamics.guess]
    )
    with np.errstate(all="ignore"):
        return float(dynamics.fastest_decay(dynamics.consistent(center[None])[0]))


def affordable(problem: Problem, count: int) -> int:
    """`count`, or fewer for a model that starts stiff: its trajectories may each need their own steps."""
    if has_events(problem):
        return count
    scales = starting_decay(problem) * abs(problem.horizon - problem.start_time)
    return (
        min(count, max(count // _STIFF_SAVING, _FEWEST))
        if scales * max(len(problem.states) / 10, 1) > _STIFF_SCALES
        else count
    )


def simulate(problem: Problem, times: ArrayLike, count: int = 100, seed: int = 0) -> Trajectories:
    """Follow the center, corners and random points of the start set, under various inputs."""
    if count < 1:
        raise InputError(f"count must be at least 1, got {count}")
    if problem.horizon == np.inf and np.isfinite(last := np.max(times, initial=problem.start_time)):
        problem = problem.replace(horizon=last)
    return follow(problem, draw_scenarios(problem, count, seed), times)


def follow(
    problem: Problem,
    scenarios: Scenarios,
    times: ArrayLike,
    rtol: float = RTOL,
    max_jumps: int = MAX_JUMPS,
    *,
    stopping: bool = False,
) -> Trajectories:
    """The trajectories of given scenarios. `times` may come in any order, but none before the start.

    With `stopping`, a step ends at each time, which is slower than interpolating and more accurate. With
    events a stop is dear, and steps are always short enough to interpolate, so only some times get one.
    """
    times = np.array(times, dtype=float, ndmin=1)
    if times.ndim != 1 or not times.size or not np.isfinite(times).all():
        raise InputError("times must be a list of one or more finite numbers")
    order = np.argsort(problem.direction * times)
    keys = problem.direction * times[order]
    if keys[0] < problem.direction * problem.start_time:
        raise InputError(f"time {times[order[0]]:g} comes before the start time {problem.start_time:g}")

    k, n = len(scenarios.factors), len(problem.states)
    states, atol = np.full((k, len(times), n), np.nan), np.zeros((len(times), n))
    visits = {
        name: Visit(
            np.zeros((k, len(times)), bool),
            np.full((k, len(times), len(mode.algebraic)), np.nan),
            np.zeros((len(times), len(mode.algebraic))),
        )
        for name, mode in problem.modes.items()
    }
    if has_events(problem):
        if stopping:
            scenarios = with_switches(problem, scenarios, keys[:: len(keys) // _MAX_EVENT_STOPS + 1])
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            runs = Executions(problem, scenarios, keys, rtol, max_jumps)
            runs.run()
        states[:, order], atol[order] = runs.states, runs.atol
        for index, visit in enumerate(visits.values()):
            visit.present[:, order] = runs.modes == index
        return Trajectories(
            times, states, scenarios.factors, atol, visits, [t.jumps for t in runs.travellers]
        )

    end = float(times[order[-1]])
    mover = _mover(problem, scenarios, end, rtol, [problem.start_time, *times] if stopping else (), times)
    jumps = itinerary(problem, end)
    modes = [problem.initial_mode, *(problem.transitions[index].target for _, index in jumps)]
    changes = [problem.start_time, *(time for time, _ in jumps), end]
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # a failed step is retried
        for mode, start, stop in zip(modes, changes, changes[1:], strict=False):
            dynamics, visit = Dynamics(problem, mode), visits[mode]
            done = int(keys.searchsorted(problem.direction * start))
            for step in _flow(problem, mover, dynamics, scenarios, (start, stop), rtol):
                passed = int(keys.searchsorted(problem.direction * step.time, "right"))
                if passed > done:
                    due, done = order[done:passed], passed
                    place, values = (step.rows[:, None], due), step.states(times[due])
                    states[place], visit.present[place] = values, True
                    atol[due] = np.maximum(atol[due], step.atol())
                    if dynamics.guess.size:
                        found = _algebraic(problem, dynamics, step, times[due], values)
                        visit.algebraic[place] = found
                        visit.atol[due] = dynamics.algebraic_error(step.points[0], step.atol())
    return Trajectories(times, states, scenarios.factors, atol, visits, [list(jumps) for _ in range(k)])


def _mover(
    problem: Problem, scenarios: Scenarios, end: float, rtol: float, stops: ArrayLike, times: Vector
) -> Bundle | ExactBundle | Orbits:
    """In discrete time a looser `rtol` stands for coarser rounding, so that it too shows how errors grow."""
    starts = problem.start_set.center + scenarios.factors @ problem.start_set.generators.T
    points = np.column_stack([starts, np.full(len(starts), problem.start_time), scenarios.inputs[0]])
    if problem.sample_time is not None:
        return Orbits(problem, points, scenarios.inputs, rtol, 1e-4 * max(rtol - RTOL, 0))
    if flows := exponentials(problem):
        return ExactBundle(problem, flows, points, times, rtol)
    return Bundle(points, len(problem.states), starts.shape[1], end - problem.start_time, rtol, stops, times)


def _flow(
    problem: Problem,
    mover: Bundle | ExactBundle | Orbits,
    dynamics: Dynamics,
    scenarios: Scenarios,
    span: tuple[float, float],
    rtol: float,
) -> Iterator[Stride]:
    """The instant of entering a mode, then the steps in it, with a fresh start wherever the inputs jump."""
    (start, stop), direction = span, problem.direction
    inputs = slice(problem.start_set.dim + 1, problem.start_set.dim + 1 + len(problem.inputs))
    guesses = np.tile(dynamics.guess, (len(mover.points), 1))
    mover.points = dynamics.consistent(np.hstack([mover.points[:, : inputs.stop], guesses]))
    if len(mover.rows):
        yield Stride.held(start, mover.rows, mover.points[mover.rows], len(problem.states), rtol)
    switches = direction * scenarios.switches
    first, last = switches.searchsorted(direction * start, "right"), switches.searchsorted(direction * stop)
    for period, until in enumerate([*scenarios.switches[first:last].tolist(), stop], int(first)):
        mover.points[:, inputs] = scenarios.inputs[period]
        yield from mover.advance(dynamics, until)


def _algebraic(
    problem: Problem, dynamics: Dynamics, step: Stride, times: Vector, states: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The algebraic variables that go with the states at some times of a step."""
    points = np.repeat(step.points[:, None], len(times), axis=1)
    points[:, :, : states.shape[2]], points[:, :, problem.start_set.dim] = states, times
    solved = dynamics.consistent(points.reshape(-1, points.shape[2])).reshape(points.shape)
    return solved[:, :, -dynamics.guess.size :]
