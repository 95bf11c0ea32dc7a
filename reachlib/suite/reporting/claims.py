"""A paper's statements in prose, as tests on our runs. Its own claims.py defines `claims(outcomes)`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reachlib.plugins.code import blaming_users_code
from reachlib.suite.papers import paper_names
from reachlib.suite.reporting.outcomes import Outcome

VERDICTS = {True: "holds", False: "does not hold", None: "undecided"}


@dataclass(frozen=True, slots=True)
class Claim:
    about: str
    statement: str
    test: str
    measured: str
    holds: bool | None  # None if a run that it needs has no value


@blaming_users_code()
def paper_claims(home: Path, outcomes: list[Outcome]) -> list[Claim]:
    """None, for a paper without such a module."""
    claims = paper_names(home, "claims").get("claims")
    return list(claims(outcomes)) if claims else []


def tested(
    about: str, statement: str, test: str, values: dict[str, float], check: Callable[..., bool]
) -> Claim:
    """`check` takes the values in their order. A NaN among them leaves the claim undecided."""
    if any(map(math.isnan, values.values())):
        return Claim(about, statement, test, "the run stopped or failed its audit", None)
    measured = "; ".join(f"{name}: {value:.4g}".removeprefix(": ") for name, value in values.items())
    return Claim(about, statement, test, measured, bool(check(*values.values())))


def near(about: str, statement: str, value: float, quoted: float) -> Claim:
    return tested(
        about, statement, "within a factor of 2", {"": value}, lambda v: quoted / 2 <= v <= 2 * quoted
    )


def tally(passed: Mapping[str, bool]) -> str:
    """How many passed, and which did not."""
    others = [model for model, holds in passed.items() if not holds]
    return f"{len(passed) - len(others)} of {len(passed)}" + (f"; not {', '.join(others)}" if others else "")


def for_most(about: str, statement: str, test: str, passed: Mapping[str, bool]) -> Claim:
    holds = 2 * sum(map(bool, passed.values())) > len(passed)
    return Claim(about, statement, f"{test} on more than half", tally(passed), holds)


def for_all(about: str, statement: str, test: str, passed: Mapping[str, bool]) -> Claim:
    """Undecided, if there is nothing to test."""
    return Claim(about, statement, test, tally(passed), all(passed.values()) if passed else None)


def usable(outcome: Outcome) -> bool:
    return outcome.record.status == "complete" and bool(outcome.record.audit["passed"])


def value_of(outcome: Outcome, metric: str) -> float:
    """NaN if the run stopped or failed its audit; but then its gamma_min is 0."""
    value = outcome.record.metrics[metric]
    if not usable(outcome) or value is None:
        return 0.0 if metric == "gamma_min" else math.nan
    return value


def column(runs: Mapping[str, Outcome], metric: str) -> dict[str, float]:
    return {model: value_of(outcome, metric) for model, outcome in runs.items()}


def median(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan
