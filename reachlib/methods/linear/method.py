"""The options of the linear method."""

from dataclasses import dataclass
from typing import ClassVar

from reachlib.core.budget import Budget
from reachlib.core.method import Stepper
from reachlib.core.options import option
from reachlib.core.run import Rounding, Run
from reachlib.driver.loop import OuterMethod
from reachlib.methods.linear.stepper import LinearStepper
from reachlib.model import Problem, Start, System
from reachlib.sets import Set


@dataclass(frozen=True, slots=True, kw_only=True)
class Linear(OuterMethod):
    """Linear and nearly linear models with inputs, however stiff or large, by the matrix exponential.

    Attributes:
        tolerance: About the share of each state's width that may go to the length of the steps.
    """

    name: ClassVar[str] = "linear"
    rounding: ClassVar[Rounding] = "rigorous"
    takes: ClassVar[frozenset[str]] = frozenset({"inputs", "parameters", "timed"})

    tolerance: float = option(0.005, least=1e-7, most=0.5)

    def stepper(self, system: System, start: Set) -> Stepper:
        return LinearStepper(system, start, self.tolerance)

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        with budget.uncounted():
            import scipy.linalg
            import scipy.sparse  # noqa: F401
        return OuterMethod.run(self, problem, start, budget)
