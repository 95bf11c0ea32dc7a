"""A piece of a hybrid run, as a Taylor model with limits."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from reachlib.core.method import Step
from reachlib.driver.pieces import Piece
from reachlib.methods.flowmap.hybrid.algebra import rows, stacked
from reachlib.methods.flowmap.hybrid.arrival import Arrival
from reachlib.methods.flowmap.hybrid.formulas import box_of
from reachlib.methods.flowmap.hybrid.limits import as_limits
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Exits, Surface
from reachlib.methods.flowmap.hybrid.sweep import Sweep
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.sets import Set
from reachlib.sets.deferred import DeferredSet


@dataclass(slots=True, kw_only=True)
class Branch(Piece):
    """Its trajectories all advance by the same time in a step. The tables are replaced, never changed.

    Attributes:
        model: `current`, as it is carried.
        limits: Its rows are at most 0 for the factors of every real trajectory.
        walls: The surfaces that no trajectory passes as part of this branch.
        optional: The exits that are still to be followed, and that a trajectory need not take.
        spared: The surfaces that the last jump has put it on, and that are not taken at that instant.
        arrival: That jump, until the first step is taken.
        ticks: For each wall that all trajectories reach at nearly one time, bounds on `now` then.
        clear: For some exits, a value of `now` before which they are not met.
        pause: The value of `now` just before the next contact, where that is known.
        refused: The exits to which time could not be scaled in this contact.
        length: Of the step to try next.
        patience: How long it waits for others to be merged with, before it enters its mode.
    """

    exits: Exits
    model: TaylorModel
    limits: TaylorModel | None = None
    walls: tuple[Surface, ...] = ()
    optional: tuple[Exit, ...] = ()
    spared: frozenset[Surface] = frozenset()
    arrival: Arrival | None = None
    ticks: Mapping[Surface, tuple[float, float]] = field(default_factory=dict)
    clear: Mapping[Exit, float] = field(default_factory=dict)
    pause: float = math.inf
    refused: frozenset[Exit] = frozenset()
    length: float = math.inf
    patience: float = 0.0

    @property
    def turn(self) -> float:
        return self.now + self.patience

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
        size = self.system.size
        has_limits = len(region.polynomial) > size
        self.model = rows(region, slice(size)) if has_limits else region
        self.limits = as_limits(region, size) if has_limits else None
        self.current, self.stepper = as_set(self.model), None
        return self

    def holding(self, region: TaylorModel) -> Branch:
        return dataclasses.replace(self).hold(region)

    def sweep(self, step: Step) -> Sweep:
        """A step from `model`, with the limits."""
        return Sweep.of(step, self.system.size, self.model.ids, self.limits)

    def confined(self, region: TaylorModel, but: Exit | None = None) -> TaylorModel:
        """With the limits that no wall has been passed."""
        box = box_of(self.system, region)
        for wall in self.walls:
            if wall is not but and wall.may_exceed(box):
                region = wall.appended(region)
        return region


def as_set(model: TaylorModel) -> Set:
    return DeferredSet(model.as_set, len(model.polynomial), model.polynomial.nbytes + model.frame.nbytes)
