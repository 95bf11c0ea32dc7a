"""A stand-in for Flow* answers with the Taylor model of x' = -x from [1, 2], in two steps of 0.5."""

import csv
import math
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from reachlib.errors import InputError
from reachlib.suite import __main__ as commands
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.flowstar.cases import STEM, find_program, load_cases
from reachlib.suite.flowstar.running import run_case
from reachlib.suite.flowstar.table import printed, table
from reachlib.suite.reporting.table_files import write_table
from reachlib.suite.running.job import run_job


def flowpipes(steps=2, radius=0.5):
    text = "state var x\ncontinuous flowpipes\n{\ntm var local_var_1\n"
    for step in range(steps):
        terms = []
        for k in range(8):
            for scale, factor in ((1.5, ""), (radius, " * local_var_1")):
                value = scale * math.exp(-step / 2) * (-1) ** k / math.factorial(k)
                terms.append(f"[{value:.15e} , {value:.15e}]{f' * local_t^{k}' if k else ''}{factor}")
        text += f"{{\nx = ({' + '.join(terms)}) + [-1e-6 , 1e-6]\n\n"
        text += "local_t in [0 , 5.0e-1]\nlocal_var_1 in [-1 , 1]\n}\n"
    return text + "}\n"


def answering(text):
    return (
        "assert 'x in [1, 2]' in sys.stdin.read()\nos.mkdir('outputs')\n"
        f"open('outputs/reach.flow', 'w').write({text!r})\nprint('Total time cost:\\x1b[1m 0.25 seconds.')"
    )


@pytest.fixture
def peer(tmp_path, document, write_list):
    document["tables"] = {"Flowstar": document["tables"]["1"]}
    document["cases"][0]["table"] = "Flowstar"
    paper = load_paper(write_list(document))
    (paper.path.parent / "live").mkdir()

    def prepare(code, time_limit=60, settings=None):
        cases = [{"model": "decay", "settings": settings or {"order": 7}}]
        text = yaml.safe_dump({"format": 1, "time_limit": time_limit, "cases": cases})
        (paper.path.parent / "live" / "flowstar.yaml").write_text(text)
        program = tmp_path / "flowstar"
        program.write_text(f"#!{sys.executable}\nimport os, sys, time\n{code}\n")
        program.chmod(0o755)
        return load_cases(paper)[0], program

    prepare.paper = paper
    return prepare


def test_a_sound_peer_passes_and_is_measured(peer):
    record = run_case(*peer(answering(flowpipes())))
    assert record["audit"]["passed"]
    assert (record["format"], record["seconds"], record["reason"]) == (1, 0.25, None)
    assert record["gamma_min"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("radius", [0.499, -0.5])
def test_a_narrow_or_mirrored_model_fails_the_audit(peer, radius):
    assert not run_case(*peer(answering(flowpipes(radius=radius))))["audit"]["passed"]


@pytest.mark.parametrize(
    ("code", "limit", "reason"),
    [
        (answering(flowpipes(steps=1)), 60, "stopped at t = 0.5"),
        (answering(flowpipes(steps=0)), 60, "before its first step"),
        (answering(flowpipes().replace("1e-6", "@NaN@")), 60, "cannot be read"),
        ("sys.exit('Error @line 3')", 60, "Error @line 3"),
        ("time.sleep(60)", 0.1, "time limit"),
    ],
    ids=["stops", "empty", "garbled", "fails", "hangs"],
)
def test_a_failure_is_a_record(peer, code, limit, reason):
    record = run_case(*peer(code, limit))
    assert reason in record["reason"]
    assert record["gamma_min"] is None


def write(made):
    write_table(STEM, made.rows, [printed(made)])


def test_the_table_says_what_is_measured_and_what_is_quoted(peer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, program = peer(answering(flowpipes(radius=0.4)))
    ours = [SimpleNamespace(job=case.job.name, metrics={"time_s": 1.0}, audit={"passed": True})]
    write(table(peer.paper, [case], ours, []))
    text = Path(f"{STEM}.md").read_text()
    assert "was not run, so its columns are quoted" in text
    assert "measured" not in text
    write(table(peer.paper, [case], ours, [run_case(case, program)]))
    (row,) = csv.DictReader(Path(f"{STEM}.csv").read_text().splitlines())
    assert (row["Flow* time [s] (measured)"], row["Flow* audit (measured)"]) == ("0.25", "failed")
    assert "outside" in row["note"]


def test_the_program_is_configured_or_on_the_path(peer, tmp_path, monkeypatch):
    case, program = peer("")
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    assert find_program(None) is None
    assert find_program(str(program)) == program
    with pytest.raises(InputError, match="is not a program"):
        find_program(str(tmp_path / "typo"))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_program(None) == program
    assert find_program("off") is None
    assert case.record(program) != case.record(peer("pass")[1])


def test_a_bad_setting_is_named_with_its_place(peer):
    with pytest.raises(InputError, match=r"flowstar.yaml: cases\[0\]: unknown setting 'ordr'"):
        peer("", settings={"ordr": 3})


def test_the_workflows_commands_write_a_record_only_under_its_own_name(peer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, program = peer(answering(flowpipes(radius=0.4)))
    name = case.record(program)
    arguments = str(peer.paper.path), case.job.name, str(program), name
    commands.flowstar(*arguments)
    run_job(case.job, 1.0)[0].write(Path("ours.json"))
    commands.flowstar_table(str(peer.paper.path), "ours.json", name)
    (row,) = csv.DictReader(Path(f"{STEM}.csv").read_text().splitlines())
    assert row["Flow* time [s] (measured)"] == "0.25"
    Path(name).unlink()
    program.write_text(program.read_text() + "# another release\n")
    with pytest.raises(InputError, match="no record was written"):
        commands.flowstar(*arguments)
    assert not Path(name).exists()
