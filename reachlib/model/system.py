"""One mode of a problem, in the form that the methods integrate."""

from functools import cached_property

import numpy as np

from reachlib.arrays import Vector
from reachlib.model.function import Function
from reachlib.model.problem import Problem
from reachlib.model.recurrences import Lowered


class System:
    """x' = f(x, u, y), 0 = g(x, u, y), or x⁺ = f(x, u): autonomous, and running forward.

    x holds the states, the uncertain parameters, and the time if `clock` is set. Backward time negates f.

    Attributes:
        size: The length of x.
        function: (f, g) as a function of (x, u, y).
        guess: Roughly y at the start.
    """

    def __init__(self, problem: Problem, mode: str) -> None:
        self.problem, self.mode = problem, mode
        self.clock = any("t" in e.names for m in problem.modes.values() for e in (*m.dynamics, *m.equations))
        self.discrete = problem.sample_time is not None
        self.size = len(problem.states) + len(problem.uncertain) + self.clock
        self.input_center = np.array(problem.input_box.center)
        self.input_radius = np.array(problem.input_box.radius)
        equations = problem.modes[mode]
        self.guess = np.array(equations.guess, dtype=float)
        variables = [name for name in problem.variables(mode) if name != "t" or self.clock]
        scope = problem.scope(variables)
        graph = scope.graph
        rates = [scope.insert(expression) for expression in equations.dynamics]
        if self.discrete:
            rates += [scope.nodes[name] for name in problem.uncertain]
            if self.clock:
                period = scope.insert(scope.expression(problem.document()["sample_time"]))
                rates.append(graph.add(scope.nodes["t"], period))
        else:
            rates += [graph.zero] * len(problem.uncertain) + [graph.one] * self.clock
            rates = [graph.neg(rate) for rate in rates] if problem.direction < 0 else rates
        self.function = Function(graph, rates + [scope.insert(e) for e in equations.equations], variables)

    @cached_property
    def lowered(self) -> Lowered:
        """The function, ready for Taylor recurrences."""
        return Lowered(self.function)

    def fastest_rate(self, point: Vector) -> float:
        """The spectral radius of ∂f/∂x at a point, with the inputs at their centers; 0 where undefined."""
        everything = np.concatenate([point, self.input_center, self.guess])
        jacobian = self.function.jacobian(everything)[: self.size, : self.size]
        return float(np.abs(np.linalg.eigvals(jacobian)).max()) if np.isfinite(jacobian).all() else 0.0
