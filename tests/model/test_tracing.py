import math
from fractions import Fraction

import numpy as np
import pytest

from reachlib import InputError, Interval, Problem, Zonotope, solve_ivp_validated
from reachlib.model import System

A = np.array([[0.1, -2.0, 0.0], [1.0, -0.3, 0.5], [0.0, 1.0, -1.0]])


def unpacked(t, y):
    a, b, c = y
    return [a - (b - c) * 2, -(a**2) / (b * c) - -c, 1.5]


def filled(t, y):
    rates = np.zeros_like(y)
    rates[1:] = np.diff(y) / (1 + y[:-1]) ** -2
    rates[0] += np.sin(t) * y.sum()
    return rates


def emptied(t, y):
    rates = np.empty(3, dtype=y.dtype)
    rates[:2], rates[2] = np.exp(-y[:2]), np.float64(2) ** y[2]
    y *= 2
    return rates - y


def into_floats(t, y):
    rates = np.zeros(3)
    rates[0] = y[1]
    return rates


def added_to_floats(t, y):
    rates = np.ones(3)
    rates += y
    return rates


def swallowing(t, y):
    try:
        return y * float(y[0])
    except ValueError:
        return y


@pytest.mark.parametrize(
    "fun",
    [
        unpacked,
        filled,
        emptied,
        lambda t, y: A @ y + np.dot(y, y) * A[0] - np.sum(y**3) + A[1] * y[0] - y[1] / A[1],
        lambda t, y: np.cross(y, A[1]) + np.roll(y, 1) * np.prod(y) / np.linalg.norm(y) + np.mean(y),
        lambda t, y: np.array([np.sqrt(y[0]), y[1] ** (1 / 3), y[2] ** y[0]]) * np.cos(2 * np.pi * t),
        lambda t, y: np.arcsin(y) + np.arccos(y) * np.arctan(y) - np.tanh(y) / np.cosh(y) + np.sinh(-y),
        lambda t, y: np.log1p(y) - np.expm1(y) * np.log2(y) + np.log10(y) / np.exp2(y) + np.tan(y),
        lambda t, y: np.concatenate([np.square(y[1:]), [np.hypot(y[0], 2.0)]]) + np.power(-y, 3),
    ],
)
def test_the_formulas_compute_what_the_function_does(fun):
    problem = Problem.from_function(fun, [[0.2, 0.8]] * 3, 1)
    function = problem.function(problem.modes["main"].dynamics, problem.variables("main"))
    for point in np.random.default_rng(1).uniform(0.1, 0.9, (5, 4)):
        np.testing.assert_allclose(function.values(point)[0], fun(point[3], point[:3].copy()), atol=1e-12)


@pytest.mark.parametrize(
    ("fun", "advice"),
    [
        (lambda t, y: y if y[0] > 0 else -y, r"test_tracing.py, line \d+: it compares or branches"),
        (lambda t, y: y if t == 0 else -y, "branches"),
        (lambda t, y: np.where(y > 0, y, 0), "np.where"),
        (lambda t, y: np.maximum(y, 0), "np.maximum"),
        (lambda t, y: np.sign(y), "np.sign"),
        (lambda t, y: np.abs(y), "not smooth"),
        (lambda t, y: y * (t % 2), "not smooth"),
        (lambda t, y: y * math.sin(y[0]), "np.sin for math.sin"),
        (lambda t, y: np.asarray(y, dtype=float), "dtype=float"),
        (into_floats, "zeros_like"),
        (added_to_floats, "plain = plain"),
        (swallowing, "plain number"),
        (lambda t, y: np.sin(np.array([y[0], 1.0, y[1]])), "mixed array"),
        (lambda t, y: np.linalg.solve(A, y), "Use +"),
        (lambda t, y: np.cbrt(y), "Use +"),
        (lambda t, y: y * 1j, "finite real"),
        (lambda t, y: y * np.nan, "finite real"),
        (lambda t, y: y / 0, "divides by zero"),
        (lambda t, y: y[:2], "2 values for 3 states"),
        (lambda t, y: y * (2 if isinstance(t, float) else 1), "its trace gives"),
        (lambda t, y: y + np.random.default_rng().normal(), "its trace gives"),
    ],
)
def test_what_cannot_be_traced_is_explained(fun, advice):
    with pytest.raises(InputError, match=advice):
        Problem.from_function(fun, [0.5, 0.0, 1.0], 1)


def test_parameters_inputs_and_arguments_reach_the_function():
    problem = Problem.from_function(
        lambda t, y, a, k, c, u: a * y * k + c * u,
        {"x": [1, 2]},
        1,
        args=(3,),
        parameters={"k": [1, 2], "c": 5},
        inputs={"u": [-1, 1]},
    )
    assert System(problem, "main").function.values([2, 1.5, 1])[0, 0] == 14
    assert System(problem.replace(parameters={"c": 6}), "main").function.values([2, 1.5, 1])[0, 0] == 15


@pytest.mark.parametrize("initial", [Interval([0], [1]), Zonotope([0.5], [[0.5]]), [[0, 1]]])
def test_constants_are_the_exact_floats(initial):
    problem = Problem.from_function(lambda t, y: 0.1 * y, initial, 1)
    assert problem.document()["dynamics"] == {"y0": f"{Fraction(0.1)}*y0"}


def test_long_loops():
    def long_sum(t, y):
        return sum(np.sin(k * y) for k in range(500))

    def reusing(t, y):
        x = y
        for _ in range(300):
            x = (x + y * y / x) / 2  # stays y
        return -x

    assert System(Problem.from_function(long_sum, [1], 1), "main").function.values([1])[0] == pytest.approx(
        long_sum(0, 1.0)
    )
    with pytest.raises(InputError, match="cannot share subexpressions"):
        Problem.from_function(reusing, [1], 1)
    result = solve_ivp_validated(lambda t, y: nested(y), (0, 0.5), [0.0])
    assert result.proved
    assert result.lower[0, -1] == pytest.approx(result.y[0, -1], abs=1e-3)


def nested(y):
    x = y
    for _ in range(300):
        x = 0.25 * np.sin(x) + 0.125 * x + y + 1
    return x
