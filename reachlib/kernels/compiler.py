"""The `kernel` decorators: Numba compilation with fixed options, and a clock for the time that it takes."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import event

from reachlib.kernels.linking import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    # A function takes `fastmath`, `error_model` and `forceinline` from its first caller, unless it sets them.
    options = {"fastmath": fastmath, "error_model": "numpy", "forceinline": False}
    return cast(Function, Kernel(function, options | {"nopython": True, "no_cfunc_wrapper": True}))


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with IEEE arithmetic whoever calls it, and cache the machine code."""
    return _compile(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered and fused, so that they vectorize.

    Only for code whose rounding analysis, if it has one, holds for any order of summation.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def cache_folder(compiled: Any) -> Path:
    """Where a kernel's code is kept. The name changes with all that the code depends on."""
    return cast(Path, compiled._cache.folder())


def load_cached(compiled: Any) -> None:
    """Load a kernel for every signature that is in the cache, without running it."""
    for signature in compiled._cache.signatures():
        compiled.compile(signature)


class _Clock(threading.local):
    seconds = started = 0.0
    depth = 0  # a kernel's callees are compiled inside its own compilation


class _Timer(event.Listener):  # type: ignore[misc]
    """Numba calls it in the thread that compiles or loads."""

    def on_start(self, event: Any) -> None:
        _CLOCK.depth += 1
        if _CLOCK.depth == 1:
            _CLOCK.started = time.thread_time()

    def on_end(self, event: Any) -> None:
        _CLOCK.depth -= 1
        if _CLOCK.depth == 0:
            _CLOCK.seconds += time.thread_time() - _CLOCK.started


_CLOCK = _Clock()
event.register("numba:compiler_lock", _Timer())


def compile_seconds() -> float:
    """The CPU time that the calling thread has spent on compiling and loading kernels."""
    return _CLOCK.seconds
