"""Proves that formulas are multiples of one another, by multiplying them out.

Whatever is not a sum or a product, such as sin(x + y), stands as one more variable. So a proof is never
wrong, whatever the sizes of the numbers, but sin(x)² + cos(x)² is not recognized as 1.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from reachlib.kernels.operations import ADD, CONSTANT, DIV, MUL, NEG, OPCODES, POWER, SUB, VARIABLE
from reachlib.model.formulas.graph import Graph

Monomial = frozenset[tuple[int, int]]  # pairs of an atom and its power
Polynomial = dict[Monomial, Fraction]  # no coefficient is 0
MOST_TERMS = 2000  # in one product; a larger one stands as an atom, which bounds the time
MOST_POWER = 16  # likewise
SQUASHING = OPCODES["tanh"], OPCODES["atan"]  # each is its argument times a share, from 0 to 1


def ratio(graph: Graph, first: int, second: int) -> Fraction | None:
    """The number c for which first = c·second everywhere; None if there is none, or that is not proved."""
    expansion = Expansion(graph)
    above, below = expansion.of(first), expansion.of(second)
    if not above:
        return Fraction(0)
    if above.keys() != below.keys():
        return None
    ratios = {above[monomial] / below[monomial] for monomial in above}
    return ratios.pop() if len(ratios) == 1 else None


def divided(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder of long division. Any such pair is true, so a long one is cut short."""
    quotient, remainder, rest = Polynomial(), Polynomial(), dict(dividend)
    lead = max(divisor, key=_rank, default=None)
    while rest and lead is not None and len(quotient) * len(divisor) < MOST_TERMS:
        top = max(rest, key=_rank)
        powers = Counter(dict(top))
        powers.subtract(dict(lead))
        if min(powers.values(), default=0) < 0:
            remainder[top] = rest.pop(top)
            continue
        factor = frozenset((+powers).items())
        scale = quotient[factor] = rest[top] / divisor[lead]
        rest = _total([*rest.items(), *((_times(factor, m), -scale * c) for m, c in divisor.items())])
    return quotient, remainder | rest


def constant_in(terms: Polynomial) -> Fraction | None:
    """Its value, if it reads nothing."""
    return terms.get(frozenset(), Fraction(0)) if terms.keys() <= {frozenset()} else None


def _rank(monomial: Monomial) -> tuple[int, list[tuple[int, int]]]:
    """The graded lexicographic order, which products keep."""
    return sum(power for _, power in monomial), sorted(monomial, reverse=True)


class Expansion:
    """The nodes of a graph as polynomials. Some variables may be `fixed` at exact values."""

    def __init__(self, graph: Graph, fixed: Mapping[int, Fraction] | None = None) -> None:
        self.graph = graph
        self.known: dict[int, Polynomial] = {}
        self.atoms: dict[object, int] = {}
        self._nodes: dict[int, int | None] = {}  # what each of our atoms stands for; None for a share
        self._values = {index: _total([(frozenset(), value)]) for index, value in (fixed or {}).items()}

    def then(self, graph: Graph, values: Sequence[int]) -> Expansion:
        """In the same atoms, for another graph whose first variables are these nodes of ours."""
        later = Expansion(graph)
        later.atoms, later._values = self.atoms, self._values | dict(enumerate(map(self.of, values)))
        return later

    def direction(self, node: int) -> frozenset[tuple[Monomial, Fraction]]:
        """The same for two nodes if one is proved to be a positive multiple of the other."""
        terms = self.of(node)
        largest = max(map(abs, terms.values()), default=1)
        return frozenset((monomial, c / largest) for monomial, c in terms.items())

    def root(self, node: int, variable: int) -> Fraction | None:
        """The value of a variable at which the node is 0, if it is affine in that and reads no other."""
        terms, (linear,) = self.of(node), self.of(variable)
        if linear not in terms or not terms.keys() <= {linear, frozenset()}:
            return None
        return -terms.get(frozenset(), Fraction(0)) / terms[linear]

    def is_nonnegative(self, terms: Polynomial, bounds: Callable[[int], tuple[float, float]]) -> bool:
        """Whether that is proved term by term, from bounds on the nodes that its atoms stand for."""
        least = Fraction(0)
        for monomial, coefficient in terms.items():
            ends = [coefficient]
            for atom, power in monomial:
                if atom not in self._nodes:
                    return False
                lo, hi = (0.0, 1.0) if (node := self._nodes[atom]) is None else bounds(node)
                if not math.isfinite(lo - hi):
                    return False
                powers = [Fraction(lo) ** power, Fraction(hi) ** power, *[Fraction(0)] * (lo < 0 < hi)]
                products = [end * value for end in ends for value in powers]
                ends = [min(products), max(products)]
            least += ends[0]
        return least >= 0

    def of(self, root: int) -> Polynomial:
        for node in self.graph.needed([root], self.known):
            self.known[node] = self._expanded(node)
        return self.known[root]

    def _expanded(self, node: int) -> Polynomial:
        op, index, exponent = self.graph.nodes[node]
        operands = [self.known[operand] for operand in self.graph.operands(node)]
        if op == CONSTANT:
            return _total([(frozenset(), self.graph.values[node])])
        if op == VARIABLE:
            return self._values[index] if index in self._values else self._atom((VARIABLE, index), node)
        if op in (ADD, SUB, NEG):
            signs = {ADD: (1, 1), SUB: (1, -1), NEG: (-1,)}[op]
            signed = zip(signs, operands, strict=True)
            return _total([(monomial, sign * c) for sign, terms in signed for monomial, c in terms.items()])
        if op == MUL:
            return self._product(node, operands)
        if op == DIV:
            inverse = self.graph.with_operands(node, [self.graph.one, self.graph.operands(node)[1]])
            return self._product(
                node, [operands[0], self._atom((DIV, frozenset(operands[1].items())), inverse)]
            )
        if op == POWER and exponent <= MOST_POWER:
            return self._product(node, operands * exponent)
        key = op, exponent, frozenset(operands[0].items())
        if op in SQUASHING:
            return self._product(node, [operands[0], self._atom(key, None)])
        return self._atom(key, node)

    def _product(self, node: int, factors: list[Polynomial]) -> Polynomial:
        product = factors[0]
        for factor in factors[1:]:
            if len(product) * len(factor) > MOST_TERMS:
                return self._atom((self, node), node)
            product = _total([(_times(m, n), c * d) for m, c in product.items() for n, d in factor.items()])
        return product

    def _atom(self, key: object, node: int | None) -> Polynomial:
        atom = self.atoms.setdefault(key, len(self.atoms))
        self._nodes.setdefault(atom, node)
        return {frozenset({(atom, 1)}): Fraction(1)}


def _times(first: Monomial, second: Monomial) -> Monomial:
    return frozenset((Counter(dict(first)) + Counter(dict(second))).items())


def _total(terms: list[tuple[Monomial, Fraction]]) -> Polynomial:
    sums: Polynomial = {}
    for monomial, coefficient in terms:
        sums[monomial] = sums.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in sums.items() if coefficient}
