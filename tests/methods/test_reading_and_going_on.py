"""`at`, `resume`, `save` and `load`, for every pair of methods. A new method inherits these tests."""

import math
from dataclasses import dataclass, replace
from functools import cache

import pytest

from reachlib import InputError, Linearization, Problem, reach
from reachlib.audit.outer import audit
from reachlib.methods import METHODS, make_method
from reachlib.testing.contract import expect_follows, reloaded

INNER = [name for name, method in METHODS.items() if method.guarantee == "inner"]
# Here, auto would only choose flowmap. The model is not linear; test_linear.py goes on from linear ones.
OUTER = [name for name in METHODS if name not in (*INNER, "auto", "linear")]

# A problem up to t = 1, and the exact range of its first state at any time. Both ends are attained.
GROWTH = (
    Problem(
        {"x": "k*x"},
        {"x": [1, 1.1]},
        1,
        parameters={"k": [1, 1.02]},
        specs=[{"name": "s", "safe": ["x <= 4"]}],
    ),
    lambda t: (math.exp(t), 1.1 * math.exp(1.02 * t)),
)


def method_of(name):
    """With a fixed step, a long one: the tests are quicker, and a step mistaken for an instant shows."""
    return make_method(name, {"step": 0.05} if name in ("linearization", "polynomialization") else {})


@cache
def first_half(name):
    return reach(GROWTH[0], method_of(name))


@pytest.mark.parametrize("second", OUTER)
@pytest.mark.parametrize("first", OUTER)
def test_every_pair_of_methods(first, second):
    before = reloaded(first_half(first))
    whole = reloaded(before.resume(2, method_of(second)))
    assert (before.specs["s"], whole.specs["s"], whole.reached_time) == ("verified", "violated", 2)
    expect_follows(whole, GROWTH[1])
    report = audit(whole, count=8)
    assert report.passed, report.message


@pytest.mark.parametrize("name", OUTER)
def test_going_on_from_pieces_twice(name):
    pieces = reach(GROWTH[0], make_method("discrepancy", {"min_pieces": 4, "step": 0.1}))
    whole = pieces.resume(1.5, method_of(name)).resume(
        2, make_method("discrepancy", {"min_pieces": 2, "step": 0.1})
    )
    assert len({segment.piece for segment in whole.segments}) >= 8
    expect_follows(whole, GROWTH[1])
    report = audit(whole, count=16)
    assert report.passed, report.message


def test_going_on_from_pieces_of_which_one_segment_was_kept():
    """As the suite saves a run for its final set."""
    pieces = reach(GROWTH[0], make_method("discrepancy", {"min_pieces": 4, "step": 0.1}))
    whole = replace(pieces, segments=pieces.segments[-1:]).resume(1.2, "flowmap")
    expect_follows(whole, GROWTH[1], [1.2])
    assert whole.specs == {"s": "unknown"}


@pytest.mark.parametrize("name", INNER)
def test_inner_runs_are_saved_and_never_go_on(name):
    inner = reloaded(reach(Problem({"x": "x"}, {"x": [1, 2]}, 1), name))
    assert math.e <= inner.at(1).extreme_points().min() < inner.at(1).extreme_points().max() <= 2 * math.e
    for attempt in (
        lambda: inner.at(0.123),
        lambda: inner.resume(2),
        lambda: first_half("flowmap").resume(2, name),
    ):
        with pytest.raises(InputError, match=r"inner|outer"):
            attempt()


def test_a_method_from_outside_the_package_splits_and_goes_on():
    @dataclass(frozen=True, kw_only=True)
    class Mine(Linearization):
        name = "mine"

    specs = [{"name": "s", "safe": ["x >= -0.16"], "during": 1}]
    result = reach(
        Problem({"x": "-x + x^2"}, {"x": [-0.5, 0.5]}, 1, specs=specs), Mine(step=0.02, max_splits=5)
    )
    whole = result.resume(1.5)
    assert (whole.method, whole.specs) == ("mine", {"s": "verified"})
    assert whole.reached_time == 1.5 and audit(whole, count=16).passed
