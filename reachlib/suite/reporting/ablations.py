"""An ablation's table, and the step that writes it with the figure and the sentence."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path

from reachlib.suite.cases.ablations import Ablation, Sweep
from reachlib.suite.cases.lists import Table
from reachlib.suite.reporting.ablation_figures import write_figure
from reachlib.suite.reporting.ablation_findings import sentence
from reachlib.suite.reporting.ablation_points import TIME, Point, Study, idle_options
from reachlib.suite.reporting.condensed import condensed
from reachlib.suite.reporting.formats import Rows, TextTable, format_number, write_text
from reachlib.suite.reporting.printer import Printer
from reachlib.suite.reporting.table_files import write_table
from reachlib.suite.running.metrics import find_metric
from reachlib.suite.running.records import Record

_FASTEST, _SLOWEST, _DEFAULT = "fastest [s]", "slowest [s]", "default"


def write_ablation(ablation: Ablation, records: Mapping[str, Record]) -> None:
    study = Study(ablation, records)
    (data, shown), finding = table(study), sentence(study)
    write_table(ablation.table_stem, data, [shown], key=[finding])
    write_text(Path(ablation.sentence_file), finding + "\n")
    write_figure(study)


def table(study: Study) -> tuple[Rows, TextTable]:
    """A row per sweep, case and setting: all the data, and what a reader sees."""
    ablation = study.ablation
    rows = [_row(study, sweep, points, point) for sweep, points in study.sweeps for point in points]
    notes = tuple(filter(None, [ablation.note, _about_times(study)]))
    printer = Printer(Table(title=ablation.title, notes=notes, sources=()), [], {})
    time = find_metric(ablation.home, TIME).heading
    shown = condensed(_listed([_for_readers(row, time) for row in rows]), printer)[0]
    return _listed(rows), dataclasses.replace(shown, jobs=[point.job.name for point in study.points])


def _row(study: Study, sweep: Sweep, points: list[Point], point: Point) -> dict[str, str]:
    record, idle = point.record, idle_options(sweep, points, point.case)
    missing = "stopped" if record.status == "stopped" else ""
    numbers = {
        find_metric(study.ablation.home, metric).heading: format_number(point.metrics[metric]) or missing
        for metric in study.ablation.metrics
    }
    is_repeated = len(point.times) > 1
    return {
        "case": point.case,
        "method": point.job.method,
        "setting": (point.words or "defaults") + (f" ({sweep.label})" if sweep.label else ""),
        **numbers,
        "audit": record.audit_word,
        "note": record.reason
        or " ".join(f"{option} changes nothing in this case's sets." for option in idle),
        _DEFAULT: "yes" if point.is_default else "",
        _FASTEST: format_number(point.times[0]) if is_repeated else "",
        _SLOWEST: format_number(point.times[-1]) if is_repeated else "",
    }


def _for_readers(row: dict[str, str], time: str) -> dict[str, str]:
    """The mark of the default joins the setting, and the range of the times joins their median."""
    cells = dict(row)
    if cells.pop(_DEFAULT) and row["setting"] != "defaults":
        cells["setting"] += " (default)"
    fastest, slowest = cells.pop(_FASTEST), cells.pop(_SLOWEST)
    if fastest and time in cells:
        cells[time] = f"{float(row[time]):.2g} [{float(fastest):.2g}, {float(slowest):.2g}]"
    return cells


def _listed(rows: list[dict[str, str]]) -> Rows:
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _about_times(study: Study) -> str:
    if math.isinf(study.spread):
        return "No run was repeated, so no difference in time is claimed."
    return (
        "A time is the median of its repeats, with their range, all scaled to one speed of the processor. "
        f"Two times count as different only if their ranges are more than {100 * (study.spread - 1):.0f} % "
        "apart, which covers the repeats of nine in ten runs. In a default, no option is changed."
    )
