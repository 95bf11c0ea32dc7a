"""The history: what rows achieved at commits, kept in one file so that nothing is measured twice."""

import json
import math
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.suite.regression.snapshot import Row, Snapshot, restored, stored
from reachlib.suite.reporting.formats import write_text

FORMAT = 1

Entry = Row | str  # or why the commit cannot run the row


@dataclass(frozen=True, slots=True, kw_only=True)
class Revision:
    """A point of the history. docs/reference/formats.md describes the fields."""

    commit: str
    date: str
    depth: int = field(compare=False)  # a shallow clone counts otherwise
    subject: str
    library: str = ""

    def __post_init__(self) -> None:
        texts = (self.commit, self.date, self.subject, self.library)
        if not all(isinstance(text, str) for text in texts) or not isinstance(self.depth, int):
            raise TypeError("a field of a revision has the wrong type")

    def __str__(self) -> str:
        return " ".join(filter(None, [self.commit[:7], self.date[:10], self.subject]))

    @classmethod
    def accepted_now(cls) -> "Revision":
        return cls(commit="", date=utc(datetime.now(UTC)), depth=0, subject="Baseline accepted")


@dataclass(slots=True)
class History:
    """Revisions, oldest first, each with its entries by job."""

    entries: dict[Revision, dict[str, Entry]] = field(default_factory=dict)

    def entry(self, revision: Revision, job: str) -> Entry | None:
        return self.entries.get(revision, {}).get(job)

    def add(self, revision: Revision, entries: dict[str, Entry] | Snapshot) -> None:
        """A row keeps the times of other machines."""
        known = self.entries.setdefault(revision, {})
        for job, entry in entries.items():
            earlier = known.get(job)
            if not isinstance(earlier, Row):
                known[job] = entry
            elif isinstance(entry, Row):  # one machine's failure does not undo another's measurement
                known[job] = entry.with_times_of(earlier)
        self.entries = dict(sorted(self.entries.items(), key=lambda item: _order(item[0])))


def utc(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def extend_history(path: Path, revision: Revision, entries: dict[str, Entry] | Snapshot) -> History:
    """The file is read anew, so that commands which run side by side keep each other's results."""
    history = read_history(path)
    history.add(revision, entries)
    write_history(path, history)
    return history


def write_history(path: Path, history: History) -> None:
    """A row holds only the fields that differ from its last, as most commits change nothing but its time."""
    last: dict[str, dict[str, Any]] = {}
    blocks = []
    for revision, entries in history.entries.items():
        lines = []
        for job, entry in sorted(entries.items()):
            value: object = entry
            if isinstance(entry, Row):
                before, last[job] = last.get(job, {}), stored(entry)
                value = {
                    key: now for key, now in last[job].items() if key not in before or before[key] != now
                }
            lines.append(f" {json.dumps(job)}: {json.dumps(value)}")
        blocks.append(
            f'{{"revision": {json.dumps(asdict(revision))}, "rows": {{\n' + ",\n".join(lines) + "\n}}"
        )
    write_text(path, f'{{"format": {FORMAT}, "history": [\n' + ",\n".join(blocks) + "\n]}\n")


def read_history(path: Path) -> History:
    """Empty if there is no file."""
    try:
        document = json.loads(path.read_bytes())
        if document["format"] == FORMAT and "history" in document:
            return _restored(document["history"])
        raise ValueError(
            f"this version reads the key 'history' in format {FORMAT}, not {document['format']!r}"
        )
    except FileNotFoundError:
        return History()
    except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{path}: not a history ({error})") from None


def _restored(blocks: list[dict[str, Any]]) -> History:
    history, last = History(), dict[str, dict[str, Any]]()
    for block in blocks:
        entries = history.entries.setdefault(Revision(**block["revision"]), {})
        for job, value in block["rows"].items():
            if isinstance(value, str):
                entries[job] = value
            else:
                last[job] = last.get(job, {}) | value
                entries[job] = restored(last[job])
    return history


def _order(revision: Revision) -> tuple[str, bool, float]:
    """Within a second: commits by their ancestry, committed baselines, and one that was just accepted."""
    return revision.date, not revision.commit, revision.depth or math.inf
