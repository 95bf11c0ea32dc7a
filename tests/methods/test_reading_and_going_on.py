"""`at`, `resume`, `save` and `load`, for every method and every pair. A new method inherits these tests."""

import math
from dataclasses import dataclass, replace
from functools import cache

import pytest

from reachlib import InputError, Linearization, Problem, Result, reach
from reachlib.audit.outer import audit
from reachlib.core.method import kinds_of
from reachlib.methods import METHODS, make_method

OUTER = [name for name, method in METHODS.items() if method.guarantee == "outer"]
INNER = [name for name in METHODS if name not in OUTER]
GROWING = {"rise": {"dynamics": {"x": "x"}}, "fall": {"dynamics": {"x": "-2*x"}}}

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
KINDS = {
    "time": (
        Problem({"x": "-2*t*x^2", "y": "x"}, {"x": [1, 1.1], "y": 0}, 1),
        lambda t: (1 / (1 + t * t), 1.1 / (1 + 1.1 * t * t)),
    ),
    "inputs": (Problem({"x": "u - x"}, {"x": 0}, 1, inputs={"u": [0, 1]}), lambda t: (0, 1 - math.exp(-t))),
    "discrete": (
        Problem({"x": "x/2 + t"}, {"x": [0, 1]}, 1, sample_time="1/3"),
        lambda t: tuple(x / 2 ** (k := int(3 * t + 1e-9)) + (2 * k - 4 + 4 / 2**k) / 3 for x in (0, 1)),
    ),
    "switch at the seam": (
        Problem(
            modes=GROWING,
            transitions=[{"from": "rise", "to": "fall", "guard": "t == 1"}],
            initial={"x": [1, 2]},
            initial_mode="rise",
            horizon=1,
        ),
        lambda t: tuple(x * math.exp(min(t, 3 - 2 * t)) for x in (1, 2)),
    ),
}
TIMES = (0, 0.123, 0.5, 0.777, 1, 1.001, 1.456, 2)


def method_of(name):
    """With a fixed step, a long one: the tests are quicker, and a step mistaken for an instant shows."""
    return make_method(name, {"step": 0.05} if name in ("linearization", "polynomialization") else {})


def assert_follows(result, exact, times=TIMES):
    for time in times:
        box, (lo, hi) = result.at(time).bounding_box(), exact(time)
        assert box.lo[0] <= lo + 1e-11 and hi - 1e-11 <= box.hi[0], time
        assert box.width[0] <= 3 * (hi - lo) + 0.8, time


def reloaded(result, folder):
    result.save(folder / "run.npz")
    again = Result.load(folder / "run.npz")
    assert again.summary() == result.summary()
    assert [(s.time_factor, s.mode) for s in again.segments] == [
        (s.time_factor, s.mode) for s in result.segments
    ]
    return again


@cache
def first_half(name):
    return reach(GROWTH[0], method_of(name))


@pytest.mark.parametrize("second", OUTER)
@pytest.mark.parametrize("first", OUTER)
def test_every_pair_of_methods(first, second, tmp_path):
    before = reloaded(first_half(first), tmp_path)
    whole = reloaded(before.resume(2, method_of(second)), tmp_path)
    assert (before.specs["s"], whole.specs["s"], whole.reached_time) == ("verified", "violated", 2)
    assert_follows(whole, GROWTH[1])
    report = audit(whole, count=8)
    assert report.passed, report.message


@pytest.mark.parametrize("name", OUTER)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model(name, kind, tmp_path):
    problem, exact = KINDS[kind]
    if kinds_of(problem) - METHODS[name].takes:
        pytest.skip("the method does not take it")
    whole = reloaded(reach(problem, method_of(name)), tmp_path).resume("5/3").resume(2)
    assert whole.status == "complete"
    assert_follows(whole, exact)
    report = audit(whole, count=8)
    assert report.passed, report.message


@pytest.mark.parametrize("name", OUTER)
def test_backward(name):
    whole = reach(Problem({"x": "x"}, {"x": [1, 2]}, -1), method_of(name)).resume(-2)
    assert_follows(whole, lambda t: (math.exp(t), 2 * math.exp(t)), [-time for time in TIMES])


@pytest.mark.parametrize("name", OUTER)
def test_going_on_from_pieces_twice(name):
    pieces = reach(GROWTH[0], make_method("discrepancy", {"min_pieces": 4, "step": 0.1}))
    whole = pieces.resume(1.5, method_of(name)).resume(
        2, make_method("discrepancy", {"min_pieces": 2, "step": 0.1})
    )
    assert len({segment.piece for segment in whole.segments}) >= 8
    assert_follows(whole, GROWTH[1])
    report = audit(whole, count=16)
    assert report.passed, report.message


def test_going_on_from_pieces_of_which_one_segment_was_kept():
    """As the suite saves a run for its final set."""
    pieces = reach(GROWTH[0], make_method("discrepancy", {"min_pieces": 4, "step": 0.1}))
    whole = replace(pieces, segments=pieces.segments[-1:]).resume(1.2, "flowmap")
    assert_follows(whole, GROWTH[1], [1.2])
    assert whole.specs == {"s": "unknown"}


@pytest.mark.parametrize("name", INNER)
def test_inner_runs_are_saved_and_never_go_on(name, tmp_path):
    inner = reloaded(reach(Problem({"x": "x"}, {"x": [1, 2]}, 1), name), tmp_path)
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
