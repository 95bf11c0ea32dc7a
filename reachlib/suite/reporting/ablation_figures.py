"""An ablation's figure. A time is drawn at its median, with a bar from the fastest repeat to the slowest."""

import itertools
import math
import textwrap
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from reachlib.suite.cases.ablations import spell
from reachlib.suite.reporting.ablation_points import TIME, Point, Study, rank, sweep_name
from reachlib.suite.reporting.figures import save_for_print, use_theme
from reachlib.suite.running.metrics import find_metric

_COLUMNS = 4  # of panels, at most
_TIME = "time [s]"
_BARS = "Bars: from the fastest repeat to the slowest."
_MARKERS = "osD^vPX<>"
_DASHES = ("-", "--", ":", "-.")

Look = dict[str, Any]


def write_figure(study: Study) -> None:
    use_theme()
    figure = _tradeoff(study) if study.compares_methods else _curves(study)
    figure.suptitle(study.ablation.title)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    save_for_print(figure, Path(study.ablation.figure_file))


def _curves(study: Study) -> Figure:
    """For each sweep, the metric above the time, against its first option. A line is a case."""
    count = len(study.sweeps)
    bands = math.ceil(count / _COLUMNS)
    columns = math.ceil(count / bands)
    figure = Figure(figsize=(max(2.6 * columns, 6.5), 4.2 * bands + 0.8), layout="constrained")
    grid = figure.add_gridspec(2 * bands, columns)
    colors: dict[str, Look] = {
        case: {"color": f"C{i}"} for i, case in enumerate(dict.fromkeys(p.case for p in study.points))
    }
    styles: dict[str, Look] = {
        name: {"marker": marker, "linestyle": dash}
        for name, marker, dash in zip(
            dict.fromkeys(map(_later_options, study.points)),
            itertools.cycle(_MARKERS),
            itertools.cycle(_DASHES),
        )
    }
    for index, (sweep, points) in enumerate(study.sweeps):
        band, column = divmod(index, columns)
        upper, lower = (figure.add_subplot(grid[2 * band + row, column]) for row in range(2))
        places, lines = _label_places(upper, lower, points), defaultdict(list)
        for point in points:
            lines[point.case, _later_options(point)].append(point)
        for (case, style), own in lines.items():
            x, look = [places[_first_value(point)] for point in own], colors[case] | styles[style]
            values = [math.nan if point.value is None else point.value for point in own]
            upper.errorbar(x, values, _bars(own) if study.ablation.metrics[0] == TIME else None, **look)
            lower.errorbar(x, _times(own), _bars(own), capsize=3, markersize=3, **look)
        _scale(upper, "y", _all_values(study))
        _scale(lower, "y", _all_times(study), logarithmic=True)
        lower.set_xlabel(textwrap.fill(sweep_name(sweep), 30))
        if column == 0:
            upper.set_ylabel(_heading(study))
            lower.set_ylabel(_TIME)
    lost = " ✕: runs without a value." * any(point.value is None for point in study.points)
    legend = colors | {name: look | {"color": "gray"} for name, look in styles.items() if name}
    _add_legend(figure, legend, f"{_BARS} Bold: the option's default.{lost}")
    return figure


def _label_places(upper: Axes, lower: Axes, points: list[Point]) -> dict[object, int]:
    """Give each value of the first option a place on both axes, and count the runs without a value there."""
    places = {value: i for i, value in enumerate(sorted(set(map(_first_value, points)), key=rank))}
    defaults = {_first_value(p) for p in points if p.at_default.issuperset(list(p.setting)[:1])}
    for ax in (upper, lower):
        ax.set_xticks(range(len(places)), [spell(value) for value in places])
        ax.set_xlim(-0.4, len(places) - 0.6)
        for value, label in zip(places, ax.get_xticklabels(), strict=True):
            label.set_fontweight("bold" if value in defaults else "normal")
    for value, lost in Counter(_first_value(p) for p in points if p.value is None).items():
        upper.text(
            places[value], 1.01, f"{lost} ✕", transform=upper.get_xaxis_transform(), ha="center", size=8
        )
    return places


def _tradeoff(study: Study) -> Figure:
    """For each case, the metric against the time. A point is a run."""
    cases = list(dict.fromkeys(point.case for point in study.points))
    methods = dict.fromkeys(point.job.method for point in study.points)
    looks: dict[str, Look] = {
        method: {"color": f"C{i}", "marker": _MARKERS[i % len(_MARKERS)], "linestyle": ""}
        for i, method in enumerate(methods)
    }
    figure = Figure(figsize=(max(3.6 * len(cases), 7.2), 4.4), layout="constrained")
    for ax, case in zip(figure.subplots(1, len(cases), squeeze=False)[0], cases, strict=True):
        own = [point for point in study.points if point.case == case]
        for point in own:
            if point.value is not None:
                look = looks[point.job.method] | ({} if point.is_default else {"markerfacecolor": "white"})
                ax.errorbar([point.time], [point.value], xerr=_bars([point]), capsize=3, **look)
        _scale(ax, "x", _all_times(study), logarithmic=True)
        _scale(ax, "y", _all_values(study))
        lost = sum(point.value is None for point in own)
        ax.set(xlabel=_TIME, ylabel=_heading(study), title=case + f" ({lost} without a value)" * bool(lost))
    _add_legend(figure, looks, f"{_BARS} Filled: the method's default.")
    return figure


def _heading(study: Study) -> str:
    return find_metric(study.ablation.home, study.ablation.metrics[0]).heading


def _first_value(point: Point) -> object:
    return next(iter(point.setting.values()), "defaults")


def _later_options(point: Point) -> str:
    return ", ".join(f"{key}={spell(value)}" for key, value in list(point.setting.items())[1:])


def _times(points: list[Point]) -> list[float]:
    return [math.nan if point.value is None else point.time for point in points]


def _bars(points: list[Point]) -> list[list[float]]:
    return [[p.time - p.times[0] for p in points], [p.times[-1] - p.time for p in points]]


def _all_values(study: Study) -> list[float]:
    if study.ablation.metrics[0] == TIME:
        return _all_times(study)
    return [point.value for point in study.points if point.value is not None]


def _all_times(study: Study) -> list[float]:
    return [time for point in study.points if point.value is not None for time in point.times]


def _scale(ax: Axes, axis: str, values: list[float], *, logarithmic: bool = False) -> None:
    """The same limits in every panel, so that a small effect looks small."""
    low, high = min(values, default=0), max(values, default=0)
    if low > 0 and (logarithmic or high > 50 * low):
        ax.set(**{f"{axis}scale": "log", f"{axis}lim": (low / 1.4, high * 1.4)})
        ruler = getattr(ax, f"{axis}axis")
        ruler.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ruler.set_major_formatter("{x:g}")
        ruler.set_minor_locator(NullLocator())
    elif high > low:
        ax.set(**{f"{axis}lim": (low - 0.07 * (high - low), high + 0.07 * (high - low))})


def _add_legend(figure: Figure, looks: dict[str, Look], title: str) -> None:
    handles = [Line2D([], [], **look) for look in looks.values()]
    columns = int(figure.get_figwidth() // 2.2)
    figure.legend(handles, list(looks), loc="outside lower center", ncols=columns, frameon=False, title=title)
