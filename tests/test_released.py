"""What a release let programs use keeps working. formats/interface-*.json holds `interface()` of each.

For a new release: python tests/test_released.py > tests/formats/interface-VERSION.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import reachlib
import reachlib.sets
from reachlib.cli import main

RELEASES = sorted((Path(__file__).parent / "formats").glob("interface-*.json"))
TAUGHT = {  # by the docs, besides the names in reachlib and reachlib.sets
    "reachlib.analysis.audit": ["audit"],
    "reachlib.analysis.metrics": ["simulated_box", "reference_count", "gamma_min", "d_max", "box_volume"],
    "reachlib.model.writers.flowstar": ["flowstar_text"],
    "reachlib.simulation.sampled": ["simulate"],
    "reachlib.suite.verdicts": ["verdict"],
    "reachlib.suite": ["Metric", "Outcome"],
    "reachlib.testing": ["CHECKS", "Finding", "check"],
    "reachlib.sets.plotting": ["draw"],
    "reachlib.sets.storage": ["pack", "unpack"],
}
SYSTEM = ["size", "variables", "input_center", "input_radius", "function", "discrete"]  # all that is taught
HOOKS = {"run", "candidates", "half", "carried"}  # between the driver and the methods
COMMANDS = ["run", "convert", "list", "test", "init", "reproduce", "rerun"]
COMMANDS += [f"regression {action}" for action in ("check", "accept", "compare", "history", "run", "bisect")]


def public():
    for module, names in {
        "reachlib": reachlib.__all__,
        "reachlib.sets": reachlib.sets.__all__,
        **TAUGHT,
    }.items():
        for name in names:
            yield f"{module}.{name}", getattr(importlib.import_module(module), name)


def members(kind):
    if kind is reachlib.System:
        return [name for name in SYSTEM if hasattr(kind(reachlib.load("brusselator"), "main"), name)]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_") and name not in HOOKS)


def calls(name, item):
    """Each way to pass an argument, and those that cannot be left out."""
    with contextlib.suppress(TypeError, ValueError):  # it is not callable, or is built in
        for place, p in enumerate(inspect.signature(item).parameters.values()):
            if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
                yield f"{name}({place}: {p.name})"
            elif p.kind == p.KEYWORD_ONLY:
                yield f"{name}({p.name}=)"
            if p.default is not p.empty:
                yield f"{name}({p.name} is optional)"


def interface():
    """A line for each thing that a program may rely on."""
    found = set()
    for name, item in public():
        found |= {name, *calls(name, item)}
        for member in members(item) if inspect.isclass(item) and not issubclass(item, Exception) else ():
            found |= {f"{name}.{member}", *calls(f"{name}.{member}", getattr(item, member, None))}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([*command.split(), "--help"])
        flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", printed.getvalue(), re.MULTILINE)
        found |= {f"command {command} {flag}" for flag in flags}
    problem = reachlib.Problem({"x": "-x"}, {"x": [1, 2]}, 1)
    result = reachlib.reach(problem)
    found |= {
        f"attribute of a problem {name}" for name in vars(problem) if name[0] != "_" and name not in HOOKS
    }
    found |= {f"attribute of a segment {name}" for name in members(type(result.segments[0]))}
    found |= {f"JSON key {key}" for key in result.summary()}
    found |= {f"column {name}" for name in (*result.boxes(), *result.samples())}
    found |= {
        f"method {item.name}" for _, item in public() if hasattr(item, "takes") and hasattr(item, "name")
    }
    return sorted(found)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(release):
    released = json.loads(release.read_text())
    assert len(released) > 500 and sorted(set(released) - set(interface())) == []


def test_old_module_paths_work_as_a_programs_first_import():
    program = (
        "import reachlib.analysis.metrics, reachlib.analysis.audit; from reachlib.analysis import metrics;"
        "from reachlib.model.writers import flowstar; print(reachlib.analysis.audit.audit, flowstar.OUTPUT)"
    )
    assert "function audit" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_the_types_in_a_results_signatures_are_exported():
    exported = [item for _, item in public()]
    hints = typing.get_type_hints(reachlib.Result, localns={"Method": reachlib.Method})
    hints |= typing.get_type_hints(reachlib.reach) | typing.get_type_hints(reachlib.Segment)
    pending = list(hints.values())
    for hint in pending:
        pending += typing.get_args(hint)
        assert hint in exported or not getattr(hint, "__module__", "").startswith("reachlib"), hint
    assert (Path(reachlib.__file__).parent / "py.typed").exists()


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0))
