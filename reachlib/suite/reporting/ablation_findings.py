"""The sentence on an ablation. It holds no claim that is not computed from the runs."""

from collections import defaultdict
from typing import NamedTuple

from reachlib.suite.cases.ablations import Sweep
from reachlib.suite.reporting.ablation_points import TIME, Point, Study, idle_options, sweep_name
from reachlib.suite.running.metrics import find_metric

_NOTICEABLE = 0.01  # a relative change


class _Range(NamedTuple):
    """A case's least and greatest value in one sweep, and their difference as a share."""

    share: float
    low: Point
    high: Point


def sentence(study: Study) -> str:
    clauses = _best_of_each(study) if study.compares_methods else _effects(study)
    runs = study.records
    if stopped := sum(record.status == "stopped" for record in runs):
        clauses.append(f"{stopped} of {len(runs)} runs stopped")
    if failed := sum(not record.audit["passed"] for record in runs):
        clauses.append(f"{failed} of {len(runs)} runs failed the audit")
    return "; ".join(clauses) + "."


def _effects(study: Study) -> list[str]:
    """For each sweep, the case on which it changes the metric by the largest share."""
    metric, effects, others = study.ablation.metrics[0], [], defaultdict(list)
    little = "no more than its spread" if metric == TIME else f"less than {100 * _NOTICEABLE:g} %"
    for sweep, points in study.sweeps:
        cases = _by_case(points)
        ranges = [_range(study, own) for own in cases.values() if len(own) > 1]
        largest = max(ranges, key=lambda found: found.share, default=None)
        if largest is None:
            others["no case has two values to compare for"].append(sweep_name(sweep))
        elif largest.share >= _NOTICEABLE:
            effects.append((largest.share, _effect(study, sweep, largest)))
        else:
            is_idle = all(len(idle_options(sweep, points, p.case)) == len(sweep.varied) for p in points)
            start = (
                "the sets do not change with"
                if is_idle
                else f"among completed runs {metric} changes by {little} with"
            )
            others[start].append(sweep_name(sweep) + _largest_cost(study, cases))
    clauses = [text for _, text in sorted(effects, key=lambda effect: -effect[0])]
    if clauses:
        opening = "Largest effect first" if len(clauses) > 1 else "Where it changes most"
        clauses[0] = f"{opening}, {metric} goes {clauses[0]}"
    clauses += [f"{start} {', '.join(names)}" for start, names in others.items()]
    return [clauses[0][0].upper() + clauses[0][1:], *clauses[1:]]


def _by_case(points: list[Point]) -> dict[str, list[Point]]:
    """Those that have a value."""
    cases = defaultdict(list)
    for point in points:
        if point.value is not None:
            cases[point.case].append(point)
    return cases


def _range(study: Study, points: list[Point]) -> _Range:
    low, high = min(points, key=_value), max(points, key=_value)
    if study.ablation.metrics[0] == TIME and not study.differ_in_time(low, high):
        return _Range(0.0, low, high)
    size = max(abs(_value(low)), abs(_value(high))) or 1
    return _Range((_value(high) - _value(low)) / size, low, high)


def _effect(study: Study, sweep: Sweep, found: _Range) -> str:
    _, low, high = found
    text = f"from {_value(low):.3g} ({low.words}) to {_value(high):.3g} ({high.words}) on {low.case}"
    text += f" ({sweep.label})" if sweep.label else ""
    if study.ablation.metrics[0] != TIME and study.differ_in_time(low, high):
        text += f", in {high.time / low.time:.2g} times the time"
    return text


def _largest_cost(study: Study, cases: dict[str, list[Point]]) -> str:
    """What an option that hardly moves the metric does to the time, if that is beyond the spread."""
    ends = [(min(own, key=lambda p: p.time), max(own, key=lambda p: p.time)) for own in cases.values()]
    factors = [slow.time / fast.time for fast, slow in ends if study.differ_in_time(fast, slow)]
    return f" (but the time by a factor of {max(factors):.2g})" if factors else ""


def _best_of_each(study: Study) -> list[str]:
    metric = study.ablation.metrics[0]
    better = find_metric(study.ablation.home, metric).better
    clauses, measured = [], _by_case(study.points)
    for case in dict.fromkeys(p.case for p in study.points):
        parts = []
        for method in dict.fromkeys(p.job.method for p in study.points if p.case == case):
            own = sorted(
                (p for p in measured[case] if p.job.method == method), key=_value, reverse=better != "lower"
            )
            parts.append(f"{_quote(study, own) if own else 'none'} for {method}")
        clauses.append(f"on {case} " + ", ".join(parts))
    clauses[0] = f"The {'best' if better else 'largest'} {metric} is {clauses[0]}"
    return clauses


def _quote(study: Study, ranked: list[Point]) -> str:
    """The first point, with the range of its times."""
    best = ranked[0]
    times = " to ".join(dict.fromkeys(f"{time:.2g}" for time in (best.times[0], best.times[-1])))
    is_tied = study.ablation.metrics[0] == TIME and any(not study.differ_in_time(best, p) for p in ranked[1:])
    words = "several settings, within the spread" if is_tied else best.words or "defaults" * (len(ranked) > 1)
    return f"{_value(best):.3g} ({', '.join(filter(None, [words, f'{times} s']))})"


def _value(point: Point) -> float:
    return point.value or 0.0
