"""The model that a command is about, with the changes that its flags ask for."""

import argparse
from collections.abc import Sequence
from typing import Any

from reachlib.errors import InputError
from reachlib.model import Problem, load


def assignments(flag: str, items: Sequence[str]) -> dict[str, str]:
    """The NAME=VALUE pairs given to a repeated flag."""
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} {item}: write it as NAME=VALUE.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag} {name} is given twice, as {pairs[name]} and as {value}. Keep one.")
    return pairs


def _ranges(flag: str, items: Sequence[str]) -> dict[str, Any]:
    ranges: dict[str, Any] = {}
    for name, value in assignments(flag, items).items():
        if value.startswith("[") and value.endswith("]"):
            ranges[name] = [end.strip() for end in value[1:-1].split(",")]
        elif "," in value:
            raise InputError(
                f"{flag} {name}={value}: write a range as [LOWER,UPPER], and decimals with a point."
            )
        else:
            ranges[name] = value
    return ranges


def problem_of(arguments: argparse.Namespace) -> Problem:
    changes = {
        "horizon": arguments.horizon,
        "start_time": arguments.start_time,
        "initial_mode": arguments.initial_mode,
        "initial": _ranges("--initial", arguments.initial),
        "parameters": _ranges("--parameter", arguments.parameter),
        "inputs": _ranges("--input", arguments.input),
    }
    given = {key: value for key, value in changes.items() if value}
    try:
        return load(arguments.model, config=arguments.config, **given)
    except InputError as error:
        for key in given.keys() & {"horizon", "start_time", "initial_mode"}:
            if cause := str(error).partition(f": {key}: ")[2]:  # the flag is at fault, not the file
                raise InputError(f"--{key.replace('_', '-')}: {cause}") from None
        raise
