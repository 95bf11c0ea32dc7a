import math

import numpy as np
import pytest

from reachlib.methods import make_method
from reachlib.model import Problem
from reachlib.results.reach import solve
from reachlib.sets import PolyZonotope, Zonotope
from reachlib.suite.papers.kochdumper2020.metrics import meets_line_within, returns_to_initial_box


def test_a_diamonds_chord():
    diamond = Zonotope([3.0, 0.0], [[1.0, 1.0], [1.0, -1.0]])  # at y = 1 it spans [2, 4]
    assert meets_line_within(diamond, 1.0, 1.999, 4.001)
    assert not meets_line_within(diamond, 1.0, 2.001, 5.0)
    assert not meets_line_within(diamond, 1.0, 0.0, 3.999)
    assert meets_line_within(diamond, 2.001, 9.0, 9.0)


def test_a_level_segment_meets_the_line_along_its_length():
    assert not meets_line_within(Zonotope([0.0, 1.0], [[1.0], [0.0]]), 1.0, -0.9, 0.9)


def test_splitting_follows_a_curve():
    parabola = PolyZonotope([0.0, 0.0], [[0.0, 1.0], [1.0, 0.0]], np.zeros((2, 0)), [[1, 2]])  # x = y^2
    assert not meets_line_within(parabola, 0.6, 0.35, 0.37, splits=0)
    assert meets_line_within(parabola, 0.6, 0.35, 0.37)
    assert not meets_line_within(parabola, 0.6, 0.361, 1.0)


@pytest.mark.parametrize(
    ("pull", "turns", "expected"),
    [
        (0.2, 1.02, True),
        (0.2, 1.0, False),  # part of the set is still above the box
        (0.2, 0.3, False),  # the set is below the line, but has not come round
        (-0.05, 1.02, False),  # the set comes round, wider than the box
    ],
)
def test_an_ellipse_returns_only_if_it_attracts(pull, turns, expected):
    # z = x - cos(t) decays at the rate `pull`, while y is a shifted -sin(t) that keeps its width.
    dynamics = {"x": f"-sin(t) - ({pull})*(x - cos(t))", "y": "-cos(t) + 0.002"}
    problem = Problem(
        dynamics=dynamics, initial={"x": [0.9, 1.1], "y": [-0.01, 0.01]}, horizon=turns * math.tau
    )
    assert returns_to_initial_box(solve(problem, make_method("linearization", {"step": 0.02}))) == expected
