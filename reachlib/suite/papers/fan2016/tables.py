"""The rows on which Algorithm 1 diverges, each with the cause. It takes no runs of its own."""

import math

import numpy as np
import pandas as pd

from reachlib.suite.papers.fan2016.divergence import GROWTH, growth_parts, latest_divergence
from reachlib.suite.reporting.formats import format_number
from reachlib.suite.reporting.outcomes import Outcome, select
from reachlib.suite.reporting.tables import Layout

_COLUMNS = [
    "model",
    "horizon",
    "reached",
    "growth: center",
    "growth: width",
    "growth: changes",
    "limit: box",
    "limit: ball",
]


def _stops(_: pd.DataFrame, outcomes: list[Outcome]) -> pd.DataFrame:
    rows = []
    for outcome in select(outcomes, algorithm="published", tool="Algorithm 1"):
        run = outcome.result()
        if not run.segments:
            continue
        parts, problem = growth_parts(run), run.problem
        if run.status == "complete" and parts.sum() < math.log(GROWTH):
            continue
        half = problem.initial_set.bounding_box().radius
        radii = (float(np.linalg.norm(half)), float(half.min()))
        limits = [latest_divergence(problem, outcome.job.options["bound"], radius) for radius in radii]
        numbers = [problem.horizon, run.reached_time, *parts.round(2), *limits]
        rows.append([outcome.job.model, *("none" if math.isinf(x) else format_number(x, 3) for x in numbers)])
    return pd.DataFrame(rows, columns=_COLUMNS)


LAYOUTS: dict[str, Layout] = {"stops": _stops}
