"""A process with all that it starts: what they use, and their common end."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress

import psutil


class Family:
    """Watches a child process. Only if that has called `found_family` can no descendant slip away.

    Attributes:
        seconds: The CPU time that its members have been seen to use.
        memory_mb: The most that they have been seen to hold at once.
    """

    def __init__(self, pid: int) -> None:
        self._head = psutil.Process(pid)
        self._members = {self._head}
        self.seconds = self.memory_mb = 0.0

    def find_members(self) -> None:
        """A member stays one when its parent ends. This reads the table of all processes."""
        with suppress(psutil.Error):
            self._members.update(self._head.children(recursive=True))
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
