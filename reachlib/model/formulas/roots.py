"""The square roots and fractional powers of a function, set apart so that their edges can be reached."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from reachlib.kernels.edge_flow import Rooted
from reachlib.kernels.elementary import function_bounds
from reachlib.kernels.operations import ADD, CONSTANT, DIV, EXP, LOG, MUL, NEG, POWER, SQRT, SUB, VARIABLE
from reachlib.model.formulas.effort import paced
from reachlib.model.formulas.function import DomainError, Function
from reachlib.model.formulas.graph import Graph
from reachlib.model.numbers import round_down, round_up

Exact = tuple[Fraction, Fraction]
MOST_POWER = 64  # exact powers beyond would be long, and no radicand needs them


class Roots:
    """The roots of a system's function whose radicands read only its coordinates, and no other root.

    Attributes:
        radicands: The node of each.
    """

    def __init__(self, function: Function) -> None:
        self.graph = graph = function.graph
        size, count = len(function.outputs), len(function.variables)
        found: list[tuple[int, int]] = []
        replaced: dict[int, int] = {}
        self._nodes: list[int] = []
        for node in paced(graph.needed(function.outputs, {})):
            graph.derive_from(node)
            root = self._root(node)
            if root and 0 < graph.support(root[0]) < 1 << size and all(replaced.get(n, n) == n for n in root):
                replaced[node] = graph.variable(count + len(found))
                found.append(root)
                self._nodes.append(node)
            elif any(replaced[operand] != operand for operand in graph.operands(node)):
                replaced[node] = graph.with_operands(node, [replaced[n] for n in graph.operands(node)])
            else:
                replaced[node] = node
        self.radicands = [radicand for radicand, _ in found]
        self._found, self._variables = found, function.variables
        self._rates = [replaced[node] for node in function.outputs]

    @cached_property
    def program(self) -> Rooted:
        """The function with the roots as variables."""
        graph, found, rates, size = self.graph, self._found, self._rates, len(self._rates)
        rows = [node for root in found for node in (*root, self._rate(root[0], rates))]
        tape = Function(graph, rates + rows, (*self._variables, *[""] * len(found))).tape(0)
        places = tape.entries[:, 0]
        axes = np.array([self._axis(radicand) for radicand in self.radicands], np.int64)
        roots = np.column_stack([places[size:].reshape(-1, 3), axes])
        return Rooted(tape.code, tape.constants, places[:size].copy(), roots)

    @cached_property
    def reads(self) -> np.ndarray:
        """Whether each radicand reads each coordinate."""
        supports = map(self.graph.support, self.radicands)
        return np.array([[bits >> i & 1 for i in range(len(self._rates))] for bits in supports], bool)

    def error_of(self, index: int) -> DomainError:
        return DomainError(self.graph.describe(self._nodes[index]), overflow=False)

    def _root(self, node: int) -> tuple[int, int] | None:
        """The radicand and the exponent, if the node is sqrt(r), or r^p in the form exp(p·log(r))."""
        graph = self.graph
        op, first, _ = graph.nodes[node]
        if op == SQRT:
            return first, graph.constant(Fraction(1, 2))
        if op == EXP and graph.nodes[first][0] == MUL:
            a, b = graph.operands(first)
            for exponent, logarithm in ((a, b), (b, a)):
                is_log = graph.nodes[logarithm][0] == LOG and graph.support(logarithm)
                if is_log and graph.values.get(exponent, 1) > 0:
                    return graph.nodes[logarithm][1], exponent
        return None

    def _rate(self, node: int, rates: list[int]) -> int:
        graph = self.graph
        return graph.total([graph.mul(partial, rates[j]) for j, partial in graph.gradient(node).items()])

    def _axis(self, node: int) -> int:
        op, first, second = self.graph.nodes[node]
        if op == MUL and self.graph.values.get(first, 0) > 0:
            op, first, _ = self.graph.nodes[second]
        return first if op == VARIABLE else -1

    def defined_on(self, box: Sequence[Exact]) -> bool:
        """Whether exact arithmetic proves that no radicand is negative on a box."""
        bounds = self._radicands_on(box)
        return bounds is not None and all(lo >= 0 for lo, _ in bounds)

    def undefined_at_a_side(self, box: Sequence[Exact]) -> int | None:
        """A root whose radicand reads one coordinate, and is negative at an end of that one's range."""
        for side in (0, 1):
            for index, (_, hi) in enumerate(self._radicands_on([(ends[side],) * 2 for ends in box]) or ()):
                if hi < 0 and self.reads[index].sum() == 1:
                    return index
        return None

    def _radicands_on(self, box: Sequence[Exact]) -> list[Exact] | None:
        bounds: dict[int, Exact] = {}
        try:
            for node in self.graph.needed(self.radicands, {}):
                bounds[node] = _exact_bounds(self.graph, node, box, bounds)
        except (ArithmeticError, ValueError):  # undefined, or not finite
            return None
        return [bounds[radicand] for radicand in self.radicands]


def _exact_bounds(graph: Graph, node: int, box: Sequence[Exact], bounds: dict[int, Exact]) -> Exact:
    op, first, second = graph.nodes[node]
    if op in (CONSTANT, VARIABLE):
        return box[first] if op == VARIABLE else (graph.values[node], graph.values[node])
    (a, b), (c, d) = bounds[first], bounds[graph.operands(node)[-1]]
    if op in (ADD, SUB, NEG):
        return {ADD: (a + c, b + d), SUB: (a - d, b - c), NEG: (-b, -a)}[op]
    if op == MUL:
        ends = [a * c, a * d, b * c, b * d]
    elif op == DIV and c * d > 0:
        ends = [a / c, a / d, b / c, b / d]
    elif op == POWER and second <= MOST_POWER:
        ends = [a**second, b**second, min(max(a, Fraction(0)), b) ** second]
    else:  # which refuses the other quotients and powers
        ends = [Fraction(end) for end in function_bounds(op, round_down(a), round_up(b))]
    return min(ends), max(ends)
