"""Runs a job in a process of its own, within its limits. However that process ends, there is a record."""

import functools
import glob
import itertools
import json
import multiprocessing
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from reachlib.errors import InputError
from reachlib.processes import Family, found_family
from reachlib.results.result import Result
from reachlib.suite import paths
from reachlib.suite.cases.ablations import ABLATIONS, load_ablations
from reachlib.suite.cases.lists import Job, load_paper
from reachlib.suite.running import machine
from reachlib.suite.running.fingerprint import confirm_fingerprint, fingerprint, library_fingerprint
from reachlib.suite.running.job import failed_job, run_job
from reachlib.suite.running.records import Record
from reachlib.suite.running.references import REFERENCES

GRACE = 120.0  # CPU seconds beyond the method's limit, for its last step, compilation and the audit
_PATIENCE = 20  # a job that uses no CPU is ended after this many times its limit, by the clock
_POLL = 0.1  # seconds
_LOOKS_PER_SEARCH = 5  # a search for new child processes costs milliseconds


def solve(cases: str, name: str, yardstick: str, output: str) -> None:
    """Write the record of the job of that name."""
    REFERENCES.folder = Path(paths.REFERENCES, library_fingerprint())
    try:
        supervise(find_job(cases, name), json.loads(Path(yardstick).read_text()), Path(output))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def find_job(cases: str, name: str) -> Job:
    jobs = _jobs(Path(cases), name.partition("/")[0])
    if name not in jobs:
        raise InputError(f"{cases}: no job named {name}")
    return jobs[name]


@functools.cache
def _jobs(cases: Path, target: str) -> dict[str, Job]:
    if target == ABLATIONS:
        return {job.name: job for ablation in load_ablations(cases).values() for job in ablation.jobs}
    return {job.name: job for job in load_paper(cases / f"{target}.yaml", validate=False).jobs}


def supervise(job: Job, yardstick: float, output: Path) -> None:
    """A wrong input or an interruption raises InputError and writes nothing.

    So does a job that is not, from its start to its end, the one whose fingerprint is in the output's name.
    """
    expected = output.stem.rpartition(".")[2]
    with suppress(OSError):  # a deleted model is reported by the job
        if fingerprint(job) != expected:  # the full check reads all the code, so it waits for the end
            confirm_fingerprint(job, expected)
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(job, yardstick, output, outbox))
    process.start()
    outbox.close()
    assert process.pid is not None
    family = Family(process.pid)
    try:
        reason = _watch(job, family, process, inbox)
    finally:
        family.kill()
        process.kill()
        process.join()
        inbox.close()
    if reason:
        used = {"seconds": family.seconds, "memory_mb": family.memory_mb}
        _write(job, output, *failed_job(job, yardstick, reason, **used))


def _watch(job: Job, family: Family, process: BaseProcess, inbox: Connection) -> str:
    """Why the job wrote no record, if it did not."""
    started, allowed, looks = time.monotonic(), job.allowed_seconds + GRACE, itertools.count(1)
    while not inbox.poll(_POLL) and process.is_alive():  # a child of a dead job may hold the pipe open
        if next(looks) % _LOOKS_PER_SEARCH == 0:
            family.find_members()
        family.measure()
        if family.memory_mb > job.allowed_mb:
            return _out_of_memory(job)
        if family.seconds > allowed or time.monotonic() - started > _PATIENCE * allowed:
            return f"The job passed its time limit of {job.allowed_seconds:g} s and was ended."
    with suppress(EOFError):
        if inbox.poll():
            outcome: str | InputError = inbox.recv()
            if isinstance(outcome, InputError):
                raise outcome
            return outcome
    process.join()
    code = process.exitcode or 0
    if -code in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        raise InputError("the job was interrupted")
    return f"The job crashed: {signal.strsignal(-code) if code < 0 else f'exit status {code}'}."


def _work(job: Job, yardstick: float, output: Path, outbox: Connection) -> None:
    # Otherwise Ctrl-C would end the method early, and its short tube would be kept as the job's result.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    found_family()
    try:
        record, result = run_job(job, yardstick)
        if machine.peak_memory_mb() > job.allowed_mb:  # a peak that fell between two looks
            outbox.send(_out_of_memory(job))
            return
        _write(job, output, record, result)
        outbox.send("")
    except InputError as error:
        outbox.send(InputError(str(error)))
    except Exception as error:
        outbox.send(f"The job crashed: {type(error).__name__}: {error}")


def _out_of_memory(job: Job) -> str:
    return f"The job passed its memory limit of {job.allowed_mb:g} MB and was ended."


def _write(job: Job, path: Path, record: Record, result: Result | None) -> None:
    """Delete what the same job wrote under other fingerprints. The record comes last, as it marks the end."""
    name, _, expected = path.stem.rpartition(".")
    confirm_fingerprint(job, expected)
    for suffix in (".json", ".npz"):
        for old in path.parent.glob(f"{glob.escape(name)}.{'[0-9a-f]' * len(expected)}{suffix}"):
            old.unlink()
    if result is not None:
        result.save(path.with_suffix(".npz"))
    record.write(path)
