"""The paper's own two approaches, and their statistics over time."""

import numpy as np

from reachlib.arrays import Vector
from reachlib.suite.reporting.outcomes import Outcome

LINEAR, POLYNOMIAL = "adaptive-linearization", "adaptive-polynomialization"


def series(outcome: Outcome, name: str) -> tuple[Vector, Vector]:
    """The steps' start times and a statistic. The size `dt` leaves out the last step, which is cut to fit."""
    history = outcome.record.history
    starts = np.array(history.get("t_start", []), dtype=float)
    if name == "dt":
        return starts[:-1], np.diff(starts)
    return starts, np.array(history.get(name, [None] * len(starts)), dtype=float)
