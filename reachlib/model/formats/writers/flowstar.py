"""A problem as a `.model` file for release 2.1.0 of Flow*."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from reachlib.errors import InputError, suggestion
from reachlib.kernels.operations import ADD, DIV, MUL, NEG, OPERATIONS, POWER, SUB, TAN, TANH, VARIABLE
from reachlib.model.document.fields import at
from reachlib.model.formulas.expressions import Expression
from reachlib.model.parts import Transition
from reachlib.model.problem import Problem
from reachlib.model.system import System

OUTPUT = "reach"  # Flow* writes its Taylor models to outputs/reach.flow

_RESERVED = re.compile(
    "cos|cutoff|end|exp|false|gnuplot|grid|guard|in|init|interval|inv|jumps|log|matlab|max|min|modes?|"
    "octagon|order|output|par|plot|precision|reset|setting|sin|sqrt|start|step|time|tm|true|uncertain|"
    r"unsafe|visualize|local_t|local_var_\d+"
)
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos")  # all that Flow* has
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of text binds


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """How Flow* is to compute. docs/guide/other-tools.md describes the fields."""

    order: int = 5
    step: float = 0.02
    min_step: float | None = None
    cutoff: float = 1e-10
    remainder: float = 1e-4
    precondition: str = "identity"
    queue: int = 0
    max_jumps: int = 100
    specs: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name, least in (("order", 2), ("queue", 0), ("max_jumps", 0)):
            if type(value := getattr(self, name)) is not int or value < least:
                raise InputError(f"{name} must be a whole number from {least}, got {value!r}.")
        for name in ("step", "cutoff", "remainder", *(() if self.min_step is None else ("min_step",))):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
                raise InputError(f"{name} must be a positive number, got {value!r}.")
        if self.min_step is not None and self.min_step > self.step:
            raise InputError(f"min_step must not be above step, which is {self.step}.")
        if self.precondition not in ("identity", "QR"):
            raise InputError(f"precondition must be identity or QR, got {self.precondition!r}.")
        if self.specs is not None and not isinstance(self.specs, list | tuple):
            raise InputError(f"specs must be a list of names, got {self.specs!r}.")


def checked_settings(settings: dict[str, Any]) -> Settings:
    known = [field.name for field in fields(Settings)]
    for key in settings:
        if key not in known:
            raise InputError(f"unknown setting {key!r}. {suggestion(str(key), known)}")
    return Settings(**settings)


def flowstar_text(problem: Problem, **settings: Any) -> str:
    """The file's text. Its variables are the states, the uncertain parameters, and a clock if one is needed.

    Constants are the nearest floats. Each occurrence of an input becomes its range, which loses no behaviour.
    """
    with at("Flow*"):
        chosen = checked_settings(settings)
        if problem.sample_time is not None:
            raise InputError("it has no discrete time.")
        if any(mode.algebraic for mode in problem.modes.values()):
            raise InputError("it has no algebraic equations.")
        if problem.horizon == math.inf:
            raise InputError("it needs a finite horizon. Give one with --horizon.")
        if problem.horizon <= problem.start_time:
            raise InputError("it only runs forward, so the horizon must be after the start.")
        return "\n".join(_Writer(problem, chosen).lines()) + "\n"


def _number(value: float) -> str:
    """The lexer takes no plus sign in the exponent of a whole number."""
    return repr(float(value)).removesuffix(".0").replace("e+", "e")


def _legal(names: Sequence[str]) -> dict[str, str]:
    """Distinct identifiers. A name that is one already stays."""
    legal = {n: n for n in names if re.fullmatch(r"[A-Za-z_]\w*", n, re.ASCII) and not _RESERVED.fullmatch(n)}
    for name in names:
        if name not in legal:
            new = "v_" + re.sub(r"\W", lambda m: f"u{ord(m[0]):x}", name, flags=re.ASCII)
            while new in legal.values():
                new += "_"
            legal[name] = new
    return legal


def _block(head: str, body: Iterable[str]) -> list[str]:
    return [f"{head} {{", *(f"  {line}" for line in body), "}"]


class _Writer:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.variables = problem.variables(problem.initial_mode)
        self.scope = problem.scope(self.variables)
        self.names = _legal([*problem.states, *problem.uncertain, "t"])
        self.modes = _legal(list(problem.modes))
        self.hybrid = bool(problem.transitions) or any(mode.invariant for mode in problem.modes.values())
        self.timed = False  # has anything that was written so far read the clock?

    def lines(self) -> list[str]:
        problem = self.problem
        if self.hybrid and self.settings.queue:
            raise InputError("queue: symbolic remainders are for continuous models only.")
        unsafe, jumps = self._unsafe(), self._jumps()
        invariants = {name: self._invariant(name) for name in problem.modes}
        rates = {name: self._rates(name) for name in problem.modes}
        variables = [*problem.states, *problem.uncertain, *["t"] * self.timed]
        names = [self.names[name] for name in variables]
        odes = {}
        for mode, (texts, polynomial) in rates.items():
            sides = [*texts, *["0"] * len(problem.uncertain), *["1"] * self.timed]
            equations = [f"{name}' = {side}" for name, side in zip(names, sides, strict=True)]
            scheme = "poly ode 1" if len(names) <= 3 or self.settings.queue else "poly ode 2"
            queue = f" {{ {self.settings.queue} }}" if self.settings.queue else ""
            odes[mode] = _block((scheme if polynomial else "nonpoly ode") + queue, equations)
        start = [
            f"{name} in [{_number(lo)}, {_number(hi)}]"
            for name, (lo, hi) in zip(names, self._start(), strict=True)
        ]
        body = [f"state var {', '.join(names)}", *_block("setting", self._setting(names))]
        if self.hybrid:
            modes = [_block(self.modes[m], [*odes[m], *_block("inv", invariants[m])]) for m in problem.modes]
            body += _block("modes", [line for mode in modes for line in mode]) + _block("jumps", jumps)
            body += _block("init", _block(self.modes[problem.initial_mode], start))
        else:
            body += odes[problem.initial_mode] + _block("init", start)
        renamed = [f"# {self.names[n]} is {n!a}" for n in variables if self.names[n] != n]
        return [*renamed, *_block(f"{'hybrid' if self.hybrid else 'continuous'} reachability", body), *unsafe]

    def _setting(self, names: list[str]) -> list[str]:
        chosen, times = self.settings, self.problem.exact_times
        step, limit = _number(chosen.step), self.problem.jump_limit
        return [
            f"fixed steps {step}"
            if chosen.min_step is None
            else f"adaptive steps {{ min {_number(chosen.min_step)}, max {step} }}",
            f"time {_number(float(times['horizon'].hi - times['start_time'].lo))}",
            f"remainder estimation {_number(chosen.remainder)}",
            f"{chosen.precondition} precondition",
            f"gnuplot interval {names[0]}, {names[:2][-1]}",
            f"fixed orders {chosen.order}",
            f"cutoff {_number(chosen.cutoff)}",
            "precision 53",
            f"tm output {OUTPUT}",
            *([f"max jumps {chosen.max_jumps if limit is None else limit}"] if self.hybrid else []),
            "print off",
        ]

    def _start(self) -> list[tuple[float, float]]:
        start = self.problem.exact_start
        if any(sum(1 for e in generator.values() if e.lo or e.hi) > 1 for generator in start.generators):
            raise InputError("initial: only a box can be written. Give each state a range.")
        ranges = []
        for index, center in enumerate(start.center):
            radius = sum(max(-g[index].lo, g[index].hi) for g in start.generators if index in g)
            ranges.append((float(center.lo - radius), float(center.hi + radius)))
        return ranges + [(self.problem.start_time, self.problem.start_time)] * self.timed

    def _rates(self, mode: str) -> tuple[list[str], bool]:
        written = [self._formula(rate) for rate in self.problem.modes[mode].dynamics]
        return [text for text, _ in written], all(polynomial for _, polynomial in written)

    def _invariant(self, mode: str) -> list[str]:
        """Flow* may pass a guard by. So a mode that is entered before its fixed time of exit ends then."""
        lines = [f"{self._polynomial(c.expression)} <= 0" for c in self.problem.modes[mode].invariant]
        entries = [move.time for move in self.problem.transitions if move.target == mode]
        for move in self.problem.transitions:
            if move.source != mode or move.time is None or move.conditions:
                continue
            if all(time is not None and time < move.time for time in [self.problem.start_time, *entries]):
                lines.append(f"{self._clock()} <= {_number(move.time)}")
        return lines

    def _jumps(self) -> list[str]:
        lines = []
        for move in self.problem.transitions:
            guard = [f"{self._polynomial(c.expression)} <= 0" for c in move.conditions]
            if move.time is not None:
                guard.append(f"{self._clock()} = {_number(move.time)}")
            elif move.guard is not None:
                guard.append(f"{self._polynomial(move.guard)} = 0")
            guard += self._direction(move)
            reset = [f"{self.names[n]}' := {self._polynomial(value)}" for n, value in move.reset.items()]
            lines += [f"{self.modes[move.source]} -> {self.modes[move.target]}", *_block("guard", guard)]
            lines += [*_block("reset", reset), "parallelotope aggregation { }"]
        return lines

    def _direction(self, move: Transition) -> list[str]:
        """Flow* would take a guard on the invariant's boundary on entry too, so a ball would never rise.

        The guard's rate tells those apart. Where Flow* cannot state that, it finds more trajectories.
        """
        gate = next(gate for gate in System(self.problem, move.source).gates if gate.transition is move)
        dynamics, graph = self.problem.modes[move.source].dynamics, self.scope.graph
        if move.on_entry or not (move.reset and gate.inside and gate.level):
            return []
        rates = {index: self.scope.insert(rate) for index, rate in enumerate(dynamics)}
        rates[self.variables.index("t")] = graph.one
        slopes = graph.gradient(self.scope.insert(gate.level)).items()
        rate = graph.total([graph.mul(slope, rates[index]) for index, slope in slopes if index in rates])
        reads = {self.variables[index] for index in graph.gradient(rate)}
        text, polynomial = self._text(rate)
        usable = polynomial and reads and reads.isdisjoint(self.problem.inputs)
        return [f"{text} {'<=' if gate.inside > 0 else '>='} 0"] if usable else []

    def _unsafe(self) -> list[str]:
        """Flow* takes one conjunction per mode."""
        known, wanted = {spec.name: spec for spec in self.problem.specs}, self.settings.specs
        regions: dict[str, list[str]] = {}
        for name in known if wanted is None else wanted:
            if name not in known:
                raise InputError(f"specs: there is none named {name!r}. {suggestion(str(name), known)}")
            spec = known[name]
            with at(f"spec '{name}'"):
                modes = [spec.mode] if spec.mode else list(self.problem.modes)
                if len(spec.safe) + bool(spec.unsafe) > 1 or not regions.keys().isdisjoint(modes):
                    raise InputError(
                        "only one unsafe region per mode can be written, and each condition under `safe` is "
                        "one. Choose with the setting `specs`; an empty list leaves all out."
                    )
                region = [f"{self._polynomial(c.expression)} >= 0" for c in spec.safe]
                region += [f"{self._polynomial(c.expression)} <= 0" for c in spec.unsafe]
                if spec.during is not None:
                    early, late = sorted(spec.during)
                    late = late if late < math.inf else max(early, self.problem.horizon)
                    region.append(f"{self._clock()} in [{_number(early)}, {_number(late)}]")
                regions |= dict.fromkeys(modes, region)
        if self.hybrid:
            body = [line for mode, region in regions.items() for line in _block(self.modes[mode], region)]
        else:
            body = regions.get(self.problem.initial_mode, [])
        return _block("unsafe", body) if body else []

    def _clock(self) -> str:
        self.timed = True
        return self.names["t"]

    def _polynomial(self, expression: Expression) -> str:
        text, polynomial = self._formula(expression)
        if not polynomial or not expression.names.isdisjoint(self.problem.inputs):
            raise InputError(f"'{expression.text}' must be a polynomial without inputs to be written here.")
        return text

    def _formula(self, expression: Expression) -> tuple[str, bool]:
        return self._text(self.scope.insert(expression))

    def _text(self, root: int) -> tuple[str, bool]:
        """A node's text, and whether it is a polynomial."""
        graph = self.scope.graph
        varying: set[int] = set()
        pieces: dict[int, tuple[str, int]] = {}
        polynomial = True

        def operand(node: int, binding: int) -> str:
            if node not in varying:
                # A minus sign would be read as part of the number, so that -2^2 is 4.
                text = _number(float(self.scope.value(node)))
                return f"({text})" if text.startswith("-") else text
            text, own = pieces[node]
            return text if own >= binding else f"({text})"

        for node in graph.needed([root], {}):
            op, a, b = graph.nodes[node]
            if op != VARIABLE and varying.isdisjoint(graph.operands(node)):
                continue
            varying.add(node)
            if op == VARIABLE:
                pieces[node] = self._variable(self.variables[a]), _ATOM
            elif op in (ADD, SUB):
                sign = "+" if op == ADD else "-"
                pieces[node] = f"{operand(a, _SUM)} {sign} {operand(b, _PRODUCT)}", _SUM
            elif op == MUL:
                pieces[node] = f"{operand(a, _PRODUCT)} * {operand(b, _POWER)}", _PRODUCT
            elif op == NEG:
                pieces[node] = f"(-1) * {operand(a, _POWER)}", _PRODUCT
            elif op == POWER:
                pieces[node] = f"{operand(a, _ATOM)}^{b}", _POWER
            elif op == DIV and b not in varying:
                pieces[node] = f"({_number(1 / float(self.scope.value(b)))}) * {operand(a, _POWER)}", _PRODUCT
            else:
                polynomial, name = False, OPERATIONS[op].name
                if op == DIV:
                    pieces[node] = f"{operand(a, _PRODUCT)} / {operand(b, _POWER)}", _PRODUCT
                elif name in _FUNCTIONS:
                    pieces[node] = f"{name}({operand(a, _SUM)})", _ATOM
                elif op == TAN:
                    pieces[node] = f"sin({operand(a, _SUM)}) / cos({operand(a, _SUM)})", _PRODUCT
                elif op == TANH:
                    pieces[node] = f"1 - 2 / (exp(2 * {operand(a, _POWER)}) + 1)", _SUM
                else:
                    raise InputError(f"it has no function {name}, which '{graph.describe(node)}' needs.")
        return operand(root, _SUM), polynomial

    def _variable(self, name: str) -> str:
        if name in self.problem.inputs:
            bounds = self.problem.ranges[name]
            return f"[{_number(float(bounds.lo))}, {_number(float(bounds.hi))}]"
        return self._clock() if name == "t" else self.names[name]
