import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from reachlib import InputError, Problem, load, reach
from reachlib.audit.outer import audit

DECAY = Problem(
    {"x": "-k*x^2"}, {"x": [1, 2]}, 1, parameters={"k": [1, 1.2]}, specs=[{"name": "s", "safe": ["x > 0.26"]}]
)


def decay_at(t):
    return [1 / (1 + 1.2 * t), 2 / (1 + 2 * t)]


@pytest.mark.parametrize(("method", "slack"), [("flowmap", 0.005), ("polynomialization", 0.05)])
@pytest.mark.parametrize("t", [0, 0.123, 0.7, 1])
def test_the_set_at_any_time(method, slack, t):
    box, (lo, hi) = reach(DECAY, method).at(t).bounding_box(), decay_at(t)
    assert lo - slack <= box.lo[0] <= lo and hi <= box.hi[0] <= hi + slack


def test_at_in_discrete_backward_and_hybrid_runs():
    doubling = reach(Problem({"x": "2*x"}, {"x": 1}, 4, sample_time=1))
    assert [doubling.at(t).bounding_box().hi[0] for t in (1, 2.5, 3)] == pytest.approx([2, 4, 8])
    assert reach(Problem({"x": "x"}, {"x": 1}, -2)).at(-0.5).bounding_box().lo[0] == pytest.approx(
        math.exp(-0.5)
    )
    falling = reach(load("bouncing_ball")).at(1).bounding_box()
    assert falling.lo[1] <= -9.81 <= falling.hi[1]
    with pytest.raises(InputError, match="outside the run"):
        doubling.at(5)


@pytest.mark.parametrize(
    ("method", "slack"), [("flowmap", 0.005), ("polynomialization", 0.05), ("linearization", 0.2)]
)
def test_going_on(method, slack):
    first = reach(DECAY, method)
    whole = first.resume(3)
    assert whole.segments[: len(first.segments)] == first.segments and whole.reached_time == 3
    lo, hi = decay_at(3)
    assert lo - slack <= whole.final_box.lo[0] <= lo and hi <= whole.final_box.hi[0] <= hi + slack
    assert (first.specs["s"], whole.specs["s"]) == ("verified", "violated") and audit(whole, count=30).passed
    with pytest.raises(InputError, match="beyond 1"):
        first.resume(0.5)


def test_going_on_from_pieces_and_with_time():
    whole = reach(Problem({"x": "x*cos(x) + t/100"}, {"x": [0, 2]}, 3)).resume(4)
    assert len({segment.piece for segment in whole.segments}) > 1 and audit(whole, count=30).passed


def test_plots_show_simulations_and_unsafe_regions():
    result = reach(DECAY.replace(horizon=2.2))
    ax = result.plot("t", "x", ax=Figure().subplots(), simulations=5)
    assert {"simulations", "unsafe"} <= set(ax.get_legend_handles_labels()[1])
    assert (
        all(decay_at(2.2)[0] - 1e-9 <= np.min(line.get_ydata()) for line in ax.lines) and len(ax.lines) == 5
    )


def test_notebooks_show_text_as_text():
    assert "&lt;b&gt;" in reach(DECAY.replace(name="<b>"))._repr_html_()


@pytest.mark.parametrize("method", ["auto", "linearization", "adaptive-polynomialization"])
def test_states_of_very_different_scale(method):
    problem = Problem({"a": "1e9*b", "b": "-1e-9*a - 1e-27*a^3"}, {"a": [0.9e9, 1e9], "b": [0, 0.1]}, 2)
    plain = reach(Problem({"a": "b", "b": "-a - a^3"}, {"a": [0.9, 1], "b": [0, 0.1]}, 2)).final_box.width
    assert reach(problem, method).final_box.width / [1e9, 1] == pytest.approx(
        plain, rel=0.02 if method == "auto" else 1
    )


def test_explicit_steps_stop_with_the_cause_on_a_very_stiff_model():
    result = reach(Problem({"x": "1e9*(y - x)", "y": "-y"}, {"x": [0, 1], "y": 1}, 1), "linearization")
    assert result.status == "stopped" and "stiff" in result.reason
