"""Runs one job: the method, then, outside its time, the audit and the metrics."""

import dataclasses
import math

from reachlib.audit.outer import Audit, audit
from reachlib.core.method import Method
from reachlib.core.run import Run
from reachlib.errors import InputError
from reachlib.methods import make_method
from reachlib.model import Problem, load
from reachlib.plugins.code import UsersFault, blaming_users_code
from reachlib.results.reach import reach
from reachlib.results.result import Result
from reachlib.suite.cases.lists import Job
from reachlib.suite.running import machine
from reachlib.suite.running.metrics import Metric, find_metric
from reachlib.suite.running.records import Record
from reachlib.suite.running.stopwatch import Stopwatch, Timing

_COLD_SECONDS = 0.2  # a process's first run loses 0.02 s to page faults, so a shorter one is only a warm-up
_REPEAT_SECONDS = 30.0  # no repeat starts after this, so that all fit in the time that a job is granted


def run_job(job: Job, yardstick_seconds: float, *, audited: bool = True) -> tuple[Record, Result | None]:
    """The job's record, and the part of its result that the job asks to save."""
    metrics = {name: find_metric(job.home, name) for name in job.metrics}
    problem, method = job_problem(job), job_method(job)
    try:
        result, first = timed_run(job, problem, method)
    except InputError as error:
        reason = f"{'The method crashed' if isinstance(error, UsersFault) else 'Refused'}: {error}"
        return failed_job(job, yardstick_seconds, reason, memory_mb=machine.peak_memory_mb())
    timings = _repeated(job, method, first) if result.status == "complete" else []
    checked = audit(result, count=job.trajectories) if audited else _untested("the audit was left out")
    values = {name: _measure(name, metric, result) for name, metric in metrics.items()}
    record, saved = _outcome(job, result, values, checked, yardstick_seconds, machine.peak_memory_mb())
    return dataclasses.replace(record, timings=[timing._asdict() for timing in timings]), saved


def timed_run(job: Job, problem: Problem, method: Method) -> tuple[Result, Timing]:
    with blaming_users_code(), Stopwatch() as stopwatch:
        result = reach(problem, method, time_limit=job.allowed_seconds)
    timing = stopwatch.timing(result.seconds)
    if job.is_outside:  # the samples interrupted this process, and not the tool's
        return result, Timing(result.seconds, timing.yardsticks * result.seconds / (timing.seconds or 1))
    return dataclasses.replace(result, seconds=timing.seconds), timing


def _repeated(job: Job, method: Method, first: Timing) -> list[Timing]:
    """Each repeat loads the problem anew, or it would find the derivatives ready."""
    timings = [first] if job.repeats == 1 or first.seconds > _COLD_SECONDS else []
    while len(timings) < job.repeats and sum(t.seconds for t in timings) < _REPEAT_SECONDS:
        timings.append(timed_run(job, job_problem(job), method)[1])
    return timings


def failed_job(
    job: Job, yardstick_seconds: float, reason: str, *, seconds: float = 0.0, memory_mb: float
) -> tuple[Record, Result | None]:
    """Likewise for a job that left no sets: a run that stopped at its start."""
    problem, method = job_problem(job), job_method(job)
    result = Result(
        problem=problem,
        method=method.name,
        options=dataclasses.asdict(method),
        guarantee=method.guarantee,
        rounding=method.rounding,
        status="stopped",
        reason=reason,
        reached_time=problem.start_time,
        segments=(),
        final=problem.initial_set,
        specs={spec.name: "unknown" for spec in problem.specs},
        seconds=seconds,
    )
    known = {"time_s": seconds, "peak_memory_mb": memory_mb, "steps": 0.0}
    values = {name: known.get(name) for name in job.metrics}
    checked = _untested("there are no sets to audit")
    return _outcome(job, result, values, checked, yardstick_seconds, memory_mb)


def job_method(job: Job) -> Method:
    return make_method(job.method, job.options, job.folder)


def job_problem(job: Job) -> Problem:
    problem = load(job.model_file, **job.problem)
    if job.initial_scale == 1:
        return problem
    start = problem.initial_set
    generators = job.initial_scale * start.generators.T
    return problem.replace(initial={"center": start.center.tolist(), "generators": generators.tolist()})


def _untested(reason: str) -> Audit:
    return Audit(passed=True, checked=0, message=reason, trajectories=0)


def _outcome(
    job: Job,
    result: Result,
    values: dict[str, float | None],
    checked: Audit,
    yardstick_seconds: float,
    memory_mb: float,
) -> tuple[Record, Result | None]:
    record = Record(
        job=job.name,
        settings=job.settings(),
        outside=job.is_outside,
        problem=result.problem.document(),
        method=result.method,
        options=dict(result.options),
        guarantee=result.guarantee,
        rounding=result.rounding,
        status=result.status,
        reason=result.reason,
        reached_time=float(result.reached_time),
        specs=dict(result.specs),
        metrics=values,
        audit={"passed": bool(checked.passed), "checked": int(checked.checked), "message": checked.message},
        seconds=result.seconds,
        yardstick_seconds=yardstick_seconds,
        history=_history(result),
        final_widths=_final_widths(result),
        peak_memory_mb=memory_mb,
        commit=machine.commit(),
        versions=machine.versions(),
        machine=machine.describe_machine(),
    )
    if job.save == "final":
        return record, dataclasses.replace(result, segments=result.segments[-1:])
    return record, result if job.save else None


def _measure(name: str, metric: Metric, run: Run) -> float | None:
    if metric.needs_completion and run.status != "complete":
        return None
    with blaming_users_code():
        value = metric.measure(run)
    try:
        return _finite(value)
    except TypeError:
        raise InputError(f"the metric {name} must give one number or None, not {value!r:.60}") from None


def _final_widths(run: Run) -> dict[str, float | None]:
    if run.status != "complete" or run.guarantee != "outer":
        return {}
    return dict(zip(run.problem.states, map(_finite, run.final.bounding_box().width), strict=False))


def _history(run: Run) -> dict[str, list[float | None]]:
    """A column per statistic and a row per step."""
    rows = [{"t_start": s.t_start, "t_end": s.t_end, "piece": s.piece, **s.stats} for s in run.segments]
    columns = dict.fromkeys(key for row in rows for key in row)
    return {key: [_finite(row.get(key)) for row in rows] for key in columns}


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
