import dataclasses
import signal

import pytest

from reachlib.suite.cases.lists import load_paper
from reachlib.suite.running import job as job_module
from reachlib.suite.running import stopwatch


def test_a_slow_spell_and_the_samples_are_taken_out_of_the_time(monkeypatch):
    clock, speeds = [0.0], [1.0, 1.0, 0.5, 0.5]

    def sample(_):
        clock[0] += 0.25
        return speeds.pop(0)

    monkeypatch.setattr(stopwatch.time, "thread_time", lambda: clock[0])
    monkeypatch.setattr(stopwatch.signal, "setitimer", lambda *_: None)
    monkeypatch.setattr(stopwatch.Stopwatch, "_sample", sample)
    before = signal.getsignal(signal.SIGPROF)
    with stopwatch.Stopwatch() as watch:
        for span in (1.0, 0.0):
            clock[0] += span
            signal.raise_signal(signal.SIGPROF)
        clock[0] += 2.0
    assert watch.timing(3.5) == pytest.approx((3.0, 2.0))
    assert signal.getsignal(signal.SIGPROF) == before


def test_only_the_method_is_repeated(document, write_list, monkeypatch):
    audits, audit = [], job_module.audit
    monkeypatch.setattr(job_module, "audit", lambda *a, **k: audits.append(a) or audit(*a, **k))
    (job,) = load_paper(write_list(document)).jobs
    record, _ = job_module.run_job(dataclasses.replace(job, repeats=3), 1.0)
    assert (len(record.timings), len(audits)) == (3, 1)
    assert all(timing["yardsticks"] > 0 for timing in record.timings)
