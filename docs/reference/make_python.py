"""Writes python.md beside this file, from the docstrings of the names in `reachlib`."""

import dataclasses
import functools
import inspect
import re
from pathlib import Path

import reachlib
from reachlib.core.options import describe_options
from reachlib.core.run import Run
from reachlib.methods import METHODS
from reachlib.model.document.contents import Contents

PAGE = Path(__file__).with_name("python.md")
OPENING = """# Python

<!-- Made from the docstrings by make_python.py. -->

```python
import reachlib

problem = reachlib.load("van_der_pol")
result = reachlib.reach(problem, reachlib.Polynomialization(step=0.005), time_limit=60)
```

The public interface is the names in `reachlib` and [`reachlib.sets`](sets.md). It has type annotations.
[Your method beside ours](../suite/extending.md) describes those for extending it: `OuterMethod`, `Stepper`,
`Step`, `Stop`, `System`, `next_time`, `option`, and the names in `reachlib.suite` and `reachlib.testing`.
Of a `System`, only what that page lists is public.
"""
NAMES = (
    "load",
    "Problem",
    "reach",
    "Result",
    "Segment",
    "Steering",
    "Witness",
    "Failure",
    "solve_ivp_validated",
)
ERRORS = ("InputError", "InputNote")
FIELDS_FROM = {"Problem": Contents, "Result": Run}  # whose docstring lists the attributes
MEMBERS = {"Problem": ("from_function", "replace", "document"), "Segment": ("at",)}


def call(name, function):
    """A signature without its annotations."""
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(parameters)}"


def prose(item):
    """A docstring as Markdown: its lists of attributes and arguments become lists, its examples code."""
    text = re.sub(r"^(>>> .*(?:\n.+)*)", r"```pycon\n\1\n```", inspect.getdoc(item) or "", flags=re.MULTILINE)
    text = re.sub(r"^(Attributes|Args):\n", "", re.sub(r"\n {8}", " ", text), flags=re.MULTILINE)
    return re.sub(
        r"^ {4}", "", re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.MULTILINE), flags=re.MULTILINE
    )


def members(name, kind):
    own = {**vars(FIELDS_FROM.get(name, kind)), **vars(kind)}
    wanted = MEMBERS.get(name) or [key for key in own if name == "Result" and not key.startswith("_")]
    for key in wanted:
        if isinstance(own[key], property | functools.cached_property):
            yield f"### `{name}.{key}`\n\n{prose(own[key])}"
        elif callable(member := getattr(kind, key, None)):
            yield f"### `{call(f'{name}.{key}', member)}`\n\n{prose(member)}"


def entry(name):
    item = getattr(reachlib, name)
    parts = [f"## `{name}`"]
    if inspect.isfunction(item) or name == "Problem":
        parts.append(f"`{call(name, item)}`")
    elif dataclasses.is_dataclass(item):
        parts.append("Fields: " + ", ".join(f"`{field.name}`" for field in dataclasses.fields(item)) + ".")
    parts.append(prose(item))
    if name in FIELDS_FROM:
        parts.append(prose(FIELDS_FROM[name]).partition("\n\n")[2])
    return "\n\n".join([*parts, *(members(name, item) if inspect.isclass(item) else ())])


def method_entry(method):
    rows = [f"| `{key}` | `{default!r}` | {meaning} |" for key, default, meaning in describe_options(method)]
    summary = inspect.getdoc(method).partition("\n\n")[0]
    return f"### `{method.__name__}` (`{method.name}`)\n\n{summary}\n\n" + "\n".join(
        ["| option | default | |", "|---|---|---|", *rows]
    )


def page():
    methods = ["## Methods\n\nEach is a `Method`, and takes its options as keywords."]
    methods += map(method_entry, METHODS.values())
    return "\n\n".join([OPENING.rstrip(), *map(entry, NAMES), *methods, *map(entry, ERRORS)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
