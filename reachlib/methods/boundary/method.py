"""The boundary method: its options, and the choice of its inner steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import ClassVar, Literal

import numpy as np

from reachlib.arrays import Matrix
from reachlib.core.budget import Budget, Stop
from reachlib.core.method import InnerMethod, Method, next_time
from reachlib.core.options import option
from reachlib.core.run import Run, Segment
from reachlib.errors import InputError
from reachlib.methods.boundary.fixed_flow import Resolution
from reachlib.methods.boundary.paper_step import TOO_COARSE, PaperSettings, PaperStep
from reachlib.methods.boundary.pieces import BatchFlow, independent_first, whitening
from reachlib.methods.boundary.step import InnerStep, StepSettings
from reachlib.model import Problem, System
from reachlib.sets import Zonotope

# Generators are dropped from a set that could have more facets. The paper drops none, so it gets many.
MAX_FACETS = {"adaptive": 400, "paper": 4000}
# The options that only one rule reads.
OWN_OPTIONS = {
    "adaptive": ("max_pieces", "tolerance", "regrow", "evenness"),
    "paper": ("time_step", "piece_time_step", "max_order", "piece_order"),
}
MAX_STEPS = 1000
MAX_HALVINGS = 10  # of the horizon, for the shortest inner step
POOR = 0.2  # a step that keeps less of the set's size is halved
GOOD = 0.9  # after a step that keeps more, the next is doubled
LITTLE = 0.1  # automatic steps end once they have kept less than this together,
NOTHING = 1e-6  # and the last one's rate of loss would leave less than this at the horizon
ADVICE = {  # when they end so
    "adaptive": "The set is too thin and bent. Try a smaller initial set or horizon, or set `step` to go on.",
    "paper": f"{TOO_COARSE} Or set `step` to go on.",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Boundary(InnerMethod):
    """An inner zonotope: an outer one, contracted until it misses the boundary's image [Ren et al. 2024].

    Attributes:
        step: The time from one inner set to the next. Without it: the whole horizon, halved where that fails.
        piece_size: The longest generator of a piece of the boundary, before refinement. Without it,
            refinement starts from whole facets or tiles.
        max_pieces: Refinement of the pieces in the way ends at this many. More is tighter and slower.
        tolerance: It also ends once their enclosures' thickness, or the gain, is below this share of the set.
        refinement: "tiling" cuts facets into parallelotopes first. With "grid", pieces of a facet overlap
            if it has more generators than dimensions.
        sort: Whether to contract first the generators that point most directly at a piece.
        regrow: Whether to grow the contracted set again, as far as the separating planes allow.
        evenness: 0 regrows for volume. More gives up some of it, to keep every generator long.
        margin: The gap left between the set and the pieces, as a share of a generator.
        rule: `adaptive` refines the pieces in the way and regrows the set. `paper` contracts once, against a
            fixed grid of pieces; it takes the next four options, and not `max_pieces`, `tolerance`, `regrow`
            or `evenness`.
        time_step: The longest time step for the outer set. Without it, a 50th of `step`, or less if the
            dynamics are fast.
        piece_time_step: Likewise for the pieces of the boundary.
        max_order: Generators kept per dimension of the outer set.
        piece_order: Likewise for the pieces of the boundary.
    """

    name: ClassVar[str] = "boundary"
    takes: ClassVar[frozenset[str]] = frozenset({"inputs", "parameters"})

    step: float | None = option(None, above=0)
    piece_size: float | None = option(None, above=0)
    max_pieces: int = option(500, least=1, most=100_000)
    tolerance: float = option(0.01, above=0)
    refinement: Literal["tiling", "grid"] = "tiling"
    sort: bool = True
    regrow: bool = True
    evenness: int = option(0, least=0, most=4)
    margin: float = option(1e-6, least=1e-9, most=0.1)
    rule: Literal["adaptive", "paper"] = "adaptive"
    time_step: float | None = option(None, above=0)
    piece_time_step: float | None = option(None, above=0)
    max_order: int = option(5, least=1, most=200)
    piece_order: int = option(10, least=1, most=200)

    def __post_init__(self) -> None:
        Method.__post_init__(self)
        changed = {field.name for field in fields(self) if getattr(self, field.name) != field.default}
        for rule, names in OWN_OPTIONS.items():
            if rule != self.rule and (misplaced := changed.intersection(names)):
                raise InputError(f"the option '{min(misplaced)}' of '{self.name}' needs rule={rule}.")

    def prove(self, problem: Problem, budget: Budget) -> Run:
        start, now = problem.initial_set, problem.start_time
        segments, reason = [Segment(now, now, start, start, problem.initial_mode)], None
        try:
            with np.errstate(all="ignore"), budget.watching():
                for segment in self._segments(problem, budget):
                    segments.append(segment)
        except Stop as stop:
            reason = stop.reason(segments[-1].t_end)
        last = segments[-1]
        return self.outcome(
            problem, budget, reason, reached_time=last.t_end, segments=tuple(segments), final=last.end
        )

    def _segments(self, problem: Problem, budget: Budget) -> Iterator[Segment]:
        mode, now, horizon = problem.initial_mode, problem.start_time, problem.horizon
        if now == horizon:
            return
        forward = System(problem, mode)
        backward = System(problem.replace(start_time=horizon, horizon=now, specs=[]), mode)
        current, span = problem.initial_set, abs(horizon - now)
        length, shortest = self.step or span, self.step or span / 2**MAX_HALVINGS
        kept = 1.0
        for _ in range(MAX_STEPS):
            budget.tick(abs(now - problem.start_time) / span)
            start, white = _simplified(current, MAX_FACETS[self.rule])
            until = next_time(now, horizon, length)
            flows = BatchFlow(forward, now, until, budget), BatchFlow(backward, until, now, budget)
            last_try = length <= shortest
            try:
                inner, stats = self._inner_step(start, white, *flows).prove()
            except Stop as stop:
                if stop.final or last_try:
                    raise
            else:
                if last_try or stats["kept"] > POOR:
                    yield Segment(until, until, inner, inner, mode, stats=stats)
                    if until == horizon:
                        return
                    kept *= stats["kept"]
                    if self.step is None:
                        _check_prospects(kept, stats["kept"], (horizon - until) / (until - now), self.rule)
                    current, now = inner, until
                    length *= 2 if self.step is None and stats["kept"] > GOOD else 1
                    continue
            length = min(length, abs(until - now)) / 2
        raise Stop(
            f"the limit of {MAX_STEPS} inner steps was reached", "Try a longer step or a shorter horizon."
        )

    def _inner_step(
        self, start: Zonotope, white: Matrix, forward: BatchFlow, backward: BatchFlow
    ) -> InnerStep | PaperStep:
        tiling = self.refinement == "tiling"
        if self.rule == "paper":
            published = PaperSettings(
                piece_size=self.piece_size,
                tiling=tiling,
                sort=self.sort,
                margin=self.margin,
                whole=Resolution(self.time_step, self.max_order),
                pieces=Resolution(self.piece_time_step, self.piece_order),
            )
            return PaperStep(start, white, forward, backward, published)
        settings = StepSettings(
            piece_size=self.piece_size,
            max_pieces=self.max_pieces,
            tolerance=self.tolerance,
            tiling=tiling,
            sort=self.sort,
            regrow=self.regrow,
            margin=self.margin,
            evenness=self.evenness,
        )
        return InnerStep(start, white, forward, backward, settings)


def _check_prospects(kept: float, last: float, steps_left: float, rule: str) -> None:
    """Stop if the set is dwindling away. All steps so far kept the share `kept`, and the last one `last`."""
    if kept < LITTLE and kept * min(last, 1) ** steps_left < NOTHING:
        raise Stop(
            f"the steps have kept only {100 * kept:.2g} % of the set's size, "
            "and at this rate next to nothing would be left at the horizon",
            ADVICE[rule],
        )


def _simplified(shape: Zonotope, most_facets: int) -> tuple[Zonotope, Matrix]:
    """Inner: the set without the generators that would give it too many or tiny facets, and its whitening."""
    n, generators = shape.dim, shape.generators
    if (white := whitening(generators)) is not None:
        order = independent_first(white @ generators)
        lengths = np.linalg.norm(white @ generators[:, order[n:]], axis=0)
        others = order[n:][np.argsort(-lengths)[: np.count_nonzero(lengths > 1e-6)]]
        count = len(others)
        while count and 2 * math.comb(n + count, n - 1) > most_facets:
            count -= 1
        generators = generators[:, np.sort(np.append(order[:n], others[:count]))]
        white = whitening(generators)
    if white is None:
        raise Stop(
            "the set is flat, so all of it is boundary and nothing can be proved inside",
            "This method needs an initial set, and later sets, with some width in every direction.",
        )
    return Zonotope(shape.center, generators), white
