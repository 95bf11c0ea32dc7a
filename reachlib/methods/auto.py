"""The default method: a choice among the others."""

from dataclasses import dataclass
from typing import ClassVar

from reachlib.methods.adaptive import AdaptiveLinearization, AdaptivePolynomialization
from reachlib.methods.fixed import Linearization, Polynomialization
from reachlib.methods.protocol import Method, kinds_of
from reachlib.methods.run import Run
from reachlib.methods.session import Session
from reachlib.model import Problem, System

LARGEST_POLYNOMIAL = 10  # states; beyond, too few monomials fit to pay for themselves


@dataclass(frozen=True, slots=True, kw_only=True)
class Auto(Method):
    """Picks an outer method that suits the problem, falls back to another if it stops, and names it."""

    name: ClassVar[str] = "auto"
    takes: ClassVar[frozenset[str]] = Linearization.takes

    def candidates(self, problem: Problem) -> list[Method]:
        """The methods to try, the most promising first."""
        system = System(problem, problem.initial_mode)
        if system.size > LARGEST_POLYNOMIAL or system.function.is_affine or "algebraic" in kinds_of(problem):
            return [AdaptiveLinearization(), Linearization()]
        return [AdaptivePolynomialization(), Polynomialization(), Linearization()]

    def run(self, problem: Problem, session: Session) -> Run:
        runs = []
        for method in self.candidates(problem):
            runs.append(method.run(problem, session))
            if runs[-1].status == "complete" or session.over:
                break
        return max(runs, key=lambda run: (run.status == "complete", run.reached_time * problem.direction))
