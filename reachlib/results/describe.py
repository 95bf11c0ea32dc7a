"""A run in a few lines of text."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from reachlib.core.run import Run
from reachlib.methods.outside.method import MEMORY
from reachlib.model import Problem
from reachlib.sets import Interval

_MOST_LISTED = 100  # states
_MOST_JUMPS = 12  # that are listed of a witness


def printable(text: str) -> str:
    """Users' text, with any control characters spelt out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _interval(lo: float, hi: float, outward: bool) -> str:
    """Enough digits to show the width, rounded so that the printed bounds keep the guarantee."""
    size = max(abs(lo), abs(hi))
    digits = min(17, max(6, 4 + math.ceil(math.log10(size / (hi - lo))))) if 0 < hi - lo < math.inf else 17
    modes = (ROUND_FLOOR, ROUND_CEILING) if outward else (ROUND_CEILING, ROUND_FLOOR)
    ends = (
        Context(digits, mode).create_decimal(float(end)) for end, mode in zip((lo, hi), modes, strict=True)
    )
    return "[{:g}, {:g}]".format(*ends)


def _is_outside(run: Run) -> bool:
    """By a tool's statistics, which a saved result keeps too."""
    return any(MEMORY in segment.stats for segment in run.segments)


def describe(run: Run, box: Interval, outputs: Mapping[str, tuple[float, float]] | None = None) -> str:
    """The method, the outcome, the final box and the verdicts."""
    problem = run.problem
    rounding = "rounding enclosed" if run.rounding == "rigorous" else "rounding errors not enclosed"
    settled = run.settled_time
    when = f"at t = {run.reached_time:.6g}" if settled is None else "for all time"
    lines = [
        printable(problem.name or "model"),
        f"{printable(run.method)}: {run.guarantee} set, {rounding}",
        f"{run.status} {when}: {len(run.segments)} steps in {run.seconds:.3g} s",
        *(["The sets are an outside tool's claim, and the verdicts rest on them."] * _is_outside(run)),
        *([printable(run.reason)] if run.reason else []),
        *(["Every trajectory has ended by then. The box is that of the last step."] * run.ended),
        *([] if settled is None else [f"The box holds all states from t = {settled:.6g} on."]),
        "",
    ]
    rows = [*zip(problem.states, box.lo, box.hi, strict=True)]
    left_out = len(rows) - _MOST_LISTED
    rows = rows[:_MOST_LISTED] + [(name, lo, hi) for name, (lo, hi) in (outputs or {}).items()]
    column = max(len(name) for name, _, _ in rows)
    for name, lo, hi in rows:
        lines.append(
            f"  {name:<{column}} in {_interval(lo, hi, run.guarantee == 'outer')}  width {hi - lo:.4g}"
        )
    lines += [f"  {left_out} more states are in --json and in final_box."] * (left_out > 0)
    lines += ["", f"{_coverage(problem)}:"] * bool(run.specs)
    for name, verdict in run.specs.items():
        lines.append(f"  {verdict:<8}  {printable(name)}")
        lines += [f"            {line}" for line in _evidence(run, name)]
    return "\n".join(lines)


def _coverage(problem: Problem) -> str:
    """Which trajectories the verdicts speak of."""
    end = f"to {problem.horizon:g}" if problem.horizon < math.inf else "on, for all time"
    parts = [f"from t = {problem.start_time:g} {end}"]
    if problem.jump_limit is not None:
        parts.append(f"with at most {problem.jump_limit} jump{'s' * (problem.jump_limit != 1)}")
    if problem.stay_limit is not None:
        parts.append(f"staying in a mode for at most {problem.stay_limit:g} at a time")
    return ", ".join(parts)


def _listed(values: Mapping[str, float]) -> str:
    shown = [f"{name} = {value:.10g}" for name, value in values.items()][:_MOST_LISTED]
    return ", ".join(shown) + ", ... (all are in --json)" * (len(values) > len(shown))


def _evidence(run: Run, name: str) -> list[str]:
    """The witness of a violated specification, or why one is unknown."""
    if witness := run.witnesses.get(name):
        lines = [
            f"at t = {witness.time:.6g}: {_listed(witness.state)}",
            f"from {_listed(witness.initial | witness.parameters)}",
        ]
        for signal, values in witness.inputs.items():
            changes = [pair for k, pair in enumerate(values) if not k or pair[1] != values[k - 1][1]]
            shown = ", ".join(f"{value:.6g} from t = {time:.6g}" for time, value in changes[:6])
            lines.append(f"with {signal} = {shown}{', ... (all are in --json)' * (len(changes) > 6)}")
        if witness.jumps:
            jumps = [f"{printable(str(mode))} at t = {time:.6g}" for time, mode in witness.jumps]
            rest = f", ... (all {len(jumps)} jumps are in --json)" * (len(jumps) > _MOST_JUMPS)
            lines.append(f"entering {', '.join(jumps[:_MOST_JUMPS])}{rest}")
        return lines
    if run.specs[name] != "unknown":
        return []
    if failure := run.margins.get(name):
        return [
            f"at t = {failure.time:.6g} the set may break it by {failure.margin:.3g}; no witness was found"
        ]
    if run.guarantee == "inner":
        return ["an inner set decides nothing"]
    first, last = next(run.problem.window(spec) for spec in run.problem.specs if spec.name == name)
    return ["its time window holds no sample" if first > last else "the run did not cover its time window"]
