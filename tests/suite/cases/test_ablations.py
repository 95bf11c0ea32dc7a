import dataclasses
import math
from pathlib import Path

import pytest
import yaml

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.methods import METHODS
from reachlib.suite.__main__ import check_lists
from reachlib.suite.cases.ablations import load_ablation, load_ablations
from reachlib.suite.reporting.ablation_findings import sentence
from reachlib.suite.reporting.ablation_points import Study
from reachlib.suite.reporting.ablations import table, write_ablation
from reachlib.suite.running.job import failed_job, run_job


@pytest.fixture
def declare(document, write_list):
    folder = write_list(document).parent / "ablations"
    folder.mkdir()

    def write(*sweeps, **keys):
        content = {"format": 1, "title": "A & $B$", "method": "linearization", "metrics": ["final_width_x"]}
        content |= {"cases": [{"model": "../decay.toml"}], "sweeps": list(sweeps)} | keys
        (folder / "mine.yaml").write_text(yaml.safe_dump(content))
        return load_ablation(folder / "mine.yaml")

    return write


def run(ablation):
    """With times that no clock decides."""
    records = {job.name: run_job(dataclasses.replace(job, repeats=1), 0.6)[0] for job in ablation.jobs}
    return {name: timed(record, 1.0, 1.1, 1.2) for name, record in records.items()}


def timed(record, *times):
    return dataclasses.replace(record, timings=[{"seconds": time, "yardsticks": time} for time in times])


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
    assert text.index("from 0.368 (initial_scale=1)") < text.index("to 0.736 (initial_scale=2)")
    assert text.endswith("the sets do not change with max_order.\n")
    assert "max_order changes nothing" in Path("paper_tables/ablations/table_mine.md").read_text()
    assert "initial_scale changes nothing" not in Path("paper_tables/ablations/table_mine.md").read_text()


def test_a_run_that_failed_its_audit_is_never_the_best(declare):
    ablation = declare({"grid": {"initial_scale": [1, 2]}}, {"method": "flowmap"})
    records = run(ablation)
    assert "0.368 (initial_scale=1," in sentence(Study(ablation, records))
    name = ablation.jobs[0].name
    records[name] = dataclasses.replace(records[name], audit={"passed": False})
    text = sentence(Study(ablation, records))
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


@pytest.mark.parametrize("metric", ["final_width_x", "time_s"])
def test_a_difference_in_time_is_claimed_only_beyond_the_spread(declare, metric):
    ablation = declare({"options": {"step": 0.5}, "grid": {"initial_scale": [1, 2]}}, metrics=[metric])
    records, larger = run(ablation), ablation.jobs[1].name
    claim = "times the time" if metric == "final_width_x" else "time_s goes from"
    for times, is_claimed in [
        ((1.3, 1.4, 1.5), False),
        ((1.1, 3.3, 3.4), False),
        ((3.0, 3.3, 3.6), True),
        ((9.0,), True),
    ]:
        assert (
            claim in sentence(Study(ablation, records | {larger: timed(records[larger], *times)}))
        ) == is_claimed
    once = {name: timed(record, 9.0 if name == larger else 1.0) for name, record in records.items()}
    assert claim not in sentence(Study(ablation, once))


def test_a_users_method_has_its_default_marked_and_a_sweep_its_own_cases(declare, tmp_path):
    (tmp_path / "my cases/ablations/own.py").write_text(
        "import reachlib\nclass Own(reachlib.Linearization):\n    name = 'own'\n"
    )
    short = {"model": "../decay.toml", "case": "short", "problem": {"horizon": 0.1}}
    ablation = declare({"cases": [short], "one_at_a_time": {"step": [0.05]}}, method="own.py:Own", format=2)
    heading, *rows = table(Study(ablation, run(ablation)))[0]
    cells = [
        [row[heading.index(name)] for name in ("case", "setting", "default", "slowest [s]")] for row in rows
    ]
    assert cells == [["decay (short)", "step=0.05", "", "1.2"], ["decay (short)", "step=none", "yes", "1.2"]]


def test_every_methods_default_is_a_marked_row_and_no_run_is_made_twice():
    ablations = load_ablations(data_root() / "benchmarks").values()
    jobs = [job for ablation in ablations for job in ablation.jobs]
    record, _ = failed_job(jobs[0], 1.0, "not run", memory_mb=0)
    records = {job.name: dataclasses.replace(record, metrics=dict.fromkeys(job.metrics)) for job in jobs}
    defaults = [point for each in ablations for point in Study(each, records).points if point.is_default]
    assert {point.job.method for point in defaults} == set(METHODS)
    assert "rule=carried" in [point.words for point in defaults]
    distinct = {repr((job.model, job.settings())) for job in jobs}
    assert len(distinct) == len(jobs) < sum(len(sweep.jobs) for each in ablations for sweep in each.sweeps)


def test_none_means_what_the_bundled_ablations_say():
    for ablation in load_ablations(data_root() / "benchmarks").values():
        for sweep in filter(lambda sweep: sweep.none_means, ablation.sweeps):
            base = dataclasses.replace(sweep.jobs[0], metrics=(), repeats=1)
            base = dataclasses.replace(
                base, problem=base.problem | {"horizon": 0.05}, options=base.options | {"step": 0.025}
            )
            named = dataclasses.replace(base, options=base.options | sweep.none_means)
            unset, stated = (run_job(job, 1.0, audited=False)[0].final_widths for job in (base, named))
            assert unset == stated != {}
