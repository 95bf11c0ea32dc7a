"""`flowmap-inner`: the union of what is proved under steady inputs and under families of signals."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import InnerMethod
from reachlib.core.options import option
from reachlib.core.run import Rounding, Run, Segment
from reachlib.core.steering import Steering
from reachlib.errors import InputError
from reachlib.methods.flowmap.inner.signals import inner_ranges
from reachlib.methods.flowmap.inner.steady import SPLITTING_WORK, SteadyProver
from reachlib.methods.flowmap.inner.steered import NEAR, Patch, SteeredProver
from reachlib.model import Problem
from reachlib.sets import PolyZonotope, Set
from reachlib.sets.union import union_of

STEADY_SHARE = 0.05  # of the work for splitting the initial set; it gets the rest if the families fall short
FAMILY_WORK = SPLITTING_WORK / 2  # for each piece; their many short flows cost more than they count
FEWEST_PIECES = 16  # the families get at least the work of so many


@dataclass(slots=True)
class _Found:
    """What has been proved so far, under steady inputs and under families. It outlasts a time limit.

    Attributes:
        setback: The latest stop after which the run went on.
    """

    images: list[PolyZonotope] = field(default_factory=list)
    patches: list[Patch] = field(default_factory=list)
    setback: Stop | None = None

    @contextlib.contextmanager
    def going_on(self, budget: Budget) -> Iterator[None]:
        """A stop inside does not end the run, unless it is final."""
        try:
            with budget.watching():
                yield
        except Stop as stop:
            if stop.final:
                raise
            self.setback = stop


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
        found = _Found()
        try:
            with np.errstate(all="ignore"), budget.watching():
                extremes_reached = steerable and self._steer(problem, budget, steady, found)
                if steady and not extremes_reached:
                    found.images = steady.cover(SPLITTING_WORK * self.max_pieces)
        except Stop as stop:
            if not (found.images or found.patches):
                # Contraction stops the steady proof alone, so the families' cause is the one that counts.
                cause = stop if stop.final else found.setback or stop
                return self._stopped(problem, budget, cause, steady)
        parts = [(image.project(range(len(problem.states))), None) for image in found.images]
        return self._outcome(problem, budget, None, problem.horizon, [*parts, *found.patches])

    def _steer(self, problem: Problem, budget: Budget, steady: SteadyProver | None, found: _Found) -> bool:
        """A brief try under steady inputs, and then the families. Returns whether they reach the extremes."""
        if steady:
            with found.going_on(budget):
                found.images = steady.cover(STEADY_SHARE * SPLITTING_WORK * self.max_pieces)
        most_work = FAMILY_WORK * max(self.max_pieces, FEWEST_PIECES)
        with found.going_on(budget) if steady else contextlib.nullcontext():
            prover = SteeredProver(problem, self.tolerance, self.max_pieces, most_work, budget)
            found.patches = prover.patches
            if prover.spans():
                prover.cover()
            elif not steady:
                raise InputError(
                    f"the method '{self.name}' needs an initial box or parallelotope of full dimension, "
                    "or inputs that move the state in every direction. Give every state a range."
                )
            if not prover.patches:
                advice = "Try a shorter horizon" + ("." if steady else ", or give every state a range.")
                raise Stop(f"no inner set at the horizon could be proved: {prover.trouble}", advice)
            return bool(prover.shortfalls.max() <= NEAR * self.tolerance)
        return False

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
