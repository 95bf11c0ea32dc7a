import dataclasses
import html
import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from reachlib.errors import InputError
from reachlib.files import data_root
from reachlib.suite import paths
from reachlib.suite.cases.ablations import load_ablations
from reachlib.suite.cases.lists import load_paper, load_papers
from reachlib.suite.reporting.page.errata import read_errata
from reachlib.suite.reporting.page.page import write_report
from reachlib.suite.running.job import run_job
from reachlib.suite.running.records import Record

NAME = "=1 <b>x_1</b> & 'y' $(z) ζ"
ABLATION = {
    "format": 1,
    "title": NAME,
    "note": "a * b \\ c",
    "method": "linearization",
    "metrics": ["final_width_x", "time_s"],
    "cases": [{"model": "../decay.toml"}],
    "sweeps": [{"grid": {"step": [0.5, 0.25, 0.2, 0.1, 0.05]}}],
}
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
PROBE = """<script>
const table = document.querySelector("#ablations ~ details table");
const column = () => [...table.tBodies[0].rows].map((row) => row.cells[3].textContent);
const sorted = [1, 2].map(() => (table.querySelectorAll("button")[3].click(), column()));
document.querySelector(".sortable a").click();
const opened = document.querySelector(".run").closest("details").open;
document.querySelectorAll("details").forEach((details) => (details.open = true));
document.documentElement.style.width = "360px";
onload = () => (document.body.textContent = JSON.stringify({
  sorted, opened, width: document.body.scrollWidth, text: document.body.innerText,
  images: [...document.images].map((image) => image.naturalWidth),
}));
</script>"""


@pytest.fixture
def page(document, write_list, tmp_path, monkeypatch):
    """The report of a reproduced case, a case with a changed problem, and an ablation."""
    monkeypatch.chdir(tmp_path)
    document["cases"].append(document["cases"][0] | {"case": NAME, "problem": {"initial": {"x": [1, 4]}}})
    paper = load_paper(write_list(document))
    (paper.path.parent / "errata").mkdir()
    errata = {"format": 1, "errata": [{"where": "Eq. 1", "text": "Read a <i for a > i."}]}
    (paper.path.parent / "errata/mine.yaml").write_text(json.dumps(errata))
    records = [Path(paths.record(job)) for job in paper.jobs]
    for job, path in zip(paper.jobs, records, strict=True):
        run_job(job, 1.0)[0].write(path)
    (paper.path.parent / "ablations").mkdir()
    (paper.path.parent / "ablations/step.yaml").write_text(json.dumps(ABLATION))
    ablation = load_ablations(paper.path.parent)["step"]
    first = Record.read(records[0])
    for job, width in zip(ablation.jobs, (10, None, None, 9, 2e-05), strict=True):
        records.append(Path(paths.record(job)))
        status = "stopped" if job is ablation.jobs[2] else "complete"
        metrics = first.metrics | {"final_width_x": width}
        dataclasses.replace(first, job=job.name, metrics=metrics, status=status).write(records[-1])
    figure = Path(ablation.figure_file)
    figure.parent.mkdir(parents=True)
    Figure(figsize=(9, 1)).savefig(figure, dpi=100)
    write_report(paper.path.parent, Path("report.html"), [*records, figure])
    return Path("report.html").read_text(encoding="utf-8")


def test_the_page_counts_verdicts_escapes_names_and_needs_no_other_file(page):
    (scores,) = re.findall(r"<b>Accuracy of our other runs</b>(.*)", page)
    assert re.findall(r">(\d+) ", scores) == ["0", "1", "0", "0", "0"]
    assert "<b>x_1" not in page
    assert f">{NAME}<" in html.unescape(page)
    assert f"<h3>{NAME}</h3>" in html.unescape(page)
    assert ">a * b \\ c<" in page
    assert "a &lt;i for a &gt; i" in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert set(re.findall(r'href="#([^"]*)', page)) <= set(re.findall(r'id="([^"]*)', page))


def test_a_pasted_command_reruns_the_changed_problem(page):
    command = html.unescape(re.findall(r"<pre>(reachlib .*)</pre>", page)[1])
    script = f'reachlib() {{ "$0" -m reachlib "$@"; }}; {command}'
    output = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True, check=True)
    assert float(re.search(r"final_width_x: (.*)", output.stdout)[1]) == pytest.approx(3 / math.e, rel=0.01)


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_in_a_browser_tables_sort_and_a_narrow_page_does_not_overflow(page, tmp_path):
    probe = tmp_path / "probe.html"
    probe.write_text(page.replace("</body>", PROBE + "</body>"), encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update dump-dom" + (" no-sandbox" if os.geteuid() == 0 else "")
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run([*command, probe.as_uri()], capture_output=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.decode(), re.DOTALL)[1]))
    assert seen["sorted"] == [["2e-05", "9", "10", "stopped", ""], ["10", "9", "2e-05", "stopped", ""]]
    assert seen["opened"]
    assert seen["width"] <= 360
    assert seen["images"] == [900]
    assert NAME in seen["text"]


def test_errata_are_valid_and_a_bad_file_is_named(document, write_list):
    papers = load_papers(data_root() / "benchmarks")
    assert all(read_errata(papers[file.stem])[1] for file in (data_root() / "benchmarks/errata").iterdir())
    path = write_list(document)
    (path.parent / "errata").mkdir()
    (path.parent / "errata/mine.yaml").write_text("format: 1\nerrata: [{where: here}]")
    with pytest.raises(InputError, match=r"mine.yaml: errata\[0\]: 'text'"):
        read_errata(load_paper(path))
