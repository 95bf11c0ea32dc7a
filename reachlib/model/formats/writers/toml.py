"""Our own model format."""

import math
import re
from decimal import Decimal
from typing import Any

import tomli_w

from reachlib.model.problem import Problem

_NUMERIC = ("horizon", "start_time", "sample_time", "stay_limit", "parameters", "inputs", "initial")


def _unquoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    return Decimal(value) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?", value) else value


def toml_text(problem: Problem) -> str:
    """A file that `load` reads back as the same problem, to the last digit, in the oldest format."""
    document = {key: value for key, value in problem.document().items() if value}
    numbers = {key: _unquoted(document[key]) for key in _NUMERIC if key in document}
    numbers |= {} if problem.jump_limit is None else {"jump_limit": problem.jump_limit}
    limited = problem.jump_limit is not None or problem.stay_limit is not None
    newer = limited or any("on_entry" in move for move in document.get("transitions", ()))
    endless = [math.inf in (spec.during or ()) for spec in problem.specs]
    if problem.horizon == math.inf:
        numbers["horizon"] = math.inf
    version = (
        4 if problem.horizon == math.inf or any(endless) else 3 if problem.outputs else 2 if newer else 1
    )
    return tomli_w.dumps({**document, **numbers, "format": version}, multiline_strings=True)
