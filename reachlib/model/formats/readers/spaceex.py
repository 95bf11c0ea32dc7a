"""SpaceEx XML with its cfg: one base component, alone or bound once."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from reachlib.errors import InputError, suggestion
from reachlib.model.document.fields import Scope, at
from reachlib.model.formats.readers.common import names_in, note, optional_guard, renamed, without_t
from reachlib.model.formats.readers.horizons import time_bounds
from reachlib.model.formats.readers.logic import alternatives, box_of, conjunction, located
from reachlib.model.formulas.expressions import is_name
from reachlib.text import decode, typed

_PROBLEM_KEYS = ("system", "initially", "forbidden", "time-horizon", "iter-max")
_SETTING = re.compile(r'[ \t]*(?:([\w-]+)[ \t]*=[ \t]*(?:"([^"]*)"|([^"#\n]*)))?[ \t]*(?:#[^\n]*)?(?:\n|\Z)')
_FLOW = re.compile(r"([^\W\d][\w.]*)\s*'\s*==?(?!=)(.*)")
_ASSIGNMENT = re.compile(r"([^\W\d][\w.]*)\s*(?:'?\s*:=|'\s*==|'?\s*=(?!=))(.*)")


def read_config(source: str) -> dict[str, str]:
    """The keys of a cfg that define the problem."""
    source, settings, position = typed(source), dict[str, str](), 0
    while position < len(source):
        match = _SETTING.match(source, position)
        if not match or match[1] in settings:
            cause = (
                f"'{match[1]}' is given twice. Keep one"
                if match
                else 'expected key = value, or key = "value"'
            )
            raise InputError(f"line {source.count(chr(10), 0, position) + 1}: {cause}.")
        if match[1]:
            settings[match[1]] = (match[2] or match[3] or "").strip()
        position = match.end()
    ignored = [key for key in settings if key not in _PROBLEM_KEYS]
    for key in ignored:
        if (hint := suggestion(key, _PROBLEM_KEYS, cutoff=0.8)).startswith("Did"):
            raise InputError(f"unknown key '{key}'. {hint}")
    if ignored:
        note(f"SpaceEx's own settings are ignored: {', '.join(ignored)}.")
    return {key: value for key, value in settings.items() if key in _PROBLEM_KEYS and value}


def _parse(data: bytes) -> Element:
    declared = re.search(rb"<\?xml[^>]{0,100}encoding=[\"']([\w-]+)", data[:200])
    source = re.sub(r"^\s*<\?xml[^>]*\?>", "", decode(data, declared[1].decode() if declared else None))
    try:
        root: Element = ElementTree.fromstring(source)
    except DefusedXmlException:
        raise InputError(
            "XML entities and external references are not allowed. Write their text out."
        ) from None
    except ParseError as error:
        raise InputError(f"this is not valid XML: {error}. In formulas, write &amp; and &lt;.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "sspaceex":
        raise InputError(f"this is not a SpaceEx model: its root is <{root.tag}>, not <sspaceex>.")
    return root


def _only(element: Element, *tags: str) -> None:
    """Refuse children that would otherwise be ignored without a word."""
    seen = set()
    for child in element:
        if child.tag not in (*tags, "note"):
            raise InputError(
                f"unknown element <{child.tag}> in <{element.tag}>. {suggestion(child.tag, tags)}"
            )
        if child.tag in seen and child.tag in ("flow", "invariant", "guard", "assignment"):
            raise InputError(f"<{child.tag}> is given twice in one <{element.tag}>. Join them with &amp;.")
        seen.add(child.tag)


def _instance(root: Element, system: str | None) -> tuple[Element, dict[str, str], set[str]]:
    """The base component, what each of its variables stands for at the top, and the constant ones."""
    components = {component.get("id", ""): component for component in root.findall("component")}
    if system is None:
        tops = components.keys() - {bind.get("component") for bind in root.iter("bind")}
        if len(tops) != 1:
            raise InputError(
                f"name the root component in a cfg file, as system = NAME. {suggestion('', components)}"
            )
        (system,) = tops
    meaning: dict[str, str] = {}
    constant: set[str] = set()
    for _ in range(len(components) + 1):
        if system not in components:
            raise InputError(f"there is no component '{system}'. {suggestion(system, components)}")
        component = components[system]
        _only(component, "param", "location", "transition", "bind")
        params = {p.get("name", ""): p for p in component.findall("param") if p.get("type") != "label"}
        declared = [param.get("name", "") for param in component.findall("param")]
        for name, param in params.items():
            if not is_name(name) or (param.get("d1", "1"), param.get("d2", "1")) != ("1", "1"):
                raise InputError(f"the parameter {name!r} of '{system}' must be a scalar with a plain name.")
            if name not in meaning and name in meaning.values():
                raise InputError(
                    f"the name '{name}' is used twice: in '{system}' and outside it. Rename one."
                )
        for key in meaning.keys() - declared:
            raise InputError(
                f"a map's key '{key}' is not a parameter of '{system}'. {suggestion(key, declared)}"
            )
        meaning = {name: meaning.get(name, name) for name in params}
        constant |= {meaning[name] for name, param in params.items() if param.get("dynamics") == "const"}
        binds = component.findall("bind")
        if not binds:
            return component, meaning, constant
        if len(binds) > 1 or component.find("location") is not None:
            bound = ", ".join(f"{bind.get('as')} ({bind.get('component')})" for bind in binds)
            raise InputError(
                f"the network '{system}' needs the product of {bound}: not supported. Flatten it first."
            )
        _only(binds[0], "map")
        targets = {
            m.get("key", ""): renamed(typed(m.text or "").strip(), meaning) for m in binds[0].findall("map")
        }
        meaning = {key: target if is_name(target) else f"({target})" for key, target in targets.items()}
        system = binds[0].get("component", "")
    raise InputError(f"the component '{system}' is bound inside itself.")


def read_spaceex(data: bytes, config: Mapping[str, str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A range that the files do not give is None. `changes` has the keys that the caller will replace."""
    root = _parse(data)
    component, meaning, constant = _instance(root, config.get("system"))
    outer = without_t(set(meaning.values()))
    meaning = {name: outer.get(target, target) for name, target in meaning.items()}
    variables = list(dict.fromkeys(target for target in meaning.values() if is_name(target)))
    prefixes = "|".join(re.escape(bind.get("as", "")) for bind in root.iter("bind"))

    def setting(key: str) -> str:
        return renamed(
            re.sub(rf"\b(?:(?:{prefixes})\.)+" if prefixes else "$^", "", config.get(key, "")), outer
        )

    modes, transitions = _automaton(component, meaning)
    changing = {name for mode in modes.values() for name in mode["dynamics"]}
    changing |= {name for transition in transitions for name in transition["reset"]}
    constant = {outer.get(name, name) for name in constant}
    states = [name for name in variables if name in changing]
    for name, mode in modes.items():
        mode["dynamics"] = {state: "0" for state in states if state in constant} | mode["dynamics"]
        if missing := [state for state in states if state not in mode["dynamics"]]:
            raise InputError(
                f"location '{name}': {missing[0]} has no flow, so it could take any value. Give it one."
            )
        mode["dynamics"] = {state: mode["dynamics"][state] for state in states}
    with at("forbidden"):
        regions = [located(way) for way in alternatives(setting("forbidden") or "false")]
    specs = [
        {"name": f"forbidden {number}" if len(regions) > 1 else "forbidden", "unsafe": region or ["0 <= 1"]}
        | ({"mode": mode} if mode else {})
        for number, (mode, region) in enumerate(regions, 1)
    ]
    used = names_in(repr((modes, transitions, specs)))
    others = [name for name in variables if name not in changing and name in used]
    with at("initially"):
        first, comparisons = located(conjunction(setting("initially")))
        box, rest = box_of(comparisons, set(variables), Scope({}))
        if rest:
            raise InputError(
                f"{rest[0][:60]!r} does not bound one known variable by a number. Only boxes are supported."
            )
    known = {name: ends for name, ends in box.items() if all(ends)}
    parameters = {name: known.get(name) for name in others if name in constant}
    inputs = _take_inputs(modes, [name for name in others if name not in constant], parameters)
    document = {
        **time_bounds(config, {"initial_mode": first, **changes}, transitions, bool(specs)),
        "parameters": parameters,
        "inputs": inputs,
        "specs": specs,
    }
    document |= {
        "initial": {name: known.get(name) for name in states},
        "modes": modes,
        "transitions": transitions,
    }
    return {key: value for key, value in {**document, "initial_mode": first}.items() if value is not None}


def _automaton(component: Element, meaning: Mapping[str, str]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    def text(element: Element, tag: str) -> str:
        written = typed(element.findtext(tag) or "")
        if "t" in names_in(written) and "t" not in meaning:
            raise InputError(f"<{tag}>: 't' is not declared as a <param>.")
        return renamed(written, meaning)

    def equations(parts: list[str], pattern: re.Pattern[str], form: str) -> dict[str, str]:
        found: dict[str, str] = {}
        for part in parts:
            match = pattern.fullmatch(part)
            if not match or match[1] not in meaning.values():
                raise InputError(f"expected {form} for a declared variable, found {part[:60]!r}.")
            if match[1] in found:
                raise InputError(f"'{match[1]}' is given twice. Keep one.")
            found[match[1]] = match[2].strip()
        return found

    modes: dict[str, Any] = {}
    names: dict[str | None, str] = {}
    for location in component.findall("location"):
        name = location.get("name") or location.get("id", "")
        with at(f"location '{name}'"):
            if name in modes or location.get("id") in names:
                raise InputError("its name or id is used twice. Rename one.")
            _only(location, "invariant", "flow")
            names[location.get("id")] = name
            dynamics = equations(conjunction(text(location, "flow")), _FLOW, "x' == formula")
            modes[name] = {"dynamics": dynamics, "invariant": conjunction(text(location, "invariant"))}
    transitions = []
    for move in component.findall("transition"):
        with at(f"the transition from {move.get('source')} to {move.get('target')}"):
            _only(move, "label", "guard", "assignment", "labelposition", "middlepoint", "waypoints")
            if not {move.get("source"), move.get("target")} <= names.keys():
                raise InputError("no location has that id.")
            if "true" in (move.get("asap"), move.get("timedriven")):
                raise InputError("'asap' and 'timedriven' are not supported. Force it with an invariant.")
            reset = equations(conjunction(text(move, "assignment")), _ASSIGNMENT, "x := formula")
            ends = {"from": names[move.get("source")], "to": names[move.get("target")], "reset": reset}
            transitions += [ends | optional_guard(way) for way in alternatives(text(move, "guard"))]
    return modes, transitions


def _take_inputs(modes: dict[str, Any], names: list[str], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Each input's widest range in any invariant. Bounds that all modes share leave the invariants."""
    plain = Scope({})
    constants = Scope(
        {name: plain.expression(ends[0]) for name, ends in parameters.items() if ends and ends[0] == ends[1]}
    )
    inputs: dict[str, Any] = dict.fromkeys(names)
    for name in names:
        found = []
        for mode in modes.values():
            own = [
                c
                for c in mode["invariant"]
                if name in names_in(c)
                and all(n == name or n in constants.nodes or not is_name(n) for n in names_in(c))
            ]
            box, rest = box_of(own, {name}, constants)
            found.append((box.get(name, ["", ""]), [c for c in own if c not in rest]))
        if all(all(ends) for ends, _ in found):
            lows, highs = zip(*(ends for ends, _ in found), strict=True)
            inputs[name] = [
                pick(ends, key=lambda end: constants.number(end).lo)
                for pick, ends in ((min, lows), (max, highs))
            ]
            for mode, (ends, bounds) in zip(modes.values(), found, strict=True):
                mode["invariant"] = [c for c in mode["invariant"] if ends != inputs[name] or c not in bounds]
    return inputs
