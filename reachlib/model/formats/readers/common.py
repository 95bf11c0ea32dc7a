"""What the readers of other tools' files share."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from reachlib.errors import InputNote

_WORD = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d][\w.]*")


def note(message: str) -> None:
    warnings.warn(message, InputNote, stacklevel=2)


def renamed(text: str, names: Mapping[str, str]) -> str:
    """A formula with some names replaced."""
    return _WORD.sub(lambda word: names.get(word.group(), word.group()), text)


def names_in(text: str) -> set[str]:
    return set(_WORD.findall(text))


def unused_name(wanted: str, taken: Collection[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


def without_t(names: Collection[str]) -> dict[str, str]:
    """The renaming that frees `t`, which is the time in our models."""
    if "t" not in names:
        return {}
    note(f"the variable 't' is called '{unused_name('t', names)}' here, because 't' is the time.")
    return {"t": unused_name("t", names)}


def optional_guard(comparisons: Sequence[str]) -> dict[str, Any]:
    """The keys of a transition that may be taken whenever its guard holds, as in other tools.

    One equation alone would have to be taken.
    """
    equations = [text for text in comparisons if "==" in text]
    rest = [text for text in comparisons if "==" not in text]
    rest += [text.replace("==", relation) for text in equations[1:] for relation in ("<=", ">=")]
    return {"guard": equations[:1] + (rest or ["0 <= 1"]), "on_entry": True}
