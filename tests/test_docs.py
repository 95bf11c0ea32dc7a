"""The code that a newcomer copies first runs as it stands, and the pages' links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import pytest

from reachlib import load
from reachlib.cli import main

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


def test_the_tutorial(tmp_path):
    exec("\n".join(blocks("docs/tutorial.md", "python")), {})
    assert {path.name for path in tmp_path.iterdir()} == {"pendulum.png", "pendulum.npz"}


def test_the_readme(tmp_path, capsys):
    code = blocks("README.md", "python")[0]
    exec(code, {})
    assert f"# {capsys.readouterr().out}" in code
    (command,) = re.findall(r"^reachlib (run .*)", blocks("README.md", "sh")[0], re.MULTILINE)
    assert main(shlex.split(command, comments=True)) == 0 and (tmp_path / "tube.png").exists()


@pytest.mark.parametrize("page", ["docs/guide/models.md", "docs/guide/hybrid.md"])
def test_example_models_load(page, tmp_path):
    (tmp_path / "model.toml").write_text(blocks(page, "toml")[0])
    assert len(load(tmp_path / "model.toml").states) == 2


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda p: p.stem
)
def test_links(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_pages_that_the_code_names_exist():
    sources = [
        *ROOT.glob("reachlib/**/*.py"),
        *ROOT.glob("workflow/**/*.*"),
        *ROOT.glob("benchmarks/**/*.yaml"),
    ]
    named = {
        page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))
    }
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_the_python_reference_is_current():
    maker = runpy.run_path(str(ROOT / "docs/reference/make_python.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"]()
