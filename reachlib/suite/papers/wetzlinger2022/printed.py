"""Tables 2, 3 and 5 with the paper's rows and columns."""

import functools

from reachlib.suite.papers.wetzlinger2022.history import LINEAR, POLYNOMIAL
from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.printer import Printed, Printer, case_name, published_run

_OWN = "Alg. 2"
_LANGUAGES = {
    "Ariadne": "C++",
    "CORA": "Matlab",
    "DynIbex": "C++",
    "Flow*": "C++",
    "Isabelle/HOL": "SML",
    "JuliaReach": "Julia",
    "Kaa": "Python",
}
_FURTHER = {
    "time_s": "time [s]",
    "dt_min": "Δt min",
    "dt_max": "Δt max",
    "rho_max": "ρ max",
    "d_max": "d max",
    "gamma_min": "γ min",
}


def _tools(measure: str, others: dict[str, str], printer: Printer) -> list[TextTable]:
    """A row per tool, and for each case its time and its μ."""
    runs = [run for runs in printer.cases().values() if (run := published_run(runs, _OWN))]
    metrics = ["time_s", measure]
    rows = [["tool (language)", *["time [s]", "μ"] * len(runs)]]
    rows.append([f"{_OWN}, Python (Matlab)", *(cell for run in runs for cell in printer.cells(run, metrics))])
    for tool, language in _LANGUAGES.items():
        if any(key[0] == runs[0].job.table and key[3] == tool for key in printer.published):
            cells = [cell for run in runs for cell in printer.quoted(run, tool, metrics)]
            rows.append([f"{tool} ({language})", *cells])
    groups = ["", *(run.job.case + printer.remarks(run) for run in runs for _ in metrics)]
    return [printer.finish(rows, groups), printer.companion({"time_s": "time [s]"} | others)]


def _further_systems(printer: Printer) -> list[TextTable]:
    """A row per system, and the two approaches side by side."""
    rows = [["benchmark", *[*_FURTHER.values()] * 2]]
    for (model, case), runs in printer.cases().items():
        if own := {run.job.method: run for run in runs if run.job.algorithm == "published"}:
            row = [case_name(model, case) + printer.mark(runs[0].job.note)]
            for method in (LINEAR, POLYNOMIAL):
                row += printer.cells(own.get(method), list(_FURTHER))
            rows.append(row)
    groups = ["", *(approach for approach in ("linearization", "polynomialization") for _ in _FURTHER)]
    compact = {metric: _FURTHER[metric] for metric in ("time_s", "d_max", "gamma_min")}
    return [printer.finish(rows, groups), printer.companion(compact)]


PRINTED: dict[str, Printed] = {
    "2": functools.partial(
        _tools, "final_box_volume", {"final_box_volume": "μ", "final_box_volume_4d": "μ, 4-D"}
    ),
    "3": functools.partial(_tools, "final_width_x4", {"final_width_x4": "μ"}),
    "5": _further_systems,
}
