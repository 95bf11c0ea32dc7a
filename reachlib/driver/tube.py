"""The record that the pieces leave."""

from collections.abc import Callable
from functools import partial

import numpy as np

from reachlib.core.clock import Clock
from reachlib.core.method import Step
from reachlib.core.run import Segment
from reachlib.core.sections import pruned
from reachlib.driver.pieces import Piece, first_coordinates
from reachlib.model import Problem
from reachlib.sets import PolyZonotope, Set
from reachlib.specs.monitor import Monitor

FULL_DETAIL_BYTES = 200_000_000  # past this, the tube's sets are stored with few generators
COARSE_DETAIL_BYTES = 400_000_000  # and past this, as boxes
SMALL_BYTES = 4000  # a step with fewer bytes of terms is stored as it is
STORED_DETAIL = (
    1e-6  # of what the start and the errors add to a coordinate's width; smaller terms become errors
)


class Tube:
    """Stores the steps, and shows them to the monitor of the specifications."""

    def __init__(self, problem: Problem, rigorous: bool) -> None:
        self.problem, self.rigorous = problem, rigorous
        self.monitor = Monitor(problem)
        self.segments: list[Segment] = []
        self.stored_bytes = 0

    def add(self, piece: Piece, step: Step) -> None:
        """A step that starts at the piece's time."""
        self._take(piece, piece.now, step, self.problem.start_set.dim)

    def add_instant(self, piece: Piece) -> None:
        """A piece that spends no time in its mode."""
        self.add(piece, Step(piece.now, piece.current, piece.current))

    def add_spread(self, piece: Piece, enclosure: Set, step: Step | None = None) -> None:
        """States at different times, which their clock tells.

        Any coordinates after the clock are limits: only the points at which none is positive are reached.
        """
        size, clock, factor = piece.system.size, None, step.time_factor if step else None
        if isinstance(enclosure, PolyZonotope):
            enclosure = _lean(enclosure, factor)
            clock = Clock(enclosure.project(np.arange(size - 1, enclosure.dim)), factor)
        earliest, latest = clock.span() if clock else piece.times_of(enclosure)
        first, last = max(earliest, self.problem.start_time), min(latest, self.problem.horizon)
        if first <= last:
            spread = Step(last, enclosure, enclosure, None, step.stats if step else {})
            self._take(piece, first, spread, size - 1 if clock else size, clock)

    def observe(self, piece: Piece) -> None:
        """Check a piece at its own time, without storing it."""
        if self.problem.specs:
            states = first_coordinates(self.problem.start_set.dim, piece.current)
            self.monitor.observe(Segment(piece.now, piece.now, states, states, piece.system.mode))

    def _take(self, piece: Piece, start: float, step: Step, shown: int, clock: Clock | None = None) -> None:
        """The monitor sees the first `shown` coordinates, and the states alone are stored."""

        def segment(keep: Callable[[Set], Set]) -> Segment:
            enclosure = keep(step.enclosure)
            return Segment(
                t_start=start,
                t_end=step.t_end if step.latest is None else step.latest,
                enclosure=enclosure,
                end=enclosure if step.end is step.enclosure else keep(step.end),
                mode=piece.system.mode,
                piece=piece.index,
                domain=piece.domain,
                algebraic=step.algebraic,
                stats=step.stats,
                slabs=step.slabs,
                time_factor=step.time_factor if isinstance(enclosure, PolyZonotope) else None,
                clock=clock,
            )

        if self.problem.specs:
            self.monitor.observe(segment(partial(first_coordinates, shown)))
        self.segments.append(segment(self._stored))
        self.stored_bytes += clock.rows.nbytes if clock and self.segments[-1].clock else 0

    def _stored(self, full: Set) -> Set:
        kept = first_coordinates(len(self.problem.states), full)
        if self.stored_bytes > FULL_DETAIL_BYTES:
            boxes = self.stored_bytes > COARSE_DETAIL_BYTES or self.rigorous
            kept = kept.bounding_box(bounds="interval") if boxes else kept.enclosing_zonotope().reduce(3)
        self.stored_bytes += kept.nbytes
        return kept


def _lean(enclosure: PolyZonotope, time_factor: int | None) -> PolyZonotope:
    """Outer: without the terms that are far too small to show at any instant of the step."""
    if enclosure.dependent.nbytes < SMALL_BYTES:
        return enclosure
    is_still = ~enclosure.exponents[enclosure.ids == time_factor].any(axis=0)
    widths = np.abs(enclosure.dependent) @ is_still + np.abs(enclosure.independent).sum(axis=1)
    return pruned(enclosure, 0.0, STORED_DETAIL * widths, most=enclosure.dependent.shape[1])
