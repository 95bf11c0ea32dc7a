"""The audit of discrete time, DAEs and changes of mode, on exact runs that are then damaged."""

from dataclasses import replace

import numpy as np
import pytest

from reachlib import Linearization, reach
from reachlib.audit.outer import audit
from reachlib.core.run import Run, Segment
from reachlib.model import Problem
from reachlib.sets import Interval, SetUnion


def span(lo, hi):
    return Interval([lo], [hi])


def outcome(problem, segments, index=0, **changes):
    segments = [replace(s, **changes) if i == index else s for i, s in enumerate(segments)]
    labels = {"method": "exact", "guarantee": "outer", "rounding": "nearest", "status": "complete"}
    sets = {"segments": tuple(segments), "final": segments[-1].end, "reached_time": problem.horizon}
    return audit(Run(problem=problem, options={}, reason=None, seconds=0.0, specs={}, **labels, **sets))


def test_discrete_time_with_an_input_that_must_alternate():
    problem = Problem({"x": "u - x"}, {"x": 0}, 0.35, inputs={"u": [-1, 1]}, sample_time=0.1)
    sets, times = [span(-k, k) for k in (0, 1, 2, 3, 3)], [0, 0.1, 0.2, 0.3, 0.35]
    segments = [Segment(times[k], times[k + 1], SetUnion(sets[k : k + 2]), sets[k + 1]) for k in range(4)]
    assert outcome(problem, segments).passed
    assert "outside the end set" in outcome(problem, segments, 2, end=span(-3, 2.99)).message
    assert "outside the enclosure" in outcome(problem, segments, 1, enclosure=sets[1]).message
    assert "no segment covers" in outcome(problem, segments[:1] + segments[2:]).message


def test_a_skipped_sample_is_noticed():
    problem = Problem({"x": "-x"}, {"x": 1}, 2, sample_time=1)
    assert "at t = 1," in outcome(problem, [Segment(0.0, 2.0, span(1, 1), span(1, 1))]).message


@pytest.mark.parametrize("scale", [1, 1e-10])
def test_a_dae_and_its_algebraic_sets(scale):
    algebraic = {"equations": [f"y^2 - {scale}^2*x"], "guess": {"y": scale}}
    problem = Problem({"x": f"2*y/{scale}"}, {"x": [1, 4]}, 1, algebraic=algebraic)  # y = y(0) + scale t
    segments = [
        Segment(0.0, 0.5, span(1, 6.25), span(2.25, 6.25), algebraic=span(scale, 2.5 * scale)),
        Segment(0.5, 1.0, span(2.25, 9), span(4, 9), algebraic=span(1.5 * scale, 3 * scale)),
    ]
    assert outcome(problem, segments).passed
    assert "outside the end set" in outcome(problem, segments, end=span(2.25, 6.249)).message
    for lo, hi in ((1.5001, 3), (1.5, 2.9999)):
        message = outcome(problem, segments, 1, algebraic=span(lo * scale, hi * scale)).message
        assert "outside the algebraic set of the step from 0.5 to 1" in message
        assert "*y" in message
    assert "covers the algebraic variables" in outcome(problem, segments, algebraic=None).message


def test_modes_whose_algebraic_variables_jump_to_another_branch():
    modes = {
        name: {"dynamics": {"x": y}, "algebraic": {"equations": [f"{y}^2 - 1"], "guess": {y: guess}}}
        for name, y, guess in (("up", "y", 2), ("down", "z", -2))
    } | {"rest": {"dynamics": {"x": "0"}}}
    moves = [
        {"from": "up", "to": "down", "guard": "t == 1"},
        {"from": "down", "to": "rest", "guard": "t == 2"},
    ]
    problem = Problem(initial={"x": [0, 1]}, horizon=3, modes=modes, transitions=moves, initial_mode="up")
    segments = [
        Segment(0.0, 1.0, span(0, 2), span(1, 2), "up", algebraic=span(1, 1)),
        Segment(1.0, 2.0, span(0, 2), span(0, 1), "down", algebraic=span(-1, -1)),
        Segment(2.0, 3.0, span(0, 1), span(0, 1), "rest"),
    ]
    assert outcome(problem, segments).passed
    assert "at t = 1," in outcome(problem, segments, 1, algebraic=span(1, 1)).message
    assert "outside the end set" in outcome(problem, segments, 1, end=span(2, 3)).message
    assert "'down' from t = 1" in outcome(problem, segments, 1, mode="rest").message
    assert not outcome(problem, segments, 2, mode="other").passed


def test_the_rounding_of_the_test_itself_is_no_escape():
    dynamics = {f"x{i}": f"1e-10*x{i + 1}" for i in range(5)} | {"x5": "0"}
    problem = Problem(dynamics, dict.fromkeys(dynamics, 0) | {"x5": 1e50}, 1)
    run = reach(problem, Linearization(step=1))
    assert run.status == "complete"
    assert audit(run).passed
    assert not audit(replace(run, final=run.final.translate(1e44 * np.eye(6)[5]))).passed
