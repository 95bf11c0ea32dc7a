import math
from pathlib import Path

import pandas as pd

from reachlib.files import data_root
from reachlib.suite import paths
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.reporting.formats import as_csv, write_text
from reachlib.suite.reporting.headline import _panels, medians, read_runs
from reachlib.suite.reporting.summary import COLUMNS


def test_failures_count_against_a_median():
    runs = pd.DataFrame({"time_s": [1.0, 3.0, 0.1], "gap": [20.0, 10.0, math.nan]})
    assert medians(runs, 3) == (3.0, 20.0)
    assert medians(runs, 5) == (math.inf, math.inf)


def test_every_panel_finds_our_runs_and_quoted_ones_and_drops_a_failed_audit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    papers = [load_paper(data_root() / "benchmarks" / f"{name}.yaml") for name in paths.HEADLINE_PAPERS]
    for paper in papers:
        rows = [
            [
                *(paper.name, job.table, job.model, job.case, job.method, metric, "0.5", "", ""),
                *("failed" if job.method == "boundary" else "passed", job.variant, ""),
            ]
            for job in paper.jobs
            for metric in job.metrics
        ]
        write_text(Path(paths.summary(paper)), as_csv([COLUMNS, *rows]))
    for panel in _panels(read_runs(papers)):
        drawn = panel.runs.dropna(subset=["time_s", "gap"])
        assert drawn["quoted"].any()
        assert drawn["name"].str.startswith("flowmap").any()
        assert "boundary" not in set(drawn["name"])
        assert not drawn.duplicated(["name", "model", "case"]).any()
