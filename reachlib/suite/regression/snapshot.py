"""A snapshot: what a run of the suite achieved, a line per job. The baseline is one."""

import dataclasses
import json
import math
import os
import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.suite.reporting.comparison import Published, compare, is_cost
from reachlib.suite.reporting.formats import write_text
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.running.machine import describe_machine
from reachlib.suite.running.metrics import find_metric

FORMAT = 2
ANY_MACHINE = "unknown"  # of the times in format 1, which are compared with those of every machine
_KEYS = {"comparisons": "verdicts"}  # the fields that have another name in the file
_THINNEST = 1e-9  # below it, a width may be rounding alone
_BRIEFEST = 1e-6  # yardsticks, for a run that a coarse clock did not see


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    """One job. docs/reference/formats.md describes the fields."""

    complete: bool
    audit: bool | None
    specs: dict[str, str]
    comparisons: dict[str, str]
    lower: dict[str, float]
    higher: dict[str, float]
    times: dict[str, list[float]]

    def __post_init__(self) -> None:
        times = [time for rounds in self.times.values() for time in rounds]
        numbers = [*self.lower.values(), *self.higher.values(), *times]
        words = [*self.specs.values(), *self.comparisons.values()]
        if not all(isinstance(n, int | float) for n in numbers) or not all(isinstance(w, str) for w in words):
            raise TypeError("a metric or time is not a number, or a verdict is not text")
        if not all(map(math.isfinite, numbers)) or not all(self.times.values()) or min(times, default=1) <= 0:
            raise ValueError("a number is not finite, or a machine has no positive time")

    def time(self, machine: str) -> float | None:
        return statistics.median(self.times[machine]) if machine in self.times else None

    def timed(self, machine: str, *rounds: float) -> "Row":
        """With these as the machine's times."""
        own = [_rounded(max(time, _BRIEFEST), 3) for time in rounds]
        return dataclasses.replace(self, times=self.times | {machine: own})

    def with_times_of(self, earlier: "Row") -> "Row":
        """It keeps those of the other machines, but a named machine's time replaces one of any machine."""
        kept = {key: times for key, times in earlier.times.items() if key != ANY_MACHINE or not self.times}
        return dataclasses.replace(self, times=kept | self.times) if self.complete else self


Snapshot = dict[str, Row]  # by job


def machine_name(description: dict[str, Any] | None = None) -> str:
    """REACHLIB_MACHINE, or else a record's processor or this one. A host's name may change daily."""
    known = description or describe_machine()
    described = f"{known['processor']}, {known['system']} {known['architecture']}, {known['cores']} cores"
    return os.environ.get("REACHLIB_MACHINE") or described


def row_of(outcome: Outcome, published: Published) -> Row:
    """With the record's own time."""
    job, record = outcome.job, outcome.record
    measures: dict[str | None, dict[str, float]] = {"lower": {}, "higher": {}, None: {}}
    for state, width in record.final_widths.items():  # so that a table of times alone is tracked too
        if width is not None:
            measures["lower"][f"final_width_{state}"] = _rounded(max(width, _THINNEST), 5)
    comparisons = {}
    for name in job.metrics:
        if name in record.metrics and not is_cost(name):
            pair = compare(outcome, name, published)
            if pair.value is not None:
                measures[find_metric(job.home, name).better][name] = _rounded(pair.value, 5)
            if pair.published:
                comparisons[name] = pair.comparison
    complete = record.status == "complete"
    row = Row(
        complete=complete,
        audit=bool(record.audit["passed"]),
        specs=record.specs,
        comparisons=comparisons,
        lower=measures["lower"] if complete else {},
        higher=measures["higher"] if complete else {},
        times={},
    )
    times = [timing["yardsticks"] for timing in record.timings] or [record.seconds / record.yardstick_seconds]
    return row.timed(machine_name(record.machine), statistics.median(times)) if complete else row


def write_snapshot(path: Path, snapshot: Snapshot) -> None:
    rows = (f" {json.dumps(job)}: {json.dumps(stored(snapshot[job]))}" for job in sorted(snapshot))
    write_text(path, f'{{"format": {FORMAT}, "rows": {{\n' + ",\n".join(rows) + "\n}}\n")


def read_snapshot(path: Path) -> Snapshot:
    try:
        return parse_snapshot(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. `reachlib regression accept` writes a baseline."
        ) from None


def parse_snapshot(content: bytes, place: str) -> Snapshot:
    try:
        document: dict[str, Any] = json.loads(content)
        if document["format"] == 1:
            return {job: restored(_upgraded(fields)) for job, fields in document["rows"].items()}
        if document["format"] == FORMAT:
            return {job: restored(fields) for job, fields in document["rows"].items()}
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{place}: not a baseline ({error})") from None
    raise InputError(f"{place}: format {document['format']!r}, but this version reads formats up to {FORMAT}")


def stored(row: Row) -> dict[str, Any]:
    return {_KEYS.get(name, name): value for name, value in dataclasses.asdict(row).items()}


def restored(fields: dict[str, Any]) -> Row:
    names = {key: name for name, key in _KEYS.items()}
    return Row(**{names.get(key, key): value for key, value in fields.items()})


def _upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """A row of format 1, which has one time and no machine."""
    time = fields.pop("time")
    return fields | {"times": {ANY_MACHINE: [time]} if time else {}}


def _rounded(value: float, digits: int) -> float:
    """Keeps rounding noise out of the baseline's diffs."""
    return float(f"{value:.{digits}g}")
