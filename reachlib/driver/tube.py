"""The record that the pieces leave."""

import math

import numpy as np

from reachlib.core.method import Step
from reachlib.core.run import Segment
from reachlib.driver.pieces import Piece, first_coordinates
from reachlib.model import Problem
from reachlib.sets import Set
from reachlib.specs.monitor import Monitor

FULL_DETAIL_BYTES = 200_000_000  # past this, the tube's sets are stored with few generators
COARSE_DETAIL_BYTES = 400_000_000  # and past this, as boxes


class Tube:
    """Stores the steps, and shows them to the monitor of the specifications."""

    def __init__(self, problem: Problem, rigorous: bool) -> None:
        self.problem, self.rigorous = problem, rigorous
        self.monitor = Monitor(problem)
        self.segments: list[Segment] = []
        self.stored_bytes = 0

    def add(self, piece: Piece, step: Step) -> None:
        """A step that starts at the piece's time."""
        step = self._without_clock(step)
        if piece.system.discrete:
            self.observe(
                piece, piece.now, math.nextafter(step.t_end, piece.now), piece.current, piece.current
            )
            self.observe(piece, step.t_end, step.t_end, step.end, step.end)
        else:
            self.observe(piece, piece.now, step.t_end, step.enclosure, step.end, step.algebraic)
        self._record(piece, piece.now, step)

    def add_spread(self, piece: Piece, enclosure: Set, step: Step | None = None) -> None:
        """States at different times, which their clock tells."""
        clock = enclosure.project(np.array([piece.system.size - 1])).bounding_box()
        first = max(float(clock.lo[0]), self.problem.start_time)
        last = min(float(clock.hi[0]), self.problem.horizon)
        if first <= last:
            enclosure = first_coordinates(self.problem.start_set.dim, enclosure)
            self.observe(piece, first, last, enclosure, enclosure)
            self._record(piece, first, Step(last, enclosure, enclosure, None, step.stats if step else {}))

    def _without_clock(self, step: Step) -> Step:
        size = self.problem.start_set.dim
        if step.enclosure.dim == step.end.dim == size:
            return step
        enclosure = first_coordinates(size, step.enclosure)
        end = enclosure if step.end is step.enclosure else first_coordinates(size, step.end)
        return Step(step.t_end, enclosure, end, step.algebraic, step.stats)

    def observe(
        self, piece: Piece, start: float, end: float, enclosure: Set, last: Set, algebraic: Set | None = None
    ) -> None:
        if self.problem.specs:
            size = len(self.problem.states) + len(self.problem.uncertain)
            sets = first_coordinates(size, enclosure), first_coordinates(size, last)
            self.monitor.observe(piece.system.mode, start, end, *sets, algebraic)

    def _record(self, piece: Piece, start: float, step: Step) -> None:
        enclosure = self._stored(step.enclosure)
        end = enclosure if step.end is step.enclosure else self._stored(step.end)
        self.segments.append(
            Segment(
                start,
                step.t_end,
                enclosure,
                end,
                piece.system.mode,
                piece.index,
                piece.domain,
                step.algebraic,
                step.stats,
            )
        )

    def _stored(self, full: Set) -> Set:
        kept = first_coordinates(len(self.problem.states), full)
        if self.stored_bytes > FULL_DETAIL_BYTES:
            boxes = self.stored_bytes > COARSE_DETAIL_BYTES or self.rigorous
            kept = kept.bounding_box() if boxes else kept.enclosing_zonotope().reduce(3)
        self.stored_bytes += kept.nbytes
        return kept
