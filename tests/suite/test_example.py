"""The way that docs/suite/extending.md shows, from an empty folder to a report."""

import csv
import re
from pathlib import Path

from reachlib.cli import main
from reachlib.files import data_root
from reachlib.suite.running.fingerprint import library_fingerprint


def block(language):
    page = (data_root() / "docs/suite/extending.md").read_text(encoding="utf-8")
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_from_nothing_to_a_method_beside_ours(tmp_path, monkeypatch, capfd):
    assert main(["init", str(tmp_path / "my study")]) == 0
    monkeypatch.chdir(tmp_path / "my study")
    Path("boxes.py").write_text(block("python"), encoding="utf-8")
    study = Path("study.yaml")
    study.write_text(study.read_text().replace("    runs:\n", "    runs:\n" + block("yaml")))
    assert main(["init", "."]) == 2 and "boxes.py" in study.read_text()
    # The warm-up runs every method, and `make smoke` tests it.
    Path("results").mkdir()
    Path(f"results/kernels.{library_fingerprint()}.ready").touch()

    assert main(["reproduce", "--cases", ".", "--cores", "1"]) == 0
    assert "Failed audits: 0, and 2 of outside tools." in capfd.readouterr().err
    rows = list(csv.DictReader(Path("paper_tables/study/table_main.csv").read_text().splitlines()))
    pendulum = {row["run"]: row for row in rows if row["model"] == "pendulum"}
    assert {run: row["audit"] for run, row in pendulum.items()} == {
        **dict.fromkeys(["boxes.py:Boxes", "Euler", "Frugal", "flowmap", "codac"], "passed"),
        "sampling": "failed",
    }
    widths = [float(pendulum[run]["mean final width"]) for run in ("flowmap", "Euler", "boxes.py:Boxes")]
    assert widths == sorted(widths)
    assert (rows[-1]["run"], rows[-1]["gamma_min (quoted)"]) == ("PyBDR (quoted)", "0.697")
    page = Path("paper_tables/report.html").read_text(encoding="utf-8")
    assert "Step and order of Euler" in page and "Widths" in page
