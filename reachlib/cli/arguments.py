"""Every command's arguments. Only the standard library is imported, so that --help is quick."""

import argparse
import os
from pathlib import Path
from typing import TypeAlias

from reachlib import __version__

_Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_EXIT = """exit status: 0 complete, with every specification verified; 1 complete, with one that is not;
2 bad input; 3 stopped early"""

_METHOD = "a name from `reachlib list`, FILE.py:CLASS, MODULE:CLASS, or an outside tool's FILE.toml"


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reachlib", description="Reachability analysis of nonlinear systems."
    )
    parser.add_argument("--version", action="version", version=f"reachlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_model_commands(commands)
    _add_suite_commands(commands)
    return parser


def _model_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument(
        "model", metavar=name, help="a .toml, SpaceEx .xml or Flow* .model file, or a bundled name"
    )
    group = parser.add_argument_group(
        "the model", "RANGE is a number or [LOWER,UPPER]. These replace what the file says."
    )
    group.add_argument("--config", metavar="FILE.cfg", help="SpaceEx's cfg, if it is not beside the model")
    group.add_argument("--horizon", metavar="T", help="the last instant, or inf for all time")
    group.add_argument("--start-time", metavar="T", help="the first instant")
    group.add_argument("--initial-mode", metavar="NAME", help="the first mode")
    for flag, what in (
        ("--initial", "a state's start"),
        ("--parameter", "a parameter"),
        ("--input", "an input"),
    ):
        group.add_argument(flag, action="append", default=[], metavar="NAME=RANGE", help=what)


def _options_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="OPTION=VALUE", help="an option of the method"
    )


def _file_argument(parser: argparse.ArgumentParser, flag: str, default: str, shown: str = "FILE") -> None:
    parser.add_argument(flag, type=Path, default=default, metavar=shown, help="default: %(default)s")


def _add_model_commands(commands: _Commands) -> None:
    run = commands.add_parser("run", help="compute a model's reachable set", epilog=_EXIT, allow_abbrev=False)
    _model_arguments(run, "MODEL")
    run.add_argument("--method", default="auto", metavar="NAME", help=f"{_METHOD} (default: auto)")
    _options_argument(run)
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

    test = commands.add_parser("test", help="put a method through the shared tests", allow_abbrev=False)
    test.add_argument("method", metavar="METHOD", help=_METHOD)
    _options_argument(test)


def _add_suite_commands(commands: _Commands) -> None:
    init = commands.add_parser("init", help="start a study of your own, from a working example")
    init.add_argument("folder", metavar="FOLDER", help="where its files go")

    reproduce = commands.add_parser(
        "reproduce", help="regenerate the papers' tables and figures", allow_abbrev=False
    )
    reproduce.add_argument(
        "targets", nargs="*", metavar="TARGET", help="a case list, ablations or regression (default: all)"
    )
    reproduce.add_argument(
        "--cores", type=int, default=os.cpu_count() or 1, metavar="N", help="jobs at a time"
    )
    reproduce.add_argument("--directory", default=".", metavar="DIR", help="where the outputs go")

    rerun = commands.add_parser("rerun", help="run one row of the suite's tables", allow_abbrev=False)
    rerun.add_argument("job", metavar="JOB", help="its name, as the report gives it")

    regression = commands.add_parser("regression", help="track the suite's accuracy and time")
    actions = regression.add_subparsers(dest="action", required=True, metavar="ACTION")
    check, accept, compare, history, run, bisect = (
        actions.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in {
            "check": "compare the current results with the baseline; exit status 1 on a regression",
            "accept": "make the current results the baseline",
            "compare": "compare two runs; exit status 1 if NEW regressed",
            "history": "draw accuracy and time over the baseline's git history",
            "run": "run rows at other commits, and add them to the history that the report draws",
            "bisect": "find the commit that made a row looser or slower; exit status 1 if there is none",
        }.items()
    )
    for parser in (reproduce, rerun, check, accept, compare, run, bisect):
        parser.add_argument("--cases", metavar="FOLDER", help="case lists of your own")
    for parser in (check, accept, history):
        _file_argument(parser, "--baseline", "results/baseline.json")
    for parser in (check, accept):
        parser.add_argument(
            "--quick", action="store_true", help="run the quick subset now, for accuracy only"
        )
        parser.add_argument(
            "--directory", type=Path, default=".", metavar="DIR", help="where the workflow ran"
        )
        parser.add_argument(
            "--repeats", type=int, default=3, metavar="N", help="timings of a row that needs more; 0: none"
        )
        parser.add_argument(
            "--cores", type=int, default=os.cpu_count() or 1, metavar="N", help="rows at a time"
        )
    # The workflow names the records, and says if it left some out on purpose.
    for parser in (check, accept):
        parser.add_argument("--records", type=Path, nargs="*", help=argparse.SUPPRESS)
    check.add_argument("--partial", action="store_true", help=argparse.SUPPRESS)
    for name in ("old", "new"):
        compare.add_argument(
            name, type=Path, metavar=name.upper(), help="a baseline, or a workflow's directory"
        )
    _file_argument(history, "--out", "results/history.png", "FILE.png")
    _add_commit_arguments(accept, run, bisect)


def _add_commit_arguments(
    accept: argparse.ArgumentParser, run: argparse.ArgumentParser, bisect: argparse.ArgumentParser
) -> None:
    run.add_argument("commits", nargs="+", metavar="COMMITS", help="a commit, or OLD..NEW with both ends")
    run.add_argument(
        "--rows",
        nargs="+",
        action="extend",
        default=[],
        metavar="PATTERN",
        help="parts of names, with * and ? (default: all)",
    )
    run.add_argument("--quick", action="store_true", help="the rows of the quick subset")
    run.add_argument("--steps", type=int, metavar="N", help="only so many commits, evenly spaced")
    bisect.add_argument("row", metavar="ROW", help="its name, or a part that only it has")
    bisect.add_argument("good", metavar="GOOD", help="a commit before the loss")
    bisect.add_argument("bad", nargs="?", default="HEAD", metavar="BAD", help="one after it (default: HEAD)")
    bisect.add_argument("--only", choices=("looser", "slower"), help="default: looser, or else slower")
    for parser in (run, bisect):
        parser.add_argument("--repeats", type=int, default=3, metavar="N", help="timings per row and round")
        parser.add_argument("--again", action="store_true", help="measure even what the history has")
    for parser in (accept, run, bisect):
        _file_argument(parser, "--history", "results/history.json")
