"""Small hybrid models, each audited against simulations; and proof that this audit can fail."""

import dataclasses
from functools import cache

import numpy as np
import pytest

from reachlib import reach
from reachlib.audit.outer import audit
from reachlib.methods import make_method
from reachlib.model import Problem, load
from reachlib.results.reach import solve
from reachlib.sets import SetUnion, Zonotope

BOX = {"x": [0, 0.2], "y": [0, 0.2]}
TURN = ("1 - y/4", "x/2")


def mode(rates=TURN, *invariant):
    return {"dynamics": dict(zip("xy", rates, strict=True)), "invariant": list(invariant)}


def move(guard, source="a", target="b", **reset):
    return {"from": source, "to": target, "guard": guard, "reset": reset}


def model(first, *moves, b=None, **changes):
    modes = {"a": first, "b": b or mode(("-y/2", "1")), "c": mode(("1/2", "-1"))}
    document = {"initial": BOX, "horizon": 2, "initial_mode": "a"} | changes
    return Problem(modes=modes, transitions=list(moves), **document)


WALL = mode(TURN, "x <= 1")
ARC = {"x": [0, 0.2], "y": [0.9, 1.05]}
MODELS = {
    "ball": load("bouncing_ball").replace(horizon=4),
    "ball_without_invariant": load("bouncing_ball").replace(
        horizon=4, modes={"fall": {"dynamics": {"h": "v", "v": "-g"}}}
    ),
    "several_steps": model(WALL, move("x == 1"), initial={"x": [0, 0.8], "y": [0, 0.2]}),
    "in_part": model(mode(("y", "-x"), "x <= 1"), move("x == 1"), initial=ARC, horizon=3),
    "grazing": model(mode(("y", "-1"), "x <= 0.5"), move("x == 0.5"), initial={"x": [-0.01, 1e-5], "y": 1}),
    "two_guards": model(mode(("1", "1"), "x <= 1", "y <= 1"), move("x == 1"), move("y == 1", target="c")),
    "one_guard_twice": model(WALL, move("x == 1"), move("x == 1", target="c")),
    "curved_guard": model(mode(TURN, "x^2 + y^2 <= 1"), move("x^2 + y^2 == 1")),
    "moving_guard": model(mode(), move("x == 1.5 - t/2")),
    "curved_reset": model(WALL, move("x == 1", x="y^2", y="sin(3*y) + x*t")),
    "inputs": model(mode(("1 + u", "x"), "x <= 1"), move("x == 1", y="y + u"), inputs={"u": [-0.1, 0.1]}),
    "parameters": model(mode(("p", "x"), "x <= p"), move("x == p", y="p*y"), parameters={"p": [0.9, 1.1]}),
    "timed_after_crossing": model(WALL, move("x == 1"), move("t == 1.5", "b", "c")),
    "timed_during_crossing": model(WALL, move("x == 1"), move("t == 0.93", "b", "c")),
    "timed_against_crossing": model(WALL, move("x == 1"), move("t == 0.93", target="c")),
    "timed_reset": model(mode(), move("t == 1", target="a", x="-x")),
    "timed_at_the_ends": model(mode(), move("t == 0", x="x + 1"), move("t == 2", "b", "c", y="0")),
    "timed_if": model(mode(), move(["t == 1", "x >= 1.03"])),
    "optional": model(mode(), move(["x >= 1", "x <= 1.2"])),
    "optional_then_forced": model(mode(TURN, "t <= 1.2"), move("t >= 1")),
    "optional_equation": model(mode(), move(["x == 1", "y >= 0.35"])),
    "inequality_on_the_boundary": model(WALL, move("x >= 1")),
    "no_invariant": model(mode(), move("x == 1")),
    "there_and_back": model(
        mode(("y", "-1")),
        move("x == 0"),
        move("x == 0", "b", "a"),
        b=mode(("y", "2")),
        initial={"x": [0.2, 0.22], "y": 0},
    ),
    "starts_on_a_guard": model(WALL, move("x == 1"), initial={"x": 1, "y": [0, 0.2]}),
    "starts_on_a_free_guard": model(mode(), move("x == 1"), initial={"x": 1, "y": [0, 0.2]}),
    "starts_across_a_guard": model(mode(), move("x == 0.1")),
    "blocked_in_part": model(WALL, move("x == 1"), b=mode(("0", "-1"), "y <= 0.35")),
    "crossing_at_the_horizon": model(WALL, move("x == 1", x="0"), horizon=0.93),
}
OTHERS = [
    (name, method, crossing)
    for name in ("ball", "curved_guard", "inputs")
    for method, crossing in (
        ("flowmap", "intersection"),
        ("linearization", "scaling"),
        ("polynomialization", "intersection" if name == "inputs" else "scaling"),
    )
]


@cache
def run_of(name, method="flowmap", crossing="scaling"):
    options = {"crossing": crossing} | ({} if method == "flowmap" else {"step": 0.02})
    return solve(MODELS[name], make_method(method, options))


@pytest.mark.parametrize("case", [(name,) for name in MODELS] + OTHERS, ids="-".join)
def test_trajectories_stay_in_the_sets(case):
    run = run_of(*case)
    assert run.status == "complete", run.reason
    outcome = audit(run, count=16)
    assert outcome.passed, outcome.message


@pytest.mark.parametrize(("crossing", "excess"), [("scaling", 1.2), ("intersection", 10)])
def test_the_ball_against_its_closed_form(crossing, excess):
    fall = np.sqrt(2 * np.linspace(10, 10.2, 50) / 9.81)
    since, speed = 4 - 2.5 * fall, 0.75**2 * 9.81 * fall
    exact = np.column_stack([speed * since - 9.81 * since**2 / 2, speed - 9.81 * since])
    box = run_of("ball", "flowmap", crossing).final.bounding_box()
    assert ((box.lo <= exact) & (exact <= box.hi)).all()
    assert (box.width <= excess * np.ptp(exact, axis=0)).all()


def test_a_run_in_which_every_trajectory_ends_is_complete():
    run = solve(model(WALL, move("y == 5")), make_method("flowmap", {}))
    assert run.status == "complete" and run.ended and 0.9 < run.reached_time < 2
    assert audit(run, count=16).passed


def test_zeno_behaviour_stops_the_run():
    run = solve(load("bouncing_ball").replace(horizon=12), make_method("flowmap", {"max_jumps": 4}))
    assert "Zeno" in run.reason
    assert 6 < run.reached_time < 7 * np.sqrt(20 / 9.81)
    assert audit(run, count=16).passed


def tampered(name, change):
    """The audit of a run whose segments in mode b are changed, or dropped."""
    run = run_of(name)
    segments = [change(s) if s.mode == "b" else s for s in run.segments]
    return audit(dataclasses.replace(run, segments=tuple(filter(None, segments))), count=16)


def shrunk(region):
    zonotope = region.enclosing_zonotope()
    return Zonotope(zonotope.center, 0.8 * zonotope.generators)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: dataclasses.replace(s, enclosure=shrunk(s.enclosure)), "outside the enclosure"),
        (lambda s: dataclasses.replace(s, end=shrunk(s.end)), "outside the end set"),
        (lambda s: dataclasses.replace(s, t_start=s.t_start + 0.03, t_end=s.t_end + 0.03), "at t =|covers"),
        (lambda s: dataclasses.replace(s, mode="c"), "in mode 'b'"),
    ],
)
def test_the_audit_finds_a_fault_after_a_jump(change, message):
    outcome = tampered("no_invariant", change)
    assert not outcome.passed
    assert any(part in outcome.message for part in message.split("|"))


@pytest.mark.parametrize("name", ["two_guards", "one_guard_twice", "optional", "timed_if"])
def test_the_audit_finds_a_dropped_branch(name):
    assert "in mode 'b'" in tampered(name, lambda _: None).message


def test_the_audit_finds_a_branch_missing_from_the_final_set():
    run = run_of("one_guard_twice")
    outcome = audit(dataclasses.replace(run, final=SetUnion(run.final.parts[:1])), count=16)
    assert "outside the final set" in outcome.message


@pytest.mark.parametrize("method", ["flowmap", "linearization"])
@pytest.mark.parametrize("time", [0, 1, 2])
def test_a_mode_that_is_visited_for_no_time_is_in_the_tube(method, time):
    there, back = move(f"t == {time}", x="x + 100"), move(f"t == {time}", "b", "c", x="x - 100")
    result = reach(model(mode(("0", "0")), there, back), method)
    assert result.boxes()["x_hi"].max() >= 100.2 and result.at(time).bounding_box().hi[0] >= 100.2
    assert audit(result, count=8).passed


def test_the_time_in_a_specification_follows_the_clock_of_states_that_are_out_of_step():
    specs = [{"name": "s", "safe": ["x <= t + 0.85"]}]
    problem = model(mode(("1", "0"), "x <= 1"), move("x == 1"), b=mode(("1", "1")), specs=specs)
    assert reach(problem.replace(initial={"x": [0, 0.8]})).specs == {"s": "verified"}
