"""Making branches: from the states that take a transition, and as they enter their mode."""

import dataclasses
import math

import numpy as np

from reachlib.driver.pieces import UNNUMBERED
from reachlib.kernels.rounding import EPS
from reachlib.methods.flowmap.hybrid.algebra import magnitude, mapped, projected, rows
from reachlib.methods.flowmap.hybrid.arrival import Arrival
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.elimination import on_surface
from reachlib.methods.flowmap.hybrid.formulas import Box, box_of
from reachlib.methods.flowmap.hybrid.limits import contracted, limited
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Exits, Move, Surface
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import System

LONGEST_FIRST = 4  # times the last stay: a longer first step might pass over several contacts
SHORTEST_FIRST = 1e-8  # of the run
SIMULTANEOUS = 1e-7  # of the run: a wall that all reach within this is a clock's tick


class Jumps:
    def __init__(self, system: System, tolerance: float) -> None:
        self.problem, self.tolerance = system.problem, tolerance
        self._run = self.problem.horizon - self.problem.start_time
        self._exits = {system.mode: Exits(system)}
        self._jumps_on_entry = any(move.on_entry for move in self.problem.transitions)

    def exits(self, mode: str) -> Exits:
        if mode not in self._exits:
            self._exits[mode] = Exits(System(self.problem, mode))
        return self._exits[mode]

    def through(self, branch: Branch, exit: Exit, region: TaylorModel, is_transversal: bool) -> list[Branch]:
        """What becomes of the states that take an exit while they flow. A wall in time puts them in step."""
        if not (inside := branch.cut_off(region, exit)):
            return []
        if isinstance(exit, Move):
            return self.taking(branch, exit, None, inside)
        if exit.time is not None:
            return [self._in_step(branch, exit, inside)]
        return [
            new
            for move in exit.moves
            for new in self.taking(branch, move, exit, inside, by_flow=True, is_transversal=is_transversal)
        ]

    def taking(
        self,
        branch: Branch,
        move: Move,
        surface: Surface | None,
        region: TaylorModel,
        *,
        by_flow: bool = False,
        is_transversal: bool = False,
        at_once: bool = False,
    ) -> list[Branch]:
        """The branch that a region becomes by a transition, if any. `at_once` is at the branch's own time."""
        system, size, problem = branch.system, branch.system.size, self.problem
        if branch.jumps == problem.jump_limit:
            return []
        if not (taken := contracted(limited(region, move.conditions), size)):
            return []
        arrival, count = Arrival(move, surface, by_flow, box_of(system, taken)), len(taken.polynomial)
        if move.reset:
            taken = rows(move.reset.appended(taken, 12), [*range(count, count + size), *range(size, count)])
        in_step = branch.in_step and (at_once or problem.horizon == problem.start_time)
        earliest = problem.start_time if branch.history.last is None else branch.history.last
        now = branch.now if in_step else max(float(arrival.box[0][size - 1]), earliest)
        exits = self.exits(move.transition.target)
        new = Branch(
            system=exits.system,
            exits=exits,
            now=now,
            current=branch.current,
            model=taken,
            index=UNNUMBERED,
            domain=branch.domain,
            in_step=in_step,
            jumps=branch.jumps + 1,
            history=branch.history.after(now, problem),
            spent=branch.spent,
            entered_by=move.gate,
            arrival=arrival,
            visited=frozenset([system.mode] * self._need_not_return(branch, move, is_transversal)),
            length=min(branch.length, LONGEST_FIRST * max(now - earliest, SHORTEST_FIRST * self._run)),
        )
        return [new.hold(taken)]

    def _need_not_return(self, branch: Branch, move: Move, is_transversal: bool) -> bool:
        """Whether states that jump could do nothing new by jumping straight back.

        A return would spare them a forced gate, and begin a new stay unless they must leave at once.
        """
        if not self._jumps_on_entry or move.reset or any(gate.is_forced for gate in branch.system.gates):
            return False
        return self.problem.stay_limit is None or (is_transversal and bool(move.gate.inside))

    def _in_step(self, branch: Branch, instant: Surface, region: TaylorModel) -> Branch:
        assert instant.time is not None
        is_clock = np.arange(len(region.polynomial)) == branch.system.size - 1
        region = mapped(region, np.diag(1.0 - is_clock), instant.blur * is_clock)
        region.polynomial[is_clock, 0] = instant.time
        walls = [wall for wall in branch.walls if wall.time is None or wall.time >= instant.time]
        new = dataclasses.replace(
            branch,
            now=instant.time,
            in_step=True,
            index=UNNUMBERED,
            walls=tuple(walls),
            optional=tuple(branch.exits.optional),
            arrival=None,
            spared=frozenset(),
            clear={},
            gathered={},
            pause=math.inf,
            refused=frozenset(),
            deadline=self._deadline(instant.time),
        ).hold(region)
        return self._with_ticks(new, box_of(new.system, region))

    def _deadline(self, now: float) -> float:
        """Rounded up."""
        stay = self.problem.stay_limit
        return math.inf if stay is None else now + stay + 8 * math.ulp(abs(now) + stay)

    def at_tick(self, branch: Branch, wall: Surface, step: Box) -> list[Branch]:
        """After a step within a box: a state met the wall g/g' earlier, and has since moved by a mean of f."""
        assert wall.steady_rate
        region, (lo, hi) = wall.appended(branch.region), branch.exits.flow.function.bounds(*step)
        gains, doubt = np.zeros((2, len(region.polynomial) - 1))
        gains[: len(lo)] = (lo / 2 + hi / 2) / float(wall.steady_rate)
        doubt[: len(lo)] = (hi - lo) / 2 / float(wall.steady_rate)
        moved = projected(region, gains, (doubt + 4 * EPS * np.abs(gains)) * magnitude(region)[-1])
        return self.through(branch, wall, moved, True)

    def enter(self, branch: Branch) -> list[Branch]:
        """A branch's parts on either side of what it may straddle, and those that jump on at once."""
        exits, horizon = branch.exits, self.problem.horizon
        bounds = [wall for wall in exits.instants if wall.is_invariant or wall.time == horizon]
        branch.walls, branch.optional = (*exits.walls, *bounds), tuple(exits.optional)
        branch.sides, branch.deadline, branch.patience = {}, self._deadline(branch.now), 0.0
        whole = branch.region
        if not (region := branch.cut_off(whole)):
            return []
        if region is not whole:
            branch.hold(region)
        box = box_of(branch.system, region)
        branch.spared = self._spared(branch, box)
        parts = [self._with_instants(branch, bounds)]
        for below, above in self._sides(branch, box):
            parts = [found for part in parts for found in self._on_either_side(part, below, above)]
        for part in parts[1:]:
            part.index = UNNUMBERED
        return [*self._on_entry(branch, box), *(self._with_ticks(part, box) for part in parts)]

    def _with_instants(self, branch: Branch, bounds: list[Surface]) -> Branch:
        """A branch in step knows which walls in time lie ahead."""
        if branch.in_step:
            ahead = [
                wall
                for wall in branch.exits.instants
                if wall.time is not None
                and wall.time >= branch.now
                and (wall in bounds or _is_due(branch, wall))
            ]
            branch.walls = (*branch.exits.walls, *ahead)
        return branch

    def _sides(self, branch: Branch, box: Box) -> list[tuple[Surface | None, Surface | None]]:
        """For each forced equation and timed transition, its surface from either side; None if not from there."""
        pairs = list[tuple[Surface | None, Surface | None]]()
        for below, above in branch.exits.forced:
            (_, slowest), (_, fastest) = below.motion.bounds(box)
            is_leaving = below in branch.spared and (slowest > 0 or fastest < 0)
            pairs.append(
                (below, above) if not is_leaving else (None, above) if slowest > 0 else (below, None)
            )
        timed = [wall for wall in branch.exits.instants if wall not in branch.walls and _is_due(branch, wall)]
        return pairs + [(wall, wall.past) for wall in timed if not branch.in_step]

    def _on_either_side(self, branch: Branch, *sides: Surface | None) -> list[Branch]:
        parts, box = [], box_of(branch.system, branch.model)
        for wall in filter(None, sides):
            if wall.level.bounds(box)[0][0] > wall.blur:
                continue
            part = dataclasses.replace(branch)
            if wall.may_exceed(box):
                if not (region := contracted(wall.appended(branch.region), branch.system.size)):
                    continue
                part.hold(region)
            if wall.moves:
                part.walls = tuple(
                    sorted([*part.walls, wall], key=lambda w: -math.inf if w.time is None else w.time)
                )
            parts.append(part)
        return parts

    def _spared(self, branch: Branch, box: Box) -> frozenset[Surface]:
        """An equation does not wait where the flow leaves the invariant: unknown to us, it may be its boundary."""
        exits, arrival = branch.exits, branch.arrival
        equations = [*(side for pair in exits.forced for side in pair), *exits.optional]
        landed = frozenset(
            exit
            for exit in equations
            if arrival
            and isinstance(exit, Surface)
            and not exit.moves[0].transition.on_entry
            and arrival.lands(exit)
        )
        boundaries = [wall for wall in branch.walls if wall.is_invariant]
        return (
            landed
            if landed and all(min(wall.motion.bounds(box)[1]) < 0 for wall in boundaries)
            else frozenset()
        )

    def _on_entry(self, branch: Branch, box: Box) -> list[Branch]:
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
                regions = on_surface(wall.appended(regions[0]), branch.system.size, self.tolerance)
            going += [
                new
                for region in regions
                for move in moves
                for new in self.taking(branch, move, wall, region, at_once=True)
            ]
        if not any(gate.is_forced for gate in branch.system.gates):
            for new in going:
                if new.arrival and not new.arrival.move.reset:
                    new.visited = branch.visited | {branch.system.mode}
        return going

    def _with_ticks(self, branch: Branch, box: Box) -> Branch:
        ticks, now, run = {}, branch.now, self._run
        for wall in branch.watched:
            if isinstance(wall, Surface) and wall in branch.walls and wall.steady_rate:
                (lo,), (hi,) = wall.level.bounds(box)
                least, most = (
                    max(gap / float(wall.steady_rate), 0.0) for gap in (-hi - wall.blur, wall.blur - lo)
                )
                rounding = 8 * math.ulp(abs(now) + max(most, SIMULTANEOUS * run))
                if most - least <= SIMULTANEOUS * run:
                    ticks[wall] = (now + least - rounding, now + most + rounding)
        branch.ticks = ticks
        return branch


def _is_due(branch: Branch, instant: Surface) -> bool:
    """Whether it has a timed transition that the branch has not had its chance to take."""
    return any(
        move.gate.time is not None and id(move.transition) not in branch.spent for move in instant.moves
    )
