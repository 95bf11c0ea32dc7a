"""The ways out of a mode, over a system's variables. docs/guide/hybrid.md says when each is taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from reachlib.errors import InputError
from reachlib.model.formulas.expressions import Expression, parse_expression
from reachlib.model.formulas.function import Function
from reachlib.model.formulas.identities import ratio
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
        formula: g, unless it is the time's.
        level: g, up to a constant; None if it reads an input.
        inside: The sign of g within the invariant, if the surface bounds that; else 0.
        conditions: Must all be at most 0.
        reset: The new values of the system's coordinates; None if they stay.
    """

    transition: Transition | None
    time: float | None
    surface: Function | None
    formula: Expression | None
    level: Expression | None
    inside: int
    conditions: Function
    reset: Function | None

    @property
    def is_forced(self) -> bool:
        """Whether it is taken as soon as its surface is reached, although no invariant says so."""
        return bool(
            self.transition and self.transition.guard and not (self.inside or self.transition.conditions)
        )


def proportion(problem: Problem, mode: str, first: Expression, second: Expression) -> int:
    """The sign of c if first = c·second is proved; else 0."""
    scope = problem.scope(problem.variables(mode))
    factor = ratio(scope.graph, scope.insert(first), scope.insert(second)) or 0
    return (factor > 0) - (factor < 0)


def lands_on(problem: Problem, gate: Gate | None, formula: Expression) -> bool:
    """Whether a formula is proved to be exactly 0 on every state that has just come through a gate."""
    if gate is None or gate.transition is None or not formula.names.isdisjoint(problem.inputs):
        return False
    scope = problem.scope(problem.variables(gate.transition.source))
    after = {name: scope.insert(value) for name, value in gate.transition.reset.items()}
    surface = gate.transition.guard or gate.level
    try:
        landed = scope.graph.insert(formula, scope.nodes | after)
    except InputError:  # the reset makes a divisor 0
        return False
    return ratio(scope.graph, landed, scope.insert(surface) if surface else scope.graph.zero) is not None


def _side(system: System, guard: Expression) -> int:
    """The sign of `guard` within the invariant, if that is bounded by the guard's surface from one side."""
    limits = system.problem.modes[system.mode].invariant
    signs = {proportion(system.problem, system.mode, guard, limit.expression) for limit in limits}
    return -sum(signs)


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
    return Gate(move, None, surface, guard, level, inside, system.compile(conditions), reset)


def instant_gate(
    system: System,
    time: float,
    move: Transition | None = None,
    conditions: Sequence[Expression] = (),
    reset: Function | None = None,
) -> Gate:
    """The gate at an instant. It has a surface only if the system has a clock."""
    surface = system.with_rate(parse_expression(f"t - ({time!r})", ["t"]), True) if system.clock else None
    return Gate(move, time, surface, None, TIME, 0 if move else -1, system.compile(conditions), reset)


def gates_of(system: System) -> tuple[Gate, ...]:
    """The mode's transitions, and then the horizon."""
    moves = [move for move in system.problem.transitions if move.source == system.mode]
    return (*(_gate(system, move) for move in moves), instant_gate(system, system.problem.horizon))
