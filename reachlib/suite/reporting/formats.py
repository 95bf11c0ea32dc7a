"""A table of text as CSV, Markdown and LaTeX. Whatever a cell holds, it stays text."""

import csv
import io
import re
import unicodedata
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


def read_csv(path: Path) -> list[list[str]]:
    """The rows that `as_csv` was given."""
    with path.open(encoding="utf-8", newline="") as file:
        return [
            [cell[1:] if _defuse(cell[1:]) == cell != "" else cell for cell in row]
            for row in csv.reader(file)
        ]


def read_markdown(path: Path) -> tuple[str, list[str]]:
    """The title and the notes that `as_markdown` was given."""
    title, _, *notes = re.sub(r"\\(.)", r"\1", path.read_text(encoding="utf-8")).rstrip("\n").split("\n\n")
    return title.removeprefix("# "), notes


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
    """In ASCII, for pdfLaTeX's default fonts. What they lack is given by its code point."""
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
