import math

import pytest

from reachlib.model import Problem
from reachlib.suite.running import references


def test_a_box_is_simulated_once_for_each_problem_and_count(tmp_path, monkeypatch):
    calls, simulate = [], references.simulated_box
    monkeypatch.setattr(references, "simulated_box", lambda *given: calls.append(given) or simulate(*given))
    decay = Problem(dynamics={"x": "-x"}, initial={"x": [1, 2]}, horizon=1)
    for horizon, count in [(1, 10), (1, 10), (2, 10), (1, 20), (2, 10)]:
        box = references.References(tmp_path).box(decay.replace(horizon=horizon), count)
        assert [*box.lo, *box.hi] == pytest.approx([math.exp(-horizon), 2 * math.exp(-horizon)])
    assert len(calls) == 3
