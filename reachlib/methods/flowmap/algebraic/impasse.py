"""Ends a run at a singular point of the algebraic equations, which no accuracy or halving gets past.

Short simulations tell whether there is one. They prove nothing, and can only stop a run.
"""

import math
from collections.abc import Callable

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import Oversized, Stop
from reachlib.core.method import Split, Step, Stepper
from reachlib.core.time_factor import fixed
from reachlib.model import DomainError
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.algebraic import Equations

AHEAD = 20  # steps like the last one; they shrink as a singular point comes near
NEAR = 0.02  # of the time that has passed: a run goes on toward a point that is further off
MOST_STRIDES = 150  # of one walk; closing in on a singular point takes about two for each halving
SHORTEST = 1e-9  # of a walk: where no such stride succeeds, the branch ends


class Watched(Stepper):
    """Looks for a singular point whenever a stepper fails or asks to be halved."""

    def __init__(self, stepper: Stepper, equations: Equations, states: Set, guess: Vector) -> None:
        self.stepper, self.equations, self.states, self.guess = stepper, equations, states, guess
        self.last: Step | None = None
        self.length = 0.0

    def advance(self, now: float, until: float) -> Step:
        try:
            step = self.stepper.advance(now, until)
        except Split as split:
            guess = self._look(now, until)
            halves = [(Watched(inner, self.equations, part, guess), part) for inner, part in split.halves]
            for half, _ in halves:
                half.length = self.length
            raise Split(split.factor, halves) from None
        except (Stop, DomainError) as error:
            if not isinstance(error, Oversized) and not getattr(error, "final", False):
                self._look(now, until)
            raise
        self.last, self.states, self.length = step, step.end, abs(step.t_end - now)
        return step

    def _look(self, now: float, until: float) -> Vector:
        """Walk from the set's center to its extremes, and on in time. Returns y at the center."""
        equations, system, y = self.equations, self.equations.system, self.equations.algebraic
        if self.last and isinstance(self.last.algebraic, PolyZonotope) and self.last.time_factor is not None:
            self.guess = fixed(self.last.algebraic, self.last.time_factor, 1.0).center
        shape = as_polynomial(self.states)
        center = equations.newton(shape.center[None], self.guess, system.input_center)[0]
        if not np.isfinite(center).all():
            return self.guess
        ahead = min(AHEAD * self.length, NEAR * abs(now - system.problem.start_time), abs(until - now))
        without_errors = PolyZonotope(shape.center, shape.dependent, (), shape.exponents, shape.ids)
        for extreme in np.unique(without_errors.extreme_points(), axis=0):
            way = extreme - shape.center
            point, share = _walk(equations, center, lambda _, way=way: way)  # type: ignore[misc]
            if share is not None:
                cause = "the algebraic equations are singular or have no solution in a part of the set"
                raise Stop(cause, "Narrow the initial set, or check the equations.", final=True)
            _, share = _walk(equations, point, lambda at: ahead * equations.whole.values(at)[0, : y.start])
            if share is not None:
                time = now + math.copysign(share * ahead, until - now)
                cause = "the algebraic equations are about to lose their solution"
                found = (
                    f"A simulated one ends near t = {time:.4g}, at an impasse point or the edge of a domain."
                )
                raise Stop(cause, f"{found} End the horizon before that.", final=True)
        return np.asarray(center[y])


def _walk(
    equations: Equations, point: Vector, velocity: Callable[[Vector], Vector]
) -> tuple[Vector, float | None]:
    """Follow the branch as x moves for a unit of time, by Euler's method, or as far as that is easy.

    Returns the last point, and the time at which the branch ends, if it does.
    """
    y, done, stride = equations.algebraic, 0.0, 1.0
    sign, size = np.linalg.slogdet(equations.slopes(point))
    for _ in range(MOST_STRIDES):
        checkpoint()
        speed, stride = velocity(point), min(stride, 1 - done)
        if done >= 1 or not np.isfinite(speed).all():
            break
        state = point[: y.start] + stride * speed
        after = equations.newton(state[None], point[y], point[y.stop :])[0]
        new_sign, new_size = np.linalg.slogdet(np.nan_to_num(equations.slopes(after)))
        regular = np.isfinite(after).all() and new_sign == sign and abs(new_size - size) < 1
        if regular and np.abs(velocity(after) - speed).max() <= np.abs(speed).max() / 2:
            point, size, done, stride = after, new_size, done + stride, 2 * stride
        elif stride < SHORTEST:
            return point, None if regular else done
        else:
            stride /= 4
    return point, None
