"""A process with all that it starts: what they use, and their common end."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

_LOADING = 0.01  # seconds; ample for the system to load a program


class Family:
    """Watches a child process. An orphan slips away, unless that has called `found_family` or has a mark.

    Args:
        mark: The name of a variable that is in the child's environment, and in that of no stranger.

    Attributes:
        seconds: The CPU time that its members have been seen to use.
        memory_mb: The most that they have been seen to hold at once.
    """

    def __init__(self, pid: int, mark: str = "") -> None:
        self._head, self._mark = psutil.Process(pid), mark
        self._marked_since = self._head.create_time()
        self._members = {self._head}
        self.seconds = self.memory_mb = 0.0

    def find_members(self) -> None:
        """A member stays one when its parent ends. This reads the table of all processes."""
        with suppress(psutil.Error):
            self._members.update(self._head.children(recursive=True))
        for process in set(psutil.process_iter()) - self._members if self._mark else ():
            with suppress(psutil.Error):
                if process.create_time() >= self._marked_since and self._mark in _environment(process):
                    self._members.add(process)
        self._members = {member for member in self._members if member.is_running()}

    def measure(self) -> None:
        seconds = resident = 0.0
        for member in self._members:
            with suppress(psutil.Error):
                times = member.cpu_times()  # a child's time passes to its parent when that waits for it
                seconds += times.user + times.system + times.children_user + times.children_system
                resident += member.memory_info().rss / 1e6
        self.seconds, self.memory_mb = max(self.seconds, seconds), max(self.memory_mb, resident)

    def kill(self) -> None:
        """The group takes in orphans that were never seen, and the members those that left the group."""
        self.find_members()
        for member in self._members - {self._head}:
            with suppress(psutil.Error):
                member.kill()
        with suppress(OSError):
            os.killpg(self._head.pid, signal.SIGKILL)

    @contextmanager
    def ending_with_us(self) -> Iterator[None]:
        """Inside, a signal that asks this process to end takes the family along."""

        def end(number: int, _: object) -> None:
            self.kill()
            with suppress(psutil.Error):
                self._head.kill()
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

        may_catch = threading.current_thread() is threading.main_thread()
        fatal = [
            n for n in (signal.SIGTERM, signal.SIGHUP) if may_catch and signal.getsignal(n) is signal.SIG_DFL
        ]
        for number in fatal:
            signal.signal(number, end)
        try:
            yield
        finally:
            for number in fatal:
                signal.signal(number, signal.SIG_DFL)


def _environment(process: psutil.Process) -> dict[str, str]:
    """It reads as empty while a program is being loaded."""
    if not process.environ():
        time.sleep(_LOADING)
    return dict(process.environ())


def found_family() -> None:
    """Lead a process group that has no input, and that ends if the parent does, however that ends."""
    os.setpgid(0, 0)
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    Family(os.getpid()).kill()
