"""The paper's measures of a run, and the simulated floors that no sound result can go below."""

import itertools
import math

from reachlib.audit.metrics import box_volume
from reachlib.core.run import Run
from reachlib.model import Problem
from reachlib.suite.running.metrics import Metric, largest
from reachlib.suite.running.references import REFERENCES


def chosen_steps(run: Run) -> list[float]:
    """Step sizes, without the last of each mode, which only fills the time that is left."""
    sizes = []
    for _, group in itertools.groupby(run.segments, key=lambda s: (s.piece, s.mode)):
        steps = [abs(s.t_end - s.t_start) for s in group]
        sizes += steps[:-1] or steps
    return sizes


def _with_parameters(volume: float, problem: Problem) -> float | None:
    """The volume of a box of states times the box of uncertain parameters; None if there are none."""
    widths = problem.start_set.bounding_box().width[len(problem.states) :]
    return volume * math.prod(widths) if problem.uncertain else None


def _floor_volume(run: Run) -> float:
    return float(REFERENCES.box(run.problem).width.prod())


METRICS = {
    "dt_min": Metric("dt_min", lambda run: min(chosen_steps(run), default=None), None, False),
    "dt_max": Metric("dt_max", lambda run: max(chosen_steps(run), default=None), None, False),
    "rho_max": Metric("rho_max", lambda run: largest(run, "order"), None, False),
    "final_box_volume_4d": Metric(
        "4-D volume", lambda run: _with_parameters(box_volume(run), run.problem), "lower"
    ),
    "floor_volume": Metric("volume floor", _floor_volume, None, False),
    "floor_volume_4d": Metric(
        "4-D volume floor", lambda run: _with_parameters(_floor_volume(run), run.problem), None, False
    ),
}
