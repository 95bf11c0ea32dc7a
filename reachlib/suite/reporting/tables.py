"""A paper's tables: measured numbers beside quoted ones, with the verdict on each pair."""

import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.papers import paper_folder, paper_names
from reachlib.suite.reporting.comparison import Published, compare, read_published
from reachlib.suite.reporting.formats import as_csv, as_latex, as_markdown, write_text
from reachlib.suite.reporting.outcomes import Outcome, select
from reachlib.suite.reporting.summary import COLUMNS
from reachlib.suite.running.metrics import find_metric

# Turns the standard table, whose cells are all text, into a paper's own. One with `from` starts empty.
Layout = Callable[[pd.DataFrame, list[Outcome]], pd.DataFrame]


def write_tables(paper: Paper, outcomes: list[Outcome]) -> None:
    published = read_published(paper)
    write_text(Path(paths.summary(paper)), as_csv([COLUMNS, *_summary_rows(outcomes, published)]))
    layouts: dict[str, Layout] = paper_names(paper.name, "tables").get("LAYOUTS", {})
    for name, table in paper.tables.items():
        members = [o for source in table.sources or (name,) for o in select(outcomes, table=source)]
        frame = pd.DataFrame() if table.sources else standard_table(members, published)
        if name in layouts:
            frame = layouts[name](frame, members)
        elif table.sources:
            raise InputError(
                f"{paper.path}: tables.{name}.from: needs a layout in {paper_folder(paper.name)}/tables.py"
            )
        stem = paths.table_stem(paper, name)
        write_text(Path(f"{stem}.csv"), as_csv(_cells(frame)))
        cells, footnotes = with_footnotes(_cells(frame))
        notes = [*footnotes, *filter(None, [table.note]), legend(members)]
        write_text(Path(f"{stem}.md"), as_markdown(cells, table.title, notes))
        write_text(Path(f"{stem}.tex"), as_latex(cells, table.title, notes))


def standard_table(outcomes: list[Outcome], published: Published) -> pd.DataFrame:
    """For each case, a row per run, then a row of quoted numbers for each tool that no run stands beside."""
    first = outcomes[0].job
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.job.metrics)
    headings = {name: find_metric(first.paper, name).heading for name in names}
    rows = []
    for model, case in dict.fromkeys((o.job.model, o.job.case) for o in outcomes):
        runs = select(outcomes, model=model, case=case)
        rows += [_measured_row(outcome, headings, published) for outcome in runs]
        others: dict[str, dict[str, str]] = {}
        for (*place, tool, metric), text in published.items():
            if place == [first.table, model, case] and metric in headings and not select(runs, tool=tool):
                row = others.setdefault(tool, {"model": model, "case": case, "run": f"{tool} (quoted)"})
                row[f"{headings[metric]} (quoted)"] = text
        rows += others.values()
    numbers = [heading + part for heading in headings.values() for part in ("", " (quoted)", " verdict")]
    columns = ["model", "case", "run", "beside", *numbers, "audit", "note"]
    frame = pd.DataFrame([[row.get(column, "") for column in columns] for row in rows], columns=columns)
    return frame.loc[:, (frame != "").any()]


def format_number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ""
    return f"{value:.0f}" if float(value).is_integer() and abs(value) < 1e9 else f"{value:.{digits}g}"


def _measured_row(outcome: Outcome, headings: dict[str, str], published: Published) -> dict[str, str]:
    job = outcome.job
    row = {"model": job.model, "case": job.case, "run": job.label, "audit": _audit(outcome)}
    notes = [job.note]
    for metric in job.metrics:
        comparison, heading = compare(outcome, metric, published), headings[metric]
        row[heading] = format_number(comparison.value) or (
            "stopped" if comparison.verdict == "stopped" else ""
        )
        if comparison.published:
            row["beside"] = job.tool or ""
            row[f"{heading} (quoted)"] = comparison.published
            row[f"{heading} verdict"] = comparison.verdict
        if comparison.published or comparison.verdict == "stopped":
            notes.append(comparison.note)
    return row | {"note": "; ".join(filter(None, dict.fromkeys(notes)))}


def _summary_rows(outcomes: list[Outcome], published: Published) -> Iterator[list[str]]:
    for outcome in outcomes:
        job = outcome.job
        for metric in job.metrics:
            pair = compare(outcome, metric, published)
            yield [
                *(job.paper, job.table, job.model, job.case, job.method, metric),
                *(format_number(pair.value, digits=8), pair.published, pair.verdict, _audit(outcome)),
                *(job.variant, pair.note),
            ]


def _audit(outcome: Outcome) -> str:
    return outcome.record.audit_word


def _cells(frame: pd.DataFrame) -> list[list[str]]:
    return [list(frame.columns), *frame.to_numpy().tolist()]


def with_footnotes(cells: list[list[str]]) -> tuple[list[list[str]], list[str]]:
    """Moves the notes, which are sentences, under the table. The heading is the first row."""
    heading, *body = cells
    if "note" not in heading:
        return cells, []
    at = heading.index("note")
    notes = filter(None, dict.fromkeys(row[at] for row in body))
    marks = {note: f"({n})" for n, note in enumerate(notes, start=1)}
    rows = [[*row[:at], marks.get(row[at], ""), *row[at + 1 :]] for row in body]
    return [heading, *rows], [f"{mark} {note}" for note, mark in marks.items()]


def legend(outcomes: list[Outcome]) -> str:
    processors = ", ".join(sorted({o.record.machine["processor"] for o in outcomes}))
    yardstick = statistics.median(o.record.yardstick_seconds for o in outcomes)
    return (
        "Numbers marked quoted are copied from their source and were not measured in this run. "
        f"Our times are CPU seconds on one core ({processors}), where the yardstick took {yardstick:.2f} s."
    )
