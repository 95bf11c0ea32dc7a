"""Figure 1 compares the Hausdorff bounds; Figures 5 to 8 show runs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from reachlib.results.result import Result
from reachlib.sets.plotting import draw
from reachlib.simulation.sampled.trajectories import simulate
from reachlib.suite.papers.wetzlinger2022.bounds import BOUNDS, DIMENSIONS, ORDERS, mean_bounds
from reachlib.suite.papers.wetzlinger2022.history import LINEAR, POLYNOMIAL, series
from reachlib.suite.reporting.figures import BLUE, GREEN, ORANGE, RED, fill, panels
from reachlib.suite.reporting.outcomes import Outcome, select

_YELLOW, _DARK_YELLOW = "gold", "goldenrod"  # on the tube, and on white


def figure_1(_: list[Outcome]) -> Figure:
    """How far each bound lies above the bound "max", on average."""
    figure, axes = panels(len(ORDERS), width=3.6)
    for ax, order in zip(axes, ORDERS, strict=True):
        means = [mean_bounds(dimension, order) for dimension in DIMENSIONS]
        ax.axhline(0, color="gray", linewidth=0.6)
        for bound, style in zip(BOUNDS[1:], ("o-", "s-", "x--"), strict=True):
            ax.plot(DIMENSIONS, [mean[bound] - mean["max"] for mean in means], style, label=f"ω = ω_{bound}")
        ax.set(title=f"{order} n generators", xlabel="dimension n", ylabel="mean of ω - ω_max")
        ax.set_xticks(DIMENSIONS)
    axes[0].legend()
    return figure


def figure_5(outcomes: list[Outcome]) -> Figure:
    """PRDE20, case I, in two projections."""
    (outcome,) = select(outcomes, model="prde20", case="I", method=LINEAR, algorithm="published")
    figure, axes = panels(2, width=3.6, height=3.5)
    _portraits(figure, outcome, [(axes[0], [0, 1], (0, 1)), (axes[1], [1, 2], (0, 1))])
    return figure


def figure_6(outcomes: list[Outcome]) -> Figure:
    """PRDE20, case I: the step size and the order."""
    (outcome,) = select(outcomes, model="prde20", case="I", method=LINEAR, algorithm="published")
    figure, axes = panels(2, width=3.6)
    for ax in axes:
        ax.axvspan(10.6, 11.6, color=ORANGE, alpha=0.4, linewidth=0, label="the sharp turn")
    _tuning(axes, outcome, BLUE)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def figure_7(outcomes: list[Outcome]) -> Figure:
    """LALO20: the step size and the order for each width."""
    figure, axes = panels(2, width=3.8, height=3.9)
    curves = (("W=0.01", LINEAR, BLUE), ("W=0.05", LINEAR, "black"), ("W=0.1", POLYNOMIAL, _DARK_YELLOW))
    for case, method, color in curves:
        (outcome,) = select(outcomes, model="lalo20", case=case, method=method, algorithm="published")
        _tuning(axes, outcome, color)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center")
    return figure


def figure_8(outcomes: list[Outcome]) -> Figure:
    """SMIB over the whole horizon, at the start and at the end."""
    (outcome,) = select(outcomes, model="smib", case="default", method=LINEAR, algorithm="published")
    figure = Figure(figsize=(7.2, 6.4), layout="constrained")
    axes = figure.subplot_mosaic("ww;se")
    # The spiral ends on top of its start, so each close-up shows only its own part of the time.
    parts = {"w": (0, 1), "s": (0, 0.06), "e": (0.94, 1)}
    result = _portraits(figure, outcome, [(axes[key], [0, 1], part) for key, part in parts.items()])
    axes["w"].set(title="the whole horizon")
    views = (("s", "the start", result.problem.initial_set, 2.5), ("e", "the end", result.final, 4))
    for key, title, region, zoom in views:
        box = region.bounding_box()
        x, y = np.column_stack([box.center - zoom * box.radius, box.center + zoom * box.radius])
        first, last = np.multiply(parts[key], result.reached_time)
        axes[key].set(title=f"{title}, t in [{first:.3g}, {last:.3g}]", xlim=x, ylim=y)
        axes[key].locator_params(nbins=5)
    return figure


def _name(outcome: Outcome) -> str:
    job, record = outcome.job, outcome.record
    stop = "" if record.status == "complete" else f" (stopped at t = {record.reached_time:.3g})"
    return f"{job.model}{'' if job.case == 'default' else ' ' + job.case}, {job.label}{stop}"


def _tuning(axes: list[Axes], outcome: Outcome, color: Any) -> None:
    for ax, name, label in zip(axes, ("dt", "order"), ("step size Δt", "order ρ"), strict=True):
        ax.plot(*series(outcome, name), color=color, linewidth=1, label=_name(outcome))
        ax.set(xlabel="t", ylabel=label)
    axes[0].set(yscale="log")
    axes[0].yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    axes[0].yaxis.set_minor_formatter(NullFormatter())


def _portraits(
    figure: Figure, outcome: Outcome, views: list[tuple[Axes, list[int], tuple[float, float]]]
) -> Result:
    """The tube, simulations, initial and final set, in each view's plane and fraction of the time."""
    result = outcome.result()
    problem = result.problem
    times = np.linspace(problem.start_time, result.reached_time, 4000)
    paths = simulate(problem, times, count=10).states
    for ax, plane, part in views:
        first, last = np.interp(part, (0, 1), times[[0, -1]])
        segments = [s for s in result.segments if s.t_end > first and s.t_start < last]
        shown = paths[:, (first <= times) & (times <= last)]
        fill(ax, [segment.enclosure.project(plane) for segment in segments], BLUE)
        ax.plot(shown[:, :, plane[0]].T, shown[:, :, plane[1]].T, color=_YELLOW, linewidth=0.3)
        for region, color, when in ((problem.initial_set, RED, 0), (result.final, GREEN, 1)):
            if when in part:
                draw([region.project(plane)], ax, facecolor="none", edgecolor=color, linewidth=2, zorder=3)
        ax.set(xlabel=problem.states[plane[0]], ylabel=problem.states[plane[1]])
    lines = {"simulations": _YELLOW, "initial set": RED, "final set": GREEN}
    handles = [Line2D([], [], color=color, label=label) for label, color in lines.items()]
    figure.legend(handles=[Patch(color=BLUE, label="tube"), *handles], loc="outside lower center", ncols=4)
    figure.suptitle(_name(outcome))
    return result
