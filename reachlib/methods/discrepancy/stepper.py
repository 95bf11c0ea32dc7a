"""The loop of Algorithm 1: an ellipsoid around one validated simulation."""

import math
from collections.abc import Callable

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.core.method import Step, Stepper, next_time
from reachlib.methods.discrepancy.derivatives import Derivatives, Slopes
from reachlib.methods.discrepancy.planning import MetricSchedule, Origin, fit
from reachlib.methods.discrepancy.rates import RATES, Frame, second_order_rate
from reachlib.model import System
from reachlib.sets import Ellipsoid, Interval, Set
from reachlib.sets.interval_matrix import IntervalMatrix
from reachlib.simulation.validated.trajectory import Unproved, ValidatedTrajectory

FEWEST_STEPS = 100
DRIFT_PER_STEP = 3e-3  # the growth that the Jacobian's change along the simulation may cost in one step
GROWTH_PER_STEP = 0.05
_LARGEST = 1e150
ADVICE = f"{MAY_BLOW_UP}allow more pieces, or try a shorter step or another method."

# The next metric, from the Jacobians, the present one, the radius that another needs, and the time left.
Optimum = Callable[[IntervalMatrix, Frame, Callable[[Frame], float], float], Frame]


class RateStepper(Stepper):
    """Every trajectory stays within `radius` of the simulated one, in the metric of `frame`.

    Attributes:
        optimum: Given for the paper's rule, which calls it whenever the rate rises.
        previous: The rate of the last step.
    """

    def __init__(
        self,
        system: System,
        derivatives: Derivatives,
        start: Origin,
        now: float,
        plan: MetricSchedule,
        *,
        bound: str,
        step: float | None,
        optimum: Optimum | None,
    ) -> None:
        self.derivatives, self.bound, self.step, self.optimum = derivatives, bound, step, optimum
        self.simulation = ValidatedTrajectory(system, now, start.center.copy(), start.center.copy())
        self.start: Origin | None = start
        self.began, self.changes = now, plan.changes[:0:-1]
        self.frame = plan.changes[0][1]
        self.radius, self.previous = fit(self.frame, start), -math.inf
        self.longest = abs(system.problem.horizon - system.problem.start_time) / FEWEST_STEPS
        self.length = self.longest / 16 if derivatives.varies.any() else self.longest
        self.changed = 0

    def advance(self, now: float, until: float) -> Step:
        while self.changes and self.changes[-1][0] <= abs(now - self.began) + 1e-9 * self.longest:
            frame = self.changes.pop()[1]
            self._change(frame, self.radius * frame.radius_around(self.frame.from_ball))
        t_end = next_time(now, until, self.step or self.length)
        lower, upper = self._simulate(t_end)
        length = abs(t_end - now)
        rate, slopes = self._rate(lower, upper, length)
        if self.optimum and rate > self.previous:
            frame = self.optimum(slopes.mean, self.frame, self._radius_in, abs(until - now))
            if frame is not self.frame:
                self._change(frame, self._radius_in(frame))
                rate, slopes = self._rate(lower, upper, length)
        before, self.start = self.radius, None
        self.radius, self.previous = _grown(before, rate * length), rate
        self._adapt(slopes, rate)
        enclosure = self._swept(lower, upper, max(before, self.radius))
        end = self._around(self.simulation.center, self.simulation.radius, self.radius)
        stats = {"rate": rate, "changes": self.changed, "first_radius": before, "radius": self.radius}
        return Step(t_end, enclosure, end, stats=stats)

    def _radius_in(self, frame: Frame) -> float:
        """The radius that holds the present set in another metric (line 12); at first, the start set."""
        if self.start:
            return fit(frame, self.start)
        return self.radius * frame.radius_around(self.frame.from_ball)

    def _change(self, frame: Frame, radius: float) -> None:
        self.frame, self.radius, self.changed = frame, radius, self.changed + 1

    def _simulate(self, t_end: float) -> tuple[Vector, Vector]:
        """A box around the simulation up to `t_end`."""
        lower, upper = self.simulation.box()
        for _ in range(10_000):
            try:
                reached, lo, hi = self.simulation.advance(t_end)
            except Unproved as error:
                raise Stop(f"the simulation of the center failed: {error}", ADVICE) from None
            lower, upper = np.minimum(lower, lo), np.maximum(upper, hi)
            if reached == t_end:
                return lower, upper
        raise Stop("the simulation needs too many steps", "The system may be stiff, or blow up.")

    def _rate(self, lower: Vector, upper: Vector, length: float) -> tuple[float, Slopes]:
        """A rate that holds within some radius, and by which no trajectory gets to that radius."""
        frame = self.frame
        assumed = 1.002 * _grown(self.radius, min(1.2 * max(self.previous, 0) * length, 1))
        for _ in range(8):
            slopes = self.derivatives.around(lower, upper, assumed * frame.widths)
            if not max(slopes.mean.radius.max(), np.abs(slopes.mean.center).max()) < 1e50:
                break
            rate = RATES[self.bound](slopes.mean, frame)
            if slopes.hessians is not None and slopes.spread is not None:
                rest = (slopes.drift + assumed / 2 * slopes.spread @ frame.widths) @ frame.widths
                rate = min(rate, second_order_rate(slopes.jacobian, slopes.hessians, rest, frame, assumed))
            needed = _grown(self.radius, rate * length)
            if needed < assumed or not self.radius:
                return rate, slopes
            assumed = needed * (1.002 + 0.2 * min(rate * length, 1))
        raise Stop("the ellipsoid grew without bound", ADVICE)

    def _adapt(self, slopes: Slopes, rate: float) -> None:
        if self.step or not self.derivatives.varies.any():
            return
        frame = self.frame
        drift = float(np.linalg.norm(np.abs(frame.to_ball) @ (slopes.drift @ frame.widths))) * self.length
        self.length = min(self.length * min(2, math.sqrt(DRIFT_PER_STEP / (drift + 1e-300))), self.longest)
        self.length = max(self.length, self.longest / 50)
        if rate > 0 and self.radius:
            self.length = min(self.length, GROWTH_PER_STEP / rate)
        if self.length < self.longest / 2000:
            raise Stop("the ellipsoid grew without bound", ADVICE)

    def _around(self, center: Vector, error: Vector, radius: float) -> Ellipsoid:
        """Holds the ellipsoids of that radius around all points of a box. The clock has no width."""
        n, frame = self.derivatives.size, self.frame
        radius += float(np.linalg.norm(np.abs(frame.to_ball) @ error[:n]))
        generators = np.zeros((len(center), n))
        generators[:n] = radius * (np.eye(n) / math.sqrt(frame.least) if self._round else frame.from_ball)
        return Ellipsoid(center, generators)

    @property
    def _round(self) -> bool:
        """The baseline reports balls, even while it works in transformed coordinates."""
        return self.bound == "euclidean"

    def _swept(self, lower: Vector, upper: Vector, radius: float) -> Set:
        """The simulation's box, bloated (line 16); or an ellipsoid, if its own box is hardly wider."""
        n, frame, half = self.derivatives.size, self.frame, (upper - lower) / 2
        reach = np.zeros(len(lower))
        reach[:n] = radius * frame.widths
        moved = np.linalg.norm(np.abs(frame.to_ball) @ half[:n])
        if len(lower) == n > 1 and not self._round and moved < 0.1 * radius:
            return self._around((lower + upper) / 2, half, radius)
        return Interval(lower - reach, upper + reach)


def _grown(radius: float, exponent: float) -> float:
    result = radius and (radius * math.exp(exponent) if exponent < 700 else math.inf)
    if not result < _LARGEST:
        raise Stop("the ellipsoid grew without bound", ADVICE)
    return radius and max(result, 1e-150)
