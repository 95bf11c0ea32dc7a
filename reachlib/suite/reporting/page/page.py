"""Gathers what the page shows. The template escapes all of it."""

import base64
import io
import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.image import imread, imsave

from reachlib import __version__
from reachlib.files import data_root
from reachlib.suite import paths
from reachlib.suite.cases.ablations import ABLATIONS, Ablation, load_ablations
from reachlib.suite.cases.lists import Job, Paper, load_papers
from reachlib.suite.regression.history import read_history
from reachlib.suite.regression.locations import history_file
from reachlib.suite.reporting import ablations as ablation_reports
from reachlib.suite.reporting.ablation_findings import sentence
from reachlib.suite.reporting.ablation_points import Study
from reachlib.suite.reporting.claims import paper_claims
from reachlib.suite.reporting.comparison import read_published
from reachlib.suite.reporting.formats import TextTable, write_text
from reachlib.suite.reporting.outcomes import Outcome, select
from reachlib.suite.reporting.page.errata import read_errata
from reachlib.suite.reporting.page.scorecard import scorecard
from reachlib.suite.reporting.page.sparklines import history_view
from reachlib.suite.reporting.printer import DIFFERS
from reachlib.suite.reporting.tables import legend, paper_tables
from reachlib.suite.running.records import Record

View = dict[str, Any]


def write_report(cases: Path, output: Path, files: Sequence[Path]) -> None:
    """The page shows the given records and figures, and nothing that merely lies beside them."""
    records = {r.job: (r, file) for file in files if file.suffix == ".json" for r in [Record.read(file)]}
    papers, everything = [], []
    for paper in load_papers(cases).values():
        if outcomes := [Outcome(job, *records[job.name]) for job in paper.jobs if job.name in records]:
            papers.append(_paper(paper, outcomes, files))
            everything += outcomes
    ablations = [
        _ablation(ablation, [Outcome(job, *records[job.name]) for job in ablation.runs], cases)
        for ablation in load_ablations(cases).values()
        if Path(ablation.figure_file) in files
    ]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    headline = [file for file in files if file.name == Path(paths.HEADLINE).name]
    page = environment.get_template("page.html").render(
        version=__version__,
        commits=sorted({c[:7] + c[40:] for o in everything if (c := o.record.commit)}),
        legend=legend(everything) if everything else "",
        differs=DIFFERS,
        papers=papers,
        headline=_embedded(headline[0]) if headline else None,
        ablations=ablations,
        history=history_view(read_history(history_file(cases)), [outcome.job for outcome in everything]),
    )
    write_text(output, page)


def rerun_command(job: Job, cases: Path) -> str:
    own = [] if cases.resolve() == data_root() / "benchmarks" else ["--cases", str(cases.resolve())]
    return shlex.join(["reachlib", "rerun", job.name, *own])


def _paper(paper: Paper, outcomes: list[Outcome], files: Sequence[Path]) -> View:
    title, errata = read_errata(paper)
    own = {file.name: file for file in files if file.parent.name == paper.name}
    made = paper_tables(paper, outcomes)
    tables = [
        _table(table.shown, select(outcomes, table=name), paper.path.parent) for name, table in made.items()
    ]
    claims = made["claims"].claims if "claims" in made else None
    counted = [outcome for outcome in outcomes if not outcome.job.optional]
    scores = scorecard(counted, read_published(paper), claims or paper_claims(paper.home, outcomes))
    return {
        "name": paper.name,
        "title": title,
        "scores": scores,
        "is_scored": any([*scores.accuracy.values(), *scores.others.values(), scores.times]),
        "runs": len(counted),
        "stopped": sum(o.record.status != "complete" for o in counted),
        "failed": sum(not o.record.audit["passed"] for o in counted),
        "tables": tables,
        "figures": [_embedded(own[f"{name}.png"]) for name in paper.figures if f"{name}.png" in own],
        "errata": errata,
    }


def _table(shown: Sequence[TextTable], outcomes: list[Outcome], cases: Path) -> View:
    return {"shown": shown, "runs": [_run(outcome, cases) for outcome in outcomes]}


def _run(outcome: Outcome, cases: Path) -> View:
    job, record = outcome.job, outcome.record
    settings = {
        "method": record.method,
        "options": _pairs(record.options),
        "changes to the model": _pairs(job.problem),
        "horizon": record.problem.get("horizon"),
        "guarantee": f"{record.guarantee}; rounding: {record.rounding}",
        "stopped": record.reason if record.status != "complete" else None,
        "audit": record.audit["message"],
    }
    return {
        "job": job.name,
        "label": f"{job.model}, {job.case}: {job.label}"
        + (f", {job.variant}" if job.paper == ABLATIONS else ""),
        "settings": {key: value for key, value in settings.items() if value},
        "command": rerun_command(job, cases),
    }


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False, default=str)}" for k, v in values.items())


def _ablation(ablation: Ablation, outcomes: list[Outcome], cases: Path) -> View:
    study = Study(ablation, {outcome.job.name: outcome.record for outcome in outcomes})
    own = select(outcomes, table=ablation.name)  # a shared run's settings stand under the first ablation
    return {
        "sentence": sentence(study),
        "figure": _embedded(Path(ablation.figure_file)),
        "table": _table([ablation_reports.table(study)[1]], own, cases),
    }


def _embedded(path: Path) -> View:
    """As WebP, which is a fraction of the PNG's size."""
    pixels, encoded = imread(path), io.BytesIO()
    imsave(encoded, pixels, format="webp", pil_kwargs={"quality": 80})
    return {
        "caption": path.stem.replace("_", " ").capitalize(),
        "source": "data:image/webp;base64," + base64.b64encode(encoded.getvalue()).decode(),
        "height": pixels.shape[0],
        "width": pixels.shape[1],
    }
