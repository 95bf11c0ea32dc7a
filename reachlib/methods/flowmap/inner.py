"""`flowmap-inner`: the union of what is proved under steady inputs and under families of signals."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import InnerMethod
from reachlib.core.options import option
from reachlib.core.run import Rounding, Run, Segment
from reachlib.core.steering import Steering
from reachlib.errors import InputError
from reachlib.methods.flowmap.inner_signals import inner_ranges
from reachlib.methods.flowmap.inner_steady import SPLITTING_WORK, SteadyProver
from reachlib.methods.flowmap.inner_steered import Patch, SteeredProver
from reachlib.model import Problem
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.union import union_of

STEADY_SHARE = 0.05  # of the work, for splitting the initial set once the extremes are reached otherwise
FEWEST_PIECES = 16  # the families get at least the work of so many


@dataclass(frozen=True, slots=True, kw_only=True)
class FlowMapInner(InnerMethod):
    """States that are certainly reached: polynomial images of the initial set and of families of signals.

    Attributes:
        tolerance: The share of the width that may be given up. Smaller is tighter and slower.
        max_pieces: The most pieces of the initial set, and the most families. It also bounds the time spent.
    """

    name: ClassVar[str] = "flowmap-inner"
    rounding: ClassVar[Rounding] = "rigorous"
    takes: ClassVar[frozenset[str]] = frozenset({"inputs", "parameters"})

    tolerance: float = option(0.01, above=0, most=0.5)
    max_pieces: int = option(64, least=1, most=100_000)

    def prove(self, problem: Problem, budget: Budget) -> Run:
        steerable = problem.horizon != problem.start_time and inner_ranges(problem)[1].any()
        try:
            steady = SteadyProver(problem, self, budget)
        except InputError:
            if not steerable:
                raise
            steady = None
        patches: list[Patch] = []
        images: list[PolyZonotope] = []
        try:
            with np.errstate(all="ignore"), budget.watching():
                if steerable:
                    self._steer(problem, budget, patches, alone=steady is None)
                if steady:
                    images = steady.cover(SPLITTING_WORK * self.max_pieces * (STEADY_SHARE if patches else 1))
        except Stop as stop:
            if not patches:
                return self._stopped(problem, budget, stop, steady)
        parts = [(image.project(range(len(problem.states))), None) for image in images]
        return self._outcome(problem, budget, None, problem.horizon, [*parts, *patches])

    def _steer(self, problem: Problem, budget: Budget, patches: list[Patch], alone: bool) -> None:
        """Add to `patches`, also if the time runs out. Unless `alone`, finding none is no reason to stop."""
        most_work = SPLITTING_WORK * max(self.max_pieces, FEWEST_PIECES)
        try:
            prover = SteeredProver(problem, self.tolerance, self.max_pieces, most_work, budget)
            if not prover.spans():
                if alone:
                    raise InputError(
                        f"the method '{self.name}' needs an initial box or parallelotope of full dimension, "
                        "or inputs that move the state in every direction. Give every state a range."
                    )
                return
            try:
                prover.cover()
            finally:
                patches += prover.patches
            if not patches:
                advice = "Try a shorter horizon, or give every state a range."
                raise Stop(f"no inner set at the horizon could be proved: {prover.trouble}", advice)
        except Stop as stop:
            if alone or stop.final:
                raise

    def _stopped(self, problem: Problem, budget: Budget, stop: Stop, steady: SteadyProver | None) -> Run:
        """With the initial set. A flat one may hold no float, so it is only as exact as its numbers."""
        time = problem.start_time
        start = steady.at_start().project(range(len(problem.states))) if steady else problem.initial_set
        run = self._outcome(problem, budget, stop.reason(time), time, [(start, None)])
        return run if steady or not problem.start_rounding.any() else replace(run, rounding="nearest")

    def _outcome(
        self,
        problem: Problem,
        budget: Budget,
        reason: str | None,
        time: float,
        parts: list[tuple[Set, Steering | None]],
    ) -> Run:
        segments = tuple(
            Segment(time, time, states, states, problem.initial_mode, piece, steering=steering)
            for piece, (states, steering) in enumerate(parts)
        )
        final = union_of([states for states, _ in parts])
        return self.outcome(problem, budget, reason, reached_time=time, segments=segments, final=final)
