"""The commands that the workflow's rules run. Each imports only what it needs."""

import functools
import gc
import importlib
import json
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases.lists import load_paper, load_papers
from reachlib.suite.reporting.formats import write_text
from reachlib.suite.running.batches import Row
from reachlib.suite.running.fingerprint import library_fingerprint
from reachlib.suite.running.pool.workers import Task, run_all
from reachlib.suite.running.records import Record


def warm_up(cores: str) -> None:
    from reachlib.suite.running.pool.warming import compile_kernels

    shutil.rmtree(paths.REFERENCES, ignore_errors=True)
    compile_kernels(int(cores))


def prepare(cases: str, yardstick: str = "") -> None:
    from reachlib.suite.running.machine import yardstick_seconds

    check_lists(cases)
    if yardstick:
        write_text(Path(yardstick), json.dumps(yardstick_seconds()))


def check_lists(cases: str) -> None:
    """Find a wrong method, option or metric before any job runs."""
    from reachlib.suite.cases.ablations import load_ablations
    from reachlib.suite.running.job import job_method
    from reachlib.suite.running.metrics import find_metric

    lists = {paper.path: paper.jobs for paper in load_papers(Path(cases)).values()}
    lists |= {ablation.path: ablation.jobs for ablation in load_ablations(Path(cases)).values()}
    for path, jobs in lists.items():
        for job in jobs:
            try:
                job_method(job)
                for metric in job.metrics:
                    find_metric(job.home, metric)
            except InputError as error:
                raise InputError(f"{path}: {job.model}, case {job.case}: {error}") from None


def serve(descriptor: str, cores: str) -> None:
    from reachlib.suite.running.pool import server

    library_fingerprint()  # before the imports, so that every job can tell if the code is edited later
    with _lasting_objects():
        importlib.import_module("reachlib.suite.running.pool.warming")
    server.serve(int(descriptor), int(cores), _tasks)


def _tasks(words: list[str]) -> list[Task]:
    command, *arguments = words
    if command == "solve":
        cases, yardstick, _, *rows = arguments
        return _missing_rows(cases, yardstick, rows)
    return [Task(command, functools.partial(COMMANDS[command], *arguments))]


def solve(cases: str, yardstick: str, cores: str, *rows: str) -> None:
    """`rows` holds a job's name and its record's path in turn."""
    library_fingerprint()  # as in `serve`
    run_all(_missing_rows(cases, yardstick, rows), int(cores))


def _missing_rows(cases: str, yardstick: str, rows: Sequence[str]) -> list[Task]:
    """Do here, once, what every row would otherwise do for itself."""
    from reachlib.suite.running import machine, supervision
    from reachlib.suite.running.pool.warming import load_kernels

    tasks = [
        Task(name, functools.partial(supervision.solve, cases, name, yardstick, record))
        for name, record in zip(rows[::2], rows[1::2], strict=True)
        if not Row.of(supervision.find_job(cases, name), record).is_made()
    ]
    if tasks:
        with _lasting_objects():
            load_kernels()
        for fact in (machine.commit, machine.versions, machine.describe_machine):
            fact()
    return tasks


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Imports make many objects and no garbage, so the collector need never look at them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def selection(cases: str, *records: str) -> None:
    from reachlib.suite.cases.selection import SELECTION
    from reachlib.suite.reporting.outcomes import Outcome
    from reachlib.suite.reporting.summary import write_selection
    from reachlib.suite.running.supervision import find_job

    found = {path: Record.read(path) for path in map(Path, records)}
    outcomes = [Outcome(find_job(cases, record.job), record, path) for path, record in found.items()]
    write_selection(load_papers(Path(cases)).values(), outcomes)
    print(f"The selected runs are in {SELECTION}/table.md and table.csv. paper_tables/ is unchanged.")


def ablations(cases: str, *records: str) -> None:
    from reachlib.suite.cases.ablations import load_ablations
    from reachlib.suite.reporting.ablations import write_ablation

    found = {record.job: record for record in map(Record.read, map(Path, records))}
    for ablation in load_ablations(Path(cases)).values():
        write_ablation(ablation, found)


def tables(case_list: str, *records: str) -> None:
    from reachlib.suite.reporting.outcomes import read_outcomes
    from reachlib.suite.reporting.tables import write_tables

    paper = load_paper(Path(case_list))
    write_tables(paper, read_outcomes(paper, map(Path, records)))


def figures(case_list: str, *records: str) -> None:
    from reachlib.suite.reporting.figures import write_figures
    from reachlib.suite.reporting.outcomes import read_outcomes

    paper = load_paper(Path(case_list))
    write_figures(paper, read_outcomes(paper, map(Path, records)))


def summary(cases: str) -> None:
    from reachlib.suite.reporting.summary import merge_summaries

    merge_summaries(load_papers(Path(cases)).values())


def headline(cases: str) -> None:
    from reachlib.suite.reporting.headline import write_headline

    write_headline([load_paper(Path(cases, f"{name}.yaml")) for name in paths.HEADLINE_PAPERS])


def page(cases: str, output: str, *files: str) -> None:
    from reachlib.suite.reporting.page.page import write_report

    write_report(Path(cases), Path(output), list(map(Path, files)))


def document(output: str, *tables: str) -> None:
    from reachlib.suite.reporting.latex import as_document

    folder = Path(output).parent
    write_text(Path(output), as_document(Path(table).relative_to(folder).as_posix() for table in tables))


def check(*files: str) -> None:
    records = (Record.read(Path(path)) for path in files)
    failures = [f"audit failed: {r.job}: {r.audit['message']}" for r in records if r.is_our_failure]
    if failures:
        sys.exit("\n".join(failures))


COMMANDS: dict[str, Callable[..., None]] = {
    "warm-up": warm_up,
    "prepare": prepare,
    "serve": serve,
    "solve": solve,
    "selection": selection,
    "ablations": ablations,
    "tables": tables,
    "figures": figures,
    "summary": summary,
    "headline": headline,
    "page": page,
    "document": document,
    "check": check,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in COMMANDS:
        sys.exit("These commands are the workflow's own. Run `reachlib reproduce` or `snakemake`.")
    try:
        COMMANDS[sys.argv[1]](*sys.argv[2:])
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(1)
