"""The look that all figures share, and the step that writes a paper's figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reachlib.errors import InputError
from reachlib.files import atomic_write
from reachlib.plugins.code import blaming_users_code
from reachlib.results.result import Result
from reachlib.sets import Set
from reachlib.sets.plotting import draw
from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.papers import paper_names
from reachlib.suite.reporting.outcomes import Outcome

BLUE, ORANGE, GREEN, RED = sns.color_palette("colorblind", 4)
_STYLE = {"text.parse_math": False, "pdf.fonttype": 42}  # publishers refuse Matplotlib's default, Type 3
_MOST_VERTICES = 5000  # of a tube or a cloud in a PDF; beyond that, pixels are smaller and open faster


def write_figures(paper: Paper, outcomes: list[Outcome]) -> None:
    """Call, for each figure in the case list, the function of that name in the paper's figures.py."""
    functions = paper_names(paper.home, "figures")
    use_theme()
    # Users' own code expects Matplotlib's formulas, of which even the ticks of a logarithmic axis are made.
    with rc_context({"text.parse_math": (paper.home / "figures.py").is_file()}), blaming_users_code():
        for name in paper.figures:
            if not callable(functions.get(name)):
                raise InputError(f"{paper.path}: figures: no function {name} in {paper.home}/figures.py")
            figure = functions[name](outcomes)
            if not isinstance(figure, Figure):
                raise InputError(f"{paper.home / 'figures.py'}: {name}() must return a Matplotlib figure")
            try:
                save_for_print(figure, Path(paths.figure(paper, name)))
            except ValueError as error:  # a formula is parsed only now
                raise InputError(f"{paper.path}: figures: {name} cannot be written: {error}") from None


def use_theme() -> None:
    sns.set_theme(context="paper", style="ticks", palette="colorblind", rc=_STYLE)


def save(figure: Figure, path: Path) -> None:
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format="png", dpi=120, metadata={"Software": None})


def save_for_print(figure: Figure, path: Path) -> None:
    """As PNG, and as PDF beside it."""
    save(figure, path)
    figure.set_layout_engine(None)  # keep the PNG's layout: finding it again costs a whole drawing
    for ax in figure.axes:
        artists: list[Collection | Line2D | Patch] = [*ax.collections, *ax.lines, *ax.patches]
        if sum(map(_vertices, artists)) > _MOST_VERTICES:
            for artist in artists:
                artist.set_rasterized(True)
    with atomic_write(path.with_suffix(".pdf")) as temporary:
        figure.savefig(temporary, format="pdf", dpi=300, metadata={"CreationDate": None, "Creator": None})


def _vertices(artist: Collection | Line2D | Patch) -> int:
    if isinstance(artist, Collection):
        return sum(map(len, artist.get_paths())) + int(np.size(artist.get_offsets())) // 2
    return len(artist.get_path())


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
