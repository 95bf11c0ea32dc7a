"""Our runs beside Flow*: measured where the program was there, and quoted in any case."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from reachlib.suite.cases.lists import Paper, Table
from reachlib.suite.flowstar.cases import TABLE, Case, load_cases
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.printer import Printer, case_name
from reachlib.suite.running.records import Record

_TITLE = "Our default method beside Flow*"
_METRICS = {"time_s": "time [s]", "gamma_min": "gamma_min"}
_MEASURED = {"seconds": "time [s]", "process_seconds": "time with output [s]", "gamma_min": "gamma_min"}
_QUOTED = "The quoted columns are the fast setting of Flow*'s toolbox, timed once on another machine."
_ABSENT = (
    "Flow* was not run, so its columns are quoted. To measure it, put release 2.1.0 on PATH as flowstar, "
    "or pass --config flowstar=PROGRAM."
)
_PRESENT = (
    "The measured columns are from the flowstar program of this run, which reads .model files as release "
    "2.1.0 does. That release is slower than the toolbox. Times are CPU seconds. Its Taylor models are "
    "audited and bounded like our own sets, outside its times."
)


def read_table(paper: Paper, files: Sequence[Path]) -> TextTable:
    """The table of the cases that have a record of ours among these files, with any of Flow*'s."""
    ours = [Record.read(file) for file in files if file.suffix == ".json"]
    theirs = [json.loads(file.read_text(encoding="utf-8")) for file in files if file.suffix == ".peer"]
    selected = {record.job for record in ours}
    return table(paper, [case for case in load_cases(paper) if case.job.name in selected], ours, theirs)


def table(paper: Paper, cases: list[Case], ours: list[Record], theirs: list[dict[str, Any]]) -> TextTable:
    published, own = read_published(paper), {record.job: record for record in ours}
    measured = {record["job"]: record for record in theirs}
    heading = ["model", "case", "run", *_METRICS.values(), "audit"]
    heading += [f"Flow* {name} (quoted)" for name in _METRICS.values()]
    if theirs:
        heading += [f"Flow* {name} (measured)" for name in (*_MEASURED.values(), "audit")]
        heading += ["Flow* settings", "note"]
    rows = [heading]
    for case in cases:
        job, record = case.job, own[case.job.name]
        row = [job.model, job.case, job.label, *(_cell(record.metrics.get(name)) for name in _METRICS)]
        row += [_audit(record.audit)]
        row += [published.get((TABLE, job.model, job.case, "Flow* fast", name), "") for name in _METRICS]
        if theirs:
            peer = measured[job.name]
            failure = peer["audit"]["message"] if _audit(peer["audit"]) == "failed" else None
            row += [*(_cell(peer[name]) for name in _MEASURED), _audit(peer["audit"])]
            row += [" ".join(f"{key}={value}" for key, value in case.settings.items())]
            row += ["; ".join(filter(None, [peer["reason"], failure]))]
        rows.append(row)
    notes = [_PRESENT if theirs else _ABSENT, _QUOTED]
    return TextTable(title=_TITLE, rows=rows, notes=notes)


def printed(table: TextTable) -> TextTable:
    """With a group of columns for each source, and the settings and the notes as footnotes."""
    printer = Printer(Table(title=table.title, notes=tuple(table.notes), sources=()), [], {})
    heading, *body = table.rows
    remarks = [index for index, name in enumerate(heading) if name in ("Flow* settings", "note")]
    kept = [index for index, name in enumerate(heading) if index not in remarks and name != "case"]
    names = [re.fullmatch(r"Flow\* (.*) \((\w+)\)", heading[index]) for index in kept]
    rows = [[name[1] if name else heading[index] for index, name in zip(kept, names, strict=True)]]
    for row in body:
        model = case_name(row[0], row[1]) + printer.mark(*(row[index] for index in remarks))
        rows.append([model, *(row[index] for index in kept[1:])])
    return printer.finish(rows, ["", *(f"Flow*, {name[2]}" if name else "ours" for name in names[1:])])


def _cell(value: float | None) -> str:
    return "stopped" if value is None else f"{value:.4g}"


def _audit(audit: dict[str, Any] | None) -> str:
    return "" if not audit else "passed" if audit["passed"] else "failed"
