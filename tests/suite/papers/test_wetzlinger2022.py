import dataclasses
import math
from pathlib import Path

import pytest

from reachlib import reach
from reachlib.files import data_root
from reachlib.methods import make_method
from reachlib.model import Problem
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.papers.wetzlinger2022.bounds import mean_bounds
from reachlib.suite.papers.wetzlinger2022.claims import claims
from reachlib.suite.papers.wetzlinger2022.history import LINEAR, POLYNOMIAL
from reachlib.suite.papers.wetzlinger2022.metrics import METRICS
from reachlib.suite.reporting.claims import VERDICTS
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import write_tables
from reachlib.suite.running.metrics import find_metric
from reachlib.suite.running.records import Record

PAPER = load_paper(data_root() / "benchmarks" / "wetzlinger2022.yaml")
RECORD = Record.read(Path(__file__).parents[1] / "samples" / "record_1.json")


def outcome(job, status="complete", **metrics):
    """An invented outcome in which every metric that is not given is 1."""
    states = "x" if job.model == "jet_engine" else "wxyz"
    problem = {"horizon": 1, "dynamics": dict.fromkeys(states, "0"), "initial": dict.fromkeys(states, 0)}
    metrics = dict.fromkeys(job.metrics, 1.0) | metrics
    return Outcome(job, dataclasses.replace(RECORD, problem=problem, status=status, metrics=metrics), Path())


def verdicts(outcomes):
    return {claim.statement: VERDICTS[claim.holds] for claim in claims(outcomes)}


def test_no_run_is_tuned_and_table_5_has_twelve_systems():
    own = [job for job in PAPER.jobs if job.algorithm == "published"]
    assert all(job.options == {"rule": "paper"} for job in own)
    assert all(job.own_settings for job in PAPER.jobs if job.options and job not in own)
    methods = [job.method for job in own if (job.table, job.case) == ("5", "default")]
    assert (methods.count(LINEAR), methods.count(POLYNOMIAL)) == (12, 10)


def test_metrics_match_a_closed_form():
    problem = Problem(horizon=1, dynamics={"x": "a - x"}, initial={"x": [1, 2]}, parameters={"a": [0, 0.5]})
    run = reach(problem, make_method("linearization", {"step": 0.3}))
    measured = {name: metric.measure(run) for name, metric in METRICS.items()}
    width = 1 / math.e + 0.5 * (1 - 1 / math.e)
    assert measured["floor_volume"] == pytest.approx(width)
    assert measured["floor_volume_4d"] == pytest.approx(0.5 * width)
    assert measured["final_box_volume_4d"] == pytest.approx(0.5 * width, rel=1e-2)
    first = run.segments[0].t_end
    assert (measured["dt_min"], measured["dt_max"]) == pytest.approx((first, first))
    assert find_metric(data_root() / "benchmarks" / "wetzlinger2022", "specs_verified").measure(run) is None


def test_the_mean_radius_bound_matches_the_mean_length_in_a_square():
    length = (math.sqrt(2) + math.asinh(1)) / 3
    assert mean_bounds(2, order=2)["rad"] == pytest.approx(4 * length, rel=0.02)


@pytest.mark.parametrize(("tight", "expected"), [(5, "holds"), (4, "does not hold")])
def test_stopped_runs_variants_and_other_methods_do_not_count_as_tight(tight, expected):
    wanted = ("5", "default", POLYNOMIAL, "published")
    main = [job for job in PAPER.jobs if (job.table, job.case, job.method, job.algorithm) == wanted]
    outcomes = [outcome(job, "stopped" if job in main[tight:] else "complete") for job in PAPER.jobs]
    outcomes += [outcome(dataclasses.replace(job, method="other")) for job in main]
    assert verdicts(outcomes)["five systems reach gamma_min > 0.9"] == expected


def test_a_statement_on_a_stopped_run_is_undecided():
    outcomes = [outcome(job, "stopped") for job in PAPER.jobs]
    assert verdicts(outcomes)["its rho_max is fairly low"] == "undecided"


def test_tables_take_another_method_and_give_quoted_rows_their_floor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    defaults = [job for job in PAPER.jobs if (job.method, job.variant) == (LINEAR, "")]
    extra = [dataclasses.replace(job, method="other", label="other") for job in defaults]
    write_tables(PAPER, [outcome(job, floor_width_x4=0.1234) for job in [*PAPER.jobs, *extra]])
    rows = Path("paper_tables/wetzlinger2022/table_3.csv").read_text().splitlines()[1:]
    assert sum(",other," in row for row in rows) == 3
    assert sum("Kaa (quoted)" in row for row in rows) == 3
    assert all("0.1234" in row for row in rows)
