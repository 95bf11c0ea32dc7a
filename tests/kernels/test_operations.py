"""Every function of the table, through every interpreter, against mpmath's function of the same name."""

import math

import mpmath
import numpy as np
import pytest

from reachlib import Problem
from reachlib.kernels import tapes
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.elementary import function_series, function_value
from reachlib.kernels.interval_series import box_series
from reachlib.kernels.operations import (
    ALIASES,
    FIRST_FUNCTION,
    FUNCTIONS,
    LOGISTIC,
    OPCODES,
    OPERATIONS,
    REALS,
)
from reachlib.kernels.taylor_models import model_series
from reachlib.model import DomainError, System
from reachlib.model.formulas.graph import Graph
from reachlib.model.tracing.trace import Trace

X, WIDTH, STEP = 0.625, 2.0**-7, 0.25  # X ± WIDTH is inside every domain
UNKNOWN = max(OPERATIONS) + 1
EXACT = {f"{name}(x)": getattr(mpmath, name) for name in FUNCTIONS} | {
    "1/x": lambda x: 1 / x,
    "x - x^5": lambda x: x - x**5,
    "-(x*(x + 3))": lambda x: -x * (x + 3),
    "3*x": lambda x: 3 * x,
}


@pytest.fixture(autouse=True)
def precise():
    with mpmath.workdps(60):
        yield


def system_of(text):
    return System(Problem({"x": text}, {"x": X}, 1), "main")


@pytest.mark.parametrize("text", EXACT)
def test_tapes_give_each_derivative_at_a_point_and_over_a_box(text):
    function = system_of(text).function
    for order in range(4):
        exact = [mpmath.diff(EXACT[text], x, order) for x in (X, X - WIDTH, X + WIDTH)]
        value = tapes.evaluate_many(function.tape(order), order, np.array([[X]])).sum()
        assert value == pytest.approx(float(exact[0]), rel=1e-12, abs=1e-40)
        for width, held in ((0.0, exact[:1]), (WIDTH, exact)):
            lo, hi = function.entry_bounds(order, [X - width], [X + width]).sum(axis=1)
            assert all(lo <= mpmath.chop(number, 1e-40) <= hi for number in held)
            assert width or hi - lo < 1e-11


def solution_series(f, x):
    """Coefficients 0 to 3 of the solution of x' = f(x), over a step."""
    f0, f1, f2 = mpmath.diffs(f, x, 2)
    return [x, f0 * STEP, f1 * f0 * STEP**2 / 2, (f2 * f0 + f1**2) * f0 * STEP**3 / 6]


@pytest.mark.parametrize("text", EXACT)
@pytest.mark.parametrize("width", [0.0, WIDTH])
def test_series_hold_the_solutions_coefficients(text, width):
    program, start = system_of(text).lowered.program, np.array([[X, width, 0, 0, 0]])
    failed, terms, error = model_series(
        program, basis(1, 4), start, np.zeros(len(start)), np.zeros(0), STEP, 3, np.zeros(len(start))
    )
    failed_on_box, mid, rad = box_series(program, np.array([X - width]), np.array([X + width]), STEP, 3)
    assert failed == failed_on_box == -1
    for a in (-1, 0, 1):
        for k, exact in enumerate(solution_series(EXACT[text], mpmath.mpf(X + a * width))):
            assert abs(mpmath.fdot(terms[0, k].tolist(), [a**p for p in range(5)]) - exact) <= error[0, k]
            assert abs(mid[0, k] - exact) <= rad[0, k]
    assert error[0].max() < 1e-13 + 1e4 * width**5 and rad[0].max() < 1e-13 + 10 * width


@pytest.mark.parametrize("op", [op for op in OPERATIONS if FIRST_FUNCTION <= op < LOGISTIC])
@pytest.mark.parametrize(("a", "b"), [(0.7, 0.7), (0.3, 1.2), (2.0, 2.001), (-1.2, -0.3), (-0.5, 0.25)])
def test_taylor_coefficients_of_functions(op, a, b):
    name, _, (lo, hi), _ = OPERATIONS[op]
    exact, bounds = getattr(mpmath, name, EXACT["1/x"]), function_series(op, a, b, 8)
    if np.isnan(bounds[0]).all():
        assert not lo < a <= b < hi
        return
    assert function_value(op, a) == pytest.approx(float(exact(a)), rel=1e-15)
    for x in (a, (a + b) / 2, b):
        series = mpmath.taylor(exact, mpmath.mpf(x), 8)
        assert all(lower <= c <= upper for c, (lower, upper) in zip(series, bounds, strict=True))
    assert a != b or np.diff(bounds).max() < 1e-11


def stand_in_series(name, x, order):
    if name in ("logistic", "softplus"):
        exact = mpmath.sigmoid if name == "logistic" else lambda x: mpmath.log1p(mpmath.exp(x))
        return mpmath.taylor(exact, x, order, chop=False)
    first, unit = int(name[-1]), 1j if name.startswith("sinc") else 1
    return [
        (unit**k * mpmath.hyp1f1(k + 1, k + 2, unit * x)).real / (k + 1) / mpmath.factorial(k - first)
        for k in range(first, first + order + 1)
    ]


@pytest.mark.parametrize("name", ["logistic", "softplus", "exprel0", "exprel9", "sinc0", "sinc1", "sinc9"])
@pytest.mark.parametrize(
    ("a", "b"), [(0.0, 0.0), (9.5, 9.5), (-40.0, -40.0), (-0.5, 0.25), (-30.0, 20.0), (3.0, 5.0)]
)
def test_taylor_coefficients_of_the_functions_that_stand_in(name, a, b):
    bounds = function_series(OPCODES[name], a, b, 8)
    for x in {a, (a + b) / 2, b}:
        series = stand_in_series(name, mpmath.mpf(x), 8)
        assert all(lo - 1e-50 <= c <= hi + 1e-50 for c, (lo, hi) in zip(series, bounds, strict=True))
        assert function_value(OPCODES[name], x) == pytest.approx(float(series[0]), rel=1e-13, abs=1e-17)
    assert a != b or np.diff(bounds).max() < 1e-13 * max(1, np.abs(bounds).max())
    assert name != "logistic" or np.abs(bounds[8]).max() < 2e-3  # however wide the argument


@pytest.mark.parametrize("name", [*FUNCTIONS, *ALIASES])
def test_functions_can_be_traced_and_written(name):
    call = getattr(np, name, lambda symbol: getattr(symbol, name)())
    text = Trace(lambda _, y: [call(y[0])], ["x"]).dynamics()["x"]
    for written in (text, f"{name}(x)"):
        exact = float(EXACT[f"{ALIASES.get(name, name)}(x)"](X))
        assert system_of(written).function.values([X])[0, 0] == pytest.approx(exact, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "edge"),
    [
        ("1/x", 0.0),
        *((f"{f}(x)", e) for f, op in OPCODES.items() for e in OPERATIONS[op].domain if math.isfinite(e)),
    ],
)
def test_the_edge_of_a_domain_is_not_called_an_overflow(text, edge):
    with pytest.raises(DomainError, match="undefined"):
        system_of(text).function.bounds([edge - 0.1], [edge + 0.1])


def test_a_function_without_an_edge_can_only_overflow():
    for name in (name for name, op in OPCODES.items() if OPERATIONS[op].domain == REALS and op < LOGISTIC):
        assert np.isfinite(system_of(f"{name}(x)").function.bounds([-9], [9])).all()
    with pytest.raises(DomainError, match="overflows"):
        system_of("exp(x)").function.bounds([0], [1e3])


@pytest.mark.parametrize("op", [-1, UNKNOWN])
def test_an_unknown_opcode_is_an_error(op):
    system, x = system_of("atan(x)"), np.array([X])
    tape, program = system.function.tape(0), system.lowered.program
    tape.code[-1, 0] = program.code[1, 0] = op
    for interpret in (
        lambda: system.function.values(x),
        lambda: system.function.bounds(x, x),
        lambda: box_series(program, x, x, STEP, 2),
        lambda: model_series(
            program, basis(1, 1), np.array([[X, 0]]), np.zeros(1), np.zeros(0), STEP, 2, np.zeros(1)
        ),
        lambda: function_series(op, X, X, 2),
    ):
        with pytest.raises(ValueError, match="unknown opcode"):
            interpret()
    graph = Graph()
    with pytest.raises(KeyError):
        graph.gradient(graph._node(op, graph.variable(0)))
