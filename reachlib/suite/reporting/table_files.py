"""A table's three files: all its data as CSV, and what a reader sees as Markdown and LaTeX."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from reachlib.suite.reporting.formats import Rows, TextTable, as_csv, as_markdown, write_text
from reachlib.suite.reporting.latex import PREAMBLE, as_latex


def write_table(stem: str, data: Rows, shown: Sequence[TextTable], key: Sequence[str] = ()) -> None:
    """`shown` is the table and its companions. The `key` to them all stands under the first."""
    shown = [dataclasses.replace(shown[0], notes=[*key, *shown[0].notes]), *shown[1:]]
    label = f"{Path(stem).parent.name}-{Path(stem).name.removeprefix('table_')}"
    floats = [as_latex(table, label + "-more" * index) for index, table in enumerate(shown)]
    write_text(Path(f"{stem}.csv"), as_csv(data))
    write_text(Path(f"{stem}.md"), "\n".join(map(as_markdown, shown)))
    write_text(Path(f"{stem}.tex"), "\n".join([PREAMBLE, *floats]))
