"""One cache folder, as on a cluster's shared filesystem."""

import os
import subprocess
import sys

PROGRAM = "from reachlib.kernels.intervals import add; print(round(add(1.0, 2.0, 0.5, 0.5)[1], 6))"
OTHER_CPU = "import llvmlite.binding as llvm, numba; llvm.get_host_cpu_name = lambda: 'generic'; "


def run_together(cache, *programs):
    """Whether each of the processes compiled."""
    options = {"env": {**os.environ, "REACHLIB_CACHE": str(cache)}, "stdout": -1, "stderr": -1, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", program], **options) for program in programs]
    outputs = [process.communicate() for process in processes]
    assert [printed for printed, _ in outputs] == ["2.5\n"] * len(programs)
    return ["compiling" in said for _, said in outputs]


def test_concurrent_first_runs_on_two_processors_leave_a_whole_cache_for_each(tmp_path):
    compiled = run_together(tmp_path, PROGRAM, PROGRAM, OTHER_CPU + PROGRAM)
    assert any(compiled[:2])
    assert compiled[2]
    assert len([path for path in tmp_path.glob("intervals-*") if any(path.glob("*/*.nbc"))]) == 2
    assert run_together(tmp_path, PROGRAM, OTHER_CPU + PROGRAM) == [False, False]
