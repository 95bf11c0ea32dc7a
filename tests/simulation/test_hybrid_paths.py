import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reachlib.errors import InputError
from reachlib.model import Problem, load
from reachlib.simulation.sampled.scenarios import draw_scenarios
from reachlib.simulation.sampled.trajectories import follow, simulate


def line(*moves, invariant=(), **changes):
    """x rises from 0 in mode a, and rests in b and c."""
    modes = {"a": {"dynamics": {"x": "1"}, "invariant": list(invariant)}}
    modes |= {name: {"dynamics": {"x": "0"}} for name in "bc"}
    transitions = [{"from": "a", "to": "b"} | move for move in moves]
    document = {"initial": {"x": 0}, "horizon": 3, "initial_mode": "a"} | changes
    return Problem(modes=modes, transitions=transitions, **document)


def test_the_ball_against_its_closed_form():
    times = np.linspace(0, 6, 61)
    run = simulate(load("bouncing_ball"), times, 8)
    for states, jumps in zip(run.states, run.jumps, strict=True):
        fall = np.sqrt(2 * states[0, 0] / 9.81)
        bounces = fall * (7 - 6 * 0.75 ** np.arange(3))
        np.testing.assert_allclose([time for time, _ in jumps], bounces, rtol=1e-12)
        count = bounces.searchsorted(times)
        since = times - np.append(-fall, bounces)[count]
        np.testing.assert_allclose(states[:, 0], 9.81 * since * (0.75**count * fall - since / 2), atol=1e-10)


def test_a_curved_guard_against_solve_ivp():
    modes = {"a": {"dynamics": {"x": "y", "y": "(1 - x^2)*y - x"}}, "b": {"dynamics": {"x": "0", "y": "0"}}}
    move = {"from": "a", "to": "b", "guard": "x^2 + y^2 == 4"}
    problem = Problem(
        modes=modes, transitions=[move], initial={"x": [0.5, 1], "y": 0}, horizon=9, initial_mode="a"
    )
    run = simulate(problem, [0, 9], 4)
    for (start, end), jumps in zip(run.states, run.jumps, strict=True):
        truth = solve_ivp(
            lambda _, s: [s[1], (1 - s[0] ** 2) * s[1] - s[0]],
            (0, 9),
            start,
            "DOP853",
            events=lambda _, s: s @ s - 4,
            rtol=1e-12,
            atol=1e-13,
        )
        assert jumps == [(pytest.approx(truth.t_events[0][0], abs=1e-9), 0)]
        np.testing.assert_allclose(end, truth.y_events[0][0], atol=1e-9)


def test_a_graze_within_one_step_is_found():
    (jumps,) = simulate(line({"guard": "(x - 1.2345)^2 == 1e-6"}), [3], 1).jumps
    assert jumps == [(pytest.approx(1.2335), 0)]


def test_a_blocked_trajectory_ends():
    run = simulate(line(invariant=["x <= 1"]), [0.9, 1.1], 1)
    np.testing.assert_allclose(run.states[0, :, 0], [0.9, np.nan])
    assert run.visits["a"].present.tolist() == [[True, False]]


def test_inequalities_are_taken_at_any_time_or_never():
    run = simulate(line({"guard": ["x >= 1", "x <= 2"]}), [3], 200)
    times = np.array([jumps[0][0] for jumps in run.jumps if jumps])
    np.testing.assert_allclose([times.min(), times.max()], [1, 2])
    assert len(np.unique(times.round(6))) > 20
    assert run.visits["a"].present.sum() == 200 - len(times) > 0


def test_an_invariant_forces_inequalities():
    assert simulate(line({"guard": "x >= 1"}, invariant=["x <= 2"]), [3], 40).visits["b"].present.all()


@pytest.mark.parametrize("guard", ["x == 1", "t == 1"])
def test_simultaneous_transitions_are_both_taken(guard):
    run = simulate(line({"guard": "x == 1"}, {"guard": guard, "to": "c"}), [3], 20)
    assert {index for ((_, index),) in run.jumps} == {0, 1}


def test_a_timed_reset_is_taken_once():
    run = simulate(line({"guard": "t == 1", "to": "a", "reset": {"x": "x + 5"}}), [1, 3], 1)
    np.testing.assert_allclose(run.states[0, :, 0], [6, 8])
    assert run.jumps == [[(1, 0)]]


def test_the_jump_limit_ends_a_trajectory():
    problem = load("bouncing_ball")
    run = follow(problem, draw_scenarios(problem, 1, 0), [4, 6], max_jumps=2)
    assert np.isnan(run.states[0, :, 0]).tolist() == [False, True]


def test_guards_in_backward_time_are_refused():
    with pytest.raises(InputError, match="forward"):
        simulate(line({"guard": "x == -1"}, horizon=-3), [-3])


@pytest.mark.parametrize("depth", [1e-4, 1e-8, 1e-11])
def test_a_brief_graze_is_found(depth):
    """x = sin t is above 1 - depth for 2 acos(1 - depth)."""
    flow, level = {"x": "v", "v": "-x"}, f"1 - {depth}"
    problem = Problem(
        modes={
            "below": {"dynamics": flow, "invariant": [f"x <= {level}"]},
            "above": {"dynamics": flow, "invariant": [f"x >= {level}"]},
        },
        transitions=[
            {"from": "below", "to": "above", "guard": f"x == {level}"},
            {"from": "above", "to": "below", "guard": f"x == {level}"},
        ],
        initial_mode="below",
        initial={"x": 0, "v": 1},
        horizon=3,
    )
    (entry, _), (leave, _) = simulate(problem, [3], 1).jumps[0]
    assert leave - entry == pytest.approx(2 * np.arccos(1 - depth), rel=0.05)
    assert (entry + leave) / 2 == pytest.approx(np.pi / 2, abs=1e-7)


def test_regular_jumps_go_on_and_those_that_pile_up_end():
    def ticks(period):
        move = {"from": "m", "to": "m", "guard": "c >= p", "reset": {"c": "0", "p": period}}
        mode = {"dynamics": {"c": "1", "p": "0"}, "invariant": ["c <= p"]}
        return Problem(modes={"m": mode}, transitions=[move], initial={"c": 0, "p": 0.1}, horizon=15.05)

    regular, zeno = (simulate(ticks(period), [15.05], 1) for period in ("p", "0.9*p"))
    assert len(regular.jumps[0]) == 150 and regular.states[0, 0, 0] == pytest.approx(0.05, abs=1e-12)
    assert len(zeno.jumps[0]) < 200 and np.isnan(zeno.states).all()
