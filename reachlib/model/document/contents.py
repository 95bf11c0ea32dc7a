"""A model's document, checked and read into its parts."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from reachlib.errors import InputError
from reachlib.model.document import sections
from reachlib.model.document.fields import (
    Scope,
    at,
    infinity,
    is_infinite,
    is_list,
    plain,
    sequence,
    table,
    text,
)
from reachlib.model.formulas.expressions import Expression
from reachlib.model.numbers import Number, Range
from reachlib.model.parts import ExactZonotope, Mode, Spec, Transition
from reachlib.sets import Interval, Zonotope

MAIN = "main"  # the one mode of a model that declares none
_TEXTS = ("name", "source", "provenance", "notes")
KEYS = (
    *_TEXTS,
    *("format", "horizon", "start_time", "sample_time", "jump_limit", "stay_limit", "initial_mode"),
    *("parameters", "inputs", "dynamics", "algebraic", "modes", "transitions", "initial", "outputs", "specs"),
)
FORMAT = 4  # 2 added jump_limit, stay_limit and a transition's on_entry; 3 outputs; 4 infinite times
MAX_VARIABLES = 2000  # states, uncertain parameters and inputs together


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    """What a model says.

    Attributes:
        states: The states' names, in the order of the equations and of every set's coordinates.
        uncertain: The parameters that have a range. Each is constant in time.
        inputs: The signals that may vary arbitrarily within their ranges.
        ranges: Of the uncertain parameters, then of the inputs.
        constants: The other parameters.
        outputs: Named formulas. Wherever another formula names one, it has been written out.
        start_time: The first instant.
        horizon: The last instant. If it is before the first, time runs backward, and `direction` is -1.
            It may be infinite, and is then not among the `exact_times`.
        sample_time: The period of a discrete-time system; else None.
        exact_times: Those three as they were written; the floats are the nearest to them.
        jump_limit: Only trajectories with at most this many jumps count.
        stay_limit: A trajectory ends when it has stayed in a mode for this long.
        exact_start: The states and uncertain parameters at the start.
        written: The document, with its numbers as text.
    """

    name: str
    source: str
    provenance: str
    notes: str
    states: tuple[str, ...]
    uncertain: tuple[str, ...]
    inputs: tuple[str, ...]
    ranges: Mapping[str, Range]
    constants: Mapping[str, Expression]
    outputs: Mapping[str, Expression]
    start_time: float
    horizon: float
    direction: int
    sample_time: float | None
    exact_times: Mapping[str, Number]
    jump_limit: int | None
    stay_limit: float | None
    modes: Mapping[str, Mode]
    initial_mode: str
    transitions: tuple[Transition, ...]
    exact_start: ExactZonotope
    specs: tuple[Spec, ...]
    written: dict[str, Any]


def read_contents(given: Mapping[str, Any]) -> Contents:
    document = dict(table(given, KEYS))
    if str(document.get("format", FORMAT)) not in map(str, range(1, FORMAT + 1)):
        raise InputError(
            f"format: this release reads formats up to {FORMAT}, not {document['format']}. Upgrade reachlib."
        )
    texts: dict[str, Any] = {key: _text(document, key) for key in _TEXTS}
    mode_sections = _mode_sections(document)
    names = _Names(_states(document, mode_sections), document)
    constants = Scope(names.constants)
    _spell_infinite_times(document, names.constants)
    times = _times(document, constants)
    modes = _modes(document, mode_sections, names)
    initial_mode = _initial_mode(document, modes)
    transitions = []
    for position, section in enumerate(_tables(document, "transitions"), 1):
        with at(f"transition {position}"):
            transitions.append(sections.read_transition(section, names.states, modes, names.scope_with))
    _check_instants(times, transitions)
    if "initial" in document:
        document["initial"] = _as_table(document["initial"], names.states)
    exact_start, specs = _start(document, names), _specs(document, modes, names)
    _check_misplaced(document, modes, names)
    return Contents(
        **texts,
        **times,
        **_limits(document, constants),
        states=names.states,
        uncertain=names.uncertain,
        inputs=names.inputs,
        ranges=names.ranges,
        constants=names.constants,
        outputs=names.outputs,
        modes=modes,
        initial_mode=initial_mode,
        transitions=tuple(transitions),
        exact_start=exact_start,
        specs=specs,
        written=plain(document),
    )


class _Names:
    """The states, parameters, inputs and outputs. No name may have two roles."""

    def __init__(self, states: tuple[str, ...], document: Mapping[str, Any]) -> None:
        self.states, self._roles = states, {"t": "the time"}
        self.constants: dict[str, Expression] = {}
        self.ranges: dict[str, Range] = {}
        _declare(states, "a state", self._roles)
        scope = Scope({})
        with at("parameters"):
            parameters = table(document.get("parameters", {}))
            _declare(list(parameters), "a parameter", self._roles)
            for name, value in parameters.items():
                with at(name):
                    bounds = scope.range(value)
                    if bounds.lo != bounds.hi:
                        self.ranges[name] = bounds
                    else:
                        self.constants[name] = scope.expression(value[0] if is_list(value) else value)
                        scope.nodes[name] = scope.insert(self.constants[name])
        self.uncertain = tuple(self.ranges)
        with at("inputs"):
            inputs = table(document.get("inputs", {}))
            _declare(list(inputs), "an input", self._roles)
            for name, value in inputs.items():
                with at(name):
                    self.ranges[name] = scope.range(value)
        self.inputs = tuple(inputs)
        if len(states) + len(self.ranges) > MAX_VARIABLES:
            raise InputError(
                f"there are more states, uncertain parameters and inputs than the limit, {MAX_VARIABLES}."
            )
        self.outputs: dict[str, Expression] = {}
        with at("outputs"):
            outputs = table(document.get("outputs", {}))
            _declare(list(outputs), "an output", self._roles)
            if outputs:
                self._read_outputs(outputs)

    def _read_outputs(self, outputs: Mapping[str, Any]) -> None:
        """Each may use those above it."""
        scope = self.scope_with(())
        for name, formula in outputs.items():
            with at(name):
                self.outputs[name] = scope.named[name] = scope.expression(formula)

    def scope_with(self, algebraic: Sequence[str]) -> Scope:
        _declare(algebraic, "an algebraic variable", dict(self._roles))
        return Scope(
            self.constants, (*self.states, *self.uncertain, "t", *self.inputs, *algebraic), self.outputs
        )


def _declare(names: Sequence[str], role: str, roles: dict[str, str]) -> None:
    for name in names:
        if name in roles:
            raise InputError(f"the name '{name}' is used twice: as {roles[name]} and as {role}. Rename one.")
        roles[name] = role


def _spell_infinite_times(document: dict[str, Any], constants: Collection[str]) -> None:
    """As text, like all numbers that are kept. The horizon and the end of a window may be infinite."""
    if str(document.get("horizon")).lower() in {"-inf", "-infinity"} - {f"-{name}" for name in constants}:
        raise InputError(
            "horizon: an infinite one must lie ahead. Negate the right-hand sides, and write inf."
        )
    if is_infinite(document.get("horizon"), constants):
        document["horizon"] = infinity(constants)
    if isinstance(specs := document.get("specs"), list | tuple):
        document["specs"] = specs = sequence(specs)
        for position, spec in enumerate(specs):
            window = spec.get("during") if isinstance(spec, Mapping) else None
            if is_list(window) and getattr(window, "ndim", None) != 0:
                ends = [
                    infinity(constants) if is_infinite(end, constants) else end for end in sequence(window)
                ]
                specs[position] = {**spec, "during": ends}


def _times(document: Mapping[str, Any], constants: Scope) -> dict[str, Any]:
    if "horizon" not in document:
        raise InputError(
            "the key 'horizon' is missing. Put a line like 'horizon = 10' above the first table."
        )
    exact, keys = {}, ("start_time", "horizon", "sample_time")
    for key in keys:
        if key != "horizon" or not is_infinite(document[key], constants.nodes):
            with at(key):
                exact[key] = constants.time(document.get(key, 0))
    start, horizon, period = (float(exact.get(key, math.inf)) for key in keys)
    if "sample_time" in document and not (period > 0 and horizon >= start):
        raise InputError("sample_time: it must be positive, and the horizon must not be before the start.")
    return {
        "exact_times": exact,
        "start_time": start,
        "horizon": horizon,
        "direction": -1 if horizon < start else 1,
        "sample_time": period or None,
    }


def _limits(document: Mapping[str, Any], constants: Scope) -> dict[str, Any]:
    limits: dict[str, Any] = {"jump_limit": None, "stay_limit": None}
    if "jump_limit" in document:
        with at("jump_limit"):
            count = constants.number(document["jump_limit"])
            if count.lo != count.hi or count.lo.denominator != 1 or count.lo < 0:
                raise InputError(f"expected a whole number from 0, got {document['jump_limit']}.")
        limits["jump_limit"] = int(count.lo)
    if "stay_limit" in document:
        with at("stay_limit"):
            limits["stay_limit"] = float(constants.time(document["stay_limit"]))
            if limits["stay_limit"] <= 0:
                raise InputError(f"it must be positive, got {document['stay_limit']}.")
    return limits


def _check_instants(times: Mapping[str, Any], transitions: Sequence[Transition]) -> None:
    """Times are floats inside, so different instants must be different floats."""
    ends = [time for key, time in times["exact_times"].items() if key != "sample_time"]
    seen: dict[float, Number] = {}
    for instant in ends + [move.instant for move in transitions if move.instant]:
        if seen.setdefault(float(instant), instant) != instant:
            raise InputError(
                f"two instants near {float(instant)!r} are too close to tell apart. Shift the time."
            )
    if times["sample_time"] and times["sample_time"] <= 16 * max(math.ulp(float(end)) for end in ends):
        raise InputError("sample_time: it is too short to tell the samples apart. Shift the time toward 0.")


def _modes(document: Mapping[str, Any], found: Mapping[str, Any], names: _Names) -> dict[str, Mode]:
    modes, constants = {}, Scope(names.constants)
    for name, section in found.items():
        try:
            modes[name] = sections.read_mode(section, names.states, names.scope_with, constants)
        except InputError as error:
            raise InputError(f"modes: {name}: {error}" if "modes" in document else str(error)) from None
    return modes


def _initial_mode(document: Mapping[str, Any], modes: Mapping[str, Mode]) -> str:
    if len(modes) > 1 and "initial_mode" not in document:
        raise InputError(f"the key 'initial_mode' is missing. Name one of {', '.join(modes)}.")
    with at("initial_mode"):
        return sections.read_mode_name(document.get("initial_mode", next(iter(modes))), modes)


def _as_table(initial: Any, states: Sequence[str]) -> Any:
    """An initial set that was given as an object, in the form that a file has."""
    if isinstance(initial, Interval | Zonotope) and initial.dim != len(states):
        raise InputError(f"initial: the set has {initial.dim} coordinates for {len(states)} states.")
    if isinstance(initial, Interval):
        return dict(zip(states, zip(initial.lo, initial.hi, strict=True), strict=True))
    if isinstance(initial, Zonotope):
        return {"center": initial.center, "generators": initial.generators.T}
    return initial


def _start(document: Mapping[str, Any], names: _Names) -> ExactZonotope:
    with at("initial"):
        states = sections.read_initial(document.get("initial", {}), names.states, Scope(names.constants))
    parameters = sections.box([names.ranges[name] for name in names.uncertain], len(names.states))
    return ExactZonotope(states.center + parameters.center, states.generators + parameters.generators)


def _specs(document: Mapping[str, Any], modes: Mapping[str, Mode], names: _Names) -> tuple[Spec, ...]:
    specs: dict[str, Spec] = {}
    constants = Scope(names.constants)
    for position, section in enumerate(_tables(document, "specs"), 1):
        with at(f"spec {position}"):
            spec = sections.read_spec(section, position, modes, names.scope_with, constants)
            if specs.setdefault(spec.name, spec) is not spec:
                raise InputError(f"the name '{spec.name}' is used twice. Rename one.")
    return tuple(specs.values())


def _check_misplaced(document: Mapping[str, Any], modes: Mapping[str, Mode], names: _Names) -> None:
    """In TOML, a key that is written below [parameters] lands in that table."""
    for key in ({"start_time", "sample_time"} & names.constants.keys()) - document.keys():
        if not any(key in e.names for mode in modes.values() for e in mode.dynamics):
            raise InputError(
                f"parameters: '{key}' has no effect here. Move it above all tables, or use --horizon."
            )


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
