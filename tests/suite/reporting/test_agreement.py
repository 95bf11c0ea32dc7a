import csv
import dataclasses
from decimal import Decimal
from pathlib import Path

import pytest

from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.cases.tolerances import Tolerance
from reachlib.suite.reporting.claims import Claim
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.page.scorecard import scorecard
from reachlib.suite.reporting.printer import Printer, short_number
from reachlib.suite.reporting.tables import write_tables
from reachlib.suite.running.records import Record

SAMPLES = Path(__file__).parents[1] / "samples"
RECORD = Record.read(SAMPLES / "record_1.json")
STOP = {"status": "stopped", "reason": "At t = 0.5, the set grew. Try a smaller one."}


@pytest.fixture
def paper(write_list):
    """A published run and an improved one of x' = -x, beside a width of 0.37 and a time of 4 s."""
    path = write_list((SAMPLES / "cases_2.yaml").read_text())
    with (path.parent / "published/mine.csv").open("a") as file:
        file.write("1,decay,default,Theirs,time_s,4\n")
    return load_paper(path)


def outcomes(paper, width, **changes):
    metrics = {"time_s": 1.0, "final_width_x": width, "d_max": 0.37}
    return [
        Outcome(job, dataclasses.replace(RECORD, metrics=metrics, **changes), Path()) for job in paper.jobs
    ]


@pytest.mark.parametrize(
    ("kind", "size", "least", "most"),
    [("absolute", 0.05, 0.83, 0.93), ("relative", 0.25, 0.66, 1.1), ("factor", 2, 0.44, 1.76)],
)
def test_a_tolerance_includes_its_limits_and_no_more(kind, size, least, most):
    values = (least - 1e-9, least, most, most + 1e-9)
    assert [Tolerance(kind, size).admits(value, Decimal("0.88")) for value in values] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("width", "changes", "word", "agrees"),
    [
        (0.4, {}, "agree", "yes"),
        (0.2, {}, "differ", "no"),
        (None, STOP, "stop", ""),
        (0.4, {"audit": {"passed": False, "checked": 1, "message": "a point escapes"}}, "not comparable", ""),
    ],
)
def test_the_scorecard_and_the_summary_say_the_same(
    paper, width, changes, word, agrees, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    runs = outcomes(paper, width, **changes)
    card = scorecard(runs, read_published(paper), [])
    assert {key: count for key, count in card.accuracy.items() if count} == {word: 1}
    write_tables(paper, runs)
    rows = list(csv.DictReader(Path("paper_tables/mine/summary.csv").read_text().splitlines()))
    assert (rows[1]["algorithm"], rows[1]["agrees"], rows[0]["agrees"]) == ("published", agrees, "")
    assert (rows[-1]["algorithm"], rows[-1]["own_settings"]) == ("improved", "a finer step")


def test_a_time_is_a_ratio_and_no_win_and_failed_claims_count(paper):
    claims = [Claim("", "", "", "", holds) for holds in (True, False, False, None)]
    card = scorecard(outcomes(paper, 0.5), read_published(paper), claims)
    assert card.times == (0.25, 0.25, 0.25)
    assert (card.others["better"], card.others["worse"]) == (0, 1)
    assert card.claims == {"hold": 1, "fail": 2, "undecided": 1}
    assert card.tolerances == ["width of x, d_max: within 25 %"]


def test_an_inferred_figure_counts_once(paper):
    reading = {"d_max": {"from": "final_width_x", "reason": "one state"}}
    job = dataclasses.replace(paper.jobs[0], inferred=reading)
    card = scorecard([dataclasses.replace(outcomes(paper, 9.0)[0], job=job)], read_published(paper), [])
    assert card.accuracy == {"agree": 1, "differ": 0, "stop": 0, "not comparable": 0}


def test_cells_read_ours_then_published(paper):
    (differing, _), (stopped, _) = outcomes(paper, 0.2), outcomes(paper, None, **STOP)
    printer = Printer(paper.tables["1"], outcomes(paper, 0.2), read_published(paper))
    assert printer.cells(differing, ["time_s", "final_width_x"]) == ["1 (4)", "0.200 (0.37)†"]
    assert printer.cells(stopped, ["time_s", "final_width_x"]) == ["stops (4)", "– [a] (0.37)"]
    assert printer.quoted(differing, "Other*", ["time_s", "final_width_x"]) == ["–", "(0.50)"]
    assert printer.finish([]).notes == ["[a] Stops: the set grew.", "One note.", "Another."]
    companion = printer.companion({"final_width_x": "width"})
    assert (companion.rows[1], companion.notes) == (
        ["decay", "0.200 [a]"],
        ["[a] Own settings: a finer step."],
    )


def test_numbers_have_three_digits_and_short_exponents():
    values = (0.76, 12.0, 1834.65, 4.6e-4, 2.46e63, -1.5e-10, 0.0, 219000.0)
    assert " ".join(map(short_number, values)) == "0.760 12 1835 4.60e-4 2.46e63 -1.50e-10 0 2.19e5"


def test_without_a_layout_our_other_runs_follow_the_published_one(paper, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tables(paper, outcomes(paper, 0.2))
    own, companion = Path("paper_tables/mine/table_1.md").read_text().split("# Our other runs")
    assert "| 1 (4) | 0.2 (0.37)† |" in own and "(finer)" not in own
    assert "(finer)" in companion and "†" not in companion and "better" not in own + companion


@pytest.mark.parametrize(
    "rule",
    ["{factor: 0.5}", "{factor: .nan}", "{absolute: -1}", "{about: 1}", "{factor: 2, absolute: 1}", "3"],
)
def test_a_bad_tolerance_is_named(write_list, rule):
    text = (SAMPLES / "cases_2.yaml").read_text().replace("{relative: 0.25}", rule, 1)
    with pytest.raises(InputError, match=r"tolerances\.final_width_x"):
        load_paper(write_list(text))


def test_a_tolerance_for_a_misspelt_metric_is_refused(write_list):
    with pytest.raises(InputError, match=r"tolerances\.dmax: no table has this metric.*d_max"):
        load_paper(write_list((SAMPLES / "cases_2.yaml").read_text().replace("  d_max:", "  dmax:")))
