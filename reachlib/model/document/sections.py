"""Readers for the sections of a model document: initial set, modes, transitions and specifications."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from reachlib.errors import InputError, suggestion
from reachlib.model.document.fields import Scope, at, is_infinite, is_list, sequence, table, text
from reachlib.model.formulas.expressions import Constraint, Expression
from reachlib.model.numbers import Number, Range
from reachlib.model.parts import ExactZonotope, Mode, Spec, Transition

ScopeWith = Callable[[Sequence[str]], Scope]  # the scope of a mode that has these algebraic variables


def box(ranges: Sequence[Range], first: int = 0) -> ExactZonotope:
    """The box whose sides are the coordinates from `first` on."""
    sides = tuple({i: side.radius} for i, side in enumerate(ranges, first) if side.lo != side.hi)
    return ExactZonotope(tuple(side.center for side in ranges), sides)


def _by_state(value: object, states: Sequence[str], what: str) -> Mapping[str, Any]:
    entries = table(value)
    known = set(states)
    for name in entries:
        if name not in known:
            raise InputError(f"'{name}' is not a state. {suggestion(name, states)}")
    for name in states if what else ():
        if name not in entries:
            raise InputError(f"the state '{name}' has no {what}.")
    return entries


def read_initial(value: object, states: Sequence[str], constants: Scope) -> ExactZonotope:
    entries = table(value)
    if not any(key in entries and key not in states for key in ("center", "generators")):
        _by_state(entries, states, "initial value. Give it a number or [lower, upper]")
        ranges = []
        for name in states:
            with at(name):
                ranges.append(constants.range(entries[name]))
        return box(ranges)
    table(entries, ("center", "generators"), required=["center"])
    with at("generators"):
        listed = sequence(entries.get("generators", []))
    vectors = []
    for place, vector in {
        "center": entries["center"],
        **{f"generator {i}": g for i, g in enumerate(listed, 1)},
    }.items():
        with at(place):
            vectors.append([constants.number(item) for item in sequence(vector)])
            if len(vectors[-1]) != len(states):
                raise InputError(f"expected one number per state, {len(states)}, got {len(vectors[-1])}.")
    generators = (
        {i: entry for i, entry in enumerate(vector) if entry.lo or entry.hi} for vector in vectors[1:]
    )
    return ExactZonotope(tuple(vectors[0]), tuple(generator for generator in generators if generator))


def read_mode(
    section: Mapping[str, Any], states: Sequence[str], scope_with: ScopeWith, constants: Scope
) -> Mode:
    guess: dict[str, float] = {}
    equations: list[Expression] = []
    with at("algebraic"):
        algebraic = (
            table(section["algebraic"], ("guess", "equations"), ("guess", "equations"))
            if "algebraic" in section
            else {}
        )
        for name, value in table(algebraic.get("guess", {})).items():
            with at(f"guess: {name}"):
                guess[name] = float(constants.number(value))
        scope = scope_with(list(guess))
        for position, equation in enumerate(sequence(algebraic.get("equations", [])), 1):
            with at(f"equation {position}"):
                equations.append(scope.expression(equation))
        if len(equations) != len(guess):
            raise InputError(
                f"there are {len(equations)} equations for the {len(guess)} variables in 'guess'."
            )
    dynamics = []
    with at("dynamics"):
        given = _by_state(section["dynamics"], states, "equation. Every mode needs one for each state")
        for name in states:
            with at(name):
                dynamics.append(scope.expression(given[name]))
    with at("invariant"):
        invariant = scope.inequalities(section.get("invariant", []))
    return Mode(tuple(dynamics), invariant, tuple(guess), tuple(equations), tuple(guess.values()))


def read_mode_name(value: object, modes: Collection[str]) -> str:
    name = text(value)
    if name not in modes:
        raise InputError(f"there is no mode '{name}'. {suggestion(name, modes)}")
    return name


def read_transition(
    value: object, states: Sequence[str], modes: Mapping[str, Mode], scope_with: ScopeWith
) -> Transition:
    section = table(value, ("from", "to", "guard", "reset", "on_entry"), required=("from", "to", "guard"))
    with at("from"):
        source = read_mode_name(section["from"], modes)
    with at("to"):
        target = read_mode_name(section["to"], modes)
    scope = scope_with(modes[source].algebraic)
    with at("guard"):
        relations = [pair for item in sequence(section["guard"]) for pair in scope.relations(item)]
        equations = [expression for expression, relation in relations if relation == "=="]
        if len(equations) > 1:
            raise InputError("a guard takes at most one equation. Write the others as two inequalities.")
    conditions = tuple(
        Constraint(e.text, e, relation == "<") for e, relation in relations if relation != "=="
    )
    guard = equations[0] if equations else None
    reset = {}
    with at("reset"):
        for name, formula in _by_state(section.get("reset", {}), states, "").items():
            with at(name):
                reset[name] = scope.expression(formula)
    on_entry = section.get("on_entry", False)
    if not isinstance(on_entry, bool):
        raise InputError(f"on_entry: expected true or false, got {str(on_entry)[:60]!r}.")
    with at("guard"):
        instant = _instant(guard, scope) if guard else None
    return Transition(source, target, guard, conditions, instant, reset, on_entry)


def _instant(guard: Expression, scope: Scope) -> Number | None:
    """The time at which a guard that is affine in t, and reads nothing else, is 0."""
    graph = scope.graph
    partials = graph.gradient(scope.insert(guard))
    if list(partials) != [scope.variables.index("t")] or graph.gradient(*partials.values()):
        return None
    offset = graph.insert(guard, {**scope.nodes, "t": graph.zero})
    return scope.instant(graph.neg(graph.div(offset, *partials.values())))


def read_spec(
    value: object, position: int, modes: Mapping[str, Mode], scope_with: ScopeWith, constants: Scope
) -> Spec:
    section = table(value, ("name", "safe", "unsafe", "mode", "during"))
    with at("mode"):
        mode = read_mode_name(section["mode"], modes) if "mode" in section else None
    where = [modes[mode]] if mode else list(modes.values())
    scope = scope_with([name for name in where[0].algebraic if all(name in m.algebraic for m in where)])
    with at("safe"):
        safe = scope.inequalities(section.get("safe", []))
    with at("unsafe"):
        unsafe = scope.inequalities(section.get("unsafe", []))
    if bool(safe) == bool(unsafe):
        raise InputError("give either 'safe' or 'unsafe', as a list of inequalities.")
    with at("during"):
        window = _window(section["during"], constants) if "during" in section else None
    with at("name"):
        name = text(section.get("name", f"spec {position}"))
    return Spec(name, safe, unsafe, mode, window)


def _window(value: Any, constants: Scope) -> tuple[float, float]:
    if is_list(value) and len(ends := sequence(value)) == 2 and is_infinite(ends[1], constants.nodes):
        return float(constants.time(ends[0])), math.inf
    window = constants.range(value, of_times=True)
    return float(window.lo), float(window.hi)
