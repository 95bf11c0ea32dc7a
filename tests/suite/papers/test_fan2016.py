"""The measures of Table 1, against closed forms, and the tests of the paper's statements."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from reachlib import Discrepancy, FlowMap, Problem, reach
from reachlib.files import data_root
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.papers.fan2016.claims import claims
from reachlib.suite.papers.fan2016.divergence import growth_parts, latest_divergence
from reachlib.suite.papers.fan2016.metric_floors import simulated_widths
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
        (Discrepancy(rule="paper", min_pieces=2), 1),
        (Discrepancy(bound="euclidean", block=math.pi), 3),  # the transformation costs √3 in radius
        (FlowMap(), 1),  # after half a turn the box is its own mirror image
    ],
)
def test_each_method_is_measured_against_its_own_first_set(method, ratio):
    problem = Problem({"x": "3*y", "y": "-x"}, {"x": [-1, 1], "y": [-1, 1]}, math.pi / 3**0.5)
    assert METRICS["final_first_ratio"].measure(reach(problem, method)) == pytest.approx(ratio, rel=1e-2)


@pytest.mark.parametrize("bound", ["vertex", "norm"])
def test_the_latest_divergence(bound):
    # Within 2r of x = 0 the slope reaches 4r - 1. So r' = (4r - 1) r, which from 1/2 ends at log 2.
    problem = Problem({"x": "x^2 - x"}, {"x": [-0.5, 0.5]}, 1)
    assert math.log(2) <= latest_divergence(problem, bound, 0.5) < math.log(2) + 0.02
    assert latest_divergence(problem, bound, 0.2) == math.inf


def test_the_parts_of_the_growth():
    # The center stays at 0, with the slope -1. The radius obeys r' = (2r - 1) r, so 1/r = 2 + 8 exp(t).
    problem = Problem({"x": "x^2 - x"}, {"x": [-0.1, 0.1]}, 1)
    parts = growth_parts(reach(problem, Discrepancy(rule="paper", hessians=False, max_pieces=1)))
    assert parts == pytest.approx([-1, 1 + math.log(10 / (2 + 8 * math.e)), 0], abs=5e-3)


def claims_if(stopped, reconstructed):
    def outcome(job):
        metrics = {"avg_volume_ratio": 10.0 if job.tool == "ATVA" else 2.0}
        record = SimpleNamespace(
            status="stopped" if (job.tool, job.model) in stopped else "complete",
            audit={"passed": True},
            metrics=metrics | {"avg_first_ratio": 0.9, "final_first_ratio": 0.5},
            problem={"provenance": "reconstructed" if job.model in reconstructed else "cited"},
        )
        result = SimpleNamespace(segments=[SimpleNamespace(stats={"changes": 1})])
        return SimpleNamespace(job=job, record=record, result=lambda: result)

    jobs = load_paper(data_root() / "benchmarks" / "fan2016.yaml", validate=False).jobs
    return claims([outcome(job) for job in jobs])


def test_the_claims_count_a_stop_as_the_larger_volume():
    found = claims_if({("Algorithm 1", "robot_arm"), ("ATVA", "saturation"), ("ATVA", "helicopter")}, ())
    assert [claim.holds for claim in found] == [False, False, True, False, False, True, True]
    assert found[1].measured == "10 of 11; not robot_arm"
    assert found[3].measured == "2 of 3; not van_der_pol_fan"  # 0.9 is over 3 times the 0.26 of Flow*


def test_a_reconstructed_model_neither_refutes_nor_confirms_a_claim_about_flowstar():
    found = claims_if({("Algorithm 1", "robot_arm")}, {"van_der_pol_fan", "saturation", "powertrain"})
    assert [claim.holds for claim in found[3:6]] == [None, False, None]
