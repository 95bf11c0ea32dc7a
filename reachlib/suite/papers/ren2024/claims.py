"""What the paper says in words about its results, each statement as a test on the published rows."""

from collections.abc import Iterator, Mapping

from reachlib.suite.papers.ren2024.example import contracted
from reachlib.suite.reporting.claims import Claim, for_all, for_most, tested, usable, value_of
from reachlib.suite.reporting.comparison import published_beside
from reachlib.suite.reporting.outcomes import Outcome, select

_HIGH = 6  # dimensions from which a model counts as high-dimensional: the upper four of the seven
_GAIN, _GAIN_TOLERANCE = 0.38, 0.09  # the tolerance is that of gamma_min, 0.05, over CORA's 0.56


def claims(outcomes: list[Outcome]) -> list[Claim]:
    runs = select(outcomes, algorithm="published")
    cora = _quoted_cora(outcomes)
    return [
        *_precision(select(runs, table="3"), cora),
        _completes("Section 4.2", "every longer horizon gets an inner set", select(runs, table="4")),
        _completes("Section 4.3", "every big initial set gets an inner set", select(runs, table="5")),
        _beats(
            "Section 4.3",
            "from big initial sets at the short horizon, CORA is less accurate",
            [o for o in select(runs, table="5") if _place(o) in cora],
            cora,
        ),
        _order_reduction(runs),
        _sorting(),
    ]


def _quoted_cora(outcomes: list[Outcome]) -> dict[tuple[str, str, str], float]:
    """CORA's gamma_min, for the cases where it has one."""
    published = published_beside(outcomes)
    return {
        (table, model, case): float(text)
        for (table, model, case, tool, metric), text in published.items()
        if (tool, metric) == ("CORA", "gamma_min") and text
    }


def _place(outcome: Outcome) -> tuple[str, str, str]:
    return outcome.job.table, outcome.job.model, outcome.job.case


def _precision(runs: list[Outcome], cora: Mapping[tuple[str, str, str], float]) -> Iterator[Claim]:
    about = "Section 4.1"
    ratios = {o.job.model: value_of(o, "gamma_min") / cora[_place(o)] for o in runs}
    better = {model: ratio > 1 for model, ratio in ratios.items()}
    yield for_most(about, "the method is more precise than CORA", "gamma_min is above CORA's", better)
    high = [o for o in runs if len(o.record.problem["dynamics"]) >= _HIGH]
    yield _beats(about, f"it is so in higher dimensions, here from {_HIGH} on", high, cora)
    yield tested(
        about,
        f"on Tank12 precision improves by nearly {100 * _GAIN:g} %",
        f"gamma_min over CORA's is within {_GAIN_TOLERANCE} of {1 + _GAIN}",
        {"": ratios["tank12"]},
        lambda ratio: abs(ratio - 1 - _GAIN) <= _GAIN_TOLERANCE,
    )


def _completes(about: str, statement: str, runs: list[Outcome]) -> Claim:
    passed = {f"{o.job.model} {o.job.case}": usable(o) for o in runs}
    return for_all(about, statement, "the run completes and passes its audit on all", passed)


def _beats(
    about: str, statement: str, runs: list[Outcome], cora: Mapping[tuple[str, str, str], float]
) -> Claim:
    passed = {o.job.model: value_of(o, "gamma_min") > cora[_place(o)] for o in runs}
    return for_all(about, statement, "gamma_min is above CORA's on all", passed)


def _order_reduction(runs: list[Outcome]) -> Claim:
    def reduced(outcome: Outcome) -> bool:
        return usable(outcome) and outcome.result().segments[-1].stats["deleted"] > 0

    return for_most(
        "Remark 5",
        "contraction usually leaves fewer generators than the outer set has",
        "the last inner step deletes some",
        {f"{o.job.model} {o.job.case}": reduced(o) for o in runs},
    )


def _sorting() -> Claim:
    left = {"sorted": contracted(sort=True), "unsorted": contracted(sort=False)}
    return tested(
        "Example 4",
        "sorting the generators prevents needless contraction",
        "more generators are left with it",
        {name: 0 if shape is None else shape.generators.shape[1] for name, shape in left.items()},
        lambda with_it, without: with_it > without,
    )
