"""The flow map on algebraic equations, against closed forms and the audit."""

from pathlib import Path

import numpy as np
import pytest

from reachlib import FlowMap, InputError, Problem, Result, load, reach
from reachlib.audit.outer import audit
from reachlib.model import System
from reachlib.model.formulas.elimination import choose_pivots, solve
from reachlib.model.formulas.function import Function
from reachlib.model.formulas.graph import Graph
from reachlib.simulation.validated.algebraic import ConstrainedTrajectory, equations_of
from reachlib.simulation.validated.trajectory import Unproved
from reachlib.specs.confirmation import confirm
from reachlib.specs.execution import Suspect

TINY_INPUT = {"u": [-1e-9, 1e-9]}  # changes next to nothing, but calls for the direct steps
both_steppers = pytest.mark.parametrize(
    "inputs", [{"u": [0, 0]}, TINY_INPUT], ids=["differentiated", "direct"]
)


def tied(guess, *equations):
    return {"guess": guess, "equations": list(equations)}


def root(inputs, start=(1, 1.2), horizon=1, guess=1, **more):
    """y = ±√x, so that |y| = √x0 ∓ t/2."""
    algebraic = tied({"y": guess}, "y^2 - x - u")
    return Problem({"x": "-y"}, {"x": list(start)}, horizon, inputs=inputs, algebraic=algebraic, **more)


def assert_tight(box, lo, hi, share=0.98):
    assert box.lo[0] <= lo and hi <= box.hi[0]
    assert hi - lo >= share * box.width[0]


@both_steppers
@pytest.mark.parametrize(("guess", "horizon"), [(1, 1), (-3, 1), (1, -1)])
def test_the_guess_picks_the_branch(inputs, guess, horizon):
    result = reach(root(inputs, guess=guess, horizon=horizon))
    assert (result.method, result.rounding, result.status) == ("flowmap", "rigorous", "complete")
    sign = np.sign(guess)
    assert_tight(result.final_box, *((np.sqrt([1, 1.2]) - sign * horizon / 2) ** 2))
    assert_tight(result.at(horizon / 3).bounding_box(), *((np.sqrt([1, 1.2]) - sign * horizon / 6) ** 2))
    for step in result.segments:
        values = sign * np.sqrt([[1], [1.2]]) - np.array([step.t_start, step.t_end]) / 2
        assert_tight(step.algebraic.bounding_box(), values.min(), values.max(), 0.95)


@both_steppers
def test_a_wide_set_is_halved(inputs):
    result = reach(root(inputs, start=(0.3, 9), horizon=0.5, guess=2), FlowMap())
    assert len({step.piece for step in result.segments}) > 1
    assert_tight(result.final_box, *((np.sqrt([0.3, 9]) - 0.25) ** 2), share=0.95)


def test_a_solution_that_is_exactly_zero_is_found():
    diode = tied({"d": -0.05}, "1e-9*(exp(d/0.04) - 1) + (d + v)/100")
    result = reach(Problem({"v": "1 + d"}, {"v": 0}, 0.1, algebraic=diode), FlowMap())
    assert result.final_box.center[0] == pytest.approx(1 - np.exp(-0.1), rel=1e-5)


def test_a_stiff_model_goes_on_implicitly_or_says_why_not():
    """x follows z = e^-t a millionth behind. Four equations are too many to be differentiated at once."""
    chain = tied(dict.fromkeys("abcd", 1), "a - z - u", "b - a", "c - b", "d - c")
    dynamics, initial = {"x": "1e6*(d - x)", "z": "-z"}, {"x": [1, 1.1], "z": [1, 1.1]}
    problem = Problem(dynamics, initial, 1, inputs={"u": [0, 0]}, algebraic=chain)
    assert_tight(reach(problem, FlowMap()).final_box, *np.exp(-1) * np.array([1, 1.1]) / (1 - 1e-6))
    assert "the model is stiff" in reach(problem.replace(inputs=TINY_INPUT), FlowMap()).reason


def test_an_input_inside_the_equations():
    """y = log(e^x + u) - x falls with x and rises with u, so constant inputs are extremal."""
    algebraic = tied({"y": 0}, "exp(x + y) - exp(x) - u")
    problem = Problem({"x": "y - x"}, {"x": [0.4, 0.5]}, 2, inputs={"u": [-0.03, 0.03]}, algebraic=algebraic)
    corners = [
        problem.replace(initial={"x": x}, inputs={"u": [u, u]}) for x, u in ((0.4, -0.03), (0.5, 0.03))
    ]
    ends = [reach(corner, FlowMap()).final_box.center[0] for corner in corners]
    result = reach(problem, FlowMap())
    assert_tight(result.final_box, *ends, share=0.9)
    assert audit(result, count=8).passed


@both_steppers
def test_specifications_read_the_variables_at_their_time_and_with_their_states(inputs):
    specs = [
        {"name": "then", "safe": ["y <= 0.85"], "during": 0.5},  # at most √1.2 - 1/4 = 0.8454
        {"name": "too low", "safe": ["y <= 0.84"], "during": 0.5},
        {"name": "together", "safe": ["y - x/2 <= 0.505"]},  # at most 1/2
    ]
    result = reach(root(inputs, specs=specs), FlowMap())
    assert result.specs == {"then": "verified", "too low": "violated", "together": "verified"}
    assert np.sqrt(result.witnesses["too low"].initial["x"]) - 0.25 > 0.84


def test_a_witness_meets_an_equation_of_an_algebraic_variable():
    witness = reach(root(TINY_INPUT, specs=[{"name": "met", "unsafe": ["y == 0.7"]}])).witnesses["met"]
    assert witness.state["x"] == pytest.approx(0.49, abs=1e-4)


@pytest.mark.parametrize("first", ["tied", "plain"])
def test_a_witness_is_on_the_branch_of_the_center(first):
    """y = x + 1 at the center of x. At x = 2 the guess would lead to y = x - 1."""
    modes = {
        "plain": {"dynamics": {"x": "0", "z": "0"}},
        "tied": {"dynamics": {"x": "0", "z": "y - x"}, "algebraic": tied({"y": 1}, "(y - x)^2 - 1")},
    }
    problem = Problem(
        initial={"x": [-2, 2], "z": 0},
        horizon=1,
        modes=modes,
        initial_mode=first,
        transitions=[{"from": "plain", "to": "tied", "guard": "t == 0.5"}],
        specs=[{"name": "holds", "safe": ["z >= -0.1"]}, {"name": "fails", "safe": ["z <= 0.1"]}],
    )
    suspect = Suspect(np.ones(1), np.zeros(1), np.zeros((1, 0)), [(0.5, 0)] * (first == "plain"), 1.0)
    assert confirm(problem, problem.specs[0], suspect) is None
    assert confirm(problem, problem.specs[1], suspect).state["z"] == pytest.approx(
        1 if first == "tied" else 0.5
    )


def test_a_run_that_ended_on_entering_a_mode_goes_on_to_a_verdict():
    modes = {
        name: {"dynamics": {"x": "-x"}, "algebraic": tied({"y": 1}, equation)}
        for name, equation in (("first", "y - x"), ("last", "y - x - 10"))
    }
    moves = [{"from": "first", "to": "last", "guard": "t == 1"}]
    specs = [{"name": "holds", "safe": ["y <= 10.5"]}]
    problem = Problem(
        initial={"x": [1, 1.1]}, horizon=1, modes=modes, initial_mode="first", transitions=moves, specs=specs
    )
    assert reach(problem, FlowMap()).resume(2).specs == {"holds": "verified"}


def test_the_grid_of_14_buses_returns():
    result = reach(load(Path(__file__).parents[2] / "benchmarks/algebraic/tsps25.toml"))
    assert (result.rounding, *result.specs.values()) == ("rigorous", "verified")
    assert audit(result, count=4).passed


def test_variables_jump_and_change_with_the_mode():
    modes = {
        "first": {"dynamics": {"x": "-k*y"}, "algebraic": tied({"y": 1}, "y - x")},
        "plain": {"dynamics": {"x": "1"}},
        "last": {"dynamics": {"x": "z"}, "algebraic": tied({"y": 2, "z": -1}, "y - 2*t", "z^3 + y^3")},
    }
    moves = [
        {"from": "first", "to": "plain", "guard": "t == 0.5"},
        {"from": "plain", "to": "last", "guard": "t == 1"},
    ]
    specs = [
        {"name": "holds", "mode": "last", "safe": ["z >= -3.01"]},
        {"name": "fails", "mode": "last", "safe": ["z >= -2.99"]},
    ]
    problem = Problem(
        initial={"x": [1, 2]},
        horizon=1.5,
        parameters={"k": [1, 1.2]},
        modes=modes,
        initial_mode="first",
        transitions=moves,
        specs=specs,
    )
    result = reach(problem)
    assert_tight(result.final_box, np.exp(-0.6) - 0.75, 2 * np.exp(-0.5) - 0.75)
    assert result.specs == {"holds": "verified", "fails": "violated"}
    assert [mode for _, mode in result.witnesses["fails"].jumps] == ["plain", "last"]


@both_steppers
def test_a_saved_run_goes_on_along_its_branch(inputs, tmp_path):
    """y = t + x ± 1. From t = 2 on, the guess would lead to the lower branch."""
    algebraic, specs = tied({"y": 1}, "(y - t - x)^2 - 1 - u"), [{"name": "upper", "safe": ["y >= t + x"]}]
    problem = Problem({"x": "y - t - x"}, {"x": [0, 0.1]}, 2, inputs=inputs, algebraic=algebraic, specs=specs)
    reach(problem).save(tmp_path / "run.npz")
    earlier = Result.load(tmp_path / "run.npz")
    result = earlier.resume(3)
    assert_tight(result.final_box, 3, 3.1)
    assert result.specs == {"upper": "verified"}
    with pytest.raises(InputError, match="can go on with algebraic equations"):
        earlier.resume(3, "linearization")


@pytest.mark.parametrize(
    ("equation", "start", "cause", "until"),
    [
        ("y^2 - x", [1, 1.1], "near t = 1, at an impasse point", 0.9),
        ("y^2 - x", [-0.1, 1], "singular or have no solution in a part of the set", 0),
        ("y^2 + x", [1, 2], "finds no solution", 0),
        ("x - 1", [1, 2], "index 1", 0),
        ("(y - x)^2 - 0.01", [0.5, 1.6], "different solutions", 0),
    ],
)
def test_a_stop_names_its_cause(equation, start, cause, until):
    result = reach(Problem({"x": "-1"}, {"x": start}, 2, algebraic=tied({"y": 1}, equation)), FlowMap())
    assert cause in result.reason
    assert until <= result.reached_time < 1


def test_a_jump_of_an_input_keeps_the_branch_or_fails():
    def switched(equation, value):
        problem = Problem({"x": "y"}, {"x": 0}, 1, inputs={"u": [-5, 5]}, algebraic=tied({"y": 1}, equation))
        equations = equations_of(System(problem, "main"))
        trajectory = ConstrainedTrajectory.from_guess(equations, 0.0, (np.zeros(1), np.zeros(1)), np.zeros(1))
        trajectory.switch(np.array([value]))
        return trajectory.box()

    lower, upper = switched("(y - u)^2 - 1", 4.0)  # Newton's method alone would go from 1 to 3
    assert lower[1] <= 5 <= upper[1] < lower[1] + 1e-12
    with pytest.raises(Unproved):
        switched("y^3 - y - u", -2.0)  # the branch folds at u = -0.385, though another goes on


@pytest.mark.parametrize("count", [1, 3, 7])
def test_elimination_solves_the_system(count):
    rng, graph = np.random.default_rng(count), Graph()
    matrix = rng.normal(size=(count, count + 1)) * (rng.random((count, count + 1)) < 0.7)
    matrix[np.arange(count), rng.permutation(count)] += 3
    nodes = np.array([graph.variable(k) for k in range(matrix.size)]).reshape(matrix.shape).tolist()
    rows = [{j: nodes[i][j] for j in range(count) if matrix[i, j]} for i in range(count)]
    solution = solve(graph, rows, [row[-1] for row in nodes], choose_pivots(graph, rows, matrix[:, :-1]))
    values = Function(graph, solution, [f"a{k}" for k in range(matrix.size)]).values(matrix.ravel())[0]
    assert values == pytest.approx(np.linalg.solve(matrix[:, :-1], matrix[:, -1]))
