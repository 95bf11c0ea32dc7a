"""Iterates many trajectories of a discrete-time system."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix
from reachlib.model import Problem
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.sampled.continuous import Stride
from reachlib.simulation.sampled.dynamics import Dynamics


class Orbits:
    """The counterpart of `Bundle`. The state is held between samples; a lost trajectory is dropped."""

    def __init__(
        self, problem: Problem, points: Matrix, inputs: NDArray[np.float64], rtol: float, jitter: float
    ) -> None:
        """Sample i uses `inputs[i]`, cyclically. Results are disturbed by up to `jitter` of their size."""
        self.points, self.rows = points.copy(), np.arange(len(points))
        self._problem, self._inputs, self._rtol, self._jitter = problem, inputs, rtol, jitter
        self._n, self._clock = len(problem.states), problem.start_set.dim
        self._next, self._count = problem.next_sample(problem.start_time), 0
        self._noise = np.zeros(self._n)
        self._rng = np.random.default_rng(0)

    def advance(self, dynamics: Dynamics, until: float) -> Iterator[Stride]:
        """Yield the periods over which the states are held, up to and including `until`."""
        n, clock = self._n, self._clock
        while self._next <= until and len(self.rows):
            checkpoint()
            yield self._held(math.nextafter(self._next, -math.inf))
            self.points[:, clock + 1 :] = self._inputs[self._count % len(self._inputs)]
            states = dynamics.values(self.points[self.rows])
            self._noise = dynamics.noise(self.points[self.rows[0]])
            if self._jitter:
                states *= 1 + self._jitter * self._rng.uniform(-1, 1, states.shape)
            self.points[self.rows, :n], self.points[:, clock] = states, self._next
            self.rows = self.rows[np.isfinite(states).all(axis=1)]
            self._next, self._count = self._problem.next_sample(self._next), self._count + 1
        if len(self.rows):
            yield self._held(until)

    def _held(self, time: float) -> Stride:
        return Stride.held(time, self.rows, self.points[self.rows], self._n, self._rtol, self._noise)
