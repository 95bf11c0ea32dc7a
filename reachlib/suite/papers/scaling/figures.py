"""CPU time against each quantity."""

import math

from matplotlib.figure import Figure

from reachlib.suite.reporting.figures import BLUE, RED, panels
from reachlib.suite.reporting.outcomes import Outcome, select

_AXES = {
    "dimension": "states (a ring of species)",
    "width": "half-width W (LALO20)",
    "tolerance": "tolerance (spring pendulum)",
    "horizon": "horizon (Van der Pol)",
}
_STIFF_AXES = {
    "stiffness": "fast rate (enzyme)",
    "stiff_states": "states (stiff reactor)",
    "stiff_factors": "factors (reactor of 10 states)",
    "linear_states": "states (heated rod, by linear)",
}


def growth(outcomes: list[Outcome]) -> Figure:
    return _times(outcomes, _AXES)


def stiff_growth(outcomes: list[Outcome]) -> Figure:
    return _times(outcomes, _STIFF_AXES)


def _times(outcomes: list[Outcome], labels: dict[str, str]) -> Figure:
    figure, axes = panels(len(labels), width=3.0, height=3.3)
    for ax, (table, label) in zip(axes, labels.items(), strict=True):
        runs = select(outcomes, table=table)
        sizes = [float(o.job.case.partition("=")[2]) for o in runs]
        ax.plot(sizes, [o.record.seconds for o in runs], color=BLUE)
        for size, outcome in zip(sizes, runs, strict=True):
            record, point = outcome.record, (size, outcome.record.seconds)
            good = record.status == "complete" and record.audit["passed"]
            ax.plot(*point, marker="o" if good else "X", markersize=7, color=BLUE if good else RED)
            ax.annotate(
                _remark(outcome), point, xytext=(-6, 7), textcoords="offset points", ha="center", fontsize=7
            )
        ax.set(xscale="log", yscale="log", xlabel=label)
        ax.set_xticks(sizes, [o.job.case.partition("=")[2] for o in runs])
        ax.set_xticks([], minor=True)
        ax.margins(0.25)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_inverted(table == "tolerance")
    times = [o.record.seconds for table in labels for o in select(outcomes, table=table)]
    for ax in axes:
        ax.set_ylim(min(times) / 2, max(times) * 5)
    axes[0].set(ylabel="CPU time [s]")
    return figure


def _remark(outcome: Outcome) -> str:
    record, metrics = outcome.record, outcome.record.metrics
    if not record.audit["passed"]:
        return "the audit\nfailed"
    if record.status != "complete":
        return f"stopped at\nt = {record.reached_time:.3g}"
    if outcome.job.table in _STIFF_AXES:
        return f"{metrics['steps']:g}\nsteps"
    pieces = f"\n{metrics['pieces']:g} pieces" if metrics["pieces"] != 1 else ""
    limit = "\n(time limit)" if record.seconds > (outcome.job.time_limit or math.inf) else ""
    return f"degree {metrics['degree']:g}{pieces}{limit}"
