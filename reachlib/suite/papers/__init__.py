"""What is particular to one paper, in a package named after its case list.

Each may hold `metrics.py` (`METRICS`), `tables.py` (`LAYOUTS`), `printed.py` (`PRINTED`), `claims.py`
(`claims`) and `figures.py` (a function per figure). They are apart so that editing a table or a figure
reruns no method.
"""

import importlib
from pathlib import Path
from typing import Any


def paper_folder(paper: str) -> Path:
    return Path(__file__).parent / paper


def paper_names(paper: str, part: str) -> dict[str, Any]:
    """What the module `part` of a paper defines; nothing if the paper has no such module."""
    if not (paper_folder(paper) / f"{part}.py").is_file():
        return {}
    return vars(importlib.import_module(f"{__name__}.{paper}.{part}"))
