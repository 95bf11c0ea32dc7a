"""Runs Flow* on one case. Whatever goes wrong with it becomes a record, never a failure of the workflow."""

import json
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from reachlib.audit.outer import audit
from reachlib.core.run import Run
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.model.formats.writers.flowstar import OUTPUT, flowstar_text
from reachlib.suite.flowstar.cases import FORMAT, Case
from reachlib.suite.flowstar.flowpipes import read_segments
from reachlib.suite.reporting.formats import write_text
from reachlib.suite.running.job import job_problem
from reachlib.suite.running.metrics import find_metric

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_OWN_TIME = re.compile(r"Total time cost:\s*(\d+\.?\d*)")


def write_record(case: Case, program: Path, output: Path) -> None:
    case.confirm(program, output)
    record = run_case(case, program)
    case.confirm(program, output)
    if record["audit"] and not record["audit"]["passed"]:
        print(f"Flow* failed the audit of {case.job.name}: {record['audit']['message']}", file=sys.stderr)
    write_text(output, json.dumps(record, indent=1) + "\n")


def run_case(case: Case, program: Path) -> dict[str, Any]:
    """The record. docs/reference/formats.md describes its fields."""
    job = case.job
    record: dict[str, Any] = {"format": FORMAT, "job": job.name, "settings": case.settings}
    record |= dict.fromkeys(("reason", "seconds", "process_seconds", "gamma_min", "audit"))
    problem = job_problem(job)
    try:
        model = flowstar_text(problem, **(case.settings | {"specs": []}))
        said, flowpipes, record["process_seconds"] = _call(program, model, case.time_limit)
        if own := _OWN_TIME.search(said):
            record["seconds"] = float(own[1])
        run = _as_run(problem, flowpipes, record["process_seconds"])
    except InputError as error:
        return record | {"reason": str(error)}
    checked = audit(run)
    record["audit"] = {"passed": bool(checked.passed), "message": checked.message}
    if run.status == "complete":
        record["gamma_min"] = find_metric(job.paper, "gamma_min").measure(run)
    return record | {"reason": run.reason}


def _call(program: Path, model: str, time_limit: float) -> tuple[str, str, float]:
    """What the program printed, its flowpipes, and its CPU seconds."""
    with tempfile.TemporaryDirectory(prefix="flowstar-") as folder:
        log, flowpipes = Path(folder, "log"), Path(folder, "outputs", f"{OUTPUT}.flow")
        before = _child_seconds()
        try:
            with log.open("wb") as file:
                status = subprocess.run(
                    [program], input=model.encode(), stdout=file, stderr=file, cwd=folder, timeout=time_limit
                ).returncode
        except subprocess.TimeoutExpired:
            raise InputError(f"Flow* passed the time limit of {time_limit:g} s") from None
        except OSError as error:
            raise InputError(f"Flow* could not be started: {error.strerror}") from None
        said = _COLOUR.sub("", log.read_text(errors="replace"))
        if status != 0 or not flowpipes.is_file():
            last = " ".join(said.split())[-200:]
            raise InputError(f"Flow* gave no result (exit status {status}): {last}")
        return said, flowpipes.read_text(errors="replace"), _child_seconds() - before


def _child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _as_run(problem: Problem, flowpipes: str, seconds: float) -> Run:
    try:
        segments = read_segments(flowpipes, problem)
    except ValueError as error:
        raise InputError(f"Flow*'s output cannot be read: {error}") from None
    if not segments:
        raise InputError("Flow* stopped before its first step")
    reached = segments[-1].t_end
    complete = reached == problem.horizon
    return Run(
        problem=problem,
        method="Flow*",
        options={},
        guarantee="outer",
        rounding="nearest",
        status="complete" if complete else "stopped",
        reason=None if complete else f"Flow* stopped at t = {reached:.6g}",
        reached_time=reached,
        seconds=seconds,
        segments=segments,
        final=segments[-1].end,
        specs={},
    )
