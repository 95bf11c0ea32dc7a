"""What `snakemake --config` says, and the jobs that it selects."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from reachlib.errors import InputError, suggestion
from reachlib.files import data_root
from reachlib.suite.cases.lists import Job
from reachlib.suite.cases.loading import read_yaml, validate_document

SELECTION = "results/selection"  # partial tables stay apart from the committed ones


def check_config(config: Mapping[str, Any]) -> None:
    known = read_yaml(data_root() / "workflow" / "schemas" / "config.schema.yaml")["properties"]
    for key in config:
        if key not in known:
            raise InputError(f"--config: unknown key {key!r}. {suggestion(str(key), known)}")
    validate_document(dict(config), Path("--config"), "config")


def chosen(config: Mapping[str, Any], key: str, known: Iterable[str]) -> list[str]:
    """The names under a key, which is a list or text with commas. Empty if the key is absent."""
    if key not in config:
        return []
    value, choices = config[key], sorted(set(known))
    parts = value if isinstance(value, list) else str(value or "").split(",")
    names = [name for part in parts if (name := str(part).strip())]
    if not names:
        raise InputError(f"--config {key}: give a name, as in {key}={choices[0]}")
    for name in names:
        if name not in choices:
            raise InputError(f"--config {key}: no case list has {name!r}. {suggestion(name, choices)}")
    return list(dict.fromkeys(names))


def select_jobs(config: Mapping[str, Any], jobs: list[Job], everything: list[Job]) -> list[Job]:
    """Those of `jobs` that have the chosen models and methods. `everything` tells which names exist."""
    models = chosen(config, "models", (job.model for job in everything))
    methods = chosen(config, "methods", (job.method for job in everything))
    of_models = [job for job in jobs if not models or job.model in models]
    selected = [job for job in of_models if not methods or job.method in methods]
    if not selected and of_models:
        present = ", ".join(sorted({job.method for job in of_models}))
        raise InputError(f"--config methods: no run is selected. These cases are run with {present}.")
    if not selected:
        lists = ",".join(sorted({job.paper for job in everything if job.model in models}))
        raise InputError(f"--config models: no run is selected. Those models are in papers={lists}.")
    return selected
