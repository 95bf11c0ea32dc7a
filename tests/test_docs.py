"""The code that a newcomer copies first runs as it stands, and the pages' links lead somewhere."""

import re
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


@pytest.mark.parametrize("page", ["docs/models.md", "docs/hybrid.md"])
def test_example_models_load(page, tmp_path):
    (tmp_path / "model.toml").write_text(blocks(page, "toml")[0])
    assert len(load(tmp_path / "model.toml").states) == 2


@pytest.mark.parametrize(
    "page", ["README.md", *sorted(f"docs/{p.name}" for p in (ROOT / "docs").glob("*.md"))]
)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+\.md)", (ROOT / page).read_text(encoding="utf-8"))
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []
