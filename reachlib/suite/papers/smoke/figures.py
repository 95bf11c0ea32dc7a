"""One figure, to show that saved sets load and draw."""

from matplotlib.figure import Figure

from reachlib.suite.reporting.figures import draw_tube, panels
from reachlib.suite.reporting.outcomes import Outcome, select


def tube(outcomes: list[Outcome]) -> Figure:
    figure, (ax,) = panels(1)
    draw_tube(ax, select(outcomes, save="tube")[0].result(), "x", "y")
    return figure
