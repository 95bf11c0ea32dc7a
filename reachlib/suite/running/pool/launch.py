"""What the workflow does before its first job."""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite.running.fingerprint import PACKAGE
from reachlib.suite.running.pool.client import ADDRESS

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_SETTINGS = ONE_THREAD | {"MPLBACKEND": "Agg"}
_COMMAND = (sys.executable, "-P", "-m", "reachlib.suite")
_HELD = ExitStack()  # until this process ends


def share_package() -> None:
    """Make the processes that this one starts import the same copy of the package.

    Snakemake imports the checkout that holds the Snakefile, although another copy may be installed.
    """
    if data_root().is_relative_to(PACKAGE):  # this is the installed copy
        return
    others = [entry for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry]
    os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys([str(PACKAGE.parent), *others]))


def lock_directory() -> None:
    """Unlike Snakemake's own lock, this one ends with the process, however that ends."""
    try:
        _HELD.enter_context(FileLock(".snakemake/suite.lock").acquire(timeout=0))
    except Timeout:
        raise InputError(f"another run is at work in {Path.cwd()}. Wait, or use --directory.") from None


def launch(cases: Path, yardstick: str | None, cores: int) -> None:
    """Start the warm process if there are local cores, check the lists, and time the yardstick if named."""
    os.environ.pop(ADDRESS, None)
    if cores:
        _start_server(cores)
    # Not in the warm process, because the check imports users' methods.
    done = subprocess.run(
        [*_COMMAND, "prepare", str(cases), *([yardstick] if yardstick else [])],
        env=os.environ | _SETTINGS,
        stderr=subprocess.PIPE,
        text=True,
        check=False,
    )
    if done.returncode:
        raise InputError(done.stderr.removeprefix("error: ").strip())


def _start_server(cores: int) -> None:
    folder = Path(tempfile.mkdtemp(prefix="reachlib-"))  # closed to other users
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(str(folder / "jobs"))
        except OSError:  # the path is too long for a socket, so each job starts by itself
            folder.rmdir()
            return
        listener.listen()
        server = subprocess.Popen(
            [*_COMMAND, "serve", str(listener.fileno()), str(cores)],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | _SETTINGS,
        )
    _HELD.enter_context(server)
    os.environ[ADDRESS] = str(folder / "jobs")
