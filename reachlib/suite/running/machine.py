"""Where a job ran: the machine, its speed, the versions and the commit."""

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
    """CPU time of 100 SciPy integrations of one Van der Pol turn: the median of three repeats."""
    from scipy.integrate import solve_ivp

    def rate(_: float, state: Any) -> list[float]:
        x, y = state
        return [y, (1 - x * x) * y - x]

    repeats = []
    for _ in range(3):
        start = time.process_time()
        for _ in range(100):
            solve_ivp(rate, (0.0, 6.74), [1.4, 2.4], method="RK45", rtol=1e-8, atol=1e-10)
        repeats.append(time.process_time() - start)
    return statistics.median(repeats)


def peak_memory_mb() -> float:
    """The most memory that this process has held so far."""
    # On Linux ru_maxrss starts at the parent's peak, which here is Snakemake's.
    if kibibytes := _proc_field("self/status", "VmHWM"):
        return int(kibibytes.split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def describe_machine() -> dict[str, Any]:
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "processor": _proc_field("cpuinfo", "model name") or platform.processor(),
        "cores": os.cpu_count(),
    }


def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "highspy")}
    return {"reachlib": __version__, "python": platform.python_version(), **packages}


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
