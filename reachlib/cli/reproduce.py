"""`reachlib reproduce`."""

import argparse
from pathlib import Path

from reachlib.suite.reproduce import reproduce


def main(arguments: argparse.Namespace) -> int:
    return reproduce(arguments.targets, arguments.cores, Path(arguments.directory))
