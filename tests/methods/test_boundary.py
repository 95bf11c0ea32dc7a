"""The boundary method, against closed forms, SciPy's integrator and the paper's Example 4."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from reachlib import Boundary, InputError, Problem, Zonotope, load
from reachlib.audit.outer import audit
from reachlib.core.budget import Budget
from reachlib.methods import make_method
from reachlib.methods.boundary.contraction import Contractor
from reachlib.methods.boundary.pieces import BatchFlow, Enclosures, centered_facets, cut, whitening
from reachlib.methods.boundary.programs import Solution, Solver
from reachlib.methods.boundary.step import InnerStep, StepSettings
from reachlib.methods.boundary.walls import Candidate
from reachlib.model import System
from reachlib.results.reach import solve
from reachlib.sets import cross_product

BENT = {"x": "-x/2", "y": "x^2", "z": "y"}
PRISM = [[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1]]  # two of its facets are hexagons


def bent_flow(points, t):
    x, y, z = points.T
    rise = 1 - np.exp(-t)
    return np.column_stack([x * np.exp(-t / 2), y + x**2 * rise, z + y * t + x**2 * (t - rise)])


def bent(generators, horizon=1):
    generators = 0.2 * np.array(generators, float)
    zonotope = {"center": [1, 0, 0], "generators": generators.T.tolist()}
    return Problem(dynamics=BENT, initial=zonotope, horizon=horizon)


def rim(shape, count=200):
    """All vertices, or some if there are many, and points on edges and faces."""
    size = shape.generators.shape[1]
    rng = np.random.default_rng(0)
    others = np.clip(rng.uniform(-3, 3, (count, size)), -1, 1)
    if size <= 8:
        vertices = list(itertools.product([-1, 1], repeat=size))
    else:
        vertices = np.sign(rng.normal(size=(60, shape.dim)) @ shape.generators)
    return shape.center + np.vstack([vertices, others]) @ shape.generators.T


def gauge(shape, point):
    size = shape.generators.shape[1]
    matrix = np.column_stack([shape.generators, shape.center - point])
    bounds = [(-1, 1)] * size + [(0, 1e6)]
    return 1 / linprog(-np.eye(size + 1)[-1], A_eq=matrix, b_eq=0 * point, bounds=bounds).x[-1]


def proved(problem, **options):
    run = solve(problem, Boundary(**options))
    assert run.status == "complete" and run.guarantee == "inner", run.reason
    return run


def example_4(solver, sort=True):
    piece = np.array([[[1.2, 0], [0, 0.2]]])
    attitude = cross_product(piece[0, :, :1])[None]
    images = Enclosures(np.array([[1.0, 0]]), piece, attitude)
    outer = Candidate(np.ones(2), np.eye(2))
    return Contractor(images, outer.center, np.eye(2), 0.01, solver, Budget()).contract(outer, sort)


@pytest.mark.parametrize(("sort", "generators"), [(True, [[1, 0], [0, 0.895]]), (False, [[0], [0.895]])])
def test_example_4(sort, generators):
    result = example_4(Solver(), sort)
    np.testing.assert_allclose(result.center, [1, 1.105])
    np.testing.assert_allclose(result.generators, generators, atol=1e-12)


@pytest.mark.parametrize("rule", ["adaptive", "paper"])
@pytest.mark.parametrize("noise", [1e-3, 0.3, None])
def test_wrong_or_missing_solutions_cannot_make_a_set_unsound(monkeypatch, noise, rule):
    exact, rng = Solver.minimize, np.random.default_rng(0)

    def sloppy(self, cost):
        found = exact(self, cost)
        return noise and found and Solution(*(part + rng.normal(0, noise, part.size) for part in found))

    monkeypatch.setattr(Solver, "minimize", sloppy)
    problem = bent(np.eye(3))
    assert np.abs(bent_flow(rim(proved(problem, rule=rule).final), -1) - [1, 0, 0]).max() < 0.2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"regrow": False},
        {"regrow": False, "sort": False},
        {"step": 0.4},
        {"evenness": 2},
        {"piece_size": 0.1, "max_pieces": 1},
        {"piece_size": 0.1, "max_pieces": 1, "refinement": "grid"},
        {"rule": "paper", "piece_size": 0.15, "piece_time_step": 0.1},
        {"rule": "paper", "step": 0.4, "max_order": 2, "piece_order": 3, "piece_time_step": 0.1},
    ],
)
@pytest.mark.parametrize("generators", [np.eye(3), PRISM])
def test_every_set_flows_back_inside_and_is_not_small(options, generators):
    problem = bent(generators)
    run = proved(problem, **options)
    for segment in run.segments[1:]:
        origins = bent_flow(rim(segment.end, 10), -segment.t_end)
        assert 0.6 < max(gauge(problem.initial_set, origin) for origin in origins) < 1
    assert [s.t_end for s in run.segments] == pytest.approx([0, 0.4, 0.8, 1] if "step" in options else [0, 1])


def test_tiling_needs_fewer_pieces_than_a_grid():
    counts = [
        proved(bent(PRISM), piece_size=0.05, max_pieces=1, refinement=how).segments[-1].stats["pieces"]
        for how in ("tiling", "grid")
    ]
    assert counts[0] < counts[1]


@pytest.mark.parametrize("tilt", [0, 1e-13, 1e-9, 1e-5, 1e-2])
def test_nearly_parallel_and_coplanar_generators(tilt):
    problem = bent([[1, 1, 0, 1, 0, 0], [0, tilt, 1, 1, 0, 0], [0, tilt, 0, -tilt, 1, 0]], 0.3)
    origins = bent_flow(rim(proved(problem, max_pieces=100).final, 0), -0.3)
    assert 0.8 < max(gauge(problem.initial_set, origin) for origin in origins) < 1


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_refined_pieces_enclose_the_image_of_the_whole_boundary(seed, tiling):
    rng = np.random.default_rng(seed)
    problem = bent(np.linalg.qr(rng.normal(size=(3, 3)))[0] @ PRISM)
    start, flow = problem.initial_set, BatchFlow(System(problem, "main"), 0, 1, Budget())
    pieces = flow.pieces(
        start, whitening(start.generators), cut(centered_facets(start), tiling, None), 8, True
    )
    for _ in range(2):
        pieces = pieces.refined(rng.random((len(pieces), pieces.scales.shape[1] + 1)))[0]
    images = flow.images(pieces, True)
    assert images.settled.all()
    shapes = [Zonotope(*shape) for shape in zip(images.centers, images.generators, strict=True)]
    for point in start.sample(6, rng):
        edge = start.center + (point - start.center) / gauge(start, point)
        assert any(shape.contains(bent_flow(edge[None], 1)[0]) for shape in shapes)


def test_a_candidate_outside_the_image_fails_verification():
    problem = Problem(dynamics={"x": "-x"}, initial={"x": [1, 2]}, horizon=1)
    back = Problem(dynamics={"x": "x"}, initial={"x": [1, 2]}, horizon=1)
    flows = [BatchFlow(System(p, "main"), 0, 1, Budget()) for p in (problem, back)]
    start, options = problem.initial_set, StepSettings(None, 10, 0.01, True, True, True, 1e-6, 0)
    step = InnerStep(start, whitening(start.generators), *flows, options)
    for center, radius, reached in (0.55, 0.1, True), (0.55, 0.2, False), (1.0, 0.1, False):
        candidate = Candidate(np.array([center]), np.array([[radius]]))
        step.contractor.improve(candidate, 2)
        assert (step.contractor.walls.room(candidate) > 1).all() == (radius == 0.1)
        assert step.verified(candidate) == reached


@pytest.mark.parametrize(
    ("rate", "extra", "ends"),
    [
        ("-x^2", {}, [1 / 2, 2 / 3]),
        ("0", {}, [1, 2]),
        ("t*x", {"start_time": 1, "horizon": 2}, np.exp(1.5) * np.array([1, 2])),
        ("t*x", {"start_time": 2, "horizon": 1}, np.exp(-1.5) * np.array([1, 2])),
        ("-k*x", {"parameters": {"k": [0.5, 1.5]}}, np.exp(-1) * np.array([1, 2])),
        ("u - x", {"inputs": {"u": [0, 2]}}, [1, 1 + np.exp(-1)]),
    ],
)
@pytest.mark.parametrize("rule", ["adaptive", "paper"])
def test_one_dimension(rate, extra, ends, rule):
    problem = Problem(**{"dynamics": {"x": rate}, "initial": {"x": [1, 2]}, "horizon": 1} | extra)
    box = proved(problem, rule=rule).final.bounding_box()
    assert ends[0] < box.lo[0] and box.hi[0] < ends[1]
    assert box.width[0] > 0.97 * (ends[1] - ends[0])


def test_units_do_not_matter():
    dynamics = {"x": "1e-12*y", "y": "-1e12*x*(1 + 1e6*x)"}
    scaled = proved(Problem(dynamics=dynamics, initial={"x": [0, 2e-7], "y": [1e5, 3e5]}, horizon=1))
    plain = Problem(
        dynamics={"x": "y", "y": "-x*(1 + x)"}, initial={"x": [0, 0.2], "y": [0.1, 0.3]}, horizon=1
    )
    widths = [run.final.bounding_box().width for run in (scaled, proved(plain))]
    np.testing.assert_allclose(widths[0] * [1e6, 1e-6], widths[1], rtol=0.02)


def test_electro_osc_beats_the_published_set():
    problem = load("electro_osc")
    run, function = proved(problem), System(problem, "main").function
    points = rim(run.final)

    def backward(_, state):
        return -function.values(state.reshape(points.shape)).ravel()

    origins = solve_ivp(backward, (0, 2.5), points.ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
    assert np.abs(origins.reshape(points.shape) - [0, 3]).max() < 0.1
    assert (run.final.bounding_box().width > [0.739781, 0.165806]).all()
    assert audit(run).passed


@pytest.mark.parametrize("initial", [{"x": [1, 1], "y": [0, 1]}, {"x": [1, 1], "y": [0, 0]}])
def test_flat_sets_stop_at_once(initial):
    problem = Problem(
        dynamics={"x": "y", "y": "-x"}, initial=initial, horizon=1, specs=[{"safe": ["x <= 9"]}]
    )
    run = solve(problem, Boundary())
    assert run.status == "stopped" and "flat" in run.reason and run.reached_time == 0
    assert run.final is problem.initial_set and list(run.specs.values()) == ["unknown"]


def test_a_blow_up_keeps_the_last_proved_set():
    run = solve(Problem(dynamics={"x": "x^2"}, initial={"x": [0.9, 1]}, horizon=2), Boundary(max_pieces=20))
    box, t = run.final.bounding_box(), run.reached_time
    assert run.status == "stopped" and 0.9 < t < 1 / 0.9
    assert box.lo[0] / (1 + t * box.lo[0]) > 0.9 and box.hi[0] / (1 + t * box.hi[0]) < 1


@pytest.mark.parametrize("rule", ["adaptive", "paper"])
def test_a_pole_inside_the_set_stops_the_run(rule):
    dynamics = {"x": "x/(x^2 + y^2)", "y": "y/(x^2 + y^2)"}  # the image has a hole
    problem = Problem(dynamics=dynamics, initial={"x": [-1, 1.2], "y": [-1, 1.2]}, horizon=0.1)
    run = solve(problem, Boundary(rule=rule))
    assert run.status == "stopped" and run.reached_time == 0


def test_lost_rank_stops_the_run():
    problem = Problem(dynamics={"x": "y - x", "y": "x - y"}, initial={"x": [0, 1], "y": [0, 1]}, horizon=40)
    run = solve(problem, Boundary())
    assert run.status == "stopped" and 5 < run.reached_time < 20
    assert "rank" in run.reason or "flat" in run.reason


def test_a_dwindling_set_stops_the_run():
    twist = {"x": "-y*(x^2 + y^2)", "y": "x*(x^2 + y^2)"}
    problem = Problem(dynamics=twist, initial={"x": [0.7, 1.3], "y": [-0.3, 0.3]}, horizon=20)
    run = solve(problem, Boundary(max_pieces=20))
    assert run.status == "stopped" and "have kept only" in run.reason
    assert np.prod([segment.stats["kept"] for segment in run.segments[1:]]) < 0.1
    points = rim(run.final) @ [1, 1j]
    origins = points * np.exp(-1j * np.abs(points) ** 2 * run.reached_time) - 1
    assert np.abs([origins.real, origins.imag]).max() < 0.3


def test_fixed_steps_go_on_however_little_they_keep(monkeypatch):
    for name in "LITTLE", "NOTHING":
        monkeypatch.setattr(f"reachlib.methods.boundary.method.{name}", np.inf)
    assert len(proved(bent(np.eye(3)), step=0.5).segments) == 3


def test_an_invariant_is_refused():
    modes = {"rising": {"dynamics": {"x": "1"}, "invariant": ["x <= 1.5"]}}  # the flow alone gives [1, 2]
    with pytest.raises(InputError, match="invariant of mode 'rising'"):
        solve(Problem(modes=modes, initial={"x": [0, 1]}, horizon=1), Boundary())


def test_limits_and_refusals():
    problem = bent(np.eye(3))
    assert proved(problem.replace(horizon=0)).reached_time == 0
    assert "piece_size" in solve(problem, Boundary(piece_size=1e-5)).reason
    assert "time limit" in solve(problem, Boundary(), time_limit=1e-9).reason
    with pytest.raises(InputError, match="discrete time"):
        solve(load("tank_dt"), Boundary())
    with pytest.raises(InputError, match="margin"):
        make_method("boundary", {"margin": "0"})
