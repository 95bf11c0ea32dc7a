"""Run records: the JSON file that a job writes and that tables and figures are made from."""

import json
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.files import atomic_write

FORMAT = 1


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """One job's outcome. docs/reference/formats.md describes the fields."""

    job: str
    settings: dict[str, Any]
    problem: dict[str, Any]
    method: str
    options: dict[str, Any]
    guarantee: str
    rounding: str
    status: str
    reason: str | None
    reached_time: float
    specs: dict[str, str]
    metrics: dict[str, float | None]
    audit: dict[str, Any]
    seconds: float
    yardstick_seconds: float
    peak_memory_mb: float
    commit: str | None
    versions: dict[str, str]
    machine: dict[str, Any]
    history: dict[str, list[float | None]]
    final_widths: dict[str, float | None] = field(default_factory=dict)
    timings: list[dict[str, float]] = field(default_factory=list)
    outside: bool = False

    @property
    def is_our_failure(self) -> bool:
        """A failed audit of an outside tool is a finding, and no fault of the workflow."""
        return not (self.audit["passed"] or self.outside)

    @property
    def audit_word(self) -> str:
        """A run that left no sets has nothing to pass with."""
        if not self.audit["passed"]:
            return "failed"
        return "no sets" if self.status == "stopped" and not self.audit["checked"] else "passed"

    def write(self, path: Path) -> None:
        """Strict JSON with a field per line, so that a long history does not bury the rest."""
        values = {"format": FORMAT} | {each.name: getattr(self, each.name) for each in fields(self)}
        values["reached_time"] = self.reached_time if self.reached_time < math.inf else None
        lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in values.items()]
        with atomic_write(path) as temporary:
            temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> "Record":
        try:
            values = json.loads(path.read_text(encoding="utf-8"))
            version = values.pop("format")
            if version == FORMAT:
                values["reached_time"] = (
                    math.inf if values["reached_time"] is None else values["reached_time"]
                )
                return cls(**values)
        except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{path}: not a run record ({error}); delete it and run again") from None
        raise InputError(f"{path}: record format {version!r}, but this version reads format {FORMAT}")
