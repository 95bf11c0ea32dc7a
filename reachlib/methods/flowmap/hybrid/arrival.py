"""What is known exactly about states that have just jumped. Intervals cannot decide a sign at 0."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import numpy as np

from reachlib.methods.flowmap.hybrid.formulas import Box, Formulas
from reachlib.methods.flowmap.hybrid.surfaces import Exits, Fixed, Move, Surface
from reachlib.model import Function, Problem, Start, System
from reachlib.model.formulas.identities import Expansion, Polynomial, constant_in, divided


@dataclass(frozen=True, slots=True)
class Arrival:
    """A jump; or with no `move`, the start.

    Attributes:
        surface: The one that its states lay on, if any.
        by_flow: Whether that surface's g' was at least 0.
        box: Holds the states before it.
        fixed: Their coordinates with exact values.
    """

    move: Move | None
    surface: Surface | None
    by_flow: bool
    box: Box
    fixed: Fixed

    @property
    def way(self) -> tuple[object, ...]:
        """All that the proofs rest on, but for the box."""
        return self.move, self.surface, self.by_flow, self.fixed

    def or_else(self, other: Arrival) -> Arrival | None:
        """What is true of the states of both, if anything."""
        box = np.minimum(self.box[0], other.box[0]), np.maximum(self.box[1], other.box[1])
        return dataclasses.replace(self, box=box) if self.way == other.way else None

    def lands(self, on: Surface) -> bool:
        """Whether g = 0 is proved for all states."""
        return self._facts(on.system).about(on)[0]

    def recedes(self, on: Surface) -> bool:
        """Whether g' <= 0 is proved for all states."""
        facts = self._facts(on.system)
        bounds = functools.partial(facts.bounds, self.box)
        return any(facts.before.is_nonnegative(multiplier, bounds) for multiplier in facts.about(on)[1])

    def stays_fixed(self, exits: Exits) -> Fixed:
        """The coordinates that have exact values after it, and keep them in the mode."""
        return self._facts(exits.system).fixed

    def _facts(self, target: System) -> _Facts:
        known = self.move.facts if self.move else {}
        if self.way not in known:
            known[self.way] = _Facts(self, target)
        return cast(_Facts, known[self.way])


class _Facts:
    """Formulas of the new mode, as polynomials in the states before the jump.

    Attributes:
        zero: It is 0 before the jump.
        signs: Each is at most 0 before the jump.
    """

    def __init__(self, arrival: Arrival, target: System) -> None:
        move, surface, self.target = arrival.move, arrival.surface, target
        source = move.system if move else target
        self.before = before = Expansion(source.function.graph, dict(arrival.fixed))
        self.after = before.then(
            target.function.graph, move.reset.function.outputs if move and move.reset else ()
        )
        self.zero, self.signs = Polynomial(), [Polynomial()]
        if surface and surface.time is None and surface.has_rate:
            level, rate = surface.motion.function.outputs
            self.zero = before.of(level)
            self.signs += [before.of(before.graph.neg(rate))] * (arrival.by_flow and surface.is_smooth)
        conditions = move.conditions.function.outputs if move else ()
        self.signs += [
            before.of(node) for node in conditions if not before.graph.support(node) >> source.size
        ]
        self._source, self._formulas = source, dict[int, Formulas]()
        self._about: dict[Surface, tuple[bool, list[Polynomial]]] = {}

    def bounds(self, box: Box, node: int) -> tuple[float, float]:
        """On a node of the old mode's graph."""
        if node not in self._formulas:
            function = Function(self.before.graph, [node], self._source.variables)
            self._formulas[node] = Formulas(self._source, function)
        (lo,), (hi,) = self._formulas[node].bounds(box)
        return float(lo), float(hi)

    def about(self, on: Surface) -> tuple[bool, list[Polynomial]]:
        """Whether g = 0; and multipliers m for which g' is m times one of `signs`."""
        if on.time is not None or not on.has_rate:
            return False, []
        if on not in self._about:
            level, rate = (self.after.of(node) for node in on.motion.function.outputs)
            found = [_multiplier(rate, sign, self.zero) for sign in self.signs] if on.is_smooth else []
            self._about[on] = not divided(level, self.zero)[1], [m for m in found if m is not None]
        return self._about[on]

    @functools.cached_property
    def fixed(self) -> Fixed:
        """Only of what a guard or an invariant reads: a counter would give new facts at each jump."""
        system, graph = self.target, self.target.function.graph
        values = {}
        for index in _guarded(system.problem):
            value = constant_in(divided(self.after.of(graph.variable(index)), self.zero)[1])
            if value is not None and system.function.outputs[index] == graph.zero:
                values[index] = value
        return tuple(values.items())


def _multiplier(target: Polynomial, sign: Polynomial, zero: Polynomial) -> Polynomial | None:
    """A polynomial m for which target = m·sign wherever `zero` is 0; None if none is found."""
    for dividend, divisor in ((target, sign), (divided(target, zero)[1], divided(sign, zero)[1])):
        quotient, remainder = divided(dividend, divisor)
        if not divided(remainder, zero)[1]:
            return quotient
    return None


def _guarded(problem: Problem) -> list[int]:
    formulas = [limit.expression for mode in problem.modes.values() for limit in mode.invariant]
    formulas += [move.guard for move in problem.transitions if move.guard]
    return [
        index
        for index, name in enumerate(problem.states)
        if any(name in formula.names for formula in formulas)
    ]


def fixed_at_start(problem: Problem, start: Start) -> Fixed:
    """The states that the problem gives one exact value, if the start is its own."""
    exact, shape = problem.exact_start, start.shape
    if start.region is not None or start.time != problem.start_time:
        return ()
    moved = {index for generator in exact.generators for index in generator}
    is_flat = np.abs(np.hstack([shape.dependent, shape.independent])).sum(axis=1) == 0
    return tuple(
        (index, Fraction(value.lo))
        for index, value in enumerate(exact.center)
        if index not in moved
        and value.lo == value.hi
        and is_flat[index]
        and shape.center[index] == float(value)
    )
