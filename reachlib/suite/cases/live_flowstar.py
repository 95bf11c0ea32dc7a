"""The released ways to ask for Flow*, `--config flowstar=` and live/flowstar.yaml."""

import os
import shutil
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.plugins.naming import BUNDLED_TOOLS
from reachlib.plugins.tool_files import read_tool_file
from reachlib.suite.cases.loading import read_yaml, validate_document

METHOD, PAPER, TABLE = "flowstar", "peers", "Flowstar"


def choose_flowstar(configured: str | bool | None) -> None:
    """For this process and those that it starts. False or "off" asks for none."""
    if configured is None:
        return
    program = "off" if configured in (False, "off") else shutil.which(os.path.expanduser(str(configured)))
    if program is None:
        raise InputError(f"flowstar: {configured!r} is not a program. Give its full path, or off.")
    variable = read_tool_file(BUNDLED_TOOLS[METHOD]).program_variable
    os.environ[variable] = program if program == "off" else str(Path(program).absolute())


def with_live_flowstar(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """The case list, with an optional run for each case of a live/flowstar.yaml beside it."""
    settings = path.parent / "live" / "flowstar.yaml"
    if path.stem != PAPER or TABLE not in document["tables"] or not settings.is_file():
        return document
    live = read_yaml(settings)
    validate_document(live, settings, "flowstar")
    runs = {
        (entry["model"], entry.get("case", "default")): {
            "method": METHOD,
            "label": "Flow* (measured)",
            "options": {key: value for key, value in entry["settings"].items() if key != "specs"},
            "time_limit": entry.get("time_limit", live["time_limit"]),
            "metrics": ["time_s", "own_time_s", "gamma_min"],
            "optional": True,
            "tool": None,
        }
        for entry in live["cases"]
    }
    cases = []
    for case in document["cases"]:
        run = runs.get((Path(case["model"]).stem, case.get("case", "default")))
        is_meant = run and case["table"] == TABLE
        cases.append(case | {"runs": [*case.get("runs", ()), run]} if is_meant else case)
    table = {f"{TABLE}_live": {"title": "Our default method beside Flow*", "from": [TABLE]}}
    return document | {"cases": cases, "tables": document["tables"] | table}
