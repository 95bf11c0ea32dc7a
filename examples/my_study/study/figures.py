"""The figures of study.yaml. Each gets the outcomes of all its runs, and gives a Matplotlib figure."""

from matplotlib.figure import Figure

from reachlib.suite import Outcome


def widths(outcomes: list[Outcome]) -> Figure:
    models = list(dict.fromkeys(outcome.job.model for outcome in outcomes))
    figure = Figure(figsize=(3.2 * len(models), 2.8), layout="constrained")
    for model, ax in zip(models, figure.subplots(1, len(models), squeeze=False)[0], strict=True):
        for outcome in outcomes:
            if outcome.job.model == model and outcome.job.save:
                steps = outcome.result().segments
                widest = [step.end.bounding_box().width.max() for step in steps]
                ax.plot([step.t_end for step in steps], widest, label=outcome.job.label)
        ax.set(title=model, xlabel="time", ylabel="largest width", yscale="log")
        ax.legend()
    return figure
