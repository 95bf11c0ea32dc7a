"""Which cases Flow* is run on, with which settings, and where the program is."""

import hashlib
import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.model.document.fields import at, sequence, table
from reachlib.model.formats.writers import flowstar
from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.cases.loading import read_yaml
from reachlib.suite.running.fingerprint import confirm_fingerprint, fingerprint

FORMAT = 1
SETTINGS = Path("live", "flowstar.yaml")  # from the folder of the case lists
PAPER, TABLE = "peers", "Flowstar"
STEM = f"paper_tables/{PAPER}/table_{TABLE}_live"
SOURCES = (*sorted(Path(__file__).parent.glob("*.py")), Path(flowstar.__file__))


@dataclass(frozen=True, slots=True)
class Case:
    job: Job  # our first run on the same problem
    settings: dict[str, Any]
    time_limit: float

    def record(self, program: Path) -> str:
        """The path, which changes with the problem, the settings, the program and our code."""
        digest = hashlib.sha256(json.dumps([fingerprint(self.job), self.settings, self.time_limit]).encode())
        for path in (program, *SOURCES):
            digest.update(path.read_bytes())
        return f"results/live-flowstar/{self.job.name.partition('/')[2]}.{digest.hexdigest()[:12]}.peer"

    def confirm(self, program: Path, output: Path) -> None:
        """Raise InputError unless this process would make the very record that `output` names."""
        confirm_fingerprint(self.job, fingerprint(self.job))
        if Path(self.record(program)).name != output.name:
            raise InputError(
                f"{self.job.name}: the code, the model, the settings or Flow* changed after the workflow "
                "started, so no record was written. Run the workflow again."
            )


def find_program(configured: str | bool | None) -> Path | None:
    """The configured program, or else the one on PATH. False or "off" asks for none."""
    if configured is False or configured == "off":
        return None
    found = shutil.which(os.path.expanduser(configured) if isinstance(configured, str) else "flowstar")
    if found is None and configured is not None:
        raise InputError(f"flowstar: {configured!r} is not a program. Give its full path, or off.")
    return Path(found).absolute() if found else None


def load_cases(paper: Paper) -> list[Case]:
    """The cases of the list's Flow* table that have settings."""
    path = paper.path.parent / SETTINGS
    if not path.is_file():
        return []
    document, cases = read_yaml(path), []
    with at(str(path)):
        table(document, keys := ("format", "time_limit", "cases"), keys)
        if document["format"] != FORMAT:
            raise InputError(f"format: this release reads format {FORMAT}, not {document['format']!r}.")
        for index, entry in enumerate(sequence(document["cases"])):
            with at(f"cases[{index}]"):
                table(entry, ("model", "case", "settings", "time_limit"), ("model", "settings"))
                settings = dict(table(entry["settings"]))
                flowstar.checked_settings(settings)
                limit = entry.get("time_limit", document["time_limit"])
                if type(limit) not in (int, float) or not 0 < limit < 1e6:
                    raise InputError(f"time_limit must be a positive number of seconds, got {limit!r}.")
                place = (TABLE, entry["model"], entry.get("case", "default"))
                jobs = [job for job in paper.jobs if (job.table, job.model, job.case) == place]
                cases += [Case(job, settings, limit) for job in jobs[:1]]
    return cases
