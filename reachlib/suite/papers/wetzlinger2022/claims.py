"""What the paper says in words about its results, each statement as a test on our records."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from reachlib.suite.papers.wetzlinger2022.bounds import DIMENSIONS, ORDERS, mean_bounds
from reachlib.suite.papers.wetzlinger2022.history import LINEAR, POLYNOMIAL, series
from reachlib.suite.reporting.outcomes import Outcome, select

_GOOD = 0.7  # the gamma_min that the paper calls satisfactory


@dataclass(frozen=True, slots=True)
class Claim:
    about: str
    statement: str
    test: str
    measured: str
    holds: bool | None  # None if a run that it needs has no value


def check_claims(outcomes: list[Outcome]) -> list[list[str]]:
    """A row of text per statement. Only the main runs of the paper's two approaches take part."""
    main = [o for o in select(outcomes, variant="") if o.job.method in (LINEAR, POLYNOMIAL)]
    linear, polynomial = (
        {o.job.model: o for o in select(main, table="5", case="default", method=method)}
        for method in (LINEAR, POLYNOMIAL)
    )
    claims = [
        *linearization_claims(linear),
        *polynomialization_claims(linear, polynomial),
        *_step_claims([*linear.values(), *polynomial.values()]),
        *_special_systems(linear),
        *_prde20(select(main, model="prde20", case="I", method=LINEAR)[0]),
        *_lalo20({(o.job.case, o.job.method): o for o in select(main, model="lalo20")}),
        *_bounds(),
    ]
    words = {True: "holds", False: "does not hold", None: "undecided"}
    return [[c.about, c.statement, c.test, c.measured, words[c.holds]] for c in claims]


def linearization_claims(runs: Mapping[str, Outcome]) -> Iterator[Claim]:
    about = "Table 5, linearization"
    gamma, order = _column(runs, "gamma_min"), _column(runs, "rho_max")
    for model in ("roessler", "van_der_pol"):
        measured = f"{gamma[model]:.3g}" + ("" if _usable(runs[model]) else " (no final set)")
        yield Claim(about, f"gamma_min is low for {model}", f"below {_GOOD}", measured, gamma[model] < _GOOD)
    good = {model: value > _GOOD for model, value in gamma.items()}
    yield _most(about, "tightness is satisfactory in most cases", f"gamma_min > {_GOOD}", good)
    low = {model: value <= 20 for model, value in order.items()}
    yield _most(about, "rho_max is often rather low, between 10 and 20", "rho_max <= 20", low)
    odes = {m: o for m, o in runs.items() if m not in ("three_bus", "smib", "tank_dt")}
    small = [m for m, o in odes.items() if len(o.record.problem["dynamics"]) <= 3]
    for metric, factor in (("time_s", 3), ("gamma_min", 1.5)):
        values = _column(odes, metric)
        yield _test(
            about,
            f"{metric} is similar over increasing dimension",
            f"the medians of the ODEs with n <= 3 and n > 3 are within a factor of {factor}",
            {
                "n <= 3": _median(values[m] for m in small),
                "n > 3": _median(values[m] for m in values if m not in small),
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
        base = _column(linear, metric)
        wins = {model: sign * (value - base[model]) > 0 for model, value in _column(runs, metric).items()}
        test = f"{metric} is {'above' if sign > 0 else 'below'} linearization's"
        yield _most(about, statement, test, wins)
    tight = [model for model, value in _column(runs, "gamma_min").items() if value > 0.9]
    measured = f"{len(tight)} of {len(runs)}: {', '.join(tight) or 'none'}"
    yield Claim(about, "five systems reach gamma_min > 0.9", "at least five do", measured, len(tight) >= 5)


def _step_claims(runs: list[Outcome]) -> Iterator[Claim]:
    for method in (LINEAR, POLYNOMIAL):
        flows = [o for o in select(runs, method=method) if _usable(o) and o.job.model != "tank_dt"]
        spans = [math.log10(_value(o, "dt_max") / _value(o, "dt_min")) for o in flows]
        about = f"Table 5, {method.removeprefix('adaptive-')}"
        yield _test(
            about,
            "the step size spans 1 to 2 orders of magnitude on average",
            "the mean of log10(dt_max / dt_min) in continuous time is in [1, 2]",
            {"mean": float(np.mean(spans)) if spans else math.nan},
            lambda mean: 1 <= mean <= 2,
        )
        savings = (o.record.reached_time / _value(o, "dt_min") / _value(o, "steps") for o in flows)
        yield _test(
            about,
            "the number of steps is drastically reduced",
            "a fixed step of dt_min needs at least 3 times as many, in the median",
            {"factor": _median(savings)},
            lambda factor: factor >= 3,
        )


def _special_systems(runs: Mapping[str, Outcome]) -> Iterator[Claim]:
    time, gamma = _column(runs, "time_s"), _column(runs, "gamma_min")
    typical = _median(time.values())
    yield _test(
        "Table 5, three_bus",
        "it does not differ much from the ODEs",
        f"gamma_min > {_GOOD}, and at most 3 times the median time of the twelve",
        {"gamma_min": gamma["three_bus"], "time / median": time["three_bus"] / typical},
        lambda tightness, ratio: tightness > _GOOD and ratio <= 3,
    )
    yield _test(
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
            _value(tank, "steps"),
            lambda v: v == 2000,
        ),
        ("tank_dt", "its rho_max is fairly low", "at most 20", _value(tank, "rho_max"), lambda v: v <= 20),
        ("tank_dt", "its gamma_min is high", f"above {_GOOD}", gamma["tank_dt"], lambda v: v > _GOOD),
    ]
    for model, statement, test, value, check in tests:
        yield _test(f"Table 5, {model}", statement, test, {"": value}, check)


def _prde20(run: Outcome) -> Iterator[Claim]:
    about = "Figure 6"
    (shortest, when), (longest, _) = _extreme(run, "dt", np.argmin), _extreme(run, "dt", np.argmax)
    order, peak = _extreme(run, "order", np.argmax)
    yield _near(about, "the smallest step is about 0.012", shortest, 0.012)
    yield _near(about, "the largest step is about 0.4", longest, 0.4)
    yield _near(about, "the order peaks at 20", order, 20)
    for statement, time in (("the step is smallest", when), ("the order is largest", peak)):
        test = "at a time in [10.6, 11.6]"
        yield _test(about, f"{statement} in the sharp turn", test, {"t": time}, lambda t: 10.6 <= t <= 11.6)
    for symbol, name, lo, hi in (("eta_lin", "linear_terms", 4, 6), ("eta_abs", "error_terms", 2, 3)):
        yield _test(
            about,
            f"{symbol} is between {lo} and {hi}",
            "in every step",
            {"least": _extreme(run, name, np.argmin)[0], "most": _extreme(run, name, np.argmax)[0]},
            lambda least, most, lo=lo, hi=hi: lo <= least and most <= hi,
        )
    times, kappa = series(run, "abstraction_order")
    agree = np.diff(times) @ (kappa == np.where(times < 17.3, 2, 1))[:-1] if _usable(run) else math.nan
    yield _test(
        about,
        "kappa is 2 until t = 17.3 and 1 afterwards",
        "for at least 90 % of the horizon",
        {"share": agree / run.record.reached_time if _usable(run) else math.nan},
        lambda share: share >= 0.9,
    )


def _lalo20(runs: Mapping[tuple[str, str], Outcome]) -> Iterator[Claim]:
    solved = [_value(runs["W=0.1", method], "specs_verified") == 1 for method in (LINEAR, POLYNOMIAL)]
    widths = [_value(runs["W=0.1", method], "final_width_x4") for method in (LINEAR, POLYNOMIAL)]
    answers = [f"yes (width {w:.3g})" if s else "no" for s, w in zip(solved, widths, strict=True)]
    yield Claim(
        "Table 3",
        "W = 0.1 can only be solved by polynomialization",
        "it alone completes and verifies the specification",
        "linearization: {}, polynomialization: {}".format(*answers),
        solved == [False, True],
    )
    shown = {case: runs[case, LINEAR] for case in ("W=0.01", "W=0.05")} | {"W=0.1": runs["W=0.1", POLYNOMIAL]}
    yield _test(
        "Figure 7",
        "a smaller set allows larger steps",
        "the mean step falls as W grows",
        {case: float(series(o, "dt")[1].mean()) if _usable(o) else math.nan for case, o in shown.items()},
        lambda small, middle, large: small > middle > large,
    )
    for case, quoted in (("W=0.01", 10), ("W=0.05", 20)):
        order, when = _extreme(shown[case], "order", lambda v: len(v) - 1 - np.argmax(v[::-1]))
        yield _near("Figure 7", f"for {case} the order peaks at {quoted}", order, quoted)
        statement = f"for {case} the order is largest at the end"
        yield _test("Figure 7", statement, "in the last tenth of the horizon", {"t": when}, lambda t: t >= 18)


def _bounds() -> Iterator[Claim]:
    low, high = (mean_bounds(DIMENSIONS[end], ORDERS[0]) for end in (0, -1))
    yield _test(
        "Figure 1",
        "in low dimension omega_rad,cut is comparable to omega_max",
        f"the means are within a factor of 1.5 for n = {DIMENSIONS[0]} with {ORDERS[0]} n generators",
        {bound: low[bound] for bound in ("rad,cut", "max")},
        lambda a, b: max(a, b) <= 1.5 * min(a, b),
    )
    yield _test(
        "Figure 1",
        "in high dimension omega_rad is much smaller than omega_cut and omega_max",
        f"by a factor of 1.25 or more for n = {DIMENSIONS[-1]} with {ORDERS[0]} n generators",
        {bound: high[bound] for bound in ("rad", "cut", "max")},
        lambda rad, cut, largest: 1.25 * rad <= min(cut, largest),
    )


def _test(
    about: str, statement: str, test: str, values: dict[str, float], check: Callable[..., bool]
) -> Claim:
    if any(map(math.isnan, values.values())):
        return Claim(about, statement, test, "the run stopped or failed its audit", None)
    measured = "; ".join(f"{name}: {value:.4g}".removeprefix(": ") for name, value in values.items())
    return Claim(about, statement, test, measured, bool(check(*values.values())))


def _near(about: str, statement: str, value: float, quoted: float) -> Claim:
    return _test(
        about, statement, "within a factor of 2", {"": value}, lambda v: quoted / 2 <= v <= 2 * quoted
    )


def _most(about: str, statement: str, test: str, passed: Mapping[str, bool]) -> Claim:
    others = [model for model, holds in passed.items() if not holds]
    measured = f"{len(passed) - len(others)} of {len(passed)}" + (
        f"; not {', '.join(others)}" if others else ""
    )
    return Claim(about, statement, f"{test} on more than half", measured, 2 * len(others) < len(passed))


def _usable(outcome: Outcome) -> bool:
    return outcome.record.status == "complete" and bool(outcome.record.audit["passed"])


def _value(outcome: Outcome, metric: str) -> float:
    value = outcome.record.metrics[metric]
    if not _usable(outcome) or value is None:
        return 0.0 if metric == "gamma_min" else math.nan
    return value


def _column(runs: Mapping[str, Outcome], metric: str) -> dict[str, float]:
    return {model: _value(outcome, metric) for model, outcome in runs.items()}


def _median(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan


def _extreme(outcome: Outcome, name: str, pick: Callable[[np.ndarray], np.integer]) -> tuple[float, float]:
    """A statistic's value in the picked step, and that step's time."""
    times, values = series(outcome, name)
    if not _usable(outcome) or not len(values):
        return math.nan, math.nan
    step = pick(values)
    return float(values[step]), float(times[step])
