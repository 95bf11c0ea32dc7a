import dataclasses
import math
from pathlib import Path

import pytest
import yaml

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite.__main__ import check_lists
from reachlib.suite.cases.ablations import load_ablation
from reachlib.suite.reporting.ablation_findings import sentence
from reachlib.suite.reporting.ablations import write_ablation
from reachlib.suite.running.job import run_job


@pytest.fixture
def declare(document, write_list):
    folder = write_list(document).parent / "ablations"
    folder.mkdir()

    def write(*sweeps):
        content = {"format": 1, "title": "A & $B$", "method": "linearization", "metrics": ["final_width_x"]}
        content |= {"cases": [{"model": "../decay.toml"}], "sweeps": list(sweeps)}
        (folder / "mine.yaml").write_text(yaml.safe_dump(content))
        return load_ablation(folder / "mine.yaml")

    return write


def run(ablation):
    return {job.name: run_job(job, 0.6)[0] for job in ablation.jobs}


def test_a_grid_multiplies_and_single_options_share_their_base(declare):
    values = {"step": [0.1, 0.2], "max_order": [2, 3, 4]}
    assert len(declare({"grid": values}).jobs) == 6
    assert len(declare({"one_at_a_time": values}).jobs) == 1 + 2 + 3


def test_the_outputs_agree_with_the_closed_form(declare, tmp_path, monkeypatch):
    ablation = declare({"options": {"step": 0.1}, "one_at_a_time": {"initial_scale": [2], "max_order": [5]}})
    records = run(ablation)
    widths = [record.metrics["final_width_x"] for record in records.values()]
    assert sorted(widths) == pytest.approx([1 / math.e, 1 / math.e, 2 / math.e], rel=1e-3)
    monkeypatch.chdir(tmp_path)
    write_ablation(ablation, records)
    assert all(Path(path).stat().st_size for path in ablation.outputs)
    text = Path("paper_tables/ablations/mine.txt").read_text()
    assert text.index("from 0.368 (initial_scale=1,") < text.index("to 0.736 (initial_scale=2,")
    assert text.endswith("less than 1 % with max_order.\n")


def test_a_run_that_failed_its_audit_is_never_the_best(declare):
    ablation = declare({"grid": {"initial_scale": [1, 2]}}, {"method": "flowmap"})
    records = run(ablation)
    assert "0.368 (initial_scale=1," in sentence(ablation, records)
    name = ablation.jobs[0].name
    records[name] = dataclasses.replace(records[name], audit={"passed": False})
    text = sentence(ablation, records)
    assert "0.736 (initial_scale=2," in text
    assert "1 of 3 runs failed the audit" in text


@pytest.mark.parametrize(
    ("sweep", "fix"),
    [
        ({"grids": {"step": [0.1]}}, "Did you mean 'grid'"),
        ({"grid": {"step": 0.1}}, "array"),
        ({"grid": {"stepp": [0.1]}}, "Did you mean 'step'"),
        ({"grid": {"step": [-1]}}, "greater than 0"),
        ({"grid": {"initial_scale": [0]}}, "minimum"),
        ({"grid": {"step": [0.1]}, "one_at_a_time": {"step": [0.1]}}, "two sweeps"),
    ],
)
def test_a_mistake_names_the_file_and_the_fix(declare, sweep, fix):
    with pytest.raises(InputError, match=rf"mine\.yaml.*{fix}"):
        check_lists(str(declare(sweep).path.parent.parent))


def test_the_bundled_lists_name_real_options_and_metrics():
    check_lists(str(data_root() / "benchmarks"))
