"""`reachlib reproduce`: runs the bundled workflow."""

import argparse
import importlib.util
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from reachlib.errors import InputError
from reachlib.files import data_root


def main(arguments: argparse.Namespace) -> int:
    return reproduce(arguments.targets, arguments.cores, arguments.directory)


def reproduce(targets: Sequence[str], cores: int | None, directory: str | Path) -> int:
    """Build the targets (all papers if none) in `directory`, and return Snakemake's exit status."""
    for module in ("snakemake", "seaborn", "yaml", "jsonschema"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"the suite needs {module}: install reachlib with its extra, 'reachlib[suite]'")
    lists = sorted(path.stem for path in (data_root() / "benchmarks").glob("*.yaml"))
    known = ["all", "ablations", *lists]
    for target in targets:
        if target not in known:
            raise InputError(f"unknown target {target!r}; choose from {', '.join(known)}")
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, got {cores}")
    folder = Path(directory).resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    # Without -P, a checkout in the current folder would be imported in place of this copy of the package.
    command = [sys.executable, "-P", "-m", "snakemake", *targets]
    command += ["--snakefile", str(data_root() / "Snakefile")]
    command += ["--directory", str(folder), "--cores", str(cores or "all"), "--rerun-incomplete"]
    return subprocess.run(command, check=False).returncode
