"""The commands that the workflow's rules run. Each imports only what it needs, as there are hundreds."""

import gc
import glob
import json
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases import load_paper, load_papers
from reachlib.suite.fingerprint import library_fingerprint
from reachlib.suite.formats import write_text
from reachlib.suite.records import Record


def warm_up() -> None:
    from reachlib.suite.warming import compile_kernels

    shutil.rmtree(paths.REFERENCES, ignore_errors=True)
    compile_kernels()


def time_yardstick(output: str) -> None:
    from reachlib.suite.machine import yardstick_seconds

    write_text(Path(output), json.dumps(yardstick_seconds()))


def solve(cases: str, name: str, yardstick: str, output: str) -> None:
    gc.disable()  # imports make many objects and no garbage
    from reachlib.suite.job import run_job
    from reachlib.suite.references import REFERENCES

    gc.freeze()
    gc.enable()
    REFERENCES.folder = Path(paths.REFERENCES, library_fingerprint())
    paper = load_paper(Path(cases, f"{name.partition('/')[0]}.yaml"), validate=False)
    job = next((job for job in paper.jobs if job.name == name), None)
    if job is None:
        raise InputError(f"{paper.path}: no job named {name}")
    try:
        record, result = run_job(job, json.loads(Path(yardstick).read_text()))
    except InputError as error:
        raise InputError(f"{paper.path}: {name}: {error}") from None
    path = Path(output)
    _remove_superseded(path)
    if result is not None:
        result.save(path.with_suffix(".npz"))
    record.write(path)
    gc.freeze()  # spares the collection at exit


def tables(case_list: str, *records: str) -> None:
    from reachlib.suite.outcomes import read_outcomes
    from reachlib.suite.tables import write_tables

    paper = load_paper(Path(case_list))
    write_tables(paper, read_outcomes(paper, map(Path, records)))


def figures(case_list: str, *records: str) -> None:
    from reachlib.suite.figures import write_figures
    from reachlib.suite.outcomes import read_outcomes

    paper = load_paper(Path(case_list))
    write_figures(paper, read_outcomes(paper, map(Path, records)))


def summary(cases: str) -> None:
    from reachlib.suite.summary import merge_summaries

    merge_summaries(load_papers(Path(cases)).values())


def headline(cases: str) -> None:
    from reachlib.suite.headline import write_headline

    write_headline([load_paper(Path(cases, f"{name}.yaml")) for name in paths.HEADLINE_PAPERS])


def check(*files: str) -> None:
    records = (Record.read(Path(path)) for path in files)
    failures = [f"audit failed: {r.job}: {r.audit['message']}" for r in records if not r.audit["passed"]]
    if failures:
        sys.exit("\n".join(failures))


def _remove_superseded(record: Path) -> None:
    """Delete what the same job wrote under other fingerprints."""
    job, _, fingerprint = record.stem.rpartition(".")
    for suffix in (".json", ".npz"):
        for path in record.parent.glob(f"{glob.escape(job)}.{'[0-9a-f]' * len(fingerprint)}{suffix}"):
            path.unlink()


COMMANDS: dict[str, Callable[..., None]] = {
    "warm-up": warm_up,
    "yardstick": time_yardstick,
    "solve": solve,
    "tables": tables,
    "figures": figures,
    "summary": summary,
    "headline": headline,
    "check": check,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in COMMANDS:
        sys.exit("These commands are the workflow's own. Run `reachlib reproduce` or `snakemake`.")
    try:
        COMMANDS[sys.argv[1]](*sys.argv[2:])
    except InputError as error:
        sys.exit(f"error: {error}")
