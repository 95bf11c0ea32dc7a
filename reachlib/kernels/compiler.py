"""The `kernel` decorator: Numba compilation with a cache that is safe to share.

Numba does not notice edits to a callee in another file. So each module's cache folder is named after its
source, that of every kernel module it imports, the processor and the versions. Processes that compile into
one cache take turns, because Numba's index files are not safe against concurrent writers.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from filelock import FileLock
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(r"^from reachlib\.kernels(?:\.(\w+) import| import (\w+))", re.MULTILINE)
_LONGEST_WAIT = 300.0  # seconds, for another process's compilation


@functools.cache
def cache_root() -> Path:
    """REACHLIB_CACHE, or the user's cache folder, or a private temporary one if neither can be written."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    root = Path(os.environ.get("REACHLIB_CACHE") or home / "reachlib")
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return root
    print(f"reachlib: cannot write to {root}; set REACHLIB_CACHE to keep compiled kernels.", file=sys.stderr)
    return Path(tempfile.mkdtemp(prefix="reachlib-"))


@functools.cache
def _fingerprint(module: str) -> str:
    if module == "compiler":
        platform = (llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), numba.__version__)
        return hashlib.sha256(repr((platform, sys.version)).encode()).hexdigest()
    source = (_KERNELS / f"{module}.py").read_text(encoding="utf-8")
    imported = [_fingerprint(first or second) for first, second in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()


def _compile(function: Function, **options: Any) -> Function:
    module = function.__module__.rpartition(".")[2]
    config = cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, str(cache_root() / f"{module}-{_fingerprint(module)[:16]}")
    try:
        jit = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, jit(function))
    finally:
        config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with IEEE arithmetic, and cache the machine code."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered and fused, so that they vectorize.

    Only for code whose rounding analysis, if it has one, holds for any order of summation.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


class _Watcher(event.Listener):  # type: ignore[misc]
    """Times the compiler, announces the first compilation, and locks the cache until it is saved."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.depth = 0
        self.started = 0.0
        self.announced = False
        self.held: ExitStack | None = None

    def on_start(self, event: Any) -> None:
        if event.kind == "numba:compiler_lock":
            self.depth += 1
            if self.depth == 1:
                self.started = time.process_time()
        elif self.held is None and event.data["dispatcher"].py_func.__module__.startswith("reachlib."):
            if not self.announced:
                print("reachlib: compiling kernels; later runs will reuse them.", file=sys.stderr, flush=True)
                self.announced = True
            self.held = ExitStack()
            module = event.data["dispatcher"].py_func.__module__.rpartition(".")[2]
            with suppress(OSError):  # a stuck process or a filesystem without locks must not stop this run
                lock = FileLock(cache_root() / f"{module}-{_fingerprint(module)[:16]}.lock")
                self.held.enter_context(lock.acquire(timeout=_LONGEST_WAIT))

    def on_end(self, event: Any) -> None:
        if event.kind == "numba:compiler_lock":
            self.depth -= 1
            if self.depth == 0:
                self.seconds += time.process_time() - self.started
                if self.held is not None:
                    self.held.close()
                    self.held = None


_WATCHER = _Watcher()
event.register("numba:compiler_lock", _WATCHER)
event.register("numba:compile", _WATCHER)


def compile_seconds() -> float:
    """The CPU time that this process has spent on compiling and loading kernels."""
    return _WATCHER.seconds
