"""Tables 3 to 5 with the paper's rows and columns."""

import functools

from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.printer import Printed, Printer, published_run

_METRICS = {"time_s": "time [s]", "gamma_min": "γ min"}
_OWN = "BdryReach"


def _inner_sets(sizes: dict[str, str], printer: Printer) -> list[TextTable]:
    """`sizes` gives the heading of each part of a case's name, such as r=0.5 T=1.5, that the paper prints."""
    rows = [["Dim", "benchmark", *sizes.values(), *[*_METRICS.values()] * 2]]
    for (model, case), runs in printer.cases().items():
        parts, own = dict(part.split("=") for part in case.split()), published_run(runs, _OWN)
        row = [str(len(runs[0].record.problem["dynamics"])), model + printer.remarks(own or runs[0])]
        row += [parts[name] for name in sizes]
        row += printer.cells(own, list(_METRICS)) if own else printer.quoted(runs[0], _OWN, _METRICS)
        rows.append(row + printer.quoted(runs[0], "CORA", _METRICS))
    groups = [""] * (2 + len(sizes)) + [tool for tool in ("the paper's approach", "CORA") for _ in _METRICS]
    return [
        printer.finish(rows, groups),
        printer.companion(_METRICS, lambda o: o.record.guarantee == "inner"),
    ]


PRINTED: dict[str, Printed] = {
    "3": functools.partial(_inner_sets, {"T": "T"}),
    "4": functools.partial(_inner_sets, {"T": "T"}),
    "5": functools.partial(_inner_sets, {"r": "initial radius", "T": "T"}),
}
