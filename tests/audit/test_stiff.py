"""Stiff models. Each run's final box comes from two solves by Radau, which the audit does not use."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from reachlib import load, reach
from reachlib.audit.metrics import gamma_min
from reachlib.audit.outer import audit
from reachlib.core.run import Run, Segment
from reachlib.model import Problem
from reachlib.sets import Interval

ROBERTSON = {"a": "-0.04*a+1e4*b*c", "b": "0.04*a-1e4*b*c-3e7*b^2", "c": "3e7*b^2"}
MODELS = {  # each state is monotone in the one uncertain start
    "rates far apart": Problem({"x": "-x*y", "y": "-1e8*(y-sin(x))"}, {"x": [0.9, 1.1], "y": 0}, 10),
    "long kinetics": Problem(ROBERTSON, {"a": [0.99, 1], "b": 0, "c": 0}, 1e9),
    "relaxation": Problem({"x": "y", "y": "1000*(1-x^2)*y-x"}, {"x": [1.99, 2.01], "y": 0}, 1000),
}


def boxed_run(problem, share):
    function = problem.function(problem.modes["main"].dynamics, problem.states)
    start, options = (
        problem.start_set,
        {"rtol": 1e-8, "atol": 1e-18, "jac": lambda _, y: function.jacobian(y)},
    )
    ends = np.array(
        [
            solve_ivp(lambda _, y: function.values(y)[0], (0, problem.horizon), y, "Radau", **options).y[
                :, -1
            ]
            for y in (start.center - start.generators[:, 0], start.center + start.generators[:, 0])
        ]
    )
    middle, radius = ends.mean(axis=0), share * np.ptp(ends, axis=0) / 2
    box, wide = Interval(middle - radius, middle + radius), Interval(middle - 1e4, middle + 1e4)
    return Run(
        problem=problem,
        method="exact",
        options={},
        guarantee="outer",
        rounding="nearest",
        status="complete",
        reason=None,
        reached_time=problem.horizon,
        seconds=0.0,
        segments=(Segment(0.0, problem.horizon, wide, wide),),
        final=box,
        specs={},
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_stiff_audit_passes_and_can_fail(name):
    run = boxed_run(MODELS[name], 1.001)
    report = audit(run, count=6)
    assert report.passed, report.message
    box = run.final
    shrunk = Interval(box.center - 0.98 * box.radius, box.center + 0.98 * box.radius)
    assert "outside the final set" in audit(replace(run, final=shrunk), count=6).message
    if name == "rates far apart":
        assert gamma_min(run) == pytest.approx(0.999, abs=1e-3)


def test_a_model_on_which_lsoda_stays_explicit():
    result = reach(load(Path(__file__).parents[2] / "benchmarks/stiff/e5.toml"))
    assert audit(result).passed
