"""One mode of a problem, in the form that the methods integrate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from reachlib.arrays import Vector
from reachlib.model.exits import Gate, gates_of
from reachlib.model.formulas.expressions import Expression
from reachlib.model.formulas.function import Function
from reachlib.model.formulas.recurrences import Lowered
from reachlib.model.formulas.roots import Roots
from reachlib.model.formulas.stable_forms import stable_forms
from reachlib.model.problem import Problem
from reachlib.model.start import Start
from reachlib.sets import PolyZonotope

PACE, RATE = "(pace)", "(rate)"  # no model can use these names


class System:
    """x' = f(x, u, y), 0 = g(x, u, y), or x⁺ = f(x, u): autonomous, and running forward.

    x holds the states, the uncertain parameters, and the time if `clock` is set. Backward time negates f.
    With `paced_by`, x has one more constant coordinate, and f is scaled so that this formula changes at
    that rate: the trajectories are the same curves, run at another speed. If `slowing`, f is instead
    multiplied by that coordinate and by the formula, so the flow comes to rest where the formula is 0.
    `with_rate` adds a last coordinate, for the formula's own rate, whose range a box would overestimate.

    Attributes:
        size: The length of x.
        variables: The names of (x, u, y).
        function: (f, g) as a function of (x, u, y).
        guess: Roughly y at the start.
    """

    def __init__(
        self,
        problem: Problem,
        mode: str,
        paced_by: Expression | None = None,
        *,
        slowing: bool = False,
        with_rate: bool = False,
    ) -> None:
        self.problem, self.mode, self.paced = problem, mode, paced_by is not None
        formulas = [e for m in problem.modes.values() for e in (*m.dynamics, *m.equations)]
        self.clock = problem.is_hybrid or any("t" in e.names for e in formulas)
        self.discrete = problem.sample_time is not None
        self.input_center = np.array(problem.input_box.center)
        self.input_radius = np.array(problem.input_box.radius)
        equations = problem.modes[mode]
        self.guess = np.array(equations.guess, dtype=float)
        coordinates = (
            *problem.states,
            *problem.uncertain,
            *["t"] * self.clock,
            *[PACE] * self.paced,
            *[RATE] * with_rate,
        )
        self.size, self.variables = len(coordinates), (*coordinates, *problem.inputs, *equations.algebraic)
        self._scope = scope = problem.scope(self.variables)
        graph = scope.graph
        self._rates = rates = [scope.insert(expression) for expression in equations.dynamics]
        if self.discrete:
            rates += [scope.nodes[name] for name in problem.uncertain]
            if self.clock:
                period = scope.insert(scope.expression(problem.document()["sample_time"]))
                rates.append(graph.add(scope.nodes["t"], period))
        else:
            rates += [graph.zero] * len(problem.uncertain) + [graph.one] * self.clock
            rates = [graph.neg(rate) for rate in rates] if problem.direction < 0 else rates
        if paced_by is not None:
            rates = self._paced_rates(scope.insert(paced_by), slowing, with_rate)
        self.function = Function(
            graph, rates + [scope.insert(e) for e in equations.equations], self.variables
        )

    def _paced_rates(self, level: int, slowing: bool, with_rate: bool) -> list[int]:
        graph, pace, own = self._scope.graph, self._scope.nodes[PACE], self.rate_of(level)
        if slowing:
            return [*(graph.mul(graph.mul(pace, level), rate) for rate in self._rates), graph.zero]
        speed = graph.div(pace, self._scope.nodes[RATE] if with_rate else own)
        exact = {own: pace, graph.neg(own): graph.neg(pace)}  # intervals cannot cancel
        rates = [exact.get(rate, graph.mul(speed, rate)) for rate in self._rates]
        return [*rates, graph.zero, *([self.rate_of(own, rates)] if with_rate else [])]

    def start_of(self, start: Start, rigorous: bool = False) -> PolyZonotope:
        """A start over this system's coordinates; if `rigorous`, with generators for its rounding."""
        shape, clock = start.shape, int(self.clock)
        dependent, independent = (
            np.pad(g, ((0, clock), (0, 0))) for g in (shape.dependent, shape.independent)
        )
        if rigorous:
            rounding = np.append(start.rounding, [math.ulp(start.time)] * clock)
            independent = np.hstack([independent, np.diag(rounding)])
        center = np.append(shape.center, [start.time] * clock)
        return PolyZonotope(center, dependent, independent, shape.exponents, shape.ids)

    def node_of(self, expression: Expression) -> int:
        """A formula, in the graph of `function`."""
        return self._scope.insert(expression)

    def rate_of(self, node: int, rates: Sequence[int] = ()) -> int:
        """A node's rate of change along the flow, or at other rates. It must read no input."""
        graph, rates = self._scope.graph, rates or self._rates
        (node,) = stable_forms(graph, [node])  # a derivative no longer shows the pattern
        return graph.total([graph.mul(partial, rates[j]) for j, partial in graph.gradient(node).items()])

    def compile(self, expressions: Sequence[Expression]) -> Function:
        """Formulas as a function of this system's variables."""
        return Function(self._scope.graph, [self._scope.insert(e) for e in expressions], self.variables)

    def with_rate(self, expression: Expression, differentiable: bool) -> Function:
        """A formula and its rate of change along the flow; or 0 in place of that."""
        node, graph = self._scope.insert(expression), self._scope.graph
        return Function(graph, [node, self.rate_of(node) if differentiable else graph.zero], self.variables)

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """The mode's transitions, and then the horizon."""
        return gates_of(self)

    @cached_property
    def _limits(self) -> list[Expression]:
        """The invariant, as far as it is kept: to ignore some of it loses no state."""
        plain = self.problem.direction > 0 and not self.discrete
        kept = plain and not any(mode.algebraic for mode in self.problem.modes.values())
        limits = [limit.expression for limit in self.problem.modes[self.mode].invariant] if kept else []
        return [limit for limit in limits if self.clock or "t" not in limit.names]

    @cached_property
    def invariant(self) -> Function:
        """Must all be at most 0."""
        return self.compile(self._limits)

    @cached_property
    def boundaries(self) -> tuple[Function, ...]:
        """Each inequality of the invariant with its rate, as in `with_rate`."""
        return tuple(self.with_rate(e, e.names.isdisjoint(self.problem.inputs)) for e in self._limits)

    @cached_property
    def lowered(self) -> Lowered:
        """The function, ready for Taylor recurrences."""
        return Lowered(self.function)

    @cached_property
    def roots(self) -> Roots:
        """The function, ready for steps off the edges of its roots."""
        return Roots(self.function)

    def fastest_rate(self, point: Vector) -> float:
        """The spectral radius of ∂f/∂x at a point, with the inputs at their centers; 0 where undefined."""
        everything = np.concatenate([point, self.input_center, self.guess])
        jacobian = self.function.jacobian(everything)[: self.size, : self.size]
        return float(np.abs(np.linalg.eigvals(jacobian)).max()) if np.isfinite(jacobian).all() else 0.0
