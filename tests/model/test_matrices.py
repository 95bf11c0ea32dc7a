"""Problems from matrices, and named outputs."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from reachlib import InputError, Interval, Problem, Result, load, reach
from reachlib.model.formats.writers.toml import toml_text

SAMPLES = Path(__file__).parents[1] / "formats"
GOOD = {"A": [[0, 1], [-0.1, -1e-7]], "B": [0, 1], "inputs": [0, 1], "initial": [1, [0, 1]], "horizon": 1}


@pytest.mark.parametrize("kind", [np.array, sparse.csc_matrix, sparse.coo_array])
def test_the_formulas_are_the_matrices_to_the_last_digit(kind, tmp_path):
    rng = np.random.default_rng(0)
    rates, gains, readings = (rng.normal(size=s) * (rng.random(s) < 0.6) for s in ((5, 5), (5, 2), (1, 5)))
    given = {"inputs": Interval([0, 1], [1, 2]), "initial": {"x1": [0, 1]}, "offset": np.arange(5) - 1.0}
    problem = Problem.from_matrices(kind(rates), kind(gains), outputs=kind(readings), horizon=1, **given)
    (tmp_path / "model.toml").write_text(toml_text(problem))
    again = load(tmp_path / "model.toml")
    function = again.function(
        [*again.modes["main"].dynamics, again.outputs["y0"]], again.states + again.inputs
    )
    assert (function.jacobian(np.zeros(7)) == np.block([[rates, gains], [readings, np.zeros((1, 2))]])).all()
    assert function.values(np.zeros(7)).tolist() == [[-1, 0, 1, 2, 3, 0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[0, 1]]}, "A: expected a square matrix"),
        ({"A": [[0, 1], [1]]}, "A: its rows have different lengths"),
        ({"A": [[0, 1j], [1, 0]]}, "A: expected real numbers"),
        ({"A": None}, "A: expected real numbers"),
        ({"A": [[0, np.nan], [1, 0]]}, "A: the entry (0, 1) is nan"),
        ({"A": np.ones((600, 600))}, "the limit is 250000"),
        ({"B": [0, 1, 2]}, "B: expected a row for each of the 2 states"),
        ({"inputs": None}, "inputs: expected a range for each of the 1 columns"),
        ({"inputs": [1, 0]}, "inputs: u0: the bounds are reversed"),
        ({"offset": np.eye(2)}, "offset: expected a number for each state"),
        ({"initial": 0}, "initial: expected a set"),
        ({"initial": {"x2": 1}}, "initial: 'x2' is not a state"),
        ({"states": ["a", "a"]}, "states: expected a list of 2 different names"),
        ({"states": ["a", "b+c"]}, "is not a name"),
        ({"outputs": [1, 2, 3]}, "outputs: expected a column for each"),
        ({"outputs": {"y": np.eye(2)}}, "outputs: y: expected one row"),
        ({"outputs": {"x0": "x1"}}, "used twice: as a state and as an output"),
        ({"outputs": {"a": "b", "b": "x0"}}, "outputs: a: at character 1: unknown name 'b'"),
        ({"outputs": {"a0": "x0"} | {f"a{k + 1}": f"a{k}*a{k}+1" for k in range(40)}}, "Nest fewer"),
        ({"dynamics": {"x": "1"}}, "dynamics: the matrices take its place"),
    ],
)
def test_bad_input_names_its_place(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem.from_matrices(**GOOD | change)


def test_outputs_are_formulas_of_any_model():
    """x = x0 exp(-t), with x0 in [1, 2]."""
    result = reach(load(SAMPLES / "model-3.toml"))
    assert result.specs == {"fades": "verified"}
    lo, hi = result.final_outputs["power"]
    assert 0.9 * 2 * np.exp(-2) <= lo <= 2 * np.exp(-2) and 8 * np.exp(-2) <= hi <= 1.1 * 8 * np.exp(-2)
    assert result.summary()["outputs"]["power"] == [lo, hi] and "power" in repr(result)
    assert result.plot("t", "power", ax=Figure().subplots(), simulations=2).get_ylim()[1] >= 8
    with pytest.raises(InputError, match="against the time only"):
        result.plot("x", "power")


def test_format_4_still_opens():
    """The last steps of x' = u, y' = u from 0, for u in [-1, 1] up to t = 1, with the output gap = x - y."""
    old = Result.load(SAMPLES / "result-4.npz")
    assert old.final_box.hi == pytest.approx([1, 1]) and old.segments[0].slabs.during.width[0] < 1e-9
    assert old.final_outputs["gap"] == pytest.approx((0, 0), abs=1e-9)
