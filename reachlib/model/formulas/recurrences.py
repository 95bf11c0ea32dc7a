"""A function rewritten so that its Taylor coefficients in time follow from products alone."""

import functools

import numpy as np

from reachlib.kernels import tapes
from reachlib.kernels.interval_series import Recurrences
from reachlib.kernels.operations import (
    ADD,
    CONSTANT,
    DIV,
    FIRST_FUNCTION,
    MUL,
    NEG,
    OPERATIONS,
    POWER,
    RECIPROCAL,
    SCALE,
    SUB,
    VARIABLE,
)
from reachlib.model.formulas.effort import paced
from reachlib.model.formulas.expressions import table_formula
from reachlib.model.formulas.function import DomainError, Function
from reachlib.model.formulas.graph import Graph
from reachlib.model.numbers import round_down, round_up


@functools.cache
def _slope_of(op: int) -> tuple[Graph, int]:
    """The derivative of a function y = f(x), as a node over the variables x, y and s."""
    graph = Graph()
    names = {"x": graph.variable(0), "y": graph.variable(1), "s": graph.variable(2)}
    return graph, graph.insert(table_formula(OPERATIONS[op].slope), names)


class Lowered:
    """Powers become products, quotients reciprocals, and each function's derivative its second operand.

    Attributes:
        function: What was rewritten.
        program: The result, for the kernels.
        products: How many products of two series the outputs take.
    """

    def __init__(self, function: Function) -> None:
        self.function, self._place = function, 0
        self._rows: list[list[int]] = []
        self._origins: list[int] = []  # each row's place on the function's tape
        self._known: dict[tuple[float, ...], int] = {}
        self._constants: list[tuple[float, float, float]] = []
        for index in range(len(function.variables)):
            self._row(VARIABLE, index)
        tape = function.tape(1)
        fixed = self._fixed_values(tape)
        rows: list[int] = []
        plain = 0
        for self._place, (op, first, second) in enumerate(paced(tape.code.tolist())):
            if self._place in fixed:
                rows.append(self._constant(*fixed[self._place]))
            elif op == VARIABLE:
                rows.append(first)
            else:
                rows.append(
                    self._lower(op, rows[first], rows[second] if OPERATIONS[op].arity == 2 else second)
                )
            if self._place < tape.levels[0, 2]:
                plain = len(self._rows)
        entries = tape.entries[:, :3].copy()
        entries[:, 0] = np.array(rows)[entries[:, 0]]
        count = len(function.outputs)
        code, constants = np.array(self._rows), np.array(self._constants).reshape(-1, 3)
        self.program = Recurrences(code, constants, entries[:count, 0].copy(), entries[count:], plain)
        self.products = sum(op == MUL or op >= FIRST_FUNCTION for op, _, _ in self._rows[:plain])

    def error_at(self, row: int) -> DomainError:
        """The error for a row that could not be bounded."""
        return self.function.error_at(self._origins[row])

    def _fixed_values(self, tape: tapes.Tape) -> dict[int, tuple[float, float]]:
        """Bounds on the values that depend on no variable."""
        fixed: set[int] = set()
        code = np.tile(np.array([VARIABLE, 0, 0], np.int64), (len(tape.code), 1))
        for place, (op, first, second) in enumerate(paced(tape.code.tolist())):
            if op != VARIABLE and fixed.issuperset((first, second)[: OPERATIONS[op].arity]):
                fixed.add(place)
                code[place] = op, first, second
        bounds = np.empty((len(code), 2))
        failed = tapes.enclose(code, tape.constants, np.zeros(1), np.zeros(1), bounds)
        if failed >= 0:
            raise self.function.error_at(failed)
        return {place: (bounds[place, 0], bounds[place, 1]) for place in fixed}

    def _row(self, op: int, first: int, second: int = 0) -> int:
        row = self._known.setdefault((op, first, second), len(self._rows))
        if row == len(self._rows):
            self._rows.append([op, first, second])
            self._origins.append(self._place)
        return row

    def _constant(self, lo: float, hi: float) -> int:
        index = self._known.setdefault((lo, hi), len(self._constants))
        if index == len(self._constants):
            self._constants.append((lo / 2 + hi / 2, lo, hi))
        return self._row(CONSTANT, index)

    def _times(self, a: int, b: int) -> int:
        if self._rows[b][0] == CONSTANT:
            a, b = b, a
        return (
            self._row(SCALE, a, b) if self._rows[a][0] == CONSTANT else self._row(MUL, min(a, b), max(a, b))
        )

    def _lower(self, op: int, a: int, b: int) -> int:
        if op == NEG and self._rows[a][0] == NEG:  # or the slopes of f(x) and f(-x) would never close
            return self._rows[a][1]
        if op in (ADD, SUB, NEG):
            return self._row(op, a, b)
        if op == MUL:
            return self._times(a, b)
        if op == DIV:
            return self._times(a, self._reciprocal(b))
        if op == POWER:
            if b == 1:
                return a
            half = self._lower(POWER, a, b // 2)
            return self._times(self._times(half, half), a) if b % 2 else self._times(half, half)
        if op >= FIRST_FUNCTION:
            return self._call(op, a)
        raise ValueError(f"unknown opcode {op}")

    def _reciprocal(self, a: int) -> int:
        """That of a square, as in the quotient rule, is a square too: of a row that is there already."""
        op, first, second = self._rows[a]
        if op == MUL and first == second:
            root = self._reciprocal(first)
            return self._times(root, root)
        return self._call(RECIPROCAL, a)

    def _call(self, op: int, a: int) -> int:
        """A function's row. Its derivative may come later, since only lower coefficients of that are read."""
        fresh = (op, a, 0) not in self._known
        row = self._row(op, a)
        if fresh:
            self._rows[row][2] = self._slope(*_slope_of(op), (a, row))
        return row

    def _slope(self, graph: Graph, node: int, variables: tuple[int, int]) -> int:
        """The row of a node of a slope's graph, whose x and y are the given rows."""
        op, first, second = graph.nodes[node]
        if op == CONSTANT:
            return self._constant(round_down(graph.values[node]), round_up(graph.values[node]))
        if op == VARIABLE:
            return variables[first] if first < len(variables) else self._constant(0.0, 1.0)
        if op == DIV and first == graph.one:  # a product with 1 would cost a row and a rounding
            return self._call(RECIPROCAL, self._slope(graph, second, variables))
        a, *b = (self._slope(graph, operand, variables) for operand in graph.operands(node))
        return self._lower(op, a, b[0] if b else second)
