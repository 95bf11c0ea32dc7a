import csv
import importlib.util
import json
import re
import subprocess
import sys
import tomllib
from unittest.mock import Mock

import pytest

from reachlib.cli.reproduce import reproduce
from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite.running.fingerprint import library_fingerprint


def test_a_stop_is_a_row_and_a_failed_audit_fails_after_the_tables(document, write_list, tmp_path):
    blow_up = {"case": "x' = x^2 & {more}", "problem": {"dynamics": {"x": "x^2"}}}
    document["cases"].append(document["cases"][0] | blow_up)
    cases, out = write_list(document).parent, tmp_path / "out put"
    (out / "results").mkdir(parents=True)
    # The warm-up runs every method, and `make smoke` tests it.
    (out / f"results/kernels.{library_fingerprint()}.ready").touch()

    def snakemake():
        command = [sys.executable, "-m", "snakemake", "mine", "--cores", "1", "--directory", out]
        command += ["--snakefile", data_root() / "Snakefile", "--config", f"cases={cases}"]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        assert (out / "paper_tables/summary.csv").exists(), finished.stderr
        with (out / "paper_tables/summary.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["metric"] == "final_width_x"]
        return finished, [(row["verdict"], row["audit"]) for row in rows]

    finished, rows = snakemake()
    assert finished.returncode == 0, finished.stderr
    assert rows == [("reproduced", "passed"), ("stopped", "passed")]
    assert "2 rows run, 0 reused" in finished.stderr
    assert "Stopped early: 1. Failed audits: 0." in finished.stderr
    assert len(finished.stderr.splitlines()) < 12

    # The second case changes and must rerun. The first must not, or its planted failure would be lost.
    document["cases"][1]["problem"] = {"horizon": 0.5}
    write_list(document)
    (path,) = out.glob("results/mine/*+default+*.json")
    record = json.loads(path.read_text())
    record["audit"] |= {"passed": False, "message": "a trajectory escapes"}
    path.write_text(json.dumps(record))
    finished, rows = snakemake()
    assert finished.returncode != 0
    assert "a trajectory escapes" in finished.stderr
    assert "1 row run, 1 reused" in finished.stderr
    assert len(finished.stderr.splitlines()) < 12
    assert rows == [("not comparable", "failed"), ("not comparable", "passed")]
    assert "failed" in (out / "paper_tables/mine/table_1.md").read_text()
    assert len(list(out.glob("results/mine/*.json"))) == 2


def test_reproduce_refuses_bad_arguments(tmp_path):
    with pytest.raises(InputError, match=r"choose from all, .*smoke"):
        reproduce(["smok"], 1, tmp_path)
    with pytest.raises(InputError, match="at least 1"):
        reproduce(["smoke"], 0, tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        reproduce(["smoke"], 1, tmp_path / "file")


@pytest.mark.parametrize("name", ["my cases", "a=b", "a: b", "[1] #2", "{x}", "it's \"ζ\" 😀'"])
def test_the_name_of_a_users_folder_reaches_the_workflow(name, tmp_path, monkeypatch):
    from snakemake.cli import parse_config

    commands = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: commands.append(command) or Mock())
    folder = tmp_path / name
    with pytest.raises(InputError, match="no such folder"):
        reproduce([], 1, tmp_path, folder)
    folder.mkdir()
    with pytest.raises(InputError, match="no case lists"):
        reproduce([], 1, tmp_path, folder)
    (folder / "mine.yaml").touch()
    with pytest.raises(InputError, match=r"choose from all, mine, regression$"):
        reproduce(["smoke"], 1, tmp_path, folder)
    reproduce(["mine", "regression"], 1, tmp_path, folder)
    assert parse_config(commands[0][-1:]) == {"cases": str(folder)}


def test_reproduce_names_the_missing_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"reachlib\[suite\]"):
        reproduce([], 1, tmp_path)


def test_the_lock_file_pins_every_dependency_by_name_and_version_only():
    pins = (data_root() / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", pin) for pin in pins)
    project = tomllib.loads((data_root() / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    needed = {re.match(r"[\w-]+", requirement)[0] for group in groups for requirement in group}
    assert needed <= {pin.partition("==")[0] for pin in pins}
