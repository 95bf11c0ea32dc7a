"""`reachlib reproduce`: runs the bundled workflow."""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite.requirements import check_installation


def main(arguments: argparse.Namespace) -> int:
    return reproduce(arguments.targets, arguments.cores, arguments.directory, arguments.cases)


def reproduce(
    targets: Sequence[str], cores: int | None, directory: str | Path, cases: str | Path | None = None
) -> int:
    """Build the targets (all papers if none) in `directory`, and return Snakemake's exit status.

    `cases` is a folder of case lists, to use in place of the bundled ones.
    """
    check_installation()
    known = _targets(data_root() / "benchmarks" if cases is None else Path(cases))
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
    if cases is not None:
        command += ["--config", f"cases={_as_yaml_text(str(Path(cases).resolve()))}"]
    return subprocess.run(command, check=False).returncode


def _targets(cases: Path) -> list[str]:
    if not cases.is_dir():
        cause = "this is a file; name the folder that holds it" if cases.exists() else "no such folder"
        raise InputError(f"--cases {cases}: {cause}")
    lists = sorted(path.stem for path in cases.glob("*.yaml"))
    if any(cases.glob("ablations/*.yaml")):
        lists.append("ablations")
    if not lists:
        raise InputError(f"--cases {cases}: no case lists (*.yaml) here")
    return ["all", *lists, "regression"]


def _as_yaml_text(text: str) -> str:
    """Snakemake strips the quotes at a value's ends and reads the rest as YAML. Spaces shield ours."""
    import yaml

    quoted = yaml.safe_dump(text, default_style='"', width=sys.maxsize).strip()
    return f" {quoted} "
