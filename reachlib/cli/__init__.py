"""The command line. Only the standard library is imported until a command runs, so that --help is quick."""

import atexit
import gc
import importlib
import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from reachlib.cli.arguments import make_parser
from reachlib.errors import InputError, InputNote

OK, NOT_VERIFIED, BAD_INPUT, STOPPED = 0, 1, 2, 3
COLLECT_AFTER = (
    100_000  # new objects; with Python's 700, imports and the compiler spend a tenth on collecting
)


def _show_note(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    print(f"reachlib: {'note' if category is InputNote else 'warning'}: {message}", file=sys.stderr)


def own_fault(error: Exception) -> str:
    """One line on an error that no input should cause."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"internal error in {place.filename}, line {place.lineno}: {type(error).__name__}: {error}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status. Without `argv`, the command is the whole process."""
    if argv is None:
        gc.set_threshold(COLLECT_AFTER)
        atexit.register(gc.freeze)  # or Python would search all modules for cycles as it exits
    arguments = make_parser().parse_args(argv)
    for threads in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(threads, "1")  # the matrices are small; more threads only spin
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputNote)  # each note once
            warnings.showwarning = _show_note
            status: int = importlib.import_module(f"reachlib.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"reachlib: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("reachlib: stopped: out of memory. Try a lower order, or a shorter horizon.", file=sys.stderr)
        return STOPPED
    except KeyboardInterrupt:
        print("reachlib: interrupted.", file=sys.stderr)
        return STOPPED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return STOPPED
    except Exception as error:  # Python would exit with 1, which means "not verified"
        print(f"reachlib: {own_fault(error)}", file=sys.stderr)
        return STOPPED
    return status
