"""The scenarios that the search for a witness tries, and the suspect that one of them becomes."""

import numpy as np

from reachlib.arrays import Vector
from reachlib.model import Problem
from reachlib.model.input_ranges import float_ranges
from reachlib.simulation.sampled.scenarios import Scenarios, with_switches
from reachlib.simulation.sampled.trajectories import Trajectories
from reachlib.specs.execution import Suspect


def input_rows(problem: Problem, scenarios: Scenarios, times: Vector) -> np.ndarray:
    """Which of the scenarios' input values applies at each time."""
    if problem.sample_time:
        samples = np.floor((times - problem.start_time) / problem.sample_time + 1e-9)
        return np.asarray(samples.astype(int) % len(scenarios.inputs))
    return np.searchsorted(problem.direction * scenarios.switches, problem.direction * times)


def with_stops(problem: Problem, scenarios: Scenarios, times: Vector) -> Scenarios:
    """The same signals with more switches, at which the integrator starts afresh."""
    early, late = sorted((problem.start_time, problem.horizon))
    return with_switches(problem, scenarios, times[(early < times) & (times < late)])


def only(scenarios: Scenarios, k: int) -> Scenarios:
    choices = np.array([_choice(scenarios, k)])
    return Scenarios(scenarios.factors[[k]], scenarios.switches, scenarios.inputs[:, [k]], choices)


def _choice(scenarios: Scenarios, k: int) -> int:
    return k if scenarios.choices is None else int(scenarios.choices[k])


def varied(
    problem: Problem, scenarios: Scenarios, best: int, size: float, rng: np.random.Generator
) -> Scenarios:
    """The best scenario itself, and others with some of its factors, inputs and free choices changed."""
    (count, width), (periods, _, m), box = scenarios.factors.shape, scenarios.inputs.shape, problem.input_box
    changed = rng.random((count, width)) < max(1.5 / max(width, 1), 0.2)
    leaps = rng.random((count, 1)) < 0.4  # most of these end in a corner
    moves = np.where(leaps, 2.0, size) * rng.normal(size=(count, width)) * changed

    # In some inputs, one stretch of periods goes to an end of the range.
    first, length = rng.integers(periods, size=(count, m)), 1 + size * periods * rng.random((count, m))
    offset = np.arange(periods)[:, None, None] - first
    stretch = (offset >= 0) & (offset < length) & (rng.random((count, m)) < max(1 / max(m, 1), 0.3))
    moves[0], stretch[:, 0] = 0.0, False
    extremes = np.where(rng.random((count, m)) < 0.5, box.lo, box.hi)
    inputs = np.where(stretch, extremes, scenarios.inputs[:, best, None])

    choices = np.array(rng.spawn(1)[0].integers(2**62, size=count))
    choices[: count // 2] = _choice(scenarios, best)
    return Scenarios(np.clip(scenarios.factors[best] + moves, -1, 1), scenarios.switches, inputs, choices)


def suspect(problem: Problem, scenarios: Scenarios, paths: Trajectories, k: int, time: float) -> Suspect:
    """One scenario up to a time, with its inputs within their exact ranges."""
    last = int(input_rows(problem, scenarios, np.array([time]))[0])
    if problem.sample_time:
        count = int((time - problem.start_time) / problem.sample_time + 1e-9) + 1 if problem.inputs else 1
        starts = problem.start_time + problem.sample_time * np.arange(count)
    else:
        starts = np.append(problem.start_time, scenarios.switches[:last])
    values = scenarios.inputs[np.arange(len(starts)) % len(scenarios.inputs), k]
    lowest, highest = float_ranges(problem)
    nearest = [float(problem.ranges[name].lo) for name in problem.inputs]  # to a range that holds no float
    values = np.where(lowest <= highest, np.clip(values, lowest, highest), nearest)
    changes = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    jumps = _without_returns(problem, [(at, index) for at, index in paths.jumps[k] if at <= time])
    return Suspect(scenarios.factors[k], starts[changes], values[changes], jumps, time)


def _without_returns(problem: Problem, jumps: list[tuple[float, int]]) -> list[tuple[float, int]]:
    """A jump that is undone at the same instant only makes the proof harder."""
    kept: list[tuple[float, int]] = []
    for time, index in jumps:
        back, forth = problem.transitions[index], kept and problem.transitions[kept[-1][1]]
        if forth and kept[-1][0] == time and back.target == forth.source and not (back.reset or forth.reset):
            kept.pop()
        else:
            kept.append((time, index))
    return kept
