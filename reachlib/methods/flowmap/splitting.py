"""Whether a piece is halved, and in which factor. Any choice is sound."""

import dataclasses
from collections.abc import Callable

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.method import Split, Stepper
from reachlib.kernels.flow_steps import GOING, ROUGH
from reachlib.kernels.operations import ADD, FIRST_FUNCTION
from reachlib.kernels.rounding import NOTHING
from reachlib.kernels.taylor_models import all_rows, model_series
from reachlib.methods.flowmap.carrier import UNLIMITED, Carrier, Course
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame
from reachlib.methods.flowmap.threads import threaded

LEAST_SHARE = 0.08  # of the blame, that one factor must have for its halving to help
BLAMED_ORDERS = 4  # in time: a factor may act through a chain of states
SOON = 1e-6  # of the run: a thousand of the shortest steps
PIECE_SIZE = 10_000  # coefficients; a larger piece counts as several, which bounds the memory
# A thread grows by about its thickness when it gets new factors. That must be well within the tolerance,
# until plain halving has got dear.
MANY_PIECES, THICKEST = 48, 0.1


def split(
    carrier: Carrier,
    course: Course,
    status: int,
    stepper: Callable[[Carrier, Course], Stepper],
    blame: Vector | None = None,
) -> None:
    """Raise Split, if the budget allows and a factor is to blame for the `status` of the last step.

    An implicit step says itself how much each one is.
    """
    model, plan = course.model, carrier.plan
    plan.wanted_split = True
    if not (plan.may_split and (model.size_from(1) > model.error_radius).any()):
        return
    if blame is None:
        if _center_is_stuck(carrier, course):
            return
        blame = _blame(carrier, course, status)
    if not blame.max() > LEAST_SHARE * blame.sum():
        return
    thickest = THICKEST if plan.pieces >= MANY_PIECES else plan.tolerance / 5
    if thread := threaded(course, carrier.monomials, thickest):
        course, carrier = thread, carrier.for_factors_of(thread.model)
        if carrier.settings.generators == UNLIMITED:  # the cascade takes constant generators only
            flat = dataclasses.replace(thread.model, frame=constant_frame(thread.model.errors))
            course = thread._replace(model=flat)
        blame = _blame(carrier, course, status)
    plan.pieces += 1
    plan.splits -= 1 + course.model.polynomial.size // PIECE_SIZE
    factor = int(blame.argmax())
    halves = [_half(course, factor, end, carrier.settings.duration) for end in (0, 1)]
    raise Split(
        int(course.model.ids[factor]), [(stepper(carrier, half), half.model.as_set()) for half in halves]
    )


def _center_is_stuck(carrier: Carrier, course: Course) -> bool:
    """Whether a piece with very short steps is about to end, however thin it is made."""
    model, soon = course.model, SOON * carrier.settings.duration
    if carrier.system.discrete or course.pace[0] > soon:
        return False
    center = TaylorModel(
        model.polynomial[:, :1].copy(), np.zeros((len(model.polynomial), 1, 0)), model.ids, 0
    )
    alone = Course(center, (soon, 0.0, 0), np.zeros_like(course.widest), course.spill)
    return carrier.batch(alone, 0.0, soon, splitting=False).status != GOING


def _half(course: Course, factor: int, end: int, duration: float) -> Course:
    """The half at the lower (0) or upper (1) end of a factor. It may manage a longer step."""
    (length, inflation, forced), spill = course.pace, course.spill.copy()
    spill[factor, end], spill[factor, 1 - end] = 2 * spill[factor, end], np.nan
    pace = (max(length, 1e-4 * duration), inflation, forced)
    return Course(course.model.half(factor, 2.0 * end - 1), pace, course.widest, spill)


def _blame(carrier: Carrier, course: Course, status: int) -> Vector:
    """Each factor's weight in what failed: in the step's highest terms, or in a function's argument."""
    model, monomials, program = (
        course.model.with_degree(carrier.highest),
        carrier.monomials,
        carrier.field.program,
    )
    n, zero = len(model.polynomial), np.zeros(len(model.polynomial))
    step = (1.0, 1) if carrier.system.discrete else (course.pace[0], BLAMED_ORDERS)
    rows = program if status == ROUGH else all_rows(program)
    failed, terms, error = model_series(
        rows, monomials, model.polynomial, zero, carrier.field.centers, *step, zero
    )
    sizes = np.nan_to_num(np.abs(terms), posinf=1e200)
    scale = (
        sizes[:n, :, 1:].sum(axis=(1, 2))
        + error[:n].sum(axis=1)
        + 1e-6 * sizes[:n, :, 0].sum(axis=1)
        + NOTHING
    )
    culprit = failed if failed >= 0 else status
    if culprit == ROUGH:
        reached = (
            np.searchsorted(monomials.starts, sizes[:n].any(axis=(0, 1)).nonzero()[0].max(initial=0), "right")
            - 1
        )
        top = monomials.starts[max(reached - 1, min(reached, 2), 1)]
        weights = (sizes[:n, :, top:].sum(axis=1) / scale[:, None]).sum(axis=0)
        functions = np.flatnonzero(program.code[: program.plain, 0] >= FIRST_FUNCTION)
        if weights.sum() > 1e-3 * (error[:n].sum(axis=1) / scale).sum() or not functions.size:
            return np.asarray(monomials.exponents[:, top:] @ weights)
        # The terms do not explain the error, so some function's argument was too wide for its series.
        varying = sizes[program.code[functions, 1], 0, 1:].any(axis=1)
        shares = error[functions, 0] / (sizes[functions, 0].sum(axis=1) + NOTHING)
        culprit = functions[np.argmax(shares * varying)]
    if culprit >= 0 and program.code[culprit, 0] >= ADD and sizes[program.code[culprit, 1], 0, 1:].any():
        return np.asarray(monomials.exponents @ sizes[program.code[culprit, 1], 0])
    return np.asarray(monomials.exponents @ (sizes[:n, 0] / scale[:, None]).sum(axis=0))
