"""The flow map of a start without factors: one validated solution, whose errors are the whole set."""

import math

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Step, Stepper
from reachlib.core.run import Run
from reachlib.driver.loop import Driver, OuterMethod
from reachlib.kernels.rounding import EPS, SLACK, UNDERFLOW
from reachlib.kernels.trajectory import ORDER
from reachlib.methods.flowmap.stepper import TOO_STIFF
from reachlib.model import DomainError, Start, System
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.factors import fresh_ids
from reachlib.sets.operations import as_polynomial
from reachlib.simulation.validated.trajectory import Outgrown, Unproved, ValidatedTrajectory

# Takes the powers of a step's share to those of τ = 2·share - 1. It is exact, and each row sums to 1.
_TO_TIME_FACTOR = np.array([[math.comb(k, j) / 2**k for j in range(ORDER + 1)] for k in range(ORDER + 1)])
_POWERS = np.arange(1, ORDER + 1, dtype=np.int16)[None]


def follows_one_solution(system: System, start: Set) -> bool:
    """Whether `PointStepper` suits. Guards and the edge of a root's domain widen a point into a set."""
    problem = system.problem
    if system.discrete or problem.is_hybrid or problem.input_box.width.any() or len(as_polynomial(start).ids):
        return False
    try:
        if system.roots.radicands and problem.start_time != problem.horizon:
            PointStepper(system, start).advance(problem.start_time, problem.horizon)
    except (DomainError, Stop):
        return False
    return True


def point_run(system: System, start: Start, method: OuterMethod, budget: Budget) -> Run | None:
    """The whole run, if it follows one solution."""
    try:
        with budget.watching():
            suits = follows_one_solution(system, system.start_of(start, rigorous=True))
    except Stop:  # any driver meets the same stop, and reports it
        suits = False
    return Driver(system, start, method, method.stepper, budget).run() if suits else None


class PointStepper(Stepper):
    """Carries a `ValidatedTrajectory`. The rounding of the time widens the sets, but is not carried."""

    def __init__(self, system: System, start: Set) -> None:
        self.system, self.start = system, as_polynomial(start)
        self.trajectory: ValidatedTrajectory | None = None

    def advance(self, now: float, until: float) -> Step:
        if self.trajectory is None:
            center, errors = self.start.center, self.start.independent
            self.trajectory = ValidatedTrajectory(self.system, now, center, center, errors=errors)
        trajectory = self.trajectory
        try:
            _, (series,), (blur,) = trajectory.steps(until, 1)
        except Outgrown as error:
            raise Stop(
                str(error), "The solution is too sensitive to be followed further in floats."
            ) from None
        except Unproved as error:
            if isinstance(error.__cause__, DomainError):
                raise error.__cause__ from None
            raise Stop(str(error), TOO_STIFF) from None
        tube = _tube(series[0], series[1], blur)
        if trajectory.now == until:  # another mode or run goes on from this set, so it must not wrap
            errors = np.hstack([trajectory.generators(), np.diag(blur)])
        else:
            errors = np.diag((trajectory.radius + blur) * SLACK)
        end = PolyZonotope(trajectory.center, (), errors)
        stats = {"degree": 0, "time_order": ORDER}
        return Step(trajectory.now, tube, end, None, stats, int(tube.ids[-1]))


def _tube(mid: Matrix, rad: Matrix, blur: Vector) -> PolyZonotope:
    """Outer: a step's series as a polynomial in one factor for the time. Powers below its error are boxed."""
    terms, size = mid @ _TO_TIME_FACTOR, np.abs(mid).sum(axis=1)
    slack = rad.sum(axis=1) + blur + (ORDER + 2) * EPS * size + UNDERFLOW * (size > 0)
    later = np.cumsum(np.abs(terms[:, :0:-1]), axis=1)[:, ::-1]  # column k: the powers above k
    degree = max(int((later > slack[:, None]).any(axis=0).sum()), 1)
    boxed = later[:, degree] if degree < ORDER else 0.0
    errors = np.diag((slack + boxed) * SLACK)
    return PolyZonotope(terms[:, 0], terms[:, 1 : degree + 1], errors, _POWERS[:, :degree], fresh_ids(1))
