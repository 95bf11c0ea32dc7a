"""Measures rows with whichever reachlib it can import, from the first release on.

It is run as a script, as `worker.py CASES FOLDER REPEATS`, with the jobs' names on its standard input. For
the job on line N it writes FOLDER/N.row, in that reachlib's format of a baseline, and then FOLDER/N.done,
which is JSON: the times in yardsticks, or why there is no row.
"""

import dataclasses
import functools
import importlib
import importlib.util
import json
import math
import runpy
import signal
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

# Where the modules lie under reachlib.suite: today, and in release 0.1.0.
_HOMES = {
    "lists": ("cases.lists", "cases"),
    "job": ("running.job", "job"),
    "references": ("running.references", "references"),
    "outcomes": ("reporting.outcomes", "outcomes"),
    "comparison": ("reporting.comparison", "verdicts"),
    "snapshot": ("regression.snapshot", "regression.snapshot"),
}
_COLD_SECONDS = 0.2  # a first run that is shorter is only a warm-up
_REPEAT_SECONDS = 2.0  # after this much, the stopwatch has averaged enough and no repeat starts
_COMPILING_SECONDS = 900  # allowed for a commit's kernels
_PATIENCE = 4  # a row is ended after this many times its limit, by the clock


def main(cases: Path, folder: Path, repeats: int, names: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # or Ctrl-C would pass for a run that stops
    for index, name in enumerate(names):
        signal.alarm(_COMPILING_SECONDS)
        try:
            outcome = _measure(cases, name, repeats, folder / f"{index}.row")
        except Exception as error:
            is_explained = type(error).__name__ == "InputError"
            outcome = str(error) if is_explained else f"{type(error).__name__}: {error}"
        (folder / "next").write_text(json.dumps(outcome))
        (folder / "next").replace(folder / f"{index}.done")


def _measure(cases: Path, name: str, repeats: int, output: Path) -> list[float] | str:
    suite, paper = _suite(), _paper(cases / f"{name.partition('/')[0]}.yaml")
    job = next((job for job in paper.jobs if job.name == name), None) if paper else None
    if job is None:
        return "no case list has this row"
    signal.alarm(_COMPILING_SECONDS + math.ceil(_PATIENCE * job.allowed_seconds))
    suite.references.REFERENCES.folder = output.parent / "boxes"
    record, first = _run(job)
    if record.status != "complete" and record.reason.startswith(("Refused", "The method crashed")):
        return str(record.reason)
    timings = [timing for timing in first if timing["seconds"] > _COLD_SECONDS]
    while record.status == "complete" and len(timings) < repeats:
        if sum(timing["seconds"] for timing in timings) > _REPEAT_SECONDS:
            break
        if not (again := _run(dataclasses.replace(job, metrics=()))[1]):
            break
        timings += again
    row = suite.snapshot.row_of(
        suite.outcomes.Outcome(job, record, Path()), suite.comparison.read_published(paper)
    )
    suite.snapshot.write_snapshot(output, {name: row})
    return [timing["yardsticks"] for timing in timings or first]


@functools.cache
def _suite() -> SimpleNamespace:
    is_first_layout = importlib.util.find_spec("reachlib.suite.job") is not None
    modules = {
        key: importlib.import_module(f"reachlib.suite.{homes[is_first_layout]}")
        for key, homes in _HOMES.items()
    }
    return SimpleNamespace(**modules)


@functools.cache
def _paper(path: Path) -> Any:
    return _suite().lists.load_paper(path) if path.is_file() else None


def _run(job: Any) -> tuple[Any, list[dict[str, float]]]:
    """The job's record without an audit, and its timing."""
    module = _suite().job
    if hasattr(module, "Stopwatch"):
        record, _ = module.run_job(job, 1.0, audited=False)
        return record, record.timings
    # Before jobs timed themselves, they could not always leave out the audit either.
    reach, timings = module.reach, []

    def timed(*arguments: Any, **options: Any) -> Any:
        with _stopwatch()() as stopwatch:
            result = reach(*arguments, **options)
        timings.append(stopwatch.timing(result.seconds)._asdict())
        return result

    untested = SimpleNamespace(passed=True, checked=0, message="the audit was left out")
    with mock.patch.multiple(module, reach=timed, audit=lambda *_, **__: untested):
        return module.run_job(job, 1.0)[0], timings


@functools.cache
def _stopwatch() -> Any:
    return runpy.run_path(str(Path(__file__).parents[1] / "running" / "stopwatch.py"))["Stopwatch"]


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), sys.stdin.read().split())
