"""Where the workflow writes, relative to its working directory."""

from reachlib.suite.cases.lists import Job, Paper
from reachlib.suite.running.fingerprint import fingerprint

SUMMARY = "paper_tables/summary.csv"
HEADLINE = "paper_tables/tightness_against_time.png"
DOCUMENT = "paper_tables/tables.tex"
HEADLINE_PAPERS = ("kochdumper2020", "peers", "ren2024", "wetzlinger2022")
REFERENCES = "results/simulated-boxes"  # no case list can have this name
BATCHES = "results/finished-batches"  # nor this one
TABLE_SUFFIXES = (".csv", ".md", ".tex")


def record(job: Job) -> str:
    return f"results/{job.name}.{fingerprint(job)}.json"


def summary(paper: Paper) -> str:
    return f"paper_tables/{paper.name}/summary.csv"


def table_stem(paper: Paper, table: str) -> str:
    return f"paper_tables/{paper.name}/table_{table}"


def tables(paper: Paper) -> list[str]:
    files = [table_stem(paper, table) + suffix for table in paper.tables for suffix in TABLE_SUFFIXES]
    return [summary(paper), *files]


def figure(paper: Paper, name: str) -> str:
    return f"paper_tables/{paper.name}/{name}.png"


def figures(paper: Paper) -> list[str]:
    return [file for name in paper.figures for file in with_pdf(figure(paper, name))]


def with_pdf(png: str) -> list[str]:
    return [png, png.removesuffix(".png") + ".pdf"]
