"""What the paper says in words about Table 1, each statement as a test on the published algorithms' rows."""

import math
from collections.abc import Iterable, Iterator, Mapping

from reachlib.suite.reporting.claims import Claim, column, tested, usable, value_of
from reachlib.suite.reporting.outcomes import Outcome, select

Rows = Mapping[str, Outcome]

_ALIKE = 3  # the factor within which two volumes count as comparable, as in the case list
_MANY_ORDERS = 1000


def claims(outcomes: list[Outcome]) -> list[Claim]:
    """Our runs are compared over the initial box. Flow* is not run, so `flowmap` stands in for it."""
    table = select(outcomes, table="1")
    published = select(table, algorithm="published")
    optimal, baseline, boxes = (
        {outcome.job.model: outcome for outcome in runs}
        for runs in (
            select(published, tool="Algorithm 1"),
            select(published, tool="ATVA"),
            select(table, method="flowmap"),
        )
    )
    stopped = [model for model, outcome in optimal.items() if not usable(outcome)]
    return [
        _for_all("Table 1", "Algorithm 1 reaches every horizon", "in all rows", optimal, stopped),
        *_against_baseline(optimal, baseline),
        *_against_boxes(optimal, boxes),
        _linear(optimal["helicopter"]),
    ]


def _for_all(about: str, statement: str, test: str, models: Iterable[str], failing: list[str]) -> Claim:
    count = len(list(models))
    measured = f"{count - len(failing)} of {count}" + (f"; not {', '.join(failing)}" if failing else "")
    return Claim(about, statement, test, measured, not failing if count else None)


def _volumes(rows: Rows, metric: str) -> dict[str, float]:
    """A run that stopped has bounded nothing, so its volume is infinite."""
    return {model: math.inf if math.isnan(value) else value for model, value in column(rows, metric).items()}


def _against_baseline(optimal: Rows, baseline: Rows) -> Iterator[Claim]:
    about = "Sec. 6, against ATVA"
    own, other = (_volumes(rows, "avg_volume_ratio") for rows in (optimal, baseline))
    decided = [model for model in own if min(own[model], other[model]) < math.inf]
    yield _for_all(
        about,
        "ATVA is more conservative in every case",
        "it stops or has the larger average volume, in each row that either completes",
        decided,
        [model for model in decided if other[model] <= own[model]],
    )
    factors = [other[model] / own[model] for model in own if max(own[model], other[model]) < math.inf]
    yield tested(
        about,
        "in some cases by many orders of magnitude",
        f"by a factor of {_MANY_ORDERS} or more in two rows that both complete",
        {"rows": sum(factor >= _MANY_ORDERS for factor in factors)},
        lambda rows: rows >= 2,
    )


def _against_boxes(optimal: Rows, boxes: Rows) -> Iterator[Claim]:
    own, other = (_volumes(rows, "avg_volume_ratio") for rows in (optimal, boxes))
    models = list(optimal)  # in the order of the paper's rows
    for statement, rows, factor in (
        ("Flow* is comparable on the simple systems", (1, 2, 3), _ALIKE),
        ("Algorithm 1 sacrifices no accuracy", (4, 5, 7, 8, 9), _ALIKE),
        ("Algorithm 1 is less conservative", (6, 10, 11), 1),
    ):
        named = [models[row - 1] for row in rows]
        limit = "that" if factor == 1 else f"{factor} times that"
        yield _for_all(
            f"Sec. 6, rows {', '.join(map(str, rows))}",
            statement,
            f"its average volume is below {limit} of flowmap, which stands in for Flow*",
            named,
            [model for model in named if not own[model] < factor * other[model]],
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
