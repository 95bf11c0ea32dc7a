import itertools
from unittest.mock import Mock

import mpmath
import numpy as np
import pytest

from reachlib import Problem
from reachlib.kernels.tapes import evaluate, evaluate_many
from reachlib.model import DomainError, Function, System, load
from reachlib.model.formulas import effort, graph
from reachlib.model.formulas.effort import TooLarge, checked_by
from reachlib.model.formulas.graph import Graph

m = mpmath
FORMULAS = {
    "-x^2 + 2^3^2*y - 2**-1": lambda x, y: -(x**2) + 512 * y - 0.5,
    "x/y/2 - x*-y + pi": lambda x, y: x / y / 2 + x * y + m.pi,
    "sqrt(x*y)^3/(1 + x^2)^2": lambda x, y: m.sqrt(x * y) ** 3 / (1 + x**2) ** 2,
    "exp(-x*y)*log(x + y)": lambda x, y: m.exp(-x * y) * m.log(x + y),
    "sin(x)*cos(x*y) + tan(x - y)": lambda x, y: m.sin(x) * m.cos(x * y) + m.tan(x - y),
    "tanh(x/y) - atan(x*y)": lambda x, y: m.tanh(x / y) - m.atan(x * y),
    "x^y + y^-3 + x^0.3 + y^(-1.5)": lambda x, y: x**y + y**-3 + x ** m.mpf("0.3") + y**-1.5,
    "sinh(x) + cosh(y)*asin(x) - acos(x/y)": lambda x, y: m.sinh(x) + m.cosh(y) * m.asin(x) - m.acos(x / y),
}


def function_of(text):
    return System(Problem({"x": text, "y": 0}, {"x": 0, "y": 0}, 1), "main").function


@pytest.mark.parametrize("text", FORMULAS)
def test_many_points_give_the_bits_of_each_alone(text):
    tape, points = function_of(text).tape(1), np.random.default_rng(0).uniform(-0.5, 2, (150, 2))
    values, places = np.empty(len(tape.code)), tape.entries[tape.levels[1, 0] :, 0]
    for point, row in zip(points, evaluate_many(tape, 1, points), strict=True):
        evaluate(tape.code, tape.constants, point, values)
        np.testing.assert_array_equal(row, values[places])


@pytest.mark.parametrize("text", FORMULAS)
@pytest.mark.parametrize("order", range(4))
def test_derivatives_agree_with_mpmath(text, order):
    function, point = function_of(text), np.array([0.6, 1.3])
    tape = function.tape(order)
    entries = tape.entries[tape.levels[order, 0] :].tolist()
    values = evaluate_many(tape, order, point[None])[0]
    lower, upper = function.entry_bounds(order, point, point)
    found = {
        tuple(e[2 : 2 + order]): v for e, *v in zip(entries, values, lower, upper, strict=True) if e[1] == 0
    }
    for variables in itertools.combinations_with_replacement((0, 1), order):
        with mpmath.workdps(50):
            exact = mpmath.diff(FORMULAS[text], tuple(point), (variables.count(0), variables.count(1)))
        value, lo, hi = found.get(variables, (0, -1e-30, 1e-30))
        assert value == pytest.approx(float(exact), rel=1e-11, abs=1e-25)
        assert lo <= exact <= hi


def test_decimal_constants_are_enclosed():
    lo, hi = function_of("0.1").bounds([0, 0], [0, 0])
    assert lo[0] < hi[0] == 0.1  # the float 0.1 is above one tenth


def test_a_domain_error_names_the_users_text():
    with pytest.raises(DomainError, match=r"^sqrt\(x - y\) "):
        function_of("1 + sqrt(x - y)").jacobian_bounds([1, 0], [2, 1])


def test_only_nonzero_derivatives_are_stored():
    tape = System(load("regulator_48"), "main").function.tape(3)
    assert (tape.levels[2:, 1] - tape.levels[2:, 0]).tolist() == [4 * 24, 2 * 24]


def test_a_long_sum_loads():
    function = function_of(" + ".join(f"{k}*x*y" for k in range(10_000)))
    assert function.jacobian([1, 2])[0].tolist() == [99_990_000, 49_995_000]


def mean_field(n):
    """sin(x1 + ... + xn), n times: few nodes, but every derivative is nonzero."""
    nodes = Graph()
    node = nodes.call("sin", nodes.total([nodes.variable(j) for j in range(n)]))
    return Function(nodes, [node] * n, [f"x{j}" for j in range(n)])


def test_too_many_derivatives_are_refused_before_they_are_built():
    function = mean_field(200)
    assert function.coupling == 200 * 200
    built = len(function.graph.nodes)
    with pytest.raises(TooLarge, match=r"4020000 derivatives of order 2.*flowmap"):
        function.tape(3)
    assert len(function.graph.nodes) == built
    assert (function.jacobian(np.zeros(200)) == 1).all()


def test_coupling_counts_only_nonlinear_variables():
    assert [function_of(text).coupling for text in ("2*x - y", "x^2 + y", "x*y")] == [0, 1, 2]


def test_building_goes_on_after_any_interruption(monkeypatch):
    for module in (effort, graph):
        monkeypatch.setattr(module, "STRIDE", 3)
    text, point = "sin(x*y)/(1 + x^2)", np.array([[0.6, 1.3]])
    whole, calls = function_of(text), []
    with checked_by(lambda: calls.append(None)):
        expected = evaluate_many(whole.tape(3), 3, point)
    assert len(calls) > 30
    for fatal in range(len(calls)):
        function, check = function_of(text), Mock(side_effect=[*[None] * fatal, TimeoutError])
        with pytest.raises(TimeoutError), checked_by(check):
            function.tape(3)
        assert (evaluate_many(function.tape(3), 3, point) == expected).all()
