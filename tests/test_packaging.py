"""The files that describe an install agree with one another."""

import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import reachlib
from reachlib.files import data_root
from reachlib.suite.requirements import MODULES

ROOT = data_root()
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_the_conda_environment_is_the_locked_project_with_every_extra():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    lock, project = pip["pip"]
    assert lock == "-r requirements.lock"
    assert set(re.fullmatch(r"-e \.\[(.*)\]", project)[1].split(",")) == set(EXTRAS)


def test_the_lock_file_satisfies_every_requirement_and_those_of_its_packages():
    pins = dict(line.split("==") for line in (ROOT / "requirements.lock").read_text().splitlines())
    needed = [*PROJECT["dependencies"], *(item for extra in EXTRAS.values() for item in extra)]
    needed += PYPROJECT["build-system"]["requires"]
    for package in metadata.distributions():
        if pins.get(canonicalize_name(package.name)) == package.version:
            needed += package.requires or []
    locked_for = {"extra": "", "sys_platform": "linux", "platform_system": "Linux"}
    for requirement in map(Requirement, needed):
        if requirement.marker is None or requirement.marker.evaluate(locked_for):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_the_library_works_without_the_suites_packages_and_reproduce_names_the_extra(tmp_path):
    names = {Requirement(item).name for item in EXTRAS["suite"]}
    assert not names & {Requirement(item).name for item in PROJECT["dependencies"]}
    program = (
        "import runpy, sys;"
        "sys.modules.update(dict.fromkeys(['snakemake', 'yaml', 'jsonschema', 'seaborn']));"
        "import reachlib, reachlib.cli.run; reachlib.reach; runpy.run_module('reachlib', run_name='__main__')"
    )
    command = [sys.executable, "-c", program, "reproduce", "smoke"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "reachlib[suite]" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_suites_check_looks_for_every_dependency():
    needed = {Requirement(item).name for item in [*PROJECT["dependencies"], *EXTRAS["suite"]]}
    providers = metadata.packages_distributions()
    assert {canonicalize_name(providers[module][0]) for module in MODULES} == needed


def test_the_wheel_bundles_what_the_workflow_reads():
    bundled = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    for name in ("Snakefile", "benchmarks", "workflow", "profiles"):
        assert bundled[name] == f"reachlib/_bundled/{name}"


def test_the_citation_is_of_this_version_and_credits_four_papers():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (reachlib.__version__, PROJECT["license"])
    assert len(citation["references"]) == 4


def test_the_slurm_profile_names_rules_that_exist():
    profile = yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    for name in [*profile["set-resources"], *profile["set-threads"]]:
        assert re.search(rf"(rule|as) {name}( with)?:", rules), name


@pytest.mark.skipif(sys.platform != "linux", reason="the script is for Linux")
def test_the_slurm_check_refuses_an_existing_configuration(tmp_path):
    existing = tmp_path / "slurm.conf"
    existing.write_text("ClusterName=ours\n")
    command = ["bash", ROOT / "workflow/profiles/slurm/check.sh"]
    done = subprocess.run(
        command, env=os.environ | {"SLURM_CONF": str(existing)}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert f"{existing} exists" in done.stderr
    assert existing.read_text() == "ClusterName=ours\n"
