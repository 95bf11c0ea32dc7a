"""Rows at other commits: the search on made-up histories, and the commands on a small repository."""

import dataclasses
import random
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from reachlib.cli import main
from reachlib.errors import InputError
from reachlib.suite.cases.lists import load_paper
from reachlib.suite.regression.bisection import Search
from reachlib.suite.regression.history import read_history, write_history
from reachlib.suite.regression.measuring import Bench
from reachlib.suite.regression.repository import Repository
from reachlib.suite.regression.snapshot import Row
from reachlib.suite.reporting.page.sparklines import history_view

SAMPLE = Path(__file__).parents[1] / "samples" / "history-1.json"
ROW = Row(complete=True, audit=None, specs={}, comparisons={}, lower={"width": 1.0}, higher={}, times={})
METHOD = "import reachlib\nclass Own(reachlib.Linearization):\n    name = 'own'\n"
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


def found(entries):
    """Each entry is a width, a row, or why there is none."""
    rows = [dataclasses.replace(ROW, lower={"width": e}) if isinstance(e, float) else e for e in entries]
    step = Search(lambda commit, _: rows[commit], "desk", for_time=False).find(list(range(len(rows))))
    return step.skipped, step.bad, bool(step.losses)


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([1.0, 1.0, 1.0, 1.0, 1.1, 1.1], ([], 4, True)),
        ([1.0, 1.03, 1.03, 1.03, 1.5, 1.5], ([], 4, True)),  # the larger of two steps
        ([1.0, "broken", 1.0, "broken", "broken", 1.1, 1.1], ([3, 4], 5, True)),
        ([1.0, 1.0, *[dataclasses.replace(ROW, complete=False, lower={})] * 3], ([], 2, True)),
        ([1.0, 1.009, 1.02, 1.025, 1.03], ([], 2, False)),  # a drift
    ],
)
def test_the_search_for_a_loss_of_accuracy(entries, expected):
    assert found(entries) == expected


def test_noise_and_outliers_never_blame_another_commit():
    outcomes = []
    for seed in range(100):
        draw, rounds = random.Random(seed), {}
        culprit = draw.randrange(1, 40)

        def measure(commit, count, draw=draw, rounds=rounds, culprit=culprit):
            own = rounds.setdefault(commit, [])
            while len(own) < count:
                outlier = 2 if draw.random() < 0.05 else 1
                own.append((2 if commit >= culprit else 1) * draw.lognormvariate(0, 0.07) * outlier)
            return ROW.timed("desk", *own)

        search = Search(measure, "desk", for_time=True)
        step = search.find(list(range(40))) if search.losses(0, 39) else None
        outcomes.append(step.bad == culprit if step and step.losses else None)
    assert False not in outcomes
    assert outcomes.count(True) >= 95


def test_the_history_sample_is_read_written_and_drawn(tmp_path, document, write_list):
    history = read_history(SAMPLE)
    write_history(tmp_path / "copy.json", history)
    assert (tmp_path / "copy.json").read_text() == SAMPLE.read_text()
    view = history_view(history, load_paper(write_list(document)).jobs)
    (row,) = view["papers"]["mine"]
    assert [point["skipped"] for point in view["revisions"]] == [0, 1, 0]
    assert (row["accuracy"]["factor"], row["accuracy"]["lines"]) == ("1.25", [(0, "M4 26L146 4h0")])
    assert (row["time"]["factor"], len(row["time"]["lines"])) == ("0.50", 2)


@pytest.mark.parametrize("text", ["<<<<<<<", "[]", '{"format": 2}', '{"format": 1, "rows": {}}'])
def test_a_damaged_history_is_an_error(tmp_path, text):
    (tmp_path / "history.json").write_text(text)
    with pytest.raises(InputError, match="not a history"):
        read_history(tmp_path / "history.json")


def git(*arguments):
    own = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.run(
        ["git", *own, *arguments], check=True, capture_output=True, text=True
    ).stdout.strip()


def commit(subject, files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    git("add", "--all")
    git("commit", "--no-verify", "--allow-empty", "-m", subject)
    return git("rev-parse", "HEAD")


@needs_git
def test_a_users_commits_are_run_once_and_the_culprit_is_found_in_a_merged_branch(
    document, write_list, tmp_path, monkeypatch, capsys
):
    document["cases"][0]["runs"][0]["method"] = "own.py:Own"
    model = (write_list(document).parent / "decay.toml").read_text()
    monkeypatch.chdir(tmp_path)
    git("init", "--initial-branch=main")
    first = commit("Begin", {"my cases/own.py": METHOD, ".gitignore": "results\n__pycache__\n"})
    git("switch", "--create", "side")
    broken = commit("Crash", {"my cases/own.py": "import os\nos._exit(7)\n"})
    culprit = commit("Widen", {"my cases/own.py": METHOD, "my cases/decay.toml": model.replace("2.0", "3.0")})
    git("switch", "main")
    git("merge", "--no-ff", "--no-verify", "--no-edit", "side")
    Path("my cases/decay.toml").write_text("not committed")
    state = git("status", "--porcelain"), git("reflog")

    def call(*arguments):
        return main(["regression", *arguments, "--cases", "my cases"]), "".join(capsys.readouterr())

    status, text = call("bisect", "decay", first, "--repeats", "1")
    assert status == 0
    assert "Crash: skipped: it crashed: exit status 7" in text
    assert [line.split()[0] for line in text.splitlines()[-4:-2]] == [broken[:7], culprit[:7]]
    assert "looser: final_width_x: 0.36788 -> 0.73576" in text
    assert (git("status", "--porcelain"), git("reflog")) == state

    monkeypatch.setattr(Bench, "_measure", None)
    status, text = call("run", f"{first}..side")
    assert (status, text.count("FAIL looser")) == (0, 1)
    assert call("bisect", "decay", culprit, "--only", "looser")[0] == 1
    for arguments, message in [
        (["run", "nothing..HEAD"], "no commit 'nothing'"),
        (["run", f"HEAD..{first}"], "older commit first"),
        (["run", "HEAD", "--rows", "lorenz"], "no row's name contains"),
        (["bisect", "decay", broken], "cannot run"),
    ]:
        status, text = call(*arguments)
        assert (status, message in text) == (2, True)


@needs_git
def test_a_commit_with_a_library_runs_its_own(document, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    git("init")
    files = {"reachlib/__init__.py": "raise ValueError('of this commit')", "reachlib/suite/regression/x": ""}
    head = commit("Begin", files | {"lists/mine.yaml": yaml.safe_dump(document)})
    bench = Bench(Repository(tmp_path.resolve() / "lists"), Path("history.json"), 1)
    assert bench.entries(head, ["mine/a"]) == {"mine/a": "ValueError: of this commit"}


def test_without_git_the_error_says_what_still_works(document, write_list, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path))
    assert main(["regression", "run", "HEAD", "--cases", str(write_list(document).parent)]) == 2
    assert "`reachlib regression accept` and `check` still work" in capsys.readouterr().err
