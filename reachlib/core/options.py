"""Methods' options: declared with their limits, checked once, read from text, and described."""

import dataclasses
import functools
import inspect
import math
import numbers
import re
import types
from abc import ABC
from collections.abc import Mapping
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from reachlib.errors import InputError
from reachlib.text import typed


def option(
    default: Any, *, above: float | None = None, least: float | None = None, most: float = math.inf
) -> Any:
    """A numeric field that must exceed `above`, or reach `least`, and not exceed `most`."""
    return dataclasses.field(default=default, metadata={"above": above, "least": least, "most": most})


def _choices(annotation: Any) -> list[Any]:
    """The types and literal values that an annotation allows."""
    if get_origin(annotation) in (Union, types.UnionType, Literal):
        return [choice for part in get_args(annotation) for choice in _choices(part)]
    return [None if annotation is type(None) else annotation]


def _convert(value: Any, choice: Any) -> Any:
    """`value` as that choice. Raises ValueError if it is not one."""
    value = typed(value) if isinstance(value, str) and choice is not str else value
    word = str(value).strip().lower()
    if choice is str and isinstance(value, str):
        return value
    if choice is bool:
        return ["false", "true"].index(word) == 1
    if choice in (int, float):
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError
        number = float(value)
        if not math.isfinite(number) or (choice is int and not number.is_integer()):
            raise ValueError
        return choice(number)
    if word != str(choice).lower():
        raise ValueError
    return choice


@functools.cache
def _annotations(method: type[Any]) -> dict[str, Any]:
    """Those of the options, also where `from __future__ import annotations` has made them text."""
    fields, found = {field.name: field for field in dataclasses.fields(method)}, {}
    for owner in reversed(method.__mro__):
        for name, annotation in inspect.get_annotations(owner).items():
            if "ClassVar" in str(annotation) or name in ("name", "takes", "guarantee", "rounding"):
                continue
            if "__dataclass_fields__" not in vars(owner) and issubclass(owner, ABC):
                decorator = "@dataclass(frozen=True, kw_only=True)"
                raise InputError(f"the class {owner.__name__} needs {decorator}, to make '{name}' an option.")
            found[name] = owner
    return {
        name: _resolved(field.type, found[name]) if isinstance(field.type, str) else field.type
        for name, field in fields.items()
        if name in found
    }


def _resolved(annotation: str, owner: type[Any]) -> Any:
    holder = type("Holder", (), {"__annotations__": {"it": annotation}, "__module__": owner.__module__})
    try:
        return get_type_hints(holder)["it"]
    except (NameError, SyntaxError, TypeError, AttributeError) as error:
        raise InputError(
            f"the class {owner.__name__} has an option of the type {annotation}: {error}."
        ) from None


def check_overrides(subclass: type[Any]) -> None:
    """A dataclass silently ignores a new default that has no type."""
    for field in dataclasses.fields(subclass):
        is_set = field.name in vars(subclass) and not inspect.ismemberdescriptor(vars(subclass)[field.name])
        if is_set and field.name not in inspect.get_annotations(subclass):
            raise InputError(
                f"the class {subclass.__name__} sets the option '{field.name}' without its type, which would "
                f"do nothing. Write `{field.name}: TYPE = ...`, under @dataclass(frozen=True, kw_only=True)."
            )


def _limits(method: type[Any], name: str) -> Mapping[str, Any]:
    """An option that a subclass gives only a new default keeps its limits."""
    versions = (vars(owner).get("__dataclass_fields__", {}).get(name) for owner in method.__mro__)
    return next((field.metadata for field in versions if field and "most" in field.metadata), {})


def _checked(limits: Mapping[str, Any], annotation: Any, value: Any) -> Any:
    choices = _choices(annotation)
    for choice in choices:
        if not (choice in (int, float, bool, str, None) or isinstance(choice, str | int)):
            raise InputError(f"has the type {choice}. Use int, float, bool, str, None or a Literal.")
    for choice in choices:
        try:
            converted = _convert(value, choice)
            break
        except (ValueError, OverflowError):
            continue
    else:
        words = {
            int: "a whole number",
            float: "a finite number",
            bool: "true or false",
            str: "text",
            None: "none",
        }
        hint = " Decimals take a point, as in 0.5." if re.fullmatch(r"\d+,\d+", str(value)) else ""
        raise InputError(
            f"must be {' or '.join(words.get(c, repr(c)) for c in choices)}, got {value!r}.{hint}"
        )
    if limits and isinstance(converted, int | float):
        if limits["above"] is not None and not converted > limits["above"]:
            raise InputError(f"must be greater than {limits['above']:g}, got {converted:g}.")
        if limits["least"] is not None and converted < limits["least"]:
            raise InputError(f"must be at least {limits['least']:g}, got {converted:g}.")
        if converted > limits["most"]:
            raise InputError(f"must be at most {limits['most']:g}, got {converted:g}.")
    return converted


def check_options(method: Any) -> None:
    """Check each field of a frozen dataclass, and replace text by the value that it spells."""
    annotations = _annotations(method.__class__)
    for field in dataclasses.fields(method):
        try:
            if field.name not in annotations:
                raise InputError("belongs to the class: write it without a type, or as a ClassVar.")
            limits = _limits(method.__class__, field.name)
            value = _checked(limits, annotations[field.name], getattr(method, field.name))
            object.__setattr__(method, field.name, value)
        except InputError as error:
            raise InputError(f"the option '{field.name}' of '{method.name}' {error}") from None


def describe_options(method: type[Any]) -> list[tuple[str, Any, str]]:
    """Each option's name, default, and its entry under "Attributes:" in the docstrings."""
    entries: dict[str, str] = {}
    for owner in reversed(method.__mro__):
        listing = inspect.cleandoc(owner.__doc__ or "").partition("Attributes:\n")[2]
        entries |= dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", listing, re.MULTILINE))
    return [
        (f.name, f.default, " ".join(entries.get(f.name, "").split())) for f in dataclasses.fields(method)
    ]
