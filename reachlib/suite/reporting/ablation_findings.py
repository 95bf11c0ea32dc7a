"""An ablation's runs as points, and the sentence that is computed from them."""

from collections.abc import Mapping
from dataclasses import dataclass

from reachlib.methods import make_method
from reachlib.suite.cases.ablations import SCALE, Ablation, Sweep, spell
from reachlib.suite.cases.lists import Job
from reachlib.suite.running.metrics import find_metric
from reachlib.suite.running.records import Record

_NOTICEABLE = 0.01  # a relative change


@dataclass(frozen=True, slots=True)
class Point:
    """One run of a sweep.

    Attributes:
        setting: The values of the options that the sweep varies, defaults included.
        value: The ablation's first metric; None if the run stopped or failed its audit.
    """

    job: Job
    record: Record
    setting: dict[str, object]
    value: float | None

    @property
    def case(self) -> str:
        return self.job.model + ("" if self.job.case == "default" else f" ({self.job.case})")

    @property
    def words(self) -> str:
        return ", ".join(f"{option}={spell(value)}" for option, value in self.setting.items())


def points(ablation: Ablation, sweep: Sweep, records: Mapping[str, Record]) -> list[Point]:
    """Case by case, and in the order of the values. A value that repeats the default is left out."""
    found: dict[tuple[str, str], Point] = {}
    for job in sweep.jobs:
        method, record = make_method(job.method, job.options, job.folder), records[job.name]
        setting = {key: job.initial_scale if key == SCALE else getattr(method, key) for key in sweep.varied}
        valid = record.status == "complete" and record.audit["passed"]
        point = Point(job, record, setting, record.metrics[ablation.metrics[0]] if valid else None)
        found.setdefault((point.case, point.words), point)
    cases = list(dict.fromkeys(case for case, _ in found))
    return sorted(found.values(), key=lambda p: (cases.index(p.case), [_rank(v) for v in p.setting.values()]))


def compares_methods(ablation: Ablation) -> bool:
    return len({job.method for job in ablation.jobs}) > 1


def sweep_name(sweep: Sweep) -> str:
    return " × ".join(sweep.varied) + (f" ({sweep.label})" if sweep.label else "") or "defaults"


def sentence(ablation: Ablation, records: Mapping[str, Record]) -> str:
    """What the numbers show. It holds no claim that is not computed from them."""
    clauses = _best_of_each(ablation, records) if compares_methods(ablation) else _effects(ablation, records)
    runs = [records[job.name] for job in ablation.jobs]
    if stopped := sum(record.status == "stopped" for record in runs):
        clauses.append(f"{stopped} of {len(runs)} runs stopped")
    if failed := sum(not record.audit["passed"] for record in runs):
        clauses.append(f"{failed} of {len(runs)} runs failed the audit")
    return "; ".join(clauses) + "."


def _effects(ablation: Ablation, records: Mapping[str, Record]) -> list[str]:
    """For each sweep, the case on which it changes the metric by the largest share."""
    metric, effects, flat, unknown = ablation.metrics[0], [], [], []
    for sweep in ablation.sweeps:
        runs = points(ablation, sweep, records)
        ranges = []
        for case in dict.fromkeys(p.case for p in runs):
            measured = sorted((p for p in runs if p.case == case and p.value is not None), key=_value)
            if len(measured) > 1:
                low, high = measured[0], measured[-1]
                size = max(abs(_value(low)), abs(_value(high))) or 1
                ranges.append(((_value(high) - _value(low)) / size, low, high))
        if not ranges:
            unknown.append(sweep_name(sweep))
            continue
        share, low, high = max(ranges, key=lambda entry: entry[0])
        if share < _NOTICEABLE:
            flat.append(sweep_name(sweep))
        else:
            label = f" ({sweep.label})" if sweep.label else ""
            effects.append((share, f"from {_quote(low)} to {_quote(high)} on {low.case}{label}"))
    clauses = [text for _, text in sorted(effects, key=lambda effect: -effect[0])]
    if clauses:
        opening = "Largest effect first" if len(clauses) > 1 else "Where it changes most"
        clauses[0] = f"{opening}, {metric} goes {clauses[0]}"
    if flat:
        start = "among completed runs it" if clauses else f"Among completed runs {metric}"
        clauses.append(f"{start} changes by less than {100 * _NOTICEABLE:g} % with {', '.join(flat)}")
    if unknown:
        clauses.append(f"{'no' if clauses else 'No'} case has two values to compare for {', '.join(unknown)}")
    return clauses


def _best_of_each(ablation: Ablation, records: Mapping[str, Record]) -> list[str]:
    metric = ablation.metrics[0]
    better = find_metric(ablation.path.parent, metric).better
    best = min if better == "lower" else max
    runs = [point for sweep in ablation.sweeps for point in points(ablation, sweep, records)]
    clauses = []
    for case in dict.fromkeys(p.case for p in runs):
        parts = []
        for method in dict.fromkeys(p.job.method for p in runs):
            own = [p for p in runs if (p.case, p.job.method) == (case, method) and p.value is not None]
            parts.append(f"{_quote(best(own, key=_value)) if own else 'none'} for {method}")
        clauses.append(f"on {case} " + ", ".join(parts))
    clauses[0] = f"The {'best' if better else 'largest'} {metric} is {clauses[0]}"
    return clauses


def _quote(point: Point) -> str:
    return f"{_value(point):.3g} ({', '.join(filter(None, [point.words, f'{point.record.seconds:.2g} s']))})"


def _value(point: Point) -> float:
    return point.value or 0.0


def _rank(value: object) -> tuple[bool, float, str]:
    """Numbers in their order, then words."""
    return (False, value, "") if isinstance(value, int | float) else (True, 0.0, spell(value))
