"""Flow* `.model` files: release 2.1.0, and the dialects of HyPro, Hyst and Flow*'s later examples."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from reachlib.errors import InputError
from reachlib.model.document.fields import at
from reachlib.model.formats.readers.common import note, optional_guard, unused_name, without_t
from reachlib.model.formulas.expressions import MAX_DEPTH, parse_expression
from reachlib.text import typed

_TOKEN = re.compile(
    r"(?P<skip>\s+|#[^\n]*)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>->|:=|<=|>=|==|.)"
)
_SETTINGS: tuple[str, ...] = (
    "steps",
    "remainder",
    "precondition",
    "gnuplot",
    "matlab",
    "orders",
    "order",
    "cutoff",
    "precision",
)
_SETTINGS += ("output", "print")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def _tokens(source: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(source):
        if match.lastgroup != "skip":
            yield _Token(str(match.lastgroup), match.group(), line)
        line += match.group().count("\n")


def read_flowstar(source: str) -> dict[str, Any]:
    return _Reader(typed(source)).document()


class _Reader:
    """Line breaks mean nothing in this format, so a formula ends where the next token cannot continue it."""

    def __init__(self, source: str) -> None:
        self.tokens, self.last_line = _tokens(source), source.count("\n") + 1
        self.token = _Token("start", "", 1)
        self.advance()
        self.states: dict[str, str] = {}  # the file's names, and ours
        self.known: set[str] = set()  # our names of all variables and parameters
        self.inputs: dict[str, list[str]] = {}
        self.names: dict[str, str] = {}

    def advance(self) -> str:
        passed, self.token = self.token, next(self.tokens, _Token("end", "", self.last_line))
        return passed.text

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"line {self.token.line}: {message}")

    def expected(self, what: str) -> NoReturn:
        found = repr(self.token.text) if self.token.kind != "end" else "the end of the file"
        self.fail(f"expected {what}, found {found}.")

    def accept(self, *words: str) -> bool:
        return self.token.text in words and bool(self.advance())

    def expect(self, *words: str) -> None:
        for word in words:
            if not self.accept(word):
                self.expected(f"'{word}'")

    def name(self) -> str:
        return self.advance() if self.token.kind == "name" else self.expected("a name")

    def number(self) -> str:
        sign = self.advance() if self.token.text in ("-", "+") else ""
        return sign + self.advance() if self.token.kind == "number" else self.expected("a number")

    def interval(self) -> list[str]:
        self.expect("[")
        lo = self.number()
        self.expect(",")
        hi = self.number()
        if not self.accept("]"):
            self.expected("']' (decimals take a point, as in 0.5)")
        return [lo, hi]

    def block(self) -> Iterator[None]:
        """Yields once for each item between braces."""
        self.expect("{")
        while not self.accept("}"):
            if self.token.kind == "end":
                self.expected("'}'")
            yield

    def skip_block(self) -> None:
        for _ in self.block():
            self.advance()

    def declare(self, name: str) -> None:
        if name in self.names:
            self.fail(f"the name '{name}' is used twice. Rename one.")
        self.names[name] = name

    def state(self, seen: dict[str, Any]) -> str:
        """One of the states, that is not yet a key of `seen`."""
        if self.token.kind == "name" and self.token.text not in self.states:
            self.fail(f"'{self.token.text}' is not declared in 'state var'.")
        if self.states.get(self.token.text) in seen:
            self.fail(f"'{self.token.text}' is given twice. Keep one.")
        return self.states[self.name()]

    def document(self) -> dict[str, Any]:
        hybrid = self.accept("hybrid")
        self.expect(*["continuous"] * (not hybrid), "reachability", "{", "state", "var")
        self.declare(self.name())
        while self.accept(","):
            self.declare(self.name())
        states = list(self.names)
        values = {}
        for _ in self.block() if self.accept("par") else ():
            self.declare(name := self.name())
            self.expect("=")
            values[name] = self.number()
        self.names |= without_t(self.names)
        self.known = set(self.names.values())
        self.states = {name: self.names[name] for name in states}
        document: dict[str, Any] = {"parameters": {self.names[name]: value for name, value in values.items()}}
        document |= self.settings()
        document |= self.automaton() if hybrid else {"dynamics": self.equations(), "initial": self.start()}
        self.expect("}")
        if self.accept("unsafe"):
            if self.accept("set") and document.get("transitions"):
                note("'time' is read as the total time, as in Flow*. In HyPro it bounds each stay in a mode.")
            document["specs"] = self.unsafe(hybrid)
        if self.token.kind != "end":
            self.expected("'unsafe' or the end of the file")
        return {**document, "inputs": self.inputs}

    def settings(self) -> dict[str, str]:
        found, ignored = {}, []
        self.expect("setting")
        for _ in self.block():
            if self.token.text == "{":
                self.skip_block()
            elif (word := self.advance()) == "time" and (
                self.token.kind == "number" or self.token.text == "-"
            ):
                if "horizon" in found:
                    self.fail("'time' is given twice. Keep one.")
                found["horizon"] = self.number()
                if self.token.text == ",":
                    self.fail("unexpected ','. Decimals take a point, as in 0.5.")
            elif word == "jumps" and self.token.kind == "number":
                found["jump_limit"] = self.advance()
            elif word in _SETTINGS:
                ignored.append(word)
        if ignored:
            note(f"Flow*'s own settings are ignored: {', '.join(dict.fromkeys(ignored))}.")
        return found

    def equations(self) -> dict[str, str]:
        self.accept("poly", "nonpoly", "lti", "ltv", "linear")
        self.expect("ode")
        if self.token.kind == "number":
            self.advance()
        dynamics: dict[str, str] = {}
        for _ in self.block():
            if self.token.kind == "number" and not dynamics:  # a tuning number, in braces of its own
                self.advance()
                self.expect("}", "{")
            name = self.state(dynamics)
            self.expect("'", "=")
            dynamics[name] = self.formula()
            if self.token.kind == "number" or self.token.text in ("(", "["):
                self.fail(f"an operator is missing before '{self.token.text}'. To multiply, write '*'.")
        for name, ours in self.states.items():
            if ours not in dynamics:
                self.fail(f"the state '{name}' has no equation.")
        return {name: dynamics[name] for name in self.states.values()}

    def formula(self) -> str:
        line, text = self.token.line, self.operands(0)
        with at(f"line {line}"):
            parse_expression(text, self.known)
        return text

    def operands(self, depth: int) -> str:
        if depth > MAX_DEPTH:
            self.fail(f"the expression is nested more than {MAX_DEPTH} deep. Flatten it.")
        parts: list[str] = []
        while True:
            signs = ""
            while self.token.text in ("-", "+"):
                signs += self.advance()
            numeral, operand = self.token.kind == "number", self.operand(depth)
            if self.token.text == "^" and ((numeral and signs.endswith("-")) or parts[-1:] == ["^"]):
                self.fail(
                    "Flow* does not read this power in the usual way. Add brackets to say what is meant."
                )
            parts.append(signs + operand)
            if self.token.text not in ("+", "-", "*", "/", "^"):
                return "".join(
                    f" {part} " if k % 2 and part in "+-" else part for k, part in enumerate(parts)
                )
            parts.append(self.advance())

    def operand(self, depth: int) -> str:
        if self.token.kind == "number":
            return self.advance()
        if self.token.text == "[":  # an uncertain term, which may vary in time
            lo, hi = self.interval()
            if lo == hi:
                return f"({lo})"
            name = unused_name(f"w{len(self.inputs) + 1}", self.names)
            self.inputs[name] = [lo, hi]
            self.known.add(name)
            return name
        name = ""
        if self.token.text != "(":
            name = self.advance() if self.token.kind == "name" else self.expected("a number, a name or '('")
            if name in self.names or self.token.text != "(":
                return self.names.get(name, name)
        self.expect("(")
        inner = self.operands(depth + 1)
        self.expect(")")
        return f"{name}({inner})"

    def comparisons(self) -> list[str]:
        found = []
        for _ in self.block():
            left = self.formula()
            if self.accept("in"):
                lo, hi = self.interval()
                if float(lo) > float(hi):
                    self.fail(f"the bounds are reversed. Write [{hi}, {lo}].")
                found.append(f"{left} == {lo}" if lo == hi else f"{lo} <= {left} <= {hi}")
            elif self.token.text in ("<=", ">=", "=", "==", "<", ">"):
                relation = self.advance()
                found.append(f"{left} {'==' if relation == '=' else relation} {self.bound()}")
            else:
                self.expected("<=, >=, = or 'in'")
        return found

    def bound(self) -> str:
        """One number or parameter: a minus after it starts the next constraint."""
        sign = self.advance() if self.token.text in ("-", "+") else ""
        if self.token.text in self.names and self.token.text not in self.states:
            return sign + self.names[self.advance()]
        return (
            sign + self.advance() if self.token.kind == "number" else self.expected("a number or a parameter")
        )

    def start(self) -> dict[str, Any]:
        self.expect("init")
        return self.box()

    def box(self) -> dict[str, Any]:
        initial: dict[str, Any] = {}
        for _ in self.block():
            if self.token.text == "{" or (self.token.text == "tm" and "tm" not in self.states):
                self.fail("several initial boxes, or a Taylor model, are not supported. Give one box.")
            name = self.state(initial)
            self.expect("in")
            initial[name] = self.interval()
        if missing := [name for name in self.states.values() if name not in initial]:
            note(f"as in Flow*, what 'init' leaves out starts at 0: {', '.join(missing)}.")
        return {name: initial.get(name, "0") for name in self.states.values()}

    def automaton(self) -> dict[str, Any]:
        modes: dict[str, Any] = {}
        self.expect("modes")
        for _ in self.block():
            if self.token.text in modes:
                self.fail(f"the mode '{self.token.text}' is given twice. Rename one.")
            name = self.name()
            self.expect("{")
            modes[name] = {
                "dynamics": self.equations(),
                "invariant": self.comparisons() if self.accept("inv") else [],
            }
            self.expect("}")
        transitions = [self.jump() for _ in self.block()] if self.accept("jumps") else []
        self.expect("init", "{")
        first, initial = self.name(), self.box()
        if not self.accept("}"):
            self.fail("several initial modes are not supported. Give one.")
        return {"modes": modes, "transitions": transitions, "initial_mode": first, "initial": initial}

    def jump(self) -> dict[str, Any]:
        source = self.name()
        self.expect("->")
        target = self.name()
        self.expect("guard")
        guard, reset = optional_guard(self.comparisons()), dict[str, str]()
        for _ in self.block() if self.accept("reset") else ():
            name = self.state(reset)
            self.expect("'", ":=")
            reset[name] = self.formula()
        if self.accept("interval", "parallelotope"):
            self.expect("aggregation")
            if self.token.text == "{":
                self.skip_block()
        return {"from": source, "to": target, **guard, "reset": reset}

    def unsafe(self, hybrid: bool) -> list[dict[str, Any]]:
        """An empty list of constraints makes all of a mode unsafe."""
        if not hybrid:
            return [{"name": "unsafe", "unsafe": self.comparisons() or ["0 <= 1"]}]
        specs: list[dict[str, Any]] = []
        for _ in self.block():
            mode = self.name()
            name = unused_name(f"unsafe in {mode}", [spec["name"] for spec in specs])
            specs.append({"name": name, "mode": mode, "unsafe": self.comparisons() or ["0 <= 1"]})
        return specs
