"""The runs here are built by hand from closed-form solutions, so that their sets are nearly exact."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

from reachlib.audit.outer import audit
from reachlib.core.run import Run, Segment
from reachlib.model import Problem
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope


def run_of(problem, segments, **changes):
    run = Run(
        problem=problem,
        method="exact",
        options={},
        guarantee="outer",
        rounding="nearest",
        status="complete",
        reason=None,
        reached_time=segments[-1].t_end,
        seconds=0.0,
        segments=tuple(segments),
        final=segments[-1].end,
        specs={},
    )
    return replace(run, **changes)


def linear_run(matrix, generators, horizon=1.0, steps=10):
    """x' = matrix x from a zonotope around (1, ..., 1)."""
    n, matrix = len(matrix), np.array(matrix, float)
    dynamics = {f"x{i}": " + ".join(f"({a})*x{j}" for j, a in enumerate(row)) for i, row in enumerate(matrix)}
    initial = {"center": [1.0] * n, "generators": np.array(generators, float).tolist()}
    problem = Problem(dynamics=dynamics, initial=initial, horizon=horizon)
    segments = []
    for start, end in pairwise(np.linspace(0, horizon, steps + 1)):
        a, b = (problem.start_set.linear_map(expm(matrix * t)) for t in (start, end))
        size = np.abs(a.center) + np.abs(a.generators).sum(axis=1)
        bend = np.abs(matrix @ matrix) @ expm(np.abs(matrix * (end - start))) @ size * (end - start) ** 2 / 8
        spread = [a.generators + b.generators, a.generators - b.generators, a.center - b.center]
        hull = Zonotope((a.center + b.center) / 2, np.hstack([np.column_stack(spread) / 2, np.diag(bend)]))
        segments.append(Segment(start, end, hull, b))
    return run_of(problem, segments)


def rotation(**options):
    return linear_run([[0, 1], [-1, 0]], 0.1 * np.eye(2), **options)


def altered(run, index, **changes):
    segments = list(run.segments)
    segments[index] = replace(segments[index], **changes)
    return replace(run, segments=tuple(segments))


def shrunk(zonotope, factor=0.98):
    return Zonotope(zonotope.center, factor * zonotope.generators)


@pytest.mark.parametrize("horizon", [1.0, -1.0])
@pytest.mark.parametrize("n", [1, 2, 3, 12])
def test_exact_sets_pass_and_one_shrunk_by_two_percent_fails(n, horizon):
    run = linear_run(np.random.default_rng(n).normal(size=(n, n)).round(2), 0.1 * np.eye(n), horizon)
    result = audit(run)
    assert result.passed, result.message
    assert result.checked > 10 * 4 * 200
    result = audit(altered(run, 4, end=shrunk(run.segments[4].end)))
    assert not result.passed
    assert f"at t = {horizon / 2}," in result.message
    assert "outside the end set" in result.message
    assert "*x" in result.message
    assert "final set" in audit(replace(run, final=shrunk(run.final))).message


@pytest.mark.parametrize("n", [2, 3, 6])
def test_a_thin_diagonal_set_whose_box_is_unchanged(n):
    thin = 1e-4 * (np.eye(n)[0] - np.eye(n)[1])
    run = linear_run(-np.eye(n), [np.full(n, 0.1), thin])
    end = run.segments[3].end
    long, short = end.generators.T
    thinner = Zonotope(end.center, np.column_stack([long + 0.02 * np.abs(short), 0.98 * short]))
    np.testing.assert_allclose(thinner.bounding_box().width, end.bounding_box().width, rtol=1e-13)
    assert audit(run).passed
    assert not audit(altered(run, 3, end=thinner)).passed


def test_a_tiny_state_is_held_to_its_own_scale():
    run = linear_run([[-25, 0], [0, 0]], 0.1 * np.eye(2))
    end = run.segments[-1].end
    assert end.center[0] < 1e-10
    assert audit(run).passed
    assert not audit(altered(run, -1, end=Zonotope(end.center, end.generators * [[0.98], [1]]))).passed


def test_an_enclosure_without_its_curvature_fails_between_the_ends():
    run = linear_run([[0, 1], [-1, 0]], [[0, 0]])
    hull = run.segments[2].enclosure
    assert audit(run).passed
    message = audit(altered(run, 2, enclosure=Zonotope(hull.center, hull.generators[:, :-2]))).message
    assert "outside the enclosure of the step from 0.2 to 0.3" in message


def test_a_gap_or_a_short_tube_fails():
    run = rotation()
    assert "no segment covers" in audit(replace(run, segments=run.segments[:3] + run.segments[4:])).message
    assert not audit(replace(run, segments=run.segments[:-1])).passed


def test_inputs_reach_their_extremes():
    problem = Problem(dynamics={"x": "u"}, inputs={"u": [-1, 1]}, initial={"x": 0}, horizon=1.0)
    reach = Zonotope(np.zeros(1), np.ones((1, 1)))
    assert audit(run_of(problem, [Segment(0.0, 1.0, reach, reach)])).passed
    assert not audit(run_of(problem, [Segment(0.0, 1.0, reach, shrunk(reach))])).passed


BENT = Problem(dynamics={"x": "0", "y": "x^2 + 0.01*x^3"}, initial={"x": [-1, 1], "y": 0}, horizon=1.0)
WIDE = Interval(np.full(2, -2.0), np.full(2, 2.0))


def bent_set(remainder, sign=1):
    """(a, a^2) plus a remainder for the cubic term."""
    return PolyZonotope(
        np.zeros(2), np.diag([sign, 1.0]), np.array([[0], [remainder]]), np.array([[1, 2]]), np.array([-1])
    )


@pytest.mark.parametrize(
    ("end", "passed"),
    [(bent_set(0.01), True), (bent_set(0.0098), False), (bent_set(0.0), False), (bent_set(0.01, -1), False)],
)
def test_a_polynomial_set_must_hold_each_trajectory_at_its_own_factors(end, passed):
    assert audit(run_of(BENT, [Segment(0.0, 1.0, WIDE, end)], final=WIDE)).passed == passed


def test_pieces_with_their_own_domains_and_steps():
    halves = sorted(bent_set(0.01).split(-1), key=lambda half: half.center[0])
    left, right = Interval(-np.ones(1), np.zeros(1)), Interval(np.zeros(1), np.ones(1))
    segments = [
        Segment(0.0, 0.3, WIDE, WIDE, domain=left),
        Segment(0.3, 1.0, WIDE, halves[0], domain=left),
        Segment(0.0, 1.0, WIDE, halves[1], piece=1, domain=right),
    ]
    run = run_of(BENT, segments, final=SetUnion(tuple(halves)))
    assert audit(run).passed
    assert not audit(altered(run, 2, end=halves[0])).passed
    assert not audit(replace(run, segments=run.segments[:2])).passed
    assert not audit(replace(run, final=halves[0])).passed


def test_a_stopped_run_is_audited_as_far_as_it_got():
    problem = Problem(dynamics={"x": "x^2"}, initial={"x": [1, 1.1]}, horizon=2.0)
    tube, end = (
        Interval(np.ones(1), np.array([1.1 / 0.45])),
        Interval(np.array([2.0]), np.array([1.1 / 0.45])),
    )
    run = run_of(problem, [Segment(0.0, 0.5, tube, end)], status="stopped")
    assert audit(run).passed
    assert audit(replace(run, segments=(), reached_time=0.0, final=problem.initial_set)).passed
    assert not audit(run_of(problem, [Segment(0.0, 2.0, tube, end)]), count=4).passed


def test_a_run_that_outlives_every_trajectory_fails():
    problem = Problem(dynamics={"x": "-1", "y": "sqrt(x)"}, initial={"x": 0.5, "y": 0}, horizon=1.0)
    assert "no trajectory" in audit(run_of(problem, [Segment(0.0, 1.0, WIDE, WIDE)]), count=2).message


def test_a_set_that_is_not_a_number_fails():
    run = rotation()
    broken = shrunk(run.segments[4].end)
    object.__setattr__(broken, "center", np.full(2, np.nan))
    assert not audit(altered(run, 4, end=broken)).passed


def resonance(share):
    """x'' = u - x from rest with |u| <= 1, and nearly exact end sets for inputs of `share` of that size."""
    problem = Problem({"x": "v", "v": "u - x"}, {"x": 0, "v": 0}, 30, inputs={"u": [-1, 1]})
    segments = []
    for start, end in pairwise(np.linspace(0, 30, 3)):
        ages, h = np.linspace(0, end, 501, retstep=True)
        pushes = np.diff([-np.cos(ages), np.sin(ages)])
        within = (end / np.pi + 1) * h**2 * np.eye(2)  # what switches within those spans can add
        reached = Zonotope(np.zeros(2), share * np.hstack([pushes, within]))
        segments.append(Segment(start, end, Interval([-30, -30], [30, 30]), reached))
    return run_of(problem, segments)


def test_extremal_signals_catch_understated_inputs_that_random_ones_miss(monkeypatch):
    assert audit(resonance(1), count=32).passed
    assert not audit(resonance(0.98), count=32).passed
    early = audit(altered(resonance(1), 0, end=resonance(0.98).segments[0].end), count=32)
    assert not early.passed and "at t = 15," in early.message

    monkeypatch.setattr("reachlib.audit.samples.boundary_scenarios", lambda *_: None)
    assert audit(resonance(0.95)).passed
