"""Looking for a trajectory that breaks a specification. Nothing found here counts until it is confirmed."""

from collections.abc import Sequence

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget
from reachlib.core.run import Witness
from reachlib.model import Problem, Spec
from reachlib.model.numbers import round_down, round_up
from reachlib.simulation.sampled.scenarios import Scenarios, draw_scenarios
from reachlib.simulation.sampled.trajectories import Trajectories, follow
from reachlib.specs.confirmation import Suspect, confirm

ROUNDS = 5
TIMES = 201
RTOL = 1e-9
TRIED = 3  # of each round's best


def find_witnesses(problem: Problem, specs: Sequence[Spec], budget: Budget) -> dict[str, Witness]:
    """Witnesses by the specification's name. There is no validated simulation of algebraic equations."""
    if any(mode.algebraic for mode in problem.modes.values()):
        return {}
    found = {spec.name: _search(problem, spec, budget) for spec in specs}
    return {name: witness for name, witness in found.items() if witness}


def _search(problem: Problem, spec: Spec, budget: Budget) -> Witness | None:
    """Corners and random points first, then ever smaller changes to the best so far."""
    early, late = sorted((problem.start_time, problem.horizon))
    early, late = max(early, (spec.during or (early,))[0]), min(late, (spec.during or (late,))[-1])
    if early > late:
        return None
    count, rng = 8 if problem.is_hybrid else 64, np.random.default_rng(0)
    scenarios, times = draw_scenarios(problem, count, 0), np.unique(np.linspace(early, late, TIMES))
    for attempt in range(ROUNDS):
        if budget.over:
            break
        paths = follow(problem, scenarios, times, RTOL)
        depth = _depths(problem, spec, scenarios, paths)
        ranked = np.argsort(-depth.max(axis=1), kind="stable")
        for k in ranked[:TRIED]:
            time = float(times[depth[k].argmax()])
            if depth[k].max() < 0 or budget.over:
                break
            if witness := confirm(problem, spec, _suspect(problem, scenarios, paths, k, time)):
                return witness
        at = int(depth[ranked[0]].argmax())
        closer = np.linspace(times[max(at - 1, 0)], times[min(at + 1, len(times) - 1)], 21)
        times = np.unique(np.concatenate([np.linspace(early, late, TIMES), closer]))
        scenarios = _varied(problem, scenarios, int(ranked[0]), 0.5**attempt, rng)
    return None


def _input_rows(problem: Problem, scenarios: Scenarios, times: Vector) -> np.ndarray:
    """Which of the scenarios' input values applies at each time."""
    if problem.sample_time:
        samples = np.floor((times - problem.start_time) / problem.sample_time + 1e-9)
        return np.asarray(samples.astype(int) % len(scenarios.inputs))
    return np.searchsorted(problem.direction * scenarios.switches, problem.direction * times)


def _depths(problem: Problem, spec: Spec, scenarios: Scenarios, paths: Trajectories) -> Matrix:
    """How far each trajectory is inside the forbidden region at each time; negative outside it."""
    (count, length, n), start = paths.states.shape, problem.start_set
    parameters = (start.center + scenarios.factors @ start.generators.T)[:, None, n:].repeat(length, axis=1)
    clock = np.broadcast_to(paths.times[None, :, None], (count, length, 1))
    inputs = scenarios.inputs[_input_rows(problem, scenarios, paths.times)].transpose(1, 0, 2)
    points = np.concatenate([paths.states, parameters, clock, inputs], axis=2).reshape(count * length, -1)
    function = problem.function(
        [c.expression for c in spec.safe or spec.unsafe], problem.variables(problem.initial_mode)
    )
    values = function.values(points).reshape(count, length, -1)
    depth = values.max(axis=2) if spec.safe else -values.max(axis=2)
    counts = np.isfinite(depth) & np.isfinite(paths.states).all(axis=2)
    return np.where(counts & paths.visits[spec.mode].present if spec.mode else counts, depth, -np.inf)


def _varied(
    problem: Problem, scenarios: Scenarios, best: int, size: float, rng: np.random.Generator
) -> Scenarios:
    """The best scenario itself, and others with some of its factors and stretches of its inputs changed."""
    (count, width), (periods, _, m), box = scenarios.factors.shape, scenarios.inputs.shape, problem.input_box
    changed = rng.random((count, width)) < max(1.5 / max(width, 1), 0.2)
    moves = np.where(rng.random((count, 1)) < 0.4, 2.0, size) * rng.normal(size=(count, width)) * changed
    inputs = scenarios.inputs[:, best, None].repeat(count, axis=1)
    first, length = rng.integers(periods, size=(count, m)), 1 + size * periods * rng.random((count, m))
    offset = np.arange(periods)[:, None, None] - first
    stretch = (offset >= 0) & (offset < length) & (rng.random((count, m)) < max(1 / max(m, 1), 0.3))
    moves[0], stretch[:, 0] = 0.0, False
    inputs = np.where(stretch, np.where(rng.random((count, m)) < 0.5, box.lo, box.hi), inputs)
    return Scenarios(np.clip(scenarios.factors[best] + moves, -1, 1), scenarios.switches, inputs)


def _suspect(problem: Problem, scenarios: Scenarios, paths: Trajectories, k: int, time: float) -> Suspect:
    """One scenario up to a time, with its inputs within their exact ranges."""
    last = int(_input_rows(problem, scenarios, np.array([time]))[0])
    if problem.sample_time:
        count = int((time - problem.start_time) / problem.sample_time + 1e-9) + 1 if problem.inputs else 1
        starts = problem.start_time + problem.sample_time * np.arange(count)
    else:
        starts = np.append(problem.start_time, scenarios.switches[:last])
    values = scenarios.inputs[np.arange(len(starts)) % len(scenarios.inputs), k]
    ranges = [problem.ranges[name] for name in problem.inputs]
    values = np.clip(values, [round_up(r.lo.hi) for r in ranges], [round_down(r.hi.lo) for r in ranges])
    changes = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    jumps = [(at, index) for at, index in paths.jumps[k] if at <= time]
    return Suspect(scenarios.factors[k], starts[changes], values[changes], jumps, time)
