"""Figures 2 to 5 show the paper's worked examples, and the others its runs."""

import itertools

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag
from scipy.spatial import ConvexHull
from shapely import LineString

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.sets import Interval, PolyZonotope, convex_hull, enclosing_polytope, quadratic_map
from reachlib.sets.plotting import draw
from reachlib.suite.reporting.figures import BLUE, GREEN, ORANGE, RED, draw_tube, fill, panels
from reachlib.suite.reporting.outcomes import Outcome, select


def figure_2(_: list[Outcome]) -> Figure:
    """Example 1, a generator at a time."""
    center, dependent, exponents = [4, 4], np.array([[2, 1, 2], [0, 2, 2]]), np.array([[1, 0, 3], [0, 1, 1]])
    stages = {
        "(4, 4) + (2, 0) α₁ + (1, 2) α₂": PolyZonotope(center, dependent[:, :2], (), exponents[:, :2]),
        "… + (2, 2) α₁³α₂": PolyZonotope(center, dependent, (), exponents),
        "… + (1, 0) β₁": PolyZonotope(center, dependent, [[1], [0]], exponents),
    }
    figure, axes = panels(3, width=2.6, height=2.5, shared=True)
    for ax, (title, stage) in zip(axes, stages.items(), strict=True):
        fill(ax, [stage], BLUE)
        ax.set(title=title, xlabel="x₁", ylabel="x₂")
    return figure


def figure_3(_: list[Outcome]) -> Figure:
    """Three enclosures of the set of Eq. (8)."""
    region = PolyZonotope([-0.5, -0.5], [[1, 0, -1, 1], [1, 1, 1, 1]], (), [[1, 0, 1, 2], [0, 1, 1, 0]])
    figure, axes = panels(3, width=2.6, height=2.7, shared=True)
    fill(axes[0], [region.enclosing_zonotope()], ORANGE)
    vertices = enclosing_polytope(region)
    axes[1].fill(*vertices[ConvexHull(vertices).vertices].T, color=ORANGE)
    fill(axes[2], [region.bounding_box(bounds="bernstein")], ORANGE)
    for ax, title in zip(axes, ("zonotope", "polytope", "interval (Bernstein bounds)"), strict=True):
        fill(ax, [region], BLUE)
        ax.set(title=title, xlabel="x₁", ylabel="x₂")
    return figure


def figure_4(_: list[Outcome]) -> Figure:
    """Example 2: the quadratic map."""
    region = PolyZonotope([0, 0], [[1, -1, 1], [-1, 2, 1]], [[0.1], [0.0]], [[1, 0, 2], [0, 1, 1]])
    forms = np.array([[[0.5, 0.5], [1, -0.5]], [[-1, 0], [1, 0]]])
    figure, (left, right) = panels(2)
    fill(left, [region], GREEN)
    handles = [
        fill(right, [quadratic_map(region, forms)], ORANGE, "enclosure (Prop. 13)"),
        fill(right, [quadratic_map(_all_dependent(region), forms)], BLUE, "exact"),
    ]
    right.legend(handles=handles)
    left.set(title="the set", xlabel="x₁", ylabel="x₂")
    right.set(title="its quadratic map", xlabel="x₁", ylabel="x₂")
    return figure


def figure_5(_: list[Outcome]) -> Figure:
    """Example 3: the convex hull."""
    first = PolyZonotope([-2, -2], [[2, 0, 1], [0, 2, 1]], (), [[1, 0, 3], [0, 1, 1]])
    second = PolyZonotope([3, 3], [[1, -2, 1], [2, 3, 1]], [[0.5], [0.0]], [[1, 0, 2], [0, 1, 1]])
    figure, (ax,) = panels(1, width=5.2, height=3.6)
    enclosure = fill(ax, [convex_hull(first, second)], ORANGE, "enclosure (Prop. 15),\ndrawn from outside")
    # An outline in five factors is too coarse to be called exact, so draw the hull's segments themselves.
    outlines = [draw([part], ax, facecolor=GREEN, zorder=3).get_paths()[0] for part in (first, second)]
    ends = [
        LineString(np.array(outline.vertices)).simplify(0.01).segmentize(0.15).coords for outline in outlines
    ]
    ax.add_collection(LineCollection(list(itertools.product(*ends)), color=BLUE, linewidth=0.6))
    handles = [enclosure, Patch(color=BLUE, label="exact hull"), Patch(color=GREEN, label="the two sets")]
    figure.legend(handles=handles, loc="outside right upper")
    ax.set(xlabel="x₁", ylabel="x₂")
    return figure


def figure_6(outcomes: list[Outcome]) -> Figure:
    """One Van der Pol turn with each representation."""
    runs = select(outcomes, model="van_der_pol", case="default", save="tube")[::-1]
    figure, axes = panels(len(runs), width=3.0, height=3.5, shared=True)
    for ax, outcome in zip(axes, runs, strict=True):
        draw_tube(ax, outcome.result(), "x", "y")
        # A diverging tube would otherwise shrink the others to dots.
        ax.set(title=_title(outcome, outcome.job.label), xlim=(-2.6, 2.6), ylim=(-3.4, 3.4))
    return figure


def figure_7(outcomes: list[Outcome]) -> Figure:
    """The polynomial set after half a turn, under the exact one."""
    (outcome,) = select(outcomes, case="Fig. 7", save="final")
    result = outcome.result()
    figure, (ax,) = panels(1, width=5.2, height=3.6)
    computed = fill(ax, [result.final], ORANGE, outcome.job.label)
    ax.fill(*_flow_boundary(result.problem, result.reached_time).T, facecolor=BLUE, edgecolor="none")
    ax.legend(handles=[computed, Patch(facecolor=BLUE, label="exact (the box's boundary, integrated)")])
    ax.set(title=_title(outcome, f"t = {result.reached_time:g}"), xlabel="x", ylabel="y")
    return figure


def figure_8(outcomes: list[Outcome]) -> Figure:
    """The drivetrain's engine torque over time, with the forbidden region."""
    runs = select(outcomes, table="IV-B", save="tube")[::-1]
    figure, axes = panels(len(runs), shared=True)
    for ax, outcome in zip(axes, runs, strict=True):
        result = outcome.result()
        torques = [(s, s.enclosure.project([1]).bounding_box()) for s in result.segments]
        boxes = [Interval([s.t_start, box.lo[0]], [s.t_end, box.hi[0]]) for s, box in torques]
        handles = [fill(ax, boxes, BLUE, "tube"), fill(ax, [Interval([1.5, -60], [2, 59])], RED, "forbidden")]
        verdict, parts = outcome.record.specs["engine_torque"], outcome.record.metrics["initial_parts"] or 1
        name = outcome.job.label.removesuffix(" (published)")
        ax.set(
            title=_title(outcome, f"{name}\n{verdict}; pieces: {parts:g}"),
            xlabel="t [s]",
            ylabel="engine torque x2 [Nm]",
            xlim=(0, 2),
            ylim=(-60, 110),
        )
    axes[0].legend(handles=handles, loc="upper left")
    return figure


def figure_spacecraft(outcomes: list[Outcome]) -> Figure:
    """The tube by mode, the line-of-sight cone and the target: in all, and close up for both problems."""
    (first,), (later,) = (select(outcomes, table=table, save="tube") for table in ("2", "SPRE22"))
    figure, axes = panels(3, width=3.4, height=3.5)
    views = (first, "abort at t = 120"), (first, "close up"), (later, "abort in [120, 150], close up")
    for ax, (outcome, title), angle, edge in zip(axes, views, (30, 30, 20), (0.1, 0.1, 1), strict=True):
        result, side = outcome.result(), 100 * np.tan(np.radians(angle))
        handles: list[Patch] = [
            *ax.fill([-100, 0, -100], [-side, 0, side], color="0.85", label="line of sight")
        ]
        for mode, color in (("aborting", GREEN), ("approaching", BLUE), ("attempt", ORANGE)):
            tube = [s.enclosure.project([0, 1]) for s in result.segments if s.mode == mode]
            handles.append(fill(ax, tube, color, mode))
        ax.fill([-edge, edge, edge, -edge], [-edge, -edge, edge, edge], color=RED, zorder=4)
        (marker,) = ax.plot(0, 0, "o", color=RED, fillstyle="none", markersize=9, label="target (circled)")
        ax.set(
            title=_title(outcome, f"{title}\n{outcome.job.label.removesuffix(' (published)')}"),
            xlabel="x [m]",
            ylabel="y [m]",
        )
        if ax is not axes[0]:
            ax.set(xlim=(-120, 40), ylim=(-70, 70))
    axes[0].legend(handles=[*handles, marker], loc="upper left")
    return figure


def figure_9(outcomes: list[Outcome]) -> Figure:
    """The first gene of the smallest and the largest network, with each way to restructure."""
    drawn = select(outcomes, table="3", save="tube")
    runs = sorted(drawn, key=lambda outcome: outcome.job.algorithm == "published")
    figure = Figure(figsize=(6.4, 6.4), layout="constrained")
    axes = list(figure.subplots(2, len(runs) // 2, sharex="row", sharey="row").flat)
    for ax, outcome in zip(axes, runs, strict=True):
        result = outcome.result()
        draw_tube(ax, result, "m1", "p1")
        draw([result.final.project([0, 1])], ax, facecolor=ORANGE, zorder=3)
        ax.set(
            title=_title(outcome, f"n = {len(result.problem.states)}, boxes along the {outcome.job.label}")
        )
    axes[0].legend(handles=[Patch(facecolor=BLUE, label="tube"), Patch(facecolor=ORANGE, label="final set")])
    figure.suptitle("The regulator network (reconstructed model)")
    return figure


def _title(outcome: Outcome, name: str) -> str:
    record = outcome.record
    return name if record.status == "complete" else f"{name}\n(stopped at t = {record.reached_time:.3g})"


def _all_dependent(region: PolyZonotope) -> PolyZonotope:
    """The same set with a factor for each independent generator, which makes operations on it exact."""
    exponents = block_diag(region.exponents, np.eye(region.independent.shape[1], dtype=int))
    return PolyZonotope(region.center, np.hstack([region.dependent, region.independent]), (), exponents)


def _flow_boundary(problem: Problem, time: float) -> Matrix:
    """The boundary of a planar ODE's reachable set, which is the image of the initial box's."""
    box, mode = problem.initial_set.bounding_box(), problem.initial_mode
    corners = box.center + box.radius * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    starts = np.linspace(corners[:-1], corners[1:], 100, axis=1).reshape(-1, 2)
    dynamics = problem.function(problem.modes[mode].dynamics, problem.variables(mode))

    def rates(t: float, flat: Vector) -> Vector:
        return dynamics.values(np.column_stack([flat.reshape(-1, 2), np.full(len(starts), t)])).ravel()

    solution = solve_ivp(rates, (problem.start_time, time), starts.ravel(), "DOP853", rtol=1e-10, atol=1e-12)
    return np.reshape(solution.y[:, -1], (-1, 2))
