import re
import shutil
import subprocess

import pytest

from reachlib.suite.reporting.formats import TextTable, as_markdown
from reachlib.suite.reporting.latex import WIDTH, as_latex

NAMES = [
    "=1 <b>x_1</b> & 'y' $(z) ζ",
    "[a] *b* %#{}~^\\|",
    "μ_d ≤ ρ² Δt₁ ± Rössler † “q” -- 漢",
    "".join(map(chr, range(0x391, 0x3CA))),
]
LONG = TextTable(title=NAMES[0], rows=[NAMES, *[NAMES[1:] + NAMES[:1]] * 80], notes=[NAMES[2] * 9] * 20)
WIDE = TextTable(
    title="Table 7: wide",
    rows=[["case", *["time", "width"] * 15], *[["WWW_model", *["1.23e-10 (4.60e-4)†"] * 30]] * 12],
    groups=["", *(f"adaptive-polynomialization {index // 2}" for index in range(30))],
)


def test_a_table_has_one_number_and_one_label_and_is_not_scaled():
    latex = as_latex(WIDE, "my_paper-7")
    assert latex.count(r"\caption{Wide (the paper's Table 7)}") == latex.count(r"\label{tab:my-paper-7}") == 1
    assert "resizebox" not in latex and r"\fontsize{8}" in latex


def test_no_cell_is_lost_when_a_table_continues():
    latex = as_latex(WIDE, "wide")
    assert latex.count("1.23e-10") == 12 * 30
    assert latex.count(r"WWW\_model") == 12 * latex.count(r"\begin{tabular}") > 12


def test_markdown_repeats_the_group_in_each_heading():
    table = TextTable(title="", rows=[["case", "s", "γ"], ["a", "1", "2"]], groups=["", "CORA", "CORA"])
    assert "| case | CORA: s | CORA: γ |" in as_markdown(table)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_long_and_wide_tables_of_awkward_names_compile_and_fit(tmp_path):
    (tmp_path / "table.tex").write_text(as_latex(LONG, "long") + as_latex(WIDE, "wide"))
    measuring = r"\renewcommand\makebox[2][]{\sbox0{#2}\typeout{WIDTH \the\wd0}\centerline{\box0}}"
    source = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{measuring}\input{{table}}"
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", source + r"\end{document}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, timeout=120)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout and "too large" not in done.stdout
    assert 300 < max(map(float, re.findall(r"WIDTH ([\d.]+)pt", done.stdout))) <= WIDTH
