"""The one table of a selection: a row per run and metric, beside the published number."""

from pathlib import Path

from reachlib.suite.cases.lists import load_papers
from reachlib.suite.cases.selection import SELECTION
from reachlib.suite.reporting.comparison import compare, read_published
from reachlib.suite.reporting.formats import as_csv, as_markdown, write_text
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import format_number
from reachlib.suite.running.records import Record
from reachlib.suite.running.supervision import find_job

_COLUMNS = "paper table model case method variant metric value published verdict audit note"


def write_selection(cases: Path, records: list[Path]) -> None:
    published = {name: read_published(paper) for name, paper in load_papers(cases).items()}
    rows = [_COLUMNS.split()]
    for path in records:
        record = Record.read(path)
        job = find_job(str(cases), record.job)
        for metric in job.metrics:
            pair = compare(Outcome(job, record, path), metric, published.get(job.paper, {}))
            place = job.paper, job.table, job.model, job.case, job.method, job.variant, metric
            rows.append(
                [
                    *place,
                    format_number(pair.value),
                    pair.published,
                    pair.verdict,
                    record.audit_word,
                    pair.note,
                ]
            )
    write_text(Path(SELECTION, "table.csv"), as_csv(rows))
    write_text(Path(SELECTION, "table.md"), as_markdown(rows, "Selected runs", []))
    print(f"The selected runs are in {SELECTION}/table.md and table.csv. paper_tables/ is unchanged.")
