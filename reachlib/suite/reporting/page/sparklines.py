"""Each row's accuracy and time over the history, as drawings small enough for a table's cell."""

import math
from collections.abc import Sequence
from typing import Any

from reachlib.suite.cases.lists import Job
from reachlib.suite.regression.changes import LOOSER, SLOWER
from reachlib.suite.regression.history import Entry, History, Revision
from reachlib.suite.regression.snapshot import ANY_MACHINE, Row

WIDTH, HEIGHT, _MARGIN = 150, 30, 4  # pixels
# A drawing's height stands for at least these factors, so that noise looks flat.
_LEAST_LOOSENESS, _LEAST_TIME = 1.1, 3.0
_COLOURS = 4  # of machines, in page.css

View = dict[str, Any]
Series = dict[int, float]  # by the revision's place in the history


def history_view(history: History, jobs: Sequence[Job]) -> View:
    """For the revisions that have any of these jobs, and the jobs that two revisions have."""
    names = {job.name for job in jobs}
    points: dict[str, tuple[Revision, dict[str, Entry]]] = {}
    for revision, entries in history.entries.items():
        if own := {name: entry for name, entry in entries.items() if name in names}:
            # A commit that several versions of reachlib ran is one point, and the latest counts.
            points.setdefault(revision.commit or revision.date + revision.subject, (revision, {}))[1].update(
                own
            )
    rows = [{name: row for name, row in own.items() if isinstance(row, Row)} for _, own in points.values()]
    machines = list(dict.fromkeys(name for point in rows for row in point.values() for name in row.times))
    papers: dict[str, list[View]] = {}
    for job in jobs:
        course = {place: point[job.name] for place, point in enumerate(rows) if job.name in point}
        if len(course) > 1:
            papers.setdefault(job.paper, []).append(
                {
                    "name": job.name.partition("/")[2],
                    "accuracy": _accuracy(job, course, len(rows)),
                    "time": _time(course, machines, len(rows)),
                }
            )
    return {
        "revisions": [
            {"words": str(revision), "ran": len(ran), "skipped": len(own) - len(ran)}
            for (revision, own), ran in zip(points.values(), rows, strict=True)
        ],
        "machines": [(name, index % _COLOURS) for index, name in enumerate(machines)],
        "papers": papers,
        "left_out": len(jobs) - sum(map(len, papers.values())),
        "size": (WIDTH, HEIGHT),
    }


def _accuracy(job: Job, course: dict[int, Row], count: int) -> View:
    """Of the metric that moved most; where none did, of the table's first."""
    values: dict[str, Series] = {name: {} for name in job.metrics}
    for place, row in course.items():
        for name, value in (row.lower | row.higher).items():
            if value > 0:
                values.setdefault(name, {})[place] = value
    known = [name for name, series in values.items() if series]
    name = max(known, key=lambda name: max(_span(values[name]), LOOSER), default="")
    series, is_inverse = values.get(name, {}), any(name in row.higher for row in course.values())
    worse = {place: 1 / value if is_inverse else value for place, value in series.items()}
    stops = (_x(place, count) for place, row in course.items() if not row.complete)
    was_complete, is_complete = course[min(course)].complete, course[max(course)].complete
    lost = {"factor": "stops", "trend": "differ"} if was_complete and not is_complete else {}
    return (
        _change(worse, LOOSER)
        | lost
        | {
            "metric": name,
            "values": _listed(series, 4),
            "lines": _lines({0: worse}, count, _LEAST_LOOSENESS),
            "stops": "".join(f"M{x - 3} {_MARGIN - 3}l6 6m0-6l-6 6" for x in stops),
        }
    )


def _time(course: dict[int, Row], machines: list[str], count: int) -> View:
    """A line per machine. The change is that on the machine with the most points.

    Times that name no machine may be from several, so they are only dots.
    """
    times = {
        name: {place: time for place, row in course.items() if (time := row.time(name))} for name in machines
    }
    longest = max((series for name, series in times.items() if name != ANY_MACHINE), key=len, default={})
    lines = _lines(dict(enumerate(times.values())), count, _LEAST_TIME)
    return _change(longest, SLOWER) | {
        "values": "; ".join(_listed(series, 2) for series in times.values() if series),
        "lines": [
            (i % _COLOURS, path.replace("L", "M") if machines[i] == ANY_MACHINE else path)
            for i, path in lines
        ],
        "stops": "",
    }


def _change(series: Series, noticeable: float) -> View:
    """The last value over the first."""
    if len(series) < 2:
        return {"factor": "", "trend": ""}
    factor = series[max(series)] / series[min(series)]
    trend = "differ" if factor > noticeable else "agree" if factor < 1 / noticeable else ""
    return {"factor": f"{factor:.2f}" if 0.1 < factor < 100 else f"{factor:.2g}", "trend": trend}


def _lines(lines: dict[int, Series], count: int, least: float) -> list[tuple[int, str]]:
    """For each series its key and an SVG path, on one logarithmic scale."""
    levels = [math.log(value) for series in lines.values() for value in series.values()] or [0.0]
    middle, span = (max(levels) + min(levels)) / 2, max(max(levels) - min(levels), math.log(least))

    def y(value: float) -> int:
        return round(HEIGHT / 2 - (HEIGHT - 2 * _MARGIN) * (math.log(value) - middle) / span)

    return [
        (
            index,
            "M" + "L".join(f"{_x(place, count)} {y(value)}" for place, value in series.items()) + "h0",
        )
        for index, series in lines.items()
        if series
    ]


def _x(place: int, count: int) -> int:
    return round(_MARGIN + (WIDTH - 2 * _MARGIN) * place / (count - 1))


def _span(series: Series) -> float:
    return max(series.values()) / min(series.values())


def _listed(series: Series, digits: int) -> str:
    return ", ".join(f"{place + 1}: {value:.{digits}g}" for place, value in series.items())
