"""Proved tubes of a traced function, and their boxes at given times and between them."""

from fractions import Fraction

import numpy as np

from reachlib.arrays import IntVector, Matrix, Vector
from reachlib.core.run import step_part
from reachlib.driver.loop import MAX_STEPS
from reachlib.methods.flowmap import FlowMap
from reachlib.model import Function, Problem
from reachlib.model.formulas.recurrences import Lowered
from reachlib.model.tracing.trace import Trace
from reachlib.results.reach import solve
from reachlib.sets import Interval
from reachlib.simulation.validated.series import part_boxes, shares
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory

BATCH = 2000  # series that are bounded at once


class _TracedSystem:
    """A trace as an autonomous system that runs forward. Its last coordinate is the time, if that is read."""

    def __init__(self, trace: Trace, backward: bool) -> None:
        graph, n = trace.graph, len(trace.states)
        self.clock = graph.variable(n) in graph.needed(trace.outputs, {})
        rates = [graph.neg(r) if backward else r for r in trace.outputs + [graph.one] * self.clock]
        self.lowered = Lowered(Function(graph, rates, graph.variables[: len(rates)]))
        self.input_center = np.zeros(0)


class PointTube:
    """The solutions from a point or a narrow box.

    Attributes:
        steps: A row for each: the times at which it starts and ends.
        reached: The tube is whole up to here.
        reason: Why that is not the end, if it is not.
    """

    def __init__(self, trace: Trace, start: float, end: float, box: Interval) -> None:
        system = _TracedSystem(trace, end < start)
        lower, upper = (np.append(side, [start] * system.clock) for side in (box.lo, box.hi))
        trajectory = ValidatedTrajectory(system, start, lower, upper)
        times = [start]
        series: list[tuple[Matrix, Matrix]] = []
        self.reason: str | None = None
        try:
            while trajectory.now != end:
                if len(series) >= MAX_STEPS:
                    raise Unproved(f"the limit of {MAX_STEPS} steps was reached")
                times.append(trajectory.advance(end)[0])
                series.append(trajectory.series)
        except Unproved as error:
            self.reason = (
                f"stopped at t = {trajectory.now:.9g}: {error}. The solution may blow up or leave the "
                "function's domain here, or be too stiff or too sensitive."
            )
        self.reached, self.steps = trajectory.now, np.column_stack([times[:-1], times[1:]])
        self._series, self._size = np.array(series), box.dim

    def boxes(self, steps: IntVector, low: Vector, high: Vector) -> tuple[Matrix, Matrix]:
        """A row of lower and of upper bounds for each part of a step, given by its shares of that."""
        return part_boxes(
            self._series[steps, 0, : self._size], self._series[steps, 1, : self._size], low, high
        )


class FlowTube:
    """The solutions from a wide box, like `PointTube`. The steps of several pieces may overlap."""

    def __init__(self, trace: Trace, start: float, end: float, box: Interval) -> None:
        ranges = [[Fraction(lo), Fraction(hi)] for lo, hi in zip(box.lo, box.hi, strict=True)]
        initial = dict(zip(trace.states, ranges, strict=True))
        run = solve(
            Problem(trace.dynamics(), initial, str(Fraction(end)), start_time=Fraction(start)), FlowMap()
        )
        self.reached, self._segments = run.reached_time, run.segments
        self.reason = None if run.reason is None else f"ended early: {run.reason}"
        self.steps = np.array([(s.t_start, s.t_end) for s in run.segments]).reshape(-1, 2)

    def boxes(self, steps: IntVector, low: Vector, high: Vector) -> tuple[Matrix, Matrix]:
        found = [
            step_part(self._segments[i], a, b).bounding_box()
            for i, a, b in zip(steps, low, high, strict=True)
        ]
        return np.array([box.lo for box in found]), np.array([box.hi for box in found])


def boxes_at(tube: PointTube | FlowTube, start: float, box: Interval, times: Vector) -> tuple[Matrix, ...]:
    """Lower and upper bounds at the times, then between them, a column each. Infinite where not proved."""
    return (
        *_hulls(tube, start, box, times, times),
        *_hulls(tube, start, box, times[:-1], times[1:]),
    )


def _hulls(
    tube: PointTube | FlowTube, start: float, box: Interval, first: Vector, last: Vector
) -> tuple[Matrix, Matrix]:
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
