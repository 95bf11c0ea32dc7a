"""The surroundings of one run: its clock, its time limit, its progress report and Ctrl-C."""

import functools
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from reachlib.errors import InputError
from reachlib.kernels.compiler import compile_seconds
from reachlib.kernels.generators import product
from reachlib.model.formulas.effort import TooLarge, checked_by

# Starts the advice of a stop whose sets grew. `growth.explained` replaces it with what simulations show.
MAY_BLOW_UP = "The solution may blow up here. If not, "


class Stop(Exception):
    """A run cannot go on. `final` is set if another method or setting would not help."""

    def __init__(self, cause: str, advice: str, *, final: bool = False) -> None:
        super().__init__(cause)
        self.cause, self.advice, self.final = cause, advice, final

    def reason(self, now: float) -> str:
        """When, why, and what to try."""
        return f"At t = {now:.6g}, {self.cause}. {self.advice}"


class Oversized(Stop):
    """The model is too large for this method, whatever its set and its step."""


@functools.cache
def _reserve_blas_buffers() -> None:
    """OpenBLAS takes a buffer at its first large product, and tries forever if the memory is full by then."""
    square = np.ones((128, 128))  # smaller products may do without the buffer
    product(square, square @ square)  # NumPy and the kernels each have an OpenBLAS of their own


class Budget:
    """Shared by a method and all that it calls, so that retries count toward the same time."""

    def __init__(
        self, time_limit: float | None = None, progress: Callable[[float], None] | None = None
    ) -> None:
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, got {time_limit}.")
        self.time_limit, self.progress = time_limit, progress
        self.interrupted = False
        self.hopeless = False  # a run has stopped for a reason that no other attempt would remove
        self._kept = 0.0  # the share of the time limit that is set aside for later
        self._charged = 0.0
        self._paused_at: float | None = None
        _reserve_blas_buffers()
        self._started = time.thread_time() - compile_seconds()

    @property
    def seconds(self) -> float:
        """The CPU time so far: this thread's and what was charged."""
        return self._own_seconds + self._charged

    @property
    def _own_seconds(self) -> float:
        """Without the compilation and loading of kernels."""
        if self._paused_at is not None:
            return self._paused_at
        return time.thread_time() - compile_seconds() - self._started

    @property
    def over(self) -> bool:
        if self.time_limit is None:  # reading the clock is a system call, and checkpoints are frequent
            return self.interrupted
        return self.interrupted or self.seconds > self.time_limit * (1 - self._kept)

    def tick(self, fraction: float | None = None) -> None:
        """Report progress, and raise Stop if the run must end."""
        if self.progress and fraction is not None:
            self.progress(fraction)
        if stop := self.ending():
            raise stop

    def ending(self) -> Stop | None:
        """Why the run must end now, if it must."""
        if self.interrupted:
            return Stop("the run was interrupted", "The tube up to there is kept.", final=True)
        if self.over:
            advice = "Allow more time, or ask for less accuracy or a shorter horizon."
            rest = ", but for the part that is kept to look for counterexamples" * bool(self._kept)
            return Stop(f"the time limit of {self.time_limit:g} s ran out{rest}", advice, final=True)
        return None

    @contextmanager
    def keeping(self, share: float) -> Iterator[None]:
        """What is done inside must leave this share of the time limit unused."""
        self._kept = share
        try:
            yield
        finally:
            self._kept = 0.0

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Inside, long work on the model raises Stop when the run must end, or when it gets too large."""
        try:
            with checked_by(self.tick):
                yield
        except TooLarge as error:
            raise Oversized(error.cause, error.advice) from None
        except MemoryError:
            advice = "Try `linearization` with a low max_order and remainder_order=2, or a shorter horizon."
            raise Oversized("the memory ran out", advice) from None

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Leave what is done inside, such as importing a large library, out of `seconds` and the limit."""
        outer, before = self._paused_at, self._own_seconds
        self._paused_at = before
        try:
            yield
        finally:
            self._paused_at = outer
            self._started += self._own_seconds - before

    def charge(self, seconds: float) -> None:
        """Count the CPU time of another process."""
        self._charged += seconds

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let a first Ctrl-C end the run after its step. A second one acts as usual."""
        previous = signal.getsignal(signal.SIGINT)
        if (
            threading.current_thread() is not threading.main_thread()
            or previous is not signal.default_int_handler
        ):
            yield
            return

        def note(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
