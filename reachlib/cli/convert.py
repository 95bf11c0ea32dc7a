"""`reachlib convert`."""

import argparse
import os
from pathlib import Path

from reachlib.cli import OK
from reachlib.cli.model_flags import problem_of
from reachlib.errors import InputError
from reachlib.files import atomic_write
from reachlib.model import Problem
from reachlib.model.document.fields import at
from reachlib.model.formats.readers.common import note
from reachlib.model.formats.writers.flowstar import flowstar_text
from reachlib.model.formats.writers.toml import toml_text


def main(arguments: argparse.Namespace) -> int:
    suffix = Path(arguments.out).suffix.lower()
    if suffix not in (".toml", ".model"):
        raise InputError(f"{arguments.out}: the name must end in .toml, or in .model for Flow*.")
    if os.path.realpath(arguments.out) == os.path.realpath(arguments.model):
        raise InputError(f"{arguments.out}: that is the model itself. Choose another name.")
    problem = problem_of(arguments)
    with at(arguments.model):
        text = toml_text(problem) if suffix == ".toml" else _for_flowstar(problem)
    with atomic_write(arguments.out) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return OK


def _for_flowstar(problem: Problem) -> str:
    """The dynamics are worth converting even where Flow* cannot state the specifications."""
    if problem.stay_limit is not None:
        note("stay_limit was left out, as Flow* bounds the total time only. It may find more trajectories.")
    try:
        return flowstar_text(problem)
    except InputError as error:
        text = flowstar_text(problem.replace(specs=[]))
        note(f"the specifications were left out: {error}")
        return text
