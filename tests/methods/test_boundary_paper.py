"""The published rule of the boundary method, against the authors' printed set, closed forms and SciPy."""

import numpy as np
import pytest
from scipy.optimize import linprog

from reachlib import Boundary, InputError, Problem, Zonotope, load
from reachlib.core.budget import Budget
from reachlib.methods.boundary.contraction import Contractor
from reachlib.methods.boundary.fixed_flow import FixedFlow, Resolution
from reachlib.methods.boundary.paper_step import attitude, enclosures, ordered_facets
from reachlib.methods.boundary.pieces import BatchFlow
from reachlib.methods.boundary.programs import Solver
from reachlib.methods.boundary.walls import Candidate
from reachlib.model import System
from reachlib.results.reach import solve

# x(t) = x₀/(1 + x₀t) and y(t) = y₀(1 + x₀t)
SHEAR = Problem(dynamics={"x": "-x^2", "y": "x*y"}, initial={"x": [0.9, 1.1], "y": [0.9, 1.1]}, horizon=1)


def shear(points, t):
    x, y = points.T
    return np.column_stack([x / (1 + x * t), y * (1 + x * t)])


def vertices(shape):
    directions = np.random.default_rng(0).normal(size=(100, shape.dim))
    return shape.center + np.sign(directions @ shape.generators) @ shape.generators.T


def test_electro_osc_gives_the_set_that_the_authors_print():
    settings = {"step": 0.5, "piece_size": 0.02, "time_step": 0.005, "piece_time_step": 0.01}
    method = Boundary(rule="paper", refinement="grid", max_order=50, piece_order=50, **settings)
    final = solve(load("electro_osc"), method).final
    longest = final.generators[:, np.argsort(-np.linalg.norm(final.generators, axis=0))[:2]]
    np.testing.assert_allclose(final.center, [-6.678247, 2.822964], atol=1e-3)
    np.testing.assert_allclose(longest, [[-0.294288, 0.075564], [0.075598, 0.007305]], atol=1e-3)


def steps_2a_to_2d(center, generators, pieces, margin):
    """Section 3.4 word for word, in the plane."""
    for piece in pieces:
        x, y = max(piece.generators.T, key=np.linalg.norm)
        generators = generators[:, np.argsort(-np.abs([y, -x] @ generators) / np.hypot(*generators))]
        for j in range(generators.shape[1]):
            matrix = np.hstack([generators, -piece.generators])
            ends = [
                linprog(
                    sign * np.eye(matrix.shape[1])[j], A_eq=matrix, b_eq=piece.center - center, bounds=(-1, 1)
                )
                for sign in (1, -1)
            ]
            if not ends[0].success:
                break
            lo, hi = max((-1, ends[0].fun - margin), (margin - ends[1].fun, 1), key=lambda r: r[1] - r[0])
            center = center + (hi > lo) * (lo + hi) / 2 * generators[:, j]
            generators[:, j] *= max(hi - lo, 0) / 2
        generators = generators[:, generators.any(axis=0)]
    return center, generators


@pytest.mark.parametrize("seed", range(4))
def test_contraction_is_that_of_section_3_4(seed):
    rng = np.random.default_rng(seed)
    outer = Candidate(np.zeros(2), rng.normal(size=(2, 7)))
    touching = vertices(Zonotope(*outer))[:6]
    pieces = [Zonotope(0.7 * point, rng.normal(size=(2, 3)) * [1, 0.05, 0.05]) for point in touching]
    contractor = Contractor(enclosures(pieces), outer.center, np.diag([1, 7]), 1e-4, Solver(), Budget())
    found, expected = contractor.contract_in_turn(outer, True), steps_2a_to_2d(*outer, pieces, 1e-4)
    assert contractor.clear(found) and not contractor.clear(outer)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_an_attitude_skips_dependent_generators():
    generators = np.array([[0, 3, 2, 0], [0, 0, 0, 1], [0.1, 0, 0, 1]])
    np.testing.assert_allclose(np.abs(attitude(generators) @ [0, 1, -1]), np.sqrt(2))


def test_each_pair_of_facets_starts_where_its_cross_product_points():
    centers = [facet.center for facet in ordered_facets(Zonotope([5, 5, 5], np.eye(3)))]
    np.testing.assert_array_equal(centers[::2], [[0, 0, 1], [0, -1, 0], [1, 0, 0]])


@pytest.mark.parametrize(("time_step", "steps", "order"), [(0.3, 4, 1), (0.1, 10, 3), (1 / 49, 49, 20)])
def test_a_fixed_flow_ends_on_time_and_encloses_the_image(monkeypatch, time_step, steps, order):
    monkeypatch.setattr("reachlib.methods.boundary.pieces.STEPS_PER_CALL", 3)
    start, batch = SHEAR.initial_set, BatchFlow(System(SHEAR, "main"), 0, 1, Budget())
    flow = FixedFlow(batch, Resolution(time_step, order), start.center)
    image, exact = flow.image(start), shear(np.unique(vertices(start), axis=0), 1)
    assert flow.steps == steps and image.generators.shape[1] == 2 * order
    assert all(image.contains(point) for point in exact)
    assert (image.bounding_box().width < 1.5 * np.ptp(exact, axis=0)).all()


@pytest.mark.parametrize("wrong", [None, ([9, 9], np.eye(2) / 100), ([0.5, 2], np.eye(2))])
def test_a_candidate_that_is_missing_outside_or_too_large_gives_way_to_scaling(monkeypatch, wrong):
    def contract(self, outer, sort):
        candidate = wrong and Candidate(np.array(wrong[0], float), wrong[1])
        if candidate:
            self.improve(candidate, 4)
        return candidate

    monkeypatch.setattr(Contractor, "contract_in_turn", contract)
    run = solve(SHEAR, Boundary(rule="paper", step=1))
    assert run.status == "complete" and run.segments[-1].stats["scaled"]
    assert 0.07 < np.abs(shear(vertices(run.final), -1) - 1).max() < 0.1


def test_limits_and_options_of_the_other_rule():
    assert "limit of 1000000" in solve(SHEAR, Boundary(rule="paper", time_step=1e-300)).reason
    assert "memory" in solve(SHEAR, Boundary(rule="paper", piece_size=1e-5, piece_order=200)).reason
    assert "time limit" in solve(SHEAR, Boundary(rule="paper"), time_limit=1e-9).reason
    with pytest.raises(InputError, match="'time_step' of 'boundary' needs rule=paper"):
        Boundary(time_step=0.1)
    with pytest.raises(InputError, match="'evenness' of 'boundary' needs rule=adaptive"):
        Boundary(rule="paper", evenness=2)


def test_a_stop_that_the_units_cause_says_so_and_its_advice_works():
    problem = Problem({"x": "-x^2/1e6", "y": "x*y/1e6"}, {"x": [9e5, 11e5], "y": [9e-7, 11e-7]}, 1)
    reason = solve(problem, Boundary(rule="paper")).reason
    assert "units" in reason and "rule=adaptive" in reason
    final = solve(problem, Boundary(max_pieces=20)).final
    assert 0.09 < np.abs(shear(vertices(final) / [1e6, 1e-6], -1) - 1).max() < 0.1
