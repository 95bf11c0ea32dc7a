"""An ablation's table, figure and sentence."""

import dataclasses
import math
import textwrap
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from reachlib.suite.cases.ablations import Ablation, spell
from reachlib.suite.cases.lists import Table
from reachlib.suite.reporting.ablation_findings import Point, compares_methods, points, sentence, sweep_name
from reachlib.suite.reporting.condensed import condensed
from reachlib.suite.reporting.figures import save_for_print, use_theme
from reachlib.suite.reporting.formats import Rows, TextTable, format_number, write_text
from reachlib.suite.reporting.printer import Printer
from reachlib.suite.reporting.table_files import write_table
from reachlib.suite.running.metrics import find_metric
from reachlib.suite.running.records import Record

_COLUMNS = 5  # of panels, at most
_TIME = "time [s]"


def write_ablation(ablation: Ablation, records: Mapping[str, Record]) -> None:
    write_table(ablation.table_stem, _rows(ablation, records), [table(ablation, records)])
    write_text(Path(ablation.sentence_file), sentence(ablation, records) + "\n")
    use_theme()
    figure = (_tradeoff if compares_methods(ablation) else _curves)(ablation, records)
    figure.suptitle(ablation.title)
    save_for_print(figure, Path(ablation.figure_file))


def table(ablation: Ablation, records: Mapping[str, Record]) -> TextTable:
    jobs = [point.job.name for sweep in ablation.sweeps for point in points(ablation, sweep, records)]
    notes = tuple(filter(None, [sentence(ablation, records), ablation.note]))
    printer = Printer(Table(title=ablation.title, notes=notes, sources=()), [], {})
    return dataclasses.replace(condensed(_rows(ablation, records), printer)[0], jobs=jobs)


def _rows(ablation: Ablation, records: Mapping[str, Record]) -> Rows:
    """A row per sweep, case and setting. The last column says why a run stopped."""
    headings = [find_metric(ablation.path.parent, metric).heading for metric in ablation.metrics]
    rows = [["case", "method", "setting", *headings, "audit", "note"]]
    for sweep in ablation.sweeps:
        for point in points(ablation, sweep, records):
            record = point.record
            missing = "stopped" if record.status == "stopped" else ""
            numbers = [format_number(record.metrics[metric]) or missing for metric in ablation.metrics]
            setting = (point.words or "defaults") + (f" ({sweep.label})" if sweep.label else "")
            rows.append(
                [point.case, point.job.method, setting, *numbers, record.audit_word, record.reason or ""]
            )
    return rows


def _curves(ablation: Ablation, records: Mapping[str, Record]) -> Figure:
    """For each sweep, the metric above the time, against its first option. A line is a case."""
    count = len(ablation.sweeps)
    bands = math.ceil(count / _COLUMNS)
    columns = math.ceil(count / bands)
    figure = Figure(figsize=(max(2.6 * columns, 6.5), 4.2 * bands + 0.6), layout="constrained")
    axes = figure.subplots(2 * bands, columns, squeeze=False)
    heading = find_metric(ablation.path.parent, ablation.metrics[0]).heading
    runs = [points(ablation, sweep, records) for sweep in ablation.sweeps]
    frames = [_frame(own) for own in runs]
    whole, legend = pd.concat(frames), dict[str, Artist]()
    styles = [style for style in whole["style"].unique() if style]
    for index in range(bands * columns):
        row, column = 2 * (index // columns), index % columns
        pair = axes[row : row + 2, column]
        if index >= count:
            for ax in pair:
                ax.set_visible(False)
            continue
        sweep, frame = ablation.sweeps[index], frames[index]
        ticks = list(frame["x"].unique())
        frame = frame.assign(place=frame["x"].map(ticks.index))
        look = (
            {"style": "style", "style_order": styles, "markers": True}
            if len(sweep.varied) > 1
            else {"marker": "o"}
        )
        for ax, y, label in zip(pair, ("value", "time"), (heading, _TIME), strict=True):
            if frame[y].notna().any():
                sns.lineplot(frame, x="place", y=y, hue="case", estimator=None, ax=ax, **look)
                legend |= _take_legend(ax)
            _scale(ax, whole[y], "y", logarithmic=y == "time")
            ax.set(xlabel="", ylabel=label if column == 0 else "", xlim=(-0.4, len(ticks) - 0.6))
            ax.set_xticks(range(len(ticks)), ticks)
        for place, lost in frame[frame["value"].isna()].groupby("place").size().items():
            pair[0].text(
                place, 1.01, f"{lost} ✕", transform=pair[0].get_xaxis_transform(), ha="center", size=8
            )
        pair[1].set_xlabel(textwrap.fill(sweep_name(sweep), 30))
    _finish(figure, legend, "✕: runs without a value" if whole["value"].isna().any() else "")
    return figure


def _tradeoff(ablation: Ablation, records: Mapping[str, Record]) -> Figure:
    """For each case, the metric against the time. A point is a run."""
    whole = _frame([point for sweep in ablation.sweeps for point in points(ablation, sweep, records)])
    cases, methods = whole["case"].unique(), list(whole["method"].unique())
    figure = Figure(figsize=(max(3.2 * len(cases), 6.5), 3.9), layout="constrained")
    legend: dict[str, Artist] = {}
    for ax, case in zip(figure.subplots(1, len(cases), squeeze=False)[0], cases, strict=True):
        frame = whole[whole["case"] == case]
        if frame["value"].notna().any():
            look = {"hue": "method", "style": "method", "hue_order": methods, "style_order": methods}
            sns.scatterplot(frame, x="time", y="value", s=55, ax=ax, **look)
            legend |= _take_legend(ax)
        _scale(ax, whole["time"], "x", logarithmic=True)
        _scale(ax, whole["value"], "y")
        lost = int(frame["value"].isna().sum())
        ax.set(xlabel=_TIME, ylabel=find_metric(ablation.path.parent, ablation.metrics[0]).heading)
        ax.set_title(case + (f" ({lost} without a value)" if lost else ""))
    _finish(figure, legend, "")
    return figure


def _frame(runs: list[Point]) -> pd.DataFrame:
    rows = [
        {
            "case": point.case,
            "method": point.job.method,
            "x": spell(next(iter(point.setting.values()), "defaults")),
            "style": ", ".join(f"{key}={spell(value)}" for key, value in list(point.setting.items())[1:]),
            "value": math.nan if point.value is None else point.value,
            "time": math.nan if point.value is None else point.record.seconds,
        }
        for point in runs
    ]
    return pd.DataFrame(rows)


def _scale(ax: Axes, values: pd.Series, axis: str, *, logarithmic: bool = False) -> None:
    """The same limits in every panel, so that a small effect looks small."""
    low, high = values.min(), values.max()
    if low > 0 and (logarithmic or high > 50 * low):
        ax.set(**{f"{axis}scale": "log", f"{axis}lim": (low / 1.4, high * 1.4)})
        ruler = getattr(ax, f"{axis}axis")
        ruler.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ruler.set_major_formatter("{x:g}")
        ruler.set_minor_formatter(NullFormatter())
    elif high > low:
        ax.set(**{f"{axis}lim": (low - 0.07 * (high - low), high + 0.07 * (high - low))})


def _take_legend(ax: Axes) -> dict[str, Artist]:
    handles, labels = ax.get_legend_handles_labels()
    if legend := ax.get_legend():
        legend.remove()
    return {label: h for label, h in zip(labels, handles, strict=True) if label not in ("case", "style")}


def _finish(figure: Figure, legend: Mapping[str, Artist], title: str) -> None:
    if legend:
        columns = int(figure.get_figwidth() // 2)
        figure.legend(
            list(legend.values()),
            list(legend),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            title=title,
        )
    sns.despine(figure)
