"""Bounds on a model's named outputs, from the sets of an outer run."""

from __future__ import annotations

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.run import Run, Segment
from reachlib.core.slabs import Slabs
from reachlib.errors import InputError
from reachlib.kernels.rounding import EPS
from reachlib.sets import Interval, Set
from reachlib.specs.exclusion import Inequality


class Outputs:
    """Every bound is outer, with its rounding enclosed. It is infinite where a formula may be undefined."""

    def __init__(self, run: Run) -> None:
        problem = self._problem = run.problem
        if run.guarantee != "outer":
            raise InputError("outputs are bounded by outer sets only. Use an outer method.")
        self._run, self._parameters = run, problem.start_set.bounding_box()
        variables = (*problem.states, *problem.uncertain, "t", *problem.inputs)
        functions = [problem.function([formula], variables) for formula in problem.outputs.values()]
        self._sides = [
            [Inequality(function, negated, False) for function in functions] for negated in (False, True)
        ]

    def during(self, step: Segment) -> Interval:
        end = step.t_end if step.t_end < np.inf else step.t_start  # no output reads the time then
        return self._on(step.enclosure, (step.t_start, end), step.slabs, at_end=False)

    def final(self) -> Interval:
        time = self._run.reached_time
        if (settled := self._run.settled_time) is not None:
            return self._on(self._run.final, (settled, settled), None, at_end=True)
        ending = [step for step in self._run.segments if step.covers(time)]
        is_whole = len(ending) == 1 and ending[0].t_end == time  # and so its slabs hold for all pieces
        return self._on(self._run.final, (time, time), ending[0].slabs if is_whole else None, at_end=True)

    def _on(self, states: Set, times: tuple[float, float], slabs: Slabs | None, at_end: bool) -> Interval:
        problem, box, n = self._problem, states.bounding_box(), states.dim
        doubt = problem.start_rounding[n:] + EPS * np.abs(self._parameters.center[n:])
        early, late = np.nextafter(sorted(times), [-np.inf, np.inf])
        lo = np.concatenate([box.lo, self._parameters.lo[n:] - 2 * doubt, [early], problem.input_box.lo])
        hi = np.concatenate([box.hi, self._parameters.hi[n:] + 2 * doubt, [late], problem.input_box.hi])

        def least(side: Inequality) -> float:
            bounds = [side.least(lo, hi)]
            if relaxed := side.relax(lo, hi):
                slope, offset, _ = relaxed
                bounds.append(_least_on(states, slope, offset, lo, hi))
                bounds += [slabs.least(slope, offset, lo, hi, at_end=at_end)] if slabs else []
            return max(bounds)

        lower, negated = (np.array([least(side) for side in sides]) for sides in self._sides)
        return Interval(lower, -negated)


def _least_on(states: Set, slope: Vector, offset: float, lo: Vector, hi: Vector) -> float:
    """Of slope·z + offset, where z begins with the states and goes on in a box."""
    n = states.dim
    rest = Interval(lo[n:], hi[n:])
    terms = np.array([offset, -states.support(-slope[:n]), -rest.support(-slope[n:])])
    return float(terms.sum() - 2 * EPS * np.abs(terms).sum())
