"""A step of first order off the edge of a root's domain, where no Taylor series exists.

It holds all solutions, unique or not. The proof is in docs/methods/edges.md.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.method import Split, Step, Stepper
from reachlib.kernels.edge_flow import bound_rows, drift_along
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.methods.flowmap.plan import Plan
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import DomainError, System
from reachlib.model.formulas.effort import checkpoint
from reachlib.model.formulas.roots import Exact
from reachlib.model.numbers import round_down, round_up
from reachlib.model.start import exact_hull
from reachlib.sets import PolyZonotope
from reachlib.sets.factors import fresh_ids

NEAR = 1e-7  # of the run: a set that could reach an edge this soon is on it, as Taylor steps get too short
FIRST = 1e-3  # of NEAR: the first Euler step
GROWTH = 1.05  # of the elapsed time in each Euler step, which thus adds 5 % of the motion's curvature
CLEARANCE = 0.5  # of a radicand's width, by which it must clear 0 for its root's series to converge well
ROUNDING = 1e-9  # of a coordinate's size: a smaller width is no more than rounding
OVERHANG = 100  # times that: how far the bounds on a part of the initial set may reach beyond it


class Leap(NamedTuple):
    """Bounds, as two rows, on how far each solution has moved at `t_end`, and at any time until then."""

    t_end: float
    drift: Matrix
    sweep: Matrix


class Stuck(NamedTuple):
    """No step was found, but a thinner piece may have one.

    Attributes:
        weights: How much each coordinate's width is to blame.
        error: What stops the run otherwise. None if the box is only near an edge.
    """

    weights: Vector
    error: DomainError | None


@dataclass(slots=True, eq=False)
class EdgeStepper(Stepper):
    """Takes a set off the edges that it starts on, if any, and then hands it to the stepper from `follow`."""

    system: System
    model: TaylorModel
    plan: Plan
    follow: Callable[[PolyZonotope], Stepper]
    follower: Stepper | None = None

    def advance(self, now: float, until: float) -> Step:
        if self.follower is None:
            checkpoint()
            model, accuracy = self.model, self.plan.accuracy
            box = model.box(np.zeros(0))
            found, start = leave_edge(self.system, *box, now, until, accuracy), model.as_set()
            if isinstance(found, Leap):
                # From a point, it cannot help to halve a coordinate that no root reads.
                halved = self.system.roots.reads.any(axis=0) | (len(model.ids) > 0)
                end = _moved(start, found.drift, np.where(halved, accuracy, np.inf))
                self.follower = self.follow(end)
                return Step(found.t_end, _moved(start, found.sweep, math.inf), end)
            if found:
                self._split(found.weights)
                if found.error:
                    raise found.error
            self.follower = self.follow(start)
        return self.follower.advance(now, until)

    def _split(self, weights: Vector) -> None:
        """Raise Split, if the budget allows and some factor still has a share of the blame."""
        model = self.model
        blame = (model.monomials.exponents > 0) @ (weights @ np.abs(model.polynomial))
        if self.plan.may_split and blame.max(initial=0.0) > max(NEAR, weights @ model.error_radius):
            self.plan.splits -= 1
            factor = int(blame.argmax())
            halves = [model.half(factor, side) for side in (-1.0, 1.0)]
            steppers = [(dataclasses.replace(self, model=half), half.as_set()) for half in halves]
            raise Split(int(model.ids[factor]), steppers)


def _moved(shape: PolyZonotope, bounds: Matrix, share: Vector | float) -> PolyZonotope:
    """Outer: a set plus a box of two rows.

    A side of more than this share of the set's width becomes a factor, which can be halved later. It takes in
    the generators that move only its own coordinate.
    """
    middle = bounds[0] / 2 + bounds[1] / 2
    center, sizes = shape.center + middle, np.abs(shape.dependent)
    radius = (np.abs(bounds - middle).max(axis=0) + EPS * np.abs(center) * (middle != 0)) * SLACK
    large = (radius / share > sizes.sum(axis=1)) & (radius > ROUNDING * np.abs(center) + NOTHING)
    merged = (np.count_nonzero(sizes, axis=0) <= 1) & ~sizes[~large].any(axis=0)
    sides = np.diag((radius + sizes[:, merged].sum(axis=1)) * SLACK)
    count, exponents = int(large.sum()), shape.exponents[:, ~merged]
    exponents = np.pad(exponents, (0, count))
    exponents[len(shape.ids) :, exponents.shape[1] - count :] = np.eye(count)
    return PolyZonotope(
        center,
        np.hstack([shape.dependent[:, ~merged], sides[:, large]]),
        np.hstack([shape.independent, sides[:, ~large]]),
        exponents,
        np.append(shape.ids, fresh_ids(count)),
    )


def leave_edge(
    system: System, lower: Vector, upper: Vector, now: float, until: float, accuracy: float
) -> Leap | Stuck | None:
    """A step from a box of the coordinates, which adds at most `accuracy` of the initial set's width.

    None if the box is on no edge, or may hold a true state that is beyond one.
    """
    roots, problem, n = system.roots, system.problem, system.size
    box = np.array([np.append(lower, problem.input_box.lo), np.append(upper, problem.input_box.hi)])
    hull = _exact_hull(system)
    whole = np.array([[round_down(lo) for lo, _ in hull], [round_up(hi) for _, hi in hull]])
    rounding, clipped = ROUNDING * np.abs(whole).max(axis=0) + NOTHING, box[:, :n].clip(*whole)
    initial = _at_start(system, now) and (np.abs(box[:, :n] - clipped) <= OVERHANG * rounding).all()
    inside = initial and roots.defined_on(hull)  # although the box's rounding may reach beyond an edge
    if inside:
        box[:, :n] = clipped

    program, duration = roots.program, abs(problem.horizon - problem.start_time)
    bounds = np.empty((len(program.code), 2))
    if not bound_rows(program, box, np.int64(-1), bounds):
        return None
    least, most = bounds[program.roots[:, 0]].T
    touching = least <= NEAR * duration * np.abs(bounds[program.roots[:, 2]]).max(axis=1)
    if least.min() < 0 and not inside:
        beyond = roots.undefined_at_a_side(hull) if initial else None
        if beyond is not None and least[beyond] < 0:  # no splitting would help
            return Stuck(np.zeros(n), roots.error_of(beyond))
        return None
    if not touching.any():
        return None

    # Where the initial set is flat, only the time limits the error, which grows as its power 3/2.
    width, wide = np.maximum(whole[1] - whole[0], upper - lower), whole[1] - whole[0] > rounding
    allowed, clearance = np.where(wide, accuracy * width, np.inf), CLEARANCE * (most - least) * touching
    ends = _ends(now, until, FIRST * NEAR * duration, max(accuracy ** (2 / 3), 100 * NEAR) * duration)
    times, tick = np.abs(ends - now), 2 * math.ulp(max(abs(now), abs(ends[-1])))
    last, drift, sweep = drift_along(program, box, times, tick, allowed, clearance, NEAR * duration)
    if last >= 0:
        return Leap(float(ends[last]), drift, sweep)
    weights = roots.reads[touching].any(axis=0) * wide / (width + NOTHING)
    return Stuck(weights, roots.error_of(int(least.argmin())) if least.min() <= 0 else None)


def _ends(now: float, until: float, first: float, longest: float) -> Vector:
    """The times at which the Euler steps end."""
    elapsed = first * GROWTH ** np.arange(math.log(longest / first, GROWTH))
    ends = np.minimum(now + elapsed, until) if until > now else np.maximum(now - elapsed, until)
    fresh: Vector = ends[np.diff(ends, prepend=now) != 0]
    return fresh if fresh.size else np.array([until])


def _at_start(system: System, now: float) -> bool:
    """Whether every true state of this system at this time is an initial one."""
    problem = system.problem
    returns = any(move.target == problem.initial_mode for move in problem.transitions)
    reset = returns and any(move.reset for move in problem.transitions)
    return now == problem.start_time and system.mode == problem.initial_mode and not (system.paced or reset)


def _exact_hull(system: System) -> list[Exact]:
    """The box around the initial set as it was written, over the system's coordinates."""
    hull, time = exact_hull(system.problem), system.problem.exact_times["start_time"]
    hull = hull + [(time.lo, time.hi)] * system.clock
    return hull + [(Fraction(0), Fraction(0))] * (system.size - len(hull))  # a pace, and perhaps a rate
