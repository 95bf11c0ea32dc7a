import dataclasses
import functools
import os
import signal
from pathlib import Path

import pytest

from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.running.batches import SIZE, make_batches, reopen
from reachlib.suite.running.pool.workers import Task, run_all


@pytest.fixture
def jobs(document, write_list, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = load_paper(write_list(document)).jobs[0]
    return [dataclasses.replace(job, variant=str(k), save="tube") for k in range(SIZE + 1)]


def test_a_changed_row_changes_its_own_batch_and_record_alone(jobs):
    before = make_batches({"mine": jobs})
    jobs[3] = dataclasses.replace(jobs[3], options={"step": 0.2})
    after = make_batches({"mine": jobs})
    assert [marker in before for marker in after] == [False, True]
    old, new = ({row for rows in each.values() for row in rows} for each in (before, after))
    assert [row.name for row in new - old] == [jobs[3].name]


@pytest.mark.parametrize("change", ["none", "no record", "no sets", "newer record"])
def test_a_marker_stays_only_while_it_is_true(jobs, change):
    batches = make_batches({"mine": jobs[:1]})
    ((marker, (row,)),) = batches.items()
    for file in map(Path, (*row.files, marker)):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    if change == "newer record":
        os.utime(marker, (0, 0))
    elif change != "none":
        Path(row.files[change == "no sets"]).unlink()
    reopen(batches)
    assert Path(marker).exists() == (change == "none")


def refuse():
    raise InputError("mine/row: no such state")


@pytest.mark.parametrize(
    ("failure", "message"),
    [(refuse, "mine/row: no such state"), (lambda: os.kill(os.getpid(), signal.SIGKILL), "second: Killed")],
)
def test_a_failed_task_says_why_and_no_later_one_starts(tmp_path, capfd, failure, message):
    first, third = (Task(name, functools.partial(Path.touch, tmp_path / name)) for name in ("first", "third"))
    with pytest.raises(SystemExit):
        run_all([first, Task("second", failure), third], cores=1)
    assert capfd.readouterr().err.startswith(f"error: {message}")
    assert [path.name for path in tmp_path.iterdir()] == ["first"]
