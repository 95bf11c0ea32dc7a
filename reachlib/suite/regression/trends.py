"""Accuracy and time over the baseline's git history."""

import math
import statistics
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

from reachlib.suite.regression.changes import looseness, paired_times
from reachlib.suite.regression.repository import committed_baselines
from reachlib.suite.regression.snapshot import Snapshot, read_snapshot
from reachlib.suite.reporting.figures import save, use_theme

Version = tuple[str, Snapshot]  # a label, and the baseline then


def versions(baseline: Path) -> list[Version]:
    """Oldest first. The file itself comes last if it differs from its last commit, or has none."""
    current = read_snapshot(baseline)
    found = [(str(revision), snapshot) for revision, snapshot in committed_baselines(baseline).items()]
    return found if found and found[-1][1] == current else [*found, ("not committed", current)]


def trends(snapshots: list[Snapshot], paper: str) -> tuple[list[float], list[float]]:
    """A paper's looseness and time, relative to its first snapshot; NaN where it has no rows.

    Each step is the geometric mean over the rows that both sides have, so a new row moves nothing.
    """
    levels = {"looseness": 1.0, "time": 1.0}
    series: dict[str, list[float]] = {key: [] for key in levels}
    previous: Snapshot = {}
    for snapshot in snapshots:
        rows = {job: row for job, row in snapshot.items() if job.partition("/")[0] == paper}
        factors: dict[str, list[float]] = defaultdict(list)
        for old, new in ((previous[job], rows[job]) for job in rows if job in previous):
            factors["looseness"] += [f for f in looseness(old, new).values() if 0 < f < math.inf]
            factors["time"] += [after / before for before, after in paired_times(old, new)]
        for key in levels:
            levels[key] *= statistics.geometric_mean(factors[key] or [1.0])
            series[key].append(levels[key] if rows else math.nan)
        previous = rows or previous
    return series["looseness"], series["time"]


def draw_history(baseline: Path, output: Path) -> int:
    """Returns the number of versions drawn."""
    labels, snapshots = (list(part) for part in zip(*versions(baseline), strict=True))
    use_theme()
    figure = Figure(figsize=(8, 6), layout="constrained")
    axes = figure.subplots(2, 1, sharex=True)
    for paper in sorted({job.partition("/")[0] for snapshot in snapshots for job in snapshot}):
        for ax, values in zip(axes, trends(snapshots, paper), strict=True):
            ax.plot(values, marker="o", label=paper)
    axes[0].set(ylabel="looseness, relative to the first")
    axes[1].set(ylabel="calibrated time, relative to the first")
    ticks = range(len(labels) - 1, -1, -math.ceil(len(labels) / 12))
    axes[1].set_xticks(ticks, [labels[tick] for tick in ticks], rotation=30, ha="right")
    if axes[0].lines:
        axes[0].legend(frameon=False)
    remark = " (only one version so far)" if len(labels) == 1 else ""
    axes[0].set_title(f"The baseline's history: lower is better{remark}", loc="left")
    save(figure, output)
    return len(labels)
