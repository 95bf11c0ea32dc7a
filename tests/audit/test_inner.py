"""The inner audit and gamma_min, on sets that are known in closed form."""

import numpy as np
import pytest
from scipy.linalg import expm

from reachlib.audit.metrics import gamma_min
from reachlib.audit.outer import audit
from reachlib.audit.probes import probes
from reachlib.core.run import Run, Segment
from reachlib.errors import InputError
from reachlib.model import Problem, load
from reachlib.sets import Interval, PolyZonotope, SetUnion, Zonotope, tiles

SQUARE = {"x": [-1, 1], "y": [-1, 1]}
SPIRAL = np.array([[-0.3, 1], [-1, -0.1]])


def inner(problem, final, time=None, earlier=()):
    time = problem.horizon if time is None else time
    return Run(
        problem=problem,
        method="test",
        options={},
        guarantee="inner",
        rounding="nearest",
        status="complete" if time == problem.horizon else "stopped",
        reason=None,
        reached_time=time,
        seconds=0.0,
        segments=tuple(Segment(t, t, region, region) for t, region in [*earlier, (time, final)]),
        final=final,
        specs={},
    )


def grown(z, factor):
    return Zonotope(z.center, factor * z.generators)


def spiral(**changes):
    document = {"dynamics": {"x": "-0.3*x + y", "y": "-x - 0.1*y"}, "initial": SQUARE, "horizon": 2}
    return Problem(**document | changes)


def exact(problem, time):
    return problem.initial_set.linear_map(expm(SPIRAL * time))


def assert_sharp(problem, final, factor=1.02, time=None):
    outcome = audit(inner(problem, final, time))
    assert outcome.passed, outcome.message
    outcome = audit(inner(problem, grown(final, factor), time))
    assert not outcome.passed
    assert "outside the initial set" in outcome.message


@pytest.mark.parametrize(("horizon", "time"), [(2, 2), (-2, -2), (2, 0.7), (2, 0)])
def test_the_true_set_passes_and_a_grown_one_fails(horizon, time):
    problem = spiral(horizon=horizon)
    assert_sharp(problem, exact(problem, time), time=time)


@pytest.mark.parametrize("generators", [[[1, 0], [0, 1], [1, 1], [0.3, -1]], [[1, 2]]])
def test_any_initial_zonotope(generators):
    problem = spiral(initial={"center": [1, 2], "generators": generators})
    assert_sharp(problem, exact(problem, 2))
    assert not audit(inner(problem, problem.initial_set.bounding_box(), 0)).passed


def test_a_point():
    problem = spiral(initial={"x": 1, "y": 0})
    assert audit(inner(problem, exact(problem, 2))).passed
    assert not audit(inner(problem, exact(problem, 2).translate([0, 1e-6]))).passed


def test_the_authors_electro_osc_set():
    """Ren et al. print this set and its gamma_min in the guide to their program."""
    problem = load("electro_osc")
    final = Zonotope(
        [-6.678246781374445, 2.822964194048449],
        [
            [0.07556403903050581, 3.861000979026132e-05, -0.2942877976311855],
            [0.007304956271076335, 0, 0.07559828881651579],
        ],
    )
    assert gamma_min(inner(problem, final)) == pytest.approx(0.8791, abs=5e-5)
    assert_sharp(problem, final, factor=1.05)


def test_curved_sets_and_unions():
    """The flow takes (a, b) to (a, b + a²). The box's vertices are all reached, but not its upper edge."""
    problem = Problem(dynamics={"x": "0", "y": "x^2"}, initial=SQUARE, horizon=1)

    def bent(height):
        return PolyZonotope([0, 0], [[1, 0, 0], [0, height, 1]], (), [[1, 0, 2], [0, 1, 0]])

    assert audit(inner(problem, bent(1))).passed
    assert not audit(inner(problem, bent(1.02))).passed
    assert not audit(inner(problem, Interval([-1, 0], [1, 1.02]))).passed
    parts = [bent(1), *tiles(Zonotope([0, 0.5], [[0.5, 0, 0.2], [0, 0.2, 0.2]]))]
    assert audit(inner(problem, SetUnion(parts))).passed
    assert not audit(inner(problem, SetUnion([*parts, Zonotope([0, 1.01])]))).passed


def test_earlier_sets_are_tested():
    problem = spiral()
    for factor in (1, 1.02):
        outcome = audit(inner(problem, exact(problem, 2), earlier=[(1, grown(exact(problem, 1), factor))]))
        assert outcome.passed == (factor == 1)
    assert "at t = 1," in outcome.message


def contracting(factor):
    """One oblique direction shrinks by `factor`, towards a point far from the origin."""
    dynamics = {"x": "-(x - 5) - (y - 3)", "y": "-(x - 5) - (y - 3)"}
    problem = Problem(dynamics=dynamics, initial={"x": [5, 5.2], "y": [3, 3.2]}, horizon=np.log(factor) / 2)
    flow = np.eye(2) + (1 / factor - 1) / 2
    return problem, problem.initial_set.translate([-5, -3]).linear_map(flow).translate([5, 3])


def test_it_stays_sharp_where_the_backward_flow_expands_by_a_million():
    assert_sharp(*contracting(1e6), factor=1.001)


def test_it_does_not_pass_what_it_cannot_decide():
    outcome = audit(inner(*contracting(1e13)))
    assert not outcome.passed
    assert "cannot decide" in outcome.message


def test_some_value_of_a_parameter_must_work():
    problem = Problem(dynamics={"x": "-k*x"}, initial={"x": [1, 1.1]}, parameters={"k": [1, 2]}, horizon=1)
    assert_sharp(problem, Interval([np.exp(-2)], [1.1 * np.exp(-1)]).enclosing_zonotope())


def test_inputs_are_at_their_centers_and_time_runs():
    problem = Problem(dynamics={"x": "u + t"}, initial={"x": [0, 1]}, inputs={"u": [0, 2]}, horizon=2)
    assert_sharp(problem, Zonotope([4.5], [[0.5]]))


def test_a_point_without_a_past_fails():
    problem = Problem(dynamics={"x": "-x^2"}, initial={"x": [1, 2]}, horizon=1)
    assert "blows up" in audit(inner(problem, Interval([0.5], [1.5])), count=4).message


def test_other_kinds_of_model_are_refused():
    problem = load("tank_dt")
    with pytest.raises(InputError, match="discrete time"):
        audit(inner(problem, problem.initial_set))


def test_most_probes_of_a_zonotope_with_many_generators_are_on_its_boundary():
    rng = np.random.default_rng(0)
    z = Zonotope([1, 2, 3], rng.normal(size=(3, 20)))
    points = probes(z, 40, 20, rng)
    assert all(z.contains(point) for point in points)
    assert sum(not grown(z, 0.9999).contains(point) for point in points) >= 48


def test_gamma_min_starts_from_every_corner():
    """Only two of the 4096 corners give the last state its full width."""
    names = [f"x{k}" for k in range(12)]
    signs = np.random.default_rng(0).choice([-1, 1], 11)
    dynamics = dict.fromkeys(names, "0") | {"x11": " ".join(f"{s:+d}*x{k}" for k, s in enumerate(signs))}
    problem = Problem(dynamics=dynamics, initial={name: [-1, 1] for name in names}, horizon=1)
    assert gamma_min(inner(problem, problem.initial_set)) == pytest.approx(1 / 12)


def test_gamma_min_takes_inner_widths_from_points(monkeypatch):
    parabola = PolyZonotope([0], [[1, 1]], (), [[1, 2]])  # a + a² covers [-1/4, 2]
    monkeypatch.delattr(PolyZonotope, "bounding_box")
    problem = Problem(dynamics={"x": "0"}, initial={"x": [-0.25, 2]}, horizon=1)
    assert 1 - 1e-6 < gamma_min(inner(problem, parabola)) <= 1
