"""Case lists: one YAML file per paper, checked against a schema and expanded into jobs."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from reachlib.errors import InputError, suggestion
from reachlib.files import data_root
from reachlib.plugins.naming import is_tool, referent
from reachlib.plugins.tool_files import ToolFile
from reachlib.suite.cases.live_flowstar import with_live_flowstar
from reachlib.suite.cases.loading import read_yaml, validate_document
from reachlib.suite.cases.tolerances import Tolerance

TIME_LIMIT = 600.0  # CPU seconds, for a run that states none
MEMORY_LIMIT = 4000.0  # MB, likewise
_RESERVED = ("all", "summary", "ablations", "selection", "regression")


@dataclass(frozen=True, slots=True, kw_only=True)
class Job:
    """One method, with its options, on one case."""

    paper: str
    list_file: Path
    table: str
    case: str
    model_file: Path
    problem: dict[str, Any]  # changes to the model file
    method: str
    options: dict[str, Any]
    time_limit: float | None
    metrics: tuple[str, ...]
    save: Literal["tube", "final"] | None
    variant: str  # tells apart the runs of one method on one case
    label: str  # the run's name in tables and legends
    tool: str | None  # whose published numbers stand beside ours
    note: str
    not_comparable: dict[str, str]  # metric -> why its published number is no yardstick
    inferred: dict[str, dict[str, str]]  # metric -> the published metric that we take to mean it, and why
    memory_limit: float | None = None
    initial_scale: float = 1.0  # stretches the initial set about its center
    trajectories: int | None = None  # for the audit, in place of its own choice
    repeats: int = 1  # how often the method is timed; the audit and the metrics see its first run
    algorithm: Literal["published", "improved", "ours", "outside"] = "ours"
    own_settings: str = ""  # those that are neither the paper's nor the method's defaults, in words
    tolerances: dict[str, Tolerance] = field(default_factory=dict)  # by metric
    optional: bool = False  # an outside tool's run that is left out where the tool is not installed

    @property
    def folder(self) -> Path:
        """Where the paths of its model and its method start."""
        return self.list_file.parent

    @property
    def home(self) -> Path:
        """Where its list's own code lies. The ablations share their folder."""
        return self.folder if self.paper == "ablations" else self.folder / self.paper

    @property
    def is_outside(self) -> bool:
        return is_tool(self.method)

    @property
    def allowed_seconds(self) -> float:
        return self.time_limit or TIME_LIMIT

    @property
    def allowed_mb(self) -> float:
        return self.memory_limit or MEMORY_LIMIT

    @property
    def model(self) -> str:
        return self.model_file.stem

    @property
    def name(self) -> str:
        """Unique in the suite, and safe as a relative path."""
        parts = (self.table, self.model, self.case, self.method, self.variant)
        return f"{self.paper}/" + "+".join(re.sub(r"[^A-Za-z0-9_.=-]+", "-", part) for part in parts if part)

    def settings(self) -> dict[str, Any]:
        """All that decides the job's outcome, apart from the model file and the code."""
        keys = ("problem", "method", "options", "time_limit", "metrics", "save")
        usual = {"memory_limit": None, "initial_scale": 1.0, "trajectories": None, "repeats": 1}
        unusual = [key for key, value in usual.items() if getattr(self, key) != value]
        return {key: getattr(self, key) for key in (*keys, *unusual)}


@dataclass(frozen=True, slots=True, kw_only=True)
class Table:
    title: str
    notes: tuple[str, ...]
    sources: tuple[str, ...]  # for a table without cases, the tables whose runs its layout describes


@dataclass(frozen=True, slots=True, kw_only=True)
class Paper:
    """A case list."""

    path: Path
    published_file: Path | None
    in_summary: bool  # is it part of the default target and of summary.csv?
    tables: dict[str, Table]
    figures: tuple[str, ...]
    jobs: tuple[Job, ...]
    left_out: dict[str, tuple[Job, ...]] = field(default_factory=dict)  # optional runs, by what is missing

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def home(self) -> Path:
        return self.path.with_suffix("")


def load_papers(folder: Path) -> dict[str, Paper]:
    """Every case list in a folder, by name."""
    files = sorted(folder.glob("*.yaml"))
    if not files and not any(folder.glob("ablations/*.yaml")):
        raise InputError(f"{folder}: no case lists (*.yaml) here")
    return {path.stem: load_paper(path) for path in files}


def load_paper(path: Path, *, validate: bool = True) -> Paper:
    """The workflow validates each list once, so that its hundreds of jobs need not."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", path.stem) or path.stem in _RESERVED:
        raise InputError(
            f"{path}: a case list's name is its target: use a-z, 0-9 and _, not {', '.join(_RESERVED)}"
        )
    document = read_yaml(path)
    if validate:
        validate_document(document, path, "cases")
    document = with_live_flowstar(document, path)
    jobs: dict[str, Job] = {}
    left_out: dict[str, tuple[Job, ...]] = {}
    for index, case in enumerate(document["cases"]):
        place = f"{path}: cases[{index}]"
        for job in _expand(case, document, path, place):
            if jobs.setdefault(job.name, job) is not job:
                raise InputError(f"{place}: a second run named {job.name}; give it a variant or another case")
            if missing := _missing_tool(job, place):
                left_out[missing] = (*left_out.get(missing, ()), job)
    _check_tolerances(document, path, {metric for job in jobs.values() for metric in job.metrics})
    tables = {
        name: Table(title=table["title"], notes=_paragraphs(table), sources=tuple(table.get("from", ())))
        for name, table in document["tables"].items()
    }
    for name, table in tables.items():
        for source in table.sources or (name,):
            if not any(job.table == source for job in jobs.values()):
                raise InputError(f"{path}: tables.{name}: no case belongs to table {source!r}")
    for missing, absent in left_out.items():
        for job in absent:
            del jobs[job.name]
            if not any(other.table == job.table for other in jobs.values()):
                raise InputError(f"{path}: tables.{job.table}: all its runs are optional, and {missing}")
    published = path.parent / "published" / f"{document.get('published', path.stem)}.csv"
    if "published" in document and not published.is_file():
        raise InputError(f"{path}: published: there is no file {published}")
    return Paper(
        path=path,
        published_file=published if published.is_file() else None,
        in_summary=document.get("in_summary", True),
        tables=tables,
        figures=tuple(document.get("figures", ())),
        jobs=tuple(jobs.values()),
        left_out=left_out,
    )


def _missing_tool(job: Job, place: str) -> str | None:
    """Why an optional run is left out. A method whose file is not there is an error."""
    try:
        found = referent(job.method, job.folder) if job.is_outside or ":" in job.method else None
    except InputError as error:
        raise InputError(f"{place}: method: {error}") from None
    if job.optional and not isinstance(found, ToolFile):
        raise InputError(f"{place}: optional: only an outside tool may be absent, and {job.method} is none")
    return found.missing(job.options) if job.optional and isinstance(found, ToolFile) else None


def _check_tolerances(document: dict[str, Any], path: Path, metrics: set[str]) -> None:
    for metric, rules in document.get("tolerances", {}).items():
        place = f"{path}: tolerances.{metric}"
        if metric not in metrics:
            raise InputError(f"{place}: no table has this metric. {suggestion(metric, sorted(metrics))}")
        if not all(map(math.isfinite, rules.values())):
            raise InputError(f"{place}: a tolerance must be a finite number")


def _paragraphs(table: dict[str, Any]) -> tuple[str, ...]:
    note = table.get("note", ())
    return (note,) if isinstance(note, str) else tuple(note)


def _expand(case: dict[str, Any], document: dict[str, Any], path: Path, place: str) -> list[Job]:
    """A case's own runs, then those that its table gives to every case."""
    table = document["tables"].get(case["table"])
    if table is None:
        raise InputError(f"{place}.table: {case['table']!r} is not one of {', '.join(document['tables'])}")
    if "from" in table:
        raise InputError(f"{place}.table: {case['table']!r} is made from other tables and takes no cases")
    runs = [*case.get("runs", ()), *table.get("runs", ())]
    if not runs:
        raise InputError(f"{place}: neither the case nor its table has runs")
    metrics = tuple(case.get("metrics", table["metrics"]))
    inferred = case.get("inferred", {})
    named = {
        "not_comparable": list(case.get("not_comparable", ())),
        "inferred": [*inferred, *(reading["from"] for reading in inferred.values())],
    }
    for key, names in named.items():
        for metric in names:
            if metric not in metrics:
                raise InputError(f"{place}.{key}: {metric!r} is not one of {', '.join(metrics)}")
    tolerances = {
        metric: Tolerance(*rule)
        for metric, rules in document.get("tolerances", {}).items()
        for rule in rules.items()
    }
    model_file = find_model(case["model"], path.parent, place)
    return [
        Job(
            paper=path.stem,
            list_file=path,
            table=case["table"],
            case=case.get("case", "default"),
            model_file=model_file,
            problem=case.get("problem", {}),
            method=run["method"],
            options=run.get("options", {}),
            time_limit=run.get("time_limit"),
            memory_limit=run.get("memory_limit"),
            metrics=(*metrics, *(name for name in run.get("metrics", ()) if name not in metrics)),
            optional=run.get("optional", False),
            save=run.get("save"),
            variant=run.get("variant", ""),
            label=run.get("label", run["method"] + (f" ({run['variant']})" if "variant" in run else "")),
            tool=run.get("tool", document.get("tool")),
            note=case.get("note", ""),
            not_comparable=case.get("not_comparable", {}),
            inferred=inferred,
            algorithm=run.get("algorithm", "outside" if is_tool(run["method"]) else "ours"),
            own_settings=run.get("own_settings", ""),
            tolerances=tolerances,
        )
        for run in runs
    ]


def find_model(model: str, folder: Path, place: str) -> Path:
    bundled = data_root() / "benchmarks" / "models"
    for candidate in (folder / model, bundled / f"{model}.toml"):
        if candidate.is_file():
            return candidate
    hint = suggestion(model, [path.stem for path in bundled.glob("*.toml")])
    raise InputError(f"{place}.model: {model!r} is neither a bundled model nor a file in {folder}. {hint}")
