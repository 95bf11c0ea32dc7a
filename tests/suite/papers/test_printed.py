"""The four papers' tables keep the papers' rows and columns, even if every run stops."""

import dataclasses
from pathlib import Path

import pytest

from reachlib.files import data_root
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.papers import paper_names
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.latex import as_latex
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.printer import Printer
from reachlib.suite.running.records import Record

RECORD = Record.read(Path(__file__).parents[1] / "samples" / "record_1.json")
STOPPED = dataclasses.replace(RECORD, status="stopped", problem={"dynamics": {"x": "0"}})


@pytest.mark.parametrize(
    ("name", "table", "rows", "columns", "cell"),
    [
        ("fan2016", "1", 11, 13, "(4.60e-4)"),
        ("kochdumper2020", "2", 6, 4, "(10.1)"),
        ("kochdumper2020", "3", 2, 5, "(122)"),
        ("ren2024", "3", 7, 7, "(1834.65)"),
        ("ren2024", "4", 7, 7, "(462.87)"),
        ("ren2024", "5", 14, 8, "(615.89)"),
        ("wetzlinger2022", "2", 7, 7, "(3.5e-24)"),
        ("wetzlinger2022", "3", 6, 7, "(0.068)"),
        ("wetzlinger2022", "5", 12, 13, "stops"),
    ],
)
def test_a_table_has_the_papers_shape_and_fits_one_tabular(name, table, rows, columns, cell):
    paper = load_paper(data_root() / "benchmarks" / f"{name}.yaml", validate=False)
    outcomes = [
        Outcome(job, dataclasses.replace(STOPPED, metrics=dict.fromkeys(job.metrics)), Path())
        for job in paper.jobs
        if job.table == table
    ]
    printer = Printer(paper.tables[table], outcomes, read_published(paper))
    own = paper_names(paper.home, "printed")["PRINTED"][table](printer)[0]
    assert [len(row) for row in own.rows] == [columns] * (rows + 1)
    assert any(cell in text for row in own.rows for text in row)
    assert as_latex(own, "label").count(r"\begin{tabular}") == 1
