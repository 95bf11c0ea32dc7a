"""What is particular to one case list: in the folder of its name beside it, or in a package here.

That may hold `metrics.py` (`METRICS`), `tables.py` (`LAYOUTS`), `printed.py` (`PRINTED`), `claims.py`
(`claims`) and `figures.py` (a function per figure). They are apart so that editing a table or a figure
reruns no method.
"""

import importlib
from pathlib import Path
from typing import Any

from reachlib.plugins.code import import_file
from reachlib.plugins.sources import imported_files, modules_among

_PARTS = ("metrics", "tables", "printed", "claims", "figures")


def paper_names(home: Path, part: str) -> dict[str, Any]:
    """What the module `part` of a list defines; nothing if it has no such module."""
    if (own := home / f"{part}.py").is_file():
        return vars(import_file(own))
    if (_bundled(home) / own.name).is_file():
        return vars(importlib.import_module(f"{__name__}.{home.name}.{part}"))
    return {}


def measuring_code(home: Path) -> list[Path]:
    """The list's own code that takes part in a job."""
    return [*imported_files([home / "metrics.py"], home), *modules_among(_bundled(home).glob("metric*.py"))]


def all_code(home: Path) -> list[Path]:
    own = imported_files([home / f"{part}.py" for part in _PARTS], home)
    return [*own, *modules_among(_bundled(home).glob("*.py"))]


def _bundled(home: Path) -> Path:
    return Path(__file__).parent / home.name
