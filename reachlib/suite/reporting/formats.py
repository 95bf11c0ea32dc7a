"""A table of text as CSV and Markdown. Whatever a cell holds, it stays text."""

import csv
import io
import itertools
import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reachlib.files import atomic_write

Rows = Sequence[Sequence[str]]  # the heading first

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True, slots=True, kw_only=True)
class TextTable:
    """A finished table. The files and the report are both made from it.

    Attributes:
        rows: The heading, then the body.
        notes: What stands under the table.
        groups: For each column, a heading over its own that it shares with its neighbours; or none at all.
        jobs: For each row of the body, the job that it shows or ""; or none at all.
    """

    title: str
    rows: Rows
    notes: Sequence[str] = ()
    groups: Sequence[str] = ()
    jobs: Sequence[str] = ()

    def spans(self) -> list[tuple[str, int]]:
        """Each group, and how many columns it covers."""
        return [(group, len(list(members))) for group, members in itertools.groupby(self.groups)]


def marked(count: int) -> str:
    """The mark of a footnote, from 1: [a] to [z], then [aa]. A number would read as a published one."""
    rounds, letter = divmod(count - 1, 26)
    return f"[{string.ascii_lowercase[letter] * (rounds + 1)}]"


def as_csv(rows: Rows) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_defuse(cell) for cell in row] for row in rows)
    return text.getvalue()


def as_markdown(table: TextTable) -> str:
    """Markdown has one row of headings, so each repeats its group."""
    heading, *body = table.rows
    if table.groups:
        heading = [": ".join(filter(None, pair)) for pair in zip(table.groups, heading, strict=True)]
    lines = ["| " + " | ".join(map(_escape_markdown, row)) + " |" for row in (heading, *body)]
    lines.insert(1, "|" + "---|" * len(heading))
    parts = [f"# {_escape_markdown(table.title)}", "\n".join(lines), *map(_escape_markdown, table.notes)]
    return "\n\n".join(parts) + "\n"


def format_number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ""
    return f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e9 else f"{value:.{digits}g}"


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _defuse(cell: str) -> str:
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return "'" + cell if is_formula else cell


def _escape_markdown(text: str) -> str:
    # An underscore inside a word is literal, and model names read better without the backslash.
    return re.sub(r"[\\`*\[\]<>&|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
