"""The paper's worked examples and its statements on accuracy."""

import math

import numpy as np
import pytest

from reachlib import Discrepancy, InputError, Problem, load, reach
from reachlib.analysis.audit import audit
from reachlib.methods.discrepancy import optimal, rates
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
    "options", [{}, {"bound": "norm", "hessians": False}, {"rule": "paper", "step": 0.1}]
)
def test_pieces_cover_the_initial_set(options):
    result = reach(load("moore_greitzer").replace(horizon=0.3), Discrepancy(min_pieces=2, **options))
    assert result.status == "complete" and len(result.final.parts) == 2 and audit(result, count=40).passed


def test_the_bloating_vanishes_with_the_initial_diameter():
    for radius in (1e-2, 1e-5, 1e-8):
        problem = Problem({"x": "y", "y": "-sin(x)"}, {"x": [1, 1 + radius], "y": [0, radius]}, 2)
        assert reach(problem, Discrepancy(bound="norm")).final.bounding_box().width.max() < 5 * radius


@pytest.mark.parametrize("x", ["-x + 10*y", "-x - x^3 + y"])
def test_the_bloating_vanishes_with_time_on_contractive_systems(x):
    problem = Problem({"x": x, "y": "-y"}, {"x": [0, 0.2], "y": [0, 0.2]}, 30)
    assert reach(problem, "discrepancy").final.bounding_box().width.max() < 1e-5


def test_refusals():
    with pytest.raises(InputError, match=r"vertices.*bound=norm"):
        reach(load("as_polynomial"), Discrepancy(bound="vertex"))
    with pytest.raises(InputError, match="needs bound=euclidean"):
        Discrepancy(block=1)
