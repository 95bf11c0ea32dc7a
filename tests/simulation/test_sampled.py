import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reachlib.errors import InputError
from reachlib.model import Problem, load
from reachlib.simulation.sampled.scenarios import draw_scenarios
from reachlib.simulation.sampled.trajectories import follow, simulate


@pytest.mark.parametrize(
    ("model", "center"),
    [
        ("van_der_pol", [1.458022, 2.175227]),
        ("prde20", [1.242592e-09, 1.618526e-11, 9.77]),
        ("regulator_12", [17.002295, 17.002304, 17.002295, 17.002302, 17.002294, 17.002305] * 2),
        ("lalo20", [0.8972873, 0.3720402, 0.5849107, 2.683279, 0.2308061, 0.08634152, 0.2847288]),
    ],
)
def test_the_center_reaches_its_known_end_point(model, center):
    problem = load(model)
    np.testing.assert_allclose(simulate(problem, [problem.horizon], 8).states[0, 0], center, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "center", "widths", "rtol"),
    [
        ("three_bus", [381.2882, 0.7719508], [1.7018, 5.0425e-2], 0.2),  # exact widths, for all signals
        ("smib", [0.6635526, -0.006696564], [2.5888e-3, 4.9193e-4], 1e-3),
        (
            "tank_dt",
            [1.676632, 1.677618, 2.191782, 2.56572, 4.693104, 5.555678],
            [0.53649, 0.53659, 0.57078, 0.49239, 0.56129, 0.45139],
            0.05,
        ),
    ],
)
def test_known_end_points_of_daes_and_discrete_time(model, center, widths, rtol):
    problem = load(model)
    ends = simulate(problem, [problem.horizon], 1000 if problem.sample_time else 100).states[:, 0]
    np.testing.assert_allclose(ends[0], center, rtol=1e-6)
    np.testing.assert_allclose(np.ptp(ends, axis=0), widths, rtol=rtol)
    assert (np.ptp(ends, axis=0) <= 1.001 * np.array(widths)).all()


def test_a_discrete_state_is_held_and_reads_the_time_of_its_sample():
    problem = Problem({"x": "2*x + t"}, {"x": 1}, 2, start_time=1, sample_time=0.5)
    assert simulate(problem, [1, 1.49, 1.5, 1.99, 2], 1).states[0, :, 0].tolist() == [1, 1, 3, 3, 7.5]


def test_trajectories_whose_algebraic_equation_loses_its_solution_spare_the_others():
    problem = Problem({"x": "-1"}, {"x": [0, 3]}, 1, algebraic={"equations": ["y^2 - x"], "guess": {"y": 1}})
    run = simulate(problem, [0, 1], 10)
    start = run.states[:, 0, 0]
    expected = np.sqrt(np.where(start > 1, start - 1, np.nan))
    np.testing.assert_allclose(run.visits["main"].algebraic[:, 1, 0], expected, rtol=1e-10)


def test_center_and_corners_come_first():
    factors = simulate(load("van_der_pol"), [0], 20).factors
    assert sorted(map(tuple, factors[:5])) == [(-1, -1), (-1, 1), (0, 0), (1, -1), (1, 1)]
    assert (np.abs(factors[5:]) < 1).all()


def test_backward_from_a_start_time_with_an_uncertain_parameter():
    problem = Problem(
        dynamics={"x": "p*t"}, parameters={"p": [1, 3]}, initial={"x": 5}, start_time=2.0, horizon=-1.0
    )
    times = np.array([0.5, 2, -1, 0.5])
    run = simulate(problem, times, 9)
    np.testing.assert_allclose(run.states[:, :, 0], 5 + (2 + run.factors) * (times**2 - 4) / 2, atol=1e-11)


def test_tiny_states_stay_accurate_beside_ones_that_cross_zero():
    problem = Problem(
        dynamics={"x": "y", "y": "-x", "z": "-4*z"}, initial={"x": 0, "y": [1, 2], "z": 1}, horizon=10.0
    )
    times = np.linspace(0, 10, 41)
    run = simulate(problem, times, 10)
    np.testing.assert_allclose(run.states[:, :, 0], run.states[:, :1, 1] * np.sin(times), atol=1e-10)
    np.testing.assert_allclose(run.states[0, :, 2], np.exp(-4 * times), rtol=1e-9)


def test_a_state_that_decays_into_rounding_noise():
    problem = Problem(dynamics={"x": "1 - exp(x)"}, initial={"x": [0.5, 1]}, horizon=60.0)
    assert (np.abs(simulate(problem, [60], 10).states) < 1e-13).all()


def test_a_chain_of_integrators_that_starts_at_zero():
    dynamics = {"x0": "1"} | {f"x{k}": f"x{k - 1}" for k in range(1, 10)}
    problem = Problem(dynamics=dynamics, initial=dict.fromkeys(dynamics, 0), start_time=1.0, horizon=2.0)
    np.testing.assert_allclose(
        simulate(problem, [2], 2).states[0, 0], 1 / np.arange(1, 11).cumprod(), rtol=1e-9
    )


def test_inputs_are_held_switched_and_random():
    problem = Problem(dynamics={"x": "u"}, inputs={"u": [1, 3]}, initial={"x": 0}, horizon=1.0)
    scenarios = draw_scenarios(problem, 50, 0)
    signals = scenarios.inputs[:, :, 0].T
    ends = follow(problem, scenarios, [1]).states[:, 0, 0]
    np.testing.assert_allclose(ends, signals @ np.diff([0, *scenarios.switches, 1]))
    np.testing.assert_allclose([ends[0], ends.min(), ends.max()], [2, 1, 3])
    assert {len(set(signal)) for signal in signals} == {1, 2, len(scenarios.inputs)}


def test_a_stiff_model():
    def robertson(_, s):
        return [
            -0.04 * s[0] + 1e4 * s[1] * s[2],
            0.04 * s[0] - 1e4 * s[1] * s[2] - 3e7 * s[1] ** 2,
            3e7 * s[1] ** 2,
        ]

    dynamics = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    problem = Problem(dynamics=dynamics, initial={"a": [0.9, 1.1], "b": 0, "c": 0}, horizon=1000.0)
    expected = solve_ivp(robertson, (0, 1000), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(simulate(problem, [1000], 10).states[0, 0], expected, rtol=1e-7)


def test_trajectories_that_blow_up_spare_the_others():
    states = simulate(Problem(dynamics={"x": "x^2"}, initial={"x": [-1, 2]}, horizon=1.0), [0, 1], 20).states
    start, end = states[:, :, 0].T
    np.testing.assert_allclose(end, np.where(start < 1, start / (1 - start), np.nan), rtol=1e-8)


def test_trajectories_that_leave_a_domain_spare_the_others():
    problem = Problem(dynamics={"x": "-1", "y": "sqrt(x)"}, initial={"x": [-0.5, 3], "y": 0}, horizon=1.0)
    states = simulate(problem, [0, 1], 20).states
    start = np.where(states[:, 0, 0] > 1, states[:, 0, 0], np.nan)
    np.testing.assert_allclose(states[:, 1, 1], (start**1.5 - (start - 1) ** 1.5) / 1.5, rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "times", "count", "message"),
    [
        ("van_der_pol", [-1], 5, "before the start"),
        ("van_der_pol", [], 5, "one or more"),
        ("van_der_pol", [1], 0, "count"),
    ],
)
def test_bad_requests(model, times, count, message):
    with pytest.raises(InputError, match=message):
        simulate(load(model), times, count)
