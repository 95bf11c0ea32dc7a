"""What the suite needs, checked with the standard library alone."""

import importlib.util
import os
import shlex
import sys

from reachlib.errors import InputError
from reachlib.files import data_root

# Every dependency of the package and of its `suite` extra, as it is imported.
MODULES = (
    *("numpy", "scipy", "numba", "clarabel", "cvxpy", "defusedxml", "filelock", "highspy", "matplotlib"),
    *("mpmath", "pandas", "shapely", "tomli_w", "tqdm"),
    *("jinja2", "jsonschema", "psutil", "yaml", "seaborn", "snakemake"),
)


def check_installation() -> None:
    if not hasattr(os, "fork"):
        raise InputError("the suite forks its jobs, which this system cannot do. On Windows, use WSL.")
    missing = [module for module in MODULES if importlib.util.find_spec(module) is None]
    if not missing:
        return
    install = f"{shlex.quote(sys.executable)} -m pip install"
    if (data_root() / "pyproject.toml").is_file():
        checkout = shlex.quote(f"{data_root()}[suite]")
        advice = (
            f"Install this checkout as reachlib[suite]:\n    {install} -e {checkout}\n"
            "or run `make reproduce` in it, which builds an environment of its own."
        )
    else:
        advice = f"Install reachlib with its extra:\n    {install} 'reachlib[suite]'"
    raise InputError(f"the suite needs {', '.join(missing)}. {advice}")
