"""Finding and reading model files, in any format."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reachlib.errors import InputError, suggestion
from reachlib.files import data_root
from reachlib.model.document.contents import KEYS
from reachlib.model.document.fields import at, changed, table
from reachlib.model.formats.readers.flowstar import read_flowstar
from reachlib.model.formats.readers.toml import read_toml
from reachlib.model.problem import Problem
from reachlib.text import decode, read_bytes, read_text

_FLAGS = {"initial": "--initial", "parameters": "--parameter", "inputs": "--input"}


def bundled_models() -> dict[str, Path]:
    """The models that come with the library, by name."""
    return {path.stem: path for path in sorted((data_root() / "benchmarks" / "models").glob("*.toml"))}


def load(
    model: str | os.PathLike[str], *, config: str | os.PathLike[str] | None = None, **changes: Any
) -> Problem:
    """Read our TOML, SpaceEx XML or a Flow* model; or the bundled model of that name.

    Args:
        model: A path or a name.
        config: A SpaceEx model's cfg, if it is not beside it under the same name.
        changes: Keys of the model to add or replace, as for `Problem.replace`.
    """
    with at(str(model)):
        path = _find(model)
        document = changed({"name": path.stem, **table(_read(path, config, changes), KEYS)}, changes)
        _ask_for_missing(document)
        return Problem(**document)


def _find(model: str | os.PathLike[str]) -> Path:
    if os.path.isfile(model):
        return Path(model)
    bundled, name = bundled_models(), str(model).removesuffix(".toml")
    if name not in bundled:
        hint = f" {suggestion(name, bundled)}" if Path(model).name == name else ""
        raise InputError(f"there is no such file or bundled model.{hint}")
    return bundled[name]


def _config_beside(path: Path) -> Path | None:
    return next((p for p in (path.with_suffix(".cfg"), path.with_suffix(".CFG")) if os.path.isfile(p)), None)


def _read(path: Path, config: str | os.PathLike[str] | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    data, suffix = read_bytes(path), path.suffix.lower()
    if suffix == ".cfg":
        raise InputError("this is a SpaceEx configuration. Give the .xml file, and this one with --config.")
    source = "" if suffix == ".xml" else decode(data)
    if suffix == ".xml" or source.lstrip().startswith("<"):
        from reachlib.model.formats.readers.spaceex import read_config, read_spaceex

        config = config or _config_beside(path)
        with at(str(config)):
            settings = read_config(read_text(config)) if config else {}
        return read_spaceex(data, settings, changes)
    if config is not None:
        raise InputError("only a SpaceEx model takes a configuration file.")
    announced = suffix != ".toml" and re.search(
        r"^[ \t]*(continuous|hybrid)\s+reachability", source, re.MULTILINE
    )
    return read_flowstar(source) if suffix == ".model" or announced else read_toml(source)


def _ask_for_missing(document: dict[str, Any]) -> None:
    """Name all that another tool's file leaves open, with the flags that supply it."""
    missing = [
        f"{flag} {name}=[LOWER,UPPER]"
        for key, flag in _FLAGS.items()
        if isinstance(document.get(key), dict)
        for name, value in document[key].items()
        if value is None
    ]
    if missing:
        missing = ["--horizon T"] * ("horizon" not in document) + missing
        raise InputError(
            f"the model lacks values, which a cfg file or these flags can give: {' '.join(missing[:40])} "
            "(from Python: the arguments horizon, initial, parameters and inputs of load)."
        )
