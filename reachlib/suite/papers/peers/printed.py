"""The table beside Flow*, with a group of columns for each source, and settings and faults as footnotes."""

import dataclasses
import re

from reachlib.suite.cases.live_flowstar import TABLE
from reachlib.suite.papers.peers.tables import beside_flowstar
from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.printer import Printer, case_name

_REMARKS = ("Flow* settings", "note")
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


def _live(printer: Printer) -> list[TextTable]:
    data = beside_flowstar(printer.outcomes)
    columns = [name for name in data[0] if name not in ("model", "case", *_REMARKS)]
    theirs = [re.fullmatch(r"Flow\* (.*) \((\w+)\)", name) for name in columns]
    rows = [["model", *(match[1] if match else name for name, match in zip(columns, theirs, strict=True))]]
    for row in data:
        marks = printer.mark(*(row.get(name, "") for name in _REMARKS))
        rows.append([case_name(row["model"], row["case"]) + marks, *(row[name] for name in columns)])
    table = printer.finish(rows, ["", *(f"Flow*, {match[2]}" if match else "ours" for match in theirs)])
    notes = [*table.notes, _PRESENT if "note" in data[0] else _ABSENT, _QUOTED]
    return [dataclasses.replace(table, notes=notes)]


PRINTED = {f"{TABLE}_live": _live}
