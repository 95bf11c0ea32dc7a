"""Runs a command within a run's budget, and measures what it and its descendants use."""

import os
import re
import signal
import subprocess
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reachlib.core.budget import Budget, Stop
from reachlib.processes import Family

_PATIENCE = 10  # a command that uses no CPU is ended after this many times its limit, by the clock
_FIRST_LOOK, _LONGEST_WAIT = 0.002, 0.1  # seconds; the waits double, so a short command is not kept waiting
_LOG_BYTES = 1_000_000  # the end of what it printed, which is all that is read
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True, slots=True)
class Finished:
    said: str  # on standard output and standard error
    memory_mb: float  # the most that was seen


def call(words: Sequence[str], model: Path, folder: Path, budget: Budget) -> Finished:
    """Run in `folder`, with the model on standard input, and charge the CPU time. A failure raises Stop."""
    log = folder / "printed.log"
    # A process group of its own would keep Ctrl-C, and the end of a job's group, from the command.
    mark = f"REACHLIB_RUN_{uuid.uuid4().hex}"
    try:
        with model.open("rb") as given, log.open("wb") as printed:
            process = subprocess.Popen(
                words, stdin=given, stdout=printed, stderr=printed, cwd=folder, env=os.environ | {mark: "1"}
            )
    except (OSError, ValueError) as error:
        raise Stop(f"the command could not be started: {error}", "Check its tool file.") from None
    family = Family(process.pid, mark)
    try:
        with family.ending_with_us():
            process.returncode = _wait(process.pid, family, budget)
    finally:
        family.kill()
        process.kill()
        process.wait()
    budget.tick()
    with log.open("rb") as printed:
        printed.seek(max(log.stat().st_size - _LOG_BYTES, 0))
        said = _COLOUR.sub("", printed.read().decode(errors="replace"))
    if status := process.returncode:
        how = (
            f"was ended by a signal ({signal.strsignal(-status)})" if status < 0 else f"exited with {status}"
        )
        raise Stop(f"the command {how}", last_words(said))
    return Finished(said, family.memory_mb)


def last_words(said: str) -> str:
    return f"It said last: {' '.join(said.split())[-200:]}" if said.strip() else "It printed nothing."


def _wait(pid: int, family: Family, budget: Budget) -> int:
    """The exit status. Raises Stop when the run must end."""
    started, pause, limit, charged = time.monotonic(), _FIRST_LOOK, budget.time_limit, 0.0
    while True:
        family.find_members()
        family.measure()
        ended, status, usage = os.wait4(pid, os.WNOHANG)
        seconds = max(family.seconds, usage.ru_utime + usage.ru_stime if ended else 0.0)
        budget.charge(seconds - charged)
        charged = seconds
        if ended:
            return os.waitstatus_to_exitcode(status)
        budget.tick()
        if limit and time.monotonic() - started > _PATIENCE * limit:
            cause = f"the command had not ended after {_PATIENCE} times the time limit, by the clock"
            raise Stop(cause, "It may be waiting for something.")
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_WAIT)
