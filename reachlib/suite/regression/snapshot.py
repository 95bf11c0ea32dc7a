"""A snapshot: what a run of the suite achieved, a line per job. The baseline is one."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.suite.reporting.comparison import Published, compare, is_cost
from reachlib.suite.reporting.formats import write_text
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.running.metrics import find_metric

FORMAT = 1
_KEYS = {"comparisons": "verdicts"}  # the fields that have another name in the file
_THINNEST = 1e-9  # below it, a width may be rounding alone


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    """One job. docs/reference/formats.md describes the fields."""

    complete: bool
    audit: bool
    specs: dict[str, str]
    comparisons: dict[str, str]
    lower: dict[str, float]
    higher: dict[str, float]
    time: float | None

    def __post_init__(self) -> None:
        numbers = [*self.lower.values(), *self.higher.values(), self.time or 0]
        words = [*self.specs.values(), *self.comparisons.values()]
        if not all(isinstance(n, int | float) for n in numbers) or not all(isinstance(w, str) for w in words):
            raise TypeError("a metric or time is not a number, or a verdict is not text")

    def timed(self, time: float | None) -> "Row":
        return dataclasses.replace(self, time=None if time is None else _rounded(time, 3))


Snapshot = dict[str, Row]  # by job


def row_of(outcome: Outcome, published: Published) -> Row:
    """With the record's own time, which was taken once."""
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
        time=None,
    )
    return row.timed(record.seconds / record.yardstick_seconds) if complete else row


def write_snapshot(path: Path, snapshot: Snapshot) -> None:
    rows = (f" {json.dumps(job)}: {json.dumps(_stored(snapshot[job]))}" for job in sorted(snapshot))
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
        if document["format"] == FORMAT:
            return {job: _restored(fields) for job, fields in document["rows"].items()}
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{place}: not a baseline ({error})") from None
    raise InputError(f"{place}: format {document['format']!r}, but this version reads format {FORMAT}")


def _stored(row: Row) -> dict[str, Any]:
    return {_KEYS.get(name, name): value for name, value in dataclasses.asdict(row).items()}


def _restored(stored: dict[str, Any]) -> Row:
    names = {key: name for name, key in _KEYS.items()}
    return Row(**{names.get(key, key): value for key, value in stored.items()})


def _rounded(value: float, digits: int) -> float:
    """Keeps rounding noise out of the baseline's diffs."""
    return float(f"{value:.{digits}g}")
