"""What becomes of a step that is taken: it is recorded, and what meets an exit in it goes through."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reachlib.core.method import Step
from reachlib.driver.pieces import first_coordinates
from reachlib.driver.tube import Tube
from reachlib.methods.flowmap.hybrid.algebra import restricted, trimmed
from reachlib.methods.flowmap.hybrid.branch import Branch, Gathering
from reachlib.methods.flowmap.hybrid.contacts import ROUGH, Contact, contact_with, landings
from reachlib.methods.flowmap.hybrid.elimination import MOST_CELLS, MOST_HALVED_FACTORS
from reachlib.methods.flowmap.hybrid.formulas import Box, box_around
from reachlib.methods.flowmap.hybrid.joining import joined
from reachlib.methods.flowmap.hybrid.jumps import Jumps
from reachlib.methods.flowmap.hybrid.limits import as_limits, feasible
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Move, Surface
from reachlib.methods.flowmap.hybrid.sweep import Sweep

CROWD = 16  # branches, that halve the parts of a contact
MOST_GATHERED = 1000  # steps of one contact, which bounds the memory


class Seen(NamedTuple):
    """A step of a branch.

    Attributes:
        box: Around its enclosure.
        sweep: None unless the branch has limits, or the box meets an exit.
        missed: The exits that the box meets, but the step does not.
    """

    step: Step
    box: Box
    sweep: Sweep | None
    contacts: list[Contact]
    missed: list[Exit]


def look(branch: Branch, step: Step, exits: Sequence[Exit]) -> Seen:
    box = box_around(branch.system, step.enclosure)
    near = [exit for exit in exits if exit.may_meet(box)]
    if not (near or branch.limits):
        return Seen(step, box, None, [], [])
    sweep = branch.sweep(step)
    found = {
        exit: Contact(exit, 0.0, 1.0)
        if isinstance(exit, Move) and exit.must_meet(box)
        else contact_with(branch, exit, sweep)
        for exit in near
    }
    missed = [exit for exit, contact in found.items() if not contact]
    return Seen(step, box, sweep, [contact for contact in found.values() if contact], missed)


class Watch:
    """Each method returns the new branches. The more there are, the `crowd`, the fewer a contact makes."""

    def __init__(self, tube: Tube, jumps: Jumps) -> None:
        self.tube, self.jumps, self.crowd = tube, jumps, 0

    def take(self, branch: Branch, seen: Seen, *, crop: bool = False) -> list[Branch]:
        """A step from the branch's time. With `crop`, its end may lie beyond the walls."""
        step, sweep, size = seen.step, seen.sweep, branch.system.size
        if sweep and (crop or branch.limits):
            step = _within_walls(branch, sweep, step) if crop else sweep.as_step(step)
            self.tube.add_spread(branch, step.enclosure, step)
        elif branch.in_step:
            self.tube.add(branch, step)
        else:
            self.tube.add_spread(branch, first_coordinates(size, step.enclosure), step)
        going = []
        for contact in seen.contacts:
            assert sweep
            if isinstance(contact.exit, Surface) and not contact.exit.leads_on:
                continue
            if self._is_urgent(branch, contact, step):
                going += self._landed(branch, contact, sweep)
            else:
                _gather(branch, contact, sweep, step.t_end)
        return going

    def _is_urgent(self, branch: Branch, contact: Contact, step: Step) -> bool:
        """Whether it does not wait for later steps. Among many factors, short parts end the run tighter."""
        is_horizon = isinstance(contact.exit, Surface) and contact.exit.time == branch.system.problem.horizon
        is_crowded = len(branch.model.ids) > MOST_HALVED_FACTORS
        return (is_horizon and is_crowded) or contact.returning or step.t_end == branch.now

    def release(self, branch: Branch, everything: bool) -> list[Branch]:
        """Take through each exit what has gathered there, if that contact is over or has been long."""
        going, kept = [], {}
        for exit, found in branch.gathered.items():
            is_over = found.until != branch.now or not np.array_equal(
                found.before.model.ids, branch.model.ids
            )
            if not (everything or is_over or len(found.sweeps) >= MOST_GATHERED):
                kept[exit] = found
                continue
            for sweep in joined(found.sweeps, found.lengths, branch.system.size, self.jumps.tolerance):
                going += self._landed(found.before, Contact(exit, 0.0, 1.0), sweep)
        branch.gathered = kept
        return going

    def _landed(self, branch: Branch, contact: Contact, sweep: Sweep) -> list[Branch]:
        regions = landings(
            branch, contact, sweep, self.jumps.tolerance, max(MOST_CELLS // (1 + self.crowd // CROWD), 1)
        )
        return [new for region in regions for new in self.jumps.through(branch, contact.exit, region, False)]


def _gather(branch: Branch, contact: Contact, sweep: Sweep, until: float) -> None:
    if contact.exit not in branch.gathered:
        before = dataclasses.replace(branch, gathered={}, arrival=None)
        branch.gathered = {**branch.gathered, contact.exit: Gathering(before, branch.now)}
    found = branch.gathered[contact.exit]
    found.until = until
    found.sweeps.append(sweep.part(contact.low, contact.high))
    found.lengths.append((until - branch.now) * max(contact.high - contact.low, 1e-9))


def _within_walls(branch: Branch, sweep: Sweep, step: Step) -> Step:
    """The step with the walls as limits, and without its end as far as all have passed one by then."""
    (whole, lost), size = sweep.region(), branch.system.size
    region = branch.confined(whole)
    if len(region.polynomial) == size or (box := feasible(as_limits(region, size))) is None:
        return sweep.as_step(step)
    if (lost > ROUGH * whole.size_from(1))[:size].any():  # the sweep itself has the higher orders in time
        return sweep.part(0.0, min((1 + box[1, -1]) / 2 + 1e-12, 1.0)).as_step(step)
    ones = np.ones(len(region.ids))
    region = restricted(trimmed(region, ROUGH**2), -ones, np.append(ones[1:], box[1, -1]))
    tube = region.as_set()
    return Step(step.t_end, tube, tube, None, step.stats, int(region.ids[-1]))
