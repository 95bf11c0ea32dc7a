# The case lists, and the files that follow from them.

import re
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases import load_papers
from reachlib.suite.fingerprint import library_fingerprint, report_sources

CASES = Path(config.get("cases", Path(workflow.basedir) / "benchmarks")).resolve()
try:
    PAPERS = load_papers(CASES)
except InputError as error:
    raise WorkflowError(str(error)) from None
HAS_HEADLINE = set(paths.HEADLINE_PAPERS) <= set(PAPERS)

# Matrices are small, so Snakemake supplies all the parallelism. Jobs are shell commands because a `run` or
# `script` job starts a second Snakemake, which costs more than most methods do.
SUITE = (
    "OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 MPLBACKEND=Agg "
    f"{shlex.quote(sys.executable)} -P -m reachlib.suite"
)


def one_of(names):
    """A wildcard constraint that admits exactly these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


def papers_of(target):
    if target == "all":
        return [paper for paper in PAPERS.values() if paper.in_summary]
    return [PAPERS[target]]


def records_of(target):
    return [paths.record(job) for paper in papers_of(target) for job in paper.jobs]


def products(target):
    """Records are named too: otherwise Snakemake would take the committed tables as up to date."""
    files = records_of(target)
    for paper in papers_of(target):
        files += paths.tables(paper) + paths.figures(paper)
    if target == "all":
        files += [paths.SUMMARY, paths.HEADLINE] if HAS_HEADLINE else [paths.SUMMARY]
    return files


wildcard_constraints:
    fingerprint="[0-9a-f]+",
    target=one_of(["all", *PAPERS]),
