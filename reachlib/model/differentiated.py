"""A mode with algebraic equations, as an ordinary differential equation. See docs/methods/algebraic.md."""

import numpy as np

from reachlib.arrays import Matrix
from reachlib.model.document.fields import Scope
from reachlib.model.formulas.elimination import Pivots, Row, choose_pivots, solve
from reachlib.model.formulas.function import Function
from reachlib.model.formulas.stable_forms import stable_forms
from reachlib.model.system import System

DETERMINANT = "the inverse of the algebraic equations' Jacobian"  # what an error calls a division by a pivot


class Differentiated(System):
    """x' = f(x, u, y) and g_y y' = -g_x x', over the coordinates (x, y), for constant inputs.

    g is constant along its solutions, so those that start with g = 0 solve the algebraic equations for good.
    Wherever its formulas are defined, g_y is regular.
    """

    def __init__(self, system: System, pivots: Pivots) -> None:
        problem, algebraic = system.problem, system.problem.modes[system.mode].algebraic
        self.problem, self.mode, self.clock = problem, system.mode, system.clock
        self.input_center, self.input_radius = system.input_center, system.input_radius
        self.paced = self.discrete = False
        n, self.size, self.guess = system.size, system.size + len(algebraic), np.zeros(0)
        self.variables = (*system.variables[:n], *algebraic, *problem.inputs)
        self._scope = problem.scope(self.variables)
        graph, whole = self._scope.graph, rates_and_equations(system, self._scope)
        rates, gradients = list(whole[:n]), [graph.gradient(g) for g in whole[n:]]
        drifts = [
            graph.neg(graph.total([graph.mul(slope, rates[j]) for j, slope in gradient.items() if j < n]))
            for gradient in gradients
        ]
        graph.name_origin(DETERMINANT)
        rates += solve(graph, _slopes(gradients, n), drifts, pivots)
        self._rates = [graph.neg(rate) for rate in rates] if problem.direction < 0 else rates
        # A stable form could remove a division by a pivot, and with it the proof that the pivot is not 0.
        self.function = Function(graph, rates, self.variables, as_written=True)


def rates_and_equations(system: System, scope: Scope) -> list[int]:
    """The nodes of a system's (f, g) in another scope, in their stable forms."""
    problem, graph, mode = system.problem, scope.graph, system.problem.modes[system.mode]
    rates = [scope.insert(formula) for formula in mode.dynamics]
    rates += [graph.zero] * len(problem.uncertain) + [graph.one] * system.clock
    rates = [graph.neg(rate) for rate in rates] if problem.direction < 0 else rates
    return list(stable_forms(graph, rates + [scope.insert(formula) for formula in mode.equations]))


def pivots_of(system: System, slopes: Matrix) -> Pivots:
    """An order of elimination for a system whose g_y is near `slopes`."""
    function, first = system.function, len(system.variables) - system.guess.size
    gradients = [function.graph.gradient(g) for g in function.outputs[system.size :]]
    return choose_pivots(function.graph, _slopes(gradients, first), slopes)


def _slopes(gradients: list[dict[int, int]], first: int) -> list[Row]:
    """The square matrix of the derivatives in the variables from `first` on."""
    count = len(gradients)
    return [{j - first: node for j, node in row.items() if 0 <= j - first < count} for row in gradients]
