import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest

from reachlib.files import data_root
from reachlib.model import load
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.papers.ren2024.example import contracted
from reachlib.suite.papers.ren2024.figures import figure_9
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import write_tables
from reachlib.suite.running.records import Record

PAPER = load_paper(data_root() / "benchmarks" / "ren2024.yaml")
RECORD = Record.read(Path(__file__).parents[1] / "samples" / "record_1.json")
MAIN = [job for job in PAPER.jobs if job.method == "boundary" and not job.variant]


def outcome(job, status="complete"):
    """An invented outcome that took 2 s."""
    metrics = {"time_s": 2.0, "gamma_min": 0.8 if status == "complete" else None}
    guarantee = "outer" if job.variant == "outer" else "inner"
    record = dataclasses.replace(RECORD, guarantee=guarantee, status=status, seconds=2.0, metrics=metrics)
    return Outcome(job, record, Path())


def test_every_published_case_is_run_as_its_name_says():
    assert len(MAIN) == 28
    assert {(job.table, job.model, job.case) for job in MAIN} == {key[:3] for key in read_published(PAPER)}
    for job in MAIN:
        model = load(job.model_file)
        problem = model.replace(**job.problem)
        box = problem.initial_set.bounding_box()
        assert {f"r={radius:g} T={problem.horizon:g}" for radius in box.radius} == {job.case}
        assert box.center == pytest.approx(model.initial_set.center)


def test_tables_quote_both_tools_and_take_a_further_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    further = [outcome(dataclasses.replace(job, label="further", tool=None), "stopped") for job in MAIN]
    write_tables(PAPER, [*map(outcome, PAPER.jobs), *further])

    def rows(table, run):
        text = Path(f"paper_tables/ren2024/table_{table}.csv").read_text()
        return [row for row in csv.DictReader(text.splitlines()) if row["run"] == run]

    first, *_, total = rows(3, "boundary")
    assert (first["CORA gamma_min (quoted)"], first["gamma_min verdict"]) == ("0.57", "worse")
    assert total["time [s]"] == "14"
    assert total["BdryReach time [s] (quoted)"] == "422.63"
    assert total["BdryReach rerun time [s] (quoted)"] == "23.21"
    assert [row["CORA time [s] (quoted)"] for row in rows(4, "boundary")] == ["fails"] * 7 + ["fails 7 of 7"]
    first, *_, total = rows(5, "further")
    assert (first["gamma_min"], first["BdryReach gamma_min (quoted)"]) == ("stopped", "0.92")
    assert total["time [s]"] == "28 (14 stopped)"
    assert not rows(3, "outer set")
    assert [rows("totals", run)[0]["complete"] for run in ("boundary", "further")] == ["28", "0"]


def test_a_figure_says_that_a_run_stopped():
    job = next(job for job in MAIN if job.table == "5")
    record = dataclasses.replace(outcome(job, "stopped").record, problem=load(job.model_file).document())
    assert "boundary: stopped at t = 1" in figure_9([Outcome(job, record, Path())]).axes[0].get_title()


@pytest.mark.parametrize(("sort", "generators"), [(False, [[0], [0.895]]), (True, [[1, 0], [0, 0.895]])])
def test_figure_6_shows_example_4(sort, generators):
    left = contracted(sort=sort)
    np.testing.assert_allclose(left.center, [1, 1.105])
    np.testing.assert_allclose(left.generators, generators, atol=1e-9)
