"""Pictures of a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from reachlib.errors import InputError, suggestion
from reachlib.methods import Run
from reachlib.sets import Interval, Set
from reachlib.sets.plotting import draw

TUBE, FINAL, WITNESS = "#8fb8de", "#1f4e79", "#c0392b"


def axes_of(states: tuple[str, ...], x: str | None, y: str | None) -> tuple[str, str]:
    """Two names to plot. One name is plotted against time; none gives the first two states."""
    if x is None and y is None:
        return (states[0], states[1]) if len(states) > 1 else ("t", states[0])
    if x is None or y is None:
        x, y = "t", x or y or ""
    for name, known in ((x, ("t", *states)), (y, states)):
        if name not in known:
            raise InputError(f"cannot plot '{name}' on that axis. {suggestion(name, known)}")
    return x, y


def plot_run(run: Run, x: str | None, y: str | None, ax: Axes | None, style: Mapping[str, Any]) -> Axes:
    states = run.problem.states
    x, y = axes_of(states, x, y)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    style = {"color": TUBE, "label": "reachable", **style}
    if x == "t":
        draw(
            [_over_time(s.enclosure, states.index(y), s.t_start, s.t_end) for s in run.segments], ax, **style
        )
    else:
        plane = [states.index(x), states.index(y)]
        draw([segment.enclosure.project(plane) for segment in run.segments], ax, **style)
        draw(
            [run.problem.initial_set.project(plane)],
            ax,
            facecolor="white",
            edgecolor="black",
            label="initial",
        )
        draw([run.final.project(plane)], ax, color=FINAL, label=f"at t = {run.reached_time:.4g}")
    for number, witness in enumerate(run.witnesses.values()):
        xs, ys = (np.array(witness.path)[:, ("t", *states).index(name)] for name in (x, y))
        ax.plot(xs, ys, color=WITNESS, marker="o", markevery=[-1], label=None if number else "counterexample")
    ax.set(xlabel=x, ylabel=y)
    return ax


def _over_time(enclosure: Set, index: int, start: float, end: float) -> Interval:
    side = enclosure.project([index]).bounding_box()
    return Interval([min(start, end), side.lo[0]], [max(start, end), side.hi[0]])
