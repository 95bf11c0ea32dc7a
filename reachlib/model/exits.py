"""The ways out of a mode, compiled over a system's variables. docs/hybrid.md says when each is taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from reachlib.model.formulas.expressions import Expression, parse_expression
from reachlib.model.formulas.function import Function
from reachlib.model.parts import Transition
from reachlib.model.problem import Problem

if TYPE_CHECKING:
    from reachlib.model.system import System

TIME = parse_expression("t", ["t"])


@dataclass(frozen=True, slots=True, eq=False)
class Gate:
    """A transition out of a mode, or with no `transition`, the horizon.

    Attributes:
        time: The instant, if the surface is `t == number`.
        surface: (g, g') for the surface g = 0 that it lies on, if any. g' is 0 where g reads an input.
        level: g, up to a constant; None if it reads an input.
        inside: The sign of g within the invariant, if the surface bounds that; else 0.
        conditions: Must all be at most 0.
        reset: The new values of the system's coordinates; None if they stay.
    """

    transition: Transition | None
    time: float | None
    surface: Function | None
    level: Expression | None
    inside: int
    conditions: Function
    reset: Function | None


def proportion(problem: Problem, mode: str, first: Expression, second: Expression) -> int:
    """The sign of c if first = c·second, as far as values at scattered points can tell; else 0."""
    both = problem.function([first, second], problem.variables(mode))
    points = np.random.default_rng(0).lognormal(0, 2, (40, len(both.variables)))
    points[20:] *= np.random.default_rng(1).choice([-1, 1], points[20:].shape)
    with np.errstate(all="ignore"):
        ratios = np.divide(*both.values(points).T)
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < 5 or np.ptp(ratios) > 1e-12 * np.abs(ratios).max():
        return 0
    return int(np.sign(ratios[0]))


def _side(system: System, guard: Expression) -> int:
    """The sign of `guard` within the invariant, if one of its inequalities changes sign with it."""
    limits = system.problem.modes[system.mode].invariant
    return -next(
        (sign for c in limits if (sign := proportion(system.problem, system.mode, guard, c.expression))), 0
    )


def _gate(system: System, move: Transition) -> Gate:
    problem, conditions = system.problem, [c.expression for c in move.conditions]
    guard, inside = move.guard, _side(system, move.guard) if move.guard else 0
    if guard is None:  # an inequality that meets the invariant only on its boundary is an equation
        guard = next((c for c in conditions if _side(system, c) > 0), None)
        conditions, inside = [c for c in conditions if c is not guard], int(guard is not None)
    reset = None
    if move.reset:
        names = system.variables[: system.size]
        reset = system.compile([move.reset.get(name) or parse_expression(name, names) for name in names])
    if move.time is not None:
        return instant_gate(system, move.time, move, conditions, reset)
    level = guard if guard and guard.names.isdisjoint(problem.inputs) else None
    surface = system.with_rate(guard, level is not None) if guard else None
    return Gate(move, None, surface, level, inside, system.compile(conditions), reset)


def instant_gate(
    system: System,
    time: float,
    move: Transition | None = None,
    conditions: Sequence[Expression] = (),
    reset: Function | None = None,
) -> Gate:
    """The gate at an instant. It has a surface only if the system has a clock."""
    surface = system.with_rate(parse_expression(f"t - ({time!r})", ["t"]), True) if system.clock else None
    return Gate(move, time, surface, TIME, 0 if move else -1, system.compile(conditions), reset)


def gates_of(system: System) -> tuple[Gate, ...]:
    """The mode's transitions, and then the horizon."""
    moves = [move for move in system.problem.transitions if move.source == system.mode]
    return (*(_gate(system, move) for move in moves), instant_gate(system, system.problem.horizon))
