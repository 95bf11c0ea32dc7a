"""Sets whose states are at different times: cut at an instant, checked against specifications, and stored."""

from fractions import Fraction

import numpy as np
import pytest

from reachlib import Problem
from reachlib.core.clock import Clock
from reachlib.core.combining import sets_at
from reachlib.core.method import Step
from reachlib.driver.pieces import Piece
from reachlib.driver.tube import Tube
from reachlib.model import System
from reachlib.sets import PolyZonotope

START, OTHER, STEP = -1, -2, 7


def _flight(delay, limit=None):
    """Balls that leave the floor at the time 1 + delay·a with the speed 10 + b, and fly for 1 + s.

    The rows are the height, the speed, the time, and the limit a + b <= `limit`.
    """
    monomials = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (0, 0, 2)]
    rows = [[0, 1, 0, 1, -5], [0, 1, -10, 0, 0], [delay, 0, 1, 0, 0], [1, 1, 0, 0, 0]]
    count = 3 if limit is None else 4
    center = [5, 0, 2, -(limit or 0)]
    return PolyZonotope(center[:count], rows[:count], (), np.transpose(monomials), [START, OTHER, STEP])


def _tube(shape, *specs):
    problem = Problem(
        modes={"fly": {"dynamics": {"h": "v", "v": "-10"}, "invariant": ["h >= 0"]}},
        transitions=[{"from": "fly", "to": "fly", "guard": "h == 0", "reset": {"v": "-v"}}],
        initial={"h": [4, 5], "v": [0, 1]},
        horizon=9,
        specs=[{"name": str(number), **spec} for number, spec in enumerate(specs)],
    )
    tube = Tube(problem, rigorous=True)
    tube.add_spread(
        Piece(System(problem, "fly"), 0.0, shape), shape, Step(3.0, shape, shape, time_factor=STEP)
    )
    return tube


def test_an_instant_is_cut_out_of_a_long_step():
    """At t = 1.5 the flights have lasted 0.4 to 0.6."""
    (segment,) = _tube(_flight(0.1)).segments
    assert (segment.t_start, segment.t_end) == pytest.approx((0.9, 3.1)) and segment.enclosure.dim == 2
    box = segment.at(1.5).bounding_box()
    assert [*box.lo, *box.hi] == pytest.approx([9 * 0.4 - 0.8, 3, 11 * 0.6 - 1.8, 7], abs=1e-3)


def test_limits_bound_the_times_and_leave_instants_empty():
    segments = _tube(_flight(0.5, limit=-1.5)).segments
    assert segments[0].t_end == pytest.approx(2.75)
    assert not _tube(_flight(0.5, limit=-2.5)).segments
    bent = PolyZonotope([0, 0, 2, 0.5], [[1, 0], [0, 0], [1, 0], [0, -1]], (), [[1, 2]], [STEP])
    segments = _tube(bent).segments  # the limit is s² >= 0.5
    assert sets_at(segments, 2.9) and not sets_at(segments, 2.1)


@pytest.mark.parametrize(
    ("during", "limit", "highest"),
    [(1.5, None, 4.8), ([1.2, 1.5], None, 4.8), (1.5, -1, 10 * 0.6 - 1.8), ([0, 9], -1, 5.0)],
)
def test_a_specification_is_proved_up_to_the_true_bound(during, limit, highest):
    specs = [{"safe": [f"h <= {highest + room}"], "during": during} for room in (2e-3, -2e-3)]
    assert set(_tube(_flight(0.1, limit), *specs).monitor.failures) == {"1"}


def test_the_end_is_cut_out_of_a_step_that_takes_some_states_no_time():
    """Up to t = 3, for (1 + a)/2, at the speed 2 + b/2; so the time is 3 - (1 + a)(1 - s)/4."""
    monomials = [(1, 0, 0), (0, 0, 1), (1, 0, 1), (0, 1, 0), (1, 1, 0), (0, 1, 1), (1, 1, 1)]
    lag = np.array([-1, 1, 1]) / 4
    rows = [[*2 * lag, 0.01 - 1 / 8, *lag / 2], [0, 0, 0, 0.5, 0, 0, 0], [*lag, 0, 0, 0, 0]]
    shape = PolyZonotope(
        [4.5, 2, 2.75], rows, 1e-9 * np.eye(3), np.transpose(monomials), [START, OTHER, STEP]
    )
    box = _tube(shape).segments[0].at(3).bounding_box()
    assert [box.lo[0], box.hi[0]] == pytest.approx([4.99, 5.01], abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_a_cut_holds_the_points_at_its_time(seed):
    """Random polynomials, in units from 1e-6 to 1e6, and their points in exact arithmetic."""
    rng = np.random.default_rng(seed)
    exponents = np.hstack([np.eye(3, dtype=int), rng.integers(0, 3, (3, 12))])
    units, bend = 10.0 ** rng.integers(-6, 7, (4, 1)), rng.choice([0.003, 0.05, 0.3])
    dependent = units * rng.normal(size=(4, 15)) * np.where(np.arange(15) < 3, 1, bend)
    dependent[:, exponents[:2].any(axis=0)] *= rng.choice([0, 1e-3, 1, 5])
    independent = units * rng.normal(size=(4, 2)) * rng.choice([0, 1e-3, 0.1])
    shape = PolyZonotope(
        units[:, 0] * [3, -50, 100, -0.5], dependent, independent, exponents, [START, OTHER, STEP]
    )
    clock, exact = Clock(shape.project([2, 3]), STEP), np.vectorize(Fraction, otypes=[object])
    for factors in np.clip(rng.uniform(-1.3, 1.3, (4, 5)), -1, 1):
        monomials = (exact(factors[:3, None]) ** exponents.astype(object)).prod(axis=0)
        point = exact(shape.center) + exact(dependent) @ monomials + exact(independent) @ exact(factors[3:])
        if point[3] > 0:
            continue
        early = float(point[2]) - rng.choice([0, 0.3]) * units[2, 0]
        cut = clock.during(shape.project([0, 1]), early, float(point[2]))
        assert (cut.bounding_box().lo[3:] <= 0).all()
        for direction in np.vstack([np.eye(3), -np.eye(3), rng.normal(size=(8, 3))]) / units[:3, 0]:
            assert exact(direction) @ point[:3] <= cut.project([0, 1, 2]).support(direction)


def test_a_specification_may_read_the_time_alone():
    assert set(_tube(_flight(0.1), {"safe": ["t <= 3.2"]}, {"safe": ["t <= 3"]}).monitor.failures) == {"1"}
