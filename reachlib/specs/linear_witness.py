"""Witnesses of large or stiff linear models, proved with the matrix exponential in one leap to their time."""

from __future__ import annotations

import functools
import math

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.run import Witness
from reachlib.kernels.rounding import EPS, SLACK
from reachlib.model import Problem, Spec, System
from reachlib.sets import Interval
from reachlib.simulation.sampled.exact import exponentials
from reachlib.simulation.sampled.hybrid import has_events
from reachlib.simulation.sampled.scenarios import Scenarios
from reachlib.simulation.sampled.trajectories import follow
from reachlib.simulation.validated.linear.affine import affine_form
from reachlib.simulation.validated.linear.leap import leap
from reachlib.specs.exact import start_point
from reachlib.specs.execution import PATH_STEPS, Suspect, require

_system = functools.lru_cache(maxsize=1)(System)  # a search confirms many suspects of one problem


def is_for(problem: Problem, suspect: Suspect) -> bool:
    """Whether this proof applies. The others take a step for each fastest time scale, or n³ work in each."""
    plain = not (problem.transitions or has_events(problem)) and suspect.until is None
    return plain and suspect.time != problem.start_time and exponentials(problem) is not None


def confirm_linear(problem: Problem, spec: Spec, suspect: Suspect) -> Witness:
    """Raises Unproved or DomainError where the proof fails."""
    system, start, time = _system(problem, problem.initial_mode), problem.start_set, suspect.time
    first, last = problem.window(spec)
    require(spec.mode in (None, system.mode) and first <= time <= last)
    point = start.center + start.generators @ suspect.factors
    size = np.abs(start.center) + np.abs(start.generators).sum(axis=1)
    doubt = problem.start_rounding + (len(suspect.factors) + 2) * EPS * size
    if system.clock:
        point, doubt = np.append(point, problem.start_time), np.append(doubt, math.ulp(problem.start_time))
    kept = problem.direction * (time - suspect.input_times) > 0
    times, inputs = suspect.input_times[kept], suspect.inputs[kept]
    box, times = leap(affine_form(system), point, doubt * SLACK, times, inputs, system.input_center, time)
    lo, hi = _signs(problem, spec, box, time, inputs[-1])
    require((lo > 0).any() if spec.safe else (hi < 0).all())

    n, instants = len(problem.states), np.linspace(problem.start_time, time, PATH_STEPS)
    path = follow(problem, Scenarios(suspect.factors[None], times[1:], inputs[:, None]), instants).states[0]
    path[-1], given = box.center[:n], [float(number) for number in start_point(problem, suspect.factors)]
    return Witness(
        time=time,
        mode=system.mode,
        state=dict(zip(problem.states, path[-1].tolist(), strict=True)),
        initial=dict(zip(problem.states, given[:n], strict=True)),
        parameters=dict(zip(problem.uncertain, given[n:], strict=True)),
        inputs={
            name: np.column_stack([times, values]).tolist()
            for name, values in zip(problem.inputs, inputs.T, strict=True)
        },
        jumps=[],
        path=np.column_stack([instants, path]).tolist(),
    )


def _signs(problem: Problem, spec: Spec, box: Interval, time: float, inputs: Vector) -> tuple[Vector, Vector]:
    """Bounds of the specification's formulas, which are at most 0 where its inequalities hold."""
    formulas, size = [limit.expression for limit in spec.safe or spec.unsafe], problem.start_set.dim
    return problem.function(formulas, problem.variables(problem.initial_mode)).bounds(
        [*box.lo[:size], math.nextafter(time, -math.inf), *inputs],
        [*box.hi[:size], math.nextafter(time, math.inf), *inputs],
    )
