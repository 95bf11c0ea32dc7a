import csv
import dataclasses
import io
import json
import math
from pathlib import Path

import pytest

from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.reporting.formats import TextTable, as_csv, as_markdown
from reachlib.suite.reporting.latex import as_latex
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import write_tables
from reachlib.suite.running.job import run_job
from reachlib.suite.running.records import Record

SAMPLES = Path(__file__).parents[1] / "samples"


def read_csv(path):
    return list(csv.DictReader(io.StringIO(Path(path).read_text())))


@pytest.fixture
def tabulate(document, write_list, tmp_path, monkeypatch):
    """Writes the tables of the sample record, with some fields changed."""
    monkeypatch.chdir(tmp_path)

    def write(**changes):
        paper = load_paper(write_list(document))
        record = dataclasses.replace(Record.read(SAMPLES / "record_1.json"), **changes)
        write_tables(paper, [Outcome(paper.jobs[0], record, Path())])
        return read_csv("paper_tables/mine/summary.csv")[1]

    return write


def test_a_job_measures_the_closed_form(document, write_list, tmp_path):
    record, saved = run_job(load_paper(write_list(document)).jobs[0], yardstick_seconds=0.6)
    assert record.metrics["final_width_x"] == pytest.approx(1 / math.e, rel=1e-4)
    assert record.audit["passed"]
    assert record.history["t_end"] == pytest.approx([step / 10 for step in range(1, 11)])
    assert saved is None
    record.write(tmp_path / "record.json")
    written = json.loads((tmp_path / "record.json").read_text())
    assert set(written) >= set(json.loads((SAMPLES / "record_1.json").read_text()))


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "format 2"), ("{", "not a run record")])
def test_a_foreign_record_is_refused(tmp_path, text, message):
    (tmp_path / "record.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Record.read(tmp_path / "record.json")


def test_the_summary_keeps_its_format(tabulate):
    tabulate()
    written = Path("paper_tables/mine/summary.csv").read_text()
    assert written == (SAMPLES / "summary_2.csv").read_text()
    released = (SAMPLES / "summary_1.csv").read_text().splitlines()
    assert all(new.startswith(old + ",") for new, old in zip(written.splitlines(), released, strict=True))


def test_quoted_numbers_stay_out_of_measured_columns(tabulate):
    tabulate()
    ours, theirs = read_csv("paper_tables/mine/table_1.csv")
    assert (ours["width of x"], ours["width of x (quoted)"], ours["beside"]) == ("0.3679", "0.37", "Theirs")
    assert (theirs["run"], theirs["width of x"], theirs["width of x (quoted)"]) == (
        "Other* (quoted)",
        "",
        "0.50",
    )


@pytest.mark.parametrize(
    ("changes", "verdict", "note"),
    [
        ({"problem": {"provenance": "reconstructed"}}, "not comparable", "reconstructed model"),
        (
            {"audit": {"passed": False, "checked": 1, "message": "a point escapes"}},
            "not comparable",
            "the audit failed",
        ),
        (
            {"status": "stopped", "reason": "too big"},
            "stopped",
            "too big",
        ),
    ],
)
def test_a_row_says_why_it_has_no_comparison(tabulate, changes, verdict, note):
    row = tabulate(**changes)
    assert (row["verdict"], row["note"], row["published"]) == (verdict, note, "0.37")
    assert note in Path("paper_tables/mine/table_1.md").read_text().lower()


def test_text_stays_text():
    rows = [["name", "value"], ["=1+1", "-2e-3"], ["[<a>&b_c|_d_\n", "-x"]]
    assert as_csv(rows).splitlines()[1] == "'=1+1,-2e-3"
    table = TextTable(title="50% {of} \\it", rows=rows)
    assert r"| \[\<a\>\&b_c\|\_d\_ | -x |" in as_markdown(table)
    latex = as_latex(table, "x")
    assert r"{[}\textless{}a\textgreater{}\&b\_c\textbar{}\_d\_ & -x \\" in latex
    assert r"\caption{50\% \{of\} \textbackslash{}it}" in latex


def test_an_inferred_comparison_says_so(document, tabulate):
    document["tables"]["1"]["metrics"] = ["time_s", "d_max", "final_width_x"]
    document["cases"][0]["inferred"] = {"d_max": {"from": "final_width_x", "reason": "one state"}}
    row = tabulate(metrics={"time_s": 1.0, "d_max": 0.5, "final_width_x": 0.37})
    assert (row["published"], row["verdict"], row["note"]) == ("0.37", "worse", "an inference: one state")
    assert "an inference: one state" in Path("paper_tables/mine/table_1.md").read_text()


def test_a_table_made_from_others_needs_a_layout(document, tabulate):
    document["tables"]["2"] = {"title": "More", "from": ["1"]}
    with pytest.raises(InputError, match=r"tables\.2\.from: needs a layout"):
        tabulate()
