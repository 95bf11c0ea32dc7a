"""Figures 3 and 6 show the paper's worked examples, and Figures 7 to 10 the sets of its tables."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]
from scipy.spatial import ConvexHull

from reachlib.arrays import Matrix
from reachlib.model import Problem
from reachlib.sets import PolyZonotope, Set, Zonotope, facets, tiles
from reachlib.sets.plotting import draw
from reachlib.simulation.sampled.trajectories import simulate
from reachlib.suite.papers.ren2024.example import OUTER, PIECE, contracted
from reachlib.suite.reporting.figures import BLUE, GREEN, ORANGE, fill, panels
from reachlib.suite.reporting.outcomes import Outcome, select

_PLANE = [0, 1]
_COLUMNS = 4
_UNSEEN = 0.003  # of a set's extent: about half the width of its outline
# The paper draws its own sets in blue and outer ones in green. Its red is for CORA, which is not run here.
_PUBLISHED = {"color": BLUE, "linewidth": 2.0, "linestyle": "solid", "zorder": 4}
_OUTER = {"color": GREEN, "linewidth": 1.6, "linestyle": "solid", "zorder": 2}
_OURS = [
    {"color": ORANGE, "linewidth": 1.2, "linestyle": "dashed", "zorder": 3},
    {"color": "purple", "linewidth": 1.2, "linestyle": (0, (0.5, 4)), "zorder": 3},
]
_POINTS: dict[str, Any] = {"linestyle": "", "marker": ".", "color": "0.65", "zorder": 1}

Style = dict[str, Any]


def figure_3(_: list[Outcome]) -> Figure:
    """Example 3: one step of tiling cuts a hexagonal prism into parallelotopes."""
    prism = Zonotope([4, 4, 2], [[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]])
    pieces = tiles(prism)
    apart = [tile.translate(0.3 * (tile.center - prism.center)) for tile in pieces]
    colors = [ORANGE, GREEN, BLUE]
    stages: dict[str, list[tuple[Zonotope, Any]]] = {
        f"the zonotope: {len(facets(prism))} facets": [(prism, BLUE)],
        f"{len(pieces)} tiles": list(zip(pieces, colors, strict=True)),
        "the tiles, moved apart": list(zip(apart, colors, strict=True)),
    }
    figure = Figure(figsize=(9.6, 3.6))
    figure.subplots_adjust(
        left=0.01, right=0.94, bottom=0.04, top=0.92, wspace=0.2
    )  # no layout sees 3-D labels
    for index, (title, solids) in enumerate(stages.items(), start=1):
        ax: Any = figure.add_subplot(1, len(stages), index, projection="3d")
        faces, shades = zip(*((_polygon(f), color) for z, color in solids for f in facets(z)), strict=True)
        ax.add_collection3d(Poly3DCollection(faces, facecolors=shades, edgecolors="black", linewidths=0.6))
        ax.set(title=title, xlabel="x₁", ylabel="x₂", zlabel="x₃", xlim=(1.5, 6.5), ylim=(1.5, 6.5))
        ax.set(zlim=(1, 3), zticks=[1, 2, 3])
        ax.zaxis.labelpad = 0
        ax.set_box_aspect((5, 5, 2), zoom=0.9)
        ax.view_init(elev=42, azim=-62)
    return figure


def figure_6(_: list[Outcome]) -> Figure:
    """Example 4: without sorting, contraction deletes a generator that it could have kept."""
    stages = {"before": OUTER, "unsorted": contracted(sort=False), "sorted": contracted(sort=True)}
    figure, axes = panels(3, width=2.8, height=3.1, shared=True)
    for ax, (title, candidate) in zip(axes, stages.items(), strict=True):
        draw(OUTER, ax, facecolor="none", edgecolor=GREEN, linewidth=1.2, zorder=3)
        handles = [
            Patch(facecolor="none", edgecolor=GREEN, label="outer set"),
            fill(ax, [] if candidate is None else [candidate], BLUE, "candidate"),
            fill(ax, [PIECE], (ORANGE, 0.55), "piece of the boundary"),
        ]
        ax.set(title=title, xlabel="x₁", ylabel="x₂")
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def figure_7(outcomes: list[Outcome]) -> Figure:
    """The sets of Table 3."""
    return _cases(select(outcomes, table="3"))


def figure_8(outcomes: list[Outcome]) -> Figure:
    """The sets of Table 4."""
    return _cases(select(outcomes, table="4"))


def figure_9(outcomes: list[Outcome]) -> Figure:
    """The sets of Table 5 at each model's shorter horizon."""
    return _cases(_at_horizon(select(outcomes, table="5"), 0))


def figure_10(outcomes: list[Outcome]) -> Figure:
    """The sets of Table 5 at each model's longer horizon."""
    return _cases(_at_horizon(select(outcomes, table="5"), -1))


def _at_horizon(outcomes: list[Outcome], rank: int) -> list[Outcome]:
    horizons = {o.job.name: Problem(**o.record.problem).horizon for o in outcomes}

    def wanted(model: str) -> float:
        return sorted(horizons[o.job.name] for o in select(outcomes, model=model))[rank]

    return [o for o in outcomes if horizons[o.job.name] == wanted(o.job.model)]


def _cases(outcomes: list[Outcome]) -> Figure:
    """A panel per model, and the legend in the place after the last."""
    outcomes = [o for o in outcomes if o.job.save]
    models = list(dict.fromkeys(o.job.model for o in outcomes))
    styles = _styles(outcomes)
    rows = len(models) // _COLUMNS + 1
    figure = Figure(figsize=(3.2 * _COLUMNS, 3.5 * rows), layout="constrained")
    axes = list(figure.subplots(rows, _COLUMNS, squeeze=False).flat)
    for ax, model in zip(axes, models, strict=False):
        _case(ax, select(outcomes, model=model), styles)
    for ax in axes[len(models) :]:
        ax.set_axis_off()
    handles = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    handles.append(Line2D([], [], label="1000 simulated points", **_POINTS))
    axes[len(models)].legend(handles=handles, loc="center", title="Projected on the first two states")
    return figure


def _styles(outcomes: list[Outcome]) -> dict[str, Style]:
    """Each run's outline, by its label. Nothing is filled, so that no colours mix."""
    spare, styles = itertools.cycle(_OURS), {}
    for label, outcome in {o.job.label: o for o in outcomes}.items():
        if outcome.record.guarantee != "inner":
            styles[label] = _OUTER
        else:
            styles[label] = _PUBLISHED if outcome.job.algorithm == "published" else next(spare)
    return styles


def _case(ax: Axes, outcomes: list[Outcome], styles: dict[str, Style]) -> None:
    """The sets at the horizon. A stopped run has none, and the title says so."""
    problem, job = Problem(**outcomes[0].record.problem), outcomes[0].job
    remarks = []
    for outcome in outcomes:
        record, label = outcome.record, outcome.job.label
        if record.status != "complete":
            remarks.append(f"{label}: stopped at t = {record.reached_time:.3g}")
            continue
        style = dict(styles[label])
        style["edgecolor"] = style.pop("color")
        draw(_simplified(outcome.result().final.project(_PLANE)), ax, facecolor="none", **style)
        if record.guarantee == "inner":
            remarks.append(f"{label}: γ_min = {record.metrics['gamma_min']:.3f}")
        if not record.audit["passed"]:
            remarks.append(f"{label}: the audit failed")
    points = simulate(problem, [problem.horizon], 1000).states[:, 0, _PLANE]
    ax.plot(*points.T, markersize=1.2, **_POINTS)
    ax.locator_params(nbins=5)
    ax.set(title="\n".join([f"{job.model}, {job.case}", *remarks]))
    ax.set(xlabel=problem.states[_PLANE[0]], ylabel=problem.states[_PLANE[1]])


def _simplified(shape: Set) -> Set:
    """Outer: without the monomials that are too small to see. Drawing would split on each of them."""
    if not isinstance(shape, PolyZonotope):
        return shape
    merged = shape.compact()
    widths = merged.bounding_box("interval").width
    units = np.where(widths > 0, widths, 1)
    return merged.linear_map(np.diag(1 / units)).reduce_within(_UNSEEN).linear_map(np.diag(units))


def _polygon(facet: Zonotope) -> Matrix:
    """The vertices of a plane zonotope in space, in order."""
    signs = np.array(list(itertools.product([-1, 1], repeat=facet.generators.shape[1])))
    offsets = signs @ facet.generators.T
    plane = np.linalg.svd(facet.generators)[0][:, :2]
    return np.asarray(facet.center + offsets[ConvexHull(offsets @ plane).vertices])
