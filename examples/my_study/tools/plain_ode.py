"""What both scripts share: reading a model of plain ODEs, and writing boxes."""

import ast
import csv
import math
import operator
import re
import sys
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Model:
    """`library` has the functions that formulas call, and `number` turns a constant into its kind."""

    def __init__(self, path: str, library: Any, number: Callable[[float], Any]) -> None:
        document = tomllib.loads(Path(path).read_text(encoding="utf-8"))
        self.dynamics, self.library, self.number = document["dynamics"], library, number
        self.start, self.horizon = document.get("start_time", 0), document.get("horizon", 0)
        self.parameters: dict[str, Any] = {"pi": number(math.pi)}
        for name, value in document.get("parameters", {}).items():
            self.parameters[name] = self.value(value, self.parameters)
        ranges = [document["initial"].get(state, "") for state in self.dynamics]
        self.initial = [ends if isinstance(ends, list) else [ends, ends] for ends in ranges]
        if any(isinstance(end, str) for ends in ([self.start, self.horizon], *self.initial) for end in ends):
            sys.exit("this script needs a box of plain numbers as its start, and plain numbers as its times")
        if self.horizon <= self.start:
            sys.exit("this script runs forward only")

    def rates(self, time: Any, states: Iterable[Any]) -> list[Any]:
        names = {"t": time, **self.parameters, **dict(zip(self.dynamics, states, strict=True))}
        return [self.value(formula, names) for formula in self.dynamics.values()]

    def value(self, formula: str | float, names: Mapping[str, Any]) -> Any:
        """The formula is parsed, not run. Names get a prefix, as `lambda` is a legal one."""
        text = re.sub(r"(?<![\w.])(?=[^\W\d])", "_", str(formula)).replace("^", "**")
        return self._walk(ast.parse(" ".join(text.split()), mode="eval").body, names)

    def _walk(self, node: ast.expr, names: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(int(number) | float(number)):
                return self.number(number)
            case ast.Name(name) if name[1:] in names:
                return names[name[1:]]
            case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))):
                return self._walk(base, names) ** power
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self._walk(left, names), self._walk(right, names))
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._walk(operand, names))
            case ast.Call(ast.Name(name), [argument]):
                return getattr(self.library, name[1:])(self._walk(argument, names))
        sys.exit(f"this script cannot evaluate {ast.unparse(node).lstrip('_')}")

    def write(self, path: str, rows: Iterable[Sequence[float]]) -> None:
        """Each row has two times, and then the two ends of each state."""
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            bounds = [f"{state}_{side}" for state in self.dynamics for side in ("lo", "hi")]
            csv.writer(file).writerows([["t_start", "t_end", *bounds], *rows])
