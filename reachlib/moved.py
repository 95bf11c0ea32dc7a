"""Module paths that a release's docs taught, and that lead elsewhere now. They keep working."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "reachlib.analysis": "reachlib.audit",
    "reachlib.analysis.audit": "reachlib.audit.outer",
    "reachlib.analysis.metrics": "reachlib.audit.metrics",
    "reachlib.model.writers": "reachlib.model.formats.writers",
    "reachlib.model.writers.flowstar": "reachlib.model.formats.writers.flowstar",
    "reachlib.suite.verdicts": "reachlib.suite.reporting.comparison",
}


class _Forwarder:
    """Finds and fills the old modules, with the public names of their new homes."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in HOMES:
            return None
        is_package = any(other.startswith(f"{name}.") for other in HOMES)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(HOMES[module.__name__])
        vars(module).update({name: item for name, item in vars(home).items() if not name.startswith("_")})


def install() -> None:
    """In first place, so that a folder of bytecode left by an upgrade is not taken for a package."""
    sys.meta_path.insert(0, _Forwarder())
