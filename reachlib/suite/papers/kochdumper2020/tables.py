"""Table 3 is about how time grows with the dimension, so it shows that growth."""

import pandas as pd

from reachlib.suite.outcomes import Outcome
from reachlib.suite.tables import Layout, format_number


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


LAYOUTS: dict[str, Layout] = {"3": _scaling}
