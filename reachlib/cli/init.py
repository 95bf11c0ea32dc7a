"""`reachlib init`."""

import argparse
import os
import shlex
from pathlib import Path

from reachlib.cli import OK
from reachlib.errors import InputError
from reachlib.files import atomic_write, data_root

_KINDS = (".py", ".yaml", ".toml", ".csv")
_MADE = {"results", "paper_tables", ".snakemake"}  # if the example was run where it lies


def main(arguments: argparse.Namespace) -> int:
    example, folder = data_root() / "examples" / "my_study", Path(arguments.folder)
    files = [path.relative_to(example) for path in sorted(example.rglob("*")) if path.suffix in _KINDS]
    files = [file for file in files if file.parts[0] not in _MADE]
    for file in files:
        if os.path.lexists(folder / file):
            raise InputError(f"{folder / file} exists already, so nothing was written. Choose a new folder.")
    for file in files:
        with atomic_write(folder / file) as scratch:
            scratch.write_bytes((example / file).read_bytes())
    print(f"Wrote {len(files)} files to {folder}. Run them with:")
    print(f"  cd {shlex.quote(str(folder.absolute()))} && reachlib reproduce --cases .")
    return OK
