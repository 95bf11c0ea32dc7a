"""Published numbers, and the rule that compares ours with them."""

import csv
import io
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Literal

from reachlib.errors import InputError
from reachlib.suite.cases.lists import Paper, load_paper
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.running.metrics import find_metric
from reachlib.text import read_text

COMPARISONS = ("reproduced", "better", "worse", "stopped", "not comparable")
_KEY = ("table", "model", "case", "tool", "metric")
# A number stays the text that was printed, because its digits say how it was rounded.
Published = dict[tuple[str, ...], str]


@dataclass(frozen=True, slots=True)
class Pair:
    """One measured number beside the published one."""

    value: float | None
    published: str
    comparison: str  # one of COMPARISONS; the tables head it "verdict"
    note: str  # why it is "stopped" or "not comparable", or what it rests on
    agrees: bool | None = None  # by the metric's tolerance; None without one, or without a fair comparison
    remarks: tuple[str, ...] = ()  # the parts of the note, but for the cause of a stop


def is_cost(metric: str) -> bool:
    """Does it measure time or memory, which depend on the machine, and not accuracy?"""
    return metric.endswith(("time_s", "_mb"))


def read_published(paper: Paper) -> Published:
    """The paper's numbers by (table, model, case, tool, metric)."""
    if paper.published_file is None:
        return {}
    try:
        return _published(read_text(paper.published_file))
    except (InputError, csv.Error) as error:
        raise InputError(f"{paper.published_file}: {error}") from None


def _published(text: str) -> Published:
    lines = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True)
    rows = filter(any, ([cell.strip() for cell in cells] for cells in lines))
    heading, numbers = next(rows, []), Published()
    if not {*_KEY, "value"} <= set(heading):
        raise InputError(f"the columns must be {','.join(_KEY)},value")
    for cells in rows:
        if any(cells[len(heading) :]):
            raise InputError(
                f"line {lines.line_num}: it has more cells than the heading. Decimals take a point."
            )
        row = dict(zip(heading, cells, strict=False))
        key, value = tuple(row.get(name, "") for name in _KEY), row.get("value", "")
        if numbers.setdefault(key, value) != value:
            raise InputError(f"line {lines.line_num}: an earlier line gives {','.join(key)} another value.")
    return numbers


def published_beside(outcomes: list[Outcome]) -> Published:
    """The numbers of the list that these runs belong to."""
    return read_published(load_paper(outcomes[0].job.list_file, validate=False))


def comparison(
    value: float | None,
    published: str,
    better: Literal["lower", "higher"] | None,
    *,
    stopped: str = "",
    obstacle: str = "",
) -> tuple[str, str]:
    """How a value compares with the published one, and why if it is "stopped" or "not comparable".

    A value is "reproduced" if it lies within half a unit of the published number's last printed digit.
    Outside that it is "better" or "worse", by the metric's direction.

    Args:
        stopped: Why the run stopped, if it did.
        obstacle: What, if anything, makes the two numbers unfit to compare.
    """
    if stopped:
        return "stopped", stopped
    if not published:
        return "not comparable", "no published number"
    try:
        printed = Decimal(published)
    except InvalidOperation:
        printed = Decimal("NaN")
    if not printed.is_finite():
        return "not comparable", "the published entry is not a number"
    if obstacle:
        return "not comparable", obstacle
    if value is None:
        return "not comparable", "the metric has no value for this run"
    excess = Decimal(str(value)) - printed
    if abs(excess) <= Decimal("0.5").scaleb(int(printed.as_tuple().exponent)):
        return "reproduced", ""
    if better is None:
        return "not comparable", "neither more nor less is better"
    return "better" if (excess > 0) == (better == "higher") else "worse", ""


verdict = comparison  # its released name, as `reachlib.suite.verdicts.verdict`


def compare(outcome: Outcome, metric: str, published: Published) -> Pair:
    job, record = outcome.job, outcome.record
    value = record.metrics[metric]
    reading = job.inferred.get(metric)
    source = reading["from"] if reading else metric
    quoted = published.get((job.table, job.model, job.case, job.tool or "", source), "")
    stopped = (record.reason or "stopped") if record.status == "stopped" else ""
    if not record.audit["passed"]:
        obstacle = "the audit failed"
    elif record.problem.get("provenance") == "reconstructed":
        obstacle = "reconstructed model"
    else:
        obstacle = job.not_comparable.get(metric, "")
    better = find_metric(job.home, metric).better
    word, note = comparison(value, quoted, better, stopped=stopped, obstacle=obstacle)
    inference = f"an inference: {reading['reason']}" if reading and quoted else ""
    remarks = tuple(filter(None, ["" if stopped else note, inference]))
    note = "; ".join(filter(None, [note, inference]))
    tolerance = job.tolerances.get(metric)
    is_superseded = any(other["from"] == metric != name for name, other in job.inferred.items())
    if tolerance is None or value is None or is_superseded or word in ("stopped", "not comparable"):
        return Pair(value, quoted, word, note, None, remarks)
    return Pair(value, quoted, word, note, tolerance.admits(value, Decimal(quoted)), remarks)


def published_figures(outcome: Outcome, published: Published) -> dict[str, Pair]:
    """By published metric, each figure that the run stands beside, with the measure that we take it to be."""
    job = outcome.job
    meant = {metric: metric for metric in job.metrics if metric not in job.inferred}
    meant |= {reading["from"]: metric for metric, reading in job.inferred.items()}
    pairs = {source: compare(outcome, metric, published) for source, metric in meant.items()}
    return {source: pair for source, pair in pairs.items() if pair.published}


def tolerances(outcomes: list[Outcome]) -> list[str]:
    """When these runs' figures agree with the published ones, in words. Metrics with one rule share it."""
    metrics: dict[str, dict[str, None]] = {}
    for job in (outcome.job for outcome in outcomes if outcome.job.algorithm == "published"):
        for metric, tolerance in job.tolerances.items():
            if metric in job.metrics:
                metrics.setdefault(str(tolerance), {})[find_metric(job.home, metric).heading] = None
    return [f"{', '.join(headings)}: {rule}" for rule, headings in metrics.items()]
