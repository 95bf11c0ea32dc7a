import math
import subprocess
import sys
import threading

import numba
import numpy as np

from reachlib.kernels import cache, intervals
from reachlib.kernels.compiler import compile_seconds, kernel
from reachlib.kernels.ranges import add_up


def fresh(compiled, tmp_path, monkeypatch):
    """The same kernel, not yet compiled, and with an empty cache."""
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    return kernel(compiled.py_func)


def test_a_kernel_does_not_inherit_fast_math_from_its_first_caller(tmp_path, monkeypatch):
    rounded_up = fresh(add_up, tmp_path, monkeypatch)
    numba.njit(fastmath=True)(lambda a, b: rounded_up(a, b))(1.0, 1e-30)
    assert rounded_up(1.0, 1e-30) == math.nextafter(1.0, 2.0)  # reassociation finds the sum exact


def test_compilation_is_timed_for_each_thread(tmp_path, monkeypatch):
    up, spent = fresh(intervals.up, tmp_path, monkeypatch), []
    before = compile_seconds()
    other = threading.Thread(target=lambda: spent.extend([compile_seconds(), up(1.0), compile_seconds()]))
    other.start()
    other.join()
    assert spent[0] == 0 < spent[2]
    assert compile_seconds() == before
    up(np.float32(1))
    assert compile_seconds() > before


def test_a_callee_gets_no_machine_code_and_its_bitcode_serves_a_later_process(tmp_path, monkeypatch):
    for hits in (0, 1):
        monkeypatch.setattr(intervals, "up", fresh(intervals.up, tmp_path, monkeypatch))
        add = fresh(intervals.add, tmp_path, monkeypatch)
        assert add(1.0, 1.0, 0.5, 0.5)[1] == intervals.up.py_func(1.5) > 1.5
        assert not intervals.up.signatures and not list(tmp_path.glob("*/up-*.code"))
        assert len(intervals.up.callee.stats.cache_hits) == hits
        for path in tmp_path.glob("*/add-*"):
            path.unlink()


def test_a_kernel_that_is_loaded_imports_no_compiler():
    script = "import sys; from reachlib.kernels.intervals import up; up(1.0); print(*sys.modules)"
    intervals.up(1.0)
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "reachlib.kernels.cache" in modules and "numba.np.linalg" not in modules
