"""Tubes with simulations, and volume over time. The paper has no figures of its own."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reachlib.results.result import Result
from reachlib.simulation.sampled.trajectories import simulate
from reachlib.suite.papers.fan2016.metrics import log_ratios, sample_times
from reachlib.suite.reporting.figures import BLUE, GREEN, ORANGE, RED
from reachlib.suite.reporting.outcomes import Outcome, select

_COLUMNS = 4
_MARGIN = 1.15  # of the axes around what they must show
_WIDEST = 24  # times the simulations' spread; a tube is cut there, or it would hide all else
# By variant, in the order of drawing: the widest sets first.
_TUBES = {"published": BLUE, "carried": ORANGE}
_CURVES = {"published": BLUE, "published_atva": RED, "": "grey", "carried": ORANGE}


def _grid(outcomes: list[Outcome]) -> tuple[Figure, dict[str, Axes]]:
    models = list(dict.fromkeys(outcome.job.model for outcome in outcomes))
    rows = math.ceil(len(models) / _COLUMNS)
    figure = Figure(figsize=(13, 3 * rows), layout="constrained")
    axes = {model: figure.add_subplot(rows, _COLUMNS, k + 1, title=model) for k, model in enumerate(models)}
    return figure, axes


def tubes(outcomes: list[Outcome]) -> Figure:
    """Against time and relative to the center's trajectory, since most tubes are far thinner than long."""
    table = select(outcomes, table="1", method="discrepancy")
    figure, axes = _grid(table)
    legend: dict[str, Any] = {}
    for model, ax in axes.items():
        problem = select(table, model=model)[0].result().problem
        times = np.linspace(problem.start_time, problem.horizon, 400)
        states = simulate(problem, times, count=30).states[:, :, 0]
        offsets = states - states[0]
        widest = spread = float(np.abs(offsets).max())
        for variant, color in _TUBES.items():
            for outcome in select(table, model=model, variant=variant):
                result = outcome.result()
                reach = _draw_band(ax, result, color)
                legend[outcome.job.label] = Patch(facecolor=color)
                widest = max(widest, min(reach, _WIDEST * spread))
                if result.status != "complete":
                    legend["stopped"] = ax.axvline(result.reached_time, color=RED, linestyle="--")
        ax.plot(times, offsets.T, color="black", linewidth=0.3)
        ax.set(xlabel="t", ylabel=f"{problem.states[0]} minus the center's", xlim=times[[0, -1]])
        ax.set_ylim(-_MARGIN * widest, _MARGIN * widest)
    legend["simulations"] = Line2D([], [], color="black", linewidth=0.6)
    figure.legend(list(legend.values()), list(legend), loc="center", bbox_to_anchor=(0.88, 0.17))
    figure.suptitle("The ellipsoids' extent in the first state, around the trajectory of the center")
    return figure


def _draw_band(ax: Axes, result: Result, color: Any) -> float:
    """The sets at the ends of the steps, piece by piece. Returns their largest distance from the center."""
    if not result.segments:
        return 0.0
    times = np.array([segment.t_end for segment in result.segments])
    pieces = np.array([segment.piece for segment in result.segments])
    boxes = [segment.end.bounding_box() for segment in result.segments]
    center = simulate(result.problem, times, count=1).states[0, :, 0]
    lo, hi = np.array([[box.lo[0], box.hi[0]] for box in boxes]).T - center
    for own in pieces == np.unique(pieces)[:, None]:
        ax.fill_between(times[own], lo[own], hi[own], color=color, linewidth=0.3)
    return float(max(-lo.min(), hi.max()))


def volumes(outcomes: list[Outcome]) -> Figure:
    # On the helicopter our run of the paper's rule is the published one, and would only hide it.
    table = [o for o in select(outcomes, table="1") if o.job.variant or o.job.options.get("rule") != "paper"]
    figure, axes = _grid(table)
    curves = [(select(table, method="discrepancy", variant=name), color) for name, color in _CURVES.items()]
    lines = {}
    for runs, color in [*curves, (select(table, method="flowmap"), GREEN)]:
        for outcome in runs:
            result, ax = outcome.result(), axes[outcome.job.model]
            logs = log_ratios(result) / math.log(10)
            (lines[outcome.job.label],) = ax.plot(sample_times(result)[: len(logs)], logs, color=color)
            if result.status != "complete" and len(logs):
                ax.plot(sample_times(result)[len(logs) - 1], logs[-1], "x", color=color)
            ax.set(xlabel="t", ylabel="log10 (volume / initial box)")
    figure.legend(
        list(lines.values()), list(lines), loc="center", bbox_to_anchor=(0.88, 0.17), title="x: stopped"
    )
    return figure
