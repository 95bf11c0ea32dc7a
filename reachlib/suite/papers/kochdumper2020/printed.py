"""Tables 2 and 3 with the paper's rows and columns."""

from reachlib.suite.reporting.formats import TextTable
from reachlib.suite.reporting.outcomes import select
from reachlib.suite.reporting.printer import Printed, Printer, published_run

_OWN = "SPZ"
_TOOLS = {
    "Ariadne": ["Taylor models", "C++"],
    "CORA": ["zonotopes", "MATLAB"],
    "DynIbex": ["zonotopes", "C++"],
    "Flow*": ["Taylor models", "C++"],
    "Isabelle/HOL": ["zonotopes", "SML"],
}


def _spacecraft(printer: Printer) -> list[TextTable]:
    own = published_run(printer.outcomes, _OWN)
    rows = [["tool", "time [s]", "set representation", "language"]]
    rows += [
        [tool, *printer.quoted(printer.outcomes[0], tool, ["time_s"]), *about]
        for tool, about in _TOOLS.items()
    ]
    verdicts = "; ".join(f"{name}: {verdict}" for name, verdict in own.record.specs.items()) if own else ""
    name = "the paper's approach" + printer.mark(verdicts) + printer.remarks(own)
    rows.append([name, *printer.cells(own, ["time_s"]), "SPZs", "Python (MATLAB)"])
    others = {"time_s": "time [s]", "specs_verified": "all verified"}
    return [printer.finish(rows), printer.companion(others)]


def _regulator(printer: Printer) -> list[TextTable]:
    """The paper's one row, and under it the run that differs only in the axes of restructuring's box."""
    heading, published, along_axes = (
        ["system dimension"],
        ["time [s], as published"],
        ["time [s], coordinate axes"],
    )
    for runs in printer.cases().values():
        heading.append(f"n = {len(runs[0].record.problem['dynamics'])}" + printer.remarks(*runs))
        published += printer.cells(published_run(runs, _OWN), ["time_s"])
        along_axes += printer.cells(next(iter(select(runs, variant="girard")), None), ["time_s"])
    others = {"time_s": "time [s]", "peak_memory_mb": "memory [MB]", "restructurings": "restructurings"}
    return [printer.finish([heading, published, along_axes]), printer.companion(others)]


PRINTED: dict[str, Printed] = {"2": _spacecraft, "3": _regulator}
