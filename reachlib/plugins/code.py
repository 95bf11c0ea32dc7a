"""Imports users' Python files, and turns what goes wrong in them into errors that name the line."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from reachlib.errors import InputError
from reachlib.plugins.sources import module_files

_PACKAGE = Path(__file__).resolve().parents[1]
_OWN_FOLDERS: set[Path] = set()  # from which users' code has been imported


class UsersFault(InputError):
    """A user's code has crashed."""


def import_file(path: Path) -> ModuleType:
    """The module in that file, run once for each content. Like a script, it may import its neighbours."""
    try:
        path, source = path.resolve(), path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    if b"\0" in source:  # Python's own error would name no file
        raise InputError(f"{path}: it holds null bytes, so Python cannot read it. Save it as UTF-8.")
    name = f"_reachlib_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        _OWN_FOLDERS.add(path.parent)
        try:
            with _searching(path.parent), blaming_users_code():
                exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def import_module(name: str, root: Path) -> ModuleType:
    """A module whose top-level package, or which itself, lies in `root`."""
    top = name.partition(".")[0]
    _OWN_FOLDERS.update({root.resolve() / top, root.resolve() / f"{top}.py"})
    with _searching(root.resolve()), blaming_users_code():
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
            raise InputError(f"there is no module '{error.name}'.") from None


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """The folder comes first meanwhile. Then it comes last, for imports within functions, and hides nothing.

    No bytecode is written: it is keyed on whole seconds, so a quick edit could go unseen.
    """
    _forget_namesakes(folder)
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = before
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))


def _forget_namesakes(folder: Path) -> None:
    """Two folders may each have a helpers.py, and each must get its own."""
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if isinstance(file, str) and file.startswith(tuple(map(str, _OWN_FOLDERS))) and _is_users(Path(file)):
            here = module_files(name, folder)
            if here and Path(file) not in here:
                del sys.modules[name]


@contextmanager
def blaming_users_code() -> Iterator[None]:
    """An exception that passed through a user's file becomes a UsersFault with that file and line.

    An InputError that such a file raises itself is meant for the user, and stays as it is.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        raiser = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        is_meant = isinstance(error, UsersFault) or (isinstance(error, InputError) and _is_users(raiser))
        if not is_meant and (fault := users_fault(error)):
            raise UsersFault(fault) from error
        raise


def users_fault(error: BaseException) -> str | None:
    """The last line of users' code that the error passed through, and the error. None if there is none."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    what = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places, what = [*places, (error.filename, error.lineno)], error.msg
    for file, line in reversed(places):
        if _is_users(Path(file)):
            return f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {what}"
    return None


def _is_users(file: Path) -> bool:
    """A folder of theirs may also hold an environment, and this package in it."""
    if not file.is_absolute() or file.is_relative_to(_PACKAGE):
        return False
    return any(
        file.is_relative_to(folder) and "site-packages" not in file.relative_to(folder).parts
        for folder in _OWN_FOLDERS
    )
