"""Extremal trajectories of a linear model in closed form: each input follows the sign of its effect."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.sets import Interval
from reachlib.simulation.sampled.exact import Exponential, exponentials
from reachlib.simulation.sampled.extremal.objectives import Objectives
from reachlib.simulation.sampled.hybrid import has_events
from reachlib.simulation.sampled.scenarios import Scenarios

# A signal is held for at most 2^-k of the time that is left, and 2^-j of the run: (k, j).
_FOR_SIGNALS, _FOR_BOXES = (3, 10), (6, 13)
_MOST_VALUES = 2**24  # of the responses in one octave
_NO_EFFECT = 1e-9  # of all periods' effect: a smaller one is not worth a switch
_INSTANTS = 9  # that are tried in an objective's window


class Responses:
    """How the start and the inputs act on a linear model of one mode."""

    def __init__(self, problem: Problem, flow: Exponential) -> None:
        self._problem, self._flow, self._n = problem, flow, len(problem.states)
        start, box = problem.start_set, problem.input_box
        self._center = np.concatenate([start.center, [problem.start_time], box.center, [1.0]])[:, None]
        self._generators = np.pad(start.generators, ((0, flow.size - start.dim), (0, 0)))
        self._pushes = np.pad(np.diag(box.radius), ((start.dim + 1, 1), (0, 0)))

    @classmethod
    def of(cls, problem: Problem) -> Responses | None:
        """None unless the model is simulated exactly, and stays in one mode."""
        flows = None if problem.transitions or has_events(problem) else exponentials(problem)
        return cls(problem, flows[problem.initial_mode]) if flows else None

    @classmethod
    def near(cls, problem: Problem) -> Responses | None:
        """Of the linearization at the start. Its signals are a guess, but a better one than random."""
        mode = problem.modes[problem.initial_mode]
        if problem.transitions or has_events(problem) or problem.sample_time or mode.algebraic:
            return None
        flow = Exponential(problem, problem.initial_mode)
        return cls(problem, flow) if flow.is_usable and flow.step else None

    def final_box(self) -> Interval:
        """Each bound is attained, by a corner of the start and a signal that switches on a fine grid."""
        span, n = self._problem.horizon - self._problem.start_time, self._n
        ends = self._flow.moved(np.hstack([self._center, self._generators]), 0.0, span)[:n]
        radius = np.abs(ends[:, 1:]).sum(axis=1)
        for _, effects in self._octaves(*_FOR_BOXES):
            radius += np.abs(effects).sum(axis=(1, 2))
        return Interval(ends[:, 0] - radius, ends[:, 0] + radius)

    def scenarios(self, directions: Matrix, times: Vector) -> Scenarios:
        """Those that go furthest in each direction, a row, at its time."""
        problem, box = self._problem, self._problem.input_box
        lags, effects = self._periods
        signs = _held(np.einsum("qi,ipm->qpm", directions, effects, optimize=True))
        ahead = np.abs(times - problem.start_time)
        rows, periods = np.nonzero((signs[:, 1:] != signs[:, :-1]).any(axis=2))
        since_start = np.unique(ahead[rows] - lags[1 + periods])
        since_start = since_start[since_start > 0]
        edges = np.concatenate([[0.0], since_start, [ahead.max()]])
        left = ahead - (edges[:-1, None] + edges[1:, None]) / 2
        signals = signs[np.arange(len(times)), (lags.searchsorted(left) - 1).clip(0, len(lags) - 2)]
        inputs = np.clip(box.center + box.radius * signals, box.lo, box.hi)
        factors = np.where(self._start_effects(directions, times) < 0, -1.0, 1.0)
        return Scenarios(factors, problem.start_time + problem.direction * since_start, inputs)

    def aims(self, objectives: Objectives) -> tuple[Matrix, Vector]:
        """For each objective, its slope on the central trajectory, and the most promising time."""
        start, count = self._problem.start_time, len(objectives.windows)
        shares = np.linspace(0, 1, _INSTANTS)
        times = np.array([np.interp(shares, [0, 1], window) for window in objectives.windows]).ravel()
        which = np.arange(count).repeat(_INSTANTS)
        instants, places = np.unique(times, return_inverse=True)
        points = np.array([self._flow.moved(self._center, 0.0, time - start)[:-1, 0] for time in instants])[
            places
        ]
        directions = np.nan_to_num(objectives.slopes(points, which)[:, : self._n])
        lags, effects = self._periods
        pushed = np.abs(np.einsum("qi,ipm->qpm", directions, effects, optimize=True)).sum(axis=2)
        promise = objectives.values(points, which) + np.abs(self._start_effects(directions, times)).sum(
            axis=1
        )
        promise += (pushed * (lags[1:] <= np.abs(times - start)[:, None])).sum(axis=1)
        best = np.arange(count) * _INSTANTS + np.nan_to_num(promise, nan=-np.inf).reshape(count, -1).argmax(
            axis=1
        )
        return directions[best], times[best]

    def _start_effects(self, directions: Matrix, times: Vector) -> Matrix:
        costates = np.pad(directions, ((0, 0), (0, self._flow.size - self._n))).T
        for time in np.unique(times):
            own = times == time
            costates[:, own] = self._flow.moved(
                costates[:, own], 0.0, time - self._problem.start_time, adjoint=True
            )
        return costates.T @ self._generators

    @cached_property
    def _periods(self) -> tuple[Vector, np.ndarray]:
        """The ends of the periods, as the time that is left; and the effects by state, period and input."""
        lags, effects = zip(*self._octaves(*_FOR_SIGNALS), strict=True)
        return np.concatenate([[0.0], *lags]), np.concatenate(effects, axis=1)

    def _octaves(self, of_rest: int, of_run: int) -> Iterator[tuple[Vector, np.ndarray]]:
        """The like, for each doubling of the time that is left."""
        flow, (size, count) = self._flow, self._pushes.shape
        most = max((_MOST_VALUES // (size * max(count, 1))).bit_length() - 1, of_rest)
        reached, passed = self._pushes[:, None], 0
        for octave in [of_rest, *range(of_rest, flow.top)]:
            level = max(min(octave - of_rest, flow.top - of_run), octave - most, 0)
            nodes = reached
            for leap in [*range(level, octave), None]:  # each doubles the nodes, and the last adds the end
                moved = (reached if leap is None else nodes).reshape(size, -1)
                moved = flow.after(octave if leap is None else leap, moved)
                nodes = np.hstack([nodes, moved.reshape(size, 1 if leap is None else nodes.shape[1], count)])
            lags = abs(flow.step) * (passed + 2.0**level * np.arange(1, nodes.shape[1]))
            yield lags, np.diff(nodes[: self._n], axis=1)
            reached, passed = nodes[:, -1:], passed + 2**octave


def _held(effects: np.ndarray) -> np.ndarray:
    """Their signs. One that is next to nothing takes that of the last one that counts, or of the first."""
    counts = np.abs(effects) > _NO_EFFECT * np.abs(effects).sum(axis=(1, 2), keepdims=True)
    places = np.where(counts, np.arange(effects.shape[1])[:, None], counts.argmax(axis=1, keepdims=True))
    return np.where(np.take_along_axis(effects, np.maximum.accumulate(places, axis=1), axis=1) < 0, -1.0, 1.0)
