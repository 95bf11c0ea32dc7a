"""The steppers of one attempt. A run may need thousands, so what they have in common is made once."""

import dataclasses

import numpy as np

from reachlib.core.method import Step, Stepper
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.edge import EdgeStepper
from reachlib.methods.flowmap.hybrid.algebra import embedded, from_set
from reachlib.methods.flowmap.plan import Plan
from reachlib.methods.flowmap.stepper import FlowStepper
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame
from reachlib.model import System
from reachlib.sets import Set
from reachlib.sets.operations import as_polynomial

SHORTEST = 1e-9  # of the run: a step this short is not cut further


class Steppers:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._carriers: dict[tuple[System, int], Carrier] = {}

    def starting(self, system: System, model: TaylorModel, length: float) -> Stepper:
        """One that first tries a step of this length."""
        if not system.roots.radicands:
            return self._ordinary(system, model, length)
        return EdgeStepper(
            system, model, self.plan, lambda start: self._ordinary(system, from_set(start), length)
        )

    def _ordinary(self, system: System, model: TaylorModel, length: float) -> Stepper:
        key = system, len(model.ids)
        if key not in self._carriers:
            self._carriers[key] = Carrier(system, model, self.plan)
        carrier = self._carriers[key]
        if model.frame_monomials.starts.size - 2 > carrier.settings.frame_degree:
            model = dataclasses.replace(model, frame=constant_frame(model.errors))
        model = embedded(model, model.ids, min(model.degree, carrier.highest))
        pace = (min(length, carrier.settings.duration), 0.0, 0)
        return FlowStepper(carrier, Course(model, pace, np.zeros(system.size), np.zeros((len(model.ids), 2))))


def model_of(stepper: Stepper | None, shape: Set) -> TaylorModel:
    """The set that a stepper has just given, as it carries that, if it does."""
    flow = _flow_of(stepper)
    return (flow and flow.model) or from_set(as_polynomial(shape))


def next_length(stepper: Stepper, step: Step, now: float) -> float:
    return flow.course.pace[0] if (flow := _flow_of(stepper)) else step.t_end - now


def _flow_of(stepper: Stepper | None) -> FlowStepper | None:
    stepper = stepper.follower if isinstance(stepper, EdgeStepper) else stepper
    return stepper if isinstance(stepper, FlowStepper) else None
