"""Exact sets that the first simulation leaves, because of its own error. They pass, and true escapes fail."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erf

from reachlib.audit import samples
from reachlib.audit.outer import audit
from reachlib.core.run import Run, Segment
from reachlib.model import Problem, load
from reachlib.sets import Interval, Zonotope
from reachlib.simulation.sampled.dynamics import Dynamics

COUNT = 4
# Its integral is 1, and it is so narrow that the first solves step over it.
PULSE = f"exp(-((t - 0.53)/1e-5)^2)/{1e-5 * math.sqrt(math.pi)}"
TIMES = [0.0, 0.52994, 0.53, 0.53006, 1.0]


def passed_by(time):
    return (1 + erf((time - 0.53) / 1e-5)) / 2


def run_of(problem, segments, guarantee="outer"):
    labels = {"method": "exact", "guarantee": guarantee, "rounding": "nearest", "status": "complete"}
    sets = {"segments": tuple(segments), "final": segments[-1].end, "reached_time": problem.horizon}
    return Run(problem=problem, options={}, reason=None, seconds=0.0, specs={}, **labels, **sets)


def first_solve_says(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(samples.Samples, "refine", lambda *_: None)
        return audit(run, COUNT).message


def span(lo, hi):
    return Interval([lo], [hi])


WIDE = span(-9, 9)
DRIVEN = ("inputs", "events")  # these kinds have an input, and exact enclosures


def pulsed(kind):
    """x' = pulse from [1, 1.1]. Only the sets that `kind` names are exact, and the others are wide."""
    document = {"dynamics": {"x": PULSE}, "initial": {"x": [1, 1.1]}, "horizon": 1}
    if kind == "algebraic":
        document["algebraic"] = {"equations": ["y - x"], "guess": {"y": 1}}
    if kind in DRIVEN:
        document |= {"dynamics": {"x": f"{PULSE} + u"}, "inputs": {"u": [0, 0.01]}}
    if kind == "events":
        document["modes"] = {"main": {"dynamics": document.pop("dynamics"), "invariant": ["x <= 5"]}}
        document["initial_mode"] = "main"
    drift, segments = 0.01 * (kind in DRIVEN), []
    for start, end in pairwise(TIMES):
        top = 1.1 + passed_by(end) + drift * end
        tube, last = span(1 + passed_by(start), top), span(1 + passed_by(end), top)
        enclosure = tube if kind in ("enclosure", *DRIVEN) else WIDE
        algebraic = tube if kind == "algebraic" else None
        segments.append(Segment(start, end, enclosure, last if kind == "end" else WIDE, algebraic=algebraic))
    return replace(run_of(Problem(**document), segments), final=last if kind == "final" else WIDE)


def raised(run, kind, by):
    """With a higher lower bound on the last exact set, which the trajectory from 1 touches."""
    if kind == "final":
        return replace(run, final=span(run.final.lo[0] + by, 9))
    field, last = "enclosure" if kind in DRIVEN else kind, run.segments[-1]
    last = replace(last, **{field: span(getattr(last, field).lo[0] + by, 9)})
    return replace(run, segments=(*run.segments[:-1], last))


@pytest.mark.parametrize("kind", ["enclosure", "end", "final", "algebraic", *DRIVEN])
def test_a_pulse_that_the_first_solves_miss(kind, monkeypatch):
    run = pulsed(kind)
    label = f"outside the {'enclosure' if kind in DRIVEN else kind}"
    assert label in first_solve_says(run, monkeypatch)
    outcome = audit(run, COUNT)
    assert outcome.passed, outcome.message
    assert re.search(rf"lies [45][.\d]*e-09 {label}", audit(raised(run, kind, 5e-9), COUNT).message)


def test_the_helicopter_against_its_matrix_exponential():
    """Its fast modes limit the steps, and at that edge of stability the dense output is poor."""
    problem = load("helicopter").replace(horizon=6)
    start = problem.initial_set
    run = run_of(problem, [Segment(a, b, start, start) for a, b in pairwise(np.linspace(0, 6, 61))])
    simulated = samples.Samples(run, COUNT, 0)
    matrix = Dynamics(problem, problem.initial_mode).jacobian(np.zeros(start.dim + 1))
    exact = np.array([expm(matrix * time) @ simulated.states.values[1, 0] for time in simulated.times])
    assert np.abs(simulated.states.values[1] - exact).max() > 1e-10
    simulated.refine(np.array([1]), len(simulated.times) - 1)
    errors = np.abs(simulated.states.values[1] - exact)
    assert errors.max() < 1e-11
    assert (errors <= simulated.states.slack[1]).all()


def bouncing(ceiling):
    """x rises at a rate of 1 and drops by 1 when it gets to 1."""
    moves = [{"from": "up", "to": "up", "guard": "x == 1", "reset": {"x": "x - 1"}}]
    modes = {"up": {"dynamics": {"x": "1"}}}
    problem = Problem(initial={"x": [0.2, 0.3]}, horizon=1, modes=modes, transitions=moves, initial_mode="up")
    return run_of(problem, [Segment(0.0, 1.0, span(0, 1), span(0.2, ceiling), "up")])


def spoil(monkeypatch, change):
    """Each solve goes through `change`, which is told whether it belongs to the second look."""
    follow = samples.follow

    def spoilt(*arguments, stopping=False, **options):
        paths = follow(*arguments, stopping=stopping, **options)
        change(paths, stopping)
        return paths

    monkeypatch.setattr(samples, "follow", spoilt)


def test_a_hybrid_trajectory_is_integrated_again_through_its_jumps(monkeypatch):
    spoil(monkeypatch, lambda paths, again: np.add(paths.states, 0 if again else 1e-7, out=paths.states))
    assert "outside" in first_solve_says(bouncing(0.3), monkeypatch)
    assert audit(bouncing(0.3), COUNT).passed
    assert "lies 2e-09 outside the end set" in audit(bouncing(0.3 - 2e-9), COUNT).message


def test_an_escape_stands_if_the_second_look_loses_the_trajectory(monkeypatch):
    spoil(monkeypatch, lambda paths, again: again and paths.states.fill(np.nan))
    assert audit(bouncing(0.3), COUNT).passed
    assert "lies 0.01 outside the end set" in audit(bouncing(0.29), COUNT).message


def test_an_inner_set_behind_a_pulse():
    problem = Problem({"x": PULSE}, {"x": [1, 1.1]}, horizon=1)

    def inner(growth):
        sets = [Zonotope([1.05 + passed_by(time)], [[0.05 + growth * (time == 1)]]) for time in TIMES]
        steps = zip(TIMES[2::2], sets[2::2], strict=True)  # one step ends within the pulse
        return run_of(problem, [Segment(time, time, each, each) for time, each in steps], "inner")

    outcome = audit(inner(0), COUNT)
    assert outcome.passed, outcome.message
    assert "outside the initial set" in audit(inner(5e-9), COUNT).message
