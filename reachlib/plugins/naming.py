"""What the name of a method that is not ours refers to. See docs/suite/extending.md."""

import functools
import importlib.util
import os
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from reachlib.errors import InputError, suggestion
from reachlib.plugins.code import import_file, import_module
from reachlib.plugins.sources import imported_files, module_files
from reachlib.plugins.tool_files import ToolFile, read_tool_file

GROUP = "reachlib.methods"  # of the entry points
BUNDLED_TOOLS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


@dataclass(frozen=True, slots=True)
class Code:
    """A class in a file or a module.

    Attributes:
        root: The folder that its own imports start from.
        is_installed: Its neighbours there are other people's packages.
    """

    place: Path | str
    attribute: str
    root: Path
    is_installed: bool = False

    def load(self) -> object:
        place = self.place
        names = vars(import_file(place) if isinstance(place, Path) else import_module(place, self.root))
        if self.attribute not in names:
            classes = [name for name, item in names.items() if isinstance(item, type)]
            raise InputError(
                f"{place} has no class '{self.attribute}'. {suggestion(self.attribute, classes)}"
            )
        return names[self.attribute]

    def sources(self) -> list[Path]:
        """The files whose editing can change it."""
        if isinstance(self.place, Path):
            return imported_files([self.place], self.root)
        package = self.place.partition(".")[0] if self.is_installed else None
        return imported_files(module_files(self.place, self.root), self.root, package)


def is_tool(name: str) -> bool:
    return name in BUNDLED_TOOLS or name.lower().endswith(".toml")


def referent(name: str, folder: Path) -> Code | ToolFile | None:
    """None for a plain name that no installed package claims. Paths start from `folder`."""
    if is_tool(name):
        return read_tool_file(BUNDLED_TOOLS.get(name, folder / os.path.expanduser(name)))
    if name.endswith(".py"):
        raise InputError(f"name the class too, as in {name}:CLASS.")
    if ":" not in name and name not in entry_points():
        return None
    place, _, attribute = (part.strip() for part in entry_points().get(name, name).rpartition(":"))
    if not (place and attribute.isidentifier()):
        raise InputError(f"the method '{name}' must be FILE.py:CLASS or MODULE:CLASS.")
    if place.endswith(".py"):
        path = (folder / os.path.expanduser(place)).absolute()
        if not os.path.isfile(path):
            raise InputError(f"there is no file {path}.")
        return Code(path.resolve(), attribute, path.resolve().parent)
    if not all(part.isidentifier() for part in place.split(".")):
        raise InputError(f"'{place}' is neither a file that ends in .py nor the name of a module.")
    if name not in entry_points() and module_files(place, folder):
        return Code(place, attribute, folder.resolve())
    return Code(place, attribute, _installed_in(place.partition(".")[0], folder), is_installed=True)


@functools.cache
def entry_points() -> dict[str, str]:
    """MODULE:CLASS, by the name that an installed package gives it."""
    return {entry.name: entry.value for entry in metadata.entry_points(group=GROUP)}


def _installed_in(top: str, folder: Path) -> Path:
    """The folder that holds a top-level module, which is not imported."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        spec = None
    places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
    if not (places and places[0]):
        raise InputError(f"the module '{top}' is not installed, and not in {folder.absolute()}.")
    return Path(places[0]).resolve().parent
