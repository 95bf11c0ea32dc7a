"""Work that grows with the model: how large it may get, and how a run interrupts it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from reachlib.errors import InputError

Item = TypeVar("Item")

STRIDE = 10_000  # operations of the graph or the tape between two checkpoints: some hundredths of a second
_CHECK: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


class TooLarge(InputError):
    """Formulas, their derivatives or one step would pass a limit on size. Another method may need less."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"{self.cause}. {self.advice}"


@contextmanager
def checked_by(check: Callable[[], None]) -> Iterator[None]:
    """Inside, and in this thread, each checkpoint calls `check`, which may raise to end the work."""
    token = _CHECK.set(check)
    try:
        yield
    finally:
        _CHECK.reset(token)


def checkpoint() -> None:
    """Call it only where an exception leaves nothing half done."""
    if check := _CHECK.get():
        check()


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with a checkpoint after each stride."""
    for count, item in enumerate(items, 1):
        yield item
        if count % STRIDE == 0:
            checkpoint()
