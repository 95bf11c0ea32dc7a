"""Proving by validated simulation that a trajectory exists: its flow, its jumps and its invariants."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.rounding import EPS
from reachlib.model import Constraint, DomainError, Expression, Function, Problem, System, Transition
from reachlib.model.exits import Gate, lands_on, proportion
from reachlib.model.formulas.effort import checkpoint
from reachlib.simulation.sampled.scenarios import draw_scenarios
from reachlib.simulation.sampled.trajectories import follow
from reachlib.simulation.validated.algebraic import ConstrainedTrajectory, equations_of
from reachlib.simulation.validated.orbit import ValidatedOrbit
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory
from reachlib.specs.exact import Arithmetic, Known
from reachlib.specs.spread import Spread

Box = tuple[Vector, Vector]
APPROACH = 1e-4  # of the run: from this far before a simulated crossing, it is found anew
NUDGE = 1e-9  # of the run: a free jump keeps this far from its first and its last moment
MOST_CORRECTIONS = 10  # of the time of a crossing
MOST_DERIVATIVES = 4  # of a limit along the flow, to show the side to which a tangent trajectory leaves it
SAME_MOMENT = 1e-11  # of the run: a simulation cannot tell such jumps from simultaneous ones
PATH_STEPS = 200  # at least, so that the witness can be drawn
MOST_STEPS = 50_000  # of one proof in continuous time
MOST_RETRIES = 100  # between two jumps: a trajectory that hugs a limit would need steps without end


class Suspect(NamedTuple):
    """A start, inputs that take new values at some times, the transitions taken, and the time of interest.

    With `until`, it is the short span from `time` to there, in which an equation is met.
    """

    factors: Vector
    input_times: Vector
    inputs: Matrix
    jumps: Sequence[tuple[float, int]]
    time: float
    until: float | None = None


def require(holds: object) -> None:
    if not holds:
        raise Unproved


def signs(bounds: Box) -> list[int]:
    """Each output's sign, where that is certain; else 0."""
    return [int(lo > 0) - int(hi < 0) for lo, hi in zip(*bounds, strict=True)]


@functools.lru_cache(maxsize=16)  # a search confirms many suspects of one problem
def _central_state(problem: Problem, time: float) -> Vector:
    """The states and uncertain parameters from the set's center, where a mode's guess picks its branch."""
    state = problem.start_set.center.copy()
    if time != problem.start_time:
        state[: len(problem.states)] = follow(problem, draw_scenarios(problem, 1, 0), time).states[0, 0]
    return state


class Execution:
    """Follows a suspect. Every method raises Unproved or DomainError where the proof fails.

    Attributes:
        box: Holds the system's coordinates at `now`; or, just after a crossing, at its unknown instant.
            The mode's algebraic variables follow them, and `system` is then the differentiated one.
        spread: In a hybrid model, a zonotope that holds the same, with the errors' shape.
        since: The earliest that instant can be. Else `now`.
        known: The variables whose exact value is known there.
        entered: The earliest instant at which the mode may have been entered.
        entered_by: The gate of that jump.
        moved: Whether the trajectory has taken a step since.
        delay: How much later that jump was than the simulated one.
    """

    def __init__(self, problem: Problem, suspect: Suspect) -> None:
        self.problem, self.suspect = problem, suspect
        self.now = self.since = self.entered = problem.start_time
        self.duration = abs(problem.horizon - problem.start_time)
        self.system_of = functools.cache(functools.partial(System, problem))
        self.system, start = self.system_of(problem.initial_mode), problem.start_set
        point = start.center + start.generators @ suspect.factors
        size = np.abs(start.center) + np.abs(start.generators).sum(axis=1)
        doubt = problem.start_rounding + (len(suspect.factors) + 2) * EPS * size
        clock = [self.now] * self.system.clock
        self.box: Box = np.append(point - doubt, clock), np.append(point + doubt, clock)
        self.spread, self.delay = Spread.around(self.box) if problem.is_hybrid else None, 0.0
        self.arithmetic = Arithmetic(problem)
        self._solve_equations()
        self.known = self.arithmetic.at_start(suspect.factors)
        self.path, self.jumps = [(self.now, point)], list[tuple[float, str]]()
        self.entered_by: Gate | None = None
        self.moved, self.retries, self.taken = False, 0, set[int]()
        self._compiled = functools.cache(self._compile)
        self._with_rate = functools.cache(System.with_rate)
        self._lands_on = functools.cache(functools.partial(lands_on, problem))
        self._proportion = functools.cache(functools.partial(proportion, problem))

    def run(self) -> None:
        """Up to the suspect's time."""
        problem, suspect = self.problem, self.suspect
        self.blur()
        if self.system.discrete:
            self._iterate()
            return
        require(problem.jump_limit is None or len(suspect.jumps) <= problem.jump_limit)
        previous = problem.start_time
        for time, index in suspect.jumps:
            self._jump(
                time, problem.transitions[index], at_once=time - previous <= SAME_MOMENT * self.duration
            )
            previous = time
        self.flow(suspect.time)
        if not self.moved:
            self._require_invariant()
        self.blur()

    def inputs(self) -> Vector:
        """Their values from now on."""
        direction, times = self.problem.direction, self.suspect.input_times
        slack = 1e-9 * (self.problem.sample_time or 0)
        row = np.searchsorted(direction * times, direction * self.now + slack, "right") - 1
        values: Vector = self.suspect.inputs[row]
        return values

    def inputs_hold_until(self, time: float) -> bool:
        early, late = sorted((self.since, time))
        return not any(early <= change <= late for change in self.suspect.input_times[1:])

    def _solve_equations(self) -> None:
        """On entering a mode: add its algebraic variables to the box, for the inputs' centers at first."""
        self.equations = equations_of(self.system) if self.system.guess.size else None
        if self.equations:
            origin = np.append(_central_state(self.problem, self.now), [self.now] * self.system.clock)
            trajectory = ConstrainedTrajectory.from_guess(self.equations, self.now, self.box, origin)
            trajectory.switch(self.inputs())
            self.system, self.box = trajectory.system, trajectory.box()

    def _bounds(self, function: Function, box: Box) -> Box:
        return function.bounds(np.append(box[0], self.inputs()), np.append(box[1], self.inputs()))

    def _compile(self, formula: Expression, mode: str) -> Function:
        return self.problem.function([formula], self.problem.variables(mode))

    def bounds_of(
        self, formula: Expression, box: Box | None = None, times: tuple[float, float] | None = None
    ) -> Box:
        """On a box and a span of time; by default the present ones."""
        (lower, upper), (early, late) = box or self.box, times or (self.since, self.now)
        size, inputs = self.problem.start_set.dim, self.inputs()
        algebraic = self.equations.algebraic if self.equations else slice(0)
        return self._compiled(formula, self.system.mode).bounds(
            [*lower[:size], math.nextafter(early, -math.inf), *inputs, *lower[algebraic]],
            [*upper[:size], math.nextafter(late, math.inf), *inputs, *upper[algebraic]],
        )

    def meets(
        self, limit: Constraint, box: Box | None = None, times: tuple[float, float] | None = None
    ) -> bool:
        """Whether an inequality is proved to hold."""
        most = self.arithmetic.value(limit.expression, self.known)
        most_of = self.bounds_of(limit.expression, box, times)[1][0] if most is None else most
        return bool(most_of < 0 if limit.strict else most_of <= 0)

    def breaks(self, limit: Constraint) -> bool:
        """Whether an inequality is proved to fail."""
        least = self.arithmetic.value(limit.expression, self.known)
        least_of = self.bounds_of(limit.expression)[0][0] if least is None else least
        return bool(least_of >= 0 if limit.strict else least_of > 0)

    def _starts_on(self, formula: Expression, strict: bool = False) -> bool:
        """Whether the formula is exactly 0 where the trajectory has entered its mode, and still stands.

        A `strict` inequality may be 0 only on the surface that has just been crossed.
        """
        if self.moved:
            return False
        crossed = self.entered_by is not None and self.entered_by.surface is not None
        if (crossed or not strict) and self._lands_on(self.entered_by, formula):
            return True
        return not strict and self.arithmetic.value(formula, self.known) == 0

    def _require_invariant(self) -> None:
        limits = self.problem.modes[self.system.mode].invariant
        require(all(self.meets(limit) or self._starts_on(limit.expression, limit.strict) for limit in limits))

    def blur(self) -> None:
        """Allow for a float that stands for a decimal instant."""
        lower, upper = self.box
        reach = np.zeros(len(lower))
        if self.system.discrete:
            reach[self.problem.start_set.dim :] = math.ulp(self.now)  # only the clock
        elif self.now != 0:
            reach = 4 * math.ulp(self.now) * np.abs(self._bounds(self.system.function, self.box)).max(axis=0)
        self.box = np.nextafter(lower - reach, -np.inf), np.nextafter(upper + reach, np.inf)
        self.spread = self.spread and self.spread.widened(reach)

    def _iterate(self) -> None:
        problem, orbit = self.problem, ValidatedOrbit(self.system.function, *self.box)
        updates = dict(zip(problem.states, problem.modes[self.system.mode].dynamics, strict=True))
        self._require_invariant()
        while (sample := problem.next_sample(self.now)) <= self.suspect.time:
            checkpoint()
            orbit.advance(self.inputs())
            if "t" in self.known or not updates.keys().isdisjoint(self.known):
                self.known = {
                    k: v for k, v in self.arithmetic.assigned(updates, self.known).items() if k != "t"
                }
            self.box, self.now, self.since, self.moved = orbit.box, sample, sample, True
            self._require_invariant()
            self.path.append((sample, (self.box[0] + self.box[1]) / 2))

    def flow(self, until: float, crossing: Gate | None = None) -> Box:
        """Go on to a time, proving that nothing forces a jump or an end. Returns a box over the way."""
        problem = self.problem
        require((until - self.now) * problem.direction >= 0)
        require(
            until - self.entered <= (problem.stay_limit or math.inf) * (1 - 4 * EPS) - 2 * math.ulp(until)
        )
        due = [g.time for g in self.system.gates if g.is_forced and id(g.transition) not in self.taken]
        require(not any(time is not None and self.now <= time < until for time in due))
        if self.since != self.now:
            require(until != self.now)  # so that a step checks the invariant on the way
            self._catch_up()
        swept = self.box
        longest = length = abs(self.suspect.time - problem.start_time) / PATH_STEPS or math.inf
        stops = [t for t in self.suspect.input_times if min(self.now, until) < t < max(self.now, until)]
        trajectory = self._trajectory()
        for stop in [*stops, until]:
            while self.now != stop:
                require(len(self.path) < MOST_STEPS and self.retries < MOST_RETRIES)
                trial = copy.copy(trajectory)
                arrives = abs(stop - self.now) <= 1.5 * length
                time, lo, hi = trial.advance(stop if arrives else self.now + problem.direction * length)
                if self.since != self.now:  # the box holds the way from the jump
                    lo, hi = np.minimum(lo, self.box[0]), np.maximum(hi, self.box[1])
                steady = self.known if self.moved else self.arithmetic.steady(self.system.mode, self.known)
                if self._stays(trial.box(), (lo, hi), time, crossing, steady):
                    trajectory, self.box, self.now, self.since = trial, trial.box(), time, time
                    self.known, self.moved = steady, True
                    swept = np.minimum(swept[0], lo), np.maximum(swept[1], hi)
                    length = min(2 * length, longest)
                    self.path.append((time, trial.center))
                else:
                    length, self.retries = abs(time - self.now) / 4, self.retries + 1
                    require(length > 1e-7 * longest)
            trajectory.switch(self.inputs())
            if self.equations and self.now in self.suspect.input_times[1:]:  # the algebraic variables jump
                self.box = trajectory.box()
                self._require_invariant()
        if self.spread and isinstance(trajectory, ValidatedTrajectory):
            self.spread = Spread(trajectory.center, trajectory.generators(), self.spread.levels)
        return swept

    def _trajectory(self) -> ValidatedTrajectory | ConstrainedTrajectory:
        if self.equations:
            return ConstrainedTrajectory(self.equations, self.now, self.box, self.inputs())
        if not self.spread:
            return ValidatedTrajectory(self.system, self.now, *self.box, self.inputs())
        self.spread = self.spread.lean()
        center, errors = self.spread.center, self.spread.generators
        return ValidatedTrajectory(self.system, self.now, center, center, self.inputs(), errors=errors)

    def _catch_up(self) -> None:
        """The last jump was at most `now - since` ago. The box then holds all states from it until now."""
        timed = [gate.time for gate in self.system.gates[:-1] if gate.time is not None]
        require(self.inputs_hold_until(self.now) and not any(self.since <= t <= self.now for t in timed))
        trajectory, boxes = ValidatedTrajectory(self.system, self.since, *self.box, self.inputs()), []
        while trajectory.now != self.now:
            boxes.append(trajectory.advance(self.now)[1:])
        self.box = np.min([lo for lo, _ in boxes], axis=0), np.max([hi for _, hi in boxes], axis=0)
        if self.spread:  # each point goes on for the time by which its clock is behind
            behind, slopes = self.now - self.spread.center[-1:], -np.eye(self.system.size)[-1:]
            gap = np.nextafter(behind, -np.inf), np.nextafter(behind, np.inf)
            self.spread = self.spread.slid(
                self._bounds(self.system.function, self.box), gap, (slopes, slopes)
            )

    def _stays(self, end: Box, during: Box, time: float, crossing: Gate | None, steady: Known) -> bool:
        """Whether a step provably keeps the invariant, and meets no guard that it would have to take."""
        for limit in self.problem.modes[self.system.mode].invariant:
            formula = limit.expression
            if crossing and self._lies_on(crossing, formula):
                continue
            if (value := self.arithmetic.value(formula, steady)) is not None:
                kept = value < 0 or (value == 0 and not limit.strict)
            elif formula.names <= {"t", *self.problem.constants}:
                kept = self._holds_until(limit, time)
            else:
                kept = self._sign(formula, end, during, self._starts_on(formula, limit.strict)) < 0
            if not kept:
                return False
        forced = [
            g.transition.guard for g in self.system.gates if g.transition and g.is_forced and g.time is None
        ]
        return all(
            (crossing and self._lies_on(crossing, guard))
            or self._sign(guard, end, during, bool(self.jumps) and self._starts_on(guard))
            for guard in filter(None, forced)
        )

    def _holds_until(self, limit: Constraint, time: float) -> bool:
        """For an inequality of the time alone. It may be exactly 0 at one end, if it is monotone."""
        formula, problem, (early, late) = limit.expression, self.problem, sorted((self.since, time))
        if self.bounds_of(formula, self.box, (early, late))[1][0] < 0:
            return True
        around = [math.nextafter(early, -math.inf)], [math.nextafter(late, math.inf)]
        slowest, fastest = problem.function([formula], ["t"]).jacobian_bounds(*around)
        (rate,) = signs((slowest[0], fastest[0]))
        worst = late if rate > 0 else early
        guards = [move.guard for move in problem.transitions if move.guard and move.time == worst]
        ends = [problem.exact_times[key] for key in ("start_time", "horizon")]
        exact = [
            {"t": end.lo} for end in ends if end.lo == end.hi and float(end) == worst and not limit.strict
        ]
        return rate != 0 and (
            (worst == self.since and self._starts_on(formula, limit.strict))
            or any(self._proportion(self.system.mode, formula, guard) for guard in guards)
            or any(self.arithmetic.value(formula, known) == 0 for known in exact)
        )

    def _lies_on(self, gate: Gate, formula: Expression) -> bool:
        """Whether the formula is 0 exactly where the gate's surface is."""
        guard = gate.transition and (gate.transition.guard or gate.level)
        return bool(guard and self._proportion(self.system.mode, formula, guard))

    def _sign(self, formula: Expression, end: Box, during: Box, starts_on_it: bool) -> int:
        """The formula's sign throughout a step; 0 if not proved."""
        if "t" in formula.names and not self.system.clock:
            return 0
        function = self._rated(formula)
        whole, rate = signs(self._bounds(function, during))
        if whole or not rate:
            return whole or (self._tangent_side(formula, during) if starts_on_it else 0)
        first, last = (signs(self._bounds(function, box))[0] for box in (self.box, end))
        return last if first == last or starts_on_it else 0

    def _rated(self, formula: Expression) -> Function:
        return self._with_rate(self.system, formula, formula.names.isdisjoint(self.problem.inputs))

    def _tangent_side(self, formula: Expression, during: Box) -> int:
        """For a formula that is 0 on entering: the sign, in a box, of its first derivative that is not."""
        problem, gate = self.problem, self.entered_by
        if problem.direction < 0 or any(m.algebraic for m in problem.modes.values()):
            return 0
        kept = gate and gate.transition and gate.level and gate.level.names.isdisjoint(gate.transition.reset)
        surface = gate.level if gate and kept and gate.time is None else None
        for order in range(1, MOST_DERIVATIVES + 1):
            derivative = self.arithmetic.derivative(self.system.mode, formula, order)
            if not self.arithmetic.vanishes(derivative, self.known, surface):
                unread = [] if self.system.clock else [self.now]  # the time
                return signs(
                    self._bounds(derivative, (np.append(during[0], unread), np.append(during[1], unread)))
                )[0]
        return 0

    def _jump(self, simulated: float, move: Transition, *, at_once: bool) -> None:
        """Take a transition near a simulated time; `at_once` if that is when the mode was entered."""
        gate = next((gate for gate in self.system.gates if gate.transition is move), None)
        if gate is None:
            raise Unproved
        if gate.time is not None:
            self.flow(gate.time)
            require(id(move) not in self.taken)
        elif gate.surface is None:
            self._choose_moment(simulated + self.delay, move, at_once)
        elif at_once:
            require(self._may_leave_at_once(gate, gate.surface))
        else:
            self._cross(simulated + self.delay, gate, gate.surface)
        if not self.moved:
            self._require_invariant()
        is_decimal = at_once or gate.time is not None
        if is_decimal:
            self.blur()
        surface = gate.level if gate.inside else None  # an inequality that counts as this equation
        require(all(limit.expression is surface or self.meets(limit) for limit in move.conditions))

        if gate.reset:
            self._reset(gate.reset)
        self.known = self.arithmetic.assigned(move.reset, self.known)
        self.system, self.entered, self.entered_by = self.system_of(move.target), self.since, gate
        self.box = self.box[0][: self.system.size], self.box[1][: self.system.size]
        self._solve_equations()
        self.moved, self.retries, self.delay = False, 0, self.now - simulated
        self.taken.add(id(move))
        if is_decimal:
            self.blur()
        self.jumps.append(((self.since + self.now) / 2, move.target))
        self.path.append((self.now, (self.box[0] + self.box[1]) / 2))

    def _reset(self, reset: Function) -> None:
        before, self.box = self.spread, self._bounds(reset, self.box)
        if before:
            try:
                self.spread = before.mapped(*self._linearized(reset, before))
            except DomainError:  # it is not smooth there
                self.spread = Spread.around(self.box)

    def _linearized(self, function: Function, spread: Spread, rows: slice = slice(None)) -> tuple[Box, Box]:
        """Some outputs at the center of a spread, and their Jacobian on all of it."""
        least, most = self._bounds(function, (spread.center, spread.center))
        lower, upper = function.jacobian_bounds(*(np.append(side, self.inputs()) for side in spread.box()))
        return (least[rows], most[rows]), (lower[rows, : self.system.size], upper[rows, : self.system.size])

    def _choose_moment(self, time: float, move: Transition, at_once: bool) -> None:
        """A simulation may take a free jump at its first or last moment, where nothing can be proved."""
        nudge = NUDGE * self.duration
        if at_once:
            if not all(self.meets(limit) for limit in move.conditions):
                self.flow(time + nudge)
            return
        self._approach(time)
        box, earliest, latest = self._foreseen(time), -math.inf, math.inf
        for limit in (*move.conditions, *self.problem.modes[self.system.mode].invariant):
            formula = limit.expression
            bounds = self._bounds(self._rated(formula), box)
            if rate := signs(bounds)[1]:
                ahead, doubt = _time_to_zero(bounds)
                earliest = max(earliest, ahead + nudge + 4 * doubt) if rate < 0 else earliest
                latest = min(latest, ahead - nudge - 4 * doubt) if rate > 0 else latest
        latest = min(latest, self.entered + (self.problem.stay_limit or math.inf) - nudge - time)
        self.flow(time + min(max(earliest, 0.0), latest))

    def _may_leave_at_once(self, gate: Gate, surface: Function) -> bool:
        if not (gate.transition and gate.level and self._starts_on(gate.level)):
            return False
        if not gate.inside:  # an equation that holds on arrival by a jump waits until it is met again
            return not self.jumps or gate.transition.on_entry
        leaving = signs(self._bounds(surface, self.box))[1] or self._tangent_side(gate.level, self.box)
        return gate.transition.on_entry or leaving == -gate.inside

    def _cross(self, time: float, gate: Gate, surface: Function) -> None:
        """Bracket the instant at which a surface is crossed, and stay with the states at that instant."""
        time, width = self._crossing_time(time, surface)
        self.flow(time - width)
        before, earliest, spread = self.box, self.now, self.spread
        require(self.inputs_hold_until(time + width))
        swept = self.flow(time + width, gate)
        require(signs(self._bounds(surface, before))[0] * signs(self._bounds(surface, self.box))[0] == -1)
        self.box, self.since, self.spread = swept, earliest, Spread.around(swept)
        if gate.level:
            self.known = self.arithmetic.solved(gate.level, self.known)
        if spread and signs(bounds := self._bounds(surface, swept))[1]:
            # By the mean-value theorem, a point x meets g = 0 at x - g(x)·f/g', with f and g' from its way.
            speeds = -np.array(self._bounds(self.system.function, swept))
            ratios = np.vstack([speeds / bounds[0][1], speeds / bounds[1][1]])
            direction = np.nextafter(ratios.min(axis=0), -np.inf), np.nextafter(ratios.max(axis=0), np.inf)
            spread = spread.fixed(self.system.size - 1, earliest)
            self.spread = spread.slid(direction, *self._linearized(surface, spread, slice(1)))

    def _approach(self, time: float) -> None:
        """Go to shortly before a simulated jump."""
        self.flow(time - min(APPROACH * self.duration, (time - self.now) / 2))

    def _crossing_time(self, time: float, surface: Function) -> tuple[float, float]:
        """By Newton's method: an estimate, and how far off it may be for any point of the box."""
        self._approach(time)
        for _ in range(MOST_CORRECTIONS):
            ahead, doubt = _time_to_zero(self._bounds(surface, self._foreseen(time)))
            time, width = time + ahead, 4 * doubt + 1e-12 * self.duration + 8 * math.ulp(time)
            require(abs(ahead) < 10 * APPROACH * self.duration)
            if abs(ahead) <= 100 * width:  # what is left is of the order of its square
                return time, width
        raise Unproved

    def _foreseen(self, time: float) -> Box:
        """The box at a time just ahead, if the mode and the inputs stayed as they are."""
        require(time >= self.now)
        trajectory = ValidatedTrajectory(self.system, self.now, *self.box, self.inputs())
        while trajectory.now != time:
            trajectory.steps(time)
        return trajectory.box()


def _time_to_zero(bounds: Box) -> tuple[float, float]:
    """From bounds on a formula and its rate: an estimate, and how much their width leaves open."""
    (least, slowest), (most, fastest) = bounds
    return float(-(least + most) / (slowest + fastest)), float((most - least) / abs(slowest + fastest))
