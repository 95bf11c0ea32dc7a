"""`flowmap-inner` under inputs: sets that are known in closed form, the proof's parts, and their audit."""

import dataclasses
import json
import math
from fractions import Fraction

import numpy as np
import pytest

from reachlib import FlowMapInner, InputError, Problem, Result, reach
from reachlib.audit.outer import audit
from reachlib.kernels.dense_polynomials import basis
from reachlib.methods.flowmap.inner.covering import covered_shares

E = math.e
CART = Problem({"x": "v", "v": "u"}, {"x": 0, "v": 0}, 1, inputs={"u": [-1, 1]})
BOXES = {
    "decay": (Problem({"x": "-k*x"}, {"x": [1, 2]}, 2, inputs={"k": [0.5, 1.5]}), [[E**-3, 2 / E]]),
    "resonance": (
        Problem({"x": "v", "v": "u - x"}, {"x": 0, "v": 0}, "2*pi", inputs={"u": [-1, 1]}),
        [[-4, 4], [-4, 4]],
    ),
    "backward, with a clock": (
        Problem({"x": "u*(t - 1)"}, {"x": 0.1}, 0, start_time=2, inputs={"u": [0.1, 0.3]}),
        [[0, 0.2]],
    ),
    "a parameter and a held input": (
        Problem({"x": "k + u^2 + w"}, {"x": 0}, 1, parameters={"k": [0, 1]}, inputs={"w": 0.1, "u": [-1, 1]}),
        [[0.1, 2.1]],
    ),
    "too contracting to run backward": (
        Problem({"x": "60*(u - x)"}, {"x": [0, 0.5]}, 1, inputs={"u": [1, 2]}),
        [[1, 2]],
    ),
    "a car that is unsteered when it drives straight": (
        Problem({"x": "cos(a)", "y": "sin(a)", "a": "u"}, dict.fromkeys("xya", 0), 1, inputs={"u": [-1, 1]}),
        [[math.sin(1), 1], [math.cos(1) - 1, 1 - math.cos(1)], [-1, 1]],
    ),
}


@pytest.fixture(scope="module")
def cart():
    return reach(CART, FlowMapInner())


@pytest.mark.parametrize("name", BOXES)
def test_the_box_is_nearly_the_exact_one_and_within_it(name):
    problem, (lo, hi) = BOXES[name][0], np.array(BOXES[name][1]).T
    result = reach(problem, FlowMapInner(max_pieces=8))
    box = result.final_box
    assert (result.status, result.rounding) == ("complete", "rigorous")
    assert (lo <= box.lo).all() and (box.hi <= hi).all() and (box.width > 0.95 * (hi - lo)).all()
    assert audit(result, count=16).passed


def test_the_set_is_within_the_exact_one_and_fills_most_of_it(cart):
    """A cart from rest reaches the lens |x - v/2| <= (1 - v²)/4, whose area is 2/3."""
    x, v = np.vstack([cart.final.sample(20_000, 0), cart.final.extreme_points()]).T
    assert (np.abs(x - v / 2) <= (1 - v**2) / 4).all()
    cells = np.unique(np.floor(np.column_stack([x - v / 2, v]) / 0.02), axis=0)
    assert len(cells) * 0.02**2 > 0.75 * 2 / 3


def test_signals_stay_in_the_exact_decimal_range():
    """The floats nearest to both ends lie outside it."""
    problem = Problem({"x": "u"}, {"x": 0}, 1, inputs={"u": ["0.3", "1.1"]})
    for segment in reach(problem, FlowMapInner()).segments:
        for center, *slopes in segment.steering.inputs[:, 0].tolist():
            spread = sum(abs(Fraction(slope)) for slope in slopes)
            assert Fraction("0.3") <= Fraction(center) - spread < Fraction(center) + spread <= Fraction("1.1")


def test_a_set_that_stays_flat_is_refused():
    with pytest.raises(InputError, match="inputs that move the state in every direction"):
        reach(Problem({"x": "u", "y": "2*u"}, {"x": 0, "y": 0}, 1, inputs={"u": [0, 1]}), FlowMapInner())


def test_a_stop_from_a_decimal_point_does_not_claim_exact_rounding():
    result = reach(CART.replace(initial={"x": 0.1}), FlowMapInner(), time_limit=1e-9)
    assert (result.status, result.reached_time, result.rounding) == ("stopped", 0, "nearest")


def test_errors_cost_their_share_of_each_factor():
    shares = covered_shares(np.array([[5.0, 2, 0], [1, 0, 4]]), basis(2, 1), np.diag([0.2, 0.8]), 0.01).shares
    assert shares == pytest.approx([0.9, 0.8], abs=1e-3) and (shares < [0.9, 0.8]).all()


def test_a_flattening_polynomial_gives_up_what_its_end_needs():
    """p = z - z³/4 must stay 0.003 below p(1), where its slope is only a quarter of that at 0."""
    (share,) = covered_shares(np.array([[0, 1, 0, -0.25]]), basis(1, 3), np.array([[0.003]]), 0.01).shares
    assert share > 0.97 and share - share**3 / 4 <= 0.75 - 0.003


@pytest.mark.parametrize("polynomial", [[0, 1, 1], [0, 1e-3, 0]])
def test_nothing_is_proved_at_a_fold_or_within_the_errors(polynomial):
    assert covered_shares(np.array([polynomial], float), basis(1, 2), np.array([[1e-3]]), 0.01).shares is None


def grown(result, factor):
    """About the origin, which is the center of the cart's set."""
    return dataclasses.replace(result, final=result.final.linear_map(factor * np.eye(2)))


def test_the_audit_fails_a_set_that_is_2_percent_too_large_after_loading(cart, tmp_path):
    cart.save(tmp_path / "cart.npz")
    result = Result.load(tmp_path / "cart.npz")
    assert audit(result, count=16).passed
    outcome = audit(grown(result, 1.02), count=16)
    assert not outcome.passed and "no start and signal were found" in outcome.message


def test_the_audit_does_not_trust_a_steering_beyond_the_inputs_range():
    stronger = reach(CART.replace(inputs={"u": [-1.03, 1.03]}), FlowMapInner(max_pieces=1))
    assert not audit(dataclasses.replace(stronger, problem=CART), count=16).passed


def test_the_audit_allows_for_inputs_that_floats_resolve_coarsely():
    problem = Problem({"x": "u - 1e9"}, {"x": 0}, 1, inputs={"u": ["1e9 + 0.1", "1e9 + 0.101"]})
    result = reach(problem, FlowMapInner())
    assert audit(result, count=16).passed
    assert not audit(dataclasses.replace(result, final=result.final.translate([2e-5])), count=16).passed


def test_a_blow_up_is_not_blamed_on_contraction():
    result = reach(
        Problem({"x": "x^2 + u"}, {"x": [2, 3]}, 3, inputs={"u": [-1, 1]}), FlowMapInner(max_pieces=1)
    )
    assert result.status == "stopped" and "blow up" in result.reason and "contract" not in result.reason


def test_many_states_leave_the_cheap_degree_where_it_loses_too_much():
    names = "abcdefgh"
    dynamics = {"a": "u*a^2"} | dict.fromkeys(names[1:], "0")
    problem = Problem(dynamics, {name: [0.4, 0.6] for name in names}, 1, inputs={"u": [-0.5, 0.5]})
    for tolerance, cheap in ((0.1, True), (1e-3, False)):
        central = reach(problem, FlowMapInner(max_pieces=1, tolerance=tolerance)).segments[-1].end
        assert (central.exponents.sum(axis=0).max() <= 3) == cheap
        reached = central.extreme_points()[:, 0]  # a goes to a / (1 - u a)
        assert 0.4 / 1.2 <= reached.min() < 0.37 and 0.75 < reached.max() <= 0.6 / 0.7


@pytest.mark.parametrize(
    "damage", [lambda steering: steering["inputs"].pop(), lambda steering: steering["switches"].reverse()]
)
def test_a_damaged_steering_is_a_clear_error(cart, tmp_path, damage):
    cart.save(tmp_path / "cart.npz")
    with np.load(tmp_path / "cart.npz") as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    damage(header["segments"][0]["steering"])
    np.savez(
        tmp_path / "bad.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    )
    with pytest.raises(InputError, match="a steering does not fit the model"):
        Result.load(tmp_path / "bad.npz")
