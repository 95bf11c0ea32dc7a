"""A function as a constant matrix times its distinct terms: f = N·r.

A fast reaction enters several equations with one rate. In a combination of them it cancels, and so does the
error of its enclosure, but only if the rate is enclosed once and the combination is applied to N.
"""

from collections.abc import Hashable
from fractions import Fraction

import numpy as np

from reachlib.arrays import Matrix
from reachlib.kernels.operations import ADD, CONSTANT, DIV, MUL, NEG, POWER, SUB
from reachlib.model.formulas.effort import paced
from reachlib.model.formulas.function import Function
from reachlib.model.formulas.graph import Graph

Form = dict[int, Fraction]  # a sum of terms, by their numbers
Factors = tuple[int, ...]  # of a term, in order: the numbers of terms, or their complements for divisors

MOST_FACTORS = 16  # a longer product stays as it is written
MOST_BITS = 500  # and so does one with a longer constant, which may be no float


def distinct_terms(function: Function) -> tuple[Matrix, list[int]]:
    """N, each entry the float nearest to it, and the nodes of r.

    Products count as one term whatever their order and their constants.
    """
    forms = _Forms(function.graph)
    for node in paced(function.graph.needed(function.outputs, {})):
        forms.add(node)
    used = sorted({term for node in function.outputs for term in forms.of[node]})
    column = {term: place for place, term in enumerate(used)}
    weights = np.zeros((len(function.outputs), len(used)))
    for row, node in enumerate(function.outputs):
        for term, weight in forms.of[node].items():
            weights[row, column[term]] = weight / forms.examples[term][1]
    return weights, [forms.examples[term][0] for term in used]


class _Forms:
    """Nodes as sums of terms.

    Attributes:
        examples: For each term, the first node that is a multiple of it, and that multiple.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.of: dict[int, Form] = {}
        self.examples: list[tuple[int, Fraction]] = [(graph.one, Fraction(1))]
        self._numbers: dict[Hashable, int] = {(): 0}
        self._factors: dict[int, Factors] = {0: ()}

    def add(self, node: int) -> None:
        form = {term: weight for term, weight in self._form(node).items() if weight}
        sizes = (w.numerator.bit_length() + w.denominator.bit_length() for w in form.values())
        self.of[node] = form if max(sizes, default=0) <= MOST_BITS else self._as_written(node)

    def _form(self, node: int) -> Form:
        op, a, b = self.graph.nodes[node]
        if op == CONSTANT:
            return {0: self.graph.values[node]}
        if op == NEG:
            return _scaled(self.of[a], Fraction(-1))
        if op in (ADD, SUB):
            first, second = self.of[a], _scaled(self.of[b], Fraction(1 if op == ADD else -1))
            return first | {term: first.get(term, 0) + weight for term, weight in second.items()}
        if op == MUL and a in self.graph.values:
            return _scaled(self.of[b], self.graph.values[a])
        if op == POWER and b <= MOST_FACTORS:
            return self._product(node, [a] * b, [])
        if op in (MUL, DIV):
            return self._product(node, [a, b], []) if op == MUL else self._product(node, [a], [b])
        return self._as_written(node)

    def _product(self, node: int, above: list[int], below: list[int]) -> Form:
        if not all(self.of[operand] for operand in above + below):
            return self._as_written(node)
        weight, factors = Fraction(1), list[int]()
        for operand in above:
            term, multiple = self._single(operand)
            weight, factors = weight * multiple, [*factors, *self._factors.get(term, (term,))]
        for operand in below:
            term, multiple = self._single(operand)
            weight, factors = weight / multiple, [*factors, ~term]
        if (
            len(factors) > MOST_FACTORS
            or weight.numerator.bit_length() + weight.denominator.bit_length() > MOST_BITS
        ):
            return self._as_written(node)
        key = tuple(sorted(factors))
        term = self._number(key, node, weight)
        self._factors[term] = key
        return {term: weight}

    def _single(self, node: int) -> tuple[int, Fraction]:
        """A node as a multiple of one term. Sums that are multiples of each other are the same term."""
        form = self.of[node]
        first = min(form)
        if len(form) == 1:
            return first, form[first]
        key = frozenset(_scaled(form, 1 / form[first]).items())
        return self._number(key, node, form[first]), form[first]

    def _as_written(self, node: int) -> Form:
        return {self._number(node, node, Fraction(1)): Fraction(1)}

    def _number(self, key: Hashable, node: int, multiple: Fraction) -> int:
        term = self._numbers.setdefault(key, len(self.examples))
        if term == len(self.examples):
            self.examples.append((node, multiple))
        return term


def _scaled(form: Form, factor: Fraction) -> Form:
    return {term: weight * factor for term, weight in form.items()}
