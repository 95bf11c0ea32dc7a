import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from reachlib import Ellipsoid, InputError, Problem, Segment
from reachlib.audit.membership import separate
from reachlib.sets import IntervalMatrix, SetUnion
from reachlib.sets.plotting import draw
from reachlib.sets.storage import pack, unpack
from reachlib.specs.monitor import Monitor

DISC = Ellipsoid([0, 0], np.eye(2))


@given(seed=st.integers(0, 10**6), n=st.integers(1, 4), q=st.integers(0, 5))
def test_operations_agree_with_the_definition(seed, n, q):
    rng = np.random.default_rng(seed)
    center, generators, d = rng.normal(size=n), rng.normal(size=(n, q)), rng.normal(size=n)
    ellipsoid, width = Ellipsoid(center, generators), np.linalg.norm(d @ generators)
    farthest = center + generators @ (d @ generators) / (width or 1)
    assert ellipsoid.support(d) == pytest.approx(d @ farthest)
    assert ellipsoid.enclosing_zonotope(d).support(d) == pytest.approx(d @ farthest)
    points = np.vstack([farthest, ellipsoid.sample(3, rng), ellipsoid.extreme_points()])
    assert all(ellipsoid.contains(p) and ellipsoid.enclosing_zonotope().contains(p) for p in points)
    assert ellipsoid.bounding_box().hi == pytest.approx(points.max(axis=0))
    assert not ellipsoid.contains(farthest + 1e-3 * d)
    excess = separate(ellipsoid, np.array([farthest, farthest + 1e-3 * d]), np.full((2, n), 1e-12)).excess
    assert excess[0] <= 0 < excess[1]
    assert (unpack(pack([SetUnion([ellipsoid])]))[0].parts[0].generators == generators).all()


def test_volume_and_bad_metrics():
    assert Ellipsoid.from_metric([0, 0], np.diag([1, 3]), 3).log_volume() == pytest.approx(
        math.log(math.pi * 3**0.5)
    )
    with pytest.raises(InputError, match="positive definite"):
        Ellipsoid.from_metric([0, 0], np.diag([1, -1]))


def test_the_stored_form():
    assert pack([DISC])["set_layout"].tolist() == [1, 4, 2, 0, 2, 0]


def test_the_outline_is_round():
    radii = np.hypot(*draw(DISC, Figure().subplots()).get_paths()[0].vertices.T)
    assert radii.min() >= 1 and radii.max() < 1.002


@pytest.mark.parametrize(("limit", "verdict"), [(1.415, "verified"), (1.414, "unknown")])
def test_the_monitor_uses_the_support(limit, verdict):
    specs = [{"name": "s", "safe": [f"x + y <= {limit}"]}]
    monitor = Monitor(Problem({"x": "0", "y": "0"}, {"x": 0, "y": 0}, 1, specs=specs))
    monitor.observe(Segment(0, 1, DISC, DISC))
    assert monitor.verdicts(1) == {"s": verdict}


def test_interval_matrix_norms_are_those_of_the_worst_vertex():
    matrices = IntervalMatrix([[-1.5, 2.5], [-1, 0]], [[0.5, 0.5], [0, 0]])
    assert len(matrices.vertices()) == 4
    for kind, order in (("1", 1), ("inf", np.inf), ("fro", "fro")):
        assert matrices.norm(kind) == pytest.approx(np.linalg.norm(matrices.vertices(), order, (1, 2)).max())
    with pytest.raises(InputError, match="vertices"):
        IntervalMatrix(np.zeros((4, 4)), np.ones((4, 4))).vertices()
