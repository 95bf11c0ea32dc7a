"""Hands a command to the workflow's warm process, or runs it anew where there is none, as on a cluster.

It is run as a script, and imports nothing of the package, so that it starts in milliseconds.
"""

import json
import os
import signal
import socket
import sys

ADDRESS = "REACHLIB_SUITE_SOCKET"  # the environment variable that holds the warm process's path


def main(words: list[str]) -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
        except (KeyError, OSError):
            os.execv(sys.executable, [sys.executable, "-P", "-m", "reachlib.suite", *words])
        try:
            connection.sendall(json.dumps(words).encode() + b"\n")
            answer = connection.makefile().readline().strip()
        except OSError:
            answer = ""
    if not answer:
        print("error: the process that runs the workflow's jobs has ended.", file=sys.stderr)
    return 0 if answer == "done" else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
