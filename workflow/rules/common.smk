# The case lists, and the files that follow from them.

import gc
import re
import shlex
import sys
from pathlib import Path

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases.ablations import load_ablations
from reachlib.suite.cases.lists import load_papers
from reachlib.suite.cases.live_flowstar import choose_flowstar
from reachlib.suite.cases.selection import SELECTION, check_config, chosen, select_jobs
from reachlib.suite.running.batches import make_batches, reopen
from reachlib.suite.running.fingerprint import PACKAGE, library_fingerprint, report_sources, reporting_sources
from reachlib.suite.running.pool import client
from reachlib.suite.running.pool.launch import launch, lock_directory, share_package
from reachlib.suite.terminal import Progress, quieten

gc.freeze()  # or the collector would search all of Snakemake's modules, again and again
share_package()

IS_PARTIAL = "models" in config or "methods" in config
try:
    check_config(config)
    choose_flowstar(config.get("flowstar"))
    CASES = Path(config.get("cases", Path(workflow.basedir) / "benchmarks")).resolve()
    PAPERS = load_papers(CASES)
    ABLATIONS = load_ablations(CASES)
    JOBS = {name: list(paper.jobs) for name, paper in PAPERS.items()}
    if ABLATIONS:
        JOBS["ablations"] = [job for each in ABLATIONS.values() for job in each.jobs]
    CHOSEN = chosen(config, "papers", JOBS)
    if IS_PARTIAL:
        SELECTED = select_jobs(
            config,
            [job for name in CHOSEN or PAPERS if CHOSEN or PAPERS[name].in_summary for job in JOBS[name]],
            [job for jobs in JOBS.values() for job in jobs],
        )
    BATCHES = make_batches(JOBS | ({"selection": SELECTED} if IS_PARTIAL else {}))
except InputError as error:
    sys.exit(f"error: {error}")
reopen(BATCHES)
MARKERS = {file: marker for marker, rows in BATCHES.items() for row in rows for file in row.files}
RECORDS = {row.name: row.record for rows in BATCHES.values() for row in rows}
HAS_HEADLINE = set(paths.HEADLINE_PAPERS) <= set(PAPERS)

# Matrices are small, so Snakemake supplies all the parallelism. Jobs are shell commands because a `run` or
# `script` job starts a second Snakemake, which costs more than most methods do.
PYTHON = (
    "OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 MPLBACKEND=Agg "
    f"{shlex.quote(sys.executable)}"
)
SUITE = f"{PYTHON} -I -S {shlex.quote(client.__file__)}"


def one_of(names):
    """A wildcard constraint that admits exactly these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


def papers_of(target):
    if target == "all":
        return [paper for paper in PAPERS.values() if paper.in_summary]
    return [PAPERS[target]]


def records_of(target):
    if target == "ablations":
        return [RECORDS[job.name] for job in JOBS.get(target, ())]
    return [RECORDS[job.name] for paper in papers_of(target) for job in paper.jobs]


def once_made(files):
    """The inputs of a rule that reads these files: for a record, that is its batch's marker."""
    return list(dict.fromkeys(MARKERS.get(file, file) for file in files))


def as_is(value):
    """An input or a parameter in which braces, as in a folder's name, are no wildcards."""
    return lambda _: value


def products(target):
    """Records are named too: otherwise Snakemake would take the committed tables as up to date."""
    files = records_of(target)
    if target == "ablations":
        return files + [path for each in ABLATIONS.values() for path in each.outputs]
    for paper in papers_of(target):
        files += paths.tables(paper) + paths.figures(paper)
    if target == "all":
        files += [paths.SUMMARY, *paths.with_pdf(paths.HEADLINE)] if HAS_HEADLINE else [paths.SUMMARY]
    return files


def goal(target):
    """What a target builds, given the selection."""
    if IS_PARTIAL:
        return lambda _: selection_for(target)
    if target != "all":
        names = [target]
    else:
        names = CHOSEN or ["all"] * bool(papers_of("all")) + ["ablations"] * bool(ABLATIONS)
    return once_made(path for name in names for path in (f"results/{name}.audited", *products(name)))


def selection_for(target):
    if target != "all" and CHOSEN != [target]:
        sys.exit(f"error: with models or methods, write `--config papers={target}` in place of the target.")
    return [f"{SELECTION}/audited", *once_made(RECORDS[job.name] for job in SELECTED)]


wildcard_constraints:
    fingerprint="[0-9a-f]+",
    target=one_of(["all", *JOBS]),
