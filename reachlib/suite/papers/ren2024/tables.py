"""Table 2 from the models that were run; Tables 3 to 5 with the quoted tools as columns; their totals."""

import re
from decimal import Decimal

import pandas as pd

from reachlib.model import Problem
from reachlib.suite.reporting.formats import format_number
from reachlib.suite.reporting.outcomes import Outcome, select
from reachlib.suite.reporting.tables import Layout

_TIME, _GAMMA = "time [s]", "gamma_min"
_QUOTED = " (quoted)"
_FAILS = "fails"  # the paper prints a dash where CORA finds no inner set


def _benchmarks(_: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    """A row per model. Its file names it, and says whom the paper cites for it."""
    rows = []
    for document in {o.job.model: o.record.problem for o in outcomes}.values():
        problem = Problem(**document)
        box, n = problem.initial_set.bounding_box(), len(problem.states)
        center, radius = ", ".join(f"{value:g}" for value in box.center), f"{box.radius.max():g}"
        cited = re.search(r"citing ([^;]+)", document.get("source", ""))
        name = document.get("name", "").partition(" (")[0]
        rows.append([str(n), name, f"({center}) + [-{radius}, {radius}]^{n}", cited[1] if cited else ""])
    return pd.DataFrame(rows, columns=["Dim", "Benchmark", "Initial Set", "Reference"])


def _side_by_side(table: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    """A row per case and inner run, then a total for each run."""
    runs = _inner_runs(outcomes)
    rows = []
    for outcome in (o for o in outcomes if o.record.guarantee == "inner"):
        job = outcome.job
        case = table[(table["model"] == job.model) & (table["case"] == job.case)]
        own = case[case["run"] == job.label].iloc[0]
        row = {"model": job.model, "n": str(len(outcome.record.problem["dynamics"])), "case": job.case}
        row |= {key: own.get(key, "") for key in ("run", _TIME, _GAMMA)}
        row |= _quoted(case)
        row |= {key: own.get(key, "") for key in (f"{_TIME} verdict", f"{_GAMMA} verdict", "audit", "note")}
        rows.append(row)
    body = pd.DataFrame(rows).fillna("")
    totals = []
    for label, members in runs.items():
        own_rows = body[body["run"] == label]
        quoted = {key: _quoted_total(list(own_rows[key])) for key in body if key.endswith(_TIME + _QUOTED)}
        totals.append({"model": "total", "run": label, _TIME: _total_time(members)} | quoted)
    whole = pd.concat([body, pd.DataFrame(totals)], ignore_index=True).fillna("")
    return whole.loc[:, (whole != "").any()]


def _quoted(case: pd.DataFrame) -> dict[str, str]:
    """Each tool's numbers for one case, from the runs that stand beside it or from a row of its own."""
    cells: dict[str, str] = {}
    for row in case.to_dict("records"):
        tool = row["run"].removesuffix(_QUOTED) if row["run"].endswith(_QUOTED) else row.get("beside")
        if tool:
            cells |= {f"{tool} {key}{_QUOTED}": row.get(key + _QUOTED) or _FAILS for key in (_TIME, _GAMMA)}
    return cells


def _quoted_total(cells: list[str]) -> str:
    """A sum over fewer cases would look like a fair one, so a failure leaves none."""
    if failures := cells.count(_FAILS):
        return f"{_FAILS} {failures} of {len(cells)}"
    return str(sum(map(Decimal, cells))) if all(cells) else ""


def _total_time(outcomes: list[Outcome]) -> str:
    stopped = sum(o.record.status != "complete" for o in outcomes)
    return format_number(sum(o.record.seconds for o in outcomes)) + (
        f" ({stopped} stopped)" if stopped else ""
    )


def _inner_runs(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    inner = [o for o in outcomes if o.record.guarantee == "inner"]
    return {label: select(inner, label=label) for label in dict.fromkeys(o.job.label for o in inner)}


def _totals(_: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "run": label,
            "cases": str(len(members)),
            "complete": str(sum(o.record.status == "complete" for o in members)),
            "audits passed": str(sum(o.record.audit["passed"] for o in members)),
            _TIME: _total_time(members),
            "most memory [MB]": format_number(max(o.record.peak_memory_mb for o in members)),
        }
        for label, members in _inner_runs(outcomes).items()
    )


LAYOUTS: dict[str, Layout] = {
    "2": _benchmarks,
    "3": _side_by_side,
    "4": _side_by_side,
    "5": _side_by_side,
    "totals": _totals,
}
