"""A branch enters its mode: which walls it has, and what jumps on at once."""

import dataclasses
import math

from reachlib.driver.pieces import UNNUMBERED
from reachlib.methods.flowmap.hybrid.branch import Branch, deadline
from reachlib.methods.flowmap.hybrid.elimination import on_surface
from reachlib.methods.flowmap.hybrid.formulas import Box, box_of
from reachlib.methods.flowmap.hybrid.jumps import Jumps
from reachlib.methods.flowmap.hybrid.limits import contracted
from reachlib.methods.flowmap.hybrid.surfaces import Surface


def enter(jumps: Jumps, branch: Branch) -> list[Branch]:
    """The branch's parts on either side of what it may straddle, and the branches that jump on at once."""
    exits, problem = branch.exits, jumps.problem
    bounds = [wall for wall in exits.instants if wall.is_invariant or wall.time == problem.horizon]
    branch.walls, branch.optional = (*exits.walls, *bounds), tuple(exits.optional)
    branch.sides, branch.deadline, branch.patience = {}, deadline(problem, branch.now), 0.0
    branch.source = None
    branch.fixed = branch.arrival.stays_fixed(exits) if branch.arrival else ()
    whole = branch.region
    if not (region := branch.cut_off(whole)):
        return []
    if region is not whole:
        branch.hold(region)
    box = box_of(branch.system, region)
    branch.spared = _spared(branch, box)
    timed = [wall for wall in exits.instants if wall not in bounds and _is_due(branch, wall)]
    straddled = _forced_sides(branch, box)
    if branch.in_step:
        ahead = [wall for wall in (*bounds, *timed) if _time_of(wall) >= branch.now]
        branch.walls = (*exits.walls, *sorted(ahead, key=_time_of))
    else:
        straddled += [[wall] if branch.latest <= _time_of(wall) else [wall, wall.past] for wall in timed]
    parts = [branch]
    for sides in straddled:
        parts = [found for part in parts for wall in sides if (found := _before(part, wall))]
    for part in parts[1:]:
        part.index = UNNUMBERED
    return [*_on_entry(jumps, branch, box), *(part.with_ticks(box) for part in parts)]


def _time_of(wall: Surface) -> float:
    return -math.inf if wall.time is None else wall.time


def _is_due(branch: Branch, instant: Surface) -> bool:
    """Whether it has a timed transition that the branch has not had its chance to take."""
    timed = [move.transition for move in instant.moves if move.gate.time is not None]
    return any(id(transition) not in branch.spent for transition in timed)


def _forced_sides(branch: Branch, box: Box) -> list[list[Surface]]:
    """For each forced equation, its surface from each side on which the branch may be, or be about to go."""
    sides = []
    for below, above in branch.exits.forced:
        (_, slowest), (_, fastest) = below.motion.bounds(box)
        is_spared = below in branch.spared
        sides.append(
            [above] if is_spared and slowest > 0 else [below] if is_spared and fastest < 0 else [below, above]
        )
    return sides


def _before(branch: Branch, wall: Surface) -> Branch | None:
    """The part that has not passed a surface, which then is one of its walls."""
    part, box = dataclasses.replace(branch), box_of(branch.system, branch.model)
    if wall.level.bounds(box)[0][0] > wall.blur:
        return None
    if wall.may_exceed(box):
        if not (region := contracted(wall.appended(branch.region), branch.system.size)):
            return None
        part.hold(region)
    if wall.moves:
        part.walls = tuple(sorted([*part.walls, wall], key=_time_of))
    return part


def _spared(branch: Branch, box: Box) -> frozenset[Surface]:
    """The equations that a jump has put the branch on.

    None waits where the flow leaves the invariant, whose boundary it may be without our knowing.
    """
    exits, arrival = branch.exits, branch.arrival
    if not (arrival and arrival.move):
        return frozenset()
    equations = [*(side for pair in exits.forced for side in pair), *exits.optional]
    waiting = [
        exit for exit in equations if isinstance(exit, Surface) and not exit.moves[0].transition.on_entry
    ]
    landed = frozenset(filter(arrival.lands, waiting))
    boundaries = [wall for wall in branch.walls if wall.is_invariant] if landed else []
    return landed if all(min(wall.motion.bounds(box)[1]) < 0 for wall in boundaries) else frozenset()


def _on_entry(jumps: Jumps, branch: Branch, box: Box) -> list[Branch]:
    """Two modes that share a boundary would pass their states to and fro forever, but for `visited`."""
    going = []
    for wall in branch.exits.walls:
        moves = [
            move
            for move in wall.moves
            if move.transition.on_entry and (move.reset or move.transition.target not in branch.visited)
        ]
        if not moves or wall.level.bounds(box)[1][0] < 0:
            continue
        regions = [branch.region]
        if not (branch.arrival and branch.arrival.lands(wall)):
            regions = on_surface(wall.appended(regions[0]), branch.system.size, jumps.tolerance)
        for move in moves:
            going += [
                new for region in regions for new in jumps.taking(branch, move, wall, region, at_once=True)
            ]
    if not any(gate.is_forced for gate in branch.system.gates):
        for new in going:
            if new.entered_by and not new.entered_by.reset:
                new.visited = branch.visited | {branch.system.mode}
    return going
