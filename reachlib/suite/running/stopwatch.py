"""Times a run in yardsticks, by sampling the processor's speed while the run goes on.

CPU time is not steady: a core that shares its hardware with a busy neighbour runs at half its speed, for
spans of a tenth of a second to minutes. So a timer interrupts the run to take a few of the yardstick's steps.

This module imports nothing of the package, because it also times the code of other commits.
"""

import math
import signal
import threading
import time
from typing import Any, NamedTuple, Self

_EVALUATIONS = 99_200  # of the rate, in the whole yardstick
_STEPS = 4  # in a sample, which then takes a 2000th of a yardstick
_SHORTEST_GAP = 0.02  # CPU seconds between samples, so that they add a twentieth at most
_GAP_SHARE = 0.05  # of the time so far, if that is longer: a long run pays for under a hundred samples


class Timing(NamedTuple):
    """One run's CPU time without the samples, as the clock gave it and in yardsticks."""

    seconds: float
    yardsticks: float


class Stopwatch:
    """Samples the speed inside its `with` block. Outside the main thread, it does so at the ends alone."""

    def __init__(self) -> None:
        from scipy.integrate import RK45

        self._solver = RK45(_van_der_pol, 0.0, [1.4, 2.4], math.inf, rtol=1e-8, atol=1e-10)
        self._interrupts = threading.current_thread() is threading.main_thread()
        self._elapsed = self._sampling = self._yardsticks = 0.0

    def __enter__(self) -> Self:
        self._speed = self._sample()
        self._resumed = time.thread_time()
        if self._interrupts:
            self._handler = signal.signal(signal.SIGPROF, self._interrupt)
            signal.siginterrupt(signal.SIGPROF, False)  # compiled libraries may not retry a system call
            signal.setitimer(signal.ITIMER_PROF, _SHORTEST_GAP)
        return self

    def __exit__(self, *_: object) -> None:
        if self._interrupts:
            self._interrupts = False
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, self._handler or signal.SIG_DFL)
        self._end_span()

    def timing(self, seconds: float) -> Timing:
        """For a run inside the block that counted these seconds, which leave out compilation."""
        net = seconds * self._elapsed / (self._elapsed + self._sampling)
        return Timing(net, net * self._yardsticks / self._elapsed)

    def _interrupt(self, *_: object) -> None:
        if self._interrupts:  # a last signal may arrive while the block ends
            paused = self._end_span()
            self._resumed = time.thread_time()
            self._sampling += self._resumed - paused
            signal.setitimer(signal.ITIMER_PROF, max(_SHORTEST_GAP, _GAP_SHARE * self._elapsed))

    def _end_span(self) -> float:
        """Count the time since the last sample, at the mean of the speeds at its ends. Returns its end."""
        now, before, self._speed = time.thread_time(), self._speed, self._sample()
        span = max(now - self._resumed, 1e-9)
        self._elapsed += span
        self._yardsticks += span * (before + self._speed) / 2
        return now

    def _sample(self) -> float:
        """Yardsticks per second."""
        self._solver.step()  # not counted: it brings the code back into the processor's caches
        evaluations, start = self._solver.nfev, time.thread_time()
        for _ in range(_STEPS):
            self._solver.step()
        seconds = max(time.thread_time() - start, 1e-9)
        return float(self._solver.nfev - evaluations) / _EVALUATIONS / seconds


def _van_der_pol(_: float, state: Any) -> list[float]:
    x, y = state
    return [y, (1 - x * x) * y - x]
