"""The right-hand side as N·r, with r at points, on polynomials, on Chebyshev models and over boxes."""

import functools

import numpy as np

from reachlib.arrays import Vector
from reachlib.kernels.chebyshev_models import CAUSES, ORDERS, Pairs, row_models
from reachlib.kernels.dense_polynomials import Basis
from reachlib.kernels.polynomial_values import polynomial_values
from reachlib.model import Function
from reachlib.model.formulas.recurrences import Lowered
from reachlib.model.formulas.terms import distinct_terms
from reachlib.simulation.validated.implicit.models import Models, upper

NARROW = 2.0**-10  # of the factors' ranges: on a wide set, plain bounds would replace a function's terms


class Rates:
    """The terms r of an ODE, as a function of its coordinates and then its inputs.

    If `paced`, one more variable multiplies them all.

    Attributes:
        weights: N, to the nearest float.
    """

    def __init__(self, function: Function, paced: bool = False) -> None:
        graph, variables = function.graph, function.variables
        self.ode, self.size, self.paced = function, len(function.outputs), paced
        self.weights, nodes = distinct_terms(function)
        if paced:
            nodes = [graph.mul(graph.variable(len(variables)), node) for node in nodes]
        self.function = Function(graph, nodes, (*variables, *["(pace)"] * paced), as_written=True)
        self.lowered = Lowered(self.function)

    def on_polynomials(self, variables: np.ndarray, monomials: Basis) -> np.ndarray:
        """Roughly r, for polynomials in the factors. The first axis counts cases; NaN where undefined."""
        shrunk = NARROW ** monomials.exponents.sum(axis=0)
        narrow = np.ascontiguousarray(variables * shrunk)
        return np.asarray(polynomial_values(self.lowered.program, monomials, narrow) / shrunk)

    def values(self, variables: Models, pairs: Pairs) -> Models:
        program = self.lowered.program
        terms, errors = self._rows(program.plain, variables, pairs)
        return Models(terms[program.outputs], errors[program.outputs])

    def slopes(self, variables: Models, pairs: Pairs) -> Models:
        """The Jacobian of r."""
        program = self.lowered.program
        rows, (place, term, variable) = self._rows(len(program.code), variables, pairs), program.jacobian.T
        slopes = Models.of(np.zeros((len(program.outputs), *variables.terms.shape)))
        slopes.terms[term, variable], slopes.errors[term, variable] = rows.terms[place], rows.errors[place]
        return slopes

    def curvature(self, lower: Vector, upper_: Vector, moves: Vector) -> Vector:
        """Bounds what r differs by from its linearization, for moves of this size within a box."""
        tape = self.function.tape(2)
        _, term, first, second, _ = tape.entries[tape.levels[2, 0] :].T
        sizes = np.abs(self.function.entry_bounds(2, lower, upper_)).max(axis=0)
        each = sizes * moves[first] * moves[second] * np.where(first == second, 0.5, 1.0)
        return upper(np.bincount(term, each, self.weights.shape[1]))

    def _rows(self, count: int, variables: Models, pairs: Pairs) -> Models:
        program, given = self.lowered.program, len(variables.terms)
        terms, errors = np.zeros((count + 3, pairs.starts[-1], ORDERS)), np.zeros((count + 3, CAUSES))
        terms[:given], errors[:given] = variables
        failed = row_models(program.code[:count], program.constants, pairs, terms, errors, given)
        if failed >= 0:
            raise self.lowered.error_at(failed)
        return Models(terms, errors)


@functools.lru_cache(maxsize=4)
def rates_of(function: Function, paced: bool = False) -> Rates:
    """Shared by the pieces of a set, and by a run's attempts."""
    return Rates(function, paced)
