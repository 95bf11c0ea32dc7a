"""Which mode is in force when. Only changes at fixed times are followed, and invariants are ignored."""

from __future__ import annotations

from collections.abc import Iterator

from reachlib.errors import InputError
from reachlib.model import Problem


def itinerary(problem: Problem, end: float) -> Iterator[tuple[str, float, float]]:
    """Each mode that is visited up to `end`, with the times of entering and leaving it."""
    _check_kind(problem)
    mode, now = problem.initial_mode, problem.start_time
    seen = {(mode, now)}
    while ahead := sorted(
        {
            (move.time, move.target)
            for move in problem.transitions
            if move.source == mode and move.time is not None and now <= move.time <= end
        }
    ):
        time, target = ahead[0]
        if len(ahead) > 1 and ahead[1][0] == time:
            raise InputError(f"transitions: at t = {time:g}, mode '{mode}' has more than one successor")
        if (target, time) in seen:
            raise InputError(f"transitions: at t = {time:g}, they return to mode '{target}' without end")
        yield mode, now, time
        mode, now = target, time
        seen.add((mode, now))
    yield mode, now, end


def _check_kind(problem: Problem) -> None:
    moves, algebraic = problem.transitions, any(mode.algebraic for mode in problem.modes.values())
    for present, feature in (
        (any(move.time is None or move.conditions for move in moves), "transitions that depend on the state"),
        (any(move.reset for move in moves), "transitions with resets"),
        (bool(moves) and problem.direction < 0, "transitions in backward time"),
        (algebraic and problem.sample_time is not None, "algebraic variables in discrete time"),
    ):
        if present:
            raise InputError(f"a model with {feature} cannot be simulated")
