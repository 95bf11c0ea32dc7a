"""Expressions as one graph with shared subexpressions, exact constants and sparse derivatives."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from reachlib.errors import InputError
from reachlib.kernels.operations import (
    ADD,
    COMPOSITES,
    CONSTANT,
    DIV,
    MUL,
    NEG,
    OPCODES,
    OPERATIONS,
    POWER,
    SUB,
    VARIABLE,
)
from reachlib.model.formulas.effort import STRIDE, TooLarge, checkpoint
from reachlib.model.formulas.expressions import Expression, Instruction, table_formula

MAX_EXPONENT = 1000
MAX_NODES = 2_000_000  # with their derivatives and their tape, about a gigabyte
_MAX_BITS = 4096  # longer exact constants are left for the tape to enclose


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


class Graph:
    """Nodes are numbered so that operands come first. Building the same node twice gives the same number."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, int, int]] = []
        self.values: dict[int, Fraction] = {}  # of the constant nodes
        self.origins: list[tuple[str, int, int]] = []  # the span of text that each node comes from
        self.stable: dict[int, int] = {}  # what `stable_forms` has made of each node
        self._known: dict[object, int] = {}
        self._gradients: dict[int, dict[int, int]] = {}
        self._supports: list[int] = []
        self._unchecked = 0  # derivatives formed since the last checkpoint
        self._origin = ("", 0, 0)
        self.zero, self.one = self.constant(0), self.constant(1)

    def _node(self, op: int, first: int, second: int = 0, key: object = None) -> int:
        node = self._known.setdefault(key or (op, first, second), len(self.nodes))
        if node == len(self.nodes):
            if node == MAX_NODES:
                cause = (
                    f"the formulas and their derivatives take more than the limit of {MAX_NODES} operations"
                )
                raise TooLarge(cause, "Couple fewer states in each formula.")
            self.nodes.append((op, first, second))
            self.origins.append(self._origin)
        return node

    def constant(self, value: Fraction | int) -> int:
        node = self._node(CONSTANT, 0, key=(value.numerator, value.denominator))
        if node not in self.values:
            self.values[node] = Fraction(value)
        return node

    def variable(self, index: int) -> int:
        return self._node(VARIABLE, index)

    def _foldable(self, a: int, b: int) -> bool:
        values = self.values
        return a in values and b in values and _bits(values[a]) + _bits(values[b]) < _MAX_BITS

    def neg(self, a: int) -> int:
        op, first, _ = self.nodes[a]
        if op == CONSTANT:
            return self.constant(-self.values[a])
        return first if op == NEG else self._node(NEG, a)

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return b if a == self.zero else a
        if self._foldable(a, b):
            return self.constant(self.values[a] + self.values[b])
        for left, right in ((a, b), (b, a)):
            op, first, _ = self.nodes[right]
            if op == NEG:
                return self.zero if left == first else self._node(SUB, left, first)
        return self._node(ADD, min(a, b), max(a, b))

    def sub(self, a: int, b: int) -> int:
        return self.add(a, self.neg(b))

    def total(self, terms: list[int]) -> int:
        """The sum as a balanced tree, so that long sums stay cheap to differentiate."""
        while len(terms) > 1:
            pairs = [self.add(a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = pairs + terms[2 * len(pairs) :]
        return terms[0] if terms else self.zero

    def mul(self, a: int, b: int) -> int:
        """The product. A constant factor is always the first operand."""
        if b in self.values:
            a, b = b, a
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        if self._foldable(a, b):
            return self.constant(self.values[a] * self.values[b])
        if a not in self.values:
            return self.power(a, 2) if a == b else self._node(MUL, min(a, b), max(a, b))
        op, first, second = self.nodes[b]
        if op == MUL and self._foldable(a, first):
            return self.mul(self.mul(a, first), second)
        return self.neg(b) if self.values[a] == -1 else self._node(MUL, a, b)

    def div(self, a: int, b: int) -> int:
        if b == self.zero:
            raise InputError(f"'{self._excerpt(self._origin)}' divides by zero.")
        if b in self.values:
            return self.mul(self.constant(1 / self.values[b]), a)
        return self._node(DIV, a, b)

    def power(self, a: int, exponent: int) -> int:
        if exponent < 0:
            return self.div(self.one, self.power(a, -exponent))
        if exponent < 2:
            return a if exponent else self.one
        if exponent > MAX_EXPONENT:
            raise InputError(
                f"the exponent in '{self._excerpt(self._origin)}' is above the limit, {MAX_EXPONENT}."
            )
        if a in self.values and _bits(self.values[a]) * exponent < _MAX_BITS:
            return self.constant(self.values[a] ** exponent)
        return self._node(POWER, a, exponent)

    def _raise(self, base: int, exponent: int) -> int:
        value = self.values.get(exponent)
        if value is not None and value.denominator <= 2:
            return self.power(base if value.denominator == 1 else self.call("sqrt", base), value.numerator)
        return self.call("exp", self.mul(exponent, self.call("log", base)))

    def _pi(self) -> int:
        return self.mul(self.constant(4), self.call("atan", self.one))

    def call(self, name: str, a: int) -> int:
        return self._expand(COMPOSITES[name], x=a) if name in COMPOSITES else self._node(OPCODES[name], a)

    def _expand(self, formula: str, **names: int) -> int:
        """The node of a formula of the table. What it adds counts as part of the user's text at hand."""
        stack: list[int] = []
        for step in table_formula(formula).program:
            stack.append(self._execute(step, stack, names))
        return stack[0]

    def insert(self, expression: Expression, names: Mapping[str, int]) -> int:
        """The node of an expression, whose names stand for the given nodes."""
        stack: list[int] = []
        for step in expression.program:
            self._origin = (expression.text, step.start, step.stop)
            stack.append(self._execute(step, stack, names))
        return stack[0]

    def _execute(self, step: Instruction, stack: list[int], names: Mapping[str, int]) -> int:
        kind, value = step.kind, step.value
        if kind == "number":
            return self.constant(value) if isinstance(value, Fraction) else self._pi()
        if kind == "name":
            return names[str(value)]
        if kind == "negate":
            return self.neg(stack.pop())
        if kind == "call":
            return self.call(str(value), stack.pop())
        if isinstance(value, int):
            return self.total([stack.pop() for _ in range(value)][::-1])
        right, left = stack.pop(), stack.pop()
        return {"*": self.mul, "/": self.div, "^": self._raise}[kind](left, right)

    def derive_from(self, node: int) -> None:
        """The nodes that are built next come from the same piece of the user's text as this one."""
        self._origin = self.origins[node]

    def name_origin(self, text: str) -> None:
        """The nodes that are built next come from no text of the user's, and errors call them this."""
        self._origin = (text, 0, len(text))

    def with_operands(self, node: int, operands: list[int]) -> int:
        """The same operation on other operands."""
        op, _, second = self.nodes[node]
        return self._node(op, *[*operands, second][:2])

    def operands(self, node: int) -> tuple[int, ...]:
        op, first, second = self.nodes[node]
        return (first, second)[: OPERATIONS[op].arity]

    def needed(self, roots: Iterable[int], known: Mapping[int, object]) -> list[int]:
        """The nodes under `roots` that are not `known`, operands first."""
        found, pending = set(), list(roots)
        while pending:
            node = pending.pop()
            if node not in found and node not in known:
                found.add(node)
                pending.extend(self.operands(node))
        return sorted(found)

    def support(self, root: int) -> int:
        """The variables under a node, as the bits of an integer. It costs far less than the gradient."""
        supports = self._supports
        for node in range(len(supports), root + 1):
            op, first, _ = self.nodes[node]
            bits = 1 << first if op == VARIABLE else 0
            for operand in self.operands(node):
                bits |= supports[operand]
            supports.append(bits)
        return supports[root]

    def gradient(self, root: int) -> dict[int, int]:
        """The nonzero partial derivatives of a node, by variable."""
        for node in self.needed([root], self._gradients):
            self.derive_from(node)
            op, first, _ = self.nodes[node]
            partials = {first: self.one} if op == VARIABLE else {}
            for operand, slope in self._slopes(node):
                for variable, inner in self._gradients[operand].items():
                    partials[variable] = self.add(partials.get(variable, self.zero), self.mul(slope, inner))
            self._gradients[node] = {variable: at for variable, at in partials.items() if at != self.zero}
            self._unchecked += 1 + len(partials)
            if self._unchecked > STRIDE:
                self._unchecked = 0
                checkpoint()
        return self._gradients[root]

    def _slopes(self, node: int) -> list[tuple[int, int]]:
        """Pairs of an operand and the node's derivative in it."""
        op, a, b = self.nodes[node]
        if not any(self._gradients[operand] for operand in self.operands(node)):
            return []
        if op in (ADD, SUB):
            return [(a, self.one), (b, self.one if op == ADD else self.neg(self.one))]
        if op == MUL:
            return [(a, b), (b, a)]
        if op == DIV:  # a / base^k goes to a / base^(k + 1) in one piece, which keeps interval bounds tight
            inner, base, k = self.nodes[b]
            base, k = (base, k) if inner == POWER else (b, 1)
            steeper = self.div(self.mul(self.constant(-k), a), self._node(POWER, base, k + 1))
            return [(a, self.div(self.one, b)), (base, steeper)]
        if op == NEG:
            return [(a, self.neg(self.one))]
        if op == POWER:
            return [(a, self.mul(self.constant(b), self._node(POWER, a, b - 1) if b > 2 else a))]
        if slope := OPERATIONS[op].slope:
            return [(a, self._expand(slope, x=a, y=node))]
        raise ValueError(f"unknown opcode {op}")

    @staticmethod
    def _excerpt(origin: tuple[str, int, int]) -> str:
        text = " ".join(origin[0][origin[1] : origin[2]].split())
        return text if len(text) <= 80 else f"{text[:40]} ... {text[-35:]}"

    def describe(self, node: int) -> str:
        """The piece of the user's text that a node, or the node that it is a derivative of, computes."""
        return self._excerpt(self.origins[node])
