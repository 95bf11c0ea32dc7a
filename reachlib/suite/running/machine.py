"""Where a job ran: the machine, its speed, the versions and the commit."""

import functools
import os
import platform
import re
import resource
import statistics
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from reachlib import __version__
from reachlib.files import data_root


def yardstick_seconds() -> float:
    """CPU time of 100 SciPy integrations of one Van der Pol turn: from the median of five lots of 20."""
    from scipy.integrate import solve_ivp

    def rate(_: float, state: Any) -> list[float]:
        x, y = state
        return [y, (1 - x * x) * y - x]

    repeats = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(20):
            solve_ivp(rate, (0.0, 6.74), [1.4, 2.4], method="RK45", rtol=1e-8, atol=1e-10)
        repeats.append(time.process_time() - start)
    return 5 * statistics.median(repeats)


def peak_memory_mb() -> float:
    """The most memory that this process has held so far, or a child that it has waited for."""
    unit = 1 if sys.platform == "darwin" else 1024
    child = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit
    # On Linux ru_maxrss starts at the parent's peak, which here is Snakemake's.
    if kibibytes := _proc_field("self/status", "VmHWM"):
        return max(int(kibibytes.split()[0]) * 1024, child) / 1e6
    return max(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit, child) / 1e6


@functools.cache
def describe_machine() -> dict[str, Any]:
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "processor": _proc_field("cpuinfo", "model name") or platform.processor(),
        "cores": os.cpu_count(),
    }


@functools.cache
def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "highspy")}
    return {"reachlib": __version__, "python": platform.python_version(), **packages}


@functools.cache
def commit() -> str | None:
    """The commit, with "-dirty" if code or cases were edited. None outside a checkout."""
    if not (data_root() / ".git").exists():
        return None
    head = git(data_root(), "rev-parse", "HEAD").decode().strip()
    edited = git(data_root(), "status", "--porcelain", "--", "reachlib", "benchmarks")
    return head + ("-dirty" if edited else "") if head else None


def git(folder: Path, *arguments: str) -> bytes:
    """What the command prints; nothing outside a checkout, or without git."""
    command = ["git", "--no-optional-locks", *arguments]
    try:
        return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return b""


def _proc_field(file: str, key: str) -> str | None:
    path = Path("/proc", file)
    match = re.search(rf"^{key}\s*:\s*(.+)$", path.read_text(), re.MULTILINE) if path.is_file() else None
    return match[1] if match else None
