"""How much of a paper its published algorithm reproduces here."""

import statistics
from collections import Counter
from dataclasses import dataclass

from reachlib.suite.reporting.claims import Claim
from reachlib.suite.reporting.comparison import Pair, Published, is_cost, published_figures, tolerances
from reachlib.suite.reporting.outcomes import Outcome


@dataclass(frozen=True, slots=True, kw_only=True)
class Scorecard:
    """Each published figure counts once for each run that stands beside it.

    Attributes:
        accuracy: Counts for the published algorithm.
        claims: Counts for the statements in prose.
        others: Counts for the accuracy of our other runs.
        tolerances: Each metric's, in words.
        times: The least, the median and the largest ratio of the published algorithm's time to the paper's.
    """

    accuracy: dict[str, int]
    claims: dict[str, int]
    others: dict[str, int]
    tolerances: list[str]
    times: tuple[float, float, float] | None


def scorecard(outcomes: list[Outcome], published: Published, claims: list[Claim]) -> Scorecard:
    accuracy, others, ratios = Counter[str](), Counter[str](), []
    for outcome in outcomes:
        is_published = outcome.job.algorithm == "published"
        for metric, pair in published_figures(outcome, published).items():
            if is_cost(metric):
                ratios += _time_ratio(pair) if is_published and metric == "time_s" else []
            elif is_published:
                accuracy[_agreement(pair)] += 1
            else:
                others[pair.comparison] += 1
    verdicts = Counter(claim.holds for claim in claims)
    return Scorecard(
        accuracy={word: accuracy[word] for word in ("agree", "differ", "stop", "not comparable")},
        claims={"hold": verdicts[True], "fail": verdicts[False], "undecided": verdicts[None]},
        others={
            word: others[word] for word in ("better", "reproduced", "worse", "stopped", "not comparable")
        },
        tolerances=tolerances(outcomes),
        times=(min(ratios), statistics.median(ratios), max(ratios)) if ratios else None,
    )


def _agreement(pair: Pair) -> str:
    if pair.comparison == "stopped":
        return "stop"
    return {True: "agree", False: "differ", None: "not comparable"}[pair.agrees]


def _time_ratio(pair: Pair) -> list[float]:
    """None, for a run that stopped or a published entry that is no time."""
    try:
        return [pair.value / float(pair.published)] if pair.value and pair.comparison != "stopped" else []
    except (ValueError, ZeroDivisionError):
        return []
