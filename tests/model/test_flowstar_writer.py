import math
import re

import numpy as np
import pytest

from reachlib import Problem
from reachlib.errors import InputError
from reachlib.model import load
from reachlib.model.formats.writers.flowstar import flowstar_text

SAMPLE = """\
# v_time is 'time'
continuous reachability {
  state var v_time, k, t
  setting {
    adaptive steps { min 0.01, max 0.1 }
    time 2
    remainder estimation 0.0001
    identity precondition
    gnuplot interval v_time, k
    fixed orders 4
    cutoff 1e-10
    precision 53
    tm output reach
    print off
  }
  poly ode 1 {
    v_time' = [-0.1, 0.2] + v_time * k
    k' = 0
    t' = 1
  }
  init {
    v_time in [1.23, 1.57]
    k in [-2, -1]
    t in [1, 1]
  }
}
unsafe {
  v_time + (-3) >= 0
  t in [2, 3]
}
"""


def scalar(rate="-x", **others):
    return Problem(**{"dynamics": {"x": rate}, "initial": {"x": [1, 2]}, "horizon": 1, **others})


def test_a_model_with_a_parameter_an_input_and_a_timed_specification():
    problem = Problem(
        dynamics={"time": "k*time + u"},
        parameters={"k": [-2, -1]},
        inputs={"u": [-0.1, 0.2]},
        initial={"time": [1.23, 1.57]},
        start_time=1,
        horizon=3,
        specs=[{"safe": ["time < 3"], "during": [2, 3]}],
    )
    assert flowstar_text(problem, order=4, min_step=0.01, step=0.1) == SAMPLE


@pytest.mark.parametrize(
    ("rate", "polynomial"),
    [
        ("-x^2 - 2^2*x - (x - 3)", True),
        ("(x^2)^3 - (-2*x)^2 - -x/3 + 1e22*x/1e21", True),
        ("pi*x/sqrt(2) + atan(1)", True),
        ("x/(2*x^3)/(x + 1) - x^-2", False),
        ("1/tan(x) - tanh(x + 1)^2 - sinh(x)*x^0.3 + sqrt(x)", False),
    ],
)
def test_formulas_keep_their_value_when_a_minus_belongs_to_its_number(rate, polynomial):
    text = flowstar_text(scalar(rate))
    assert ("nonpoly" not in text) == polynomial
    written = re.search(r"x' = (.*)", text)[1]
    assert not re.search(r"tan|sinh|e\+", written)
    as_lexed = re.sub(r"(?<!e)-[\d.]+(e-?\d+)?", r"(\g<0>)", written)
    for x in np.linspace(0.3, 1.4, 4):
        ours, truth = (eval(f.replace("^", "**"), {**vars(math), "x": x}) for f in (as_lexed, rate))
        assert ours == pytest.approx(truth, rel=1e-12)


def test_names_become_distinct_identifiers():
    names = ["in", "v_in", "θ", "local_t"]
    text = flowstar_text(Problem(dict.fromkeys(names, "1"), dict.fromkeys(names, 0), 1))
    assert "state var v_in_, v_in, v_u3b8, v_local_t\n" in text
    assert text.isascii()


def test_a_hybrid_model():
    text = " ".join(flowstar_text(load("bouncing_ball"), max_jumps=7).split())
    assert "max jumps 7" in text
    assert "inv { (-1) * h <= 0 }" in text
    assert "fall -> fall guard { h = 0 v <= 0 } reset { v' := (-0.75) * v }" in text
    assert text.endswith("unsafe { fall { h + (-6) >= 0 t in [1.5, 6] } }")


@pytest.mark.parametrize("returns", [False, True])
def test_a_timed_exit_is_forced_unless_the_mode_may_be_entered_later(returns):
    moves = [{"from": "a", "to": "b", "guard": "t == 0.5"}, {"from": "b", "to": "a", "guard": "x == 0"}]
    modes = {"a": {"dynamics": {"x": "1"}}, "b": {"dynamics": {"x": "-9"}}}
    problem = scalar(dynamics=None, modes=modes, initial_mode="a", transitions=moves[: 1 + returns])
    assert ("t <= 0.5" in flowstar_text(problem)) != returns


@pytest.mark.parametrize(
    ("problem", "settings", "message"),
    [
        (scalar("atan(x)"), {}, "no function atan"),
        (scalar(sample_time=0.1), {}, "discrete time"),
        (scalar(horizon=-1), {}, "only runs forward"),
        (load("three_bus"), {}, "algebraic"),
        (Problem({"x": "y", "y": "x"}, {"center": [0, 0], "generators": [[1, 1]]}, 1), {}, "only a box"),
        (scalar(specs=[{"safe": ["0 < x < 3"]}]), {}, "one unsafe region"),
        (scalar(specs=[{"safe": ["sin(x) < 3"]}]), {}, "must be a polynomial"),
        (scalar(), {"specs": ["none"]}, "none named"),
        (scalar(), {"ordr": 3}, "unknown setting 'ordr'"),
        (scalar(), {"step": -1}, "step must be a positive"),
    ],
)
def test_what_cannot_be_written_is_refused(problem, settings, message):
    with pytest.raises(InputError, match=message):
        flowstar_text(problem, **settings)
