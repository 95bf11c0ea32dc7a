"""Specifications that only a well-timed signal breaks. At resonance, the amplitude grows by 2 in each π."""

import numpy as np
import pytest

from reachlib import Problem, reach
from reachlib.core.budget import Budget
from reachlib.core.run import Run
from reachlib.specs.confirmation import confirm
from reachlib.specs.execution import Suspect
from reachlib.specs.search import find_witnesses

U = {"u": [-1, 1]}
SPRING = Problem({"x": "v", "v": "u - x"}, {"x": 0, "v": 0}, "8*pi", inputs=U)
TIMED = Problem(
    modes={"held": {"dynamics": {"x": "0", "v": "0"}}, "free": {"dynamics": {"x": "v", "v": "u - x"}}},
    initial_mode="free",
    transitions=[{"from": "free", "to": "held", "guard": "t == 8*pi"}],
    initial={"x": 0, "v": 0},
    inputs=U,
    horizon=30,
)
TURNING = Problem(
    {"x": "0.6*x - 0.8*v", "v": "0.8*x + 0.6*v + u"}, {"x": 0, "v": 0}, 40, sample_time=1, inputs=U
)


def witnesses(problem, spec):
    """Without a tube, and so without its hints."""
    problem = problem.replace(specs=[spec])
    run = Run(
        problem=problem,
        method="none",
        options={},
        guarantee="outer",
        rounding="nearest",
        status="stopped",
        reason="never started",
        reached_time=problem.start_time,
        seconds=0.0,
        segments=(),
        final=problem.initial_set,
        specs={},
    )
    return list(find_witnesses(run, problem.specs, Budget()).values())


@pytest.mark.parametrize(
    ("problem", "spec", "broken"),
    [
        (SPRING, {"safe": ["v <= 17", "x <= 15.7"]}, lambda x, v: x > 15.7),
        (SPRING, {"unsafe": ["x >= 11", "v >= 11"]}, lambda x, v: min(x, v) >= 11),
        (SPRING.replace(horizon="-8*pi"), {"safe": ["x^2 + v^2 <= 250"]}, lambda x, v: x * x + v * v > 250),
        (TIMED, {"safe": ["x >= -15.7"], "mode": "held"}, lambda x, v: x < -15.7),
        (TURNING, {"safe": ["x <= 24"]}, lambda x, v: x > 24),
    ],
)
def test_resonance_is_found_and_confirmed(problem, spec, broken):
    (witness,) = witnesses(problem, spec)
    assert broken(**witness.state)


def test_only_a_bound_within_the_extreme_is_violated():
    problem = SPRING.replace(horizon="2*pi")
    assert not witnesses(problem, {"safe": ["x <= 4.0001"]})
    assert reach(problem.replace(specs=[{"name": "low", "safe": ["x <= 3.995"]}])).specs == {
        "low": "violated"
    }


def test_hundreds_of_switches_do_not_wrap_the_proof():
    problem = SPRING.replace(horizon=200, specs=[{"safe": ["x^2 + v^2 <= 90^2"]}])
    times = np.arange(0, 200, 0.7)
    suspect = Suspect(np.zeros(0), times, np.cos(times)[:, None], [], 199.0)
    assert confirm(problem, problem.specs[0], suspect)


@pytest.mark.parametrize("timing", [{}, {"sample_time": 1}])
def test_an_input_whose_range_holds_no_float_stays_in_it(timing):
    """x(1) is from 1e-8 to 2.1e-8. The floats next to the range of u would give 0 and 1.2e-7."""
    inputs = {"u": ["1e9 + 1e-8", "1e9 + 2e-8"], "w": [0, 1e-9]}
    problem = Problem({"x": "u - 1e9 + w"}, {"x": 0}, 1, inputs=inputs, **timing)
    for u, limit in ((1e9, "x >= 5e-9"), (1e9 + 1.2e-7, "x <= 5e-8")):
        problem = problem.replace(specs=[{"safe": [limit]}])
        suspect = Suspect(np.zeros(0), np.zeros(1), np.array([[u, 0]]), [], 1.0)
        assert not confirm(problem, problem.specs[0], suspect)


def test_a_witness_shows_a_decimal_input_as_it_was_written():
    problem = Problem({"x": "u + w"}, {"x": 0}, 1, inputs={"u": [0.1, 0.1], "w": [0, 1]})
    (witness,) = witnesses(problem, {"safe": ["x + u <= 1.1"]})
    assert {value for _, value in witness.inputs["u"]} == {0.1}


def test_a_signal_beyond_its_range_is_no_witness():
    problem = Problem({"x": "u"}, {"x": 0}, 1, inputs={"u": [0, "1.1"]}, specs=[{"safe": ["x <= 1"]}])
    for u, admissible in ((1.1, False), (np.nextafter(1.1, 0), True)):
        suspect = Suspect(np.zeros(0), np.zeros(1), np.array([[u]]), [], 1.0)
        assert bool(confirm(problem, problem.specs[0], suspect)) == admissible
