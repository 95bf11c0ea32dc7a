"""`reachlib list`."""

import argparse
import inspect
import textwrap

from reachlib.cli import OK
from reachlib.core.method import KINDS
from reachlib.core.options import describe_options
from reachlib.methods import METHODS
from reachlib.model import bundled_models, load
from reachlib.plugins.naming import BUNDLED_TOOLS, entry_points


def _wrapped(text: str, indent: int, hanging: int = 0) -> str:
    return textwrap.fill(text, 100, initial_indent=" " * indent, subsequent_indent=" " * (indent + hanging))


def main(_: argparse.Namespace) -> int:
    print("Models (reachlib run NAME)")
    for name, path in bundled_models().items():
        problem = load(path)
        print(f"  {name:<22}{len(problem.states):>3} states  {problem.name}")
    print("\nMethods (--method NAME --set OPTION=VALUE)")
    for name, method in METHODS.items():
        print(f"\n  {name} ({method.guarantee})")
        print(_wrapped(inspect.cleandoc(method.__doc__ or "").split("\n\n")[0], 4))
        extras = ", ".join(text for kind, text in KINDS.items() if kind in method.takes)
        print(_wrapped(f"Takes ODEs{f', and models with {extras}' if extras else ''}.", 4))
        for key, default, meaning in describe_options(method):
            print(_wrapped(f"{key}={str(default).lower()}  {meaning}", 6, 4))
    others = [f"  {name}  an outside tool" for name in BUNDLED_TOOLS]
    others += [f"  {name}  {place}" for name, place in entry_points().items() if name not in METHODS]
    print("\nOther methods, besides your own FILE.py:CLASS, MODULE:CLASS or FILE.toml", *others, sep="\n")
    return OK
