"""Runs a command within a run's budget, and measures what it and its descendants use."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from reachlib.core.budget import Budget, Stop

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
    try:
        with model.open("rb") as given, log.open("wb") as printed:
            process = subprocess.Popen(words, stdin=given, stdout=printed, stderr=printed, cwd=folder)
    except (OSError, ValueError) as error:
        raise Stop(f"the command could not be started: {error}", "Check its tool file.") from None
    family = _Family(process.pid, budget)
    try:
        process.returncode = family.wait()
    finally:
        family.kill()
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


class _Family:
    """A process and those that it starts."""

    def __init__(self, pid: int, budget: Budget) -> None:
        self.first, self.budget = psutil.Process(pid), budget
        self.members = {self.first}
        self.charged = self.memory_mb = 0.0

    def wait(self) -> int:
        """The exit status. Raises Stop when the run must end."""
        started, pause, limit = time.monotonic(), _FIRST_LOOK, self.budget.time_limit
        while True:
            ended, status, usage = os.wait4(self.first.pid, os.WNOHANG)
            if ended:
                self._charge(usage.ru_utime + usage.ru_stime)
                return os.waitstatus_to_exitcode(status)
            self._look()
            self.budget.tick()
            if limit and time.monotonic() - started > _PATIENCE * limit:
                cause = f"the command had not ended after {_PATIENCE} times the time limit, by the clock"
                raise Stop(cause, "It may be waiting for something.")
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_WAIT)

    def kill(self) -> None:
        with suppress(psutil.Error):
            self.members.update(self.first.children(recursive=True))
        for member in self.members:
            with suppress(psutil.Error):  # psutil spares a new process that has the same number
                member.kill()

    def _look(self) -> None:
        """The time of a member that has ended is with its parent, so parents are read first."""
        seconds = resident = 0.0
        with suppress(psutil.Error):
            living = [self.first, *self.first.children(recursive=True)]
            self.members.update(living)
            for member in living:
                seconds += sum(member.cpu_times()[:4])
                resident += member.memory_info().rss
        self._charge(seconds)
        self.memory_mb = max(self.memory_mb, resident / 1e6)

    def _charge(self, total: float) -> None:
        if total > self.charged:
            self.budget.charge(total - self.charged)
            self.charged = total
