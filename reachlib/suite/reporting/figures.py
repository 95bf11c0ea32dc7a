"""The look that all figures share, and the step that writes a paper's figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from reachlib.errors import InputError
from reachlib.files import atomic_write
from reachlib.results.result import Result
from reachlib.sets import Set
from reachlib.sets.plotting import draw
from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.papers import paper_folder, paper_names
from reachlib.suite.reporting.outcomes import Outcome

BLUE, ORANGE, GREEN, RED = sns.color_palette("colorblind", 4)


def write_figures(paper: Paper, outcomes: list[Outcome]) -> None:
    """Call, for each figure in the case list, the function of that name in the paper's figures.py."""
    functions = paper_names(paper.name, "figures")
    use_theme()
    for name, path in zip(paper.figures, map(Path, paths.figures(paper)), strict=True):
        if name not in functions:
            raise InputError(
                f"{paper.path}: figures: no function {name} in {paper_folder(paper.name)}/figures.py"
            )
        save(functions[name](outcomes), path)


def use_theme() -> None:
    sns.set_theme(context="paper", style="ticks", palette="colorblind", rc={"text.parse_math": False})


def save(figure: Figure, path: Path) -> None:
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format="png", dpi=120, metadata={"Software": None})


def panels(
    count: int, *, width: float = 3.2, height: float = 3.2, shared: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with a row of axes, each of that size in inches."""
    figure = Figure(figsize=(count * width, height), layout="constrained")
    return figure, list(figure.subplots(1, count, sharex=shared, sharey=shared, squeeze=False)[0])


def fill(ax: Axes, sets: Sequence[Set], color: Any, label: str = "") -> Patch:
    """Draw 2-D sets in one colour. Returns their entry for a legend."""
    draw(sets, ax, facecolor=color)
    return Patch(facecolor=color, label=label)


def draw_tube(ax: Axes, result: Result, x: str, y: str, color: Any = BLUE) -> None:
    """The tube over two states, under the initial set in white with a black border."""
    indices = [list(result.problem.states).index(state) for state in (x, y)]
    fill(ax, [segment.enclosure.project(indices) for segment in result.segments], color)
    draw([result.problem.initial_set.project(indices)], ax, facecolor="white", edgecolor="black", zorder=3)
    ax.set(xlabel=x, ylabel=y)
