"""The audit follows a trajectory through all its jumps."""

from dataclasses import replace

import pytest

from reachlib import Problem, reach
from reachlib.audit.outer import audit


@pytest.mark.long
def test_a_gap_after_a_thousand_ticks_is_found():
    problem = Problem(
        modes={"tick": {"dynamics": {"c": "1"}, "invariant": ["c <= 1"]}},
        transitions=[{"from": "tick", "to": "tick", "guard": "c >= 1", "reset": {"c": "0"}}],
        initial={"c": 0},
        horizon=1010.5,
    )
    run = reach(problem, "flowmap")
    steps = tuple(step for step in run.segments if not step.covers(1005.5))
    assert "t = 1005." in audit(replace(run, segments=steps), count=1).message
