"""What the paper says in words about its results, as tests on the published algorithm's runs."""

import math
from collections.abc import Iterator

from reachlib.suite.reporting.claims import Claim, column, tested, usable, value_of
from reachlib.suite.reporting.outcomes import Outcome, select

_TOOLS = {"sparse": "SPZ", "quadratic": "quadratic zonotope", "zonotopes": "zonotope"}


def claims(outcomes: list[Outcome]) -> list[Claim]:
    runs = select(outcomes, algorithm="published")
    (spacecraft,), (largest,) = select(runs, table="2"), select(runs, model="regulator_48")
    return [
        *_van_der_pol(runs),
        *_drivetrain(_representations(select(runs, table="IV-B", case="default"))),
        tested(
            "Sec. IV-C",
            "the spacecraft's set satisfies all specifications",
            "all three are verified",
            {"verified": value_of(spacecraft, "specs_verified")},
            lambda verified: verified == 1,
        ),
        Claim(
            "Sec. IV-D",
            "the algorithm scales to the regulator with 48 states",
            "that run completes, on our reconstruction of the model",
            f"reached t = {largest.record.reached_time:.3g}",
            usable(largest),
        ),
        _iterations(runs),
    ]


def _representations(runs: list[Outcome]) -> dict[str, Outcome]:
    return {name: select(runs, tool=tool)[0] for name, tool in _TOOLS.items()}


def _van_der_pol(runs: list[Outcome]) -> Iterator[Claim]:
    turn, longer = (_representations(select(runs, table="IV-A", case=case)) for case in ("default", "T=7"))
    yield tested(
        "Figure 6",
        "only sparse polynomial zonotopes verify the limit cycle without splitting",
        "only their tube is proved to return to the initial box by t = 7",
        column(longer, "returns_to_initial_box"),
        lambda sparse, quadratic, zonotopes: (sparse, quadratic, zonotopes) == (1, 0, 0),
    )
    yield tested(
        "Sec. V",
        "they are much tighter than quadratic zonotopes and zonotopes",
        "gamma_min after one turn is at least 1.5 times either's",
        column(turn, "gamma_min"),
        lambda sparse, *others: sparse >= 1.5 * max(others),
    )
    yield tested(
        "Figure 7",
        "the set after half a turn is close to the exact one",
        "gamma_min > 0.9",
        {"": value_of(select(runs, case="Fig. 7")[0], "gamma_min")},
        lambda gamma: gamma > 0.9,
    )


def _drivetrain(runs: dict[str, Outcome]) -> Iterator[Claim]:
    yield tested(
        "Figure 8",
        "with splitting, all three representations verify the drivetrain",
        "each verifies the torque within 16 splits",
        column(runs, "specs_verified"),
        lambda *verified: min(verified) == 1,
    )
    yield tested(
        "Figure 8",
        "only sparse polynomial zonotopes do so without splitting",
        "they alone need one piece",
        column(runs, "initial_parts"),
        lambda sparse, *others: sparse == 1 < min(others),
    )
    yield tested(
        "Sec. IV-B",
        "they are fastest there, and zonotopes slowest",
        "our own times are in that order, at least a factor of 1.5 apart",
        column(runs, "time_s"),
        lambda sparse, quadratic, zonotopes: 1.5 * sparse <= quadratic <= zonotopes / 1.5,
    )


def _iterations(runs: list[Outcome]) -> Claim:
    rounds = [count for run in runs if usable(run) for count in run.record.history.get("iterations", [])]
    known = [count for count in rounds if count is not None]
    return tested(
        "Sec. III-A",
        "the error loop takes 1 to 3 iterations",
        "in 99 % of the steps of the completed runs",
        {"share": sum(count <= 3 for count in known) / len(known) if known else math.nan},
        lambda share: share >= 0.99,
    )
