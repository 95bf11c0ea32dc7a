"""`reachlib test`."""

import argparse
from collections import Counter

from reachlib.cli import NOT_VERIFIED, OK
from reachlib.cli.model_flags import assignments
from reachlib.methods import make_method
from reachlib.model import Problem
from reachlib.results.describe import printable
from reachlib.testing import CHECKS, check


def main(arguments: argparse.Namespace) -> int:
    method = make_method(arguments.method, assignments("--set", arguments.set))
    method.check(Problem({"x": "-x"}, {"x": [1, 2]}, 1))  # a tool that is not installed would fail nothing
    counts, has_sets = Counter[str](), False
    for name in CHECKS:
        finding = check(method, name)
        counts[finding.status] += 1
        is_judged = finding.status not in ("weak", "skipped") and name != "closed form: no time"
        has_sets |= is_judged and name.startswith("closed form")
        print(
            f"{finding.status:<8}{name}{': ' * bool(finding.message)}{printable(finding.message)}", flush=True
        )
    print(", ".join(f"{count} {status}" for status, count in counts.most_common()) + ".")
    if not has_sets:
        print("It reached the horizon of no closed form, so nothing shows that it is sound.")
    return OK if has_sets and not counts["failed"] else NOT_VERIFIED
