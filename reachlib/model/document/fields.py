"""Checked access to the values of a model document. Every error names the key that it is about."""

import math
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from reachlib.errors import InputError, suggestion
from reachlib.model.formulas.expressions import (
    Constraint,
    Expression,
    is_name,
    parse_expression,
    parse_relation,
    written_out,
)
from reachlib.model.formulas.function import DomainError, Function
from reachlib.model.formulas.graph import Graph
from reachlib.model.formulas.precise import close_bounds
from reachlib.model.numbers import Number, Range, as_text

_LARGEST = Fraction(10) ** 300


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` before the message of any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def plain(value: Any) -> Any:
    """A copy in which tables are dicts, sequences are lists, and numbers are text that keeps every digit."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    return value if isinstance(value, bool) else as_text(value)


def table(
    value: object, keys: Collection[str] | None = None, required: Sequence[str] = ()
) -> Mapping[str, Any]:
    """A table with the given keys only, or, without `keys`, one whose keys are names."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of 'key = value' lines, got {str(value)[:60]!r}.")
    for key in value:
        if keys is not None and key not in keys:
            raise InputError(f"unknown key '{key}'. {suggestion(str(key), keys)}")
        if keys is None and not (isinstance(key, str) and is_name(key)):
            raise InputError(f"{key!r} is not a name. Use letters, digits and '_', and start with a letter.")
    for key in required:
        if key not in value:
            raise InputError(f"the key '{key}' is missing.")
    return value


def sequence(value: Any) -> list[Any]:
    """A list. A single string stands for a list of one."""
    if isinstance(value, str):
        return [value]
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        raise InputError(f"expected a list in square brackets, got {str(value)[:60]}.")
    return list(value)


def text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, got {str(value)[:60]}.")
    return value


class Scope:
    """The names that formulas may use: fixed parameters, which stand for their values, and variables.

    Attributes:
        named: Formulas that are written out wherever one that is parsed here names them.
    """

    def __init__(
        self,
        constants: Mapping[str, Expression],
        variables: Sequence[str] = (),
        named: Mapping[str, Expression] | None = None,
    ) -> None:
        self.named = dict(named or {})
        self.graph, self.variables = Graph(), tuple(variables)
        self.nodes: dict[str, int] = {}
        for name, value in constants.items():
            self.nodes[name] = self.graph.insert(value, self.nodes)
        self.nodes |= {name: self.graph.variable(index) for index, name in enumerate(variables)}

    @property
    def _names(self) -> Collection[str]:
        return ChainMap[str, Any](self.nodes, self.named) if self.named else self.nodes

    def insert(self, expression: Expression) -> int:
        return self.graph.insert(expression, self.nodes)

    def expression(self, value: object) -> Expression:
        expression = written_out(parse_expression(as_text(value), self._names), self.named)
        self.insert(expression)  # finds a division by zero, or an exponent beyond the limit
        return expression

    def relations(self, value: object) -> list[tuple[Expression, str]]:
        parsed = parse_relation(text(value), self._names)
        found = [(written_out(expression, self.named), relation) for expression, relation in parsed]
        for expression, _ in found:
            self.insert(expression)
        return found

    def inequalities(self, value: object) -> tuple[Constraint, ...]:
        """A list of comparisons. An equation counts as two inequalities."""
        found = []
        for position, item in enumerate(sequence(value), 1):
            with at(f"item {position}"):
                for expression, relation in self.relations(item):
                    found.append(Constraint(item, expression, relation == "<"))
                    if relation == "==":
                        negation = expression.program[-2]
                        found.append(Constraint(item, Expression(item, (*expression.program, negation))))
        return tuple(found)

    def value(self, node: int) -> Number:
        """The value of a node that reads no variable."""
        if node in self.graph.values:
            number = Number(self.graph.values[node], self.graph.values[node])
        else:
            nowhere = np.zeros(len(self.variables))
            try:
                lo, hi = Function(self.graph, [node], self.variables).bounds(nowhere, nowhere)
            except DomainError:
                raise InputError(f"'{self.graph.describe(node)}' is not a finite real number.") from None
            number = Number(Fraction(lo[0]), Fraction(hi[0]))
        if max(-number.lo, number.hi) > _LARGEST:
            raise InputError("this number is too large for floating point. The limit is 1e300.")
        return number

    def number(self, value: object) -> Number:
        """A number, or a formula of numbers and fixed parameters."""
        return self.value(self.insert(parse_expression(as_text(value), self.nodes)))

    def instant(self, node: int) -> Number:
        """Like `value`, but so closely that its float is the nearest: a time is no more than that inside."""
        number = self.value(node)
        return number if number.lo == number.hi else Number(*close_bounds(self.graph, node))

    def time(self, value: object) -> Number:
        """Like `number`, for an instant or a duration."""
        return self.instant(self.insert(parse_expression(as_text(value), self.nodes)))

    def range(self, value: object, *, of_times: bool = False) -> Range:
        """A number, or [lower, upper]."""
        number = self.time if of_times else self.number
        if not is_list(value):
            return Range(number(value), number(value))
        ends = sequence(value)
        if len(ends) != 2:
            raise InputError(
                f"expected a number or [lower, upper], got {len(ends)} numbers. Write decimals as 0.5."
            )
        lo, hi = map(number, ends)
        if lo.lo > hi.hi:
            raise InputError(f"the bounds are reversed. Write [{as_text(ends[1])}, {as_text(ends[0])}].")
        return Range(lo, hi)


def is_infinite(value: object, names: Collection[str]) -> bool:
    """Whether a time is +∞: as a number, or as the text `inf` where no parameter has that name."""
    if isinstance(value, str):
        word = value.strip().removeprefix("+")
        return word.lower() in ("inf", "infinity") and word not in names
    if isinstance(value, Decimal):
        return value.is_infinite() and not value.is_signed()
    return isinstance(value, float | np.floating) and value == math.inf


def infinity(names: Collection[str]) -> str:
    """The text for +∞."""
    spelling = next((word for word in ("inf", "infinity", "Inf", "INF") if word not in names), None)
    if spelling is None:
        raise InputError("rename the parameter 'inf', to write an infinite time.")
    return spelling


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def changed(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A document with other values. `initial`, `parameters` and `inputs` may name only what changes."""
    result = dict(document)
    for key, value in changes.items():
        old = result.get(key)
        if (
            key in ("initial", "parameters", "inputs")
            and isinstance(old, Mapping)
            and isinstance(value, Mapping)
        ):
            zonotope = key == "initial" and any(
                is_list(t.get("generators")) or (set(t) == {"center"} and t is not old) for t in (old, value)
            )
            if not zonotope:
                with at(key):
                    value = {**old, **table(value, old or None)}
        result[key] = value
    return result
