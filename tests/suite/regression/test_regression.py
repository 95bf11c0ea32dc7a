import dataclasses
import json
import math
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from reachlib.cli import main
from reachlib.files import data_root
from reachlib.results.reach import reach
from reachlib.suite import paths
from reachlib.suite.cases.lists import load_paper, load_papers
from reachlib.suite.regression import runs, timing
from reachlib.suite.regression.changes import changes
from reachlib.suite.regression.history import read_history
from reachlib.suite.regression.snapshot import Row, machine_name, read_snapshot, write_snapshot
from reachlib.suite.regression.trends import trends, versions
from reachlib.suite.running import job as job_module

JOB = "mine/1+decay+default+linearization"
SAMPLES = Path(__file__).parents[1] / "samples"
ROW = Row(
    complete=True,
    audit=True,
    specs={"safe": "verified", "open": "unknown"},
    comparisons={"d_max": "better"},
    lower={"d_max": 2.0},
    higher={"gamma_min": 0.9},
    times={"desk": [1.0]},
)


def row(time=1.0, **fields):
    return dataclasses.replace(ROW, **{"times": {"desk": [time]}} | fields)


@pytest.fixture
def suite(document, write_list, tmp_path, monkeypatch, capsys):
    """A folder in which the one job has run, and a way to call `reachlib regression` there."""
    monkeypatch.chdir(tmp_path)
    path = write_list(document)
    (job,) = load_paper(path).jobs
    (path.parent / "regression").mkdir()
    (path.parent / runs.QUICK).write_text(f"# a remark\n{JOB}\n")

    def solve(folder="."):
        job_module.run_job(job, 1.0)[0].write(Path(folder, paths.record(job)))

    def call(*arguments):
        status = main(["regression", *arguments, "--cases", str(path.parent)])
        return status, "".join(capsys.readouterr())

    solve()
    return SimpleNamespace(solve=solve, call=call, record=Path(paths.record(job)))


def loosen(monkeypatch):
    """From now on the method's final set is 5 % wider, and so still sound."""

    def looser(*arguments, **options):
        result = reach(*arguments, **options)
        box = result.final.bounding_box()
        wider = type(box)(box.lo - 0.025 * box.width, box.hi + 0.025 * box.width)
        return dataclasses.replace(result, final=wider)

    monkeypatch.setattr(job_module, "reach", looser)


def clock(monkeypatch, suite, recorded, later):
    """The record has that time, and timings give the later ones in turn. Returns those left."""
    record, left = json.loads(suite.record.read_text()), list(later)
    suite.record.write_text(json.dumps(record | {"timings": [{"seconds": 9, "yardsticks": recorded}]}))
    monkeypatch.setattr(timing, "_time_job", lambda *_, **__: left.pop(0))
    return left


def test_unchanged_code_passes_and_a_set_five_per_cent_looser_fails(suite, monkeypatch):
    assert suite.call("accept", "--quick")[0] == 0
    assert suite.call("check", "--quick") == (0, "1 rows compared, 0 regressed.\n")
    loosen(monkeypatch)
    status, text = suite.call("check", "--quick")
    assert status == 1
    assert f"FAIL looser: {JOB}: final_width_x" in text
    assert "accepted looser" in suite.call("accept", "--quick")[1]
    assert suite.call("check", "--quick")[0] == 0


def tip(monkeypatch, growths):
    """Each run from now on has its final width multiplied by the next of these. Returns those left."""
    left = list(growths)

    def tipped(*arguments, **options):
        result = reach(*arguments, **options)
        box, growth = result.final.bounding_box(), left.pop(0)
        wider = type(box)(box.center - growth * box.radius, box.center + growth * box.radius)
        return dataclasses.replace(result, final=wider)

    monkeypatch.setattr(job_module, "reach", tipped)
    return left


@pytest.mark.parametrize(
    ("growths", "status"),
    [
        ([1.01], 0),  # nothing is run again
        ([1.03, 1.03], 1),  # one rerun shows that the row is steady
        ([1.08, 1.07, 1.01], 0),
        ([1.08, 1.04], 0),
        ([1.20, *[1.16, 1.18] * 4], 1),  # noisy, and looser by more than that
        ([9, *[2, 5] * 4], 1),
    ],
)
def test_a_row_is_allowed_the_noise_that_reruns_show(
    suite, document, write_list, monkeypatch, growths, status
):
    write_list(document | {"tool": "Nobody"})
    suite.call("accept", "--quick")
    left = tip(monkeypatch, growths)
    found, text = suite.call("check", "--quick")
    assert (found, left) == (status, [])
    assert ("note noise" in text) == (status == 0 and len(growths) > 1)


def test_a_rerun_can_restore_a_published_number_but_not_a_specification():
    new = row(comparisons={"d_max": "worse"}, specs={"safe": "unknown", "open": "unknown"})
    found = changes({"a": ROW}, {"a": new}, {"a": [ROW]})
    assert [(change.kind, change.regression) for change in found] == [
        ("noise", False),
        ("lost verdict", True),
    ]


def test_a_row_that_shows_only_its_time_is_tracked_too(suite, document, write_list, monkeypatch):
    document["tables"]["1"]["metrics"] = ["time_s"]
    write_list(document)
    suite.call("accept", "--quick")
    loosen(monkeypatch)
    assert f"FAIL looser: {JOB}" in suite.call("check", "--quick")[1]


def test_two_directories_are_compared(suite, monkeypatch):
    loosen(monkeypatch)
    suite.solve("later")
    assert suite.call("compare", ".", ".")[0] == 0
    assert f"FAIL looser: {JOB}" in suite.call("compare", ".", "later")[1]
    assert f"note tighter: {JOB}" in suite.call("compare", "later", ".")[1]


@pytest.mark.parametrize(
    ("recorded", "later", "slower"),
    [(0.6, [], False), (1.0, [1.1, 1.0], True), (1.0, [1.0, 0.55], False), (1.0, [0.5], False)],
)
def test_only_a_suspect_is_timed_again_and_fails_if_every_round_is_slow(
    suite, monkeypatch, recorded, later, slower
):
    clock(monkeypatch, suite, 0.5, [])
    assert suite.call("accept", "--cores", "1")[0] == 0
    left = clock(monkeypatch, suite, recorded, later)
    status, text = suite.call("check", "--cores", "1")
    assert (status, f"FAIL slower: {JOB}" in text, left) == (slower, slower, [])


def test_each_machine_has_its_own_times(suite, monkeypatch):
    monkeypatch.delenv("REACHLIB_MACHINE", raising=False)
    desk = machine_name()
    clock(monkeypatch, suite, 0.05, [0.04])  # a brief run is timed again
    suite.call("accept", "--cores", "1")
    monkeypatch.setenv("REACHLIB_MACHINE", "laptop")
    clock(monkeypatch, suite, 7.0, [])
    status, text = suite.call("check")
    assert (status, "no earlier time from the same machine" in text) == (0, True)
    suite.call("accept", "--cores", "1")
    assert read_snapshot(Path("results/baseline.json"))[JOB].times == {desk: [0.04], "laptop": [7.0]}
    *_, accepted = read_history(Path("results/history.json")).entries.values()
    assert accepted[JOB].times["laptop"] == [7.0]


def test_an_outside_tool_is_not_tracked(suite, document, write_list):
    document["cases"][0]["runs"].append({"method": "flowstar"})
    write_list(document)
    assert suite.call("accept", "--repeats", "0")[0] == 0
    assert list(read_snapshot(Path("results/baseline.json"))) == [JOB]


def test_a_failed_audit_or_a_stale_record_is_not_accepted(suite):
    record = json.loads(suite.record.read_text())
    record["audit"]["passed"] = False
    suite.record.write_text(json.dumps(record))
    assert "failed audit cannot be accepted" in suite.call("accept", "--repeats", "0")[1]
    suite.record.unlink()
    assert "missing or out of date" in suite.call("accept")[1]
    assert not Path("results/baseline.json").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<<<<<<< HEAD", "not a baseline"),
        ('{"format": 1, "rows": {"a": {}}}', "not a baseline"),
        ('{"format": 3}', "format 3"),
        ('{"format": 1, "rows": {}}', "lacks rows"),
    ],
)
def test_an_unusable_baseline_is_an_error_and_not_a_pass(suite, content, message):
    Path("results/baseline.json").write_text(content)
    status, text = suite.call("check", "--quick")
    assert status == 2
    assert message in text


@pytest.mark.parametrize(
    ("new", "kinds"),
    [
        (row(lower={"d_max": 2.01}, higher={"gamma_min": 0.895}, time=1.3), []),
        (row(lower={"d_max": 1.0}, time=0.2, specs={"safe": "verified", "open": "verified"}), []),
        (row(lower={"d_max": 2.1}), ["looser"]),
        (row(higher={"gamma_min": 0.9 / 1.05}), ["looser"]),
        (row(higher={"gamma_min": 0.0}), ["looser"]),
        (row(higher={}), ["lost metric"]),
        (row(audit=False), ["failed audit"]),
        (row(specs={"safe": "unknown", "open": "unknown"}), ["lost verdict"]),
        (row(comparisons={"d_max": "worse"}), ["lost verdict"]),
        (row(complete=False), ["lost row"]),
        (None, ["lost row"]),
    ],
)
def test_what_counts_as_a_regression(new, kinds):
    found = changes({"a": ROW}, {"a": new} if new else {})
    assert [change.kind for change in found if change.regression] == kinds


def test_the_format_sample_is_read_and_written_unchanged(tmp_path):
    snapshot = read_snapshot(SAMPLES / "baseline-2.json")
    assert snapshot[JOB] == ROW
    write_snapshot(tmp_path / "copy.json", snapshot)
    assert (tmp_path / "copy.json").read_text() == (SAMPLES / "baseline-2.json").read_text()


def test_a_time_of_format_1_is_compared_on_any_machine_until_one_replaces_it():
    old = read_snapshot(SAMPLES / "baseline-1.json")[JOB]
    assert old == row(times={"unknown": [1.0]})
    assert [change.kind for change in changes({"a": old}, {"a": row(time=2.0)})] == ["slower"]
    assert [change.kind for change in changes({"a": row(time=2.0)}, {"a": old})] == ["faster"]
    assert (ROW.with_times_of(old), row(times={}).with_times_of(old)) == (ROW, old)


def test_the_baseline_has_the_quick_subset():
    cases = data_root() / "benchmarks"
    jobs = {job.name for paper in load_papers(cases).values() if paper.in_summary for job in paper.jobs}
    assert set(runs.quick_names(cases)) <= jobs & read_snapshot(data_root() / "results/baseline.json").keys()


def test_a_new_row_does_not_move_the_trend():
    later = {"p/a": row(lower={"d_max": 8.0}, time=0.5), "p/b": row(time=100.0)}
    looseness, time = trends([{"q/a": ROW}, {"p/a": ROW}, later], "p")
    assert looseness == pytest.approx([math.nan, 1, 2], nan_ok=True)
    assert time == pytest.approx([math.nan, 1, 0.5], nan_ok=True)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_history_outside_and_inside_a_checkout(suite):
    baseline = Path("results/baseline.json")
    write_snapshot(baseline, {"p/a": ROW})
    assert main(["regression", "history"]) == 0
    assert Path("results/history.png").read_bytes().startswith(b"\x89PNG")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    subprocess.run([*git, "init", "-q"], check=True)
    for count, time in enumerate([2.0, 3.0], start=1):
        write_snapshot(baseline, {"p/a": row(time=time)})
        assert versions(baseline)[-1][0] == "not committed"
        subprocess.run([*git, "add", baseline], check=True)
        subprocess.run([*git, "commit", "-q", "--no-verify", "-m", "Accept"], check=True)
        assert len(versions(baseline)) == count
    assert [snapshot["p/a"].time("desk") for _, snapshot in versions(baseline)] == [2.0, 3.0]
    suite.call("accept", "--repeats", "0")
    points = read_history(Path("results/history.json")).entries.values()
    assert [list(rows) for rows in points] == [["p/a"], ["p/a"], [JOB]]
