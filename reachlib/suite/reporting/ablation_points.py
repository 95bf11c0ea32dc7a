"""An ablation's runs as points: what its table, its figure and its sentence are all made from."""

import dataclasses
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reachlib.suite.cases.ablations import SCALE, Ablation, Sweep, spell
from reachlib.suite.cases.lists import Job
from reachlib.suite.reporting.comparison import is_cost
from reachlib.suite.running.job import job_method
from reachlib.suite.running.records import Record

TIME = "time_s"
_SAME = 1e-9  # a smaller relative difference may be rounding alone
_COVERED = 0.9  # the share of an ablation's runs whose repeats lie within its spread
_LEAST_SPREAD = 1.25  # repeats share a process, and equal runs in two processes can differ by this much


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """One run of a sweep.

    Attributes:
        setting: The values of the options that the sweep varies, defaults included.
        at_default: Those of them that have their default value.
        is_default: No option, varied or not, differs from the method's default.
        times: The repeats' seconds, ascending, at the ablation's median speed of the processor.
        metrics: The record's, with the median of `times` as the time.
        value: The ablation's first metric; None if the run stopped or failed its audit.
    """

    job: Job
    record: Record
    setting: dict[str, object]
    at_default: frozenset[str]
    is_default: bool
    times: list[float]
    metrics: dict[str, float | None]
    value: float | None

    @property
    def case(self) -> str:
        return self.job.model + ("" if self.job.case == "default" else f" ({self.job.case})")

    @property
    def words(self) -> str:
        return ", ".join(f"{option}={spell(value)}" for option, value in self.setting.items())

    @property
    def time(self) -> float:
        return statistics.median(self.times)


class Study:
    """An ablation with its records.

    Attributes:
        sweeps: Each with its points, case by case and in the order of the values.
        spread: A ratio of the slowest repeat to the fastest that at least nine in ten runs stay within. It is
            infinite if no run was repeated.
    """

    def __init__(self, ablation: Ablation, records: Mapping[str, Record]) -> None:
        self.ablation = ablation
        self.records = [records[job.name] for job in ablation.runs]
        timings = [timing for record in self.records for timing in record.timings if timing["yardsticks"]]
        self._yardstick = statistics.median([t["seconds"] / t["yardsticks"] for t in timings] or [1.0])
        self.sweeps = [(sweep, self._points(sweep, records)) for sweep in ablation.sweeps]
        repeats = [times for times in map(self._times, self.records) if len(times) > 1 and times[0] > 0]
        ratios = [times[-1] / times[0] for times in repeats]
        self.spread = max(float(np.quantile(ratios, _COVERED)), _LEAST_SPREAD) if ratios else math.inf

    @property
    def points(self) -> list[Point]:
        return [point for _, points in self.sweeps for point in points]

    @property
    def compares_methods(self) -> bool:
        return len({job.method for job in self.ablation.runs}) > 1

    def differ_in_time(self, one: Point, other: Point) -> bool:
        """A few repeats can lie apart by chance, so the gap between them must exceed the spread."""
        fast, slow = sorted([one, other], key=lambda point: point.time)
        return slow.times[0] > self.spread * fast.times[-1]

    def _times(self, record: Record) -> list[float]:
        return sorted(self._yardstick * timing["yardsticks"] for timing in record.timings) or [record.seconds]

    def _points(self, sweep: Sweep, records: Mapping[str, Record]) -> list[Point]:
        """A value that repeats the default is left out."""
        found: dict[tuple[str, str], Point] = {}
        for job in sweep.jobs:
            point = self._point(sweep, job, records[job.name])
            found.setdefault((point.case, point.words), point)
        cases = list(dict.fromkeys(case for case, _ in found))
        return sorted(found.values(), key=lambda p: (cases.index(p.case), *map(rank, p.setting.values())))

    def _point(self, sweep: Sweep, job: Job, record: Record) -> Point:
        method, times = job_method(job), self._times(record)
        keys = [key for key in (*job.options, *sweep.varied) if key != SCALE]
        values = {key: getattr(method, key) for key in keys} | {SCALE: job.initial_scale}
        defaults = {field.name: field.default for field in dataclasses.fields(method)} | {SCALE: 1}
        unchanged = {key for key, value in values.items() if value == defaults[key]}
        metrics = record.metrics | {TIME: statistics.median(times)}
        is_valid = record.status == "complete" and record.audit["passed"]
        return Point(
            job=job,
            record=record,
            setting={
                key: sweep.none_means.get(key) if values[key] is None else values[key] for key in sweep.varied
            },
            at_default=frozenset(unchanged.intersection(sweep.varied)),
            is_default=unchanged == values.keys(),
            times=times,
            metrics=metrics,
            value=metrics[self.ablation.metrics[0]] if is_valid else None,
        )


def idle_options(sweep: Sweep, points: list[Point], case: str) -> list[str]:
    """Those that change nothing on the case but its cost, whatever values the sweep's other options have."""
    idle = []
    for option in sweep.varied:
        groups = defaultdict(list)
        for point in points:
            if point.case == case:
                others = tuple(value for key, value in point.setting.items() if key != option)
                groups[others].append(point.record)
        pairs = [(first, other) for first, *rest in groups.values() for other in rest]
        if pairs and all(_same_outcome(*pair) for pair in pairs):
            idle.append(option)
    return idle


def sweep_name(sweep: Sweep) -> str:
    return " × ".join(sweep.varied) + (f" ({sweep.label})" if sweep.label else "") or "defaults"


def rank(value: object) -> tuple[bool, float, str]:
    """Numbers in their order, then words."""
    return (False, value, "") if isinstance(value, int | float) else (True, 0.0, spell(value))


def _same_outcome(one: Record, other: Record) -> bool:
    """Runs that stopped left no outcome to compare."""
    numbers = [(value, other.metrics[name]) for name, value in one.metrics.items() if not is_cost(name)]
    numbers += [(width, other.final_widths.get(state)) for state, width in one.final_widths.items()]
    return (
        one.status == other.status == "complete"
        and one.specs == other.specs
        and bool(numbers)
        and all(a == b if a is None or b is None else math.isclose(a, b, rel_tol=_SAME) for a, b in numbers)
    )
