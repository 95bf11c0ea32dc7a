"""The grammar of expressions. Text is parsed into a postfix program, and never evaluated as Python."""

import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, NoReturn

from reachlib.errors import InputError, suggestion
from reachlib.kernels.operations import ALIASES, FUNCTIONS, OPCODES
from reachlib.text import typed

MAX_DEPTH = 100
MAX_DIGITS = 400
MAX_WRITTEN_OUT = (
    50_000  # operations that outputs may add to a formula; nested ones can double them each time
)

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|(?P<symbol>\*\*|<=|>=|==|\S)"
)
_RELATIONS = ("<=", "<", ">=", ">", "==", "≤", "≥")
_KINKS = ("abs", "min", "max", "sign")


class Instruction(NamedTuple):
    """One step of a postfix program, and the span of the text that it computes.

    `kind` is number, name, call, negate, sum (of `value` operands), *, / or ^.
    """

    kind: str
    value: Fraction | str | int | None
    start: int
    stop: int


@dataclass(frozen=True, slots=True)
class Expression:
    """A parsed formula."""

    text: str
    program: tuple[Instruction, ...]

    @property
    def names(self) -> frozenset[str]:
        """The variables and parameters that it reads."""
        return frozenset(str(step.value) for step in self.program if step.kind == "name")


@dataclass(frozen=True, slots=True)
class Constraint:
    """`expression <= 0`, or `< 0` if strict."""

    text: str
    expression: Expression
    strict: bool = False


def is_name(text: str) -> bool:
    """Whether an expression can refer to `text`."""
    return re.fullmatch(_NAME, text) is not None


def parse_expression(text: str, names: Collection[str], functions: Collection[str] = FUNCTIONS) -> Expression:
    """Parse a formula over `names`."""
    parser = _Parser(text, names, functions)
    expression = parser.side()
    parser.finish()
    return expression


def written_out(expression: Expression, named: Mapping[str, Expression]) -> Expression:
    """With formulas in place of their names. Their steps keep the name's span of the text."""
    if not named or expression.names.isdisjoint(named):
        return expression
    program: list[Instruction] = []
    for step in expression.program:
        if step.kind == "name" and step.value in named:
            inner = named[str(step.value)].program
            program += (Instruction(kind, value, step.start, step.stop) for kind, value, _, _ in inner)
        else:
            program.append(step)
        if len(program) > MAX_WRITTEN_OUT + len(expression.program):
            raise InputError(
                f"with its outputs written out, it has over {MAX_WRITTEN_OUT} operations. Nest fewer."
            )
    return Expression(expression.text, tuple(program))


@functools.cache
def table_formula(text: str) -> Expression:
    """A slope or a composite function of the table of operations: a formula in x, y and s."""
    return parse_expression(text, ("x", "y", "s"), {*FUNCTIONS, *OPCODES})


def parse_relation(text: str, names: Collection[str]) -> list[tuple[Expression, str]]:
    """Parse a chain such as `a <= b < c` into pairs (e, relation) that mean `e <= 0`, `e < 0` or `e == 0`."""
    parser = _Parser(text, names)
    left, found = parser.side(), []
    while parser.token.text in _RELATIONS:
        relation = parser.advance().text.replace("≤", "<=").replace("≥", ">=")
        right = parser.side()
        low, high = (right, left) if ">" in relation else (left, right)
        tail = (Instruction("negate", None, 0, len(text)), Instruction("sum", 2, 0, len(text)))
        found.append((Expression(text, low.program + high.program + tail), relation.replace(">", "<")))
        left = right
    if parser.token.text == "=":
        parser.fail("a single '=' compares nothing. Write <=, >= or ==.")
    parser.finish()
    if not found:
        parser.fail("a comparison is missing. Write it like 'x <= 1'.")
    return found


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent. Sums and products are loops, so only nesting uses the stack."""

    def __init__(self, text: str, names: Collection[str], functions: Collection[str] = FUNCTIONS) -> None:
        self.functions = functions
        self.text, self.names, text = text, names, typed(text)
        self.tokens = (_Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(text))
        self.token = _Token("start", "", 0)
        self.program: list[Instruction] = []
        self.depth = self.stop = 0
        self.advance()

    def advance(self) -> _Token:
        passed, self.token = self.token, next(self.tokens, _Token("end", "", len(self.text)))
        self.stop = passed.start + len(passed.text)
        return passed

    def fail(self, message: str, position: int | None = None) -> NoReturn:
        at = self.token.start if position is None else position
        first = max(0, at - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : at + 40])
        raise InputError(f"at character {at + 1}: {message}\n    {excerpt}\n    {' ' * (at - first)}^")

    def emit(self, kind: str, value: Fraction | str | int | None, start: int) -> None:
        self.program.append(Instruction(kind, value, start, self.stop))

    def side(self) -> Expression:
        self.program = []
        self.sum()
        return Expression(self.text, tuple(self.program))

    def finish(self) -> None:
        if self.token.kind != "end":
            self.unexpected()

    def unexpected(self) -> NoReturn:
        token = self.token
        if token.kind in ("name", "number") or token.text == "(":
            self.fail(f"an operator is missing before '{token.text}'. To multiply, write '*'.")
        if token.text == ",":
            self.fail("unexpected ','. Decimals take a point, as in 0.5, and functions take one argument.")
        if token.text == ")":
            self.fail("this ')' closes nothing. Remove it, or add a '(' before.")
        self.fail(f"unexpected {token.text!r}. The operators are + - * / ^ and round brackets.")

    def sum(self) -> None:
        start, terms = self.token.start, 1
        self.product()
        while self.token.text in ("+", "-"):
            sign = self.advance()
            self.product()
            if sign.text == "-":
                self.emit("negate", None, sign.start)
            terms += 1
        if terms > 1:
            self.emit("sum", terms, start)

    def product(self) -> None:
        start = self.token.start
        self.power()
        while self.token.text in ("*", "/"):
            operator = self.advance().text
            self.power()
            self.emit(operator, None, start)

    def power(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"the expression is nested more than {MAX_DEPTH} deep. Flatten it.")
        start, negative = self.token.start, False
        while self.token.text in ("+", "-"):
            negative ^= self.advance().text == "-"
        base = self.token.start
        self.atom()
        if self.token.text in ("^", "**"):
            self.advance()
            self.power()
            self.emit("^", None, base)
        if negative:
            self.emit("negate", None, start)
        self.depth -= 1

    def atom(self) -> None:
        token = self.token
        if token.kind == "number":
            digits, _, exponent = token.text.lower().partition("e")
            if len(token.text) > MAX_DIGITS or abs(int(exponent or 0)) + len(digits) > MAX_DIGITS + 308:
                self.fail("this number is too long, too large or too small for floating point.")
            self.advance()
            self.emit("number", Fraction(token.text), token.start)
        elif token.kind == "name":
            self.advance()
            self.named(token)
        elif token.text == "(":
            self.bracket()
        elif token.kind == "end":
            self.fail("the expression ends too early. A number, a name or '(' must follow.")
        else:
            self.fail(f"unexpected {token.text!r}. A number, a name or '(' must come here.")

    def named(self, token: _Token) -> None:
        name = token.text
        function = ALIASES.get(name, name)
        if self.token.text == "(" and function in self.functions:
            self.bracket()
            self.emit("call", function, token.start)
        elif name in self.names:
            self.emit("name", name, token.start)
        elif name in ("pi", "π"):
            self.emit("number", "pi", token.start)
        elif name in _KINKS and self.token.text == "(":
            self.fail(
                f"'{name}' is not smooth. Write each branch as a mode, with a transition where they meet: "
                'for abs(x), modes with the invariants "x >= 0" and "x <= 0" and the guard "x == 0".',
                token.start,
            )
        elif self.token.text == "(":
            self.fail(f"unknown function '{name}'. {suggestion(name, FUNCTIONS)}", token.start)
        elif function in FUNCTIONS:
            self.fail(f"'{name}' is a function. Write {name}(...).", token.start)
        else:
            self.fail(
                f"unknown name '{name}'. Declare it, or correct it. {suggestion(name, self.names)}",
                token.start,
            )

    def bracket(self) -> None:
        opening = self.advance()
        self.sum()
        if self.token.kind == "end":
            self.fail("this '(' is never closed. Add a ')'.", opening.start)
        if self.token.text != ")":
            self.unexpected()
        self.advance()
