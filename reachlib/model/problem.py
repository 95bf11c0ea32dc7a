"""`Problem`: what is to be analysed, apart from how."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from reachlib.arrays import Vector
from reachlib.errors import InputError
from reachlib.model.document import sections
from reachlib.model.document.fields import Scope, at, changed, is_list, plain, sequence, table, text
from reachlib.model.formulas.expressions import Expression
from reachlib.model.formulas.function import Function
from reachlib.model.numbers import Number, Range, round_down, round_up
from reachlib.model.parts import ExactZonotope, Mode, Spec, Transition
from reachlib.sets import Interval, PolyZonotope, Zonotope

MAIN = "main"  # the one mode of a model that declares none
_TEXTS = ("name", "source", "provenance", "notes")
KEYS = (
    *_TEXTS,
    *("format", "horizon", "start_time", "sample_time", "initial_mode", "parameters", "inputs", "dynamics"),
    *("algebraic", "modes", "transitions", "initial", "specs"),
)
FORMAT = 1
MAX_VARIABLES = 2000  # states, uncertain parameters and inputs together


class Problem:
    """A system, its initial set, a horizon and any specifications. The arguments are a model file's keys.

    >>> problem = Problem(dynamics={"x": "-k*x"}, parameters={"k": [1, 2]}, initial={"x": 1}, horizon=3)
    >>> problem.states, problem.uncertain
    (('x',), ('k',))

    Attributes:
        states: The states' names, in the order of the equations and of every set's coordinates.
        uncertain: The parameters that have a range. Each is constant in time.
        inputs: The signals that may vary arbitrarily within their ranges.
        start_time: The first instant.
        horizon: The last instant. If it is before the first, time runs backward.
        sample_time: The period of a discrete-time system; else None.
    """

    def __init__(
        self,
        dynamics: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | Interval | Zonotope | None = None,
        horizon: float | str | None = None,
        **others: Any,
    ) -> None:
        given = {"horizon": horizon, "dynamics": dynamics, "initial": initial, **others}
        document = dict(table({key: value for key, value in given.items() if value is not None}, KEYS))
        if str(document.get("format", FORMAT)) != str(FORMAT):
            raise InputError(
                f"format: this release reads format {FORMAT}, not {document['format']}. Upgrade reachlib."
            )
        self.name, self.source, self.provenance, self.notes = (_text(document, key) for key in _TEXTS)
        mode_sections = _mode_sections(document)
        self.states = _states(document, mode_sections)
        self._roles = {"t": "the time"}
        self._declare(self.states, "a state", self._roles)
        self._read_ranges(document)
        if len(self.states) + len(self.ranges) > MAX_VARIABLES:
            raise InputError(
                f"there are more states, uncertain parameters and inputs than the limit, {MAX_VARIABLES}."
            )
        constants = Scope(self._constants)
        self._read_times(document, constants)
        self._read_modes(document, mode_sections, constants)
        self._check_instants()
        self._read_initial(document, constants)
        self._read_specs(document, constants)
        self._document: dict[str, Any] = plain(document)
        self.carried: PolyZonotope | None = (
            None  # for the methods: a set to start from instead, when going on
        )
        for key in {"start_time", "sample_time"} & set(self._constants):
            if (
                not any(key in e.names for mode in self.modes.values() for e in mode.dynamics)
                and key not in document
            ):
                raise InputError(
                    f"parameters: '{key}' has no effect here. Move it above all tables, or use --horizon."
                )

    @classmethod
    def from_function(
        cls, fun: Callable[..., Any], initial: Any, horizon: float | str, *, args: Any = (), **others: Any
    ) -> "Problem":
        """The problem y' = fun(t, y, *args), by tracing. `parameters` and `inputs` reach `fun` as keywords.

        `initial` names the states in their order; for a set or a list of ranges they are y0, y1, ...

        >>> Problem.from_function(lambda t, y, k: -k * y, {"x": [1, 2]}, 3, parameters={"k": [1, 2]}).states
        ('x',)
        """
        from reachlib.model.tracing.trace import traced_problem

        return traced_problem(fun, initial, horizon, args, others)

    @staticmethod
    def _declare(names: Sequence[str], role: str, roles: dict[str, str]) -> None:
        for name in names:
            if name in roles:
                raise InputError(
                    f"the name '{name}' is used twice: as {roles[name]} and as {role}. Rename one."
                )
            roles[name] = role

    def _read_ranges(self, document: Mapping[str, Any]) -> None:
        self._constants: dict[str, Expression] = {}
        self.ranges: dict[str, Range] = {}  # of the uncertain parameters, then of the inputs
        scope = Scope({})
        with at("parameters"):
            parameters = table(document.get("parameters", {}))
            self._declare(list(parameters), "a parameter", self._roles)
            for name, value in parameters.items():
                with at(name):
                    bounds = scope.range(value)
                    if bounds.lo != bounds.hi:
                        self.ranges[name] = bounds
                    else:
                        self._constants[name] = scope.expression(value[0] if is_list(value) else value)
                        scope.nodes[name] = scope.insert(self._constants[name])
        self.uncertain = tuple(self.ranges)
        with at("inputs"):
            inputs = table(document.get("inputs", {}))
            self._declare(list(inputs), "an input", self._roles)
            for name, value in inputs.items():
                with at(name):
                    self.ranges[name] = scope.range(value)
        self.inputs = tuple(inputs)

    def _read_times(self, document: Mapping[str, Any], constants: Scope) -> None:
        if "horizon" not in document:
            raise InputError(
                "the key 'horizon' is missing. Put a line like 'horizon = 10' above the first table."
            )
        self.exact_times = {}
        for key in ("start_time", "horizon", "sample_time"):
            with at(key):
                self.exact_times[key] = constants.number(document.get(key, 0))
        self.start_time, self.horizon, period = map(float, self.exact_times.values())
        self.direction = -1 if self.horizon < self.start_time else 1
        self.sample_time = period if "sample_time" in document else None
        if self.sample_time is not None and not (period > 0 and self.direction > 0):
            raise InputError(
                "sample_time: it must be positive, and the horizon must not be before the start."
            )

    def _scope_with(self, algebraic: Sequence[str]) -> Scope:
        self._declare(algebraic, "an algebraic variable", dict(self._roles))
        return Scope(self._constants, (*self.states, *self.uncertain, "t", *self.inputs, *algebraic))

    def _read_modes(self, document: Mapping[str, Any], found: Mapping[str, Any], constants: Scope) -> None:
        self.modes: dict[str, Mode] = {}
        for name, section in found.items():
            try:
                self.modes[name] = sections.read_mode(section, self.states, self._scope_with, constants)
            except InputError as error:
                raise InputError(f"modes: {name}: {error}" if "modes" in document else str(error)) from None
        if len(found) > 1 and "initial_mode" not in document:
            raise InputError(f"the key 'initial_mode' is missing. Name one of {', '.join(found)}.")
        with at("initial_mode"):
            self.initial_mode = sections.read_mode_name(
                document.get("initial_mode", next(iter(found))), found
            )
        transitions = []
        for position, section in enumerate(_tables(document, "transitions"), 1):
            with at(f"transition {position}"):
                transitions.append(
                    sections.read_transition(section, self.states, self.modes, self._scope_with)
                )
        self.transitions: tuple[Transition, ...] = tuple(transitions)

    def _check_instants(self) -> None:
        """Times are floats inside, so different instants must be different floats."""
        instants = [self.exact_times["start_time"], self.exact_times["horizon"]]
        seen: dict[float, Number] = {}
        for instant in instants + [move.instant for move in self.transitions if move.instant]:
            if seen.setdefault(float(instant), instant) != instant:
                raise InputError(
                    f"two instants near {float(instant)!r} are too close to tell apart. Shift the time."
                )
        if self.sample_time and self.sample_time <= 16 * max(
            math.ulp(self.start_time), math.ulp(self.horizon)
        ):
            raise InputError(
                "sample_time: it is too short to tell the samples apart. Shift the time toward 0."
            )

    def _read_initial(self, document: dict[str, Any], constants: Scope) -> None:
        initial = document.get("initial", {})
        if isinstance(initial, Interval | Zonotope) and initial.dim != len(self.states):
            raise InputError(f"initial: the set has {initial.dim} coordinates for {len(self.states)} states.")
        if isinstance(initial, Interval):
            document["initial"] = dict(
                zip(self.states, zip(initial.lo, initial.hi, strict=True), strict=True)
            )
        elif isinstance(initial, Zonotope):
            document["initial"] = {"center": initial.center, "generators": initial.generators.T}
        with at("initial"):
            states = sections.read_initial(document.get("initial", {}), self.states, constants)
        parameters = sections.box([self.ranges[name] for name in self.uncertain], len(self.states))
        self.exact_start = ExactZonotope(
            states.center + parameters.center, states.generators + parameters.generators
        )

    def _read_specs(self, document: Mapping[str, Any], constants: Scope) -> None:
        specs: dict[str, Spec] = {}
        for position, section in enumerate(_tables(document, "specs"), 1):
            with at(f"spec {position}"):
                spec = sections.read_spec(section, position, self.modes, self._scope_with, constants)
                if specs.setdefault(spec.name, spec) is not spec:
                    raise InputError(f"the name '{spec.name}' is used twice. Rename one.")
        self.specs = tuple(specs.values())

    @cached_property
    def start_set(self) -> Zonotope:
        """The states and uncertain parameters at the start, in the nearest floats. No generator is zero."""
        exact = self.exact_start
        generators = np.zeros((len(exact.center), len(exact.generators)))
        for column, generator in enumerate(exact.generators):
            generators[list(generator), column] = [float(entry) for entry in generator.values()]
        return Zonotope(np.array([float(entry) for entry in exact.center]), generators)

    @cached_property
    def start_rounding(self) -> Vector:
        """How far each coordinate of `start_set` may be from the exact one with the same factors."""
        errors = [Fraction(0)] * len(self.exact_start.center)
        for vector in (dict(enumerate(self.exact_start.center)), *self.exact_start.generators):
            for index, entry in vector.items():
                rounded = Fraction(float(entry))
                errors[index] += max(entry.hi - rounded, rounded - entry.lo)
        return np.array([round_up(error) for error in errors])

    @cached_property
    def initial_set(self) -> Zonotope:
        """The states at the start."""
        n, start = len(self.states), self.start_set
        return Zonotope(
            start.center[:n], start.generators[:n, : start.generators.shape[1] - len(self.uncertain)]
        )

    @cached_property
    def input_box(self) -> Interval:
        """The inputs' ranges, rounded outward."""
        ranges = [self.ranges[name] for name in self.inputs]
        return Interval(
            np.array([round_down(r.lo.lo) for r in ranges]), np.array([round_up(r.hi.hi) for r in ranges])
        )

    @cached_property
    def is_hybrid(self) -> bool:
        """False if the modes follow one another at fixed times, with no choice and no jump in the state."""
        leaving = [(move.source, move.time) for move in self.transitions]
        return len(set(leaving)) < len(leaving) or any(
            move.time is None or move.conditions or move.reset or (move.target, move.time) in leaving
            for move in self.transitions
        )

    def half(self, factor: int, side: int) -> "Problem":
        """For the methods: the problem in which a factor of the start set is below (-1) or above (1) zero."""
        part = copy.copy(self)
        for cached in ("start_set", "start_rounding", "initial_set"):
            vars(part).pop(cached, None)
        center, generators = list(self.exact_start.center), list(self.exact_start.generators)
        generators[factor] = {
            i: Number(entry.lo / 2, entry.hi / 2) for i, entry in generators[factor].items()
        }
        for i, entry in generators[factor].items():
            lo, hi = sorted((side * entry.lo, side * entry.hi))
            center[i] = Number(center[i].lo + lo, center[i].hi + hi)
        part.exact_start = ExactZonotope(tuple(center), tuple(generators))
        return part

    def next_sample(self, now: float) -> float:
        """In discrete time, the instant after the sample at `now`. One that rounds to the horizon is that."""
        start, period = self.exact_times["start_time"].lo, self.exact_times["sample_time"].lo
        sample = float(start + (round((Fraction(now) - start) / period) + 1) * period)
        return self.horizon if abs(sample - self.horizon) <= 4 * math.ulp(sample) else sample

    def variables(self, mode: str) -> tuple[str, ...]:
        """Everything that a formula in this mode may depend on."""
        return (*self.states, *self.uncertain, "t", *self.inputs, *self.modes[mode].algebraic)

    def scope(self, variables: Sequence[str]) -> Scope:
        """A fresh graph in which the fixed parameters have their values."""
        return Scope(self._constants, variables)

    def function(self, expressions: Sequence[Expression], variables: Sequence[str]) -> Function:
        """Formulas of this problem as a function of `variables`."""
        scope = self.scope(variables)
        return Function(scope.graph, [scope.insert(expression) for expression in expressions], variables)

    def document(self) -> dict[str, Any]:
        """The arguments that rebuild this problem. Numbers are text, so JSON keeps them exactly."""
        return copy.deepcopy(self._document)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with other values. `initial`, `parameters` and `inputs` may name only what changes."""
        return Problem(**changed(self.document(), changes))

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {len(self.states)} states, horizon {self.horizon:g}>"


def _text(document: Mapping[str, Any], key: str) -> str:
    with at(key):
        return text(document.get(key, ""))


def _tables(document: Mapping[str, Any], key: str) -> list[Any]:
    if isinstance(document.get(key), Mapping):
        raise InputError(f"{key}: expected a list of tables. In a file, head each one [[{key}]].")
    with at(key):
        return sequence(document.get(key, []))


def _mode_sections(document: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    if "modes" not in document:
        if "dynamics" not in document:
            raise InputError("the table 'dynamics' is missing. Give each state its right-hand side there.")
        return {MAIN: document}
    for key in ("dynamics", "algebraic"):
        if key in document:
            raise InputError(f"'{key}' and 'modes' are both given. Move '{key}' into the modes.")
    with at("modes"):
        modes = document["modes"]
        if not isinstance(modes, Mapping) or not modes:
            raise InputError("expected a table for each mode, such as [modes.on.dynamics].")
        found = {}
        for name, section in modes.items():
            with at(name):
                found[text(name)] = table(section, ("dynamics", "invariant", "algebraic"), ["dynamics"])
    return found


def _states(document: Mapping[str, Any], modes: Mapping[str, Mapping[str, Any]]) -> tuple[str, ...]:
    name, section = next(iter(modes.items()))
    with at(f"modes: {name}: dynamics" if "modes" in document else "dynamics"):
        states = tuple(table(section["dynamics"]))
        if not states:
            raise InputError('there are no states. Add a line like x = "-x".')
    return states
