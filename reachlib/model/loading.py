"""Finding and reading model files."""

import os
import re
import tomllib
from decimal import Decimal
from pathlib import Path

from reachlib.errors import InputError, suggestion
from reachlib.files import data_root
from reachlib.model.fields import at, table
from reachlib.model.problem import KEYS, Problem


def bundled_models() -> dict[str, Path]:
    """The models that come with the library, by name."""
    return {path.stem: path for path in sorted((data_root() / "benchmarks" / "models").glob("*.toml"))}


def load(model: str | os.PathLike[str]) -> Problem:
    """Read a model file, or the bundled model of that name."""
    path, bundled = Path(model), bundled_models()
    with at(str(model)):
        if not os.path.isfile(path):
            name = str(model).removesuffix(".toml")
            if name not in bundled:
                hint = f" {suggestion(name, bundled)}" if path.name == name else ""
                raise InputError(f"there is no such file or bundled model.{hint}")
            path = bundled[name]
        try:
            source = path.read_text(encoding="utf-8-sig")
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}.") from None
        except UnicodeDecodeError as error:
            raise InputError(f"byte {error.start + 1} is not UTF-8. Save the file as UTF-8.") from None
        return Problem(**{"name": path.stem, **table(_parse_toml(source), KEYS)})


def _parse_toml(source: str) -> dict[str, object]:
    try:
        return tomllib.loads(source, parse_float=Decimal)
    except (ValueError, RecursionError, ArithmeticError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f"\n    {source.split(chr(10))[int(place[1]) - 1][:100]}" if place else ""
        hint = "Formulas go in quotes, decimals take a point, and each key appears once."
        raise InputError(f"this is not valid TOML: {error}. {hint}{line}") from None
