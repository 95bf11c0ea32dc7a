"""The warm process. It imports the library and loads the kernels once, and forks every job from that state.

It runs no job itself, so no job can see what an earlier one did.
"""

import gc
import json
import os
import select
import shutil
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite.running.fingerprint import library_fingerprint


def serve(descriptor: int) -> None:
    """Answer clients on a listening socket until standard input closes, as it does when Snakemake ends."""
    library_fingerprint()  # before the imports, so that every job can tell if the code is edited later
    listener = socket.socket(fileno=descriptor)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # no zombies
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warm = False
    try:
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            if not warm:  # only now have the kernels been compiled
                _load()
                warm = True
            with listener.accept()[0] as connection:
                _start(listener, connection)
    finally:
        shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)


def _load() -> None:
    from reachlib.suite.running.pool.warming import load_kernels

    gc.disable()  # imports make many objects and no garbage
    load_kernels()
    gc.freeze()
    gc.enable()


def _start(listener: socket.socket, connection: socket.socket) -> None:
    from reachlib.suite.running.supervision import find_job, solve

    try:
        cases, name, yardstick, output = json.loads(connection.makefile().readline())
    except (OSError, ValueError):  # the client was killed
        return
    with suppress(InputError):  # reads each list once; the child reports any error
        find_job(cases, name)
    if os.fork():
        return
    try:
        listener.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        error = ""
        try:
            solve(
                cases,
                name,
                yardstick,
                output,
                lambda: bool(select.select([connection.fileno(), 0], [], [], 0)[0]),
            )
        except Exception as problem:
            error = str(problem) if isinstance(problem, InputError) else repr(problem)
        connection.sendall(json.dumps(error).encode() + b"\n")
    finally:
        os._exit(0)
