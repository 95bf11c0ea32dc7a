"""Floors beside every row of Tables 2 and 3, and the list of systems."""

import pandas as pd

from reachlib.model import Problem
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import Layout


def _with_floors(table: pd.DataFrame, _: list[Outcome]) -> pd.DataFrame:
    """A floor belongs to the case, so the quoted rows get it too."""
    floors = [column for column in table.columns if column.endswith(" floor")]
    for column in floors:
        table[column] = table.groupby("case")[column].transform("first")
    return table.drop(columns="model").rename(columns={column: f"{column} (simulated)" for column in floors})


def _systems(_: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    rows = []
    for outcome in {(o.job.model, o.job.case): o for o in outcomes}.values():
        job, problem = outcome.job, Problem(**outcome.record.problem)
        box = problem.initial_set.bounding_box()
        sides = [f"[{lo:z.7g}, {hi:z.7g}]" for lo, hi in zip(box.lo, box.hi, strict=True)]
        initial = f"{sides[0]}^{len(sides)}" if len(set(sides)) == 1 else " x ".join(sides)
        sizes = len(problem.states), len(problem.modes[problem.initial_mode].algebraic)
        rows.append([job.model, job.case, *map(str, sizes), f"{problem.horizon:g}", initial, job.note])
    return pd.DataFrame(rows, columns=["model", "case", "n", "n_a", "t_end", "initial set", "note"])


LAYOUTS: dict[str, Layout] = {"2": _with_floors, "3": _with_floors, "4": _systems}
