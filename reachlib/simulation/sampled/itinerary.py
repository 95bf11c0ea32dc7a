"""Which mode is in force when, in a model whose modes follow one another at fixed times."""

from __future__ import annotations

from reachlib.errors import InputError
from reachlib.model import Problem


def itinerary(problem: Problem, end: float) -> list[tuple[float, int]]:
    """The time and the index of each transition that is taken up to `end`."""
    algebraic = any(mode.algebraic for mode in problem.modes.values())
    for present, feature in (
        (bool(problem.transitions) and problem.direction < 0, "transitions in backward time"),
        (algebraic and problem.sample_time is not None, "algebraic variables in discrete time"),
    ):
        if present:
            raise InputError(f"a model with {feature} cannot be simulated")
    mode, now, jumps = problem.initial_mode, problem.start_time, []
    while ahead := [
        (move.time, index)
        for index, move in enumerate(problem.transitions)
        if move.source == mode and move.time is not None and now <= move.time <= end
    ]:
        now, index = min(ahead)
        mode = problem.transitions[index].target
        jumps.append((now, index))
    return jumps
