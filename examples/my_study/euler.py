"""A method of one's own: Euler steps of a zonotope, with bounds on all that they leave out."""

from dataclasses import dataclass

import numpy as np

from reachlib import (
    Interval,
    OuterMethod,
    Set,
    Step,
    Stepper,
    Stop,
    System,
    Zonotope,
    next_time,
    option,
)


@dataclass(frozen=True, kw_only=True)
class Euler(OuterMethod):
    """First-order steps in mean-value form.

    Attributes:
        step: The longest time step.
        order: Generators kept per coordinate.
    """

    step: float = option(0.01, above=0)
    order: int = option(20, least=1)

    def stepper(self, system: System, start: Set) -> Stepper:
        return EulerStepper(self, system, start.enclosing_zonotope())


@dataclass
class EulerStepper(Stepper):
    method: Euler
    system: System
    current: Zonotope

    def advance(self, now: float, until: float) -> Step:
        t_end = next_time(now, until, self.method.step)
        h = abs(t_end - now)  # the system runs forward, also when the time runs backward
        f, center, box = self.system.function, self.current.center, self.current.bounding_box()
        tube = self.enclosure(box, h)

        # x + h f(x) = c + h f(c) + (I + h J)(x - c), for a J within the Jacobian's bounds on the box.
        slope, slope_error = middle_and_radius(*f.jacobian_bounds(box.lo, box.hi))
        linear = (np.eye(len(center)) + h * slope) @ self.current.generators

        # The true step differs from Euler's by h²/2 times J f, taken somewhere on the tube.
        jacobian, jacobian_error = middle_and_radius(*f.jacobian_bounds(tube.lo, tube.hi))
        rate, rate_error = middle_and_radius(*f.bounds(tube.lo, tube.hi))
        bend = jacobian @ rate
        bend_error = abs(jacobian) @ rate_error + jacobian_error @ (abs(rate) + rate_error)

        moved = center + h * f.values(center)[0] + h**2 / 2 * bend
        error = h * slope_error @ box.radius + h**2 / 2 * bend_error
        self.current = Zonotope(moved, np.hstack([linear, np.diag(error)])).reduce(self.method.order)
        return Step(t_end, enclosure=tube, end=self.current)

    def enclosure(self, box: Interval, h: float) -> Interval:
        """If the rates on a guess cannot carry the box out of it in the time h, no state leaves it."""
        if box.width.max() > 1e50:  # stop well before the bounds overflow
            raise Stop("the set grew without bound", "The solution may blow up. Try a shorter step.")
        guess = box
        for _ in range(10):
            slowest, fastest = self.system.function.bounds(guess.lo, guess.hi)
            swept = Interval(box.lo + h * np.minimum(slowest, 0), box.hi + h * np.maximum(fastest, 0))
            if guess.contains(swept.lo) and guess.contains(swept.hi):
                return swept
            room = (swept.width - box.width) / 2 + 1e-12
            guess = Interval(swept.lo - room, swept.hi + room)
        raise Stop("no box holds the next step", "The solution may blow up. Try a shorter step.")


def middle_and_radius(lo: np.ndarray, hi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (lo + hi) / 2, (hi - lo) / 2
