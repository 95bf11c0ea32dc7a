"""Where the workflow finds the baseline and the history."""

from pathlib import Path

from reachlib.files import data_root


def baseline_file(cases: Path) -> Path:
    return _found(Path("results/baseline.json"), cases)


def history_file(cases: Path) -> Path:
    return _found(Path("results/history.json"), cases)


def _found(own: Path, cases: Path) -> Path:
    """The working directory's. Without it, the bundled lists take the checkout's."""
    is_bundled = cases.resolve() == data_root() / "benchmarks"
    committed = data_root() / own
    return committed if is_bundled and committed.exists() and not own.exists() else own
