"""The ways out of a mode, as the flow map watches them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from reachlib.methods.flowmap.hybrid.formulas import Box, Formulas
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import Function, System
from reachlib.model.exits import TIME, Gate
from reachlib.model.formulas.expressions import Expression, parse_expression
from reachlib.model.formulas.identities import Expansion
from reachlib.model.numbers import nearest

Fixed = tuple[tuple[int, Fraction], ...]  # some coordinates, with their exact values


@dataclass(eq=False)
class Move:
    """A transition's gate, with its formulas."""

    system: System
    gate: Gate

    def __post_init__(self) -> None:
        self.facts: dict[object, Any] = {}  # what `Arrival` has proved about it
        assert self.gate.transition
        self.transition, self.conditions = self.gate.transition, Formulas(self.system, self.gate.conditions)
        self.reset = Formulas(self.system, self.gate.reset) if self.gate.reset else None

    @functools.cached_property
    def openings(self) -> list[Surface]:
        """For each condition, where it begins to hold."""
        return [Surface(self.system, limit.expression, -1) for limit in self.transition.conditions]

    def must_meet(self, box: Box) -> bool:
        return not self.conditions.function.outputs or bool((self.conditions.bounds(box)[1] <= 0).all())

    def may_meet(self, box: Box) -> bool:
        return not (self.conditions.function.outputs and (self.conditions.bounds(box)[0] > 0).any())


@dataclass(eq=False)
class Surface:
    """g = 0, for g = sign·expression, as it is crossed while g rises.

    Attributes:
        moves: What may be taken there.
        time: The instant, if g is the time less that.
        is_invariant: Whether the invariant says g <= 0.
    """

    system: System
    expression: Expression
    sign: int = 1
    moves: list[Move] = field(default_factory=list)
    time: float | None = None
    is_invariant: bool = False

    @classmethod
    def at(cls, system: System, time: float) -> Surface:
        return cls(system, parse_expression(f"t - ({time!r})", ["t"]), time=time)

    @property
    def has_rate(self) -> bool:
        """Inputs may jump. Where g reads one, its rate counts as 0."""
        return self.expression.names.isdisjoint(self.system.problem.inputs)

    def _derivatives(self, *orders: int) -> Formulas:
        system, graph = self.system, self.system.function.graph
        nodes = [system.node_of(self.expression)]
        nodes[0] = nodes[0] if self.sign > 0 else graph.neg(nodes[0])
        for _ in range(max(orders)):
            nodes.append(system.rate_of(nodes[-1]) if self.has_rate else graph.zero)
        return Formulas(system, Function(graph, [nodes[order] for order in orders], system.variables))

    @functools.cached_property
    def level(self) -> Formulas:
        return self._derivatives(0)

    @functools.cached_property
    def motion(self) -> Formulas:
        """g and g'."""
        return self._derivatives(0, 1)

    @functools.cached_property
    def bend(self) -> Formulas:
        """g'', which means something only if `is_smooth`."""
        return self._derivatives(2)

    @functools.cached_property
    def is_smooth(self) -> bool:
        """Whether g' reads no input either, and so is continuous."""
        function = self.motion.function
        return self.has_rate and not function.graph.support(function.outputs[1]) >> self.system.size

    @functools.cached_property
    def steady_rate(self) -> Fraction | None:
        """g', if it is a positive constant."""
        rate = self.motion.function.graph.values.get(self.motion.function.outputs[1], Fraction(0))
        return rate if rate > 0 else None

    @functools.cached_property
    def paced(self) -> System:
        """The system in which `expression` changes at the rate of one more coordinate."""
        return System(self.system.problem, self.system.mode, self.expression if self.time is None else TIME)

    @functools.cached_property
    def paced_with_rate(self) -> System:
        """The like, with the rate of `expression` as a last coordinate. The surface must be smooth."""
        return System(self.system.problem, self.system.mode, self.expression, with_rate=True)

    @functools.cached_property
    def past(self) -> Surface:
        """The same surface from the other side, with nothing to take there."""
        return Surface(self.system, self.expression, -self.sign, time=self.time)

    @property
    def leads_on(self) -> bool:
        """Whether anything becomes of the states that reach it."""
        return bool(self.moves) or self.time == self.system.problem.horizon

    @property
    def blur(self) -> float:
        """How far the true g may be from ours: a float stands for a decimal instant."""
        return 0.0 if self.time is None else 2 * math.ulp(self.time)

    def appended(self, region: TaylorModel, with_rate: bool = False) -> TaylorModel:
        """The region, and then the row g, and perhaps g'."""
        longer = (self.motion if with_rate else self.level).appended(region)
        if not self.blur:
            return longer
        return longer.widened(self.blur * (np.arange(len(longer.polynomial)) == len(region.polynomial)))

    def may_meet(self, box: Box) -> bool:
        lo, hi = self.motion.bounds(box)
        return bool(lo[0] <= self.blur and hi[0] >= -self.blur and hi[1] >= 0)

    def may_exceed(self, box: Box) -> bool:
        return bool(self.level.bounds(box)[1][0] > 0)


Exit = Surface | Move  # a move by itself is one that may be taken at any time at which its conditions hold


class Exits:
    """Those of one mode.

    Attributes:
        walls: The invariant's boundaries that the flow may cross.
        instants: The surfaces in time, the earliest first: timed transitions, the invariant's, the horizon.
        forced: For each equation that is taken as soon as it holds, its surface from below and from above.
        optional: What may be taken or not.
    """

    def __init__(self, system: System) -> None:
        self.system, self.flow = system, Formulas(system, system.function)
        self.forced: list[tuple[Surface, Surface]] = []
        self.optional: list[Exit] = []
        self._expansion, self._instants = Expansion(system.function.graph), dict[float, Surface]()
        self._instant(system.problem.horizon)
        self._boundaries: dict[object, Surface] = {}
        for limit in system.problem.modes[system.mode].invariant:
            self._add_boundary(limit.expression)
        for gate in system.gates[:-1]:
            self._add_move(Move(system, gate))
        self.walls = [wall for wall in self._boundaries.values() if wall.time is None]
        self.instants = [
            self._instants[time] for time in sorted(self._instants) if time <= system.problem.horizon
        ]

    @property
    def has_choices(self) -> bool:
        """Whether a state may well have several futures."""
        surfaces = (*self.walls, *self.instants)
        sure = [
            [move for move in surface.moves if not move.conditions.function.outputs] for surface in surfaces
        ]
        return bool(self.optional) or any(len(moves) > 1 for moves in sure)

    def _instant(self, time: float) -> Surface:
        if time not in self._instants:
            self._instants[time] = Surface.at(self.system, time)
        return self._instants[time]

    def _add_boundary(self, limit: Expression) -> None:
        system, wall = self.system, Surface(self.system, limit)
        time = self._expansion.root(system.node_of(limit), system.node_of(TIME))
        if time is not None and wall.steady_rate and math.isfinite(nearest(time)):
            wall = self._instant(nearest(time))
        wall.is_invariant = True
        self._boundaries.setdefault(self._expansion.direction(system.node_of(limit)), wall)

    def _add_move(self, move: Move) -> None:
        system, gate = self.system, move.gate
        guard = gate.formula
        if gate.time is not None:
            self._instant(gate.time).moves.append(move)
        elif guard is None:
            self.optional.append(move)
        elif gate.inside and gate.level:
            graph, node = system.function.graph, system.node_of(guard)
            outward = node if gate.inside < 0 else graph.neg(node)
            self._boundaries[self._expansion.direction(outward)].moves.append(move)
        elif not gate.level:
            self.optional.append(Surface(system, guard, 1, [move]))
        elif gate.is_forced:
            self.forced.append((Surface(system, guard, 1, [move]), Surface(system, guard, -1, [move])))
        else:
            self.optional += [Surface(system, guard, sign, [move]) for sign in (1, -1)]
