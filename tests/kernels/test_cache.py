"""The cache of machine code: what it is keyed on, and that no fault of it ends a run."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest

from reachlib.kernels import cache, intervals
from reachlib.kernels.compiler import kernel, load_cached


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """Runs a kernel as a new process would. Gives whether it was compiled, and the lines that were said."""
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path / "cache")

    def run(compiled=intervals.up):
        monkeypatch.setattr(cache, "_said", set())
        again = kernel(compiled.py_func)
        assert again(1.0) == compiled.py_func(1.0)
        return bool(again.stats.cache_misses), capsys.readouterr().err.splitlines()

    return run


def test_only_the_first_run_compiles_and_says_so(start):
    assert start() == (True, ["reachlib: compiling kernels; later runs will reuse them."])
    assert start() == (False, [])
    again = kernel(intervals.up.py_func)
    load_cached(again)
    assert again.signatures == [(numba.float64,)]


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "garbage": lambda data: np.random.default_rng(0).bytes(len(data)),
    # This one unpickles and runs, but rounds up by 2^-53, which is not at all.
    "constant": lambda data: data.replace(np.float64(2.0**-52).tobytes(), np.float64(2.0**-53).tobytes()),
    "one bit": lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_code_is_compiled_again_and_replaced(start, tmp_path, damage):
    start()
    (path,) = tmp_path.glob("cache/*/*.code")
    if (damaged := DAMAGE[damage](path.read_bytes())) == path.read_bytes():
        pytest.skip("this processor's code does not hold the constant as it is")
    path.write_bytes(damaged)
    compiled, (line,) = start()
    assert compiled and "damaged" in line and str(tmp_path) in line
    assert start() == (False, [])


def test_one_kernels_code_does_not_pass_for_anothers(start, tmp_path):
    start(intervals.down), start(intervals.up)
    down, up = sorted(tmp_path.glob("cache/*/*.code"))
    down.replace(up)
    assert start(intervals.up)[0]


def test_an_unreadable_file_that_cannot_be_replaced_is_passed_by(start, tmp_path):
    start()
    (path,) = tmp_path.glob("cache/*/*.code")
    path.unlink()
    path.mkdir()
    _, (reading, saving) = start()
    assert "unreadable" in reading and "cannot save" in saving


def test_a_full_disk_costs_one_line_and_leaves_nothing_behind(start, tmp_path, monkeypatch):
    def fill(path, data):
        path.write_text("the start")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert os.strerror(errno.ENOSPC) in start()[1][-1]
    assert not list(tmp_path.glob("cache/*/*.code"))


def test_a_cache_that_cannot_be_made_is_done_without(start, tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert "REACHLIB_CACHE" in start()[1][-1]


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        *((numba.config, name) for name in ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML")),
        (numba.config, "BOUNDSCHECK"),
        (numba.config, "CPU_FEATURES"),
        *((library, "__version__") for library in (numba, llvmlite, np)),
    ],
)
def test_the_key_covers_the_compilers_settings(monkeypatch, owner, name):
    before = intervals.up._cache.folder()
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 77)
    assert intervals.up._cache.folder() == before
    monkeypatch.setattr(owner, name, "other")
    assert intervals.up._cache.folder() != before


@pytest.mark.parametrize(
    "line",
    [
        "from reachlib.kernels import other, callee",
        "from reachlib.kernels import (\n    other,\n    callee as c,\n)",
        "from reachlib.kernels.callee import a",
        "import reachlib.kernels.callee",
        "from . import callee",
        "from .callee import a",
        "from ..kernels import callee",
        "def f():\n    from reachlib.kernels import callee",
        "from reachlib.kernels import between",
    ],
)
def test_an_edit_to_a_callee_changes_the_callers_key(tmp_path, monkeypatch, line):
    monkeypatch.setattr(cache, "_KERNELS", tmp_path)
    monkeypatch.setattr(cache, "_read", cache._read.__wrapped__)
    for name, text in {"caller": line, "other": "", "between": "from . import callee, caller"}.items():
        (tmp_path / f"{name}.py").write_text(text)
    keys = set()
    for body in ("a = 1", "a = 2"):
        (tmp_path / "callee.py").write_text(body)
        keys.add(cache.source_key.__wrapped__("caller"))
    assert len(keys) == 2


def test_concurrent_first_runs_on_two_processors_leave_a_whole_cache_for_each(tmp_path):
    program = "from reachlib.kernels.intervals import add; print(round(add(1.0, 2.0, 0.5, 0.5)[1], 6))"

    def compiles(*settings):
        shared = {**os.environ, "REACHLIB_CACHE": str(tmp_path)}
        processes = [
            subprocess.Popen(
                [sys.executable, "-c", program], env=shared | own, stdout=-1, stderr=-1, text=True
            )
            for own in settings
        ]
        outputs = [process.communicate() for process in processes]
        assert [printed for printed, _ in outputs] == ["2.5\n"] * len(settings)
        return ["compiling" in said for _, said in outputs]

    generic = {"NUMBA_CPU_NAME": "generic"}
    first, twin, other = compiles({}, {}, generic)
    assert (first or twin) and other
    assert len(list(tmp_path.glob("intervals-*"))) == 2
    assert compiles({}, generic) == [False, False]
