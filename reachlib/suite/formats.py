"""A table of text as CSV, Markdown and LaTeX. Whatever a cell holds, it stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from reachlib.files import atomic_write

Rows = Sequence[Sequence[str]]  # the heading first

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as arguments of the \\ before it.
    "[": "{[}",
    "*": "{*}",
}


def as_csv(rows: Rows) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_defuse(cell) for cell in row] for row in rows)
    return text.getvalue()


def as_markdown(rows: Rows, title: str, notes: Iterable[str]) -> str:
    lines = ["| " + " | ".join(map(_escape_markdown, row)) + " |" for row in rows]
    lines.insert(1, "|" + "---|" * len(rows[0]))
    return (
        "\n\n".join([f"# {_escape_markdown(title)}", "\n".join(lines), *map(_escape_markdown, notes)]) + "\n"
    )


def as_latex(rows: Rows, title: str, notes: Iterable[str]) -> str:
    """A `table` environment that needs the booktabs and adjustbox packages."""
    heading, *body = [" & ".join(map(_escape_latex, row)) + r" \\" for row in rows]
    lines = [
        r"% Needs \usepackage{booktabs,adjustbox}.",
        r"\begin{table}",
        rf"\caption{{{_escape_latex(title)}}}",
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
        *(r"\toprule", heading, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{adjustbox}",
        *(rf"\par{{\footnotesize {_escape_latex(note)}}}" for note in notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _defuse(cell: str) -> str:
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return "'" + cell if is_formula else cell


def _escape_markdown(text: str) -> str:
    # An underscore inside a word is literal, and model names read better without the backslash.
    return re.sub(r"[\\`*\[\]<>&|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
