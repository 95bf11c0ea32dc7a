"""Takes batches of steps for the pieces of one set. Nothing here changes, so any thread may do it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.kernels.dense_polynomials import basis
from reachlib.kernels.flow_steps import ORDER, Field, Pace, Settings, Taken, flow_steps
from reachlib.kernels.rounding import EPS
from reachlib.methods.flowmap.plan import MOST_COEFFICIENTS, Plan, highest_degree, products
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame
from reachlib.model import DomainError, System
from reachlib.model.formulas.effort import TooLarge
from reachlib.sets.reduction.rigorous import FAN_IN, cascade

MOST_SHARP = 8  # coordinates, for bounds by Taylor models where terms cancel
MOST_STEPS = 64  # in a batch
BATCH_WORK = 2e7  # some milliseconds: long against a call's overhead, short against a time limit
FRAME_WORK = 2e6  # that carrying a frame may take in one step: about what the highest degree takes
SPLIT_ABOVE = 30.0  # times the error allowed; it falls a thousandfold at a split, so the mean is within it
UNLIMITED = 2**40  # generators


class Course(NamedTuple):
    """A piece, with what it has learned on its way.

    Attributes:
        widest: Each coordinate's greatest half-width so far, before any splits too.
        spill: For each factor's lower and upper end, how much of its range holds only errors that were slid
            there. NaN at a cut, beyond which another piece goes on.
    """

    model: TaylorModel
    pace: Pace
    widest: Vector
    spill: Matrix

    @classmethod
    def of(cls, model: TaylorModel, system: System) -> "Course":
        duration = abs(system.problem.horizon - system.problem.start_time)
        return cls(model, (duration / 10, 0.0, 0), np.zeros(system.size), np.zeros((len(model.ids), 2)))


class Batch(NamedTuple):
    """Why it ended, its steps, when and where they end, their work, and the worst error over the allowed."""

    status: int
    steps: list[Taken]
    reached: float
    course: Course
    work: float
    excess: float


class Carrier:
    """For sets with as many factors as `start`."""

    def __init__(self, system: System, start: TaylorModel, plan: Plan) -> None:
        self.system, self.plan = system, plan
        problem, program, factors = system.problem, system.lowered.program, len(start.ids)
        box, centers = problem.input_box, system.input_center
        radii = np.maximum(box.hi - centers, centers - box.lo) * (1 + 2 * EPS)
        sharp = (system.size, max(2, 7 - system.size)) if _terms_cancel(system, start) else (0, 0)
        self.field = Field(program, centers, radii, basis(*sharp))
        self.highest = min(highest_degree(factors, program.plain * ORDER), plan.most_degree)
        self.monomials = basis(factors, self.highest)
        if 2 * (each := program.plain * int(self.monomials.starts[-1])) > MOST_COEFFICIENTS:
            raise TooLarge(
                f"one step would take {2 * each} coefficients, and the limit is {MOST_COEFFICIENTS}",
                "Give fewer states a range, or try `linearization` with remainder_order=2.",
            )
        generators = generator_limit(system)
        pairs = np.array([products(factors, degree) for degree in range(self.highest + 1)], float)
        # Errors need half the polynomial's digits, and so half its degree.
        frame_costs = (pairs * system.size**2 * float(generators))[: self.highest // 2 + 1]
        frame_costs[0] = 0.0
        self.settings = Settings(
            duration=abs(problem.horizon - problem.start_time),
            accuracy=float(plan.accuracy),
            tolerance=float(plan.tolerance),
            split_above=SPLIT_ABOVE,
            give_up_above=float(plan.give_up_above),
            # Beyond a guard the tube is the set, so there its losses are errors like any other.
            pruning=float(plan.accuracy if problem.is_hybrid else plan.tolerance) / 20,
            generators=generators,
            frame_degree=int((frame_costs <= FRAME_WORK).sum()) - 1,
            coefficients=MOST_COEFFICIENTS // program.plain,
            costs=system.lowered.products * pairs + 8 * program.plain * self.monomials.starts[1:],
            frame_costs=frame_costs / 4,
        )
        # Near a guard the limit on a step changes from one to the next.
        self.count = 1 if problem.is_hybrid else FAN_IN if generators == UNLIMITED else MOST_STEPS

    def for_factors_of(self, model: TaylorModel) -> "Carrier":
        return (
            self
            if len(model.ids) == len(self.monomials.exponents)
            else Carrier(self.system, model, self.plan)
        )

    def batch(self, course: Course, now: float, until: float, splitting: bool) -> Batch:
        """If `splitting`, it ends where the highest degree cannot follow."""
        model, widest = course.model, course.widest.copy()
        settings = self.settings if splitting else self.settings._replace(split_above=math.inf)
        state = model.polynomial, model.frame, course.pace, widest
        status, steps, frame, pace, work, excess = flow_steps(
            self.field, self.monomials, settings, *state, float(now), float(until), self.count, BATCH_WORK
        )
        if steps:
            now, model = steps[-1][0], self.reduced(model.moved(steps[-1][1], frame))
        return Batch(status, steps, now, Course(model, pace, widest, course.spill), work, excess)

    def reduced(self, model: TaylorModel) -> TaylorModel:
        """With its errors merged, where that is left to the cascade."""
        if self.settings.generators != UNLIMITED:
            return model
        errors, levels = cascade(model.frame[:, 0], model.levels)
        return dataclasses.replace(model, frame=constant_frame(errors), levels=levels)


def _terms_cancel(system: System, model: TaylorModel) -> bool:
    """Whether intervals bound the Jacobian near the set far more widely than it varies along the axes."""
    n, function = system.size, system.function
    if n > MOST_SHARP or system.discrete or not system.lowered.products:
        return False
    lower, upper = model.box(system.input_center)
    center, radius = (
        lower / 2 + upper / 2,
        (upper - lower) / 2 + 1e-3 * np.abs(lower) * (np.arange(len(lower)) < n),
    )
    steps = np.diag(radius)[:n]
    slopes = function.jacobians(center + np.vstack([np.zeros_like(center), steps, -steps]))
    changes = np.abs(slopes[1:] - slopes[0])
    try:
        below, above = function.jacobian_bounds(center - radius, center + radius)
    except DomainError:
        return False
    rounding = 1e-12 * np.abs(slopes[0]).sum()
    return bool((above - below).sum() / 2 > 5 * np.maximum(changes[:n], changes[n:]).sum() + rounding)


def generator_limit(system: System) -> int:
    """UNLIMITED stands for the cascade, which pays where old errors dominate and shear."""
    size = system.size
    if system.input_radius.any():
        return max(4 * size, min(40 * size, 800))
    is_plain = not (system.lowered.products or system.problem.is_hybrid)  # a jump forgets the errors' ages
    return UNLIMITED if size > 12 or is_plain else max(12 * size, 40)
