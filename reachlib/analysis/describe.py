"""A run in a few lines of text."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from reachlib.methods import Run
from reachlib.sets import Interval


def printable(text: str) -> str:
    """Users' text, with any control characters spelt out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _interval(lo: float, hi: float, outward: bool) -> str:
    """Enough digits to show the width, rounded so that the printed bounds keep the guarantee."""
    size = max(abs(lo), abs(hi))
    digits = min(17, max(6, 4 + math.ceil(math.log10(size / (hi - lo))))) if hi > lo else 17
    modes = (ROUND_FLOOR, ROUND_CEILING) if outward else (ROUND_CEILING, ROUND_FLOOR)
    ends = (
        Context(digits, mode).create_decimal(float(end)) for end, mode in zip((lo, hi), modes, strict=True)
    )
    return "[{:g}, {:g}]".format(*ends)


def describe(run: Run, box: Interval) -> str:
    """The method, the outcome, the final box and the verdicts."""
    problem = run.problem
    rounding = "rounding enclosed" if run.rounding == "rigorous" else "rounding errors not enclosed"
    lines = [
        printable(problem.name or "model"),
        f"{run.method}: {run.guarantee} set, {rounding}",
        f"{run.status} at t = {run.reached_time:.6g}: {len(run.segments)} steps in {run.seconds:.3g} s",
        *([run.reason] if run.reason else []),
        "",
    ]
    column = max(map(len, problem.states))
    for name, lo, hi in zip(problem.states, box.lo, box.hi, strict=True):
        lines.append(
            f"  {name:<{column}} in {_interval(lo, hi, run.guarantee == 'outer')}  width {hi - lo:.4g}"
        )
    if run.specs:
        lines += ["", *(f"  {verdict:<8}  {printable(name)}" for name, verdict in run.specs.items())]
    return "\n".join(lines)
