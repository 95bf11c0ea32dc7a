import json
import subprocess
import sys
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import tomli_w

from reachlib import Result
from reachlib.cli import main

HARD = Path(__file__).parents[1] / "hard_cases"
MODEL = """horizon = 1
dynamics.x = "{rate}"
initial.x = [1, 2]
[[specs]]
name = "low"
safe = ["x <= {top}"]
"""


def model(folder, rate="-x", top=3):
    path = folder / "my model.toml"
    path.write_text(MODEL.format(rate=rate, top=top))
    return str(path)


def test_every_output(tmp_path, capsys):
    files = {"boxes": "b.csv", "samples": "s.csv", "plot": "p.png", "out": "new/r.npz"}
    flags = [part for kind, name in files.items() for part in (f"--{kind}", str(tmp_path / name))]
    assert (
        main(
            [
                "run",
                "brusselator",
                "--method",
                "linearization",
                "--set",
                "step=0.1",
                "--horizon",
                "1",
                "--json",
                *flags,
            ]
        )
        == 0
    )
    summary = json.loads(capsys.readouterr().out)
    assert {
        "format": 1,
        "method": "linearization",
        "guarantee": "outer",
        "rounding": "nearest",
    }.items() <= summary.items()
    assert (summary["status"], summary["reason"], summary["reached_time"]) == ("complete", None, 1)
    boxes = pd.read_csv(tmp_path / "b.csv")
    assert list(boxes) == ["t_start", "t_end", "x_lo", "x_hi", "y_lo", "y_hi"] and len(boxes) == 10
    assert pd.read_csv(tmp_path / "s.csv").x.max() == pytest.approx(summary["final_box"][0][1])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert Result.load(tmp_path / "new/r.npz").summary() == summary


def test_exit_statuses(tmp_path, capsys):
    assert main(["run", model(tmp_path)]) == 0
    assert "verified  low" in capsys.readouterr().out
    assert main(["run", model(tmp_path, top=1.5)]) == 1
    assert main(["run", str(HARD / "tank_runs_dry.toml")]) == 3
    assert "sqrt(h)" in capsys.readouterr().out


def test_a_bad_model_names_file_key_position_and_fix(tmp_path, capsys):
    assert main(["run", model(tmp_path, rate="1 - 2x"), "--json"]) == 2
    out, err = capsys.readouterr()
    assert out == "" and "my model.toml: dynamics: x: at character 6" in err and "write '*'" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "linearisation"], "Did you mean 'linearization'"),
        (["--set", "step"], "NAME=VALUE"),
        (["--horizon", "soon"], "--horizon"),
        (["--time-limit", "-1"], "positive"),
        (["--plot", "p.doc"], ".png"),
        (["--boxes", "."], "cannot write"),
        (["--boxes", "a.csv", "--samples", "a.csv"], "the file of --boxes"),
        (["--out", "my model.toml"], "the file of the model"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(flags, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["run", model(tmp_path), *flags]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["my model.toml"]


def test_list_shows_models_and_options(capsys):
    assert main(["list"]) == 0
    out = capsys.readouterr().out
    assert "van_der_pol" in out and "max_volume_ratio=0.01" in out


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "reachlib", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "reproduce" in done.stdout and "numpy" not in done.stderr


@pytest.mark.parametrize("name", ["Price $5 at 10% to $6", "$\\frac{$ \\$ \x07" + " long" * 100])
def test_names_stay_text_in_a_plot(name, tmp_path):
    model = {"name": name, "horizon": 1, "initial": {"x": [1, 2]}, "modes": {name: {"dynamics": {"x": "-x"}}}}
    model["specs"] = [{"name": name, "mode": name, "safe": ["x <= 2.05"]}]
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert main(["run", str(tmp_path / "model.toml"), "--plot", str(tmp_path / "tube.svg")]) == 0
    assert (tmp_path / "tube.svg").read_text().count(name[:8]) == 2  # the title, and the legend


def test_a_fault_of_our_own_is_never_taken_for_a_verdict(tmp_path, monkeypatch, capsys):
    def fail(*_, **__):
        raise ZeroDivisionError("oops")

    command = ["run", "jet_engine", "--horizon", "0.1", "--plot", str(tmp_path / "a.png")]
    monkeypatch.setattr("reachlib.cli.run._draw", fail)
    assert main([*command, "--out", str(tmp_path / "a.npz")]) == 2 and (tmp_path / "a.npz").exists()
    monkeypatch.setattr("reachlib.cli.run.reach", fail)
    assert main(command) == 3
    assert capsys.readouterr().err.count("ZeroDivisionError: oops") == 2
