"""Pictures of a run."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from reachlib.core.clock import within_limits
from reachlib.core.run import Run, Segment, step_part
from reachlib.core.unbounded import cut_off
from reachlib.errors import InputError, suggestion
from reachlib.model import Problem
from reachlib.results.describe import printable
from reachlib.results.outputs import Outputs
from reachlib.sets import Interval, Set
from reachlib.sets.plotting import draw
from reachlib.simulation.sampled.trajectories import simulate

TUBE, FINAL, WITNESS = "#8fb8de", "#1f4e79", "#c0392b"
COLUMNS = 300  # at least, in a plot over time, so that its edges look smooth
UNSAFE = "#e67e22"


def axes_of(
    states: tuple[str, ...], x: str | None, y: str | None, outputs: Collection[str] = ()
) -> tuple[str, str]:
    """Two names to plot. One name is plotted against time; none gives the first two states."""
    if x is None and y is None:
        return (states[0], states[1]) if len(states) > 1 else ("t", states[0])
    if x is None or y is None:
        x, y = "t", x or y or ""
    for name, known in ((x, ("t", *states)), (y, (*states, *outputs) if x == "t" else states)):
        if name in outputs and name not in known:
            raise InputError(f"the output '{name}' can be plotted against the time only.")
        if name not in known:
            raise InputError(f"cannot plot '{name}' on that axis. {suggestion(name, known)}")
    return x, y


def plot_run(
    run: Run,
    x: str | None,
    y: str | None,
    ax: Axes | None,
    style: Mapping[str, Any],
    simulations: int,
    unsafe: bool,
) -> Axes:
    when = (
        f"at t = {run.reached_time:.4g}"
        if run.settled_time is None
        else f"from t = {run.settled_time:.4g} on"
    )
    run, states = cut_off(run), run.problem.states
    x, y = axes_of(states, x, y, run.problem.outputs)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    style = {"color": TUBE, "label": "reachable", **style}
    if y in run.problem.outputs:
        _plot_output(run, y, ax, style, simulations)
        return ax
    if x == "t":
        longest = abs(run.reached_time - run.problem.start_time) / COLUMNS
        was_empty = not ax.has_data()
        tube = draw(
            [box for s in run.segments for box in _over_time(s, states.index(y), longest)], ax, **style
        )
        if any(segment.clock for segment in run.segments):  # such a step may run on beyond the horizon
            first, last = run.problem.start_time, max(segment.t_end for segment in run.segments)
            tube.set_clip_path(Rectangle((first, 0), last - first, 1, transform=ax.get_xaxis_transform()))
            if was_empty:
                ax.dataLim.intervalx = np.array([first, last])
                ax.autoscale_view()
    else:
        plane = [states.index(x), states.index(y)]
        draw([part.project(plane) for segment in run.segments for part in _reached(segment)], ax, **style)
        draw(
            [run.problem.initial_set.project(plane)],
            ax,
            facecolor="white",
            edgecolor="black",
            label="initial",
        )
        draw([run.final.project(plane)], ax, color=FINAL, label=when)
    if simulations:
        paths = simulate(run.problem, np.linspace(run.problem.start_time, run.reached_time, 600), simulations)
        xs, ys = (paths.times if name == "t" else paths.states[:, :, states.index(name)].T for name in (x, y))
        ax.plot(xs, ys, color="black", linewidth=0.4)[0].set_label("simulations")
    if unsafe:
        _shade_unsafe(run.problem, x, y, ax)
    for number, witness in enumerate(run.witnesses.values()):
        xs, ys = (np.array(witness.path)[:, ("t", *states).index(name)] for name in (x, y))
        ax.plot(xs, ys, color=WITNESS, marker="o", markevery=[-1], label=None if number else "counterexample")
    ax.set(xlabel=x, ylabel=y)
    return ax


def _plot_output(run: Run, name: str, ax: Axes, style: Mapping[str, Any], simulations: int) -> None:
    """Over time. Trajectories are drawn if the output reads only the states and the time."""
    problem, reader, index = run.problem, Outputs(run), list(run.problem.outputs).index(name)
    sides = ((sorted((s.t_start, s.t_end)), reader.during(s).project([index])) for s in run.segments)
    boxes = [Interval([times[0], side.lo[0]], [times[1], side.hi[0]]) for times, side in sides]
    if not all(np.isfinite(box.width).all() for box in boxes):
        raise InputError(f"cannot plot '{name}': it may be undefined on the tube.")
    draw(boxes, ax, **style)
    ax.set(xlabel="t", ylabel=name)
    if not problem.outputs[name].names.isdisjoint((*problem.uncertain, *problem.inputs)):
        return
    function = problem.function([problem.outputs[name]], ("t", *problem.states))
    if simulations:
        paths = simulate(problem, np.linspace(problem.start_time, run.reached_time, 600), simulations)
        ys = np.hstack([function.values(np.column_stack([paths.times, path])) for path in paths.states])
        ax.plot(paths.times, ys, color="black", linewidth=0.4)[0].set_label("simulations")
    for number, witness in enumerate(run.witnesses.values()):
        xs, ys = np.array(witness.path)[:, 0], function.values(witness.path)[:, 0]
        ax.plot(xs, ys, color=WITNESS, marker="o", markevery=[-1], label=None if number else "counterexample")


def _shade_unsafe(problem: Problem, x: str, y: str, ax: Axes) -> None:
    """Shade the forbidden regions that this plane can show, with a margin so that near ones appear."""
    specs = [
        s
        for s in problem.specs
        if all(
            c.expression.names & set(problem.variables(problem.initial_mode)) <= {x, y}
            for c in s.safe or s.unsafe
        )
    ]
    if not specs or x == y:
        return
    views = [(lo - 0.08 * (hi - lo), hi + 0.08 * (hi - lo)) for lo, hi in (ax.get_xlim(), ax.get_ylim())]
    xs, ys = np.meshgrid(*(np.linspace(*view, 500) for view in views))
    for spec in specs:
        values = problem.function([c.expression for c in spec.safe or spec.unsafe], [x, y]).values(
            np.column_stack([xs.ravel(), ys.ravel()])
        )
        depth = (values.max(axis=1) if spec.safe else -values.max(axis=1)).reshape(xs.shape)
        if x == "t" and spec.during:
            depth[(xs < spec.during[0]) | (xs > spec.during[1])] = np.nan
        if (depth > 0).any():
            ax.contourf(xs, ys, np.ma.masked_invalid(depth), [0, np.inf], colors=[UNSAFE], alpha=0.35)
            where = f" in {spec.mode}" * bool(spec.mode) + f" for t in {list(spec.during or ())}" * bool(
                spec.during and x != "t"
            )
            ax.fill([], [], color=UNSAFE, alpha=0.35, label=_plain(f"unsafe{where}"))
    ax.set(xlim=views[0], ylim=views[1])


def _plain(label: str) -> str:
    """Text that a legend shows as it is. Matplotlib drops the backslash that it finds before a $."""
    return printable(label).replace("$", r"\$")


def _reached(step: Segment) -> list[Set]:
    """The enclosure; with a clock, what its limits and the step's times leave of it, and then the time."""
    if not step.clock:
        return [step.enclosure]
    part = within_limits(step.clock.beside(step.enclosure), step.enclosure.dim, step.t_start, step.t_end)
    return [part] if part else []


def _over_time(step: Segment, index: int, longest: float) -> Iterator[Set]:
    """Sets of the time and one state. A step with a time factor is cut into boxes no longer than that."""
    if step.clock and step.t_end - step.t_start > longest:
        yield from (part.project([step.enclosure.dim, index]) for part in _reached(step))
        return
    length, alone = (
        step.t_end - step.t_start,
        dataclasses.replace(step, enclosure=step.enclosure.project([index])),
    )
    count = math.ceil(abs(length) / longest) if step.time_factor is not None and longest else 1
    for low, high in itertools.pairwise(np.linspace(0, 1, max(count, 1) + 1).tolist()):
        side = step_part(alone, low, high).bounding_box()
        early, late = sorted(step.t_start + length * share for share in (low, high))
        yield Interval([early, side.lo[0]], [late, side.hi[0]])
