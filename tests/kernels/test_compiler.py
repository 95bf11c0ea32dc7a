import os
import subprocess
import sys

from reachlib.kernels import compiler

PROGRAM = "from reachlib.kernels.intervals import add; print(add(1.0, 2.0, 0.0, 0.0)[1] > 2)"


def test_only_the_first_run_says_that_it_compiles(tmp_path):
    environment = {**os.environ, "REACHLIB_CACHE": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True)
        for _ in "12"
    )
    assert first.stdout == second.stdout == "True\n"
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""


def test_an_edit_to_a_callee_changes_the_callers_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "_KERNELS", tmp_path)
    (tmp_path / "caller.py").write_text("from reachlib.kernels import callee\n")
    prints = set()
    for body in ("a = 1", "a = 2"):
        (tmp_path / "callee.py").write_text(body)
        compiler._fingerprint.cache_clear()
        prints.add(compiler._fingerprint("caller"))
    assert len(prints) == 2
