"""The figures of study.yaml. Each gets the outcomes of all its runs, and gives a Matplotlib figure."""

from matplotlib.figure import Figure

from reachlib.suite import Outcome


def widths(outcomes: list[Outcome]) -> Figure:
    figure = Figure(figsize=(5, 3), layout="constrained")
    ax = figure.subplots()
    for outcome in outcomes:
        if outcome.job.save:
            steps = outcome.result().segments
            widest = [step.end.bounding_box().width.max() for step in steps]
            ax.plot([step.t_end for step in steps], widest, label=f"{outcome.job.label}, {outcome.job.model}")
    ax.set(xlabel="time", ylabel="largest width", yscale="log")
    ax.legend()
    return figure
