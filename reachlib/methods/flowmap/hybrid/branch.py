"""A piece of a hybrid run, as a Taylor model with limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from reachlib.core.method import Step
from reachlib.driver.pieces import Piece
from reachlib.methods.flowmap.hybrid.algebra import restricted, rows, stacked
from reachlib.methods.flowmap.hybrid.arrival import Arrival
from reachlib.methods.flowmap.hybrid.formulas import Box, box_of
from reachlib.methods.flowmap.hybrid.limits import as_limits, contracted, with_error_factors, worthwhile_box
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Exits, Fixed, Surface
from reachlib.methods.flowmap.hybrid.sweep import Sweep
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import Problem
from reachlib.sets import Set
from reachlib.sets.deferred import DeferredSet

SIMULTANEOUS = 1e-7  # of the run: a wall that all reach within this is a clock's tick


@dataclass(slots=True)
class Gathering:
    """The steps of a contact so far, from the branch as it was before them up to the time `until`."""

    before: Branch
    until: float
    sweeps: list[Sweep] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Branch(Piece):
    """Its trajectories all advance by the same time in a step. The tables are replaced, never changed.

    Attributes:
        model: `current`, as it is carried.
        limits: Its rows are at most 0 for the factors of every real trajectory.
        walls: The surfaces that no trajectory passes as part of this branch.
        optional: The exits that are still to be followed, and that a trajectory need not take.
        spared: The surfaces that the last jump has put it on, and that are not taken at that instant.
        receding: The surfaces that it has been moving away from ever since.
        arrival: That jump, until the first step is taken.
        fixed: The coordinates that keep an exact value in this mode.
        latest: Its last jump came no later, exactly: a wall in time stood there.
        source: Until it enters its mode: the same for all that one region has become, by several moves.
        family: The same for all that come from one part of a split.
        ticks: For each wall that all trajectories reach at nearly one time, bounds on `now` then.
        clear: For some exits, a value of `now` before which they are not met.
        pause: The value of `now` just before the next contact, where that is known.
        refused: The exits to which time could not be scaled in this contact.
        gathered: What has met an exit, and has not yet been followed through it.
        hurried: Whether that was tried before any contact.
        length: Of the step to try next.
        patience: How long it waits for others to be merged with, before it enters its mode.
    """

    exits: Exits
    model: TaylorModel
    limits: TaylorModel | None = None
    walls: tuple[Surface, ...] = ()
    optional: tuple[Exit, ...] = ()
    spared: frozenset[Surface] = frozenset()
    receding: frozenset[Exit] = frozenset()
    arrival: Arrival | None = None
    fixed: Fixed = ()
    latest: float = math.inf
    source: object = None
    family: object = None
    ticks: Mapping[Surface, tuple[float, float]] = field(default_factory=dict)
    clear: Mapping[Exit, float] = field(default_factory=dict)
    pause: float = math.inf
    refused: frozenset[Exit] = frozenset()
    gathered: Mapping[Exit, Gathering] = field(default_factory=dict)
    hurried: bool = False
    length: float = math.inf
    patience: float = 0.0

    @property
    def turn(self) -> float:
        return self.now + self.patience

    @property
    def whole_until(self) -> float:
        return math.nextafter(
            min([self.now, *(found.before.now for found in self.gathered.values())]), -math.inf
        )

    @property
    def region(self) -> TaylorModel:
        return stacked(self.model, self.limits)

    @property
    def instant(self) -> Surface | None:
        """The next wall in time, if the branch is in step."""
        return next((wall for wall in self.walls if wall.time is not None), None) if self.in_step else None

    @property
    def watched(self) -> list[Exit]:
        """The exits that it may meet within a step."""
        return [
            *(wall for wall in self.walls if not (self.in_step and wall.time is not None)),
            *self.optional,
        ]

    def hold(self, region: TaylorModel) -> Branch:
        """Go on from this region, with a new stepper."""
        self.limit_to(region)
        self.model = rows(region, slice(self.system.size)) if self.limits else region
        self.current, self.stepper = as_set(self.model), None
        return self

    def limit_to(self, region: TaylorModel) -> None:
        """Take the limits of a region in the branch's own factors."""
        size = self.system.size
        self.limits = as_limits(region, size) if len(region.polynomial) > size else None

    def with_ticks(self, box: Box) -> Branch:
        """Find the walls that a steady rate takes all states in this box to at nearly one time."""
        problem, now, ticks = self.system.problem, self.now, {}
        brief = SIMULTANEOUS * (problem.horizon - problem.start_time)
        for wall in self.walls:
            if wall.steady_rate and not (self.in_step and wall.time is not None):
                (lo,), (hi,) = wall.level.bounds(box)
                gaps = -hi - wall.blur, wall.blur - lo
                least, most = (max(float(gap) / float(wall.steady_rate), 0.0) for gap in gaps)
                rounding = 8 * math.ulp(abs(now) + max(most, brief))
                if most - least <= brief:
                    ticks[wall] = (now + least - rounding, now + most + rounding)
        self.ticks = ticks
        return self

    def sweep(self, step: Step) -> Sweep:
        """A step from `model`, with the limits."""
        return Sweep.of(step, self.system.size, self.model.ids, self.limits)

    def confined(self, region: TaylorModel, but: Exit | None = None) -> TaylorModel:
        """With the limits that no wall has been passed."""
        return _within([wall for wall in self.walls if wall is not but], region)

    def cut_off(self, region: TaylorModel, but: Exit | None = None) -> TaylorModel | None:
        """The region, confined and contracted; None if nothing is left.

        The horizon leaves no limit, since the clock can always give that again.
        """
        size, walls = self.system.size, [wall for wall in self.walls if wall is not but]
        horizon = self.system.problem.horizon
        timed = _within([wall for wall in walls if wall.time == horizon], region)
        if timed is not region:
            if (box := worthwhile_box(as_limits(timed, size))) is None:
                return None
            region = restricted(region, *box)
        region = _within([wall for wall in walls if wall.time != horizon], region)
        return contracted(
            with_error_factors(region, size) if self.system.input_radius.any() else region, size
        )


def _within(walls: list[Surface], region: TaylorModel) -> TaylorModel:
    box = box_of(walls[0].system, region) if walls else None
    for wall in walls:
        if box and wall.may_exceed(box):
            region = wall.appended(region)
    return region


def deadline(problem: Problem, now: float) -> float:
    """When a stay that begins now is over, rounded up."""
    stay = problem.stay_limit
    return math.inf if stay is None else now + stay + 8 * math.ulp(abs(now) + stay)


def as_set(model: TaylorModel) -> Set:
    return DeferredSet(model.as_set, len(model.polynomial), model.polynomial.nbytes + model.frame.nbytes)
