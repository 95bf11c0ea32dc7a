"""What the paper says in words about its results, each statement as a test on our records."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from reachlib.suite.papers.wetzlinger2022.bounds import DIMENSIONS, ORDERS, mean_bounds
from reachlib.suite.papers.wetzlinger2022.history import LINEAR, POLYNOMIAL, series
from reachlib.suite.reporting.claims import Claim, column, for_most, median, near, tested, usable, value_of
from reachlib.suite.reporting.outcomes import Outcome, select

_GOOD = 0.7  # the gamma_min that the paper calls satisfactory


def claims(outcomes: list[Outcome]) -> list[Claim]:
    main = select(outcomes, algorithm="published")
    linear, polynomial = (
        {o.job.model: o for o in select(main, table="5", case="default", method=method)}
        for method in (LINEAR, POLYNOMIAL)
    )
    return [
        *linearization_claims(linear),
        *polynomialization_claims(linear, polynomial),
        *_step_claims([*linear.values(), *polynomial.values()]),
        *_special_systems(linear),
        *_prde20(select(main, model="prde20", case="I", method=LINEAR)[0]),
        *_lalo20({(o.job.case, o.job.method): o for o in select(main, model="lalo20")}),
        *_bounds(),
    ]


def linearization_claims(runs: Mapping[str, Outcome]) -> Iterator[Claim]:
    about = "Table 5, linearization"
    gamma, order = column(runs, "gamma_min"), column(runs, "rho_max")
    for model in ("roessler", "van_der_pol"):
        measured = f"{gamma[model]:.3g}" + ("" if usable(runs[model]) else " (no final set)")
        yield Claim(about, f"gamma_min is low for {model}", f"below {_GOOD}", measured, gamma[model] < _GOOD)
    good = {model: value > _GOOD for model, value in gamma.items()}
    yield for_most(about, "tightness is satisfactory in most cases", f"gamma_min > {_GOOD}", good)
    low = {model: value <= 20 for model, value in order.items()}
    yield for_most(about, "rho_max is often rather low, between 10 and 20", "rho_max <= 20", low)
    odes = {m: o for m, o in runs.items() if m not in ("three_bus", "smib", "tank_dt")}
    small = [m for m, o in odes.items() if len(o.record.problem["dynamics"]) <= 3]
    for metric, factor in (("time_s", 3), ("gamma_min", 1.5)):
        values = column(odes, metric)
        yield tested(
            about,
            f"{metric} is similar over increasing dimension",
            f"the medians of the ODEs with n <= 3 and n > 3 are within a factor of {factor}",
            {
                "n <= 3": median(values[m] for m in small),
                "n > 3": median(values[m] for m in values if m not in small),
            },
            lambda a, b, factor=factor: max(a, b) <= factor * min(a, b),
        )


def polynomialization_claims(linear: Mapping[str, Outcome], runs: Mapping[str, Outcome]) -> Iterator[Claim]:
    about = "Table 5, polynomialization"
    for statement, metric, sign in (
        ("it takes longer", "time_s", 1),
        ("it reaches higher orders", "rho_max", 1),
        ("it improves d_max", "d_max", -1),
        ("it improves gamma_min", "gamma_min", 1),
    ):
        base = column(linear, metric)
        wins = {model: sign * (value - base[model]) > 0 for model, value in column(runs, metric).items()}
        test = f"{metric} is {'above' if sign > 0 else 'below'} linearization's"
        yield for_most(about, statement, test, wins)
    tight = [model for model, value in column(runs, "gamma_min").items() if value > 0.9]
    measured = f"{len(tight)} of {len(runs)}: {', '.join(tight) or 'none'}"
    yield Claim(about, "five systems reach gamma_min > 0.9", "at least five do", measured, len(tight) >= 5)


def _step_claims(runs: list[Outcome]) -> Iterator[Claim]:
    for method in (LINEAR, POLYNOMIAL):
        flows = [o for o in select(runs, method=method) if usable(o) and o.job.model != "tank_dt"]
        spans = [math.log10(value_of(o, "dt_max") / value_of(o, "dt_min")) for o in flows]
        about = f"Table 5, {method.removeprefix('adaptive-')}"
        yield tested(
            about,
            "the step size spans 1 to 2 orders of magnitude on average",
            "the mean of log10(dt_max / dt_min) in continuous time is in [1, 2]",
            {"mean": float(np.mean(spans)) if spans else math.nan},
            lambda mean: 1 <= mean <= 2,
        )
        savings = (o.record.reached_time / value_of(o, "dt_min") / value_of(o, "steps") for o in flows)
        yield tested(
            about,
            "the number of steps is drastically reduced",
            "a fixed step of dt_min needs at least 3 times as many, in the median",
            {"factor": median(savings)},
            lambda factor: factor >= 3,
        )


def _special_systems(runs: Mapping[str, Outcome]) -> Iterator[Claim]:
    time, gamma = column(runs, "time_s"), column(runs, "gamma_min")
    typical = median(time.values())
    yield tested(
        "Table 5, three_bus",
        "it does not differ much from the ODEs",
        f"gamma_min > {_GOOD}, and at most 3 times the median time of the twelve",
        {"gamma_min": gamma["three_bus"], "time / median": time["three_bus"] / typical},
        lambda tightness, ratio: tightness > _GOOD and ratio <= 3,
    )
    yield tested(
        "Table 5, smib",
        "its time is high",
        "more than 3 times the median time of the twelve",
        {"time / median": time["smib"] / typical},
        lambda ratio: ratio > 3,
    )
    tank = runs["tank_dt"]
    tests: list[tuple[str, str, str, float, Callable[[float], bool]]] = [
        ("smib", "its gamma_min is low", f"below {_GOOD}", gamma["smib"], lambda v: v < _GOOD),
        (
            "tank_dt",
            "it takes 2000 steps",
            "to Table 4's horizon",
            value_of(tank, "steps"),
            lambda v: v == 2000,
        ),
        ("tank_dt", "its rho_max is fairly low", "at most 20", value_of(tank, "rho_max"), lambda v: v <= 20),
        ("tank_dt", "its gamma_min is high", f"above {_GOOD}", gamma["tank_dt"], lambda v: v > _GOOD),
    ]
    for model, statement, test, value, check in tests:
        yield tested(f"Table 5, {model}", statement, test, {"": value}, check)


def _prde20(run: Outcome) -> Iterator[Claim]:
    about = "Figure 6"
    (shortest, when), (longest, _) = _extreme(run, "dt", np.argmin), _extreme(run, "dt", np.argmax)
    order, peak = _extreme(run, "order", np.argmax)
    yield near(about, "the smallest step is about 0.012", shortest, 0.012)
    yield near(about, "the largest step is about 0.4", longest, 0.4)
    yield near(about, "the order peaks at 20", order, 20)
    for statement, time in (("the step is smallest", when), ("the order is largest", peak)):
        test = "at a time in [10.6, 11.6]"
        yield tested(about, f"{statement} in the sharp turn", test, {"t": time}, lambda t: 10.6 <= t <= 11.6)
    for symbol, name, lo, hi in (("eta_lin", "linear_terms", 4, 6), ("eta_abs", "error_terms", 2, 3)):
        yield tested(
            about,
            f"{symbol} is between {lo} and {hi}",
            "in every step",
            {"least": _extreme(run, name, np.argmin)[0], "most": _extreme(run, name, np.argmax)[0]},
            lambda least, most, lo=lo, hi=hi: lo <= least and most <= hi,
        )
    times, kappa = series(run, "abstraction_order")
    agree = np.diff(times) @ (kappa == np.where(times < 17.3, 2, 1))[:-1] if usable(run) else math.nan
    yield tested(
        about,
        "kappa is 2 until t = 17.3 and 1 afterwards",
        "for at least 90 % of the horizon",
        {"share": agree / run.record.reached_time if usable(run) else math.nan},
        lambda share: share >= 0.9,
    )


def _lalo20(runs: Mapping[tuple[str, str], Outcome]) -> Iterator[Claim]:
    solved = [value_of(runs["W=0.1", method], "specs_verified") == 1 for method in (LINEAR, POLYNOMIAL)]
    widths = [value_of(runs["W=0.1", method], "final_width_x4") for method in (LINEAR, POLYNOMIAL)]
    answers = [f"yes (width {w:.3g})" if s else "no" for s, w in zip(solved, widths, strict=True)]
    yield Claim(
        "Table 3",
        "W = 0.1 can only be solved by polynomialization",
        "it alone completes and verifies the specification",
        "linearization: {}, polynomialization: {}".format(*answers),
        solved == [False, True],
    )
    shown = {case: runs[case, LINEAR] for case in ("W=0.01", "W=0.05")} | {"W=0.1": runs["W=0.1", POLYNOMIAL]}
    yield tested(
        "Figure 7",
        "a smaller set allows larger steps",
        "the mean step falls as W grows",
        {case: float(series(o, "dt")[1].mean()) if usable(o) else math.nan for case, o in shown.items()},
        lambda small, middle, large: small > middle > large,
    )
    yield _restructuring_drops(shown["W=0.1"])
    for case, quoted in (("W=0.01", 10), ("W=0.05", 20)):
        order, when = _extreme(shown[case], "order", lambda v: len(v) - 1 - np.argmax(v[::-1]))
        yield near("Figure 7", f"for {case} the order peaks at {quoted}", order, quoted)
        statement = f"for {case} the order is largest at the end"
        yield tested(
            "Figure 7", statement, "in the last tenth of the horizon", {"t": when}, lambda t: t >= 18
        )


def _restructuring_drops(run: Outcome) -> Claim:
    order, factors = series(run, "order")[1], series(run, "factors")[1]
    restructured = np.diff(factors) > 0  # nothing else makes factors
    drops = restructured & (order[1:] < 0.9 * order[:-1])
    counts = {"restructurings": restructured.sum(), "with a drop": drops.sum()}
    return tested(
        "Figure 7",
        "for W=0.1 restructuring makes the order drop",
        "at least twice, by a tenth or more",
        {name: float(count) if usable(run) else math.nan for name, count in counts.items()},
        lambda _, dropped: dropped >= 2,
    )


def _bounds() -> Iterator[Claim]:
    low, high = (mean_bounds(DIMENSIONS[end], ORDERS[0]) for end in (0, -1))
    yield tested(
        "Figure 1",
        "in low dimension omega_rad,cut is comparable to omega_max",
        f"the means are within a factor of 1.5 for n = {DIMENSIONS[0]} with {ORDERS[0]} n generators",
        {bound: low[bound] for bound in ("rad,cut", "max")},
        lambda a, b: max(a, b) <= 1.5 * min(a, b),
    )
    yield tested(
        "Figure 1",
        "in high dimension omega_rad is much smaller than omega_cut and omega_max",
        f"by a factor of 1.25 or more for n = {DIMENSIONS[-1]} with {ORDERS[0]} n generators",
        {bound: high[bound] for bound in ("rad", "cut", "max")},
        lambda rad, cut, largest: 1.25 * rad <= min(cut, largest),
    )


def _extreme(outcome: Outcome, name: str, pick: Callable[[np.ndarray], np.integer]) -> tuple[float, float]:
    """A statistic's value in the picked step, and that step's time."""
    times, values = series(outcome, name)
    if not usable(outcome) or not len(values):
        return math.nan, math.nan
    step = pick(values)
    return float(values[step]), float(times[step])
