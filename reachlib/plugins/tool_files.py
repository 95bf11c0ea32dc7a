"""Tool files: how to run an outside program as a method. docs/suite/tools.md describes the keys."""

import keyword
import os
import re
import shutil
import sys
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from reachlib.errors import InputError, suggestion
from reachlib.plugins.sources import imported_files
from reachlib.text import read_text

FORMAT = 1
_FILES = ("model", "output")  # the placeholders that each run fills in
_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^\W\d]\w*)\}")
_TAKES = ("inputs", "parameters", "discrete", "timed", "hybrid")  # boxes have no algebraic variables
_TYPES: dict[str, type] = {
    **{"format": int, "name": str, "command": list, "model": str, "output": str, "takes": list},
    **{"packages": list, "program_variable": str, "own_time": str, "options": dict},
}
_WORDS = {int: "a whole number", str: "text in quotes", list: "a list of texts", dict: "a table"}
_TAKEN = (  # by the placeholders, and by every method
    *_FILES,
    *("python", "here", "name", "guarantee", "rounding", "takes", "tool", "run", "check", "outcome"),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class ToolFile:
    path: Path
    name: str
    command: tuple[str, ...]
    model: str  # the format that it gets
    output: str  # the format that it returns
    takes: frozenset[str]
    packages: tuple[str, ...]
    program_variable: str
    own_time: re.Pattern[str] | None
    options: Mapping[str, Any]

    def words(self, values: Mapping[str, Any]) -> list[str]:
        """The command with its placeholders filled in. No shell sees it, so a value stays one word."""
        known = {"python": sys.executable, "here": self.path.parent, **self.options, **values}

        def filled(match: re.Match[str]) -> str:
            value = known.get(match[1], match[0]) if match[1] else match[0][0]
            return str(value).lower() if isinstance(value, bool) else str(value)

        program, *arguments = (_PLACEHOLDER.sub(filled, word) for word in self.command)
        if chosen := os.environ.get(self.program_variable):
            program = os.path.expanduser(chosen)
        elif os.sep in program:
            program = str(self.path.parent / os.path.expanduser(program))
        found = shutil.which(program) if program != "off" else None
        return [str(Path(found).absolute()) if found else program, *arguments]

    def missing(self, options: Mapping[str, Any]) -> str | None:
        """What is not installed, if anything."""
        program = self.words(options)[0]
        if not (Path(program).is_absolute() and shutil.which(program)):
            if os.path.isfile(program):
                return f"the program {program} is not executable"
            return f"the program {self.command[0] if program == 'off' else program} is not installed"
        absent = [package for package, version in self.versions().items() if version is None]
        return f"the Python package {absent[0]} is not installed" if absent else None

    def versions(self) -> dict[str, str | None]:
        return {package: _version(package) for package in self.packages}

    def sources(self, options: Mapping[str, Any]) -> list[Path]:
        """This file, the program, the files that the command names, and the neighbours that those import."""
        words = (word.partition("=")[2] if word.startswith("-") else word for word in self.words(options))
        named = [Path(word) for word in words if Path(word).is_absolute() and word != sys.executable]
        files = [
            file for path in named if os.path.isfile(path) for file in imported_files([path], path.parent)
        ]
        return [self.path, *files]


def read_tool_file(path: Path) -> ToolFile:
    try:
        return _checked(tomllib.loads(read_text(path)), path.resolve())
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _checked(document: dict[str, Any], path: Path) -> ToolFile:
    if isinstance(document.get("format"), int) and document["format"] != FORMAT:
        raise InputError(
            f"format: this release reads tool files of format {FORMAT}, not {document['format']}."
        )
    _check_types(document)
    options, command = document.get("options", {}), document["command"]
    _check_options(options)
    output = _one_of("output", document.get("output", "boxes"), ("boxes", "flowpipes"))
    used = {match[1] for word in command for match in _PLACEHOLDER.finditer(word) if match[1]}
    for placeholder in sorted(used):
        _one_of("command", placeholder, [*_FILES, "python", "here", *options])
    if not command or (output == "boxes" and "output" not in used):
        raise InputError("command: one of its words must hold {output}, the file for the boxes.")
    if unused := sorted(set(options) - used):
        raise InputError(f"options.{unused[0]}: the command has no {{{unused[0]}}}, so it would do nothing.")
    return ToolFile(
        path=path,
        name=document.get("name") or path.stem,
        command=tuple(command),
        model=_one_of("model", document.get("model", "toml"), ("toml", "flowstar")),
        output=output,
        takes=frozenset(_one_of("takes", kind, _TAKES) for kind in document.get("takes", ())),
        packages=tuple(document.get("packages", ())),
        program_variable=document.get("program_variable", ""),
        own_time=_pattern(document["own_time"]) if "own_time" in document else None,
        options=options,
    )


def _check_types(document: dict[str, Any]) -> None:
    for key, value in document.items():
        if key not in _TYPES:
            raise InputError(f"unknown key '{key}' for a tool file. {suggestion(key, _TYPES)}")
        texts = value if isinstance(value, list) else [value] * isinstance(value, str)
        if type(value) is not _TYPES[key] or not all(isinstance(t, str) and "\0" not in t for t in texts):
            raise InputError(f"{key}: must be {_WORDS[_TYPES[key]]}, got {value!r:.60}.")
    for key in ("format", "command"):
        if key not in document:
            raise InputError(f"the key '{key}' is missing.")


def _check_options(options: dict[str, Any]) -> None:
    for key, default in options.items():
        if not key.isidentifier() or keyword.iskeyword(key) or key.startswith("_") or key in _TAKEN:
            raise InputError(f"options: '{key}' cannot name an option. Other keys go above [options].")
        if not isinstance(default, bool | int | float | str):
            raise InputError(f"options.{key}: the default must be a number, text, true or false.")


def _one_of(key: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"{key}: '{value}' is not known here. {suggestion(value, choices)}")
    return value


def _pattern(text: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(text)
    except re.error as error:
        raise InputError(f"own_time: this is no regular expression: {error}.") from None
    if pattern.groups != 1:
        raise InputError("own_time: put one pair of parentheses around the seconds.")
    return pattern


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except (metadata.PackageNotFoundError, ValueError):
        return None
