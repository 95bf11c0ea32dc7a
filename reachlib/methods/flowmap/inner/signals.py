"""Carries a family of starts and piecewise-constant signals as one Taylor model."""

import dataclasses
from fractions import Fraction

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget, Stop
from reachlib.core.steering import Steering
from reachlib.kernels.rounding import EPS, TINY
from reachlib.methods.flowmap.carrier import Carrier, Course
from reachlib.methods.flowmap.plan import Plan
from reachlib.methods.flowmap.stepper import FlowStepper
from reachlib.methods.flowmap.taylor_model import TaylorModel, constant_frame
from reachlib.model import Problem, Start, System
from reachlib.model.input_ranges import middle_formula
from reachlib.model.numbers import round_down


def inner_ranges(problem: Problem) -> tuple[Vector, Vector]:
    """The inputs' centers and radii, such that rounded values within them are within the exact ranges.

    The radius is 0 where a range is too narrow for that.
    """
    centers, radii = problem.input_box.center, []
    for name, center in zip(problem.inputs, map(Fraction, centers), strict=True):
        bounds = problem.ranges[name]
        room = min(bounds.hi.lo - center, center - bounds.lo.hi)
        rounding = 4 * Fraction(EPS) * (abs(center) + abs(room)) + Fraction(TINY)
        radii.append(round_down(max(room - rounding, Fraction(0))))
    return centers, np.array(radii)


class SignalFlow:
    """The inputs are constant coordinates, like parameters, and get new polynomials where they jump."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.centers, self.radii = inner_ranges(problem)
        document = problem.document()
        inputs = document.pop("inputs")
        constant = {
            name: inputs[name] if radius else middle_formula(inputs[name])
            for name, radius in zip(problem.inputs, self.radii, strict=True)
        }
        document.update(parameters=document.get("parameters", {}) | constant, specs=[])
        lifted = Problem(**document)
        self.system = System(lifted, lifted.initial_mode)
        self.start = self.system.start_of(Start.of(lifted), rigorous=True)
        varied = [name for name, radius in zip(problem.inputs, self.radii, strict=True) if radius]
        self.rows = [self.system.variables.index(name) for name in varied]

    def steering(self, switches: Vector, center: Vector, slopes: Matrix) -> Steering:
        """For decisions that stay in [-1, 1]. Switches at which nothing jumps are left out."""
        count, factors = self.problem.start_set.generators.shape[1], slopes.shape[1]
        affine = np.column_stack([center, slopes])
        inputs = affine[count:].reshape(len(switches) + 1, len(self.radii), -1) * self.radii[:, None]
        inputs[:, :, 0] += self.centers
        jumps = (inputs[1:] != inputs[:-1]).any(axis=(1, 2))
        return Steering(affine[:count], switches[jumps], inputs[np.append(True, jumps)], np.ones(factors))

    def final(self, steering: Steering, plan: Plan, most_work: float) -> TaylorModel:
        """Outer, for each value of the factors: the coordinates at the horizon."""
        problem, values = self.problem, steering.inputs[:, self.radii > 0]
        model = self._with_inputs(self._at_start(steering), values[0])
        carrier = Carrier(self.system, model, plan)
        course = Course.of(model.with_degree(min(2, carrier.highest)), self.system)
        now = problem.start_time
        for until, inputs in zip([*steering.switches.tolist(), problem.horizon], values, strict=True):
            stepper = FlowStepper(carrier, course._replace(model=self._with_inputs(course.model, inputs)))
            while now != until:
                self.budget.tick((now - problem.start_time) / (problem.horizon - problem.start_time))
                now = stepper.advance(now, until).t_end
                if plan.work > most_work:
                    raise Stop("the steps became too many", "")
            course = stepper.course
        return course.model

    def _at_start(self, steering: Steering) -> TaylorModel:
        start, count = self.start, len(steering.start)
        generators = start.dependent[:, :count]  # the inputs' own come last
        polynomial = generators @ steering.start
        polynomial[:, 0] += start.center
        rounding = (count + 2) * EPS * (np.abs(start.center) + np.abs(generators).sum(axis=1))
        frame = constant_frame(np.diag(rounding + np.abs(start.independent).sum(axis=1) * (1 + 2 * EPS)))
        return TaylorModel(polynomial, frame, np.arange(len(steering.shares)), 1)

    def _with_inputs(self, model: TaylorModel, inputs: Matrix) -> TaylorModel:
        """Exact: the inputs' rows become these affine functions."""
        polynomial, frame = model.polynomial.copy(), model.frame.copy()
        polynomial[self.rows], frame[self.rows] = 0.0, 0.0
        polynomial[self.rows, : inputs.shape[1]] = inputs
        return dataclasses.replace(model, polynomial=polynomial, frame=frame)
