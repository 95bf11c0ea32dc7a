"""Ablations: one YAML file each, checked against a schema and expanded into jobs."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.suite.cases.lists import Job, find_model
from reachlib.suite.cases.loading import read_yaml, validate_document

ABLATIONS = "ablations"  # the target, and its folder among the case lists, the records and the tables
SCALE = "initial_scale"  # is varied like an option, but belongs to the problem
_METRICS = ("gamma_min", "time_s", "steps")
_TRAJECTORIES = 32
_TIME_LIMIT = 60.0
_MAX_RUNS = 2000  # in one sweep


@dataclass(frozen=True, slots=True)
class Sweep:
    """Runs of one method that differ in the options `varied`, on every case."""

    label: str
    varied: tuple[str, ...]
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
    def jobs(self) -> tuple[Job, ...]:
        """A run that several sweeps share is made once."""
        return tuple({job.name: job for sweep in self.sweeps for job in sweep.jobs}.values())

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
        tables = [f"{self.table_stem}.{suffix}" for suffix in ("csv", "md", "tex")]
        return [*tables, self.figure_file, self.figure_file.removesuffix(".png") + ".pdf", self.sentence_file]


def load_ablations(cases: Path) -> dict[str, Ablation]:
    """Those in the `ablations` folder beside the case lists, by name."""
    return {path.stem: load_ablation(path) for path in sorted((cases / ABLATIONS).glob("*.yaml"))}


def load_ablation(path: Path) -> Ablation:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", path.stem):
        raise InputError(f"{path}: use only a-z, 0-9 and _ in an ablation's name")
    document = read_yaml(path)
    validate_document(document, path, "ablation")
    metrics = tuple(document.get("metrics", _METRICS))
    sweeps, seen = [], dict[str, Job]()
    for index, entry in enumerate(document["sweeps"]):
        place = f"{path}: sweeps[{index}]"
        method = entry.get("method", document.get("method"))
        if method is None:
            raise InputError(f"{place}: name a method here or at the top of the file")
        for varied, settings in _settings(entry, place):
            jobs = [
                _job(path, case, method, setting, metrics, document.get("time_limit", _TIME_LIMIT))
                for case in document["cases"]
                for setting in settings
            ]
            for job in jobs:
                if seen.setdefault(job.name, job) != job:
                    raise InputError(f"{place}: two runs are named {job.name}; give each case its own `case`")
            sweeps.append(Sweep(entry.get("label", ""), varied, tuple(jobs)))
    return Ablation(
        path=path,
        title=document["title"],
        note=document.get("note", ""),
        metrics=metrics,
        sweeps=tuple(sweeps),
    )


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


def _job(
    path: Path,
    case: dict[str, Any],
    method: str,
    setting: dict[str, Any],
    metrics: tuple[str, ...],
    limit: float,
) -> Job:
    return Job(
        paper=ABLATIONS,
        list_file=path,
        table=path.stem,
        case=case.get("case", "default"),
        model_file=find_model(case["model"], path.parent, f"{path}: cases"),
        problem=case.get("problem", {}),
        method=method,
        options={key: value for key, value in setting.items() if key != SCALE},
        initial_scale=setting.get(SCALE, 1.0),
        time_limit=limit,
        trajectories=_TRAJECTORIES,
        metrics=metrics,
        save=None,
        variant=" ".join(f"{key}={spell(value)}" for key, value in sorted(setting.items())),
        label=method,
        tool=None,
        note="",
        not_comparable={},
        inferred={},
    )
