from fractions import Fraction

import mpmath
import numpy as np
import pytest

from reachlib import Problem, reach
from reachlib.core.run import step_part


def assert_in(part, exact, width):
    box = part.bounding_box()
    assert (box.lo <= np.array(exact)).all() and (np.array(exact) <= box.hi).all()
    assert box.width.max() < width


@pytest.mark.parametrize(
    ("start", "end"), [("0.1", "7.3"), ("1000000.1", "1000003.3"), ("-1000.1", "-1004.7")]
)
def test_sets_hold_the_states_at_decimal_times(start, end):
    result = reach(Problem({"x": "y", "y": "-x"}, {"x": 0.1, "y": 0}, end, start_time=start), "flowmap")
    with mpmath.workdps(50):

        def exact(t):
            return [mpmath.cos(t - mpmath.mpf(start)) / 10, -mpmath.sin(t - mpmath.mpf(start)) / 10]

        width = 1e-15 * (10 + abs(float(start)))
        assert_in(result.final, exact(mpmath.mpf(end)), width)
        for segment in result.segments:
            for share in (0, 0.25, 1):
                t = segment.t_start + share * (mpmath.mpf(segment.t_end) - segment.t_start)
                assert_in(step_part(segment, share, share), exact(t), 1e-8)


def test_lorenz_is_followed_far_and_the_stop_blames_the_enclosure():
    dynamics = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    result = reach(Problem(dynamics, {"x": 15, "y": 15, "z": 36}, 60), "flowmap")
    assert result.reached_time > 26 and "enclosure grew" in result.reason


def test_a_change_of_mode_at_a_time():
    problem = Problem(
        modes={"up": {"dynamics": {"x": "x"}}, "down": {"dynamics": {"x": "-x^2"}}},
        transitions=[{"from": "up", "to": "down", "guard": ["t == 0.7"]}],
        initial={"x": 1},
        initial_mode="up",
        horizon=2,
    )
    with mpmath.workdps(50):
        exact = 1 / (mpmath.exp(-mpmath.mpf("0.7")) + Fraction(13, 10))
        assert_in(reach(problem, "flowmap").final, [exact], 1e-14)


def test_a_later_mode_that_starts_on_the_edge_of_a_root():
    problem = Problem(
        modes={"shut": {"dynamics": {"x": "0", "y": "0"}}, "open": {"dynamics": {"x": "1", "y": "sqrt(x)"}}},
        transitions=[{"from": "shut", "to": "open", "guard": ["t == 1"]}],
        initial={"x": 0, "y": 0},
        initial_mode="shut",
        horizon=2,
    )
    assert_in(reach(problem, "flowmap").final, [1, Fraction(2, 3)], 1e-9)
