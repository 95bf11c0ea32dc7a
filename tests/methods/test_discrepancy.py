"""The paper's worked examples and its statements on accuracy."""

import math

import numpy as np
import pytest

from reachlib import Discrepancy, InputError, Problem, load, reach
from reachlib.audit.outer import audit
from reachlib.methods.discrepancy import carried, optimal, rates, search
from reachlib.methods.discrepancy.derivatives import Derivatives
from reachlib.methods.discrepancy.ranges import JacobianRange
from reachlib.model import System
from reachlib.sets import IntervalMatrix

EXAMPLE = IntervalMatrix([[-1.5, 2.5], [-1, 0]], [[0.5, 0.5], [0, 0]])


def test_the_rates_of_examples_1_to_3():
    second = rates.frame_of(np.array([[2.7263, -1.3668], [-1.3668, 6.7996]]))
    third = rates.frame_of(np.array([[2.4431, -1.0511], [-1.0511, 4.5487]]))
    assert rates.euclidean_rate(EXAMPLE, rates.round_frame(2)) == pytest.approx(0.914214, abs=1e-6)
    assert 2 * rates.vertex_rate(EXAMPLE, second) == pytest.approx(-0.661265, abs=1e-6)
    assert rates.norm_rate(EXAMPLE, third) == pytest.approx(-0.801724 / 2 + 4.1902 / 2 / 2.008218, abs=1e-5)


def test_the_optima_of_problems_10_and_12():
    assert 2 * rates.vertex_rate(EXAMPLE, optimal.VertexOptimum()(EXAMPLE)) == pytest.approx(-2 / 3, abs=0.02)
    assert 2 * rates.measure(EXAMPLE.center, optimal.center_optimum(EXAMPLE.center)) == pytest.approx(-1.5)
    defective = np.array([[-0.1, 1], [0, -0.1]])
    assert rates.measure(defective, optimal.center_optimum(defective)) < -0.09


def searched(jacobians, bound, time_left):
    ball = rates.round_frame(len(jacobians.center))
    return search.LineSearch({})(jacobians, bound, ball, lambda f: f.radius_around(ball.from_ball), time_left)


def test_the_line_search_goes_as_far_as_the_time_left_pays_for():
    # Example 2: the ball has the rate 0.618, and the best metric -1/3.
    brief, long = (rates.vertex_rate(EXAMPLE, searched(EXAMPLE, "vertex", time)) for time in (0.01, 100))
    assert brief == pytest.approx(0.618034, abs=1e-6)
    assert -1 / 3 <= long < -0.3


def test_the_line_search_is_repeated_only_when_there_is_more_to_gain():
    line_search, ball, asked = search.LineSearch({}), rates.round_frame(2), []

    def radius_in(frame):
        asked.append(frame)
        return 1.0

    found = line_search(EXAMPLE, "vertex", ball, radius_in, 10)
    asked.clear()
    assert line_search(EXAMPLE, "vertex", found, radius_in, 10) is found and len(asked) == 1
    mirrored = IntervalMatrix(EXAMPLE.center * [[1, -1], [-1, 1]], EXAMPLE.radius)
    assert rates.vertex_rate(mirrored, line_search(mirrored, "vertex", found, radius_in, 10)) < -0.3


def test_the_line_search_heeds_the_error_term_of_lemma_4_2():
    nearly_defective = IntervalMatrix([[-1, 4], [0, -1.01]], np.full((2, 2), 0.01))
    assert rates.norm_rate(nearly_defective, optimal.center_optimum(nearly_defective.center)) > 100
    assert rates.norm_rate(nearly_defective, searched(nearly_defective, "norm", 10)) < 0


def test_the_line_search_on_too_many_coordinates_for_a_program():
    size = search.MAX_SOLVED + 2
    blocks = IntervalMatrix(np.kron(np.eye(size // 2), [[-1, 4], [0, -1]]), np.zeros((size, size)))
    assert -1 < rates.norm_rate(blocks, searched(blocks, "norm", 10)) < -0.5


def test_the_published_rule_gets_through_the_robot_arm_unless_it_takes_the_least_rate():
    problem, options = (
        load("robot_arm").replace(horizon=2),
        {"rule": "paper", "bound": "norm", "hessians": False, "max_pieces": 1, "step": 0.1},
    )
    result = reach(problem, Discrepancy(**options))
    assert result.status == "complete" and audit(result, count=20).passed
    assert reach(problem, Discrepancy(line_search="rate", **options)).status == "stopped"


def jacobian_range(dynamics, lower, upper):
    problem = Problem(dynamics, dict.fromkeys(dynamics, 1), 1)
    return JacobianRange(System(problem, problem.initial_mode))(np.array(lower), np.array(upper))


def test_the_range_of_an_expanded_polynomial_is_nearly_exact():
    # The slope is 3(x - 5)², whose range is [0, 3]. Plain interval arithmetic gives [-57, 63].
    lo, hi = jacobian_range({"x": "x^3 - 15*x^2 + 75*x"}, [4.0], [6.0])
    assert -0.1 < lo[0, 0] <= 0 and 3 <= hi[0, 0] < 3.1


def test_the_small_end_of_a_very_wide_range():
    # The slope 1 - (x² - 2x)² is at most 1, and falls to -1e16.
    lo, hi = jacobian_range({"x": "x - x^5/5 + x^4 - 4*x^3/3"}, [-1e4], [1e4])
    assert lo[0, 0] < -1e16 and 1 <= hi[0, 0] < 1.1


@pytest.mark.parametrize("bound", ["vertex", "norm", "euclidean"])
def test_the_rate_keeps_the_small_end_of_a_very_wide_entry(bound):
    # The slope runs from -1e19 to 1, and x = 3 exp(t) is a trajectory but for 1e-52.
    problem = Problem({"x": "x + exp(-40*x)"}, {"x": [-1, 3]}, 0.01)
    slopes = Derivatives(System(problem, problem.initial_mode), False).around(*np.array([[1.0], [1], [2]]))
    assert rates.RATES[bound](slopes.mean, rates.round_frame(1)) >= 1
    if bound == "vertex":
        result = reach(problem, Discrepancy(rule="paper", bound=bound, hessians=False, max_pieces=1))
        assert result.status == "complete" and result.final_box.hi[0] >= 3 * math.exp(0.01)


def test_the_range_holds_the_slopes_of_mixed_terms():
    lo, hi = jacobian_range({"x": "x*y^2 - 2*x*y", "y": "sin(x*y)"}, [0.5, 0.7], [0.9, 1.4])
    x, y = np.meshgrid(np.linspace(0.5, 0.9, 21), np.linspace(0.7, 1.4, 29))
    slopes = np.array([[y * y - 2 * y, 2 * x * y - 2 * x], [y * np.cos(x * y), x * np.cos(x * y)]])
    assert (lo <= slopes.min(axis=(2, 3))).all() and (slopes.max(axis=(2, 3)) <= hi).all()


@pytest.mark.parametrize(
    ("options", "area"),
    [
        ({"bound": "euclidean"}, math.exp(4)),
        ({"bound": "euclidean", "block": 2}, 3),
        ({"rule": "paper"}, 3**0.5),
    ],
)
def test_the_oscillator_of_the_introduction(options, area):
    problem = Problem({"x": "3*y", "y": "-x"}, {"x": 0, "y": [-1, 1]}, 2)
    assert reach(problem, Discrepancy(**options)).final.log_volume() == pytest.approx(
        math.log(math.pi * area)
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"hessians": False},
        {"rule": "planned"},
        {"bound": "norm", "hessians": False},
        {"rule": "paper", "step": 0.1},
        {"rule": "paper", "step": 0.1, "line_search": "rate"},
    ],
)
def test_pieces_cover_the_initial_set(options):
    result = reach(load("moore_greitzer").replace(horizon=0.3), Discrepancy(min_pieces=2, **options))
    assert result.status == "complete" and len(result.final.parts) == 2 and audit(result, count=40).passed


@pytest.mark.parametrize("options", [{"bound": "norm"}, {"rule": "carried"}])
def test_the_bloating_vanishes_with_the_initial_diameter(options):
    for radius in (1e-2, 1e-5, 1e-8):
        problem = Problem({"x": "y", "y": "-sin(x)"}, {"x": [1, 1 + radius], "y": [0, radius]}, 2)
        assert reach(problem, Discrepancy(**options)).final.bounding_box().width.max() < 5 * radius


@pytest.mark.parametrize("x", ["-x + 10*y", "-x - x^3 + y"])
@pytest.mark.parametrize("rule", ["planned", "carried"])
def test_the_bloating_vanishes_with_time_on_contractive_systems(x, rule):
    problem = Problem({"x": x, "y": "-y"}, {"x": [0, 0.2], "y": [0, 0.2]}, 30)
    assert reach(problem, Discrepancy(rule=rule)).final.bounding_box().width.max() < 1e-5


def test_a_carried_ellipsoid_follows_liouvilles_formula_on_a_linear_system():
    problem = Problem({"x": "3*y - t*x", "y": "-x"}, {"x": [-1, 1], "y": [-1, 1]}, 2)
    final = reach(problem, Discrepancy(rule="carried")).final
    assert 0 <= final.log_volume() - (math.log(2 * math.pi) - 2) < 0.1


@pytest.mark.parametrize("options", [{}, {"step": 0.25}, {"hessians": False}])
@pytest.mark.parametrize("power", [2, 3])
def test_a_carried_ellipsoid_holds_the_closed_form(power, options):
    problem = Problem({"x": f"x^{power}"}, {"x": [0.4, 0.5]}, 1)
    box = reach(problem, Discrepancy(rule="carried", max_pieces=1, **options)).final.bounding_box()
    lo, hi = (np.array([0.4, 0.5]) ** (1 - power) + 1 - power) ** (1 / (1 - power))
    assert box.lo[0] <= lo and hi <= box.hi[0] and box.width[0] < 2 * (hi - lo)


def test_a_flat_carried_ellipsoid_gains_the_width_of_the_bend():
    problem = Problem({"x": "0", "y": "x^2"}, {"x": [-1, 1], "y": 0}, 1)
    final = reach(problem, Discrepancy(rule="carried")).final
    assert all(final.contains([x, x * x]) for x in np.linspace(-1, 1, 9))


@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_outer_sum_has_at_least_the_support_of_the_sum(size):
    rng = np.random.default_rng(size)
    parts = [rng.normal(size=(size, count)) * 10.0**-count for count in (0, 1, 3)]
    box, directions = 0.01 * rng.random(size) * (np.arange(size) != 1), rng.normal(size=(500, size))
    exact = sum(np.linalg.norm(directions @ part, axis=1) for part in parts) + np.abs(directions) @ box
    shape, _ = carried.outer_sum(parts, box)
    assert (np.linalg.norm(directions @ shape, axis=1) >= exact * (1 - 1e-12)).all()


def test_the_remainder_holds_what_the_linearization_misses():
    problem = Problem({"x": "x*y^2", "y": "sin(x)"}, {"x": 1, "y": 2}, 1)
    derivatives = Derivatives(System(problem, problem.initial_mode), True)
    center, shape, slack = np.array([1.0, 2.0]), np.array([[0.02, 0], [0.03, 0.01]]), np.full(2, 0.005)
    slopes = derivatives.around(center, center, np.linalg.norm(shape, axis=1) + slack)
    bent, rest = carried.remainder(slopes, shape, slack)
    for angle in np.linspace(0, 2 * math.pi, 50):
        u = np.array([math.cos(angle), math.sin(angle)])
        y = shape @ u + np.sign(u) * slack
        a, b = center + y
        missed = np.array([a * b * b - 4, math.sin(a) - math.sin(1)]) - [[4, 4], [math.cos(1), 0]] @ y
        assert (np.abs(missed - bent @ np.outer(u, u).ravel()) <= rest).all()


def test_one_carried_ellipsoid_gets_through_laub_loomis():
    result = reach(load("laub_loomis_fan"), Discrepancy(max_pieces=1))
    assert result.status == "complete" and audit(result, count=40).passed


def test_refusals():
    with pytest.raises(InputError, match="needs rule=planned"):
        Discrepancy(rule="carried", bound="norm")
    with pytest.raises(InputError, match=r"vertices.*bound=norm"):
        reach(load("as_polynomial"), Discrepancy(bound="vertex"))
    with pytest.raises(InputError, match="needs bound=euclidean"):
        Discrepancy(block=1)
    with pytest.raises(InputError, match="needs rule=paper"):
        Discrepancy(line_search="rate")


@pytest.mark.parametrize("rule", ["planned", "carried"])
def test_a_set_too_small_to_square_still_grows(rule):
    result = reach(Problem({"x": "x"}, {"x": [-1e-170, 1e-170]}, 400), Discrepancy(rule=rule))
    assert result.final_box.hi[0] >= 1e-170 * math.exp(result.reached_time)


def test_a_flat_set_that_bends_stays_small():
    box = reach(
        Problem({"x": "0", "y": "x^2"}, {"x": [-1, 1], "y": 0}, 1), Discrepancy(max_pieces=1)
    ).final_box
    assert (box.hi >= 1).all()
    assert (box.hi < 3).all()


def test_long_steps():
    result = reach(Problem({"x": "-1e-9*x^2"}, {"x": [1, 1.01]}, 1e9), Discrepancy())
    assert result.status == "complete"
    assert 0.49 < result.final_box.lo[0] <= 0.5 < 1.01 / 2.01 <= result.final_box.hi[0] < 0.51
