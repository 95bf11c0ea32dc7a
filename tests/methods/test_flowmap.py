from pathlib import Path

import mpmath
import numpy as np
import pytest

from reachlib import FlowMap, FlowMapInner, InputError, Problem, SetUnion, load, reach
from reachlib.audit.outer import audit

m, d = mpmath, mpmath.mpf
HARD = Path(__file__).parents[1] / "hard_cases"
SOLUTIONS = {  # of x' = rate, from x at time 0 to time t
    "0.3": lambda x, t: x + d("0.3") * t,
    "-0.1*x": lambda x, t: x * m.exp(-t / 10),
    "-x^2": lambda x, t: x / (1 + x * t),
    "t*x": lambda x, t: x * m.exp(t * t / 2),
    "sqrt(x)": lambda x, t: (m.sqrt(x) + t / 2) ** 2,
    "1/x": lambda x, t: m.sqrt(x * x + 2 * t),
    "exp(-x)": lambda x, t: m.log(m.exp(x) + t),
    "x*log(x)": lambda x, t: x ** m.exp(t),
    "sin(x)": lambda x, t: 2 * m.atan(m.tan(x / 2) * m.exp(t)),
    "cos(x)^2": lambda x, t: m.atan(m.tan(x) + t),
    "-tan(x)": lambda x, t: m.asin(m.sin(x) * m.exp(-t)),
    "tanh(x)": lambda x, t: m.asinh(m.sinh(x) * m.exp(t)),
    "(1 + x^2)*atan(x)/3": lambda x, t: m.tan(m.atan(x) * m.exp(t / 3)),
    "-x^1.3": lambda x, t: (x ** d("-0.3") + d("0.3") * t) ** (-1 / d("0.3")),
}


@pytest.fixture(autouse=True)
def precise():
    with mpmath.workdps(50):
        yield


@pytest.mark.parametrize("rate", SOLUTIONS)
@pytest.mark.parametrize("ends", [("0.7", "0.7"), ("0.7", "0.70000000001"), ("0.6", "0.9")])
@pytest.mark.parametrize("horizon", ["1.1", "-0.1"])
def test_closed_forms_with_no_slack(rate, ends, horizon):
    result = reach(Problem({"x": rate}, {"x": ends}, horizon), FlowMap())
    lo, hi = (SOLUTIONS[rate](d(x), d(horizon)) for x in ends)
    box = result.final_box
    assert (result.status, result.rounding) == ("complete", "rigorous")
    assert box.lo[0] <= lo and hi <= box.hi[0] and box.width[0] <= 1.02 * (hi - lo) + 1e-12
    for segment in result.segments:
        tube = segment.enclosure.bounding_box()
        times = m.linspace(segment.t_start, segment.t_end, 5)
        values = [SOLUTIONS[rate](d(x), t) for x in ends for t in times]
        assert (
            len({s.piece for s in result.segments}) > 1
            or tube.lo[0] <= min(values) <= max(values) <= tube.hi[0]
        )
        assert tube.width[0] <= 1.03 * (max(values) - min(values))


@pytest.mark.parametrize("rate", SOLUTIONS)
def test_inner_sets_with_no_slack(rate):
    result = reach(Problem({"x": rate}, {"x": ["0.6", "0.9"]}, "1.1"), FlowMapInner())
    lo, hi = (SOLUTIONS[rate](d(x), d("1.1")) for x in ("0.6", "0.9"))
    box = result.final.bounding_box()
    assert lo <= box.lo[0] and box.hi[0] <= hi and result.final_box.width[0] >= 0.97 * (hi - lo)


def test_a_verdict_is_never_won_by_rounding():
    specs = [
        {"name": text, "safe": [text], "during": 1} for text in ("x > 0.3", "x < 0.3", "x < 0.300000000001")
    ]
    verdicts = reach(Problem({"x": 0.3}, {"x": 0}, 1, specs=specs), FlowMap()).specs
    assert [name for name, verdict in verdicts.items() if verdict == "verified"] == ["x < 0.300000000001"]


def test_a_discrete_map_keeps_its_exact_orbit():
    box = reach(Problem({"x": "3.9*x*(1 - x)"}, {"x": 0.1}, 2, sample_time=0.1), FlowMap()).final_box
    x = d("0.1")
    for _ in range(20):
        x = d("3.9") * x * (1 - x)
    assert box.lo[0] <= x <= box.hi[0] and box.width[0] < 1e-8


def test_a_smaller_tolerance_is_tighter():
    exact = np.array([1.53871 - 1.28284, 2.43369 - 2.01682])
    loose, tight = (
        reach(load("van_der_pol"), FlowMap(tolerance=t)).final_box.width / exact for t in (0.1, 1e-4)
    )
    assert (tight < loose).all() and tight == pytest.approx(1, abs=5e-4)


def test_splitting_follows_what_the_degree_cannot(monkeypatch):
    problem = load(HARD / "equilibria_inside.toml")
    result = reach(problem)
    assert result.method == "flowmap" and isinstance(result.final, SetUnion) and audit(result).passed
    assert (result.final_box.lo[0], result.final_box.hi[0]) == pytest.approx((0, 1.571), abs=5e-3)
    monkeypatch.setattr("reachlib.driver.loop.MAX_STEPS", 10 * len(result.segments))
    assert reach(problem, FlowMap(max_pieces=1)).status == "stopped"


def test_a_long_linear_run_does_not_wrap():
    problem = Problem({"x": "-x + 50*y", "y": "-x + y"}, {"x": [0.9, 1.1], "y": 0}, "100*2*pi/7")
    box = reach(problem, FlowMap()).final_box
    assert box.lo[0] <= 0.9 and box.hi[0] >= 1.1 and box.width[0] < 0.204


@pytest.mark.parametrize(
    "problem",
    [
        load("rossler_inner"),
        Problem(
            {"x": "y", "y": "-sin(x)*t"},
            {"center": [1, 0], "generators": [[0.2, 0.1], [0.2, -0.05]]},
            0,
            start_time=2,
        ),
        Problem({"x": "u - k*x^2"}, {"x": [1, 2]}, 1, parameters={"k": [1, 1.2]}, inputs={"u": [0, 0.1]}),
        Problem({"x": "x*cos(x)"}, {"x": [0.1, 2]}, 1.5),
    ],
)
def test_inner_sets_pass_the_audit(problem):
    result = reach(problem, FlowMapInner())
    assert (result.status, result.guarantee) == ("complete", "inner") and audit(result).passed


def test_inner_sets_refuse_or_stop_where_nothing_can_be_proved():
    with pytest.raises(InputError, match="full dimension"):
        reach(Problem({"x": "y", "y": "-x"}, {"x": [0, 1], "y": 0}, 1), FlowMapInner())
    result = reach(Problem({"x": "60*(1 - x)"}, {"x": [0, 0.5]}, 1), FlowMapInner(max_pieces=2))
    assert result.status == "stopped" and result.reached_time == 0 and "shorter horizon" in result.reason
    assert result.final_box.lo[0] >= 0 and result.final_box.hi[0] <= 0.5


@pytest.mark.parametrize("start", [0, [1e-300, 2e-300]])
def test_a_start_at_the_origin(start):
    result = reach(Problem({"x": "-x + x^2"}, {"x": start}, 1), FlowMap())
    assert result.status == "complete" and result.final_box.width[0] < 1e-100


def test_decimal_instants_are_not_taken_for_their_floats():
    specs = [{"safe": ["t - 1000 < 0.3"]}]
    assert (
        "verified"
        not in reach(
            Problem({"x": 1}, {"x": 0}, "1000.3", start_time=1000, specs=specs), FlowMap()
        ).specs.values()
    )
    assert (
        reach(Problem({"x": "x + 1"}, {"x": 0}, "0.9999999999", sample_time=1), FlowMap()).final_box.hi[0]
        < 1e-9
    )
    with pytest.raises(InputError, match="too close"):
        Problem({"x": 1}, {"x": 0}, "1700000000.0000001", start_time=1700000000)


def test_a_wide_argument_gets_the_functions_range():
    box = reach(Problem({"x": "sin(x)"}, {"x": [-20, 20]}, 1, sample_time=1), FlowMap(max_pieces=1)).final_box
    assert (box.lo[0], box.hi[0]) == pytest.approx((-1, 1), abs=1e-6)


def test_terms_that_cancel_do_not_inflate_the_jacobian():
    result = reach(load("diode_oscillator").replace(horizon=3), FlowMap())
    assert len(result.segments) < 500 and audit(result, count=24).passed
