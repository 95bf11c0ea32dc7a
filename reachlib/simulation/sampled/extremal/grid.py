"""The fixed steps of a search for extremal trajectories, and the periods over which its inputs are held."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.simulation.sampled.itinerary import itinerary
from reachlib.simulation.sampled.scenarios import Scenarios, draw_scenarios

MOST_STEPS = 2**14  # a model that needs more is too stiff or too long for fixed explicit steps
_FEWEST_PERIODS = 32  # a singular arc needs some, though its switching function is 0


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """Steps and periods. A choice is a row in [-1, 1]: the start's factors, then each period's inputs.

    Attributes:
        times: The ends of the steps, from the start time on.
        stride: How many steps make a period.
    """

    problem: Problem
    times: Vector
    stride: int = 1

    @classmethod
    def through(cls, problem: Problem, marks: Vector) -> Grid:
        """The coarsest grid with a switch at each mark and change of mode. In discrete time, the samples."""
        direction, start = problem.direction, problem.start_time
        end = direction * float((direction * marks).max())
        if problem.sample_time:
            samples = [start]
            while len(samples) <= MOST_STEPS + 1 and (sample := problem.next_sample(samples[-1])) <= end:
                samples.append(sample)
            return cls(problem, np.array(samples))
        marks = np.unique([start, *marks, *(time for time, _ in itinerary(problem, end))])[::direction]
        spans = (
            np.linspace(first, last, int(np.ceil(_FEWEST_PERIODS * (last - first) / (end - start))) + 1)[1:]
            for first, last in itertools.pairwise(marks)
        )
        return cls(problem, np.concatenate([[start], *spans]))

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def periods(self) -> int:
        return self.steps // self.stride

    def with_halved_steps(self) -> Grid:
        times = np.repeat(self.times, 2)[:-1]
        times[1::2] = (self.times[:-1] + self.times[1:]) / 2
        return Grid(self.problem, times, 2 * self.stride)

    def with_halved_periods(self) -> Grid:
        grid = self.with_halved_steps() if self.stride == 1 else self
        return Grid(self.problem, grid.times, grid.stride // 2)

    def nodes_at(self, times: Matrix) -> np.ndarray:
        """The index of the last end of a step that is not after each time."""
        direction = self.problem.direction
        return np.searchsorted(direction * self.times, direction * times, "right") - 1

    def shares(self) -> Vector:
        """For each entry of a choice, the share of the run that it governs."""
        lengths = np.diff(self.times[:: self.stride])
        factors = np.ones(self.problem.start_set.generators.shape[1])
        return np.append(factors, np.repeat(lengths / lengths.sum(), len(self.problem.inputs)))

    def split(self, choices: Matrix) -> tuple[Matrix, np.ndarray]:
        """Views of the factors, and of the signals by trajectory, period and input."""
        width = self.problem.start_set.generators.shape[1]
        signals = choices[:, width:].reshape(len(choices), self.periods, len(self.problem.inputs))
        return choices[:, :width], signals

    def choices(self, factors: Matrix, signals: np.ndarray) -> Matrix:
        """The inverse of `split`. Signals with another number of periods are stretched to fit."""
        stretched = signals[:, np.arange(self.periods) * signals.shape[1] // self.periods]
        return np.hstack([factors, stretched.reshape(len(factors), -1)])

    def drawn(self, count: int) -> Matrix:
        """The center, and then random choices."""
        drawn, box = draw_scenarios(self.problem, count, 0), self.problem.input_box
        signals = np.clip(np.nan_to_num((drawn.inputs - box.center) / box.radius), -1, 1)
        return self.choices(drawn.factors, signals.transpose(1, 0, 2))

    def scenarios(self, choices: Matrix) -> Scenarios:
        """The same for the accurate integrator, without the switches at which nothing changes."""
        (factors, signals), box = self.split(choices), self.problem.input_box
        inputs = np.clip(box.center + box.radius * signals.transpose(1, 0, 2), box.lo, box.hi)
        if self.problem.sample_time:
            return Scenarios(factors, np.zeros(0), np.vstack([inputs, inputs[-1:]]))
        changes = (inputs[1:] != inputs[:-1]).any(axis=(1, 2))
        return Scenarios(factors, self.times[:: self.stride][1:-1][changes], inputs[np.append(True, changes)])
