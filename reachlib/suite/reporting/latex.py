"""Tables as LaTeX floats at 8 pt that fit a page without scaling, and need only `booktabs`."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.latex_text import escape_latex, printed_width

# In points. The width is that of A4 with margins of 2.5 cm. The height is that of the plain article class,
# less a caption of three lines, and the narrow width is that class's too.
WIDTH, HEIGHT, NARROW_WIDTH = 450.0, 495.0, 345.0
LINE, GAP, WIDEST_GAP = 9.6, 4.0, 10.0  # between lines; between columns, at least and at most
WIDEST_WORD = 100.0  # a longer one is broken
PREAMBLE = rf"% Needs \usepackage{{booktabs}}. At most {WIDTH:g} pt wide: in two columns, write table*."


@dataclass(frozen=True, slots=True)
class _Block:
    """Some of a table's columns, which fit the page side by side."""

    rows: list[list[str]]
    spans: list[tuple[str, int]]
    widths: list[float]

    @property
    def gap(self) -> float:
        return min((WIDTH - sum(self.widths)) / len(self.widths), WIDEST_GAP)

    def lines(self, row: list[str]) -> int:
        return max(map(_line_count, row, self.widths))


def as_latex(table: TextTable, label: str) -> str:
    """One float if that fits a page. Further rows, columns and notes continue in further ones."""
    pages: list[list[str]] = [[]]
    room = HEIGHT
    blocks = list(_blocks(table))
    is_wide = any(sum(block.widths) + block.gap * len(block.widths) > NARROW_WIDTH for block in blocks)
    tabulars = [piece for block in blocks for piece in _tabulars(block)]
    for text, height in (*tabulars, *(_note(note, is_wide) for note in table.notes)):
        if height > room and pages[-1]:
            pages, room = [*pages, []], HEIGHT
        pages[-1].append(text)
        room -= height
    caption, lines = escape_latex(_caption(table.title)), []
    first = [rf"\caption{{{caption}}}", rf"\label{{tab:{re.sub('[^A-Za-z0-9-]+', '-', label)}}}"]
    further = [r"\addtocounter{table}{-1}", rf"\caption[]{{{caption} (continued)}}"]
    for number, page in enumerate(pages):
        lines += [r"\begin{table}[tbp]", *(further if number else first)]
        lines += [rf"\smallskip\fontsize{{8}}{{{LINE}}}\selectfont"]
        lines += [*page, r"\end{table}"]
    return "\n".join(lines) + "\n"


def as_document(files: Iterable[str]) -> str:
    """A document of these files' tables."""
    lines = [r"\documentclass{article}", r"\usepackage[a4paper,margin=2.5cm]{geometry}"]
    lines += [r"\usepackage{booktabs}", r"\begin{document}"]
    lines += [rf"\input{{{file}}}\clearpage" for file in files]
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _caption(title: str) -> str:
    """LaTeX numbers the table itself, so a number of the paper's goes to the end."""
    if found := re.fullmatch(r"(Table \w+): (.)(.*)", title):
        return f"{found[2].upper()}{found[3]} (the paper's {found[1]})"
    return title


def _words(text: str) -> list[str]:
    """The pieces that a line may end after. A word ends with its blank, and a hyphen stays with its half."""
    words = re.findall(r"\S+?(?:(?<=[a-z]{3})-(?=[a-z])|\s+|$)", " ".join(text.split()))
    return [part for word in words for part in _broken(word)]


def _broken(word: str) -> list[str]:
    if len(word) < 2 or printed_width(word.strip()) <= WIDEST_WORD:
        return [word]
    return _broken(word[: len(word) // 2]) + _broken(word[len(word) // 2 :])


def _line_count(text: str, width: float) -> int:
    count, used = 1, 0.0
    for word in _words(text):
        if used and used + printed_width(word.strip()) > width + 1e-6:
            count, used = count + 1, 0.0
        used += printed_width(word)
    return count


def _narrowest(cells: Iterable[str]) -> float:
    return max((printed_width(word.strip()) for cell in cells for word in _words(cell)), default=0.0)


def _blocks(table: TextTable) -> Iterator[_Block]:
    """As many columns as fit when all are wrapped. Each block repeats the first, and splits no group."""
    columns = [list(column) for column in zip(*table.rows, strict=True)]
    groups = table.groups or [""] * len(columns)
    least = [_narrowest(column) for column in columns]
    units = itertools.groupby(range(1, len(columns)), lambda index: groups[index] or index)
    blocks = [[0]]
    for _, members in units:
        unit = list(members)
        shortfall = _narrowest([groups[unit[0]]]) - sum(least[index] + GAP for index in unit) + GAP
        least[unit[-1]] += max(shortfall, 0.0)
        if len(blocks[-1]) > 1 and sum(least[index] + GAP for index in blocks[-1] + unit) > WIDTH:
            blocks.append([0])
        blocks[-1] += unit
    for block in blocks:
        rows = [[row[index] for index in block] for row in table.rows]
        spans = TextTable(title="", rows=rows, groups=[groups[index] for index in block]).spans()
        yield _Block(rows, spans, _widths([columns[index] for index in block], [least[i] for i in block]))


def _widths(columns: list[list[str]], least: list[float]) -> list[float]:
    """Wrap the headings first, and then the body, with more room for the columns that have more text."""
    room = WIDTH - GAP * len(columns)
    for first_row, spare in ((0, GAP * len(columns)), (1, 0.0)):
        widths = [
            max([low, *map(printed_width, column[first_row:])])
            for column, low in zip(columns, least, strict=True)
        ]
        if sum(widths) <= room - spare:
            return widths
    room = max(room - GAP * len(columns), sum(least))  # wrapped text needs wider gaps
    shares = [math.sqrt(sum(map(printed_width, column)) / len(column)) for column in columns]
    for scale in range(2 * int(WIDTH), -1, -1):
        limits = zip(least, widths, shares, strict=True)
        fitted = [max(low, min(most, share * scale / 8)) for low, most, share in limits]
        if sum(fitted) <= room:
            break
    return fitted


def _cell(text: str, width: float, align: str = r"\raggedright") -> str:
    if _line_count(text, width) == 1:
        return escape_latex(text)
    words = "".join(
        escape_latex(word) + (" " if word[-1] == " " else r"\allowbreak{}") for word in _words(text)
    )
    words = words.replace(r"-\allowbreak{}", "-").removesuffix(r"\allowbreak{}")
    return rf"\parbox[t]{{{width:.1f}pt}}{{{align} {words}\strut}}"


def _group_row(block: _Block) -> tuple[list[str], int]:
    """The groups with their rules, and how many lines they take."""
    cells, rules, lines, start = [], [], 0, 0
    for group, count in block.spans:
        width = sum(block.widths[start : start + count]) + GAP * (count - 1)
        text = _cell(group, width, r"\centering")
        cells.append(rf"\multicolumn{{{count}}}{{c}}{{{text}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{start + 1}-{start + count}}}")
            lines = max(lines, _line_count(group, width) + 1)
        start += count
    return ([" & ".join(cells) + r" \\", " ".join(rules)] if rules else []), lines


def _tabulars(block: _Block) -> Iterator[tuple[str, float]]:
    """The block's rows under its heading, a page at a time, each with its height."""
    (heading, *body), (groups, group_lines) = block.rows, _group_row(block)
    is_wrapped = any(block.lines(row) > 1 for row in body)
    row_gap = 2.0 if is_wrapped else 0.0
    top = LINE * (group_lines + block.lines(heading) + 2)  # the rules take two lines

    def typeset(row: Sequence[str]) -> str:
        return " & ".join(map(_cell, row, block.widths))

    def tabular(rows: list[str]) -> str:
        # A box of the line's width centers a table that is wider than a narrow class's text.
        opening = rf"\par\noindent\makebox[\linewidth]{{\begin{{tabular}}{{{'l' * len(heading)}}}"
        head = [
            rf"\setlength{{\tabcolsep}}{{{math.floor(5 * block.gap) / 10}pt}}",
            opening,
            r"\toprule",
            *groups,
            typeset(heading) + r" \\",
            r"\midrule",
        ]
        return "\n".join([*head, *rows, r"\bottomrule", r"\end{tabular}}\par\smallskip"])

    rows: list[str] = []
    height = top
    for row in body:
        own = LINE * block.lines(row) + row_gap
        if rows and height + own > HEIGHT:
            yield tabular(rows), height
            rows, height = [], top
        rows.append(typeset(row) + (r" \\ \addlinespace[2pt]" if is_wrapped else r" \\"))
        height += own
    yield tabular(rows), height


def _note(note: str, is_wide: bool) -> tuple[str, float]:
    """The note and its height."""
    text = escape_latex(note)
    if is_wide:
        box = rf"\parbox{{{WIDTH:g}pt}}{{\raggedright\strut {text}\strut}}"
        return rf"\noindent\makebox[\linewidth]{{{box}}}\par", LINE * _line_count(note, WIDTH) + 1
    return rf"{{\raggedright {text}\par}}", LINE * _line_count(note, NARROW_WIDTH)
