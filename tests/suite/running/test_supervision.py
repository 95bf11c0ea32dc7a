import dataclasses
import os
import signal
import time

import numpy as np
import pytest

from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import standard_table
from reachlib.suite.running import supervision
from reachlib.suite.running.fingerprint import fingerprint
from reachlib.suite.running.pool.warming import kernels
from reachlib.suite.running.records import Record


@pytest.fixture
def job(document, write_list):
    return dataclasses.replace(load_paper(write_list(document)).jobs[0], save="tube")


def spin(*_, **__):
    while True:
        pass


def hoard(*_, **__):
    held = np.ones(40_000_000)
    time.sleep(60)
    return held


def stopped_row(job, folder):
    path = folder / f"job.{fingerprint(job)}.json"
    supervision.supervise(job, 0.6, path)
    outcome = Outcome(job, Record.read(path), path)
    (row,) = standard_table([outcome], {}).to_dict("records")
    assert (row["width of x"], row["audit"]) == ("stopped", "no sets")
    assert outcome.result().segments == ()
    return row["note"]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL), "Killed"),
        (lambda *_, **__: 1 / 0, "ZeroDivision"),
    ],
)
def test_a_crash_is_a_row(job, tmp_path, monkeypatch, method, words):
    monkeypatch.setattr("reachlib.suite.running.job.reach", method)
    assert words in stopped_row(job, tmp_path)


def test_passing_the_time_limit_is_a_row(job, tmp_path, monkeypatch):
    monkeypatch.setattr("reachlib.suite.running.job.reach", spin)
    monkeypatch.setattr(supervision, "GRACE", 0.1)
    assert "time limit of 0.1 s" in stopped_row(dataclasses.replace(job, time_limit=0.1), tmp_path)


def test_passing_the_memory_limit_is_a_row(job, tmp_path, monkeypatch):
    monkeypatch.setattr("reachlib.suite.running.job.reach", hoard)
    limit = supervision.psutil.Process().memory_info().rss / 1e6 + 50
    assert "memory limit" in stopped_row(dataclasses.replace(job, memory_limit=limit), tmp_path)


def test_a_refusal_is_a_row(job, tmp_path):
    discrete = dataclasses.replace(job, method="boundary", options={}, problem={"sample_time": 0.1})
    assert stopped_row(discrete, tmp_path).startswith("Refused: the method 'boundary' cannot take")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_record(job, tmp_path, monkeypatch, number):
    monkeypatch.setattr("reachlib.suite.running.job.reach", lambda *_, **__: os.kill(os.getpid(), number))
    with pytest.raises(InputError, match="interrupted"):
        supervision.supervise(job, 0.6, tmp_path / f"job.{fingerprint(job)}.json")
    assert not list(tmp_path.glob("job*"))


def test_a_wrong_problem_is_an_error(job, tmp_path):
    job = dataclasses.replace(job, problem={"horizn": 1})
    with pytest.raises(InputError, match="horizon"):
        supervision.supervise(job, 0.6, tmp_path / f"job.{fingerprint(job)}.json")
    assert not list(tmp_path.glob("job*"))


def test_the_kernels_are_found():
    assert len(list(kernels())) > 50
