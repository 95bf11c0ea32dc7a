"""Stand-ins for numbers that record what is done to them, and the text of what they recorded."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from reachlib.errors import InputError
from reachlib.kernels.operations import (
    ADD,
    ALIASES,
    CONSTANT,
    DIV,
    FUNCTIONS,
    MUL,
    NEG,
    OPERATIONS,
    POWER,
    SUB,
    VARIABLE,
)
from reachlib.model.formulas.expressions import MAX_DEPTH, MAX_DIGITS
from reachlib.model.formulas.graph import Graph

MAX_TEXT = 1_000_000  # characters in one formula
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_OPERATORS = {  # the sign, how tightly it binds, and how tightly its operands must
    ADD: (" + ", _SUM, _SUM, _SUM),
    SUB: (" - ", _SUM, _SUM, _PRODUCT),
    MUL: ("*", _PRODUCT, _PRODUCT, _PRODUCT),
    DIV: ("/", _PRODUCT, _PRODUCT, _POWER),
}
_MODES = "Write each smooth branch as a mode of a Problem, or integrate the branches one after the other."
BRANCHES = (
    "it compares or branches on a state or the time, as `if`, max, np.where, np.maximum, np.sign and "
    f"np.clip do. {_MODES}"
)
KINKED = f"abs, rounding, // and % are not smooth. For abs(x)**2 write x**2. {_MODES}"
CONVERTS = (
    "it turns a state or the time into a plain number. Write np.sin for math.sin and so on, leave out "
    "float() and dtype=float, and fill np.zeros_like(y) or np.zeros(n, dtype=y.dtype), not np.zeros(n)."
)


class Recording(Graph):
    """A graph that symbols write to.

    Attributes:
        refusal: The first thing that could not be recorded, in case the traced function catches the error.
    """

    def __init__(self, variables: Sequence[str]) -> None:
        super().__init__()
        self.variables = tuple(variables)
        self.refusal: InputError | None = None
        self._sources: list[tuple[int, int | None]] = []  # from which node on they derive from which other

    def refuse(self, why: str) -> NoReturn:
        self.refusal = self.refusal or InputError(why)
        raise self.refusal

    def node_of(self, value: object) -> int:
        """A symbol's node, or that of a number, which is taken exactly."""
        if isinstance(value, Symbol):
            if value.graph is not self:
                self.refuse("it keeps values from one call to the next. Compute them afresh in each call.")
            return value.node
        if isinstance(value, np.ndarray) and value.ndim == 0:
            return self.node_of(value.item())
        if isinstance(value, numbers.Integral | np.bool_):
            return self.constant(int(value))
        if isinstance(value, float | np.floating) and math.isfinite(value):
            return self.constant(Fraction(*value.as_integer_ratio()))
        if isinstance(value, Fraction):
            return self.constant(value)
        self.refuse(f"it uses {str(value)[:60]} where a finite real number is needed.")

    def div(self, a: int, b: int) -> int:
        if b == self.zero:
            self.refuse("it divides by zero.")
        return super().div(a, b)

    def raised(self, base: int, exponent: int) -> int:
        return self._raise(base, exponent)

    def derive_from(self, node: int | None) -> None:
        """With None, the next nodes are a traced function's own."""
        self._sources.append((len(self.nodes), node))

    def describe(self, node: int) -> str:
        for first, source in reversed(self._sources):  # back to a node that the traced function made
            if node >= first:
                if source is None:
                    break
                node = source
        try:
            text = self.text(node, exact=False)
        except InputError:
            return "a part of the function"
        return self._excerpt((text, 0, len(text)))

    def text(self, root: int, exact: bool = True) -> str:
        """A node as a formula. Text cannot share subexpressions, so some graphs have none that is usable."""
        order = self.needed([root], {})
        readers = Counter(operand for node in order for operand in self.operands(node))
        written: dict[int, tuple[str, int, int]] = {}  # the text, how tightly it binds, and its depth

        def operand(node: int, binding: int) -> tuple[str, int]:
            readers[node] -= 1
            text, own, depth = written[node] if readers[node] else written.pop(node)
            return (text, depth) if own >= binding else (f"({text})", depth + 1)

        for node in order:
            op, first, second = self.nodes[node]
            if op == CONSTANT:
                value, depth = self.values[node], 1
                text = str(value) if exact or value.denominator == 1 else f"{float(value):g}"
                binding = _ATOM if text.isdigit() else _PRODUCT
                if max(map(len, text.split("/"))) > MAX_DIGITS:
                    raise InputError("as text, an exact product of its constants has too many digits.")
            elif op == VARIABLE:
                text, binding, depth = self.variables[first], _ATOM, 1
            elif op in _OPERATORS:
                sign, binding, *needs = _OPERATORS[op]
                (left, one), (right, other) = map(operand, (first, second), needs)
                text, depth = left + sign + right, max(one, other)
            elif op == NEG:
                text, depth = operand(first, _PRODUCT)
                text, binding = f"-{text}", _PRODUCT
            elif op == POWER:
                text, depth = operand(first, _ATOM)
                text, binding, depth = f"{text}^{second}", _POWER, max(depth, 2)
            elif (name := OPERATIONS[op].name) in FUNCTIONS:
                text, depth = operand(first, _SUM)
                text, binding, depth = f"{name}({text})", _ATOM, depth + 1
            else:
                raise ValueError(f"unknown opcode {op}")
            if depth > MAX_DEPTH or len(text) > MAX_TEXT:
                raise InputError(
                    f"as text, which cannot share subexpressions, it is nested more than {MAX_DEPTH} deep "
                    f"or is longer than {MAX_TEXT} characters."
                )
            written[node] = text, binding, depth
        return written[root][0]


def _binary(name: str, reflected: bool = False) -> Callable[[Symbol, object], Any]:
    def method(self: Symbol, other: object) -> Any:
        if isinstance(other, np.ndarray) and other.ndim:
            return NotImplemented  # NumPy then applies the operator to each entry
        nodes = self.node, self.graph.node_of(other)
        return Symbol(self.graph, getattr(self.graph, name)(*(nodes[::-1] if reflected else nodes)))

    return method


def _refused(why: str) -> Any:
    return lambda self, *_: self.graph.refuse(why)


class Symbol:
    """A real number that depends on the variables. NumPy's ufuncs call the methods of their own names."""

    __slots__ = ("graph", "node")

    def __init__(self, graph: Recording, node: int) -> None:
        self.graph, self.node = graph, node

    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("mul")
    __sub__, __rsub__ = _binary("sub"), _binary("sub", True)
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", True)
    __pow__, __rpow__ = _binary("raised"), _binary("raised", True)
    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refused(BRANCHES)
    __abs__ = fabs = __round__ = rint = __floor__ = __ceil__ = __trunc__ = _refused(KINKED)
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = _refused(KINKED)
    __float__ = __int__ = __complex__ = __hash__ = _refused(CONVERTS)

    def __getattr__(self, name: str) -> Callable[[], Symbol]:
        """The functions of the table of operations."""
        function = ALIASES.get(name, name)
        if function not in FUNCTIONS:
            raise AttributeError(f"'Symbol' object has no attribute {name!r}")
        return lambda: Symbol(self.graph, self.graph.call(function, self.node))

    def __neg__(self) -> Symbol:
        return Symbol(self.graph, self.graph.neg(self.node))

    def __pos__(self) -> Symbol:
        return self

    def __deepcopy__(self, _: object) -> Symbol:
        return self

    def __repr__(self) -> str:
        return self.graph.describe(self.node)

    conjugate = __pos__

    def expm1(self) -> Any:
        return self.exp() - 1

    def exp2(self) -> Any:
        return 2**self

    def log1p(self) -> Any:
        return (self + 1).log()

    def log2(self) -> Any:
        return self.log() / Symbol(self.graph, self.graph.constant(2)).log()

    def log10(self) -> Any:
        return self.log() / Symbol(self.graph, self.graph.constant(10)).log()

    def hypot(self, other: Any) -> Any:
        return (self**2 + Symbol(self.graph, self.graph.node_of(other)) ** 2).sqrt()
