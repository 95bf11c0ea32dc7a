"""Rewrites formulas that overflow, or divide 0 by 0, where the function that they stand for is harmless.

Every rule is an identity in real arithmetic, wherever the formula is defined. The user's nodes stay in the
graph, and the writers read those.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from reachlib.kernels.operations import ADD, DIV, EXP, LOG, MUL, NEG, POWER, SIN, SUB
from reachlib.model.formulas.effort import paced
from reachlib.model.formulas.graph import Graph
from reachlib.model.formulas.identities import ratio

# These bound the time for each node. Formulas that people write stay far below them.
MOST_FACTORS = 32
MOST_DEPTH = 6  # of the sums and products that are searched for exponentials

Terms = dict[int, int]  # a sum of coefficient·exp(exponent), by exponent; a plain term has the exponent 0


def stable_forms(graph: Graph, roots: Sequence[int]) -> list[int]:
    """Nodes of the same values as `roots`, which are also defined at their removable singularities."""
    nodes = graph.needed(roots, graph.stable)
    rewriter = _Rewriter(graph)
    for node in paced(nodes):
        graph.derive_from(node)
        graph.stable[node] = rewriter.rewritten(node)
    return [graph.stable[root] for root in roots]


@dataclass(slots=True)
class _Product:
    """scale · Π above / Π below."""

    scale: Fraction = Fraction(1)
    above: list[int] = field(default_factory=list)
    below: list[int] = field(default_factory=list)


class _Binomial(NamedTuple):
    """b·exp(p) + c·exp(q), with p = 0 if either exponent is."""

    b: Fraction
    p: int
    c: Fraction
    q: int


class _Rewriter:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @cached_property
    def _promising(self) -> bool:
        present = {op for op, _, _ in self.graph.nodes}
        return DIV in present and not present.isdisjoint((EXP, SIN))

    def rewritten(self, node: int) -> int:
        """The stable form of a node, given those of the nodes under it."""
        graph, op = self.graph, self.graph.nodes[node][0]
        found = None
        if op in (MUL, DIV) and self._promising:
            found = self._quotient(node)
        elif op == LOG:
            found = self._softplus(graph.nodes[node][1])
        if found is not None:
            return found
        operands = [graph.stable[operand] for operand in graph.operands(node)]
        return node if tuple(operands) == graph.operands(node) else graph.with_operands(node, operands)

    def _stable(self, node: int) -> int:
        """A node that a rule has built is stable already."""
        return self.graph.stable.get(node, node)

    def _quotient(self, node: int) -> int | None:
        product = self._factors(node)
        if not product.below or not self.graph.support(node):
            return None
        cancelled, gated = self._remove_zeros(product), self._gate(product)
        if not (cancelled or gated):
            return None
        graph = self.graph
        above, below = self._multiplied(product.above), self._multiplied(product.below)
        return graph.mul(graph.constant(product.scale), graph.div(above, below))

    def _multiplied(self, factors: list[int]) -> int:
        total = self.graph.one
        for factor, count in Counter(map(self._stable, factors)).items():
            total = self.graph.mul(total, self.graph.power(factor, count))
        return total

    def _factors(self, root: int) -> _Product:
        """A node as a product. A quotient in a denominator stays whole, so that it keeps its poles."""
        graph, product, pending, opened = self.graph, _Product(), [(root, True)], 0
        while pending:
            node, above = pending.pop()
            op, first, second = graph.nodes[node]
            room = opened < MOST_FACTORS
            if graph.values.get(node):
                product.scale *= graph.values[node] if above else 1 / graph.values[node]
            elif room and op == NEG:
                product.scale *= -1
                pending.append((first, above))
            elif room and (op == MUL or (op == DIV and above)):
                pending += [(second, above and op == MUL), (first, above)]
                opened += 1
            elif op == POWER and opened + second <= MOST_FACTORS:
                pending += [(first, above)] * second
                opened += second
            else:
                (product.above if above else product.below).append(node)
        return product

    def _terms(self, node: int, depth: int = MOST_DEPTH) -> Terms:
        graph = self.graph
        op, first, second = graph.nodes[node]
        plain = {graph.zero: self._stable(node)}
        if op == EXP and graph.support(node) and not self._is_power(first):
            return {self._stable(first): graph.one}
        if op not in (ADD, SUB, NEG, MUL) or not depth:
            return plain
        left, right = (
            ({}, self._terms(first, depth - 1))
            if op == NEG
            else (self._terms(first, depth - 1), self._terms(second, depth - 1))
        )
        if {*left, *right} == {graph.zero} or (op == MUL and len(left) * len(right) > 2):
            return plain
        if op == MUL:
            found = [(graph.add(p, q), graph.mul(b, c)) for p, b in left.items() for q, c in right.items()]
        else:
            found = [*left.items(), *((q, c if op == ADD else graph.neg(c)) for q, c in right.items())]
        terms: Terms = {}
        for exponent, coefficient in found:
            terms[exponent] = graph.add(terms.get(exponent, graph.zero), coefficient)
        return terms

    def _is_power(self, exponent: int) -> bool:
        """x^r is held as exp(r·log(x)), and must keep that form to be defined at x = 0."""
        graph = self.graph
        return graph.nodes[exponent][0] == MUL and any(
            graph.nodes[factor][0] == LOG and graph.support(factor) for factor in graph.operands(exponent)
        )

    def _binomial(self, node: int) -> _Binomial | None:
        graph = self.graph
        terms = sorted(self._terms(node).items())
        if len(terms) != 2 or not all(graph.values.get(coefficient) for _, coefficient in terms):
            return None
        (p, b), (q, c) = terms
        return _Binomial(graph.values[b], p, graph.values[c], q)

    def _log(self, value: Fraction) -> int:
        return self.graph.zero if value == 1 else self.graph.call("log", self.graph.constant(value))

    def _odds(self, binomial: _Binomial) -> int:
        """The w for which the second term is exp(w) times the first."""
        b, p, c, q = binomial
        return self.graph.add(self.graph.sub(q, p), self._log(c / b))

    def _softplus(self, argument: int) -> int | None:
        """log(b + c·exp(q)) = log(b) + softplus(w)."""
        graph, binomial = self.graph, self._binomial(argument)
        if binomial is None or binomial.p != graph.zero or min(binomial.b, binomial.c) < 0:
            return None
        return graph.add(self._log(binomial.b), graph.call("softplus", self._odds(binomial)))

    def _gate(self, product: _Product) -> bool:
        """Divide by each sum of two exponentials of like sign, with a numerator that grows as they do."""
        gates = []
        for factor in list(product.below):
            binomial = self._binomial(factor)
            if binomial is None or binomial.b * binomial.c < 0:
                continue
            for numerator in [*product.above, self.graph.one]:
                terms = self._terms(numerator)
                grows = numerator == self.graph.one or set(terms) != {self.graph.zero}
                if grows and (gate := self._shares(terms, binomial)) is not None:
                    product.below.remove(factor)
                    if numerator != self.graph.one:
                        product.above.remove(numerator)
                    gates.append(gate)
                    break
        product.above += gates
        return bool(gates)

    def _shares(self, terms: Terms, binomial: _Binomial) -> int | None:
        """terms/binomial, if they have its exponents. Its own two terms give logistic(-w) and logistic(w)."""
        graph, (b, p, c, q) = self.graph, binomial
        shares = []
        for exponent, coefficient in terms.items():
            first = self._equal(exponent, p)
            if not first and not self._equal(exponent, q):
                return None
            odds = self._odds(binomial)
            share = graph.call("logistic", graph.neg(odds) if first else odds)
            shares.append(graph.mul(graph.div(coefficient, graph.constant(b if first else c)), share))
        return graph.total(shares)

    def _equal(self, a: int, b: int) -> bool:
        return a == b or (self.graph.zero not in (a, b) and ratio(self.graph, a, b) == 1)

    def _opened(self, node: int) -> tuple[_Product, list[int]] | None:
        """sin(w) or exp(p + w) - exp(p) as the product w, and further factors that are not 0 with it."""
        graph = self.graph
        op, first, _ = graph.nodes[node]
        if op == SIN and graph.support(node):
            return self._factors(first), [graph.call("sinc0", self._stable(first))]
        binomial = self._binomial(node)
        if binomial is None or binomial.b != -binomial.c:
            return None
        b, p, c, q = binomial
        if p != graph.zero and ((ratio(graph, q, p) or 1) - 1) * self._factors(p).scale > 0:
            binomial = _Binomial(c, q, b, p)  # the larger where the variables are positive, as times are
        w = graph.sub(binomial.q, binomial.p)
        product = self._factors(w)
        product.scale *= binomial.c
        rest = [] if binomial.p == graph.zero else [graph.call("exp", binomial.p)]
        return product, [graph.call("exprel0", w), *rest]

    def _remove_zeros(self, product: _Product) -> bool:
        """Open each factor that vanishes together with one on the other side, and cancel what they share."""
        opened = {factor: self._opened(factor) for factor in (*product.above, *product.below)}
        zeros = {factor: form[0].above if form else [factor] for factor, form in opened.items()}
        chosen = {
            factor
            for top in product.above
            for bottom in product.below
            if (opened[top] or opened[bottom])
            and any(self._multiple(a, b) for a in zeros[top] for b in zeros[bottom])
            for factor in (top, bottom)
        }
        if not chosen:
            return False
        for side, other, sign in ((product.above, product.below, 1), (product.below, product.above, -1)):
            for factor in list(side):
                if factor in chosen and (form := opened[factor]):
                    side.remove(factor)
                    side += form[0].above + form[1]
                    other += form[0].below
                    product.scale *= form[0].scale ** sign
        for top in list(product.above):
            for bottom in product.below:
                if multiple := self._multiple(top, bottom):
                    product.above.remove(top)
                    product.below.remove(bottom)
                    product.scale *= multiple
                    break
        return True

    def _multiple(self, a: int, b: int) -> Fraction | None:
        """a/b, if both vary and that is a constant."""
        support = self.graph.support
        return ratio(self.graph, self._stable(a), self._stable(b)) if support(a) & support(b) else None
