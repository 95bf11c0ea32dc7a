"""Stand-ins answer for x' = -x from [1, 2] up to t = 1, whose exact sets are known."""

import csv
import json
import math
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from reachlib import InputError, Problem, Result, load, reach
from reachlib.audit.metrics import gamma_min, simulated_box
from reachlib.audit.outer import audit
from reachlib.methods import make_method
from reachlib.methods.outside.boxes import read_segments
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.cases.live_flowstar import choose_flowstar
from reachlib.suite.reporting.outcomes import Outcome
from reachlib.suite.reporting.tables import write_tables
from reachlib.suite.running.fingerprint import fingerprint
from reachlib.suite.running.job import run_job

DECAY = Problem({"x": "-x"}, {"x": [1, 2]}, 1, specs=[{"name": "s", "safe": ["x <= 2.5"]}])
HEADING = "t_start,t_end,x_lo,x_hi\n"
SOUND = HEADING + "0,0.5,0.6,2\n0.5,1,0.36,1.22\n1,1,0.367,0.736\n"
SAMPLE = Path(__file__).parents[1] / "formats" / "tool-1.toml"


@pytest.fixture
def tool(write):
    """A tool file whose command runs this code, with `out` as the path of the boxes."""

    def prepare(code, more=""):
        write("my tool.py", f"import os, sys, time\nout = sys.argv[1]\n{code}\n")
        command = '["{python}", "-S", "{here}/my tool.py", "{output}"]'
        return str(write("mine.toml", f"format = 1\ncommand = {command}\n{more}"))

    return prepare


def answering(text):
    return f"open(out, 'w').write({text!r})"


def test_sound_boxes_pass_and_are_a_result_like_any_other(tool):
    result = reach(DECAY, tool("assert 'x = \"-x\"' in sys.stdin.read()\n" + answering(SOUND)))
    assert (result.method, result.status, result.specs) == ("mine", "complete", {"s": "verified"})
    assert (result.final_box.lo[0], result.final_box.hi[0]) == (0.367, 0.736)
    assert audit(result, count=8).passed
    result.save("run.npz")
    again = Result.load("run.npz")
    assert "outside tool's claim" in repr(again)
    assert audit(again.resume(2, "flowmap"), count=8).passed
    with pytest.raises(InputError, match="initial set only"):
        result.resume(2)


@pytest.mark.parametrize("text", [SOUND.replace("0.736", "0.735"), SOUND.replace("0.6,", "0.62,")])
def test_narrow_boxes_fail_the_audit(tool, text):
    assert not audit(reach(DECAY, tool(answering(text))), count=8).passed


@pytest.mark.parametrize(
    ("code", "reached", "reason"),
    [
        (answering(SOUND.replace("0.5,1,", "0.6,1,")), 0.5, "leave a gap"),
        (answering(HEADING), 0, "leave a gap"),
        (answering(SOUND.replace("1.22", "nan")), 0, "line 3: x_hi must be a finite number"),
        (answering(SOUND.replace("0.6,2", "2,0.6")), 0, "line 2: x_lo is above x_hi"),
        (answering(SOUND.replace("x_hi", "hi")), 0, "line 1: the heading must have one column x_hi"),
        (answering(SOUND[:-7]), 0, "line 4: it has 3 cells"),
        (answering(SOUND) + "; sys.exit('out of luck')", 0, "exited with 1. It said last: out of luck"),
        ("os.abort()", 0, "ended by a signal"),
        ("pass", 0, "wrote no boxes"),
    ],
)
def test_a_failure_is_a_stop_with_its_cause(tool, code, reached, reason):
    result = reach(DECAY, tool(code))
    assert (result.status, result.reached_time, result.specs) == ("stopped", reached, {"s": "unknown"})
    assert reason in result.reason


def test_the_time_of_its_children_counts_and_they_end_with_it(tool, tmp_path):
    spin = f"open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\nwhile True: pass"
    result = reach(DECAY, tool(f"if os.fork(): os.wait()\n{spin}"), time_limit=0.3)
    assert "time limit of 0.3 s ran out" in result.reason and result.seconds >= 0.3
    assert has_ended(int((tmp_path / "pid").read_text()))


def test_a_command_that_waits_is_ended(tool):
    assert "time limit" in reach(DECAY, tool("time.sleep(60)"), time_limit=0.05).reason


def test_an_option_stays_one_word(write):
    write("echo.py", "import sys; sys.exit(repr(sys.argv[2:]))")
    write("tool.toml", SAMPLE.read_text())
    method = make_method("tool.toml", {"label": "a b; $(c) {output}", "order": "7"})
    assert "['--order=7', 'a b; $(c) {output}', '{braces}']" in reach(DECAY, method).reason


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "reads tool files of format 1, not 2"),
        ("format = 1", "format = '1'", "must be a whole number, got '1'"),
        ("takes", "take", "unknown key 'take' for a tool file. Did you mean 'takes'"),
        ('"inputs"', '"input"', "takes: 'input' is not known here"),
        ("{order}", "{ordr}", "command: 'ordr' is not known here. Did you mean 'order'"),
        ("={order}", "", "options.order: the command has no"),
        ('"{output}", ', "", "must hold {output}"),
        ("order = 3", "order = [3]", "options.order: the default must be"),
        ('"{python}"', '"absent-program"', "the program absent-program is not installed"),
        ('"numpy"', '"absent-package"', "the Python package absent-package is not installed"),
        (r"(\S+)", r"\S+", "one pair of parentheses"),
    ],
)
def test_a_mistake_in_a_tool_file_is_named(write, old, new, message):
    write("tool.toml", SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        reach(DECAY, "tool.toml")


def test_rows_may_come_in_any_order_overlap_and_be_rounded():
    text = "x_hi, x_lo, t_end, t_start, more\n\n3,2,1.2,0.3,a\n1,0,0.30000000000000004,0,b\n9,8,0.9,0.6,c\n"
    steps = [(s.t_start, s.t_end, s.end.lo[0]) for s in read_segments(text, DECAY)]
    assert steps == [(0, 0.3, 0), (0.6, 0.9, 8), (0.3, 1, 2)]
    (back,) = read_segments(HEADING + "0,-0.9999999999999,1,6\n", DECAY.replace(horizon=-1))
    assert (back.t_start, back.t_end) == (0, -1)


def test_the_pieces_that_end_last_are_all_in_the_final_set(tool):
    result = reach(DECAY, tool(answering(HEADING + "0,1,0.3,1.5\n0,1,0.5,2\n")))
    assert (result.final_box.lo[0], result.final_box.hi[0]) == (0.3, 2)
    assert audit(result.resume(1.5, "flowmap"), count=8).passed


def test_codac_is_sound_and_sampling_is_not(example):
    problem = load(example / "models" / "pendulum.toml")
    codac, sampling = (
        reach(problem, str(example / "tools" / f"{name}.toml")) for name in ("codac", "sampling")
    )
    assert codac.status == sampling.status == "complete"
    assert audit(codac, count=16).passed and gamma_min(codac, simulated_box(problem, 16)) > 0.5
    assert "outside the enclosure" in audit(sampling, count=16).message


def test_the_scripts_know_pi(example):
    result = reach(Problem({"x": "pi"}, {"x": 0}, 1), str(example / "tools" / "codac.toml"))
    assert result.final_box.center[0] == pytest.approx(math.pi)


def flowpipes(steps=2, radius=0.5):
    """The Taylor model of the flow, in steps of 0.5."""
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


@pytest.fixture
def flowstar(write, monkeypatch):
    def install(text):
        code = (
            f"#!{sys.executable} -S\nimport os, sys\nassert 'x in [1, 2]' in sys.stdin.read()\n"
            f"os.mkdir('outputs')\nopen('outputs/reach.flow', 'w').write({text!r})\n"
            "print('Total time cost:\\x1b[1m 0.25 seconds.')"
        )
        program = write("bin/flowstar", code)
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.setenv("REACHLIB_FLOWSTAR", "")
        return program

    return install


@pytest.mark.parametrize(("radius", "passed"), [(0.5, True), (0.499, False), (-0.5, False)])
def test_flowstars_models_are_audited_point_by_point(flowstar, radius, passed):
    flowstar(flowpipes(radius=radius))
    result = reach(DECAY, "flowstar")
    assert audit(result, count=8).passed == passed
    assert result.final_box.width[0] == pytest.approx(2 * abs(radius) / math.e, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "reason"),
    [(flowpipes(steps=1), "At t = 0.5"), (flowpipes().replace("1e-6", "@NaN@"), "cannot be read")],
    ids=["stops", "garbled"],
)
def test_flowstars_failures(flowstar, text, reason):
    flowstar(text)
    assert reason in reach(DECAY, "flowstar").reason


def test_what_the_first_release_read_and_wrote_for_flowstar(flowstar, write):
    program = flowstar(flowpipes(radius=0.4))
    write("live/flowstar.yaml", (SAMPLE.parents[1] / "suite/samples/live_flowstar_1.yaml").read_text())
    write("brusselator.toml", 'horizon = 1\n[dynamics]\nx = "-x"\n[initial]\nx = [1, 2]\n')
    table = {"title": "T", "metrics": ["time_s", "gamma_min"], "runs": []}
    case = {"table": "Flowstar", "model": "brusselator.toml", "runs": [{"method": "flowmap"}]}
    path = write("peers.yaml", json.dumps({"format": 1, "tables": {"Flowstar": table}, "cases": [case]}))

    def live_row():
        paper = load_paper(path)
        write_tables(paper, [Outcome(job, run_job(job, 1.0)[0], Path()) for job in paper.jobs])
        (row,) = csv.DictReader(Path("paper_tables/peers/table_Flowstar_live.csv").read_text().splitlines())
        return paper, row

    paper, row = live_row()
    assert (row["Flow* time [s] (measured)"], row["Flow* audit (measured)"]) == ("0.25", "failed")
    assert row["Flow* settings"] == "order=4 min_step=0.002 step=0.1 cutoff=1e-10"
    assert "flowstar" not in Path("paper_tables/peers/summary.csv").read_text()
    (record,) = (json.loads(file.read_text()) for file in Path("results/live-flowstar").glob("*.peer"))
    assert (record["format"], record["seconds"], record["audit"]["passed"]) == (1, 0.25, False)
    before = fingerprint(paper.jobs[1])
    program.write_text(program.read_text() + "# another release\n")
    assert fingerprint(paper.jobs[1]) != before

    with pytest.raises(InputError, match="is not a program"):
        choose_flowstar("absent-program")
    choose_flowstar("off")
    assert not any("measured" in column for column in live_row()[1])
    assert "flowstar is not installed" in Path("paper_tables/peers/table_Flowstar.md").read_text()


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        _, alive = psutil.wait_procs([psutil.Process(pid)], timeout=1)
        return all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
    return True


def test_what_it_leaves_in_the_background_is_ended(write, tmp_path):
    write(
        "sh.toml", 'format = 1\ncommand = ["sh", "-c", "(sleep 9 & echo $! >$0)", "{here}/pid", "{output}"]'
    )
    reach(DECAY, "sh.toml")
    assert has_ended(int((tmp_path / "pid").read_text()))


def test_it_ends_when_we_are_terminated(tool, tmp_path):
    name = tool(
        f"print(os.getpid(), file=open({str(tmp_path / 'pid')!r}, 'w'), flush=True)\n"
        "time.sleep(0.1); os.kill(os.getppid(), 15); time.sleep(9)"
    )
    command = [sys.executable, "-m", "reachlib", "run", "brusselator", "--method", name]
    assert subprocess.run(command, check=False).returncode == -15
    assert has_ended(int((tmp_path / "pid").read_text()))


SAMPLED = Problem({"x": "-x"}, {"x": 1}, 2.5, sample_time=1, specs=[{"name": "s", "safe": ["x >= 0"]}])
RESET = Problem(
    modes={"m": {"dynamics": {"x": "1"}}},
    transitions=[{"from": "m", "to": "m", "guard": "t == 1", "reset": {"x": "5"}}],
    initial={"x": 0},
    initial_mode="m",
    horizon=1,
    specs=[{"name": "s", "safe": ["x <= 2"]}],
)
SPIKE = Problem({"x": "1e11*(2*exp(-1e11*t) - x)"}, {"x": 0}, 1, specs=[{"name": "s", "safe": ["x <= 0.5"]}])


@pytest.mark.parametrize(
    ("problem", "rows"),
    [
        (SAMPLED, "0,2.5,-1,1\n2,2,1,1"),
        (SAMPLED, "0,1,1,1\n1,2,-1,-1\n2,3,1,1"),
        (SAMPLED, "0,0,1,1\n1.0000000000001,1.0000000000001,-1,-1\n2,2,1,1"),
        (RESET, "0,1,0,1\n1,1,1,5"),
        (RESET, "0,1,0,1\n1,2,5,6"),
        (SPIKE, "0,5e-10,0,0.8\n5e-10,1,0,1e-9"),
    ],
    ids=["many samples in a row", "held", "samples alone", "an instant", "a touching row", "a short step"],
)
def test_sound_rows_never_verify_what_is_false(tool, problem, rows):
    result = reach(problem, tool(answering(HEADING + rows), 'takes = ["discrete", "timed", "hybrid"]'))
    assert (result.status, result.specs) == ("complete", {"s": "unknown"})
    assert problem is SPIKE or audit(result, count=2).passed


def test_a_sample_that_no_row_covers_is_a_gap():
    assert [step.t_end for step in read_segments(HEADING + "0,1.9,-1,1\n2.1,3,-1,1", SAMPLED)] == [1]


def test_boxes_that_end_in_two_modes_cannot_be_resumed(tool):
    problem = Problem(
        modes={"rise": {"dynamics": {"x": "x"}}, "fall": {"dynamics": {"x": "-2*x"}}},
        transitions=[{"from": "rise", "to": "fall", "guard": "t == 0.5"}],
        initial={"x": [1, 2]},
        initial_mode="rise",
        horizon=1,
    )
    name = tool(answering(f"mode,{HEADING}fall,0,1,0.5,4\nrise,0,1,0.5,4"), 'takes = ["timed"]')
    with pytest.raises(InputError, match="in which mode"):
        reach(problem, name).resume(2, "flowmap")
