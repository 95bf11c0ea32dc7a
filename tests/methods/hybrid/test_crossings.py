"""The flow map's crossings against closed forms, and its stops."""

import math
from pathlib import Path

import numpy as np
import pytest

from reachlib import Problem, Result, load, reach
from reachlib.core.budget import Stop
from reachlib.methods import make_method
from reachlib.methods.flowmap.hybrid import driver

BENCHMARKS = Path(__file__).parents[3] / "benchmarks" / "hybrid"


def mode(*invariant, **rates):
    return {"dynamics": rates, "invariant": list(invariant)}


def move(source, target, guard, **reset):
    return {"from": source, "to": target, "guard": guard, "reset": reset}


def automaton(modes, moves, initial, horizon, **more):
    first = next(iter(modes))
    return Problem(
        modes=modes, transitions=moves, initial=initial, horizon=horizon, initial_mode=first, **more
    )


def run(problem, method="flowmap", **options):
    return reach(problem, make_method(method, options), time_limit=60)


def assert_tight(shape, states, excess):
    """The set's box holds these states, and is wider than theirs by at most that share."""
    box, states = shape.bounding_box(), np.array(states)
    rounding = 1e-13 * np.abs(states).max(axis=0)  # of the closed form
    assert (box.lo <= states + rounding).all() and (states - rounding <= box.hi).all()
    assert (box.width <= (1 + excess) * np.ptp(states, axis=0) + 1e-9 * np.abs(states).max()).all()


def highest(result, name, state):
    steps = [step for step in result.segments if step.mode == name]
    return max(step.enclosure.bounding_box().hi[result.states.index(state)] for step in steps)


def ball(horizon=4, metre=1.0, second=1.0, start=0.0):
    modes = {"a": mode("h >= 0", h="v", v=f"-9.81*{metre}/{second}^2")}
    moves, initial = [move("a", "a", "h == 0", v="-0.75*v")], {"h": [10 * metre, 10.2 * metre], "v": 0}
    return automaton(modes, moves, initial, start + horizon * second, start_time=start)


def ball_at(time, height):
    speed = math.sqrt(2 * 9.81 * height)
    time += speed / 9.81  # since it would have left the ground
    while time > 2 * speed / 9.81:
        time, speed = time - 2 * speed / 9.81, 0.75 * speed
    return speed * time - 9.81 * time**2 / 2, speed - 9.81 * time


@pytest.mark.parametrize(
    ("metre", "second", "start"),
    [(1, 1, 0), (1e-9, 1, 0), (1e9, 1, 0), (1, 1e-9, 0), (1, 1e9, 0), (1, 1, 1e6)],
)
def test_a_ball_in_any_units(metre, second, start):
    result = run(ball(6, metre, second, start))
    assert (result.status, result.rounding) == ("complete", "rigorous")
    for time in (2, 4, 6):
        states = np.array([ball_at(time, height) for height in np.linspace(10, 10.2, 21)])
        assert_tight(result.at(start + time * second), states * [metre, metre / second], 0.05)


def test_a_ball_in_the_midst_of_a_bounce_also_after_loading(tmp_path):
    run(ball()).save(tmp_path / "ball.npz")
    box = Result.load(tmp_path / "ball.npz").at(1.435).bounding_box()
    states = np.array([ball_at(1.435, height) for height in np.linspace(10, 10.2, 41)])
    assert states[:, 1].min() < -14 and states[:, 1].max() > 10
    assert (box.lo <= states).all() and (states <= box.hi).all() and box.hi[0] < 0.101


def test_a_wall_that_only_a_part_reaches():
    modes, moves = {"a": mode("x <= 0.5", x="v", v=-1)}, [move("a", "a", "x == 0.5", v="-v")]
    result = run(automaton(modes, moves, {"x": [-0.01, 0.01], "v": 1}, 2))
    starts = np.linspace(-0.01, 0.01, 41)
    speeds = np.sqrt(2 * starts.clip(0))  # at the impact, which skips twice that much time
    states = np.column_stack([starts + 0.5 - (1 + 2 * speeds) ** 2 / 2, -1 - 2 * speeds])
    assert_tight(result.final, states, 0.05)


def test_coulomb_friction_sticks_at_the_third_turn():
    modes = {
        "back": mode("v <= 0", x="v", v="0.2 - x"),
        "forth": mode("v >= 0", x="v", v="-0.2 - x"),
        "stuck": mode(x=0, v=0),
    }
    moves = [
        move("back", "forth", ["v >= 0", "x <= -0.2"]),
        move("back", "stuck", ["v >= 0", "x >= -0.2"]),
        move("forth", "back", ["v <= 0", "x >= 0.2"]),
        move("forth", "stuck", ["v <= 0", "x <= 0.2"]),
    ]
    result = run(automaton(modes, moves, {"x": [1.25, 1.35], "v": 0}, 14))
    assert_tight(result.final, [(-0.15, 0), (-0.05, 0)], 1e-3)
    stuck = min(step.t_start for step in result.segments if step.mode == "stuck")
    assert stuck == pytest.approx(3 * math.pi, abs=1e-3)


def test_a_slip_that_begins_with_no_speed_and_no_force():
    """From x = 0.6 on, w = 0.3 (cos s - 1). It leaves the boundary w = 0 only by its second derivative."""
    modes = {"stick": mode("x <= 0.6", x=0.3, w=0), "slip": mode("w <= 0", x="0.3 + w", w="0.6 - x")}
    moves = [move("stick", "slip", "x >= 0.6"), move("slip", "stick", "w >= 0")]
    result = run(automaton(modes, moves, {"x": [0, 0.09], "w": 0}, 4))
    since = np.linspace(2, 2.3, 7)
    assert_tight(result.final, np.column_stack([0.6 + 0.3 * np.sin(since), 0.3 * np.cos(since) - 0.3]), 0.01)


def test_a_thermostat_fills_its_band():
    modes = {"on": mode("x <= 22", x="(30 - x)/5"), "off": mode("x >= 18", x="(10 - x)/5")}
    moves = [move("on", "off", "x >= 21"), move("off", "on", "x <= 19")]
    assert_tight(run(automaton(modes, moves, {"x": [19.5, 20]}, 8)).final, [[18], [22]], 0.01)


def sawtooth(horizon, *moves, **more):
    modes, tick = {"a": mode("c <= 0.1", c=1, x="-x")}, move("a", "a", "c == 0.1", c=0, x="x + 1")
    return automaton(modes, [tick, *moves], {"c": 0, "x": [0, 1]}, horizon, **more)


def sawtooth_at(ticks, since):
    decay = math.exp(-0.1)
    ends = np.array([0, 1]) * decay**ticks + (1 - decay**ticks) / (1 - decay)
    return [(since, end * math.exp(-since)) for end in ends]


def test_a_sawtooth_takes_one_step_for_each_tick():
    result = run(sawtooth(15.05), "auto")
    assert (result.status, result.rounding, len(result.segments)) == ("complete", "rigorous", 151)
    assert_tight(result.final, sawtooth_at(150, 0.05), 0.1)


@pytest.mark.parametrize("limit", [{}, {"stay_limit": 0.1}])
def test_a_tick_at_the_horizon_and_at_the_end_of_a_stay(limit):
    assert_tight(run(sawtooth(1, **limit)).final, [*sawtooth_at(9, 0.1), *sawtooth_at(10, 0)], 1e-3)


def test_a_tick_and_a_timed_transition_come_in_either_order():
    result = run(sawtooth(0.35, move("a", "a", "t == 0.3", x="-x")))
    ends = np.array(sawtooth_at(3, 0.05))
    assert_tight(result.final, [*ends * [1, -1], *ends * [1, -1] + [0, 2 * math.exp(-0.05)]], 1e-3)


def test_max_jumps_bounds_auto_only_if_it_is_given():
    assert make_method("auto", {}).max_jumps is None
    result = run(sawtooth(1.05), "auto", max_jumps=3)
    assert "more than 3 jumps" in result.reason and "Zeno" not in result.reason
    assert result.reached_time == pytest.approx(0.4, abs=0.02) and result.reached_time <= 0.4


def test_zeno_behaviour_is_followed_up_to_where_it_piles_up():
    result, end = run(ball(12)), 7 * math.sqrt(20 / 9.81)
    assert "Zeno" in result.reason and end - 0.01 < result.reached_time <= end


@pytest.mark.parametrize(
    ("down", "up", "cause"), [("-1", "1", "which is sliding"), ("u", "u", "is grazing a boundary")]
)
def test_a_relay_that_cannot_go_on_says_why(down, up, cause):
    modes = {"above": mode("x >= 0", x=down), "below": mode("x <= 0", x=up)}
    moves = [move("above", "below", "x == 0"), move("below", "above", "x == 0")]
    result = run(automaton(modes, moves, {"x": [0.1, 0.2]}, 2, inputs={"u": [-1, 1]}))
    assert cause in result.reason and result.reached_time <= 0.1


def test_lovo25_crosses_twice_or_four_times():
    result = run(load(BENCHMARKS / "lovo25.toml").replace(specs=[]))
    boxes = [part.bounding_box() for part in result.final.parts]
    assert {round(end, 6) for box in boxes for end in (box.lo[2], box.hi[2])} == {2, 4}
    assert 1.77e-5 <= result.final_box.width[:2].prod() < 2e-5


@pytest.mark.parametrize(
    ("guard", "widest", "latest"),
    [("x >= 0", 0.1, 3), (["x == 1.5", "y <= 1"], 1, 1.5)],
    ids=["at any time", "on a surface"],
)
def test_an_exit_stays_open_after_a_timed_transition_that_is_not_taken(guard, widest, latest):
    modes = {"a": mode(x=1, y=0), "b": mode(x=0, y=0), "c": mode(x=0, y=0)}
    moves = [move("a", "b", guard, y="t"), move("a", "c", ["t == 1", "x >= 5"])]
    result = run(automaton(modes, moves, {"x": [0, widest], "y": 0}, 3))
    assert latest <= highest(result, "b", "y") < latest + 0.01


def test_a_return_to_a_surface_is_seen_on_the_way_to_a_wall():
    """Every state is back at y = 0 at t = 1/3, and the foremost that gets there has x = 1."""
    still = mode(x=0, y=0, v=0)
    modes = {"start": still, "a": mode("x <= 1", x="1 + x", y="v", v=-6), "b": still}
    moves = [move("start", "a", "t == 0", y=0), move("a", "b", ["y == 0", "v <= -0.5"])]
    result = run(automaton(modes, moves, {"x": [0, 0.999], "y": 0, "v": 1}, 3))
    assert 1 <= highest(result, "b", "x") < 1.05


def test_a_passage_with_a_root_and_a_rate_that_a_box_would_overestimate():
    """The rate y - z + 0.5 is 0.5, since z = y."""
    still = mode(x=0, y=0, z=0)
    modes = {
        "start": still,
        "a": mode("x <= 1", x="y - z + 0.5", y="sqrt(y)/100", z="sqrt(z)/100"),
        "b": still,
    }
    moves = [move("start", "a", "t == 0.1", z="y"), move("a", "b", "x == 1")]
    result = run(automaton(modes, moves, {"x": [0, 0.5], "y": [1, 2], "z": 0}, 3))
    least, most = (1 + 1 / 200) ** 2, (math.sqrt(2) + 2 / 200) ** 2
    box = result.final_box
    assert least - 0.01 < box.lo[1] <= least and most <= box.hi[1] < most + 0.01


def test_a_stop_after_a_merge_claims_no_time_of_the_branch_that_was_merged(monkeypatch):
    """The first move is taken from t = 0.1 on. The second comes to its turn first, and takes that over."""
    modes = {"a": mode("x <= 1", x=1, y=0), "b": mode(x=0, y=0)}
    narrow = move("a", "b", ["x == 1", "0.5 <= t <= 0.6"])
    moves = [move("a", "b", "x == 1"), narrow, move("a", "b", "x == 1", y=1e-9)]
    absorb, simplified, merged = driver.absorb, driver.simplified, []

    def noting(*given):
        merged.extend(gone := absorb(*given))
        return gone

    def failing(*given):
        if merged:
            raise Stop("it failed", "", final=True)
        return simplified(*given)

    monkeypatch.setattr(driver, "absorb", noting)
    monkeypatch.setattr(driver, "simplified", failing)
    specs = [{"name": "early", "mode": "b", "unsafe": ["x >= 0"], "during": [0, 0.4]}]
    result = run(automaton(modes, moves, {"x": [0, 0.9], "y": 0}, 2, specs=specs))
    assert "it failed" in result.reason and result.reached_time <= 0.1 and result.specs["early"] != "verified"


@pytest.mark.parametrize(
    ("guard", "ends"),
    [
        ("sqrt(x^2 + y^2)", (0.87735, 0.92414)),
        ("log(1 + 2*x)", (0.85915, 0.85914)),
        ("2*x/(1 + y)", (0.56, 0.65)),
    ],
)
def test_a_guard_that_is_no_polynomial_shortens_the_steps_of_a_flow_that_is_one(guard, ends):
    modes = {"a": mode(f"{guard} <= 1", x=1, y="x"), "b": mode(x=0, y=0)}
    result = run(automaton(modes, [move("a", "b", f"{guard} == 1")], {"x": [0.1, 0.3], "y": [0, 0.1]}, 30))
    lo, hi = result.final_box.lo[0], result.final_box.hi[0]
    assert result.status == "complete" and ends[0] - 0.02 < lo <= ends[0] and ends[1] <= hi < ends[1] + 0.02
