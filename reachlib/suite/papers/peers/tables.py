"""Our runs beside Flow*: measured where the program is installed, and quoted in any case."""

import pandas as pd

from reachlib.suite.cases.live_flowstar import METHOD, TABLE
from reachlib.suite.reporting.comparison import published_beside
from reachlib.suite.reporting.formats import format_number
from reachlib.suite.reporting.outcomes import Outcome, select

_METRICS = {"time_s": "time [s]", "gamma_min": "gamma_min"}
_MEASURED = {"own_time_s": "time [s]", "time_s": "time with output [s]", "gamma_min": "gamma_min"}


def beside_flowstar(outcomes: list[Outcome]) -> list[dict[str, str]]:
    """A row for each case on which Flow* was run, or without any, for every case."""
    published, measured = published_beside(outcomes), select(outcomes, method=METHOD)
    rows = []
    for model, case in dict.fromkeys((o.job.model, o.job.case) for o in measured or outcomes):
        ours = select(outcomes, model=model, case=case)[0]
        row = {"model": model, "case": case, "run": ours.job.label}
        row |= {heading: _cell(ours, name) for name, heading in _METRICS.items()}
        row["audit"] = ours.record.audit_word
        for name, heading in _METRICS.items():
            row[f"Flow* {heading} (quoted)"] = published.get((TABLE, model, case, "Flow* fast", name), "")
        for theirs in select(measured, model=model, case=case)[:1]:
            record = theirs.record
            row |= {f"Flow* {heading} (measured)": _cell(theirs, name) for name, heading in _MEASURED.items()}
            row["Flow* audit (measured)"] = record.audit_word
            row["Flow* settings"] = " ".join(f"{key}={value}" for key, value in theirs.job.options.items())
            failure = None if record.audit["passed"] else record.audit["message"]
            row["note"] = "; ".join(filter(None, [record.reason, failure]))
        rows.append(row)
    return rows


def _cell(outcome: Outcome, metric: str) -> str:
    stopped = "stopped" if outcome.record.status == "stopped" else ""
    return format_number(outcome.record.metrics.get(metric)) or stopped


LAYOUTS = {f"{TABLE}_live": lambda _, outcomes: pd.DataFrame(beside_flowstar(outcomes))}
