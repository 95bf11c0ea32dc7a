"""Runs one job: the method, then, outside its time, the audit and the metrics."""

import dataclasses
import math

import reachlib.methods
from reachlib.analysis.audit import audit
from reachlib.analysis.result import Result, reach
from reachlib.methods.run import Run
from reachlib.model import load
from reachlib.suite import machine
from reachlib.suite.cases import Job
from reachlib.suite.metrics import Metric, find_metric
from reachlib.suite.records import Record


def run_job(job: Job, yardstick_seconds: float) -> tuple[Record, Result | None]:
    """The job's record, and the part of its result that the job asks to save."""
    metrics = {name: find_metric(job.paper, name) for name in job.metrics}
    problem = load(job.model_file).replace(**job.problem)
    result = reach(problem, reachlib.methods.make_method(job.method, job.options), time_limit=job.time_limit)
    checked = audit(result)
    record = Record(
        job=job.name,
        settings=job.settings(),
        problem=problem.document(),
        method=result.method,
        options=dict(result.options),
        guarantee=result.guarantee,
        rounding=result.rounding,
        status=result.status,
        reason=result.reason,
        reached_time=float(result.reached_time),
        specs=dict(result.specs),
        metrics={name: _measure(metric, result) for name, metric in metrics.items()},
        audit={"passed": bool(checked.passed), "checked": int(checked.checked), "message": checked.message},
        seconds=result.seconds,
        yardstick_seconds=yardstick_seconds,
        history=_history(result),
        peak_memory_mb=machine.peak_memory_mb(),
        commit=machine.commit(),
        versions=machine.versions(),
        machine=machine.describe_machine(),
    )
    if job.save == "final":
        return record, dataclasses.replace(result, segments=result.segments[-1:])
    return record, result if job.save else None


def _measure(metric: Metric, run: Run) -> float | None:
    if metric.needs_completion and run.status != "complete":
        return None
    return _finite(metric.measure(run))


def _history(run: Run) -> dict[str, list[float | None]]:
    """A column per statistic and a row per step."""
    rows = [{"t_start": s.t_start, "t_end": s.t_end, "piece": s.piece, **s.stats} for s in run.segments]
    columns = dict.fromkeys(key for row in rows for key in row)
    return {key: [_finite(row.get(key)) for row in rows] for key in columns}


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
