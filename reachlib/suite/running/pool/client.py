"""Hands a job to the workflow's warm process, or runs it anew where there is none, as on a cluster.

It is run as a script, and imports nothing of the package, so that it starts in milliseconds.
"""

import json
import os
import socket
import sys

ADDRESS = "REACHLIB_SUITE_SOCKET"  # the environment variable that holds the warm process's path


def main(arguments: list[str]) -> int:
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[ADDRESS])
        except (KeyError, OSError):
            os.execv(sys.executable, [sys.executable, "-P", "-m", "reachlib.suite", "solve", *arguments])
        try:
            connection.sendall(json.dumps(arguments).encode() + b"\n")
            answer = connection.makefile().readline()
        except OSError:
            answer = ""
    error = json.loads(answer) if answer else "the job was interrupted"
    if error:
        print(f"error: {error}", file=sys.stderr)
    return 1 if error else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
