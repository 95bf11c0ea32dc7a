"""Trajectories of a model with guards, resets or invariants."""

from __future__ import annotations

import bisect
import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.simulation.sampled.events import Leg, Rows, WatchedMode
from reachlib.simulation.sampled.scenarios import Scenarios
from reachlib.simulation.sampled.switching import Reading, Rules, Traveller

MAX_JUMPS = 100_000
_BURST = 100  # jumps, over which their pace is judged
_RESIDUE = 1e-17  # the audit allows a thousand tolerances, so about fifty units of rounding
_MAX_HALTS = 20_000  # between two jumps: a trajectory may chatter along a surface without ever jumping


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
        self._columns: dict[float, list[int]] = {}
        for column, time in enumerate(times.tolist()):
            self._columns.setdefault(time, []).append(column)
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
        self._lag = np.zeros(k)  # what rounding has left off each clock; thousands of jumps would add it up
        self._residue = np.zeros(
            n
        )  # a state that an event leaves at 0 keeps the rounding of its earlier size
        self._halts = [0] * k  # since the last jump
        self._waiting: dict[int, tuple[float, list[float], list[float]]] = {}  # deadline, signs and leeway

    def run(self) -> None:
        """All that wait in a mode go on together, each from its own time."""
        self._decide(int(self._mode[0]), list(range(len(self._points))), None)
        while self._waiting:
            mode = int(self._mode[next(iter(self._waiting))])
            rows = np.array([row for row in self._waiting if self._mode[row] == mode])
            deadlines, signs, leeway = map(np.array, zip(*map(self._waiting.pop, rows.tolist()), strict=True))
            flipped, halted = np.zeros(signs.shape), np.zeros(len(rows), bool)
            for leg in self._flows[mode].legs(self._points[rows], deadlines, signs, leeway):
                self._sample(rows[leg.rows], mode, leg)
                if leg.halted.any():
                    places = leg.rows[leg.halted]
                    flipped[places], halted[places] = leg.flipped[leg.halted], True
                    self._halt(rows[places], leg, deadlines[places])
            self._decide(mode, rows[halted].tolist(), flipped[halted])

    def _halt(self, rows: Rows, leg: Leg, deadlines: Vector) -> None:
        ends, began = leg.ends[leg.halted], self._points[rows, self._clock]
        sizes = np.abs(ends[:, : self._n]) + np.abs(leg.arc.coefficients[leg.halted]).sum(axis=1)
        self._residue = np.fmax(self._residue, _RESIDUE * sizes.max(axis=0))
        elapsed = leg.elapsed[leg.halted] + self._lag[rows]
        is_due = (ends[:, self._clock] == deadlines) | (began + elapsed >= deadlines)
        ends[:, self._clock] = np.where(is_due, deadlines, np.maximum(began + elapsed, began))
        self._points[rows], self._lag[rows] = ends, ~is_due * (began - ends[:, self._clock] + elapsed)
        for row in rows.tolist():
            self.travellers[row].landed, self._halts[row] = False, self._halts[row] + 1

    def _decide(self, mode: int, rows: list[int], flipped: Matrix | None) -> None:
        """Take the jumps that are due at a halt. Then each trajectory waits to go on, or has ended."""
        periods = self._scenarios.switches.searchsorted(self._points[rows, self._clock], "right")
        self._points[rows, self._clock + 1 :] = self._scenarios.inputs[periods, rows]
        arrivals = [(mode, rows, flipped)] if rows else []
        while arrivals:
            mode, rows, flipped = arrivals.pop()
            rules, points, jumping = self._rules[mode], self._points[rows], dict[int, list[int]]()
            readings = rules.read(points, np.zeros(1) if flipped is None else flipped)
            times, known = points[:, self._clock].tolist(), np.isfinite(points).all(axis=1).tolist()
            for row, reading, now, is_known in zip(rows, readings, times, known, strict=True):
                traveller = self.travellers[row]
                if not (is_known and rules.admits(reading)) or self._halts[row] > _MAX_HALTS:
                    self._record(row, now, -1)
                elif (index := rules.choose(traveller, now, reading)) is None:
                    self._record(row, now, mode)
                    self._wait(row, now, rules, reading)
                elif self._has_jumped_enough(traveller, now):
                    self._record(row, now, -1)
                else:
                    jumping.setdefault(index, []).append(row)
                    traveller.jumps.append((now, index))
                    traveller.plans, traveller.landed, traveller.leaves_by = {}, True, now + self._stay
                    self._halts[row] = 0
            for index, movers in jumping.items():
                rules.reset(index, self._points, movers)
                self._mode[movers] = target = self._names.index(self._problem.transitions[index].target)
                arrivals.append((target, movers, None))

    def _has_jumped_enough(self, traveller: Traveller, now: float) -> bool:
        """Also where jumps pile up: at the pace of the last ones, the run would take more than MAX_JUMPS."""
        jumps, span = traveller.jumps, self._problem.horizon - self._problem.start_time
        piles_up = len(jumps) >= _BURST and now - jumps[-_BURST][0] <= span * _BURST / MAX_JUMPS
        return piles_up or len(jumps) == self._max_jumps

    def _record(self, row: int, now: float, mode: int) -> None:
        """The samples at the very time of a halt. The mode is -1 if the trajectory ends there."""
        if here := self._columns.get(now):
            self.states[row, here] = self._points[row, : self._n] if mode >= 0 else np.nan
            self.modes[row, here] = mode

    def _wait(self, row: int, now: float, rules: Rules, reading: Reading) -> None:
        traveller, switches = self.travellers[row], self._scenarios.switches
        if now < min(self._times[-1], traveller.leaves_by) and not rules.must_leave(reading):
            period = bisect.bisect(switches, now)
            deadline = min(rules.deadline(traveller, now), self._times[-1], *switches[period : period + 1])
            self._waiting[row] = deadline, reading.signs, reading.leeway

    def _sample(self, rows: Rows, mode: int, leg: Leg) -> None:
        begun = leg.arc.starts[:, self._clock]
        # A little past the end, so that rounding leaves no gap before the next step.
        ended = leg.ends[:, self._clock] + 4 * np.spacing(np.abs(begun) + leg.arc.length)
        first, last = self._times.searchsorted(begun), self._times.searchsorted(ended, "right")
        if not (last > first).any():
            return
        columns = first[:, None] + np.arange((last - first).max())
        wanted, columns = columns < last[:, None], np.minimum(columns, len(self._times) - 1)
        fractions = np.where(wanted, (self._times[columns] - begun[:, None]) / leg.arc.length, 0)
        place = np.broadcast_to(rows[:, None], wanted.shape)[wanted], columns[wanted]
        self.states[place] = leg.arc.at(np.arange(len(rows)), fractions)[wanted][:, : self._n]
        self.modes[place] = mode
        self.atol[place[1]] = np.maximum(self.atol[place[1]], leg.atol + self._residue)
