"""What the paper says in words about Table 1, each statement as a test on the published algorithms' rows."""

import math
from collections.abc import Iterator, Mapping

from reachlib.suite.reporting.claims import Claim, column, for_all, tally, tested, usable, value_of
from reachlib.suite.reporting.comparison import published_beside
from reachlib.suite.reporting.outcomes import Outcome, select

Rows = Mapping[str, Outcome]

_ALIKE = 3  # the factor within which two volumes count as comparable, as in the case list
_MANY_ORDERS = 1000


def claims(outcomes: list[Outcome]) -> list[Claim]:
    """Our two runs are compared over the initial box. Flow* is not run, so its figures are the paper's."""
    published = select(outcomes, table="1", algorithm="published")
    optimal, baseline = (
        {outcome.job.model: outcome for outcome in select(published, tool=tool)}
        for tool in ("Algorithm 1", "ATVA")
    )
    completed = {model: usable(outcome) for model, outcome in optimal.items()}
    return [
        for_all("Table 1", "Algorithm 1 reaches every horizon", "in all rows", completed),
        *_against_baseline(optimal, baseline),
        *_against_flowstar(optimal),
        _linear(optimal["helicopter"]),
    ]


def _volumes(rows: Rows, metric: str) -> dict[str, float]:
    """A run that stopped has bounded nothing, so its volume is infinite."""
    return {model: math.inf if math.isnan(value) else value for model, value in column(rows, metric).items()}


def _against_baseline(optimal: Rows, baseline: Rows) -> Iterator[Claim]:
    about = "Sec. 6, against ATVA"
    own, other = (_volumes(rows, "avg_volume_ratio") for rows in (optimal, baseline))
    decided = [model for model in own if min(own[model], other[model]) < math.inf]
    yield for_all(
        about,
        "ATVA is more conservative in every case",
        "it stops or has the larger average volume, in each row that either completes",
        {model: other[model] > own[model] for model in decided},
    )
    factors = [other[model] / own[model] for model in own if own[model] < math.inf]
    yield tested(
        about,
        "in some cases by many orders of magnitude",
        f"it stops or is {_MANY_ORDERS} times as large, in two rows that Algorithm 1 completes",
        {"rows": sum(factor >= _MANY_ORDERS for factor in factors)},
        lambda rows: rows >= 2,
    )


def _against_flowstar(optimal: Rows) -> Iterator[Claim]:
    """A reconstructed model cannot be held against a quoted figure, so it leaves a statement open."""
    published = published_beside(list(optimal.values()))
    own, runs = _volumes(optimal, "avg_first_ratio"), list(optimal.values())  # in the paper's order
    for statement, rows, factor in (
        ("Flow* is comparable on the simple systems", (1, 2, 3), _ALIKE),
        ("Algorithm 1 sacrifices no accuracy against Flow*", (4, 5, 7, 8, 9), _ALIKE),
        ("Algorithm 1 is less conservative than Flow*", (6, 10, 11), 1),
    ):
        named = [runs[row - 1] for row in rows]
        quoted = {
            o.job.model: float(published["1", o.job.model, o.job.case, "Flow*", "avg_volume_ratio"])
            for o in named
            if o.record.problem.get("provenance") != "reconstructed"
        }
        passed = {model: own[model] < factor * ratio for model, ratio in quoted.items()}
        holds = all(passed.values())
        untested = len(named) - len(quoted)
        counts = [tally(passed)] * bool(quoted) + [f"{untested} reconstructed"] * bool(untested)
        limit = "the" if factor == 1 else f"{factor} times the"
        yield Claim(
            f"Sec. 6, rows {', '.join(map(str, rows))}",
            statement,
            f"Algorithm 1's average over its first set is below {limit} quoted average of Flow*",
            "; ".join(counts),
            None if untested and holds else holds,
        )


def _linear(helicopter: Outcome) -> Claim:
    changes = helicopter.result().segments[-1].stats["changes"] if usable(helicopter) else math.nan
    return tested(
        "Sec. 6, helicopter",
        "one discrepancy function serves a linear system throughout",
        "the metric is computed once, and the ellipsoid ends smaller than it began",
        {"metrics": changes, "final / first": value_of(helicopter, "final_first_ratio")},
        lambda metrics, ratio: metrics == 1 and ratio < 1,
    )
