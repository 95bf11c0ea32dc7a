"""Table 1 with the paper's rows and columns."""

from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.printer import Printed, Printer, published_run

_METRICS = {"time_s": "RT [s]", "avg_volume_ratio": "A/I VR", "final_volume_ratio": "F/I VR"}
# A published figure's cell shows the measure that it is compared with. The companion has to name that itself.
_COMPARED = {"time_s": "RT [s]", "avg_first_ratio": "A/I VR", "final_first_ratio": "F/I VR"}
_RECONSTRUCTED = "A reconstructed model, so its figures are not comparable."
_TOOLS = ("Algorithm 1", "Flow*", "ATVA")


def _table_1(printer: Printer) -> list[TextTable]:
    rows = [["system", "Dim", "ID", "TH", *[*_METRICS.values()] * len(_TOOLS)]]
    for (model, case), runs in printer.cases().items():
        sizes = [part.partition("=")[2] for part in case.split()]  # dim=2 diameter=0.20 horizon=10
        is_reconstructed = runs[0].record.problem.get("provenance") == "reconstructed"
        marks = printer.mark(runs[0].job.note, _RECONSTRUCTED * is_reconstructed)
        row = [model.removesuffix("_fan").replace("_", " ") + marks, *sizes]
        for tool in _TOOLS:
            run = published_run(runs, tool)
            row += printer.cells(run, list(_METRICS)) if run else printer.quoted(runs[0], tool, _METRICS)
        rows.append(row)
    groups = [""] * 4 + [tool for tool in _TOOLS for _ in _METRICS]
    # Our run of the paper's rule on the helicopter repeats the published one, and would add three columns.
    table = printer.finish(rows, groups)
    return [table, printer.companion(_COMPARED, lambda run: run.job.options.get("rule") != "paper")]


PRINTED: dict[str, Printed] = {"1": _table_1}
