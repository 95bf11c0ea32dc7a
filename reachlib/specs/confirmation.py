"""Proving that one trajectory breaks a specification."""

import functools
import itertools
from contextlib import suppress

import numpy as np

from reachlib.core.run import Witness
from reachlib.model import Constraint, DomainError, Problem, Spec
from reachlib.model.exits import proportion
from reachlib.model.formulas.effort import TooLarge
from reachlib.model.input_ranges import float_ranges, middle_formula
from reachlib.simulation.validated.trajectory import Unproved
from reachlib.specs.exact import start_point
from reachlib.specs.execution import Box, Execution, Suspect, require, signs
from reachlib.specs.linear_witness import confirm_linear, is_for


def confirm(problem: Problem, spec: Spec, suspect: Suspect) -> Witness | None:
    """The witness, or None if any part of the proof fails."""
    try:
        with np.errstate(all="ignore"):
            admitted, signal = _admissible(problem, suspect)
            if admitted is problem and is_for(problem, signal):
                with suppress(TooLarge):  # too stiff for the exponential, but perhaps not for implicit steps
                    return confirm_linear(problem, spec, signal)
            execution = Execution(admitted, signal)
            execution.run()
            require(spec.mode in (None, execution.system.mode))
            first, last = problem.window(spec)
            require(all(first <= time <= last for time in (execution.now, suspect.until) if time is not None))
            if spec.safe:
                require(any(execution.breaks(limit) for limit in spec.safe))
            elif suspect.until is None:
                require(all(execution.meets(limit) for limit in spec.unsafe))
            else:
                _pass_through(execution, spec, suspect.until)
    except (Unproved, DomainError):
        return None
    return _witness(problem, suspect, execution)


def _admissible(problem: Problem, suspect: Suspect) -> tuple[Problem, Suspect]:
    """With every input in its exact range. One whose range holds no float is fixed at its exact center."""
    lowest, highest = float_ranges(problem)
    free = lowest <= highest
    require(((lowest <= suspect.inputs) & (suspect.inputs <= highest))[:, free].all())
    if free.all():
        return problem, suspect
    fixed = tuple(itertools.compress(problem.inputs, ~free))
    return _with_fixed(problem, fixed), suspect._replace(inputs=suspect.inputs[:, free])


@functools.lru_cache(maxsize=1)  # a search confirms many suspects of one problem
def _with_fixed(problem: Problem, names: tuple[str, ...]) -> Problem:
    document = problem.document()
    centers = {name: middle_formula(document["inputs"].pop(name)) for name in names}
    return Problem(**document | {"parameters": document.get("parameters", {}) | centers})


def equations(problem: Problem, spec: Spec) -> list[tuple[int, int]]:
    """The pairs of places in the unsafe region whose inequalities together say g == 0."""
    region, mode = spec.unsafe, spec.mode or problem.initial_mode
    closed = [(place, limit.expression) for place, limit in enumerate(region) if not limit.strict]
    return [
        (i, j)
        for (i, first), (j, second) in itertools.combinations(closed, 2)
        if first.names == second.names and proportion(problem, mode, first, second) < 0
    ]


def _pass_through(execution: Execution, spec: Spec, until: float) -> None:
    """An equation's two sides change places before `until`, while the rest of the region holds throughout."""
    region, began, before = spec.unsafe, execution.now, execution.box
    require(not execution.system.discrete and execution.inputs_hold_until(until))
    swept = execution.flow(until)
    execution.blur()
    swept = np.minimum(swept[0], execution.box[0]), np.maximum(swept[1], execution.box[1])
    times = min(began, until), max(began, until)
    doubted = {place for place, limit in enumerate(region) if not execution.meets(limit, swept, times)}
    require(not doubted or any(doubted <= set(pair) for pair in equations(execution.problem, spec)))

    def sign(limit: Constraint, box: Box, time: float) -> int:
        return signs(execution.bounds_of(limit.expression, box, (time, time)))[0]

    for place in doubted:
        execution.bounds_of(region[place].expression, swept, times)  # it is defined, and so continuous
        require(sign(region[place], before, began) * sign(region[place], execution.box, until) == -1)


def _witness(problem: Problem, suspect: Suspect, execution: Execution) -> Witness:
    n = len(problem.states)
    # Rounded once, so that a corner reads as the user wrote it.
    start = [float(number) for number in start_point(problem, suspect.factors)]
    return Witness(
        time=execution.now,
        mode=execution.system.mode,
        state=dict(zip(problem.states, execution.path[-1][1][:n].tolist(), strict=True)),
        initial=dict(zip(problem.states, start[:n], strict=True)),
        parameters=dict(zip(problem.uncertain, start[n:], strict=True)),
        inputs={
            name: np.column_stack([suspect.input_times, values]).tolist()
            for name, values in zip(problem.inputs, suspect.inputs.T, strict=True)
        },
        jumps=[[time, mode] for time, mode in execution.jumps],
        path=[[time, *state[:n].tolist()] for time, state in execution.path],
    )
