"""Extremal trajectories against closed forms. SciPy's integration of the signals is what is compared."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from reachlib.audit.metrics import simulated_box
from reachlib.model import Problem, load
from reachlib.simulation.sampled.extremal import along, extremal_scenarios
from reachlib.simulation.sampled.extremal.grid import Grid
from reachlib.simulation.sampled.extremal.sweeps import Sweeps, legs_of
from reachlib.simulation.sampled.trajectories import follow

U = {"u": [-1, 1]}
REST = {"x": 0, "v": 0}
SPRING = {"x": "v", "v": "u - x"}
TIMED = Problem(
    modes={"up": {"dynamics": {"x": "u*cos(t)"}}, "down": {"dynamics": {"x": "-2*u*x"}}},
    initial_mode="up",
    transitions=[{"from": "up", "to": "down", "guard": "t == pi"}],
    initial={"x": 0},
    inputs=U,
    horizon="pi + 0.5",
)
TIED = Problem(
    {"x": "v", "v": "log(y) - x"},
    REST,
    "4*pi",
    inputs=U,
    algebraic={"guess": {"y": 1}, "equations": ["y^2 - exp(2*u)"]},
)
TURNING = Problem({"x": "-v", "v": "x + u*k"}, REST, 8, inputs=U, sample_time=1, parameters={"k": [1, 2]})


def farthest(problem, directions, times=None):
    directions = np.array(directions, float)
    times = np.broadcast_to(problem.horizon if times is None else times, len(directions))
    states = follow(problem, extremal_scenarios(problem, along(directions, times)), times, 1e-9).states
    return np.einsum("iij,ij->i", states, directions)


def test_a_linear_system_attains_its_support_integral_in_any_direction_and_at_any_time():
    a, b = np.array([[-0.2, 3, 0], [-3, -0.1, 1], [0.5, 0, -1]]), np.array([[1, 0], [0, 0], [2, -1]])
    problem = Problem(
        {"x": "-0.2*x + 3*y + u", "y": "-3*x - 0.1*y + z", "z": "0.5*x - z + 2*u - w"},
        {"x": [-1, 1], "y": [-1, 1], "z": [-1, 1]},
        6,
        inputs={"u": [-1, 1], "w": [-1, 1]},
    )
    directions, times = np.random.default_rng(0).normal(size=(3, 3)), [6, 2.5, 0.7]
    exact = []
    for direction, time in zip(directions, times, strict=True):
        h = time / 2000
        costate, step, total = direction @ expm(a * h / 2), expm(a * h), 0.0
        for _ in range(2000):
            costate, total = costate @ step, total + h * np.abs(costate @ b).sum()
        exact.append(total + np.abs(direction @ expm(a * time)).sum())
    np.testing.assert_allclose(farthest(problem, directions, times), exact, rtol=5e-4)


@pytest.mark.parametrize(
    ("problem", "direction", "exact"),
    [
        pytest.param(Problem(SPRING, REST, "-6*pi", inputs=U), [1, 0], 12, id="backward"),
        pytest.param(TIMED, [1], 2 * math.e, id="modes and time"),
        pytest.param(TIED, [1, 0], 8, id="algebraic"),
        pytest.param(TURNING, [1, 0], 8, id="discrete, with a parameter"),
        pytest.param(
            Problem({"x": "cos(u - t)"}, {"x": 0}, 2, inputs={"u": [-1, 7]}), [1], 2, id="within the range"
        ),
        pytest.param(
            Problem({"x": "cos(t)*(u^2 + u)"}, {"x": 0}, "2*pi", inputs=U), [1], 4.5, id="two humps"
        ),
        pytest.param(
            Problem({"x": "cos(a)", "y": "sin(a)", "a": "u"}, {"x": 0, "y": 0, "a": 0}, 3, inputs=U),
            [0, 1, 0],
            4 - math.pi / 2,
            id="singular arc",
        ),
        pytest.param(
            Problem({**SPRING, "v": "z - x", "z": "300*(u - z)"}, {**REST, "z": 0}, "2*pi", inputs=U),
            [1, 0, 0],
            4,
            id="stiff",
        ),
    ],
)
def test_closed_forms(problem, direction, exact):
    assert farthest(problem, [direction])[0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("problem", [TIMED, TIED, TURNING, load("three_bus").replace(horizon=0.5)])
def test_the_gradient_is_that_of_the_scheme(problem):
    rng, times = np.random.default_rng(0), np.array([problem.horizon])
    objectives = along(rng.normal(size=(1, len(problem.states))), times)
    sweeps = Sweeps(Grid.through(problem, times), legs_of(problem, problem.horizon), objectives)
    choice, move = rng.uniform(-0.9, 0.9, (2, len(sweeps.grid.shares())))
    values, gradients, _ = sweeps.read(choice + np.outer([0, 1e-3, -1e-3], move), np.zeros(3, int))
    assert gradients[0] @ move == pytest.approx((values[1] - values[2]) / 2e-3, rel=1e-4)


def test_the_simulated_box_is_the_true_one_in_odd_units():
    """The pendulum's bounds come from another implementation. Random signals reach about half as far."""
    angle, time = 1e6, 1e-3
    problem = Problem(
        {"a": "k*w/s", "w": "(-9.81*sin(a/k) - 0.5*w + u/k)/s"},
        {"a": [0.9 * angle, 1.1 * angle], "w": [-0.1, 0.1]},
        10 * time,
        inputs={"u": [-0.5 * angle, 0.5 * angle]},
        parameters={"k": angle, "s": time},
    )
    box = simulated_box(problem, 8)
    known = [[-0.317169, -1.060863], [0.427397, 1.422037]]
    np.testing.assert_allclose(np.array([box.lo, box.hi]) / [angle, 1], known, rtol=1e-3)


def test_a_model_that_is_too_stiff_needs_no_steps():
    problem = Problem({"x": "1e7*(u - x)"}, {"x": 0}, 10, inputs=U)
    assert extremal_scenarios(problem, along(np.eye(1), 10)).inputs.tolist() == [[[1.0]]]
    swing = Problem(
        {"x": "v", "v": "-sin(x) + w", "w": "1e6*(u - w)"},
        dict.fromkeys("xvw", 0),
        "3*pi",
        inputs={"u": [-0.01, 0.01]},
    )
    signal = extremal_scenarios(swing, along(np.eye(1, 3), swing.horizon))
    assert follow(swing, signal, [swing.horizon]).states[0, 0, 0] == pytest.approx(0.06, rel=0.01)
