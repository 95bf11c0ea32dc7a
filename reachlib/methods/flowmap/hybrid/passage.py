"""Time scaling: each trajectory runs at the speed that puts it on a surface at the same moment."""

import math
from typing import NamedTuple

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Step
from reachlib.kernels.constraints import composed
from reachlib.methods.flowmap.hybrid.algebra import (
    assembled,
    embedded,
    mapped,
    probes,
    projected,
    ranges,
    rows,
    top_degree,
    values_at,
)
from reachlib.methods.flowmap.hybrid.formulas import box_of
from reachlib.methods.flowmap.hybrid.steppers import Steppers, model_of
from reachlib.methods.flowmap.hybrid.surfaces import Surface
from reachlib.methods.flowmap.plan import Plan
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import DomainError
from reachlib.sets.factors import fresh_ids

LEAST_RATE = 0.1  # of the greatest: the speeds are the rates' reciprocals, which a polynomial must follow
# Of the greatest distance, that a part of the set may lie beyond the surface, as after a corner.
MOST_OVERSHOOT, MOST_LATENESS = 10.0, 0.2
MOST_STIFFNESS = 20.0  # fastest time scales in a passage: beyond, the unequal speeds force tiny steps
NEAR = 0.7  # of the longest duration, and of the greatest rate
MOST_STEPS = 300
SHORTEST_STEP = 0.01  # of the longest so far: at that pace it is nearing a tangency


class Passage(NamedTuple):
    """Steps over the coordinates and some more, the set where they end, and whether it lacked a degree."""

    steps: list[Step]
    end: TaylorModel
    is_rough: bool

    def has_lost(self, tolerance: float, start: TaylorModel) -> bool:
        """Whether that lack has added more than this share of a width."""
        allowed = tolerance * self.end.size_from(1) + 4 * start.error_radius + 1e-9 * self.end.size_from(0)
        return self.is_rough and bool((self.end.error_radius > allowed).any())


class Forecast(NamedTuple):
    """From g, g' and g'' at some points.

    Attributes:
        duration: How long the slowest takes.
        is_regular: Whether time can be scaled.
        is_near: Whether it can, and the quickest is well ahead of the slowest.
    """

    duration: float
    is_regular: bool = False
    is_near: bool = False


def forecast(surface: Surface, model: TaylorModel) -> Forecast:
    """Nothing rests on it."""
    states = values_at(model, probes(len(model.ids)))
    points = np.hstack([states, np.tile(surface.system.input_center, (len(states), 1))])
    level, rate = surface.motion.function.values(points).T
    bend = surface.bend.function.values(points)[:, 0] if surface.is_smooth else 0.0
    last_rate = np.sqrt(rate**2 - 2 * level * bend)
    if not ((rate > 0) & (last_rate > 0)).all():
        return Forecast(math.inf)
    is_even = all(rates.min() > LEAST_RATE * rates.max() for rates in (rate, last_rate))
    is_direct = (last_rate > LEAST_RATE * rate).all()
    overshoot = MOST_OVERSHOOT if surface.time is None else MOST_LATENESS
    is_before = level.max() <= overshoot * -level.min() + 1e-9 * np.abs(rate * states[:, -1]).max()
    durations, is_regular = -2 * level / (rate + last_rate), bool(is_even and is_direct and is_before)
    is_regular &= np.abs(durations).max() * surface.system.fastest_rate(states[0]) <= MOST_STIFFNESS
    is_near = is_regular and durations.min() < NEAR * durations.max() and rate.min() < NEAR * rate.max()
    return Forecast(max(float(durations.max()), 0.0), is_regular, is_near)


class Passages:
    """Both ways return None where they are not possible. They pay no heed to other exits.

    `duration` only sets how accurate the steps are.
    """

    def __init__(self, plan: Plan, budget: Budget) -> None:
        self.plan, self.budget = plan, budget
        self.steppers = Steppers(Plan(accuracy=plan.accuracy, tolerance=plan.tolerance))  # with no splits

    def onto(self, surface: Surface, model: TaylorModel, duration: float) -> Passage | None:
        """To where each trajectory first meets the surface."""
        if not (passage := self._follow(surface, model, duration, partly=False)):
            return None
        center = np.append(passage.end.polynomial[:, 0], surface.system.input_center)
        gains = surface.system.function.values(center)[0] / surface.motion.function.values(center)[0, 1]
        return passage._replace(end=projected(surface.appended(passage.end), np.nan_to_num(gains)))

    def up_to(self, surface: Surface, model: TaylorModel, duration: float) -> Passage | None:
        """To any point on the way there. A new factor says which."""
        return self._follow(surface, model, duration, partly=True)

    def _follow(self, surface: Surface, model: TaylorModel, duration: float, partly: bool) -> Passage | None:
        system, size, duration = (
            surface.system,
            surface.system.size,
            2.0 ** math.ceil(math.log2(duration)),
        )  # exact as a divisor
        steps, now, longest = list[Step](), 0.0, 0.0
        own = self.steppers.plan
        own.wanted_split, own.work = False, 0.0
        try:
            moving = surface.appended(model, with_rate=True)
            least = ranges(moving)[0][-1]  # the steps prove that g' is not 0, and this its sign
            if not least > 0:
                return None
            is_coarse = surface.is_smooth and surface.motion.bounds(box_of(system, model))[0][1] < least / 2
            scales = np.diag([1.0] * size + [-surface.sign / duration, surface.sign])
            start = mapped(moving, scales[: size + 1 + is_coarse])
            start = _with_share(start, size) if partly else start
            stepper = self.steppers.starting(
                surface.paced_with_rate if is_coarse else surface.paced, start, math.inf
            )
            while now < duration:
                self.budget.tick()
                steps.append(stepper.advance(now, duration))
                longest = max(longest, steps[-1].t_end - now)
                is_short = steps[-1].t_end < min(now + SHORTEST_STEP * longest, duration)
                if is_short or len(steps) > MOST_STEPS:
                    return None
                now = steps[-1].t_end
        except (Stop, DomainError):
            self.budget.tick()
            return None
        finally:
            self.plan.work += own.work
        return Passage(steps, rows(model_of(stepper, steps[-1].end), slice(size)), own.wanted_split)


def _with_share(model: TaylorModel, row: int) -> TaylorModel:
    """With a row times (1 + λ)/2, for a new factor λ."""
    ids = np.append(model.ids, fresh_ids(1))
    model = embedded(model, ids, min(model.degree + 1, top_degree(len(ids))))
    polynomial, errors, box = model.polynomial.copy(), model.errors, np.zeros(len(model.polynomial))
    factor = 1.0 * (np.arange(polynomial.shape[1]) == len(ids))
    (polynomial[row],), (lost,) = composed(np.array([[polynomial[row] / 2]] * 2), factor, model.monomials)
    errors[row], box[row] = errors[row] / 2, lost + model.error_radius[row] / 2
    return assembled(polynomial, errors, box, ids)
