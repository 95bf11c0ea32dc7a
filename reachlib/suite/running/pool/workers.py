"""Runs tasks a few at a time, each in a process forked from this one. So none sees what another did."""

import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from reachlib.errors import InputError


class Task(NamedTuple):
    name: str
    run: Callable[[], None]


class Order:
    """Tasks that succeed or fail together. After a failure, no more of them start."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self.waiting, self.failed = deque(tasks), False
        self.running: list[BaseProcess] = []

    @property
    def finished(self) -> bool:
        return not (self.waiting or self.running)

    def start_next(self) -> None:
        task = self.waiting.popleft()
        self.running.append(multiprocessing.get_context("fork").Process(None, _work, task.name, (task,)))
        self.running[-1].start()

    def collect(self) -> None:
        for process in [each for each in self.running if not each.is_alive()]:
            self.running.remove(process)
            if status := process.exitcode:
                self.failed = True
                self.waiting.clear()
                if status < 0 and -status not in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                    say(f"error: {process.name}: {signal.strsignal(-status)}")
            process.close()

    def cancel(self) -> None:
        self.waiting.clear()
        for process in self.running:
            process.terminate()
            process.join()
        self.collect()


def advance(orders: Sequence[Order], cores: int, others: Sequence[Any] = ()) -> list[Any]:
    """Fill the free cores, earlier orders first. Wait until a task ends, and return the readable `others`."""
    for order in orders:
        while order.waiting and sum(len(each.running) for each in orders) < cores:
            order.start_next()
    ready = wait([*others, *(process.sentinel for order in orders for process in order.running)])
    for order in orders:
        order.collect()
    return [each for each in others if each in ready]


def run_all(tasks: Iterable[Task], cores: int) -> None:
    """Exit with status 1 if a task fails. It has said why."""
    order = Order(tasks)
    try:
        while not order.finished:
            advance([order], cores)
    finally:
        order.cancel()
    if order.failed:
        sys.exit(1)


def say(message: str) -> None:
    """Print a line, over the progress bar if there is one."""
    print("\r\033[K" * sys.stderr.isatty() + message, file=sys.stderr, flush=True)


def _work(task: Task) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        task.run()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(1)
