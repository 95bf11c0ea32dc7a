"""SpaceEx's conditions: comparisons joined by & and |, and the bounds that they put on single variables."""

import itertools
import re
from collections.abc import Collection, Iterator

from reachlib.errors import InputError
from reachlib.model.document.fields import Scope
from reachlib.model.formats.readers.common import names_in, note

MAX_ALTERNATIVES = 64
_RELATION = re.compile(r"(<=|>=|==|<|>)")
_LOCATION = re.compile(r"loc\s*\([\w.\s]*\)\s*==\s*(\S.*)", re.DOTALL)
_POWER = re.compile(r"\^\s*[\w.]+\s*\^")
_MINUS_POWER = re.compile(r"(?:^|[(=<>*/,])\s*-\s*[\w.]+\s*\^")


def _split(text: str, sign: str) -> list[str]:
    """At each `sign` outside brackets."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(rf"[()]|\{sign}\{sign}?", text):
        depth += {"(": 1, ")": -1}.get(match.group(), 0)
        if match.group()[0] == sign and depth == 0:
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]


def _bracketed(text: str) -> bool:
    depths = list(itertools.accumulate(1 if c == "(" else -1 for c in text if c in "()"))
    return text.startswith("(") and text.endswith(")") and all(depth > 0 for depth in depths[:-1])


def alternatives(text: str, depth: int = 0) -> list[list[str]]:
    """The condition as alternatives, each a list of comparisons that must all hold."""
    text = " ".join(text.split())
    if depth > 30:
        raise InputError("the condition is nested too deeply. Flatten it.")
    if len(parts := _split(text, "|")) > 1:
        found = [way for part in parts for way in alternatives(part, depth + 1)]
    elif len(parts := _split(text, "&")) > 1:
        found = [[]]
        for part in parts:
            ways = alternatives(part, depth + 1)
            if len(ways) == 1:  # in place, since a long conjunction is common
                for before in found:
                    before.extend(ways[0])
            else:
                found = [[*before, *way] for before in found for way in ways][: MAX_ALTERNATIVES + 1]
    elif _bracketed(text):
        found = alternatives(text[1:-1], depth + 1)
    else:
        plain: dict[str, list[list[str]]] = {"": [[]], "true": [[]], "false": []}
        found = plain.get(text.lower(), [[_checked(text)]])
    if len(found) > MAX_ALTERNATIVES:
        raise InputError(f"the condition has more than {MAX_ALTERNATIVES} alternatives.")
    return found


def _checked(text: str) -> str:
    if "!" in text:
        raise InputError(f"negation is not supported, in {text[:60]!r}. Turn the comparison around.")
    if _POWER.search(text):
        raise InputError(f"tools differ on how a^b^c groups, in {text[:60]!r}. Add brackets.")
    if _MINUS_POWER.search(text):
        note("-a^b is read as -(a^b). Hyst reads it as (-a)^b; add brackets if that is meant.")
    return text


def conjunction(text: str) -> list[str]:
    found = alternatives(text)
    if len(found) > 1:
        raise InputError("alternatives (|) are not supported here. Give one conjunction.")
    return found[0] if found else ["1 <= 0"]


def located(comparisons: list[str]) -> tuple[str | None, list[str]]:
    """The location that `loc(...) == name` picks, if any, and the other comparisons."""
    places = {match[1].strip() for text in comparisons if (match := _LOCATION.fullmatch(text))}
    if len(places) > 1:
        raise InputError(f"it names several locations at once: {', '.join(sorted(places))}.")
    return next(iter(places), None), [text for text in comparisons if not _LOCATION.fullmatch(text)]


def _bounds(comparison: str, variables: Collection[str]) -> Iterator[tuple[str, int, str] | None]:
    """For each link of a chain, (variable, 0 for lower or 1 for upper, bound); or None if it is no bound."""
    parts = [part.strip() for part in _RELATION.split(comparison)]
    if len(parts) < 3:
        yield None
    for left, relation, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        name, bound, upper = (
            (left, right, "<" in relation) if left in variables else (right, left, ">" in relation)
        )
        if name not in variables or not bound or any(other in variables for other in names_in(bound)):
            yield None
        else:
            yield from ((name, side, bound) for side in ((0, 1) if relation == "==" else (int(upper),)))


def box_of(
    comparisons: list[str], variables: Collection[str], constants: Scope
) -> tuple[dict[str, list[str]], list[str]]:
    """The tightest [lower, upper] of each variable ("" if none), and the other comparisons."""
    box: dict[str, list[str]] = {}
    others = []
    for comparison in comparisons:
        links = list(_bounds(comparison, variables))
        if None in links:
            others.append(comparison)
            continue
        for name, side, bound in filter(None, links):
            ends = box.setdefault(name, ["", ""])
            ends[side] = (min if side else max)(
                filter(None, (ends[side], bound)), key=lambda end: constants.number(end).lo
            )
    return box, others
