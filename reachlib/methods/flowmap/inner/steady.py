"""A polynomial image of the initial set under steady inputs, proved reachable by flowing it back."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reachlib.arrays import Vector
from reachlib.core.budget import Budget, Stop
from reachlib.driver.loop import domain_stop
from reachlib.errors import InputError
from reachlib.kernels.rounding import EPS, NOTHING
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.inner.scaling import scaled, scaling_rounding
from reachlib.methods.flowmap.plan import WORK_PER_SECOND, Plan, highest_degree
from reachlib.methods.flowmap.stepper import FlowStepper
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame
from reachlib.model import DomainError, Problem, Start, System
from reachlib.model.input_ranges import middle_formula
from reachlib.sets import PolyZonotope

if TYPE_CHECKING:
    from reachlib.methods.flowmap.inner.method import FlowMapInner

FINEST_ACCURACY = 1e-13
SPLITTING_WORK = 0.1 * WORK_PER_SECOND  # for each piece that `max_pieces` allows


class _Part(NamedTuple):
    """A part of the start set, what was proved from it, and the share of the whole that this gave up."""

    start: TaylorModel
    loss: float
    proved: PolyZonotope | None
    accuracy: float
    roughest: int


class SteadyProver:
    """Refuses an initial set that is flat, or no parallelotope."""

    def __init__(self, problem: Problem, method: FlowMapInner, budget: Budget) -> None:
        middles = {name: middle_formula(v) for name, v in problem.document().get("inputs", {}).items()}
        steady = problem.replace(inputs=middles)  # one of the input signals
        document = steady.document()
        back = steady.replace(start_time=document["horizon"], horizon=document.get("start_time", 0))
        self.forward, self.backward = (System(p, p.initial_mode) for p in (steady, back))
        self.problem, self.method, self.budget = problem, method, budget
        self.work, self.trouble, self.parts = 0.0, "", list[_Part]()
        generators = problem.start_set.generators
        units = np.abs(generators).sum(axis=1, keepdims=True)
        if (
            len(generators) != generators.shape[1]
            or not units.all()
            or np.linalg.cond(generators / units) > 1e9
        ):
            raise InputError(
                f"the method '{method.name}' needs an initial box or parallelotope of full dimension. "
                "Give every state a range, and as many independent generators as states."
            )
        self.inverse = np.linalg.inv(generators / units) / units.T
        size = len(generators)
        rounding = (size + 2) * EPS * np.abs(self.inverse) @ np.abs(generators)
        residual = np.abs(np.eye(size) - self.inverse @ generators) + rounding
        blur = problem.start_rounding + (size + 2) * EPS * np.abs(problem.start_set.center)
        # A point whose coordinates inverse·(x - center) are within this lies in the exact start set.
        self.room = 1 - 2 * float(residual.sum(axis=1).max() + (np.abs(self.inverse) @ blur).max()) - 8 * EPS
        if self.room < 0.5:
            raise InputError(
                f"the initial set is too thin, for its distance from 0, for the method '{method.name}'."
            )

    def at_start(self) -> PolyZonotope:
        start = self.forward.start_of(Start.of(self.problem))
        return PolyZonotope(start.center, start.dependent * self.room**2, (), start.exponents)

    def cover(self, most_work: float) -> list[PolyZonotope]:
        """Prove the whole, then halve the part that lost most while that pays. A later call goes on."""
        method, start, parts = self.method, self.forward.start_of(Start.of(self.problem)), self.parts
        if self.problem.horizon == self.problem.start_time:
            return [self.at_start()]
        if not parts:
            count = len(start.ids)
            whole = TaylorModel.of(start, np.arange(count), min(2, highest_degree(count)))
            parts.append(self.prove(whole, method.tolerance / 10))
        try:
            while len(parts) < method.max_pieces and self.work < most_work:
                worst = max(parts, key=lambda part: part.loss)
                if worst.loss <= 3 * method.tolerance:
                    break
                halves = [
                    self.prove(worst.start.half(worst.roughest, side), worst.accuracy) for side in (-1.0, 1.0)
                ]
                parts[:] = [part for part in parts if part is not worst] + halves
        except (Stop, MemoryError):
            if all(part.proved is None for part in parts):
                raise
        if proved := [part.proved for part in parts if part.proved is not None]:
            return proved
        advice = "The flow may contract too strongly to be run backward. Try a shorter horizon."
        raise Stop(f"no inner set at the horizon could be proved: {self.trouble}", advice)

    def prove(self, start: TaylorModel, accuracy: float) -> _Part:
        """Raise the accuracy until the loss is within the tolerance, or only splitting can help."""
        tolerance = self.method.tolerance
        best = _Part(start, math.inf, None, accuracy, int(np.abs(self._extent(start)).argmax()))
        while True:
            plan = Plan(accuracy=accuracy, tolerance=tolerance, give_up_above=1.0)
            part = self.attempt(best, plan)
            self.work += plan.work
            best = part if part.loss <= best.loss else best
            if best.loss <= tolerance or plan.saturated or accuracy <= FINEST_ACCURACY:
                return best
            # The loss falls in proportion to the accuracy: aim at a fifth of the tolerance.
            refinement = min(max(5 * part.loss / tolerance, 10), 100)
            accuracy = max(accuracy / refinement, FINEST_ACCURACY)

    def attempt(self, part: _Part, plan: Plan) -> _Part:
        start, problem = part.start, self.problem
        part = part._replace(loss=math.inf, proved=None, accuracy=plan.accuracy)
        try:
            image = self.flow(self.forward, start, plan)
            part = part._replace(roughest=int(image.roughness(image.size_from(1) + NOTHING).argmax()))
            polynomial = image.polynomial.copy()
            if self.forward.clock:
                polynomial[-1], polynomial[-1, 0] = 0.0, problem.horizon
            # From here on the candidate is this polynomial itself, give or take the rounding of its scaling.
            frame = constant_frame(np.diag(scaling_rounding(polynomial, image.degree)))
            candidate = TaylorModel(polynomial, frame, image.ids, image.degree)
            returned = self.flow(self.backward, candidate, plan)
        except (Stop, DomainError) as error:
            stop = domain_stop(error) if isinstance(error, DomainError) else error
            if stop.final:
                raise
            self.trouble = stop.cause
            return part
        scales, extent = np.ones(len(start.ids)), self._extent(start)
        for _ in range(12):
            overshoot = self.overshoot(scaled(returned, scales))
            if (overshoot <= 0).all():
                shape = scaled(candidate, scales).as_set()
                proved = PolyZonotope(shape.center, shape.dependent, (), shape.exponents)
                return part._replace(loss=float(((1 - scales) * extent).max()), proved=proved)
            scales -= np.where(overshoot > 0, 1.02 * overshoot / extent + 1e-3 * plan.tolerance, 0.0)
            if not scales.min() > 0.1:
                break
        self.trouble = "flowing the candidate back gave a set much larger than the initial one"
        return part

    def _extent(self, start: TaylorModel) -> Vector:
        """A part's width along each factor, as a share of the whole."""
        size = len(self.inverse)
        return np.asarray(np.abs(np.diag(self.inverse @ start.polynomial[:size, 1 : 1 + size])))

    def flow(self, system: System, model: TaylorModel, plan: Plan) -> TaylorModel:
        carrier = Carrier(system, model, plan)
        model = model.with_degree(min(model.degree, carrier.highest))  # long formulas lower the highest
        stepper, now = FlowStepper(carrier, Course.of(model, system)), system.problem.start_time
        while now != system.problem.horizon:
            self.budget.tick(
                (now - self.problem.start_time) / (self.problem.horizon - self.problem.start_time)
            )
            now = stepper.advance(now, system.problem.horizon).t_end
            if plan.work > SPLITTING_WORK * max(self.method.max_pieces, 200):
                raise Stop("the steps became too many", "")
        return stepper.course.model

    def overshoot(self, returned: TaylorModel) -> Vector:
        """How far a set may reach beyond the start set, along each of its factors."""
        shape, center = returned.as_set().project(range(len(self.inverse))), self.problem.start_set.center
        reach = [
            max(shape.support(row) - row @ center, shape.support(-row) + row @ center) for row in self.inverse
        ]
        return np.asarray(np.array(reach) - self.room)
