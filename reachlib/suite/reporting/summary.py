"""paper_tables/summary.csv: every number of every paper in long form."""

from collections.abc import Iterable
from pathlib import Path

from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.reporting.formats import as_csv, write_text

COLUMNS = (
    *("paper", "table", "model", "case", "method", "metric"),
    *("value", "published", "verdict", "audit", "variant", "note"),
)


def merge_summaries(papers: Iterable[Paper]) -> None:
    """Join the summaries of the papers built so far. The file is left alone if it already says that."""
    files = [Path(paths.summary(paper)) for paper in papers if paper.in_summary]
    bodies = [file.read_text(encoding="utf-8").partition("\n")[2] for file in files if file.is_file()]
    text = as_csv([COLUMNS]) + "".join(bodies)
    target = Path(paths.SUMMARY)
    if bodies and not (target.is_file() and target.read_text(encoding="utf-8") == text):
        write_text(target, text)
