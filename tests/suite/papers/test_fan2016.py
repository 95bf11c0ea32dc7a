"""The measures of Table 1, against closed forms, and the tests of the paper's statements."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from reachlib import Discrepancy, FlowMap, Problem, reach
from reachlib.files import data_root
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.papers.fan2016.claims import claims
from reachlib.suite.papers.fan2016.floors import simulated_widths
from reachlib.suite.papers.fan2016.metrics import METRICS


def test_simulated_widths_far_below_the_rounding_of_the_states():
    # x = 1 / (1 + (1/x(0) - 1) exp(-30t)), whose width ends near 2e-27.
    problem = Problem({"x": "30*x*(1 - x)", "y": "-y"}, {"x": [0.9, 1.1], "y": [1, 2]}, 2)
    widths = simulated_widths(problem, np.linspace(0, 2, 3), count=10)[-1]
    assert widths / [(1 / 0.9 - 1 / 1.1) * math.exp(-60), math.exp(-2)] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "ratio"),
    [
        (Discrepancy(rule="paper"), 1),  # the ellipse x² + 3y² is invariant
        (Discrepancy(bound="euclidean", block=math.pi), 3),  # the transformation costs √3 in radius
        (FlowMap(), 1),  # after half a turn the box is its own mirror image
    ],
)
def test_each_method_is_measured_against_its_own_first_set(method, ratio):
    problem = Problem({"x": "3*y", "y": "-x"}, {"x": [-1, 1], "y": [-1, 1]}, math.pi / 3**0.5)
    assert METRICS["final_first_ratio"].measure(reach(problem, method)) == pytest.approx(ratio, rel=1e-2)


def test_the_claims_count_a_stop_as_the_larger_volume():
    def outcome(job):
        stopped = job.variant == "published" and job.model == "robot_arm"
        metrics = {"avg_volume_ratio": 10.0 if job.tool == "ATVA" else 2.0, "final_first_ratio": 0.5}
        status = "stopped" if stopped else "complete"
        record = SimpleNamespace(status=status, audit={"passed": True}, metrics=metrics)
        result = SimpleNamespace(segments=[SimpleNamespace(stats={"changes": 1})])
        return SimpleNamespace(job=job, record=record, result=lambda: result)

    jobs = load_paper(data_root() / "benchmarks" / "fan2016.yaml").jobs
    found = claims([outcome(job) for job in jobs])
    assert [claim.holds for claim in found] == [False, False, False, True, False, False, True]
    assert found[1].measured == "10 of 11; not robot_arm"
