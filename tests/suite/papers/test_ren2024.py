import csv
import dataclasses
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.colors import to_rgba

from reachlib.files import data_root
from reachlib.model import load
from reachlib.sets import Zonotope
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.papers.ren2024.claims import claims
from reachlib.suite.papers.ren2024.example import contracted
from reachlib.suite.papers.ren2024.figures import figure_9
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import write_tables
from reachlib.suite.running.records import Record

PAPER = load_paper(data_root() / "benchmarks" / "ren2024.yaml")
RECORD = Record.read(Path(__file__).parents[1] / "samples" / "record_1.json")
MAIN = [job for job in PAPER.jobs if job.method == "boundary" and not job.variant]


PUBLISHED = [job for job in PAPER.jobs if job.algorithm == "published"]


@pytest.fixture(autouse=True)
def invented_results(monkeypatch):
    def result(outcome):
        box = load(outcome.job.model_file).initial_set
        return SimpleNamespace(final=Zonotope(box.center, box.generators), segments=[last])

    last = SimpleNamespace(stats={"deleted": 3})
    monkeypatch.setattr(Outcome, "result", result)


def outcome(job, status="complete"):
    """An invented outcome that took 2 s."""
    metrics = {"time_s": 2.0, "gamma_min": 0.8 if status == "complete" else None}
    guarantee = "outer" if job.variant == "outer" else "inner"
    record = dataclasses.replace(RECORD, guarantee=guarantee, status=status, seconds=2.0, metrics=metrics)
    return Outcome(job, dataclasses.replace(record, problem=load(job.model_file).document()), Path())


def test_each_case_has_one_run_of_the_published_rule_and_tuned_runs_say_so():
    assert [(job.table, job.model, job.case) for job in PUBLISHED] == [
        (j.table, j.model, j.case) for j in MAIN
    ]
    assert {job.options["rule"] for job in PUBLISHED} == {"paper"}
    assert all(bool(job.options) == bool(job.own_settings) for job in MAIN)


def test_claims_are_judged_on_the_published_rows_alone():
    def failing(stopped):
        outcomes = [outcome(job, "stopped" if job in stopped else "complete") for job in PUBLISHED + MAIN]
        return {claim.statement: claim.measured for claim in claims(outcomes) if not claim.holds}

    # A gamma_min of 0.8 is below CORA's on the two biological systems.
    assert list(failing(MAIN).values()) == ["2 of 4; not biological_1, biological_2"]
    assert failing([PUBLISHED[7]])["every longer horizon gets an inner set"].startswith("6 of 7")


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

    benchmarks = Path("paper_tables/ren2024/table_2.csv").read_text().splitlines()
    assert len(benchmarks) == 8
    assert benchmarks[2].startswith('3,Rossler attractor,"(0.05, -8.35, 0.05) + [-0.15, 0.15]^3","X. Chen')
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
    assert "boundary: stopped at t = 1" in figure_9([outcome(job, "stopped")]).axes[0].get_title()


def test_a_figure_draws_unfilled_outlines_in_the_colours_of_its_legend():
    jobs = [job for job in PAPER.jobs if (job.model, job.case) == ("electro_osc", "r=0.5 T=1.5")]
    panel, beside, *_ = figure_9([outcome(job) for job in jobs]).axes
    listed = [to_rgba(line.get_color()) for line in beside.get_legend().legend_handles[:-1]]
    assert [tuple(drawn.get_edgecolor()[0]) for drawn in panel.collections] == listed
    assert len(set(listed)) == 4 and not any(len(drawn.get_facecolor()) for drawn in panel.collections)


@pytest.mark.parametrize(("sort", "generators"), [(False, [[0], [0.895]]), (True, [[0, 1], [0.895, 0]])])
def test_figure_6_shows_example_4(sort, generators):
    left = contracted(sort=sort)
    np.testing.assert_allclose(left.center, [1, 1.105])
    np.testing.assert_allclose(left.generators, generators, atol=1e-9)
