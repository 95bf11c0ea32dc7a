"""The files that a user's module is made of, found without running any."""

import ast
import warnings
from collections.abc import Iterable, Iterator
from importlib.machinery import all_suffixes
from pathlib import Path


def imported_files(entries: list[Path], root: Path, package: str | None = None) -> list[Path]:
    """The entries, and all that they import from `root`, or from one package there, directly or not."""
    found, pending = set[Path](), list(entries)
    while pending:
        path = pending.pop()
        if path not in found and path.is_file():
            found.add(path)
            for base, name in _imports(path, root):
                if base != root or package in (None, name.partition(".")[0]):
                    pending += module_files(name, base)
    return sorted(found)


def module_files(name: str, root: Path) -> list[Path]:
    """What importing that name from `root` runs: each enclosing package, and the module."""
    files, place = [], root
    for part in filter(None, name.split(".")):
        place = place / part
        candidates = [place / "__init__.py", *(place.with_name(part + suffix) for suffix in all_suffixes())]
        files += [path for path in candidates if path.is_file()][:1]
    return files


def modules_among(paths: Iterable[Path]) -> list[Path]:
    """In order, and without the lock files and backups of editors."""
    return sorted(path for path in paths if path.stem.isidentifier())


def _imports(path: Path, root: Path) -> Iterator[tuple[Path, str]]:
    """Each name that may be a module, with the folder that it starts from."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes() if path.suffix == ".py" else "")
    except (SyntaxError, ValueError, OSError, RecursionError):  # importing it will say what is wrong
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((root, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            base = path.parents[node.level - 1] if node.level else root
            yield from ((base, f"{node.module or ''}.{alias.name}") for alias in node.names)
