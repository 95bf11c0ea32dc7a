"""The headline figure: tightness against CPU time, for our methods and the quoted tools."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.reporting.figures import BLUE, GREEN, RED, save_for_print, use_theme

_PALETTE = sns.color_palette("colorblind")
_COLORS = {
    "flowmap": RED,
    "flowmap-inner": RED,
    "adaptive-polynomialization": BLUE,
    "adaptive-linearization": GREEN,
    "polynomialization": _PALETTE[9],
    "linearization": _PALETTE[5],
    "boundary": _PALETTE[4],
}
_GRAY = "0.35"
_LEAST = 0.01  # per cent; the simulations that gaps are measured against cannot resolve less
_PROBLEM = ["model", "case"]
_ODES = (
    *("jet_engine", "brusselator", "roessler", "lorenz"),
    *("spring_pendulum", "lotka_volterra_5", "biological_model"),
)
_NOTE = (
    "Gaps are against simulations, and one below 0.01 % is drawn there. "
    "Quoted times are from other machines or runs; BdryReach's program is about 18 times as fast as its "
    "paper says (rerun).\n"
    "Where a panel has several problems, small marks are single problems and large ones medians, in which "
    "a failure counts as the slowest and loosest; (k of n) says how many were solved.\n"
    "† Its program has 1.6 for 1.5 in one equation, which makes the exact set about 15 % wider."
)


@dataclass(frozen=True, slots=True)
class Panel:
    """`runs` has the columns of `read_runs`, and `gap` in per cent."""

    title: str
    measure: str
    runs: pd.DataFrame


def write_headline(papers: Iterable[Paper]) -> None:
    use_theme()
    figure = Figure(figsize=(14, 9.6), layout=ConstrainedLayoutEngine(h_pad=0.09, w_pad=0.09))
    axes = list(figure.subplots(2, 3).flat)
    labels = [_draw(ax, panel) for ax, panel in zip(axes, _panels(read_runs(papers)), strict=True)]
    figure.suptitle("Tightness against CPU time: lower left is better", fontsize=15, x=0.01, ha="left")
    figure.supxlabel(_NOTE, fontsize=8.5, color=_GRAY, x=0.01, ha="left")
    handles = [
        Line2D([], [], linestyle="", marker="o", markersize=8, color=RED, label="in colour: ours, measured"),
        Line2D(
            [],
            [],
            linestyle="",
            marker="s",
            markersize=7,
            color=_GRAY,
            fillstyle="none",
            label="hollow: quoted",
        ),
    ]
    figure.legend(handles=handles, loc="upper right", ncols=2, frameon=False, fontsize=11, borderaxespad=0.3)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for ax, points in zip(axes, labels, strict=True):
        _label(ax, points)
    save_for_print(figure, Path(paths.HEADLINE))


def read_runs(papers: Iterable[Paper]) -> pd.DataFrame:
    """A row per run, measured or quoted, and a column per metric. A failed audit leaves no numbers."""
    frames = []
    for paper in papers:
        ours = pd.read_csv(paths.summary(paper), dtype=str, keep_default_na=False)
        value = ours["value"].where(ours["audit"] == "passed")
        frames.append(ours.assign(name=ours["method"], value=value, quoted=False))
        if paper.published_file:
            theirs = pd.read_csv(paper.published_file, dtype=str, keep_default_na=False)
            frames.append(theirs.assign(paper=paper.name, name=theirs["tool"], variant="", quoted=True))
    rows = pd.concat(frames)
    rows["value"] = pd.to_numeric(rows["value"], errors="coerce")
    keys = ["paper", "table", *_PROBLEM, "name", "variant", "quoted"]
    return rows.pivot(index=keys, columns="metric", values="value").reset_index()


def medians(runs: pd.DataFrame, problems: int) -> tuple[float, float]:
    """Of time and gap over all the problems. Those without a gap count as infinite in both."""
    solved = runs[["time_s", "gap"]].dropna().to_numpy()
    time, gap = np.median(np.vstack([solved, np.full((problems - len(solved), 2), np.inf)]), axis=0)
    return float(time), float(gap)


def _panels(runs: pd.DataFrame) -> list[Panel]:
    runs = runs[runs["variant"] == ""]  # each method's main run

    def rows(paper: str, table: str, **wanted: object) -> pd.DataFrame:
        chosen = runs[(runs["paper"] == paper) & (runs["table"] == table)]
        for key, value in wanted.items():
            chosen = chosen[chosen[key].isin(value if isinstance(value, tuple) else [value])]
        return chosen

    def outer(title: str, *parts: pd.DataFrame) -> Panel:
        both = pd.concat(parts)
        return Panel(title, "excess width, worst state", both.assign(gap=100 / both["gamma_min"] - 100))

    def inner(title: str, *parts: pd.DataFrame) -> Panel:
        both = pd.concat(parts)
        return Panel(title, "missing width, worst state", both.assign(gap=100 - 100 * both["gamma_min"]))

    def lalo20(case: str) -> Panel:
        latest, earlier = (
            rows("peers", "LALO20", case=case, quoted=True),
            rows("wetzlinger2022", "3", case=case),
        )
        years = np.where(earlier["quoted"] & (earlier["name"] != "Alg. 2"), " 2021", "")
        latest = latest.assign(name=latest["name"] + np.where(latest["name"] == "CORA.cpp", "", " 2026"))
        both = pd.concat([earlier.assign(name=earlier["name"] + years), latest])
        both = both[~both["quoted"] | both["final_width_x4"].notna()]
        gap = 100 * both["final_width_x4"] / both["floor_width_x4"].max() - 100
        names = both["name"].str.replace("JuliaReach", "JuliaReach†")
        return Panel(
            f"Laub-Loomis, {case.replace('=', ' = ')}", "excess width of x4", both.assign(gap=gap, name=names)
        )

    van_der_pol = outer(
        "Van der Pol",
        rows("peers", "Flowstar", model="van_der_pol"),
        rows("kochdumper2020", "IV-A", case="default", name=("linearization", "polynomialization")),
        rows("peers", "PyBDR", model="van_der_pol", quoted=True).assign(case="default"),
    )
    odes = outer(
        "Seven further ODEs, 2 to 7 states",
        rows("wetzlinger2022", "5", model=_ODES, case="default"),
        rows("peers", "Flowstar", model=_ODES, quoted=True),
    )
    prde20 = rows("wetzlinger2022", "2", case="I")
    gap = 100 * (prde20["final_box_volume"] / prde20["floor_volume"].max()) ** (1 / 3) - 100
    return [
        van_der_pol,
        odes,
        inner("Inner sets, seven systems", rows("ren2024", "3")),
        lalo20("W=0.1"),
        Panel("Production-destruction, case I", "excess width, geometric mean", prde20.assign(gap=gap)),
        inner("Inner sets, 21 longer or wider cases", *(rows("ren2024", table) for table in "45")),
    ]


def _draw(ax: Axes, panel: Panel) -> dict[str, tuple[float, float, object]]:
    """Returns the place and the colour of each label."""
    runs = panel.runs.assign(gap=panel.runs["gap"].clip(lower=_LEAST))
    problems = len(runs[_PROBLEM].drop_duplicates())
    labels: dict[str, tuple[float, float, object]] = {}
    missing = []
    for (quoted, name), group in runs.groupby(["quoted", "name"]):
        color = _GRAY if quoted else _COLORS.get(name, "black")
        style: dict[str, Any] = {"linestyle": "", "color": color} | (
            {"marker": "s", "fillstyle": "none"} if quoted else {"marker": "o"}
        )
        solved = int(group["gap"].notna().sum())
        text = name.replace("Alg. 2", "Wetzlinger et al.")
        if problems > 1:
            ax.plot(group["time_s"], group["gap"], markersize=3, alpha=0.45, **style)
            text += f" ({solved} of {problems})" if solved < problems else ""
        time, gap = medians(group, problems)
        if np.isfinite(gap):
            ax.plot(time, gap, markersize=7 if quoted else 10, markeredgewidth=1.3, zorder=3, **style)
            labels[text] = time, gap, color
        else:
            missing.append(text)
    ax.set(xscale="log", yscale="log", xlabel="CPU time [s]", ylabel=f"{panel.measure} [%]")
    ax.set_title(panel.title, loc="left", fontsize=11, fontweight="bold")
    if missing:
        remark = "\n".join(f"{'no median' if problems > 1 else 'stopped'}: {text}" for text in missing)
        ax.text(0.99, 0.01, remark, transform=ax.transAxes, ha="right", va="bottom", fontsize=8, color=_GRAY)
    ax.margins(0.2, 0.1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    ax.minorticks_off()
    ax.grid(color="0.92")
    sns.despine(ax=ax)
    return labels


def _label(ax: Axes, labels: dict[str, tuple[float, float, object]]) -> None:
    """Put each label at the nearest place where it covers no mark and no other label."""
    centers = [ax.transData.transform((x, y)) for x, y, _ in labels.values()]
    taken = [Bbox([center - 7, center + 7]) for center in centers]
    sides = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]
    for text, (x, y, color) in labels.items():
        note = ax.annotate(text, (x, y), (0, 0), textcoords="offset points", color=color, fontsize=9)
        note.set(path_effects=[withStroke(linewidth=3, foreground="white")], zorder=4)
        note.set(fontstyle="italic" if color == _GRAY else "normal")
        note.set(fontweight="normal" if color == _GRAY else "bold")
        for distance, (dx, dy) in itertools.product((8, 16, 26), sides):
            note.set(position=(dx * distance, dy * distance))
            note.set(ha=("center", "left", "right")[dx], va=("center", "bottom", "top")[dy])
            box = note.get_window_extent()
            if not box.count_overlaps(taken) and all(ax.bbox.contains(*corner) for corner in box.corners()):
                break
        taken.append(box)
        if distance > 8:
            line = {"arrowstyle": "-", "color": color, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 5}
            ax.annotate("", (x, y), note.get_position(), textcoords="offset points", arrowprops=line)
