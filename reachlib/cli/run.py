"""`reachlib run`."""

import argparse
import json
import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from reachlib.cli import BAD_INPUT, NOT_VERIFIED, OK, STOPPED, own_fault
from reachlib.cli.model_flags import assignments, problem_of
from reachlib.errors import InputError
from reachlib.files import atomic_write
from reachlib.methods import make_method
from reachlib.model import Problem
from reachlib.model.document.fields import at
from reachlib.plugins.code import blaming_users_code
from reachlib.results.describe import printable
from reachlib.results.reach import reach
from reachlib.results.result import Result

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".webp")
_TITLE_WIDTH = 55  # characters that fit above the default figure
_OUTPUTS = ("out", "boxes", "samples", "plot")


def main(arguments: argparse.Namespace) -> int:
    method = make_method(arguments.method, assignments("--set", arguments.set))
    problem = problem_of(arguments)
    _check_outputs(arguments, problem)
    with at(arguments.model), blaming_users_code(), _progress_bar() as progress:
        result = reach(problem, method, time_limit=arguments.time_limit, progress=progress)
    written = [_write(result, kind, arguments) for kind in _OUTPUTS if getattr(arguments, kind)]
    print(json.dumps(result.summary()) if arguments.json else result)
    if not all(written):
        return BAD_INPUT
    if result.status == "stopped":
        if arguments.json:
            print(f"reachlib: stopped. {result.reason}", file=sys.stderr)
        return STOPPED
    return OK if all(verdict == "verified" for verdict in result.specs.values()) else NOT_VERIFIED


def _check_outputs(arguments: argparse.Namespace, problem: Problem) -> None:
    """Refuse before the run what would fail, or overwrite something, after it."""
    taken = {os.path.realpath(arguments.model): "the model"} if os.path.isfile(arguments.model) else {}
    for kind in _OUTPUTS:
        if given := getattr(arguments, kind):
            path = Path(os.path.realpath(given))
            owner = taken.setdefault(str(path), f"--{kind}")
            if owner != f"--{kind}":
                raise InputError(f"--{kind} {given}: that is the file of {owner}. Choose another name.")
            folder = next(parent for parent in path.parents if os.path.exists(parent))
            if os.path.isdir(path) or not folder.is_dir() or not os.access(folder, os.W_OK):
                raise InputError(f"--{kind} {given}: cannot write a file there.")
    if arguments.plot:
        from reachlib.results.plots import axes_of

        if Path(arguments.plot).suffix.lower() not in _PICTURES:
            raise InputError(f"--plot {arguments.plot}: the name must end in one of {', '.join(_PICTURES)}.")
        with at("--axes"):
            x, y = arguments.axes or (None, None)
            axes_of(problem.states, x, y, problem.outputs)


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=0.3, miniters=0) as bar:
        yield lambda fraction: bar.update(min(fraction, 0.999) - bar.n)


def _write(result: Result, kind: str, arguments: argparse.Namespace) -> bool:
    """Write one output. A failure is reported, and does not cost the others."""
    path = getattr(arguments, kind)
    try:
        if kind == "out":
            result.save(path)
        elif kind == "plot":
            _draw(result, path, arguments.axes or (), arguments.simulations)
        else:
            with atomic_write(path) as scratch:
                (result.boxes() if kind == "boxes" else result.samples()).to_csv(scratch, index=False)
    except InputError as error:
        print(f"reachlib: error: --{kind} {error}", file=sys.stderr)
        return False
    except Exception as error:
        print(f"reachlib: error: --{kind} {path}: {own_fault(error)}", file=sys.stderr)
        return False
    return True


def _draw(result: Result, path: str, axes: Sequence[str], simulations: int) -> None:
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    ax = result.plot(*axes, ax=figure.subplots(), simulations=simulations)
    # Matplotlib's own wrapping reads $...$ as a formula, whatever `parse_math` says.
    title = textwrap.fill(printable(f"{result.problem.name} ({result.method})"), _TITLE_WIDTH, max_lines=3)
    ax.set_title(title, parse_math=False)
    ax.legend()
    with atomic_write(path) as scratch:
        figure.savefig(scratch, dpi=150)
