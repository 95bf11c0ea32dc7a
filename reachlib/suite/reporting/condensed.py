"""A table of data as a reader sees it, where the paper has no layout of its own."""

from collections.abc import Sequence

from reachlib.suite.reporting.comparison import compare
from reachlib.suite.reporting.formats import Rows, TextTable
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.printer import DIFFERS, Printer, about_the_run, companion_title
from reachlib.suite.running.metrics import find_metric

QUOTED = " (quoted)"
_OF_THE_JOB = {"model": "model", "case": "case", "run": "label"}
_SAYS_NOTHING = {"case": "default", "audit": "passed"}  # where a whole column reads so

Row = dict[str, str]


def condensed(data: Rows, printer: Printer) -> list[TextTable]:
    """Each quoted number joins the measured one. Our other runs, if any, follow the published algorithm's."""
    rows = [dict(zip(data[0], row, strict=True)) for row in data[1:]]
    runs = [_run_of(row, printer.outcomes) for row in rows]
    is_other = [run is not None and run.job.algorithm != "published" for run in runs]
    if not any(run and run.job.algorithm == "published" for run in runs):
        is_other = [False] * len(rows)
    tables = []
    for wanted, title in ((False, ""), (True, companion_title(printer.table.title))):
        chosen = [index for index, other in enumerate(is_other) if other == wanted]
        if chosen or not wanted:
            cells = _without_empty_columns(
                data[0], [_joined(rows[index], runs[index], printer) for index in chosen]
            )
            jobs = [run.job.name if (run := runs[index]) else "" for index in chosen]
            tables.append(printer.finish(cells, jobs=jobs, title=title))
    return tables


def _run_of(row: Row, outcomes: list[Outcome]) -> Outcome | None:
    """The run that a row describes, if its layout keeps the columns that single one out."""
    keys = {column: name for column, name in _OF_THE_JOB.items() if column in row}
    runs = [o for o in outcomes if all(getattr(o.job, name) == row[column] for column, name in keys.items())]
    return runs[0] if len(runs) == 1 and "run" in keys else None


def _joined(row: Row, run: Outcome | None, printer: Printer) -> Row:
    cells, differing = {}, _differing(run, printer) if run else []
    for column, text in row.items():
        if column.endswith(QUOTED) and column.removesuffix(QUOTED) in row:
            continue
        if column.endswith(" verdict") and column.removesuffix(" verdict") in row:
            continue
        quoted = row.get(column + QUOTED)
        cells[column] = f"{text} ({quoted}){DIFFERS * (column in differing)}".strip() if quoted else text
    if "run" in cells:
        cells["run"] = cells["run"].removesuffix(QUOTED)
    if run and run.job.algorithm == "published":  # it can only stand beside its own
        cells.pop("beside", None)
    if "note" in cells:
        marks = (
            printer.remarks(run) + printer.mark(*about_the_run(run)) if run else printer.mark(cells["note"])
        )
        cells["note"] = marks.strip()
    return cells


def _differing(run: Outcome, printer: Printer) -> list[str]:
    """The headings of the published algorithm's figures that do not agree."""
    metrics = run.job.metrics if run.job.algorithm == "published" else ()
    differing = [metric for metric in metrics if compare(run, metric, printer.published).agrees is False]
    return [find_metric(run.job.home, metric).heading for metric in differing]


def _without_empty_columns(heading: Sequence[str], rows: list[Row]) -> Rows:
    def says_something(column: str) -> bool:
        return any(row.get(column, "") not in ("", _SAYS_NOTHING.get(column)) for row in rows)

    columns = list(filter(says_something, heading)) or heading[:1]
    return [columns, *([row.get(column, "") for column in columns] for row in rows)]
