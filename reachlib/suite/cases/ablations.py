"""Ablations: one YAML file each, checked against a schema and expanded into jobs."""

import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.suite import paths
from reachlib.suite.cases.lists import Job, find_model
from reachlib.suite.cases.loading import read_yaml, validate_document

ABLATIONS = "ablations"  # the target, and its folder among the case lists, the records and the tables
SCALE = "initial_scale"  # is varied like an option, but belongs to the problem
_METRICS = ("gamma_min", "time_s", "steps")
_TRAJECTORIES = 32
_TIME_LIMIT = 60.0
_REPEATS = 3  # the fewest whose median is safe from one outlier
_MAX_RUNS = 2000  # in one sweep


@dataclass(frozen=True, slots=True)
class Sweep:
    """Runs of one method that differ in the options `varied`, on each of its cases."""

    label: str
    varied: tuple[str, ...]
    none_means: dict[str, str]  # for an option that is left at none, what the method takes
    jobs: tuple[Job, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Ablation:
    path: Path
    title: str
    note: str
    metrics: tuple[str, ...]  # the first is the one that is drawn and described
    sweeps: tuple[Sweep, ...]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def home(self) -> Path:
        """Where its own metrics lie."""
        return self.path.parent

    @property
    def runs(self) -> tuple[Job, ...]:
        """All that it shows. A run that several sweeps share is made once."""
        return tuple({job.name: job for sweep in self.sweeps for job in sweep.jobs}.values())

    @property
    def jobs(self) -> tuple[Job, ...]:
        """The runs that no earlier ablation makes."""
        return tuple(job for job in self.runs if job.table == self.name)

    @property
    def table_stem(self) -> str:
        return f"paper_tables/{ABLATIONS}/table_{self.name}"

    @property
    def figure_file(self) -> str:
        return f"paper_tables/{ABLATIONS}/{self.name}.png"

    @property
    def sentence_file(self) -> str:
        return f"paper_tables/{ABLATIONS}/{self.name}.txt"

    @property
    def outputs(self) -> list[str]:
        tables = [self.table_stem + suffix for suffix in paths.TABLE_SUFFIXES]
        return [*tables, *paths.with_pdf(self.figure_file), self.sentence_file]


def load_ablations(cases: Path) -> dict[str, Ablation]:
    """Those in the `ablations` folder beside the case lists, by name."""
    made: dict[str, Job] = {}
    return {path.stem: load_ablation(path, made) for path in sorted((cases / ABLATIONS).glob("*.yaml"))}


def load_ablation(path: Path, made: dict[str, Job] | None = None) -> Ablation:
    """`made` gathers the jobs by what they compute, so that equal runs of several ablations are one job."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", path.stem):
        raise InputError(f"{path}: use only a-z, 0-9 and _ in an ablation's name")
    document = read_yaml(path)
    validate_document(document, path, "ablation")
    document = {"metrics": _METRICS, "time_limit": _TIME_LIMIT, "repeats": _REPEATS, **document}
    made = {} if made is None else made
    sweeps, named = [], dict[str, Job]()
    for index, entry in enumerate(document["sweeps"]):
        place, stated = f"{path}: sweeps[{index}]", document | entry
        for key in ("method", "cases"):
            if key not in stated:
                raise InputError(f"{place}: give `{key}` here or at the top of the file")
        for varied, settings in _settings(entry, place):
            jobs = [_job(path, stated, case, setting) for case in stated["cases"] for setting in settings]
            for job in jobs:
                if named.setdefault(job.name, job) != job:
                    raise InputError(f"{place}: two runs are named {job.name}; give each case its own `case`")
            shared = tuple(made.setdefault(_computation(job), job) for job in jobs)
            sweeps.append(Sweep(entry.get("label", ""), varied, entry.get("none_means", {}), shared))
    return Ablation(
        path=path,
        title=document["title"],
        note=document.get("note", ""),
        metrics=tuple(document["metrics"]),
        sweeps=tuple(sweeps),
    )


def _computation(job: Job) -> str:
    return json.dumps([job.model_file.resolve(), job.case, job.settings()], sort_keys=True, default=str)


def spell(value: Any) -> str:
    """An option's value as it is written on the command line."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else str(value).lower()


def _settings(entry: dict[str, Any], place: str) -> Iterator[tuple[tuple[str, ...], list[dict[str, Any]]]]:
    base = entry.get("options", {})
    if "grid" in entry and "one_at_a_time" in entry:
        raise InputError(f"{place}: give `grid` or `one_at_a_time`; for both, write two sweeps")
    if "one_at_a_time" in entry:
        for option, values in entry["one_at_a_time"].items():
            yield (option,), [base, *(base | {option: value} for value in values)]
        return
    grid = entry.get("grid", {})
    points = list(itertools.islice(itertools.product(*grid.values()), _MAX_RUNS + 1))
    if len(points) > _MAX_RUNS:
        raise InputError(f"{place}.grid: more than {_MAX_RUNS} combinations; use `one_at_a_time`")
    yield tuple(grid), [base | dict(zip(grid, point, strict=True)) for point in points]


def _job(path: Path, stated: dict[str, Any], case: dict[str, Any], setting: dict[str, Any]) -> Job:
    """`stated` has the sweep's keys, and the file's where the sweep has none."""
    return Job(
        paper=ABLATIONS,
        list_file=path,
        table=path.stem,
        case=case.get("case", "default"),
        model_file=find_model(case["model"], path.parent, f"{path}: cases"),
        problem=case.get("problem", {}),
        method=stated["method"],
        options={key: value for key, value in setting.items() if key != SCALE},
        initial_scale=setting.get(SCALE, 1.0),
        time_limit=stated["time_limit"],
        repeats=stated["repeats"],
        trajectories=_TRAJECTORIES,
        metrics=tuple(stated["metrics"]),
        save=None,
        variant=" ".join(f"{key}={spell(value)}" for key, value in sorted(setting.items())),
        label=stated["method"],
        tool=None,
        note="",
        not_comparable={},
        inferred={},
    )
