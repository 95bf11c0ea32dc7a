"""The flow map's sets and verdicts on random automata, against an independent simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from reachlib import Problem, reach
from reachlib.core.sections import narrowed_to
from reachlib.core.time_factor import with_time
from reachlib.sets import PolyZonotope, SetUnion
from reachlib.sets.operations import as_polynomial

from .automata import KINDS, PLAIN_SEEDS, STATES, random_automaton
from .executions import execute

SLACK = 2e-8  # in the automaton's own units; a graze amplifies the integrator's errors
INSTANTS = 4  # at which `Result.at` is tested, the horizon among them


class Trial:
    """One automaton in random units, its trajectories, and a run. Every second one keeps its units."""

    def __init__(self, seed, count=10, time_limit=20):
        self.model = model = random_automaton(seed)
        self.rng = rng = np.random.default_rng([seed, 1])
        exponents = (rng.integers(-6, 7, 4) * (seed // len(KINDS) % 2)).tolist()
        self.units, self.second = 10.0 ** np.array(exponents[:3]), 10.0 ** exponents[3]
        self.document = model.document(exponents)
        lo, hi = np.transpose([*model.initial.values(), *model.parameters.values()])
        corners = rng.permutation(np.unique([*itertools.product(*zip(lo, hi, strict=True))], axis=0))
        self.starts = np.vstack([corners[: count // 2], rng.uniform(lo, hi, (count, len(lo)))])[:count]
        self.paths = [
            execute(model, s[:3], dict(zip(model.parameters, s[3:], strict=True)), rng) for s in self.starts
        ]
        self.instants = [*rng.uniform(0, model.horizon, INSTANTS - 1).round(3), model.horizon]
        self.document["specs"] = self._broken_specs()
        self.result = reach(Problem(**self.document), "flowmap", time_limit=time_limit)

    def states_at(self, time):
        found = [f.at(time) for path in self.paths for f in path if f.start + 1e-7 < time <= f.end]
        return np.reshape(found, (-1, 3))

    def _broken_specs(self):
        """Bounds that a trajectory exceeds just so, at an instant and in a window."""
        specs = []
        for name, time, before in (("instant", self.instants[0], 0), ("window", self.instants[1], 0.3)):
            if len(states := self.states_at(time)):
                k, sign = self.rng.integers(2), self.rng.choice([-1, 1])
                bound = ((sign * states[:, k]).max() - 1e-6) * self.units[k]
                during = [float(max(time - before, 0) * self.second), float(time * self.second)]
                specs.append(
                    {"name": name, "safe": [f"{sign}*{STATES[k]} <= {bound:.17g}"], "during": during}
                )
        return specs

    def faults(self):
        yield from (
            f"'{name}' is verified" for name, answer in self.result.specs.items() if answer == "verified"
        )
        yield from self._instant_faults()
        yield from self._tube_faults()

    def _is_covered(self, time):
        return self.result.status == "complete" or time * self.second < self.result.reached_time

    def _instant_faults(self):
        result, directions = self.result, np.vstack([np.eye(3), -np.eye(3), self.rng.normal(size=(4, 3))])
        for time in filter(self._is_covered, self.instants):
            if not len(states := self.states_at(time)):
                continue
            when = result.problem.horizon if time == self.model.horizon else time * self.second
            if when > result.reached_time:
                yield f"the run has ended before t = {time}"
                continue
            held = result.at(when)
            for direction in directions:
                if (excess := (states @ direction).max() - held.support(direction / self.units)) > 4 * SLACK:
                    yield f"at t = {time}, a state is {excess:.3g} beyond the set, along {direction}"

    def _tube_faults(self):
        """Each flight near both its ends and in between, in the part of the tube that has its start."""
        start_set = self.result.problem.start_set
        for start, path in zip(self.starts, self.paths, strict=True):
            scales = np.append(self.units, np.ones(len(start) - 3))
            factors = np.linalg.pinv(start_set.generators / scales[:, None]) @ (
                start - start_set.center / scales
            )
            for flight in (f for f in path if f.end - f.start > 1e-5):
                share = self.rng.choice([1e-2, self.rng.random(), 1 - 1e-2])
                time = flight.start + share * (flight.end - flight.start)
                steps = (
                    s for s in self.result.segments if s.mode == flight.mode and s.covers(time * self.second)
                )
                point = np.append(flight.at(time), time)
                if self._is_covered(time) and not any(self._may_hold(step, factors, point) for step in steps):
                    yield f"from {start}, no step of mode {flight.mode} holds (x, y, z, t) = {point}"

    def _may_hold(self, step, factors, point):
        if step.domain is not None:
            factors = (factors - step.domain.center) / step.domain.radius
        if (np.abs(factors) > 1 + 1e-9).any():
            return False
        shapes = step.enclosure.parts if isinstance(step.enclosure, SetUnion) else [step.enclosure]
        if step.clock:
            shapes = [step.clock.beside(step.enclosure)]
        elif step.time_factor is not None and isinstance(step.enclosure, PolyZonotope):
            shapes = [with_time(step.enclosure, step.time_factor, step.t_start, step.t_end)]
        units = np.append(self.units, self.second)
        lo, hi = (point - SLACK) * units, (point + SLACK) * units
        for shape in map(as_polynomial, shapes):
            own = shape.substitute(-1 - np.arange(len(factors)), factors.clip(-1, 1))
            limits = np.zeros(max(shape.dim - 4, 0))
            if narrowed_to(
                own, np.append(lo, limits - np.inf)[: shape.dim], np.append(hi, limits)[: shape.dim]
            ):
                return True
        return False


@pytest.mark.parametrize("seed", [7, 13, 32, 49])
def test_some_automata(seed):
    trial = Trial(seed, count=4)
    assert trial.result.status == "complete" and not list(trial.faults())


@pytest.mark.long
@pytest.mark.parametrize("seed", [*range(64), *range(PLAIN_SEEDS, PLAIN_SEEDS + 64)])
def test_many_automata(seed):
    """A run that stops is tested up to there."""
    assert not list(Trial(seed, time_limit=5).faults())


def test_a_clock_that_is_slightly_wrong_is_found():
    def late(step):
        return step.clock and replace(
            step.clock, rows=step.clock.rows.translate(1e-3 * np.eye(step.clock.rows.dim)[0])
        )

    trial = Trial(7, count=4)
    steps = tuple(replace(step, clock=late(step)) for step in trial.result.segments)
    trial.result = replace(trial.result, segments=steps)
    faults = " ".join(trial.faults())
    assert "beyond the set" in faults and "no step of mode" in faults
