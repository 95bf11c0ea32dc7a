"""Ratios of volumes, computed in logarithms. The volume of several pieces is the sum of theirs."""

import functools
import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.run import Run, Segment
from reachlib.sets import Ellipsoid, Interval, Set, SetUnion
from reachlib.suite.papers.fan2016.metric_floors import simulated_widths
from reachlib.suite.running.metrics import Metric
from reachlib.suite.running.references import REFERENCES

SAMPLES = 101


def _log_box(box: Interval) -> float:
    with np.errstate(divide="ignore"):
        return float(np.log(box.width).sum())


def _log_volume(parts: list[Set], boxed: bool) -> float:
    ellipsoids = [part for part in parts if isinstance(part, Ellipsoid)]
    if ellipsoids and not boxed:
        return float(np.logaddexp.reduce([part.log_volume() for part in ellipsoids]))
    return _log_box(SetUnion(parts).bounding_box())


def sample_times(run: Run) -> Vector:
    return np.linspace(run.problem.start_time, run.problem.horizon, SAMPLES)


def log_ratios(run: Run, boxed: bool = False) -> Vector:
    """Volume over that of the initial box at the sample times that a forward run reached.

    A set that is no ellipsoid counts as its box.
    """
    times, pieces = sample_times(run), dict[int, list[Segment]]()
    for segment in run.segments:
        pieces.setdefault(segment.piece, []).append(segment)
    ends = [(np.array([segment.t_end for segment in own]), own) for own in pieces.values()]
    logs = []
    for time in times[times <= run.reached_time].tolist() if ends else []:
        # A piece that was split hands over to its halves, so it counts only while it lasts.
        present = [(end, own) for end, own in ends if own[0].t_start <= time <= end[-1]]
        arrived = [(end, own) for end, own in present if own[0].t_start < time]
        logs.append(_log_volume([_set_at(own, end, time) for end, own in arrived or present], boxed))
    volumes: Vector = np.array(logs)
    return volumes - _log_box(run.problem.initial_set.bounding_box())


def _set_at(segments: list[Segment], ends: Vector, time: float) -> Set:
    """The set at that instant, if the step has a time factor. Else the nearest end of a step."""
    segment = segments[int(np.searchsorted(ends, time))]
    if segment.time_factor is not None:
        return segment.at(time)
    return segments[int(np.abs(ends - time).argmin())].end


@functools.lru_cache(maxsize=1)  # the average and the final value share the simulations
def log_floors(run: Run) -> Vector:
    """The same for the box of 1000 simulations."""
    # The store follows edits to the library, and the label those to this paper's code.
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("metric*.py")))
    simulate = functools.partial(simulated_widths, run.problem, sample_times(run), count=1000)
    widths = REFERENCES.array(run.problem, hashlib.sha256(code).hexdigest(), simulate)
    with np.errstate(divide="ignore"):
        logs: Vector = np.log(widths).sum(axis=1)
    return logs - _log_box(run.problem.initial_set.bounding_box())


def _over_first(run: Run) -> Vector:
    """Over the method's first set, which leaves out the cost of fitting that around the initial box.

    For ATVA it is the ball before any transformation, and for a method without ellipsoids the box itself.
    """
    box, start = run.problem.initial_set.bounding_box(), run.problem.start_time
    firsts = [segment for segment in run.segments if segment.t_start == start]  # one for each piece
    if not isinstance(firsts[0].end, Ellipsoid):
        return log_ratios(run)
    if run.options.get("bound") != "euclidean":
        first = float(np.logaddexp.reduce([_log_volume_before(segment) for segment in firsts]))
    elif len(firsts) == 1:
        first = Ellipsoid(box.center, np.linalg.norm(box.width) / 2 * np.eye(box.dim)).log_volume()
    else:
        first = math.nan  # the pieces' balls are not recorded
    return log_ratios(run) + _log_box(box) - first


def _log_volume_before(step: Segment) -> float:
    """Of the ellipsoid with which a step began."""
    if "rate" in step.stats:
        growth = step.end.dim * step.stats["rate"] * (step.t_end - step.t_start)
    else:
        growth = step.stats.get("log_growth", math.nan)
    return _log_volume([step.end], boxed=False) - growth


def _pair(
    name: str, heading: str, logs: Callable[[Run], Vector], better: Literal["lower"] | None = "lower"
) -> dict[str, Metric]:
    def ratio(values: Vector) -> float:
        with np.errstate(all="ignore"):
            return float(np.exp(np.logaddexp.reduce(values) - math.log(len(values))))

    return {
        f"avg_{name}": Metric(f"A {heading}", lambda run: ratio(logs(run)), better),
        f"final_{name}": Metric(f"F {heading}", lambda run: ratio(logs(run)[-1:]), better),
    }


METRICS = {
    "pieces": Metric("pieces", lambda run: len(SetUnion([run.final]).parts), None, False),
    **_pair("volume_ratio", "set / initial box", log_ratios),
    **_pair("box_ratio", "box / initial box", lambda run: log_ratios(run, boxed=True)),
    **_pair("first_ratio", "set / first set", _over_first),
    **_pair("floor_ratio", "simulated box / initial box", log_floors, None),  # no method moves it
}
