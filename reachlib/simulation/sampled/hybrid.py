"""Trajectories of a model with guards, resets or invariants."""

from __future__ import annotations

import math

import numpy as np

from reachlib.arrays import Vector
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.simulation.sampled.events import Leg, Rows, WatchedMode
from reachlib.simulation.sampled.scenarios import Scenarios
from reachlib.simulation.sampled.switching import Rules, Traveller

MAX_JUMPS = 100
_MAX_HALTS = 20_000  # of one trajectory: it may chatter along a surface without ever jumping


def has_events(problem: Problem) -> bool:
    """Whether trajectories need their events detected. If not, any invariant is ignored."""
    modes = problem.modes.values()
    plain = problem.direction > 0 and problem.sample_time is None and not any(m.algebraic for m in modes)
    if problem.is_hybrid and not plain:
        raise InputError(
            "a model with resets, or transitions that depend on the state, can only be simulated "
            "in forward, continuous time and without algebraic variables"
        )
    return problem.is_hybrid or (plain and any(mode.invariant for mode in modes))


class Executions:
    """Follows all scenarios, and samples them at ascending times. A sample at a jump is from after it.

    Attributes:
        states: Shape (k, len(times), n); NaN once a trajectory has ended.
        modes: Indices into the problem's modes, shape (k, len(times)); -1 once it has ended.
        atol: The integrator's absolute tolerances at each time.
    """

    def __init__(
        self, problem: Problem, scenarios: Scenarios, times: Vector, rtol: float, max_jumps: int
    ) -> None:
        self._problem, self._scenarios, self._times = problem, scenarios, times
        self._max_jumps = max_jumps if problem.jump_limit is None else min(max_jumps, problem.jump_limit)
        self._stay = problem.stay_limit or math.inf
        self._names, k, n = list(problem.modes), len(scenarios.factors), len(problem.states)
        self._n, self._clock = n, problem.start_set.dim
        self.states, self.modes = np.full((k, len(times), n), np.nan), np.full((k, len(times)), -1)
        self.atol = np.zeros((len(times), n))
        seeds = range(k) if scenarios.choices is None else scenarios.choices.tolist()
        leaves_by = problem.start_time + self._stay
        self.travellers = [Traveller(np.random.default_rng(seed), leaves_by=leaves_by) for seed in seeds]
        self._rules = [Rules(problem, name) for name in self._names]
        self._flows = [
            WatchedMode(problem, name, self._rules[i].watched, rtol) for i, name in enumerate(self._names)
        ]
        starts = problem.start_set.center + scenarios.factors @ problem.start_set.generators.T
        self._points = np.column_stack([starts, np.full(k, problem.start_time), scenarios.inputs[0]])
        self._mode = np.full(k, self._names.index(problem.initial_mode))
        self._waiting: dict[int, tuple[float, Vector, Vector]] = {}  # deadline, signs and leeway, by row

    def run(self) -> None:
        """All that wait in a mode go on together, each from its own time."""
        for row in range(len(self._points)):
            self._decide(row, None)
        for _ in range(_MAX_HALTS):
            if not self._waiting:
                break
            mode = int(self._mode[next(iter(self._waiting))])
            rows = np.array([row for row in self._waiting if self._mode[row] == mode])
            orders = (np.array(column) for column in zip(*map(self._waiting.pop, rows.tolist()), strict=True))
            for leg in self._flows[mode].legs(self._points[rows], *orders):
                self._sample(rows[leg.rows], mode, leg)
                for place in np.flatnonzero(leg.halted):
                    row = int(rows[leg.rows[place]])
                    self._points[row], self.travellers[row].landed = leg.ends[place], False
                    self._decide(row, leg.flipped[place])

    def _decide(self, row: int, flipped: Vector | None) -> None:
        """Take the jumps that are due at a halt. Then the trajectory waits to go on, or has ended."""
        point, traveller, switches = self._points[row], self.travellers[row], self._scenarios.switches
        now = float(point[self._clock])
        period = int(switches.searchsorted(now, "right"))
        point[self._clock + 1 :] = self._scenarios.inputs[period, row]
        here = slice(self._times.searchsorted(now), self._times.searchsorted(now, "right"))
        self.states[row, here], self.modes[row, here] = np.nan, -1
        while True:
            rules = self._rules[self._mode[row]]
            reading = rules.read(point, flipped)
            if not (np.isfinite(point).all() and rules.admits(reading)):
                return
            if (index := rules.choose(traveller, now, reading)) is None:
                break
            if len(traveller.jumps) == self._max_jumps:
                return
            rules.reset(index, point)
            self._mode[row] = self._names.index(self._problem.transitions[index].target)
            traveller.jumps.append((now, index))
            traveller.plans, traveller.landed, flipped = {}, True, None
            traveller.leaves_by = now + self._stay
        self.states[row, here], self.modes[row, here] = point[: self._n], self._mode[row]
        if now < min(self._times[-1], traveller.leaves_by) and not rules.must_leave(reading):
            deadline = min(rules.deadline(traveller, now), self._times[-1], *switches[period : period + 1])
            self._waiting[row] = deadline, reading.signs, reading.leeway

    def _sample(self, rows: Rows, mode: int, leg: Leg) -> None:
        begun = leg.arc.starts[:, self._clock]
        # A little past the end, so that rounding leaves no gap before the next step.
        ended = leg.ends[:, self._clock] + ~leg.halted * 4 * np.spacing(np.abs(begun) + leg.arc.length)
        first, last = self._times.searchsorted(begun), self._times.searchsorted(ended, "right")
        if not (last > first).any():
            return
        columns = first[:, None] + np.arange((last - first).max())
        wanted, columns = columns < last[:, None], np.minimum(columns, len(self._times) - 1)
        fractions = np.where(wanted, (self._times[columns] - begun[:, None]) / leg.arc.length, 0)
        place = np.broadcast_to(rows[:, None], wanted.shape)[wanted], columns[wanted]
        self.states[place] = leg.arc.at(np.arange(len(rows)), fractions)[wanted][:, : self._n]
        self.modes[place] = mode
        self.atol[place[1]] = np.maximum(self.atol[place[1]], leg.atol)
