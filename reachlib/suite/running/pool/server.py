"""The warm process. It imports the library and loads the kernels once, and forks every task from that state.

All commands of a local workflow share its cores, so the last long row of a batch leaves none idle.
"""

import json
import shutil
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite.running.pool.workers import Order, Task, advance, say

Planner = Callable[[list[str]], list[Task]]  # from a command's words


def serve(descriptor: int, cores: int, plan: Planner) -> None:
    """Answer clients on a listening socket until standard input closes, as it does when Snakemake ends."""
    listener = socket.socket(fileno=descriptor)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    orders: dict[socket.socket, Order] = {}
    try:
        while sys.stdin not in (ready := advance([*orders.values()], cores, [sys.stdin, listener, *orders])):
            for source in ready:
                if source is listener:
                    client = listener.accept()[0]
                    orders[client] = _take_order(client, plan)
                else:  # a client says nothing after its command, so this one has ended
                    orders[source].cancel()
            for client in [client for client, order in orders.items() if order.finished]:
                with client, suppress(OSError):
                    client.sendall(b"failed\n" if orders.pop(client).failed else b"done\n")
    finally:
        for order in orders.values():
            order.cancel()
        shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


def _take_order(client: socket.socket, plan: Planner) -> Order:
    refused = Order([])
    refused.failed = True
    try:
        with client.makefile() as lines:
            words = json.loads(lines.readline())
    except (OSError, ValueError):  # the client was killed
        return refused
    try:
        return Order(plan(words))
    except InputError as error:
        say(f"error: {error}")
        return refused
