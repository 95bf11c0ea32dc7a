"""The command line. Only the standard library is imported until a command runs, so that --help is quick."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from reachlib import __version__
from reachlib.cli.suite_arguments import add_suite_commands
from reachlib.errors import InputError, InputNote

OK, NOT_VERIFIED, BAD_INPUT, STOPPED = 0, 1, 2, 3
_EXIT = """exit status: 0 complete, with every specification verified; 1 complete, with one that is not;
2 bad input; 3 stopped early"""


def _model_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument(
        "model", metavar=name, help="a .toml, SpaceEx .xml or Flow* .model file, or a bundled name"
    )
    group = parser.add_argument_group(
        "the model", "RANGE is a number or [LOWER,UPPER]. These replace what the file says."
    )
    group.add_argument("--config", metavar="FILE.cfg", help="SpaceEx's cfg, if it is not beside the model")
    group.add_argument("--horizon", metavar="T", help="the last instant")
    group.add_argument("--start-time", metavar="T", help="the first instant")
    group.add_argument("--initial-mode", metavar="NAME", help="the first mode")
    for flag, what in (
        ("--initial", "a state's start"),
        ("--parameter", "a parameter"),
        ("--input", "an input"),
    ):
        group.add_argument(flag, action="append", default=[], metavar="NAME=RANGE", help=what)


def _show_note(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    print(f"reachlib: {'note' if category is InputNote else 'warning'}: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reachlib", description="Reachability analysis of nonlinear systems."
    )
    parser.add_argument("--version", action="version", version=f"reachlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="compute a model's reachable set", epilog=_EXIT, allow_abbrev=False)
    _model_arguments(run, "MODEL")
    run.add_argument("--method", default="auto", metavar="NAME", help="see `reachlib list` (default: auto)")
    run.add_argument(
        "--set", action="append", default=[], metavar="OPTION=VALUE", help="an option of the method"
    )
    run.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop after this much CPU time")
    run.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    run.add_argument("--boxes", metavar="FILE.csv", help="write the tube, a box per step")
    run.add_argument("--samples", metavar="FILE.csv", help="write points of the final set")
    run.add_argument("--plot", metavar="FILE", help="draw the tube (.png, .pdf or .svg)")
    run.add_argument("--axes", nargs=2, metavar=("X", "Y"), help="the states to draw; X may be t")
    run.add_argument(
        "--simulations", type=int, default=0, metavar="N", help="draw this many trajectories too"
    )
    run.add_argument("--out", metavar="FILE.npz", help="save the whole result")

    convert = commands.add_parser("convert", help="write a model as TOML or for Flow*", allow_abbrev=False)
    _model_arguments(convert, "IN")
    convert.add_argument("out", metavar="OUT", help="a name that ends in .toml or .model")

    commands.add_parser("list", help="show the bundled models, and the methods with their options")

    reproduce = commands.add_parser(
        "reproduce", help="regenerate the papers' tables and figures", allow_abbrev=False
    )
    reproduce.add_argument(
        "targets", nargs="*", metavar="TARGET", help="a paper, or smoke (default: everything)"
    )
    reproduce.add_argument(
        "--cores", type=int, default=os.cpu_count() or 1, metavar="N", help="jobs at a time"
    )
    reproduce.add_argument("--directory", default=".", metavar="DIR", help="where the outputs go")
    add_suite_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    arguments = _parser().parse_args(argv)
    for threads in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(threads, "1")  # the matrices are small; more threads only spin
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputNote)  # each note once
            warnings.showwarning = _show_note
            status: int = importlib.import_module(f"reachlib.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"reachlib: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("reachlib: stopped: out of memory. Try a lower order, or a shorter horizon.", file=sys.stderr)
        return STOPPED
    except KeyboardInterrupt:
        print("reachlib: interrupted.", file=sys.stderr)
        return STOPPED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return STOPPED
    return status
