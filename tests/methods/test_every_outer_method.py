"""What every method must do. A new method inherits these tests by being registered."""

import os
import signal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reachlib import InputError, load, reach, testing
from reachlib.audit.outer import audit
from reachlib.methods import METHODS, make_method
from reachlib.model import bundled_models
from reachlib.testing.closed_forms import random_problem

OUTER = [name for name, method in METHODS.items() if method.guarantee == "outer"]
# The other checks have strongly nonlinear models, on which `linear` must be sound, but may stop.
NEARLY_LINEAR = (
    "switch",
    "no time",
    "uneven step",
    "at: inputs",
    "the seam",
    "at: backward",
    "limit",
    "described",
)


def options_for(name, check):
    if name in ("linearization", "polynomialization") and check.startswith("save"):
        return {"step": 0.05}  # a long step shows one that is mistaken for an instant
    if name == "polynomialization" and check.startswith("closed form"):
        return {"step": 0.01}  # quicker; linearization tests the default step, which they share
    return {}


@pytest.mark.parametrize("name", OUTER)
@pytest.mark.parametrize("check", [check for check in testing.CHECKS if not check.startswith("random")])
def test_the_shared_checks(name, check):
    if name == "linear" and not check.endswith(NEARLY_LINEAR):
        pytest.skip("the model is far from linear")
    finding = testing.check(make_method(name, options_for(name, check)), check)
    if finding.status == "skipped":
        pytest.skip(finding.message)
    # An ellipsoid fits a box, let alone a flat one, only loosely.
    may_be_loose = name == "discrepancy" and check.startswith(("closed form", "hard case"))
    assert finding.status == "passed" or (finding.status == "loose" and may_be_loose), finding.message


@pytest.mark.long
@pytest.mark.parametrize("check", [check for check in testing.CHECKS if not check.endswith(NEARLY_LINEAR)])
def test_the_linear_method_is_sound_on_any_model(check):
    finding = testing.check("linear", check)
    assert finding.status != "failed", finding.message


@pytest.mark.parametrize("name", OUTER)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 3))
def test_random_systems_pass_the_audit(name, seed, n):
    result = reach(random_problem(seed, n), name)
    assert result.segments
    report = audit(result, count=24)
    assert report.passed, report.message


@pytest.mark.parametrize("name", OUTER)
def test_ctrl_c_keeps_the_tube(name):
    def interrupt_once(fraction, sent=[]):  # noqa: B006
        if fraction > 0.05 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    problem = load("brusselator")
    if name == "linear":
        problem = problem.replace(dynamics=dict.fromkeys(problem.states, f"-{problem.states[0]}"))
    result = reach(problem, name, progress=interrupt_once)
    assert result.status == "stopped" and "interrupted" in result.reason
    assert 0 < result.reached_time < 5 and result.segments
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("name", METHODS)
def test_every_bundled_model_is_taken_or_refused_by_name(name):
    for model in bundled_models():
        try:
            result = reach(load(model), name, time_limit=1e-9)
        except InputError as error:
            assert f"'{name}'" in str(error)
        else:
            assert "time limit" in result.reason


@pytest.mark.parametrize("name", [name for name in METHODS if name not in OUTER])
@pytest.mark.parametrize("check", ["closed form: riccati", "closed form: backward", "options are described"])
def test_the_shared_checks_on_inner_sets(name, check):
    assert testing.check(name, check) == testing.Finding("passed")
