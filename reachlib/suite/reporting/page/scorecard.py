"""How many published numbers were reproduced, bettered or missed."""

from collections import Counter, defaultdict

from reachlib.suite.reporting.comparison import COMPARISONS, Published, compare, is_cost
from reachlib.suite.reporting.outcomes import Outcome


def scorecard(outcomes: list[Outcome], published: Published) -> dict[str, list[int]]:
    """Counts of `COMPARISONS` over the numbers that have a published one beside them.

    Times are from different machines and the flow-map methods are in no paper, so both are counted apart.
    """
    counts: dict[tuple[bool, bool], Counter[str]] = defaultdict(Counter)
    for outcome in outcomes:
        for metric in outcome.job.metrics:
            pair = compare(outcome, metric, published)
            if pair.published:
                counts[outcome.record.method.startswith("flowmap"), is_cost(metric)][pair.comparison] += 1
    return {
        ("time" if cost else "accuracy") + (", flow map" if ours else ""): [
            count[word] for word in COMPARISONS
        ]
        for (ours, cost), count in sorted(counts.items())
    }
