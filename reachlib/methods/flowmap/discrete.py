"""The flow map in discrete time: a step is f of the polynomial, and its Jacobian on the errors and inputs."""

import numpy as np

from reachlib.core.method import Step, Stepper
from reachlib.kernels.flow_steps import GOING, ROUGH, STEP_WORK, accurate_series, health
from reachlib.kernels.frames import carried, joined
from reachlib.kernels.generators import radius, spread
from reachlib.kernels.interval_series import box_series
from reachlib.kernels.rounding import EPS, NOTHING, SLACK
from reachlib.kernels.step_proof import dense_jacobian
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.splitting import split
from reachlib.methods.flowmap.stepper import failure
from reachlib.methods.flowmap.taylor_model import constant_frame
from reachlib.sets import SetUnion


class MapStepper(Stepper):
    """Carries a Taylor model from sample to sample."""

    def __init__(self, carrier: Carrier, course: Course) -> None:
        self.carrier, self.course = carrier, course

    def advance(self, now: float, until: float) -> Step:
        carrier, model = self.carrier, self.course.model
        field, settings, system = carrier.field, carrier.settings, carrier.system
        (lower, upper), z, n = model.box(system.input_center), model.error_radius, system.size
        lower[n:] = np.nextafter(lower[n:] - field.radii, -np.inf)
        upper[n:] = np.nextafter(upper[n:] + field.radii, np.inf)
        failed, mid, rad = box_series(field.program, lower, upper, 1.0, 1)
        self._check(failed)
        scale = np.where(rad[:n, 0] > 0, rad[:n, 0], rad[:n, 1]) + 1e-12 * np.abs(mid[:n, 1]) + NOTHING
        allowed = settings.accuracy * (system.problem.sample_time or 0) / settings.duration * scale
        failed, terms, error, excess, work = accurate_series(
            field, carrier.monomials, settings, model.polynomial, 1.0, 1, allowed
        )
        self._check(failed)
        if excess > settings.split_above:
            self._split(ROUGH)
        carrier.plan.work += work + 6 * STEP_WORK  # a step that is not one compiled call

        slope, doubt, _ = dense_jacobian(field.program.jacobian, mid, rad, n, 0, len(lower))
        pushed = slope[:, n:] * field.radii
        moved, rounding = carried(constant_frame(slope[:, :n]), model.frame, z, carrier.monomials)
        box = error[:, 1] + spread(doubt, np.append(z, field.radii)) * SLACK + EPS * radius(pushed) + rounding
        after = model.moved(terms[:, 1].copy(), joined(moved, pushed, box, settings.generators))
        widest = self.course.widest.copy()
        if (status := health(after.polynomial, after.error_radius, widest, settings.give_up_above)) != GOING:
            raise failure(carrier, status)
        after, degree = carrier.reduced(after), after.degree
        if degree > 1 and excess < 0.1 and (after.size_from(degree) <= allowed).all():
            after = after.with_degree(degree - 1)
        self.course, end = self.course._replace(model=after, widest=widest), after.as_set()
        return Step(until, SetUnion([model.as_set(), end]), end, None, {"degree": degree})

    def _check(self, failed: int) -> None:
        if failed >= 0:
            self._split(failed)
            raise failure(self.carrier, failed)

    def _split(self, status: int) -> None:
        split(self.carrier, self.course, status, MapStepper)
