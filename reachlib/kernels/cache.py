"""Machine code on disk: one file for each kernel and signature, named after all that the code depends on.

Numba's own cache misses edits to a callee in another file and most of the compiler's settings, needs a lock
for its index, and runs whatever bytes it finds. Here a file appears whole or not at all, so processes need no
lock, and it starts with a checksum, so damaged code is never loaded. No fault of the cache ends a run.
"""

import ast
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from reachlib.errors import InputError
from reachlib.files import atomic_write

_PACKAGE, _KERNELS = "reachlib.kernels", Path(__file__).parent
# Every other setting of Numba counts, so that one which a later release adds is not missed.
_IDLE_SETTINGS = re.compile("CUDA|THREAD|CACHE|DUMP|COLOR|^_")
_DEFINITION = re.compile(rb"^(@|def |class )", re.MULTILINE)
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_said: set[str] = set()


@functools.cache
def cache_root() -> Path:
    """REACHLIB_CACHE, or else a folder in the user's cache."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("REACHLIB_CACHE") or home / "reachlib").absolute()


def _imported_names(node: ast.AST) -> Iterator[str]:
    """The full name of all that a kernel module's statements import, at any depth."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        above = _PACKAGE.rsplit(".", node.level - 1)[0] if node.level else None
        yield from (".".join(filter(None, (above, node.module, alias.name))) for alias in node.names)
    elif not isinstance(node, ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child)


def _head(source: bytes) -> ast.Module:
    """A module up to the first definition after its last import. To parse the rest would slow every start."""
    with suppress(SyntaxError):  # the cut was inside a string
        if rest := _DEFINITION.search(source, source.rfind(b"import")):
            return ast.parse(source[: rest.start()])
    return ast.parse(source)


@functools.cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """A kernel module's source, and the kernel modules that it imports."""
    source = (_KERNELS / f"{module}.py").read_bytes()
    names = [name for name in _imported_names(_head(source)) if name.startswith(f"{_PACKAGE}.")]
    return source, {name.split(".")[2] for name in names}


@functools.cache
def source_key(module: str) -> str:
    """Changes with a module and with all that it imports, which includes the compiler and its options."""
    found, pending = set(), [module]
    while pending:
        found.add(name := pending.pop())
        pending += _read(name)[1] - found
    return hashlib.sha256(b"\0".join(_read(name)[0] for name in sorted(found))).hexdigest()


def _compiler_key() -> str:
    """The versions, the processor that is compiled for, and Numba's settings."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    settings = {k: v for k, v in vars(numba.config).items() if k.isupper() and not _IDLE_SETTINGS.search(k)}
    return repr((versions, cpu_target.target_context.codegen().magic_tuple(), sorted(settings.items())))


def _say_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        with suppress(OSError):  # the log may be on the same full disk
            print(f"reachlib: {message}", file=sys.stderr, flush=True)


def announce_compiling() -> None:
    _say_once("compiling", "compiling kernels; later runs will reuse them.")


def _checksum(path: Path, body: bytes) -> bytes:
    """It covers the file's place too, so that one kernel's code cannot pass for another's."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + body).digest()


def _contents(path: Path) -> tuple[Any, Any] | None:
    """The signature and the code in a file. None if it is missing or damaged."""
    try:
        data = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError:
        data = b""
    checksum, body = data[:_CHECKSUM_SIZE], data[_CHECKSUM_SIZE:]
    if checksum != _checksum(path, body):
        _say_once(
            "compiling", f"compiling kernels again, because some in {cache_root()} are damaged or unreadable."
        )
        return None
    signature, code = pickle.loads(body)
    return signature, code


class KernelCache(NullCache):  # type: ignore[misc]
    """What a Numba dispatcher asks for code before it compiles, and gives its code to afterwards."""

    suffix = "code"

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._module = function.__name__, function.__module__.rpartition(".")[2]
        self._source = source_key(self._module)  # now, since the file may be edited while this process runs

    def folder(self) -> Path:
        key = hashlib.sha256((self._source + _compiler_key()).encode()).hexdigest()
        return cache_root() / f"{self._module}-{key[:16]}"

    def _path(self, signature: Any) -> Path:
        key = hashlib.sha256(repr(signature).encode()).hexdigest()
        return self.folder() / f"{self._name}-{key[:16]}.{self.suffix}"

    def signatures(self) -> list[Any]:
        """Those for which there is code."""
        with suppress(OSError):
            paths = sorted(self.folder().glob(f"{self._name}-*.{self.suffix}"))
            return [contents[0] for contents in map(_contents, paths) if contents]
        return []

    def packed(self, compiled: Any) -> Any:
        return compiled._reduce()

    def unpacked(self, context: Any, code: Any) -> Any:
        # Machine code needs only the allocator. Numba's own cache would import all that a compiler needs.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *code)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        contents = _contents(self._path(signature))
        if contents and contents[0] == signature:
            return self.unpacked(target_context, contents[1])
        announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that only hold in this process
            return
        path, body = self._path(signature), serialize.dumps((signature, self.packed(compiled)))
        try:
            with atomic_write(path) as scratch:
                scratch.write_bytes(_checksum(path, body) + body)
        except InputError as error:
            cause = getattr(error.__cause__, "strerror", None) or "something else is in a file's place"
            _say_once(
                "saving",
                f"cannot save kernels in {cache_root()} ({cause}), so the next run compiles them again. "
                "Set REACHLIB_CACHE to another folder.",
            )
