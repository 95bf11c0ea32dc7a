"""Proving by validated simulation that one trajectory exists and breaks a specification."""

import copy
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.run import Witness
from reachlib.kernels.rounding import EPS
from reachlib.model import Constraint, DomainError, Expression, Function, Problem, Spec, System, Transition
from reachlib.model.exits import Gate, proportion
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory

Box = tuple[Vector, Vector]
APPROACH = 1e-4  # of the run: from this far before a simulated crossing, it is found anew
PATH_STEPS = 200  # at least, so that the witness can be drawn
MOST_STEPS = 50_000  # of one proof
MOST_RETRIES = 100  # between two jumps: a trajectory that hugs a limit would need steps without end


class Suspect(NamedTuple):
    """A start, inputs that take new values at some times, the transitions taken, and the time of interest."""

    factors: Vector
    input_times: Vector
    inputs: Matrix
    jumps: Sequence[tuple[float, int]]
    time: float


def confirm(problem: Problem, spec: Spec, suspect: Suspect) -> Witness | None:
    """The witness, or None if any part of the proof fails."""
    try:
        with np.errstate(all="ignore"):
            return _Proof(problem, suspect).witness(spec)
    except (Unproved, DomainError):
        return None


def _require(holds: object) -> None:
    if not holds:
        raise Unproved


def _nearest_start(problem: Problem, factors: Vector) -> list[float]:
    """The start that the factors name, rounded once, so that a corner reads as the user wrote it."""
    exact = problem.exact_start
    point = [entry.lo for entry in exact.center]
    for generator, factor in zip(exact.generators, factors.tolist(), strict=True):
        for index, entry in generator.items():
            point[index] += entry.lo * Fraction(factor)
    return [float(value) for value in point]


class _Proof:
    def __init__(self, problem: Problem, suspect: Suspect) -> None:
        self.problem, self.suspect, self.now = problem, suspect, problem.start_time
        self.system, start = System(problem, problem.initial_mode), problem.start_set
        self.start = start.center + start.generators @ suspect.factors
        doubt = problem.start_rounding + (len(suspect.factors) + 2) * EPS * (
            np.abs(start.center) + np.abs(start.generators).sum(axis=1)
        )
        clock = [self.now] * self.system.clock
        self.box: Box = np.append(self.start - doubt, clock), np.append(self.start + doubt, clock)
        self.path = [(self.now, self.start)]
        self.entered_by: Gate | None = None
        self.taken: set[int] = set()
        self.retries = 0
        self.with_rates: dict[tuple[str, Expression], Function] = {}

    def witness(self, spec: Spec) -> Witness | None:
        problem, suspect, n = self.problem, self.suspect, len(self.problem.states)
        if self.system.discrete:
            self.iterate()
        else:
            self.blur()
            for time, index in suspect.jumps:
                self.jump(time, problem.transitions[index])
            self.flow(suspect.time)
            self.blur()
            if suspect.time == problem.start_time:  # no step has checked it
                self.require_invariant()
        time = suspect.time
        lo, hi = self.at(time, spec.safe or spec.unsafe)
        if spec.mode not in (None, self.system.mode) or not (lo.max() > 0 if spec.safe else hi.max() < 0):
            return None
        start = _nearest_start(problem, suspect.factors)
        return Witness(
            time=time,
            mode=self.system.mode,
            state=dict(zip(problem.states, self.path[-1][1][:n].tolist(), strict=True)),
            initial=dict(zip(problem.states, start[:n], strict=True)),
            parameters=dict(zip(problem.uncertain, start[n:], strict=True)),
            inputs={
                name: np.column_stack([suspect.input_times, values]).tolist()
                for name, values in zip(problem.inputs, suspect.inputs.T, strict=True)
            },
            jumps=[[time, problem.transitions[index].target] for time, index in suspect.jumps],
            path=[[time, *state[:n].tolist()] for time, state in self.path],
        )

    def inputs(self) -> Vector:
        """Their values from now on."""
        direction, times = self.problem.direction, self.suspect.input_times
        slack = 1e-9 * (self.problem.sample_time or 0)
        values: Vector = self.suspect.inputs[
            np.searchsorted(direction * times, direction * self.now + slack, "right") - 1
        ]
        return values

    def bounds(self, function: Function, box: Box) -> Box:
        return function.bounds(np.append(box[0], self.inputs()), np.append(box[1], self.inputs()))

    def at(self, time: float, constraints: Sequence[Constraint]) -> Box:
        """Bounds on the constraints' formulas, at the present state and a given time."""
        problem, size = self.problem, self.problem.start_set.dim
        function = problem.function([c.expression for c in constraints], problem.variables(self.system.mode))
        instants = math.nextafter(time, -math.inf), math.nextafter(time, math.inf)
        return function.bounds(
            *([*end[:size], t, *self.inputs()] for end, t in zip(self.box, instants, strict=True))
        )

    def require_invariant(self) -> None:
        if limits := self.problem.modes[self.system.mode].invariant:
            _require((self.at(self.now, limits)[1] <= 0).all())

    def blur(self) -> None:
        """Allow for a float that stands for a decimal instant."""
        speed = np.abs(self.bounds(self.system.function, self.box)).max(axis=0)
        reach = 4 * math.ulp(self.now) * speed * (self.now != 0)
        self.box = np.nextafter(self.box[0] - reach, -np.inf), np.nextafter(self.box[1] + reach, np.inf)

    def iterate(self) -> None:
        self.require_invariant()
        while (sample := self.problem.next_sample(self.now)) <= self.suspect.time:
            self.box, self.now = self.bounds(self.system.function, self.box), sample
            self.require_invariant()
            self.path.append((sample, (self.box[0] + self.box[1]) / 2))

    def flow(self, until: float, crossing: Gate | None = None) -> Box:
        """Go on to a time, proving that nothing forces a jump or an end. Returns a box over the way."""
        problem, swept = self.problem, self.box
        _require((until - self.now) * problem.direction >= 0)
        skipped = (
            g
            for g in self.system.gates[:-1]
            if not g.conditions.outputs and id(g.transition) not in self.taken
        )
        _require(
            not any(g.time is not None and self.now <= g.time < until and g is not crossing for g in skipped)
        )
        longest = length = abs(self.suspect.time - problem.start_time) / PATH_STEPS or math.inf
        stops = [t for t in self.suspect.input_times if min(self.now, until) < t < max(self.now, until)]
        for stop in [*stops, until]:
            trajectory = ValidatedTrajectory(self.system, self.now, *self.box, self.inputs())
            while self.now != stop:
                _require(len(self.path) < MOST_STEPS and self.retries < MOST_RETRIES)
                trial = copy.copy(trajectory)
                target = (
                    stop if abs(stop - self.now) <= 1.5 * length else self.now + problem.direction * length
                )
                time, lo, hi = trial.advance(target)
                if self.stays(trial.box(), (lo, hi), time, crossing):
                    trajectory, self.now, self.box, self.entered_by = trial, time, trial.box(), None
                    swept, length = (
                        (np.minimum(swept[0], lo), np.maximum(swept[1], hi)),
                        min(2 * length, longest),
                    )
                    self.path.append((time, trial.center))
                else:
                    length, self.retries = abs(time - self.now) / 4, self.retries + 1
                    _require(length > 1e-7 * longest)
        return swept

    def stays(self, end: Box, during: Box, time: float, crossing: Gate | None) -> bool:
        """Whether a step provably keeps the invariant, and meets no guard that it would have to take."""
        problem, mode = self.problem, self.system.mode
        forced = [
            g.transition.guard
            for g in self.system.gates
            if g.transition and g.transition.guard and g.time is None
            if not g.inside and not g.conditions.outputs
        ]
        limits = [limit.expression for limit in problem.modes[mode].invariant]
        for formula, wanted in [*((limit, -1) for limit in limits), *((guard, 0) for guard in forced)]:
            if crossing and self.lies_on(crossing, formula):
                continue
            if wanted and formula.names.isdisjoint({*problem.states, *problem.uncertain, *problem.inputs}):
                early, late = sorted((self.now, time))
                slack = min(1e-14 * (abs(early) + abs(late)), (late - early) / 2)  # it may be 0 at either end
                if problem.function([formula], ["t"]).bounds([early + slack], [late - slack])[1][0] > 0:
                    return False
            elif not (sign := self.sign(formula, end, during)) or wanted not in (0, sign):
                return False
        return True

    def lies_on(self, gate: Gate, formula: Expression) -> bool:
        """Whether the formula is 0 exactly where the gate's surface is."""
        move = gate.transition
        guard = move and (move.guard or gate.level)
        return bool(move and guard and proportion(self.problem, move.source, formula, guard))

    def sign(self, formula: Expression, end: Box, during: Box) -> int:
        """The formula's sign throughout a step, but for a start on its zero; 0 if not proved."""
        if "t" in formula.names and not self.system.clock:
            return 0
        if (key := (self.system.mode, formula)) not in self.with_rates:
            smooth = formula.names.isdisjoint(self.problem.inputs)
            self.with_rates[key] = self.system.with_rate(formula, smooth)
        function = self.with_rates[key]
        (whole, rate), first, last = (
            _signs(self.bounds(function, during)),
            *(_signs(self.bounds(function, box))[0] for box in (self.box, end)),
        )
        if whole or not rate:
            return whole
        gate = self.entered_by
        kept = gate and gate.transition and formula.names.isdisjoint(gate.transition.reset)
        on_it = gate and kept and self.lies_on(gate, formula)
        return last if first == last or (on_it and rate == last) else 0

    def approach(self, time: float, surface: Function) -> tuple[float, float]:
        """Go as near to a crossing as the box allows. Returns its estimated time, and how far off it is."""
        duration = abs(self.problem.horizon - self.problem.start_time)
        self.flow(time - min(APPROACH * duration, (time - self.now) / 2))
        for _ in range(10):
            lo, hi = self.bounds(surface, self.box)
            ahead = float(-(lo[0] + hi[0]) / (lo[1] + hi[1]))
            closest = (
                4 * float((hi[0] - lo[0]) / abs(lo[1] + hi[1])) + 1e-12 * duration + 8 * math.ulp(self.now)
            )
            _require(0 < ahead < 10 * APPROACH * duration)
            if ahead <= 2 * closest:
                return self.now + ahead, ahead
            self.flow(self.now + ahead - max(0.02 * ahead, closest))
        raise Unproved

    def jump(self, time: float, move: Transition) -> None:
        """Take a transition near a simulated time: bracket its instant, and go on from all of that."""
        problem = self.problem
        gate = next((gate for gate in self.system.gates if gate.transition is move), None)
        _require(gate)
        assert gate is not None
        if gate.surface and gate.time is None:
            time, width = self.approach(time, gate.surface)
        else:
            time, width = time if gate.time is None else gate.time, 0.0
            self.flow(time)
        before = self.box
        self.blur()
        earliest = self.now
        swept = self.flow(time + width, gate) if width else self.box
        if width and gate.surface:
            _require(
                _signs(self.bounds(gate.surface, before))[0] * _signs(self.bounds(gate.surface, self.box))[0]
                == -1
            )
        _require((self.bounds(gate.conditions, swept)[1] <= 0).all())
        self.box = self.bounds(gate.reset, swept) if gate.reset else swept
        self.system, self.entered_by, self.retries = System(problem, move.target), gate, 0
        self.taken.add(id(move))
        if width:  # the jump was at most this long ago
            trajectory, boxes = ValidatedTrajectory(self.system, earliest, *self.box, self.inputs()), []
            while trajectory.now != self.now:
                boxes.append(trajectory.advance(self.now)[1:])
            self.box = np.min([lo for lo, _ in boxes], axis=0), np.max([hi for _, hi in boxes], axis=0)
            self.box[0][-1] = self.box[1][-1] = self.now
            instants = [*self.suspect.input_times, *(g.time for g in self.system.gates[:-1])]
            _require(not any(t is not None and earliest <= t <= self.now for t in instants))
        self.blur()
        self.path.append((self.now, (self.box[0] + self.box[1]) / 2))
        _require(self.now < self.suspect.time)  # so that a step checks the new invariant


def _signs(bounds: Box) -> list[int]:
    """Each output's sign, where that is certain; else 0."""
    return [int(lo > 0) - int(hi < 0) for lo, hi in zip(*bounds, strict=True)]
