import dataclasses
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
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
    limit = psutil.Process().memory_info().rss / 1e6 + 50
    assert "memory limit" in stopped_row(dataclasses.replace(job, memory_limit=limit), tmp_path)


def tool(program, pid_file, **options):
    """A method that starts a program, and waits for it."""

    def method(*_, **__):
        child = subprocess.Popen([sys.executable, "-I", "-S", "-c", program], **options)
        pid_file.write_text(str(child.pid))
        child.wait()

    return method


def ends(pid_file):
    for _ in range(500):
        try:
            if psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


@pytest.mark.parametrize(
    ("program", "words"),
    [
        ("while True: pass", "time limit"),
        ("import time; b = b'x' * 400_000_000; time.sleep(60)", "memory limit"),
    ],
)
def test_a_tool_counts_against_the_limits_and_ends_with_its_job(job, tmp_path, monkeypatch, program, words):
    monkeypatch.setattr("reachlib.suite.running.job.reach", tool(program, tmp_path / "pid", process_group=0))
    monkeypatch.setattr(supervision, "GRACE", 0.5 if words == "time limit" else 30)
    monkeypatch.setattr(supervision, "_PATIENCE", 1e6)
    limit = psutil.Process().memory_info().rss / 1e6 + 200
    assert words in stopped_row(dataclasses.replace(job, time_limit=0.1, memory_limit=limit), tmp_path)
    assert ends(tmp_path / "pid")


def test_a_tool_ends_when_its_job_crashes(job, tmp_path, monkeypatch):
    program = "import os, time; time.sleep(0.1); os.kill(os.getppid(), 9); time.sleep(60)"
    monkeypatch.setattr("reachlib.suite.running.job.reach", tool(program, tmp_path / "pid"))
    assert "Killed" in stopped_row(job, tmp_path)
    assert ends(tmp_path / "pid")


def test_a_tool_ends_when_the_supervisor_is_killed(job, tmp_path, monkeypatch):
    pid_file = tmp_path / "pid"
    monkeypatch.setattr("reachlib.suite.running.job.reach", tool("import time; time.sleep(60)", pid_file))
    supervisor = multiprocessing.get_context("fork").Process(target=stopped_row, args=(job, tmp_path))
    supervisor.start()
    while supervisor.is_alive() and not (pid_file.exists() and pid_file.read_text()):
        time.sleep(0.02)
    supervisor.kill()
    supervisor.join()
    assert ends(pid_file)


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
