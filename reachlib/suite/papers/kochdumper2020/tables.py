"""Table 3 is about how time grows with the dimension, so it shows that growth. Others show verdicts."""

import pandas as pd

from reachlib.suite.reporting.formats import format_number
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import Layout
from reachlib.suite.running.metrics import find_metric


def _scaling(table: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    dimensions = {o.job.model: str(len(o.record.problem["dynamics"])) for o in outcomes}
    table = table.drop(columns="case")
    table.insert(1, "n", table["model"].map(dimensions))
    for suffix in ("", " (quoted)"):
        times = pd.to_numeric(table[f"time [s]{suffix}"], errors="coerce")
        if not suffix:
            times = times.mask(table["time [s] verdict"] == "stopped")
        growth = times / times.groupby(table["run"]).transform("first", skipna=False)
        cells = ["" if pd.isna(factor) else format_number(factor, digits=3) for factor in growth]
        table.insert(table.columns.get_loc("audit"), f"time / first row's{suffix}", cells)
    return table


def _with_verdicts(table: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    """Each specification's verdict, in place of the number that sums them up."""
    specs = {(o.job.case, o.job.label): o.record.specs for o in outcomes}
    table = table.drop(columns=find_metric(outcomes[0].job.home, "specs_verified").heading, errors="ignore")
    for name in outcomes[0].record.specs:
        cells = [specs.get(key, {}).get(name, "") for key in zip(table["case"], table["run"], strict=True)]
        table.insert(table.columns.get_loc("audit"), name, cells)
    return table


LAYOUTS: dict[str, Layout] = {"3": _scaling} | dict.fromkeys(("IV-B", "2", "SPRE22"), _with_verdicts)
