"""The benchmark suite: case lists become jobs, jobs write records, and records become tables.

The names here are for a list's own metrics and figures; see docs/suite/extending.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reachlib.suite.reporting.outcomes import Outcome as Outcome
    from reachlib.suite.running.metrics import Metric as Metric

_HOMES = {"Metric": "running.metrics", "Outcome": "reporting.outcomes"}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
