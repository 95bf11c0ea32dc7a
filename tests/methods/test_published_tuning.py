from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from reachlib import AdaptiveLinearization, AdaptivePolynomialization, Problem, load, reach
from reachlib.audit.outer import audit
from reachlib.methods.zonotopes.published_tuning import error_terms, linear_terms
from tests.methods.plain_prde20 import final_widths

LINEAR, POLYNOMIAL = AdaptiveLinearization(rule="paper"), AdaptivePolynomialization(rule="paper")


def test_the_series_end_as_equations_45_and_46_say():
    """With Ah = 1/2, the curvature's terms are 1/32, 1/125, 1/813, 1/7178 and 1/79134."""
    assert [linear_terms(np.eye(1), 0.5, tolerance, 50) for tolerance in (0.25, 0.05, 0.0005)] == [3, 4, 6]
    # The error's terms are 1, 1/4, 1/24, 1/192 and 1/1920.
    assert [error_terms(np.eye(1), 0.5, np.ones(1), tolerance, 50) for tolerance in (0.05, 0.005)] == [2, 3]
    nilpotent = np.array([[0.0, 1], [0, 0]])
    assert linear_terms(nilpotent, 0.5, 0.0, 50) == error_terms(nilpotent, 0.5, np.ones(2), 0.0, 50) == 2


def test_prde20_takes_the_steps_of_figure_6():
    result = reach(load("prde20"), LINEAR)
    steps = {s.t_start: s.t_end - s.t_start for s in result.segments[:-1]}
    assert 10.6 < min(steps, key=steps.get) < 11.6
    assert (min(steps.values()), max(steps.values())) == pytest.approx((0.012, 0.4), rel=0.1)
    assert {s.stats["linear_terms"] for s in result.segments[:-1]} == {4, 5, 6}
    assert {s.stats["error_terms"] for s in result.segments[:-1]} == {2, 3}


def test_case_p_is_as_wide_as_by_the_classical_step():
    """Both miss the published 3.5e-24, so our own step is not the reason."""
    plain = final_widths([9.98, 0.01, 0.01, 0.3], [0, 0, 0, 0.004])
    problem = load("prde20", initial={"x1": 9.98}, parameters={"a": [0.296, 0.304]})
    assert reach(problem, LINEAR).final_box.width == pytest.approx(plain[:3], rel=0.3)
    assert plain.prod() > 5 * 3.5e-24


def test_the_gain_is_that_of_the_coordinate_with_the_largest():
    """The large error of y has gain order 2, since z starts as a point. The tiny error of x has order 0."""
    dynamics = {"x": "1e-6*x^2", "y": "z^2", "z": "1"}
    problem = Problem(dynamics, {"x": [1, 2], "y": 0, "z": 0}, 1)
    assert reach(problem, LINEAR).segments[0].stats["gain"] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("method", [LINEAR, POLYNOMIAL])
def test_a_linear_system_keeps_its_closed_form(method):
    result = reach(Problem({"x": "y", "y": "-x - 0.1*y"}, {"x": [0.9, 1.1], "y": 0}, 5), method)
    exact = 0.2 * np.abs(expm(5 * np.array([[0, 1], [-1, -0.1]]))[:, 0])
    assert result.final_box.width == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("method", [LINEAR, POLYNOMIAL])
def test_steps_do_not_swell_while_the_horizon_reaches_the_end(method):
    """The time scale is 1, and x peaks at 1.1·√2 = 1.556."""
    specs = [{"name": "low", "safe": ["x <= 1.6"]}]
    problem = Problem({"x": "y", "y": "-x"}, {"x": [0.9, 1.1], "y": [0.9, 1.1]}, 15, specs=specs)
    result = reach(problem, method)
    assert max(s.t_end - s.t_start for s in result.segments) < 0.11
    assert result.specs["low"] == "verified"


def test_steps_that_are_always_a_share_of_the_rest_still_reach_the_end():
    """Reductions cost nothing here, so Equation 59 wants the shortest step of every horizon."""
    result = reach(Problem({"x": "-x^2"}, {"x": [0.9, 1.1]}, 0.01), replace(LINEAR, zeta_z=1e-300))
    assert result.status == "complete" and len(result.segments) < 1500


@pytest.mark.parametrize("method", [LINEAR, POLYNOMIAL])
@pytest.mark.parametrize("initial", [{"x": [0.9, 1], "y": [0, 0.1]}, {"x": [0.9, 1], "y": 0}])
def test_trajectories_stay_inside(method, initial):
    result = reach(load("brusselator", initial=initial, horizon=2.0), method)
    assert result.status == "complete" and audit(result, count=30).passed


def test_a_start_from_a_point_does_not_shorten_the_horizon_for_ever():
    result = reach(Problem({"x": "-x^2"}, {"x": 1}, 1), LINEAR)
    assert result.status == "complete" and result.final_box.lo[0] <= 0.5 <= result.final_box.hi[0]


def test_restructuring_happens_where_the_default_skips_it():
    problem = load("lalo20", horizon=6.0, initial={"x1": [1.1, 1.3], "x3": [1.4, 1.6], "x4": [2.3, 2.5]})
    methods = [AdaptivePolynomialization(rule=rule, zeta_z=0.001) for rule in ("paper", "guarded")]
    published, guarded = (reach(problem, method).final.volume_ratio() for method in methods)
    assert published <= 0.05 < guarded
