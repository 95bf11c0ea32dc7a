"""The flow map where the set gets wide: frames, splits, threads, workers and the goal."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reachlib import Auto, FlowMap, PolyZonotope, Problem, Result, load, reach
from reachlib.audit.outer import audit
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.taylor_models import model_series
from reachlib.methods.flowmap.carrier import Carrier
from reachlib.methods.flowmap.outer import start_stepper
from reachlib.methods.flowmap.plan import Plan
from reachlib.model import Start, System

WIDE = Path(__file__).parents[2] / "benchmarks" / "wide"
REACHED = {  # from the files' first lines
    "order_of_equations": [[-0.291815375, 0.898346035], [-0.242612264, 0.242612264]],
    "pendulum_large": [[-2.78302313, 2.52524045], [-0.745628534, 6.04223559]],
    "sir": [[22330.2777, 143611.245], [23.8396102, 2504.21538], [853879.54, 977606.171]],
}


def tightness(result, reached):
    (lo, hi), box = np.array(reached).T, result.final_box
    slack = 1e-6 * np.maximum(np.abs(lo), np.abs(hi))
    assert result.status == "complete" and (box.lo <= lo + slack).all() and (hi - slack <= box.hi).all()
    return ((hi - lo) / box.width).min()


@pytest.mark.parametrize("name", REACHED)
def test_the_wide_cases_are_tight(name):
    assert tightness(reach(load(WIDE / f"{name}.toml"), FlowMap()), REACHED[name]) > 0.97


def test_chaotic_lorenz_passes_the_saddle_as_a_thread():
    result = reach(load("lorenz").replace(parameters={"r": 28, "b": "8/3"}), FlowMap())
    # From starts that were bisected onto the origin's stable manifold, along the initial box's edges.
    assert tightness(result, [[-19.67768, 19.67768], [-27.4298, 27.4297], [0.22522, 48.0316]]) > 0.98
    assert any((part.ids > 0).all() and len(part.ids) == 1 for part in result.final.parts)


def test_a_thread_among_many_states_gives_the_cascade_all_its_errors(monkeypatch):
    sizes, batch = [], Carrier.batch

    def watched(carrier, course, *rest, **named):
        sizes.append(course.model.frame.shape[1])
        return batch(carrier, course, *rest, **named)

    monkeypatch.setattr(Carrier, "batch", watched)
    idle = {f"c{k}": "0" for k in range(12)}
    initial = {"x": [-0.01, 0.02], "y": [0, 0.01], **dict.fromkeys(idle, 1)}
    result = reach(Problem({"x": "x - x^3", "y": "x - 2*y", **idle}, initial, 8), FlowMap())
    assert result.status == "complete" and any(len(part.ids) == 1 for part in result.final.parts)
    assert max(sizes) == 1  # the cascade reads a frame's constant terms only
    assert result.final_box.width[0] == pytest.approx(1.9993, rel=0.02)


def test_neither_the_order_nor_the_units_of_the_states_matter():
    plain = reach(load(WIDE / "pendulum_large.toml").replace(horizon=5), FlowMap())
    other = Problem({"w": "-9810*sin(1000*a)", "a": "w/1e6"}, {"w": [-100, 100], "a": [0.0025, 0.0028]}, 5)
    changed = reach(other, FlowMap())
    assert len(changed.segments) == pytest.approx(len(plain.segments), rel=0.05)
    assert changed.final_box.width[::-1] * [1000, 0.001] == pytest.approx(plain.final_box.width, rel=1e-3)


def test_each_solution_stays_within_the_frame_at_its_own_factors():
    problem = Problem({"a": "w", "w": "-sin(a)"}, {"a": [1, 1.5], "w": [-0.2, 0.2]}, 8)
    system = System(problem, "main")
    start = system.start_of(Start.of(problem))
    blurred = PolyZonotope(start.center, start.dependent, 1e-4 * np.eye(2), start.exponents, start.ids)
    stepper, now = start_stepper(Plan(accuracy=1e-6, tolerance=0.01), system, blurred), 0.0
    while now < 8:
        now = stepper.advance(now, 8.0).t_end
    model, rng = stepper.course.model, np.random.default_rng(0)
    assert model.frame.shape[1] > 1
    for factors in [*rng.uniform(-1, 1, (6, 2)), *rng.choice([-1.0, 1.0], (6, 2))]:
        first = start.center + start.dependent @ factors + 1e-4 * rng.choice([-1, 1], 2)
        flow = solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 8), first, "DOP853", rtol=1e-11, atol=1e-12)
        values = np.prod(factors[:, None] ** model.monomials.exponents, axis=0)
        generators = model.frame.transpose(0, 2, 1) @ values[: model.frame.shape[1]]
        normals = generators[::-1].T * [1, -1]  # of all the zonotope's edges
        miss = flow.y[:, -1] - model.polynomial @ values
        assert (np.abs(normals @ miss) <= np.abs(normals @ generators).sum(axis=1)).all()
    assert model.error_radius.max() < 0.01


@pytest.mark.parametrize("rates", [("y", "-x"), ("x*y", "1"), ("y*x", "1")])
def test_degrees_that_later_orders_drop_go_into_their_errors(rates):
    system = System(Problem(dict(zip("xy", rates, strict=True)), {"x": 0, "y": 0}, 1), "main")
    start = np.array([[0, 1e-3, 0, 0, 1e-3], [0, 0, 0, 0, 0]])
    (_, whole, rounding), (_, cut, error) = (
        model_series(system.lowered.program, basis(1, 4), start, np.zeros(2), np.zeros(0), 0.5, 6, negligible)
        for negligible in (np.zeros(2), np.full(2, 1e-3))
    )
    dropped = np.abs(whole - cut).sum(axis=2)
    assert dropped.max() > 1e-5 and (dropped <= error + rounding).all()


def test_the_result_is_the_same_for_any_number_of_workers():
    problem = Problem({"x": "y", "y": "(1 - x^2)*y - x"}, {"x": [0.5, 2.5], "y": [0.5, 2.5]}, 3)
    alone, shared = (reach(problem, Auto(workers=count)) for count in (1, 3))
    assert shared.options["workers"] == 3 and len(alone.final.parts) > 8 and audit(shared, count=24).passed
    assert [(s.piece, s.t_end) for s in alone.segments] == [(s.piece, s.t_end) for s in shared.segments]
    for first, second in zip(alone.final.parts, shared.final.parts, strict=True):
        assert np.array_equal(first.dependent, second.dependent)
        assert np.array_equal(first.independent, second.independent)


@pytest.mark.parametrize(("bound", "verdict"), [(2.75, "verified"), (2.6, "violated")])
def test_the_goal_changes_no_verdict(bound, verdict):
    problem = load("van_der_pol").replace(horizon=14, specs=[{"name": "low", "safe": [f"y < {bound}"]}])
    quick, tight = (reach(problem, FlowMap(goal=goal, tolerance=0.3)) for goal in ("verdict", "tight"))
    assert quick.specs == tight.specs == {"low": verdict} and list(quick.witnesses) == list(tight.witnesses)
    assert not quick.margins


def test_the_coupled_oscillators_are_verified_with_few_pieces():
    result = reach(load("coupled_van_der_pol"), Auto(goal="verdict"))
    assert list(result.specs.values()) == ["verified"] and len(result.final.parts) <= 6


def test_a_stop_says_whether_the_solutions_grew():
    blown = reach(Problem({"x": "x^2"}, {"x": [0.9, 1.1]}, 2))
    assert blown.method == "flowmap" and 0.9 < blown.reached_time < 1 / 1.1
    assert "The solutions themselves blow up" in blown.reason and "by t = 0.909" in blown.reason
    assert "Use larger units" in reach(Problem({"x": "-x"}, {"x": [1e101, 2e101]}, 1), FlowMap()).reason
    swinging = load(WIDE / "pendulum_large.toml")
    for method in (FlowMap(max_pieces=1), "linearization"):
        reason = reach(swinging, method).reason
        assert "Only the enclosure grew" in reason and "blow up" not in reason


def test_a_far_horizon_hides_no_blow_up():
    reason = reach(Problem({"x": "x^2"}, {"x": [0.9, 1.1]}, 1e6), FlowMap(max_pieces=1)).reason
    assert "The solutions themselves blow up" in reason and "by t = 0.9" in reason


def test_solutions_that_grow_after_a_jump_are_not_blamed_on_the_enclosure():
    rates = {"x": "x", "y": "1"}
    problem = Problem(
        modes={"a": {"dynamics": rates, "invariant": ["y <= 1"]}, "b": {"dynamics": rates}},
        transitions=[{"from": "a", "to": "b", "guard": "y == 1"}],
        initial_mode="a",
        initial={"x": [1e90, 2e90], "y": 0},
        horizon=30,
    )
    assert "The solutions themselves blow up" in reach(problem, FlowMap()).reason


def test_an_inner_run_keeps_to_the_degree_that_fits_in_memory(monkeypatch):
    monkeypatch.setattr("reachlib.methods.flowmap.plan.MOST_COEFFICIENTS", 50)
    result = reach(Problem({"x": "-x^2"}, {"x": [1, 1.001]}, 1), "flowmap-inner")
    assert result.status == "complete" and result.final.exponents.max() == 1
    assert 0.5 <= result.final_box.lo[0] < 0.50001 and 0.50024 < result.final_box.hi[0] <= 1.001 / 2.001


def test_a_pole_is_not_met_with_all_the_pieces_there_are():
    result = reach(Problem({"x": "-1/x"}, {"x": [1, 1.1]}, 1), FlowMap())
    assert 0.499 < result.reached_time < 0.5 and len(result.final.parts) < 100


def test_a_stepper_may_be_turned_to_another_time():
    problem = Problem({"x": "-x^2"}, {"x": [1, 2]}, 10)
    system = System(problem, "main")
    stepper = FlowMap().stepper(system, system.start_of(Start.of(problem), rigorous=True))
    now = stepper.advance(0.0, 10.0).t_end  # it has taken more steps than this one
    until = 1.25 * now
    step = stepper.advance(now, until)
    box = step.end.bounding_box()
    assert step.t_end == until and box.lo[0] <= 1 / (1 + until) and 2 / (1 + 2 * until) <= box.hi[0]
    assert box.width[0] < 1.001 * (2 / (1 + 2 * until) - 1 / (1 + until))


def test_sets_that_are_not_built_yet_behave_like_any_other(tmp_path):
    result = reach(Problem({"x": "-k*x"}, {"x": [1, 2]}, 1, parameters={"k": [1, 2]}), FlowMap())
    first, second, third = (segment.enclosure for segment in result.segments[:3])
    assert first.dim == 1 and repr(first).startswith("PolyZonotope(")
    assert np.array_equal(pickle.loads(pickle.dumps(second)).dependent, second.dependent)
    assert np.array_equal(copy.deepcopy(third).ids, third.ids) and not third.center.flags.writeable
    result.save(tmp_path / "run.npz")
    assert Result.load(tmp_path / "run.npz").boxes().equals(result.boxes())
