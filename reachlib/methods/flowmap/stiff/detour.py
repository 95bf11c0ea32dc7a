"""Past a sudden turn, with each trajectory at its own pace."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from reachlib.kernels.rounding import SLACK
from reachlib.methods.flowmap.stiff.links import Link
from reachlib.methods.flowmap.taylor_model import degree_for
from reachlib.simulation.validated.implicit.blur import blur_of
from reachlib.simulation.validated.implicit.clocks import MOST_SHIFT, Clocks
from reachlib.simulation.validated.implicit.control import Control, NoStep, Rough, State, Stride
from reachlib.simulation.validated.implicit.rates import rates_of

LONGEST_DETOUR = 500  # steps
MOST_PARTS = (
    16  # of a step; it is cut where it is long against the clocks' spread, since it has no time factor
)


def detour(
    start: Link,
    trouble: float,
    until: float,
    control: Control,
    take: Callable[[Control, State, float], Stride],
) -> list[Link]:
    """Steps from a link's end to past the time of trouble, where the clocks are together again.

    `take` takes one from a state at a time. Raises NoStep or Rough if there is no such way before `until`.
    """
    sign = math.copysign(1.0, until - start.now)
    apart = dataclasses.replace(control, rates=rates_of(control.rates.ode, paced=True))
    together = dataclasses.replace(apart, rejoining=True)
    state, now = start.stride.after._replace(clocks=Clocks(np.zeros(1))), start.now
    strides: list[Stride] = []
    while now != until and len(strides) < LONGEST_DETOUR:
        assert state.clocks
        if sign * (now - trouble) > 0 and state.length * MOST_SHIFT > state.clocks.spread:
            degree = max(state.degree, degree_for(apart.factors, len(state.clocks.lag)))
            with suppress(NoStep, Rough):
                last = take(together, state._replace(degree=degree), now)
                return _in_time(start, [*strides, last], control, sign)
        strides.append(take(apart, state, now))
        state, now = strides[-1].after, strides[-1].t_end
    raise NoStep


def _in_time(start: Link, strides: list[Stride], control: Control, sign: float) -> list[Link]:
    """The steps in parts, with the times that they span. Here the sign makes time run forward."""
    last, links = strides[-1], list[Link]()
    none, blur = np.zeros(control.rates.size), blur_of(control, last.after, last.t_end)
    tick = 16 * math.ulp(max(abs(control.began), abs(last.t_end)))  # the rounding of times, and of these sums
    earliest = begins = sign * start.now
    before = 0.0
    for stride in strides:
        ends, after = sign * stride.t_end, stride.after.clocks.spread if stride.after.clocks else 0.0
        parts = math.ceil(min(2 * (ends - begins) / (max(before, after) + tick), MOST_PARTS))
        gain = (ends - begins) / parts * stride.slowest / SLACK - tick  # of the slowest clock, in each part
        if not gain > 0:
            raise NoStep
        for low, high in itertools.pairwise(np.linspace(0, 1, parts + 1).tolist()):
            # Each clock is linear in the step's share.
            middle, spread = (
                begins + high * (ends - begins),
                (before + high * (after - before)) * SLACK + tick,
            )
            earliest, latest = max(earliest + gain, middle - spread), min(middle + spread, sign * last.t_end)
            links.append(
                Link(
                    stride,
                    sign * earliest,
                    (none if links else start.blurs[1], none),
                    sign * latest,
                    (low, high),
                )
            )
        begins, before = ends, after
    return [*links[:-1], links[-1]._replace(now=last.t_end, blurs=(blur, blur), latest=None)]
