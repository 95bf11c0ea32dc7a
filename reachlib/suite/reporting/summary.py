"""Numbers in long form, a row per run and metric: each paper's summary, their union, and a selection's."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from reachlib.suite import paths
from reachlib.suite.cases.lists import Paper
from reachlib.suite.cases.selection import SELECTION
from reachlib.suite.reporting.comparison import Published, compare, read_published
from reachlib.suite.reporting.formats import TextTable, as_csv, as_markdown, format_number, write_text
from reachlib.suite.reporting.outcomes import Outcome

COLUMNS = (
    *("paper", "table", "model", "case", "method", "metric"),
    *("value", "published", "verdict", "audit", "variant", "note"),
    *("algorithm", "agrees", "own_settings"),
)
_OF_THE_JOB = ("paper", "table", "model", "case", "method", "variant", "algorithm", "own_settings")


def write_summary(paper: Paper, outcomes: list[Outcome]) -> None:
    """Without the optional runs, so that its rows do not depend on what is installed."""
    published, counted = read_published(paper), [o for o in outcomes if not o.job.optional]
    rows = [row for outcome in counted for row in _rows(outcome, published, COLUMNS, digits=8)]
    write_text(Path(paths.summary(paper)), as_csv([COLUMNS, *rows]))


def write_selection(papers: Iterable[Paper], outcomes: list[Outcome]) -> None:
    """This one is for reading, so it has fewer digits, and the variant stands beside the method."""
    published = {paper.name: read_published(paper) for paper in papers}
    columns = [name for name in COLUMNS if name != "variant"]
    columns.insert(columns.index("method") + 1, "variant")
    rows = [columns]
    for outcome in outcomes:
        rows += _rows(outcome, published.get(outcome.job.paper, {}), columns, digits=4)
    write_text(Path(SELECTION, "table.csv"), as_csv(rows))
    write_text(Path(SELECTION, "table.md"), as_markdown(TextTable(title="Selected runs", rows=rows)))


def merge_summaries(papers: Iterable[Paper]) -> None:
    """Join the summaries of the papers built so far. The file is left alone if it already says that."""
    files = [Path(paths.summary(paper)) for paper in papers if paper.in_summary]
    bodies = [file.read_text(encoding="utf-8").partition("\n")[2] for file in files if file.is_file()]
    text = as_csv([COLUMNS]) + "".join(bodies)
    target = Path(paths.SUMMARY)
    if bodies and not (target.is_file() and target.read_text(encoding="utf-8") == text):
        write_text(target, text)


def _rows(outcome: Outcome, published: Published, columns: Sequence[str], digits: int) -> Iterator[list[str]]:
    job = outcome.job
    place = {name: getattr(job, name) for name in _OF_THE_JOB}
    for metric in job.metrics:
        pair = compare(outcome, metric, published)
        cells = place | {
            "metric": metric,
            "value": format_number(pair.value, digits),
            "published": pair.published,
            "verdict": pair.comparison,
            "audit": outcome.record.audit_word,
            "note": pair.note,
            "agrees": {True: "yes", False: "no", None: ""}[pair.agrees],
        }
        yield [cells[name] for name in columns]
