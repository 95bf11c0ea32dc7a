import math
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
