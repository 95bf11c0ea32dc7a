"""The forward and the backward pass over a grid: objectives' values, their gradients, and the Hamiltonian."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.adjoint import sweep_backward, sweep_forward
from reachlib.model import Function, Problem
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.sampled.extremal.grid import Grid
from reachlib.simulation.sampled.extremal.objectives import Indices, Objectives
from reachlib.simulation.sampled.itinerary import itinerary

_RUNGE_KUTTA = np.array([[0, 1 / 6], [1 / 2, 1 / 3], [1 / 2, 1 / 3], [1, 1 / 6]])
_ITERATION = np.array([[0.0, 1.0]])
_MOST_VALUES = 2**21  # of the stages that are kept at once: 16 MB, and kernel calls that end soon
_LEVELS = np.linspace(-1, 1, 17)  # of an input that enters nonlinearly; the gradient finds what is between


@dataclass(frozen=True, slots=True, eq=False)
class Leg:
    """A stay in one mode.

    Attributes:
        since: When it begins.
        function: The rates, then the algebraic equations.
        guess: Of the algebraic variables.
        curved: The inputs in which the rates' slope depends on the inputs.
    """

    since: float
    function: Function
    guess: Vector
    curved: list[int]


def legs_of(problem: Problem, end: float) -> list[Leg]:
    changes = [(time, problem.transitions[index].target) for time, index in itinerary(problem, end)]
    first, count, legs = problem.start_set.dim + 1, len(problem.inputs), []
    for since, name in [(problem.start_time, problem.initial_mode), *changes]:
        mode = problem.modes[name]
        function = problem.function([*mode.dynamics, *mode.equations], problem.variables(name))
        graph, inputs = function.graph, (2**count - 1) << first
        curved = {
            variable - first
            for rate in function.outputs[: len(problem.states)]
            for variable, slope in graph.gradient(rate).items()
            if 0 <= variable - first < count and graph.support(slope) & inputs
        }
        legs.append(Leg(since, function, np.array(mode.guess, dtype=float), sorted(curved)))
    return legs


class Reading(NamedTuple):
    """For each choice: its objective's value, the gradient, and the choice that maximizes the Hamiltonian."""

    values: Vector
    gradients: Matrix
    targets: Matrix


class Sweeps:
    """Follows choices over one grid."""

    def __init__(self, grid: Grid, legs: list[Leg], objectives: Objectives) -> None:
        self.grid, self.legs, self.objectives, problem = grid, legs, objectives, grid.problem
        self._n, self._clock = len(problem.states), problem.start_set.dim
        self._inputs = slice(self._clock + 1, self._clock + 1 + len(problem.inputs))
        self._scheme = _ITERATION if problem.sample_time else _RUNGE_KUTTA
        self._windows = grid.nodes_at(objectives.windows)
        ends = [*grid.nodes_at(np.array([leg.since for leg in legs])).tolist(), grid.steps]
        self._spans = [(leg, a, b) for leg, a, b in zip(legs, ends, ends[1:], strict=False) if a < b]

    def on(self, grid: Grid) -> Sweeps:
        return Sweeps(grid, self.legs, self.objectives)

    def states(self, choices: Matrix, times: Vector) -> np.ndarray:
        """By time and choice."""
        places = self.grid.nodes_at(times)
        parts = [
            self._forward(choices[rows])[0][places, :, : self._n] for rows in self._batches(len(choices))
        ]
        return np.concatenate(parts, axis=1)

    def peak_times(self, choices: Matrix) -> Vector:
        """When each objective is highest, under the choice in its own row."""
        own, (first, last) = np.arange(len(choices)), self._windows.T
        if (first == last).all():
            return self.grid.times[last]
        peaks = [
            self._peaks(self._forward(choices[rows])[0], own[rows])[1] for rows in self._batches(len(own))
        ]
        return self.grid.times[np.concatenate(peaks)]

    def costates(self, choices: Matrix) -> np.ndarray:
        """By end of a step, choice and coordinate: the gradients of the rows' objectives; 0 after them."""
        count, (nodes, kept) = len(choices), self._forward(choices)
        own = np.arange(count)
        peaks = self._peaks(nodes, own)[1]
        current = self.objectives.slopes(nodes[peaks, own], own)[:, : self._clock].copy()
        costates = np.tile(current, (len(nodes), 1, 1))
        unused = np.zeros((1, count, len(self.grid.problem.inputs))), np.zeros((1, count, self._n))
        for (leg, first, last), stages in zip(self._spans[::-1], kept[::-1], strict=True):
            for step in range(last - 1, first - 1, -1):
                times, here = self.grid.times[step : step + 2], stages[step - first : step - first + 1]
                sweep_backward(
                    leg.function.tape(1), self._scheme, times, here, self._n, peaks - step, current, *unused
                )
                costates[step] = current
        return np.where(np.arange(len(nodes))[:, None, None] <= peaks[:, None], costates, 0.0)

    def scores(self, choices: Matrix) -> Matrix:
        """The value of every objective (a column) for every choice."""
        count, scores = len(self._windows), []
        for rows in self._batches(len(choices)):
            nodes = self._forward(choices[rows])[0]
            own = np.arange(nodes.shape[1])
            scores.append([self._peaks(nodes, np.full(len(own), which))[0] for which in range(count)])
        return np.hstack(scores).T

    def read(self, choices: Matrix, which: Indices, *, aiming: bool = False) -> Reading:
        """Row i is judged by the objective `which[i]`. Unless `aiming`, targets take inputs as affine."""
        parts = [self._read(choices[rows], which[rows], aiming) for rows in self._batches(len(choices))]
        return Reading._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def _batches(self, count: int) -> Iterator[slice]:
        size = max(_MOST_VALUES // (self.grid.steps * len(self._scheme) * self._inputs.stop), 1)
        for first in range(0, count, size):
            checkpoint()
            yield slice(first, first + size)

    def _forward(self, choices: Matrix) -> tuple[np.ndarray, list[np.ndarray]]:
        """The points by end of a step and by choice, and each leg's stages."""
        grid, start, box = self.grid, self.grid.problem.start_set, self.grid.problem.input_box
        (factors, signals), count, clock = grid.split(choices), len(choices), self._clock
        inputs = np.repeat(box.center + box.radius * signals.transpose(1, 0, 2), grid.stride, axis=0)
        nodes, kept = np.empty((grid.steps + 1, count, self._inputs.stop)), []
        nodes[0, :, :clock] = start.center + factors @ start.generators.T
        for leg, first, last in self._spans:
            points = np.hstack([nodes[first], np.tile(leg.guess, (count, 1))])
            stages = np.empty((last - first, len(self._scheme), *points.shape))
            tape, times = leg.function.tape(1), grid.times[first : last + 1]
            sweep_forward(tape, self._scheme, times, inputs[first:last], clock, points, stages, self._n)
            nodes[first:last] = stages[:, 0, :, : self._inputs.stop]
            nodes[last, :, :clock] = points[:, :clock]
            kept.append(stages)
        nodes[-1, :, clock], nodes[-1, :, self._inputs] = grid.times[-1], inputs[-1]
        return nodes, kept

    def _peaks(self, nodes: np.ndarray, which: Indices) -> tuple[Vector, Indices]:
        """The highest value of each trajectory's objective in its window, and the node that has it."""
        (first, last), rows = self._windows[which].T, np.arange(len(which))
        places = np.minimum(first + np.arange((last - first).max() + 1)[:, None], last)
        points = nodes[places, rows].reshape(places.size, -1)
        values = self.objectives.values(points, np.tile(which, len(places)))
        values = np.where(np.isfinite(values + points.sum(axis=1)), values, -np.inf).reshape(places.shape)
        best = values.argmax(axis=0)
        return values[best, rows], places[best, rows]

    def _read(self, choices: Matrix, which: Indices, aiming: bool) -> Reading:
        grid, problem, rows = self.grid, self.grid.problem, np.arange(len(choices))
        nodes, kept = self._forward(choices)
        values, peaks = self._peaks(nodes, which)
        seeds = self.objectives.slopes(nodes[peaks, rows], which)
        costates = seeds[:, : self._clock].copy()
        slopes = np.zeros((grid.steps, len(rows), len(problem.inputs)))
        slopes[np.minimum(peaks, grid.steps - 1), rows] = seeds[:, self._inputs]
        weights = np.zeros((grid.steps, len(rows), self._n))
        for (leg, first, last), stages in zip(self._spans[::-1], kept[::-1], strict=True):
            given = leg.function.tape(1), self._scheme, grid.times[first : last + 1], stages, self._n
            sweep_backward(*given, peaks - first, costates, slopes[first:last], weights[first:last])
        by_period = self._by_period(slopes).transpose(1, 0, 2) * problem.input_box.radius
        gradients = np.hstack([costates @ problem.start_set.generators, by_period.reshape(len(rows), -1)])
        gradients[~np.isfinite(gradients)] = 0.0
        targets = np.where(gradients == 0, choices, np.sign(gradients))
        if aiming:
            for index in sorted({index for leg in self.legs for index in leg.curved}):
                levels = grid.split(choices)[1][:, :, index]
                grid.split(targets)[1][:, :, index] = self._best_levels(index, levels, kept, weights)
        return Reading(values, gradients, targets)

    def _by_period(self, by_step: np.ndarray) -> np.ndarray:
        return np.asarray(
            by_step.reshape(self.grid.periods, self.grid.stride, *by_step.shape[1:]).sum(axis=1)
        )

    def _best_levels(self, index: int, levels: Matrix, kept: list[np.ndarray], weights: np.ndarray) -> Matrix:
        """The value of one input that maximizes the Hamiltonian, by choice and period. The stages keep it."""
        box = self.grid.problem.input_box
        middles = [stages[:, len(self._scheme) // 2] for stages in kept]

        def hamiltonian(levels: Matrix) -> Matrix:
            values = np.repeat(box.center[index] + box.radius[index] * levels, self.grid.stride, axis=0)
            terms = np.empty(values.shape)
            for (leg, first, last), points in zip(self._spans, middles, strict=True):
                points[:, :, self._inputs.start + index] = values[first:last]
                rates = leg.function.values(points.reshape(-1, points.shape[2]))[:, : self._n]
                terms[first:last] = (rates.reshape(last - first, -1, self._n) * weights[first:last]).sum(2)
            return np.asarray(np.nan_to_num(self._by_period(terms), nan=-np.inf))

        candidates = np.array([levels.T, *(np.full(levels.T.shape, level) for level in _LEVELS)])
        best = np.argmax([hamiltonian(candidate) for candidate in candidates], axis=0)
        found: Matrix = np.take_along_axis(candidates, best[None], axis=0)[0]
        hamiltonian(found)
        return found.T
