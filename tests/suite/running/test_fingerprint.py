"""A record's name holds the hash of what really produced it."""

import dataclasses
import os
import shutil
import subprocess
import sys

import pytest

from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.running import fingerprint as fingerprints
from reachlib.suite.running import supervision
from reachlib.suite.running.fingerprint import PACKAGE, fingerprint, job_sources
from reachlib.suite.running.pool.launch import share_package

STALE = "not what the workflow found"


def test_the_fingerprint_follows_contents_and_ignores_dates_and_labels(document, write_list):
    def current():
        return fingerprint(load_paper(write_list(document)).jobs[0])

    first = current()
    model = write_list(document).with_name("decay.toml")
    run = document["cases"][0]["runs"][0]
    os.utime(model, (0, 0))
    run |= {"label": "renamed", "tool": "Other*"}
    assert current() == first
    run["options"]["step"] = 0.2
    second = current()
    model.write_text(model.read_text().replace("-x", "-2*x"))
    assert len({first, second, current()}) == 3


def test_a_configuration_file_that_the_case_names_counts(job, tmp_path):
    config = tmp_path / "other.cfg"
    job = dataclasses.replace(job, problem={"config": str(config)})
    config.write_text("time-horizon = 1")
    first = fingerprint(job)
    config.write_text("time-horizon = 2")
    assert fingerprint(job) != first


def test_jobs_depend_on_methods_and_metrics_but_not_on_reports():
    sources = {path.relative_to(PACKAGE).as_posix() for path in job_sources(PACKAGE / "kochdumper2020")}
    assert {"core/run.py", "audit/outer.py", "suite/papers/kochdumper2020/metrics.py"} <= sources
    assert not [n for n in sources if n.endswith(("tables.py", "figures.py", "plotting.py", "plots.py"))]
    assert not {"suite/papers/peers/metrics.py", "cli/run.py"} & sources


def test_all_that_a_job_imports_is_in_its_fingerprint():
    papers = sorted(path.parent.name for path in PACKAGE.glob("suite/papers/*/metrics.py"))
    modules = ["reachlib.suite.running.supervision", *(f"reachlib.suite.papers.{p}.metrics" for p in papers)]
    files = "(m.__file__ for n, m in sys.modules.items() if n.startswith('reachlib.'))"
    program = f"import sys, {', '.join(modules)}; print(*{files}, sep='\\n')"
    listed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    covered = {str(path) for paper in papers for path in job_sources(PACKAGE / paper)}
    missed = [name for name in listed.splitlines() if name not in covered]
    assert [name for name in missed if not ("/papers/" in name and name.endswith("__init__.py"))] == []


@pytest.fixture
def job(document, write_list):
    return load_paper(write_list(document)).jobs[0]


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A module of a package that stands in for ours."""
    path = tmp_path / "package" / "methods" / "method.py"
    path.parent.mkdir(parents=True)
    path.write_text("step = 1")
    monkeypatch.setattr(fingerprints, "PACKAGE", path.parents[1])
    fingerprints._first_digest.cache_clear()
    yield path
    fingerprints._first_digest.cache_clear()


@pytest.mark.parametrize("when", ["before", "during", "during a crash"])
@pytest.mark.parametrize("what", ["code", "model"])
def test_an_edit_after_the_workflow_started_leaves_no_record(job, source, tmp_path, monkeypatch, what, when):
    output = tmp_path / f"job.{fingerprint(job)}.json"
    edited = source if what == "code" else job.model_file

    def edit():
        edited.write_text(edited.read_text().replace("1", "2", 1))

    def run_job(*_):
        edit()
        if when == "during a crash":
            raise SyntaxError
        return supervision.failed_job(job, 0.6, "it ran", memory_mb=0)

    monkeypatch.setattr(supervision, "run_job", edit() if when == "before" else run_job)
    with pytest.raises(InputError, match=STALE):
        supervision.supervise(job, 0.6, output)
    assert not output.exists()


def test_old_code_in_memory_does_not_get_the_new_fingerprint(job, source):
    source.write_text("step = 2")
    new = fingerprint(job)
    fingerprints.confirm_fingerprint(job, new)
    source.write_text("step = 1")
    fingerprints._first_digest.cache_clear()
    fingerprints.library_fingerprint()  # as the warm process does when it starts
    source.write_text("step = 2")
    with pytest.raises(InputError, match=STALE):
        fingerprints.confirm_fingerprint(job, new)


def test_other_settings_or_a_deleted_model_are_refused_but_not_an_editors_file(job, source):
    expected = fingerprint(job)
    source.with_name(".#method.py").symlink_to("nowhere")
    fingerprints.confirm_fingerprint(job, expected)
    with pytest.raises(InputError, match=STALE):
        fingerprints.confirm_fingerprint(dataclasses.replace(job, options={"step": 0.2}), expected)
    job.model_file.unlink()
    with pytest.raises(InputError, match=STALE):
        fingerprints.confirm_fingerprint(job, expected)


def test_jobs_import_the_checkout_although_another_copy_is_installed(tmp_path, monkeypatch):
    (tmp_path / "reachlib").mkdir()
    shutil.copy(PACKAGE / "errors.py", tmp_path / "reachlib" / "__init__.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    def imported():
        command = [sys.executable, "-P", "-c", "import reachlib; print(*reachlib.__path__)"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    assert imported() == str(tmp_path / "reachlib")
    share_package()
    assert imported() == str(PACKAGE)
