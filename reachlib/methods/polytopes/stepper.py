"""Carries a box and a shape side by side. Each cuts the other, and either goes on where the other fails."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from reachlib.arrays import Matrix
from reachlib.core.budget import MAY_BLOW_UP, Stop
from reachlib.core.method import Step, Stepper, next_time
from reachlib.errors import InputError
from reachlib.methods.polytopes.faces import Faces
from reachlib.methods.polytopes.plan import Plan, parts_of
from reachlib.methods.polytopes.shape import Moved, Part, Shape, common, image_box, middle_of, units_of
from reachlib.methods.polytopes.step_map import StepMap, StepMaps
from reachlib.model import DomainError, System
from reachlib.model.formulas.effort import checkpoint
from reachlib.sets import Interval, Polytope, Set
from reachlib.sets.union import union_of

OVERLONG = 1.5  # a step that is too long by no more than this factor is not worth mapping again
GROWTH = 1.4  # of a step over the last; more would often have to be mapped again
DESPERATE = 16  # times shorter than the plan's shortest step: from there on the box goes on alone
SHORTEST_STEP = 1e-9  # of the run
CUT = 0.01  # of the shape's thickness, that the polynomials' errors may add over the whole run
_REMEDY = f"{MAY_BLOW_UP}try a shorter horizon, a smaller tolerance, or smaller ranges."


class PolytopeStepper(Stepper):
    """Its box has the system's coordinates, and its shape those but for the clock."""

    def __init__(self, system: System, start: Set, plan: Plan, region: Set | None = None) -> None:
        """`region` may hold the states more tightly than `start` does."""
        problem, box = system.problem, start.bounding_box()
        self.plan, self.n = plan, problem.start_set.dim
        self.duration = abs(problem.horizon - problem.start_time)
        self.shortest = self.duration / plan.most_steps
        self.faces, self.maps = Faces(system), StepMaps(system, plan.highest_degree(self.n))
        self.box = np.array([box.lo, box.hi])
        parts = parts_of(start, self.n)
        if region:
            around = region.bounding_box()
            self.box[:, : region.dim] = common(self.box[:, : region.dim], np.array([around.lo, around.hi]))
            parts = [_extended(part, self.box[:, : self.n]) for part in parts_of(region, region.dim)]
        self.shape: Shape | None = plan.shape_around(parts, self.box[:, : self.n])
        self.length = 2 * self.shortest

    def advance(self, now: float, until: float) -> Step:
        fresh, failure = self.shape is None, None
        shape = self.shape or self.plan.shape_around([], self.box[:, : self.n])
        while True:
            checkpoint()
            t_end = next_time(now, until, self.length)
            h, tick = abs(t_end - now), 2 * math.ulp(max(abs(now), abs(t_end)))
            maps = self._maps(shape, now, h, tick)
            too_long = self._overlength(shape, maps, h) if maps else 2.0
            floor = self.shortest if maps or fresh else self.shortest / DESPERATE
            if too_long > OVERLONG and min(h, self.length) > floor:
                self.length = max(h / min(too_long, 4), floor)
                continue
            try:
                boxes = self.faces.moved(self.box, h, tick, self.plan.parts_of_step)
            except DomainError as error:
                boxes, failure = None, error
            moved = self._moved(shape, maps, boxes, t_end)
            if boxes or moved:
                break
            self.length, fresh = h / 2, True
            if self.length < SHORTEST_STEP * self.duration:
                raise failure or Stop("no step could be proved", _REMEDY)

        if h >= 0.99 * self.length:  # a step that `until` cut short does not count
            recovering = min(self.shortest, GROWTH * h if maps else 2 * h)
            self.length = max(min(h / max(too_long, 0.01), GROWTH * h), recovering)
        return self._step(now, t_end, tick, boxes, moved)

    def _maps(self, shape: Shape, now: float, h: float, tick: float) -> list[StepMap]:
        """One for each of the shape's domains, or none."""
        maps, allowed = [], CUT * h / self.duration * shape.thickness
        for domain in shape.domains(self.box[:, : self.n]):
            self.plan.work += self.maps.work
            if not (step := self.maps.over(domain, now, h, tick, allowed)):
                return []
            maps.append(step)
        return maps

    def _overlength(self, shape: Shape, maps: Sequence[StepMap], h: float) -> float:
        """By what factor a step is too long for the errors that fall with its square."""
        lag, push, bow = np.max([(step.lag, step.push, step.bow) for step in maps], axis=0)
        width, thickness = units_of(self.box[:, : self.n]) + push, shape.thickness
        growth = (push / width).max() + h / self.duration
        lagging = (lag / thickness).max() / (growth * (1 + (push / thickness).max()))
        return math.sqrt(max(lagging, (bow / width).max()) / self.plan.accuracy)

    def _moved(
        self, shape: Shape, maps: Sequence[StepMap], boxes: tuple[Matrix, Matrix] | None, t_end: float
    ) -> Moved | None:
        if not maps:
            return None
        box = common(image_box(maps), boxes[0][:, : self.n]) if boxes else image_box(maps)
        return shape.moved(maps, box, self.plan.guides_at(t_end, self.n))

    def _step(
        self, now: float, t_end: float, tick: float, boxes: tuple[Matrix, Matrix] | None, moved: Moved | None
    ) -> Step:
        """Take it. The last of a mode, which others go on from, ends in the shape's full detail."""
        n, everywhere = self.n, np.outer([-np.inf, np.inf], np.ones(self.box.shape[1]))
        end, swept = boxes or (everywhere, everywhere.copy())
        end[:, n:] = [[t_end - tick], [t_end + tick]]
        swept[:, n:] = [[min(now, t_end) - tick], [max(now, t_end) + tick]]
        if moved:
            end[:, :n] = common(end[:, :n], moved.shape.box)
        if not np.abs(end).max() < 1e100:
            raise Stop("the set grew without bound", _REMEDY)
        self.box, self.shape = end, moved.shape if moved else None
        self.plan.work += self.faces.work + (moved.work if moved else 0.0)
        if not moved:
            return Step(t_end, Interval(*swept), Interval(*end), None, {"parts": 0, "corners": 0})
        ends = moved.shape.parts() if t_end in self.plan.instants else moved.ends
        stats = {"parts": len(moved.tubes), "corners": sum(len(part.points) for part in moved.ends)}
        return Step(t_end, _as_set(moved.tubes, swept), _as_set(ends, end), None, stats)


def _extended(part: Part, box: Matrix) -> Part:
    """With the box's ranges in the coordinates that it lacks."""
    points, generators = part
    if not (rest := box[:, points.shape[1] :]).size:
        return part
    generators = np.pad(generators, (0, rest.shape[1]))
    generators[-rest.shape[1] :, -rest.shape[1] :] = np.diag(units_of(rest))
    return Part(np.hstack([points, np.tile(middle_of(rest), (len(points), 1))]), generators)


def _as_set(parts: Sequence[Part], box: Matrix) -> Set:
    """Their union, cut by a box that may have a clock too."""
    cut, polytopes = Interval(*box), []
    for part in parts:
        if not all(np.isfinite(array).all() for array in part):
            raise Stop("the set grew without bound", _REMEDY)
        with suppress(InputError):  # being finite, it can only lie wholly outside the box
            polytopes.append(Polytope(*_extended(part, box), cut))
    return union_of(polytopes)
