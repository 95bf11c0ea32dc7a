"""A table of text as CSV, Markdown and LaTeX. Whatever a cell holds, it stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
    "`": r"\`{}",
    '"': r'\texttt{"}',
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "°": r"$^\circ$",
    "−": "$-$",
    "ο": "$o$",
}
_SYMBOLS = {
    "αβγδεζηθικλμ": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu",
    "νξπρσςτυφχψω": "nu xi pi rho sigma varsigma tau upsilon varphi chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩµϵϕ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega mu epsilon phi",
    "±×·≤≥≠≈∞∈→†…√": "pm times cdot leq geq neq approx infty in to dagger ldots surd",
}
for _characters, _names in _SYMBOLS.items():
    _LATEX |= {character: f"$\\{name}$" for character, name in zip(_characters, _names.split(), strict=True)}
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030c\u0327", "`'^~.\"rvc", strict=True))
_PAGE = 36  # rows


@dataclass(frozen=True, slots=True, kw_only=True)
class TextTable:
    """A finished table. The files and the report are both made from it.

    Attributes:
        rows: The heading, then the body.
        footnotes: Whether the sentences in the column "note" go under the table in print.
        lead: The remarks before those footnotes.
        notes: Those after them.
    """

    title: str
    rows: Rows
    footnotes: bool = True
    lead: Sequence[str] = ()
    notes: Sequence[str] = ()

    def printed(self) -> tuple[Rows, list[str]]:
        """The rows, with marks in place of footnotes, and all that stands under them."""
        (heading, *body), marks = self.rows, {}
        if self.footnotes and "note" in heading:
            at = list(heading).index("note")
            sentences = filter(None, dict.fromkeys(row[at] for row in body))
            marks = {note: f"({n})" for n, note in enumerate(sentences, start=1)}
            body = [[*row[:at], marks.get(row[at], ""), *row[at + 1 :]] for row in body]
        remarks = [*self.lead, *(f"{mark} {note}" for note, mark in marks.items()), *self.notes]
        return [heading, *body], list(filter(None, remarks))

    def write(self, stem: str) -> None:
        """As STEM.csv, STEM.md and STEM.tex. On a page, a last column without any footnote is left out."""
        rows, remarks = self.printed()
        if self.footnotes and "".join(row[-1] for row in rows) == "note":
            rows = [row[:-1] for row in rows]
        write_text(Path(f"{stem}.csv"), as_csv(self.rows))
        write_text(Path(f"{stem}.md"), as_markdown(rows, self.title, remarks))
        write_text(Path(f"{stem}.tex"), as_latex(rows, self.title, remarks))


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
    """`table` environments, a page long at most, that need the booktabs and graphicx packages."""
    heading, *body = [" & ".join(map(_escape_latex, row)) + r" \\" for row in rows]
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for start in range(0, len(body) or 1, _PAGE):
        last = start + _PAGE >= len(body)
        lines += [
            r"\begin{table}",
            *([r"\addtocounter{table}{-1}"] if start else []),
            rf"\caption{{{_escape_latex(title)}{' (continued)' if start else ''}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
            *(r"\toprule", heading, r"\midrule", *body[start : start + _PAGE], r"\bottomrule"),
            r"\end{tabular}}",
            *(rf"\par{{\footnotesize {_escape_latex(note)}\par}}" for note in (notes if last else ())),
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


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


def _escape_latex(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))
    return re.sub(r"-(?=-)", "-{}", escaped)  # or two hyphens would become a dash


def _latex_character(character: str) -> str:
    """In ASCII, for pdfLaTeX's default fonts. What they lack is given by its code point.

    pylatexenc is no substitute: many of its commands need other fonts or packages, and would not compile.
    """
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() and character.isprintable():
        return character
    kind, *parts = unicodedata.decomposition(character).split() or [""]
    if kind in ("<super>", "<sub>"):
        return rf"\text{kind[1:-1]}script{{{''.join(_latex_character(chr(int(p, 16))) for p in parts)}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"
