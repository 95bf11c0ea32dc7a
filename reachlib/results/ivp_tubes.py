"""Proved tubes of a traced function, and their boxes at given times and between them."""

import copy
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.core.budget import Budget
from reachlib.core.run import step_part
from reachlib.driver.loop import MAX_STEPS
from reachlib.kernels.series_bounds import part_boxes
from reachlib.kernels.trajectory import ORDER
from reachlib.methods.flowmap import FlowMap
from reachlib.model import Function, Problem
from reachlib.model.formulas.recurrences import Lowered
from reachlib.model.tracing.trace import Trace
from reachlib.results.solving import solve
from reachlib.sets import Interval
from reachlib.simulation.validated.series import shares
from reachlib.simulation.validated.trajectory import Outgrown, Unproved, ValidatedTrajectory

BATCH = 2000  # series that are bounded at once
_SINGULAR = "The solution may blow up or leave the function's domain here, or be too stiff."
_SENSITIVE = (
    "The solution may be too sensitive. A smaller proof_tolerance or a narrower start may get further."
)


class Field:
    """A trace as an autonomous system that runs forward.

    With `varied`, the states are followed by their derivatives in one direction of the start.

    Attributes:
        names: Of those coordinates.
        shown: Where they stand in `lowered`, which has the time after the states unless nothing needs it.
    """

    def __init__(self, trace: Trace, backward: bool, *, varied: bool = False) -> None:
        self.trace, self.input_center, self._backward, self._varied = trace, np.zeros(0), backward, varied
        graph, n = trace.graph, len(trace.states)
        self.clock = graph.variable(n) in graph.needed(trace.outputs, {})
        changes = [f"d_{name}" for name in trace.states] * varied
        if varied:
            graph.variables = (*trace.states, "t", *changes)
        self.names = [*trace.states, *changes]
        self.shown = np.delete(np.arange(len(self.names) + 1), n)

    def _variations(self, outputs: Sequence[int]) -> list[int]:
        """The rates of the derivatives: the Jacobian times them."""
        graph, n = self.trace.graph, len(outputs)
        return [
            graph.total([graph.mul(slope, graph.variable(n + 1 + j)) for j, slope in row.items() if j < n])
            for row in map(graph.gradient, outputs if self._varied else ())
        ]

    def dynamics(self) -> dict[str, str]:
        """The right-hand sides as formulas."""
        trace = copy.copy(self.trace)
        trace.states, trace.outputs = tuple(self.names), trace.outputs + self._variations(trace.outputs)
        return trace.dynamics()

    @cached_property
    def lowered(self) -> Lowered:
        graph, outputs = self.trace.graph, self.trace.function.outputs
        time = [graph.one] if self.clock else [graph.zero] * self._varied
        rates = [*outputs, *time, *self._variations(outputs)]
        rates = [graph.neg(rate) for rate in rates] if self._backward else rates
        return Lowered(Function(graph, rates, graph.variables[: len(rates)]))

    def placed(self, values: Vector, time: float) -> Vector:
        """The coordinates of `lowered`."""
        time_too = [time] if self.clock else [0.0] * self._varied
        return np.insert(values, len(self.trace.states), time_too)


class PointTube:
    """The solutions from a point or a narrow box.

    Attributes:
        steps: A row for each: the times at which it starts and ends.
        reached: The tube is whole up to here.
        last: Lower and upper bounds at that time.
        reason: Why that is not the end, if it is not.
    """

    def __init__(self, field: Field, start: float, end: float, box: Interval, tolerance: float) -> None:
        lower, upper = field.placed(box.lo, start), field.placed(box.hi, start)
        trajectory = ValidatedTrajectory(field, start, lower, upper, tolerance=tolerance)
        times, series, count = [np.array([start])], [np.empty((0, 2, len(lower), ORDER + 1))], 0
        self.reason: str | None = None
        budget = Budget(None)
        try:
            with budget.catching_interrupts():  # a kernel would turn Ctrl-C into a SystemError
                while trajectory.now != end and not budget.interrupted:
                    if count >= MAX_STEPS:
                        raise Unproved(f"the limit of {MAX_STEPS} steps was reached")
                    steps = trajectory.steps(end, MAX_STEPS - count)
                    times.append(steps.ends)
                    series.append(steps.series)
                    count += len(steps.ends)
        except Unproved as error:
            advice = _SENSITIVE if isinstance(error, Outgrown) else _SINGULAR
            self.reason = f"stopped at t = {trajectory.now:.9g}: {error}. {advice}"
        if budget.interrupted:
            raise KeyboardInterrupt
        ends = np.concatenate(times)
        self.reached, self.steps = trajectory.now, np.column_stack([ends[:-1], ends[1:]])
        self._series, self._shown = np.concatenate(series), field.shown
        self.last = tuple(side[field.shown] for side in trajectory.box())

    def boxes(self, steps: IntVector, low: Vector, high: Vector) -> tuple[Matrix, Matrix]:
        """A row of lower and of upper bounds for each part of a step, given by its shares of that."""
        lower, upper = part_boxes(self._series, steps, low, high)
        return lower[:, self._shown], upper[:, self._shown]


class FlowTube:
    """The solutions from a wide box, like `PointTube`. The steps of several pieces may overlap."""

    def __init__(self, field: Field, start: float, end: float, box: Interval) -> None:
        ranges = [[Fraction(lo), Fraction(hi)] for lo, hi in zip(box.lo, box.hi, strict=True)]
        initial = dict(zip(field.names, ranges, strict=True))
        run = solve(
            Problem(field.dynamics(), initial, str(Fraction(end)), start_time=Fraction(start)), FlowMap()
        )
        self.reached, self.segments = run.reached_time, run.segments
        self.reason = None if run.reason is None else f"ended early: {run.reason}"
        self.steps = np.array([(s.t_start, s.t_end) for s in run.segments]).reshape(-1, 2)

    def boxes(self, steps: IntVector, low: Vector, high: Vector) -> tuple[Matrix, Matrix]:
        found = [
            step_part(self.segments[i], a, b).bounding_box() for i, a, b in zip(steps, low, high, strict=True)
        ]
        return np.array([box.lo for box in found]), np.array([box.hi for box in found])


Tube = PointTube | FlowTube


def boxes_at(tube: Tube, start: float, box: Interval, times: Vector) -> tuple[Matrix, Matrix]:
    """Lower and upper bounds at the times, a column each. Infinite where not proved."""
    lower, upper = _hulls(tube, start, box, times, times)
    if isinstance(tube, PointTube) and tube.reached != start:  # no series has wrapped the errors there
        there = times == tube.reached
        lower[:, there], upper[:, there] = (side[:, None] for side in tube.last)
    return lower, upper


def boxes_between(tube: Tube, start: float, box: Interval, times: Vector) -> tuple[Matrix, Matrix]:
    """Likewise, from each time to the next."""
    return _hulls(tube, start, box, times[:-1], times[1:])


def _hulls(tube: Tube, start: float, box: Interval, first: Vector, last: Vector) -> tuple[Matrix, Matrix]:
    """The boxes over the intervals from `first` to `last`, which are in the order of the run."""
    sign = -1.0 if tube.reached < start or (last < start).any() else 1.0
    first, last, (begins, ends) = sign * first, sign * last, sign * tube.steps.T
    proved = int(np.searchsorted(last, sign * tube.reached, "right"))
    lower, upper = np.full((len(first), box.dim), np.inf), np.full((len(first), box.dim), -np.inf)
    lower[proved:], upper[proved:] = -np.inf, np.inf
    lower[last == sign * start], upper[last == sign * start] = box.lo, box.hi
    # A step serves the intervals that end after its start, and do not start after its end.
    earliest = np.searchsorted(last[:proved], begins, "right")
    counts = np.maximum(np.searchsorted(first[:proved], ends, "right") - earliest, 0)
    all_steps = np.repeat(np.arange(len(counts)), counts)
    all_rows = np.arange(counts.sum()) + (earliest - np.cumsum(counts) + counts)[all_steps]
    for offset in range(0, len(all_rows), BATCH):
        steps, rows = all_steps[offset : offset + BATCH], all_rows[offset : offset + BATCH]
        lo, hi = tube.boxes(steps, *shares(begins[steps], ends[steps], first[rows], last[rows]))
        np.minimum.at(lower, rows, lo)
        np.maximum.at(upper, rows, hi)
    return lower.T, upper.T
