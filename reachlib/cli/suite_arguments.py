"""The arguments of `rerun` and `regression`."""

import argparse
import os
from pathlib import Path


def add_suite_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    rerun = commands.add_parser("rerun", help="run one row of the suite's tables", allow_abbrev=False)
    rerun.add_argument("job", metavar="JOB", help="its name, as the report gives it")

    regression = commands.add_parser("regression", help="track the suite's accuracy and time")
    actions = regression.add_subparsers(dest="action", required=True, metavar="ACTION")
    check, accept, compare, history = (
        actions.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in {
            "check": "compare the current results with the baseline; exit status 1 on a regression",
            "accept": "make the current results the baseline",
            "compare": "compare two runs; exit status 1 if NEW regressed",
            "history": "draw accuracy and time over the baseline's git history",
        }.items()
    )
    for parser in (rerun, check, accept, compare):
        parser.add_argument("--cases", metavar="FOLDER", help="case lists of your own")
    for parser in (check, accept, history):
        parser.add_argument(
            "--baseline",
            type=Path,
            default="results/baseline.json",
            metavar="FILE",
            help="default: %(default)s",
        )
    for parser in (check, accept):
        parser.add_argument(
            "--quick", action="store_true", help="run the quick subset now, for accuracy only"
        )
        parser.add_argument(
            "--directory", type=Path, default=".", metavar="DIR", help="where the workflow ran"
        )
        parser.add_argument(
            "--repeats", type=int, default=3, metavar="N", help="timings per row; 0 takes the recorded times"
        )
        parser.add_argument(
            "--cores", type=int, default=os.cpu_count() or 1, metavar="N", help="rows at a time"
        )
    # The workflow names the records, and says if it left some out on purpose.
    check.add_argument("--records", type=Path, nargs="*", help=argparse.SUPPRESS)
    check.add_argument("--partial", action="store_true", help=argparse.SUPPRESS)
    accept.set_defaults(records=None)
    for name in ("old", "new"):
        compare.add_argument(
            name, type=Path, metavar=name.upper(), help="a baseline, or a workflow's directory"
        )
    history.add_argument(
        "--out", type=Path, default="results/history.png", metavar="FILE.png", help="default: %(default)s"
    )
