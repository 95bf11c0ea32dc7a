"""A paper's tables: measured numbers beside quoted ones, with how each pair compares."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from reachlib.errors import InputError
from reachlib.plugins.code import blaming_users_code
from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.papers import paper_names
from reachlib.suite.reporting.claims import VERDICTS, Claim, paper_claims
from reachlib.suite.reporting.comparison import Published, compare, read_published, tolerances
from reachlib.suite.reporting.condensed import condensed
from reachlib.suite.reporting.formats import Rows, TextTable, format_number
from reachlib.suite.reporting.outcomes import Outcome, select
from reachlib.suite.reporting.peer_records import write_peer_records
from reachlib.suite.reporting.printer import DIFFERS, QUOTING, Printed, Printer
from reachlib.suite.reporting.summary import write_summary
from reachlib.suite.reporting.table_files import write_table
from reachlib.suite.running.metrics import find_metric

# Turns the standard table, whose cells are all text, into a paper's own. One with `from` starts empty.
Layout = Callable[[pd.DataFrame, list[Outcome]], pd.DataFrame]


@dataclass(frozen=True, slots=True)
class PaperTable:
    data: Rows  # every run and metric
    shown: list[TextTable]  # for people: the paper's own table, and its companions
    outcomes: list[Outcome]
    claims: list[Claim] | None = None  # those that it shows, if it is the table of claims


def write_tables(paper: Paper, outcomes: list[Outcome]) -> None:
    write_summary(paper, outcomes)
    write_peer_records(outcomes)
    for name, table in paper_tables(paper, outcomes).items():
        key = [] if paper.tables[name].sources else [_key(table.outcomes)]
        write_table(paths.table_stem(paper, name), table.data, table.shown, key)


@blaming_users_code()
def paper_tables(paper: Paper, outcomes: list[Outcome]) -> dict[str, PaperTable]:
    published, tables = read_published(paper), {}
    layouts: dict[str, Layout] = paper_names(paper.home, "tables").get("LAYOUTS", {})
    printed: dict[str, Printed] = paper_names(paper.home, "printed").get("PRINTED", {})
    for name, table in paper.tables.items():
        members = [o for source in table.sources or (name,) for o in select(outcomes, table=source)]
        frame = pd.DataFrame() if table.sources else standard_table(members, published)
        claims = None
        if name in layouts:
            frame = layouts[name](frame, members)
        elif name == "claims" and paper_names(paper.home, "claims"):
            claims = paper_claims(paper.home, members)
            frame = _claims_frame(claims)
        elif table.sources:
            raise InputError(f"{paper.path}: tables.{name}.from: needs a layout in {paper.home}/tables.py")
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{paper.home / 'tables.py'}: the layout of {name!r} must return a DataFrame")
        data = [list(map(_text, row)) for row in (frame.columns, *frame.to_numpy(dtype=object))]
        printer = Printer(replace(table, notes=(*table.notes, *_left_out(paper, name))), members, published)
        shown = printed[name](printer) if name in printed else condensed(data, printer)
        tables[name] = PaperTable(
            data, [shown[0], *(t for t in shown[1:] if len(t.rows) > 1)], members, claims
        )
    return tables


def _text(cell: object) -> str:
    """A layout may leave numbers, and gaps."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    return format_number(cell) if isinstance(cell, float) else str(cell)


def _left_out(paper: Paper, table: str) -> list[str]:
    return [
        f"The runs of {label} are left out, because {missing}."
        for missing, jobs in paper.left_out.items()
        for label in dict.fromkeys(job.label for job in jobs if job.table == table)
    ]


def standard_table(outcomes: list[Outcome], published: Published) -> pd.DataFrame:
    """For each case, a row per run, then a row of quoted numbers for each tool that no run stands beside."""
    first = outcomes[0].job
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.job.metrics)
    headings = {name: find_metric(first.home, name).heading for name in names}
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


def _measured_row(outcome: Outcome, headings: dict[str, str], published: Published) -> dict[str, str]:
    job = outcome.job
    row = {"model": job.model, "case": job.case, "run": job.label, "audit": outcome.record.audit_word}
    notes = [job.note, job.own_settings and f"own settings: {job.own_settings}"]
    notes += [] if outcome.record.audit["passed"] else [outcome.record.audit["message"]]
    for metric in job.metrics:
        pair, heading = compare(outcome, metric, published), headings[metric]
        row[heading] = format_number(pair.value) or ("stopped" if pair.comparison == "stopped" else "")
        if pair.published:
            row["beside"] = job.tool or ""
            row[f"{heading} (quoted)"] = pair.published
            row[f"{heading} verdict"] = pair.comparison
        if pair.published or pair.comparison == "stopped":
            notes.append(pair.note)
    return row | {"note": "; ".join(filter(None, dict.fromkeys(notes)))}


def _claims_frame(claims: list[Claim]) -> pd.DataFrame:
    rows = [[c.about, c.statement, c.test, c.measured, VERDICTS[c.holds]] for c in claims]
    return pd.DataFrame(rows, columns=["about", "statement", "test", "measured", "verdict"])


def legend(outcomes: list[Outcome]) -> str:
    processors = ", ".join(sorted({o.record.machine["processor"] for o in outcomes}))
    yardstick = statistics.median(o.record.yardstick_seconds for o in outcomes)
    return (
        f"Our times are CPU seconds on one core ({processors}), where the yardstick took {yardstick:.2f} s."
    )


def _key(outcomes: list[Outcome]) -> str:
    rules = tolerances(outcomes)
    agreement = [f"{DIFFERS} marks a figure that does not agree ({'; '.join(rules)})."] if rules else []
    return " ".join([QUOTING, *agreement, legend(outcomes)])
