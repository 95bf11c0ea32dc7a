"""Tubes with simulations, and volume over time. The paper has no figures of its own."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reachlib.simulation.sampled.trajectories import simulate
from reachlib.suite.papers.fan2016.metrics import log_ratios, sample_times
from reachlib.suite.reporting.figures import BLUE, GREEN, ORANGE, RED, draw_tube
from reachlib.suite.reporting.outcomes import Outcome, select


def _grid(outcomes: list[Outcome]) -> tuple[Figure, dict[str, Axes]]:
    models = list(dict.fromkeys(outcome.job.model for outcome in outcomes))
    rows = math.ceil(len(models) / 4)
    figure = Figure(figsize=(13, 3 * rows), layout="constrained")
    return figure, {model: figure.add_subplot(rows, 4, k + 1, title=model) for k, model in enumerate(models)}


def tubes(outcomes: list[Outcome]) -> Figure:
    figure, axes = _grid(outcomes)
    for outcome in select(outcomes, method="discrepancy", variant=""):
        result, ax = outcome.result(), axes[outcome.job.model]
        draw_tube(ax, result, *result.problem.states[:2])
        ax.locator_params(axis="x", nbins=3)
        times = np.linspace(result.problem.start_time, result.reached_time, 400)
        states = simulate(result.problem, times, count=12).states
        ax.plot(states[:, :, 0].T, states[:, :, 1].T, color="black", linewidth=0.4, zorder=4)
        if result.status != "complete":
            ax.set_title(f"{outcome.job.model} (stopped at t = {result.reached_time:.3g})")
    figure.suptitle("Discrepancy tubes (blue) and simulations (black), in the first two states")
    return figure


def volumes(outcomes: list[Outcome]) -> Figure:
    figure, axes = _grid(outcomes)
    saved = [outcome for outcome in outcomes if outcome.job.save == "tube"]
    labels = dict.fromkeys(outcome.job.label for outcome in saved)
    lines = {}
    for label, color in zip(labels, (BLUE, ORANGE, RED, GREEN), strict=False):
        for outcome in select(saved, label=label):
            result, ax = outcome.result(), axes[outcome.job.model]
            logs = log_ratios(result) / math.log(10)
            (lines[label],) = ax.plot(sample_times(result)[: len(logs)], logs, color=color)
            if result.status != "complete" and len(logs):
                ax.plot(sample_times(result)[len(logs) - 1], logs[-1], "x", color=color)
            ax.set(xlabel="t", ylabel="log10 (volume / initial box)")
    figure.legend(list(lines.values()), list(lines), loc="lower right", title="x: stopped")
    return figure
