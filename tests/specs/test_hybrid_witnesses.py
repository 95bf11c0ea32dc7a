"""Witnesses over many jumps, with free choices, and from tangent starts on a boundary."""

import math

import numpy as np
import pytest

from reachlib import Problem
from reachlib.core.budget import Budget
from reachlib.core.run import Run
from reachlib.specs.confirmation import confirm
from reachlib.specs.execution import Execution, Suspect
from reachlib.specs.search import find_witnesses


def witness_of(**model):
    """The search alone, as after a run that stopped at its start."""
    problem = Problem(**model | {"specs": [{"name": "s", **model["specs"]}]})
    run = Run(
        problem=problem, method="none", options={}, guarantee="outer", rounding="nearest", status="stopped",
        reason="", reached_time=0.0, seconds=0.0, segments=(), final=problem.initial_set, specs={},
    )  # fmt: skip
    return find_witnesses(run, problem.specs, Budget()).get("s")


def one_mode(dynamics, invariant, guard, reset):
    return {
        "modes": {"m": {"dynamics": dynamics, "invariant": [invariant]}},
        "transitions": [{"from": "m", "to": "m", "guard": guard, "reset": reset}],
    }


def test_the_errors_stay_small_over_many_jumps_and_hold_the_true_state():
    """An elastic ball from the height 1 under the gravity 2 is at the top at every even time."""
    model = one_mode({"h": "v", "v": "-2"}, "h >= 0", "h <= 0", {"v": "-v"})
    problem = Problem(**model, initial={"h": 1, "v": 0}, horizon=121)
    jumps = [(time + 1e-8, 0) for time in range(1, 120, 2)]
    execution = Execution(problem, Suspect(np.zeros(0), np.zeros(1), np.zeros((1, 0)), jumps, 120.5))
    execution.run()
    lo, hi = (side[:2] for side in execution.box)
    assert (lo <= [0.75, -1]).all() and (hi >= [0.75, -1]).all() and (hi - lo < 1e-8).all()


def test_a_witness_takes_every_free_jump_at_its_first_moment():
    """Only periods within 1 % of the shortest fit 31 ticks in."""
    model = one_mode({"c": "1", "n": "0"}, "c <= 0.11", "c >= 0.09", {"c": "0", "n": "n + 1"})
    witness = witness_of(**model, initial={"c": 0, "n": 0}, horizon=2.8, specs={"safe": ["n <= 30.5"]})
    periods = np.diff([0, *(time for time, _ in witness.jumps)])
    assert len(periods) == 31 and (periods >= 0.09).all() and (periods <= 0.11).all()


def test_a_witness_leaves_a_boundary_tangentially():
    """With equal static and kinetic friction, slipping begins with w = w' = 0. Then w = 0.3 (cos s - 1)."""
    witness = witness_of(
        modes={
            "stick": {"dynamics": {"x": "0.3", "w": "0"}, "invariant": ["x <= 1"]},
            "slip": {"dynamics": {"x": "0.3 + w", "w": "1 - x"}, "invariant": ["w <= 0"]},
        },
        transitions=[{"from": "stick", "to": "slip", "guard": "x >= 1"}],
        initial_mode="stick",
        initial={"x": 0.4, "w": 0},
        horizon=6,
        specs={"safe": ["w >= -0.5"]},
    )
    assert witness.state["w"] == pytest.approx(0.3 * (math.cos(witness.time - 2) - 1))


@pytest.mark.parametrize(("push", "exists"), [("1", True), ("-1", False), ("t", True), ("t - 1e-30", False)])
def test_a_start_at_rest_on_a_boundary_must_move_inward(push, exists):
    problem = Problem(
        modes={"m": {"dynamics": {"h": "v", "v": push, "c": "1"}, "invariant": ["h >= 0"]}},
        initial={"h": 0, "v": 0, "c": 0},
        horizon=1,
        specs=[{"name": "s", "safe": ["c <= 0.5"]}],
    )
    suspect = Suspect(np.zeros(0), np.zeros(1), np.zeros((1, 0)), [], 1.0)
    assert (confirm(problem, problem.specs[0], suspect) is not None) == exists
