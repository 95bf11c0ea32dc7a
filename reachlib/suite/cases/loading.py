"""Reads the suite's YAML files, and checks them against the workflow's schemas."""

import functools
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from reachlib.errors import InputError, suggestion
from reachlib.files import data_root
from reachlib.text import read_text, typed


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = _parse(_untabbed(typed(read_text(path))))
    except (InputError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    return document


def _parse(text: str) -> Any:
    """libyaml's parser is several times faster, and Python's quotes the line of an error."""
    if yaml.__with_libyaml__:
        with suppress(yaml.YAMLError, UnicodeError):
            return _Loader(text, fast=True).get_single_data()
    return _Loader(text, fast=False).get_single_data()


def _untabbed(text: str) -> str:
    """A tab after the indentation is a space. Within it, its width is a guess, and stays an error."""
    return re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", text)


def validate_document(document: dict[str, Any], path: Path, schema: str) -> None:
    """Check against workflow/schemas/SCHEMA.schema.yaml."""
    # A misspelt key is also a missing one, and the misspelling is the better message.
    errors = sorted(
        _validator(schema).iter_errors(document), key=lambda e: e.validator != "additionalProperties"
    )
    if errors:
        first = errors[0]
        message = first.message
        if first.validator == "additionalProperties":
            known = list(first.schema["properties"])
            key = next(key for key in first.instance if key not in known)
            message = f"unknown key {key!r}. {suggestion(str(key), known)}"
        raise InputError(f"{path}: {first.json_path.removeprefix('$').lstrip('.') or 'top level'}: {message}")


@functools.cache
def _validator(name: str) -> Any:
    import jsonschema

    schema = data_root() / "workflow" / "schemas" / f"{name}.schema.yaml"
    return jsonschema.Draft202012Validator(_parse(schema.read_text(encoding="utf-8")))


class _Loader(yaml.SafeLoader):  # type: ignore[misc]
    """YAML in which a repeated key is an error and 1e-4 is a number.

    ruamel.yaml reads case lists otherwise: as YAML 1.1 a state named y is `true`, and as 1.2 `no` is text.
    """

    def __init__(self, text: str, *, fast: bool) -> None:
        super().__init__(text)
        if fast:  # only the events: libyaml's composer would crash on deep nesting
            parser = yaml.CSafeLoader(text)
            self.check_event, self.peek_event = parser.check_event, parser.peek_event
            self.get_event = parser.get_event

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(problem=f"repeated key {key.value!r}", problem_mark=key.start_mark)
        return node


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)
