"""Proves that two formulas are multiples of one another, by multiplying both out.

Whatever is not a sum or a product, such as sin(x + y), stands as one more variable. So a proof is never
wrong, whatever the sizes of the numbers, but sin(x)² + cos(x)² is not recognized as 1.
"""

from collections import Counter
from fractions import Fraction

from reachlib.kernels.operations import ADD, CONSTANT, DIV, MUL, NEG, POWER, SUB, VARIABLE
from reachlib.model.formulas.graph import Graph

Monomial = frozenset[tuple[int, int]]  # pairs of an atom and its power
Polynomial = dict[Monomial, Fraction]  # no coefficient is 0
MOST_TERMS = 2000  # in one product; a larger one stands as an atom, which bounds the time
MOST_POWER = 16  # likewise


def ratio(graph: Graph, first: int, second: int) -> Fraction | None:
    """The number c for which first = c·second everywhere; None if there is none, or that is not proved."""
    expansion = _Expansion(graph)
    above, below = expansion.of(first), expansion.of(second)
    if not above:
        return Fraction(0)
    if above.keys() != below.keys():
        return None
    ratios = {above[monomial] / below[monomial] for monomial in above}
    return ratios.pop() if len(ratios) == 1 else None


class _Expansion:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.known: dict[int, Polynomial] = {}
        self.atoms: dict[object, int] = {}

    def of(self, root: int) -> Polynomial:
        for node in self.graph.needed([root], self.known):
            self.known[node] = self._expanded(node)
        return self.known[root]

    def _expanded(self, node: int) -> Polynomial:
        op, _, exponent = self.graph.nodes[node]
        operands = [self.known[operand] for operand in self.graph.operands(node)]
        if op == CONSTANT:
            return _total([(frozenset(), self.graph.values[node])])
        if op == VARIABLE:
            return self._atom(node)
        if op in (ADD, SUB, NEG):
            signs = {ADD: (1, 1), SUB: (1, -1), NEG: (-1,)}[op]
            signed = zip(signs, operands, strict=True)
            return _total([(monomial, sign * c) for sign, terms in signed for monomial, c in terms.items()])
        if op == MUL:
            return self._product(node, operands)
        if op == DIV:
            return self._product(node, [operands[0], self._atom((DIV, frozenset(operands[1].items())))])
        if op == POWER and exponent <= MOST_POWER:
            return self._product(node, operands * exponent)
        return self._atom((op, exponent, frozenset(operands[0].items())))

    def _product(self, node: int, factors: list[Polynomial]) -> Polynomial:
        product = factors[0]
        for factor in factors[1:]:
            if len(product) * len(factor) > MOST_TERMS:
                return self._atom(node)
            product = _total([(_times(m, n), c * d) for m, c in product.items() for n, d in factor.items()])
        return product

    def _atom(self, key: object) -> Polynomial:
        return {frozenset({(self.atoms.setdefault(key, len(self.atoms)), 1)}): Fraction(1)}


def _times(first: Monomial, second: Monomial) -> Monomial:
    return frozenset((Counter(dict(first)) + Counter(dict(second))).items())


def _total(terms: list[tuple[Monomial, Fraction]]) -> Polynomial:
    sums: Polynomial = {}
    for monomial, coefficient in terms:
        sums[monomial] = sums.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in sums.items() if coefficient}
