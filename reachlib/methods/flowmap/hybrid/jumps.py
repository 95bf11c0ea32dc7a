"""The branches that states become when they take an exit."""

import dataclasses
import math

import numpy as np

from reachlib.driver.pieces import UNNUMBERED
from reachlib.kernels.rounding import EPS
from reachlib.methods.flowmap.hybrid.algebra import magnitude, mapped, projected, rows
from reachlib.methods.flowmap.hybrid.arrival import Arrival
from reachlib.methods.flowmap.hybrid.branch import Branch, deadline
from reachlib.methods.flowmap.hybrid.formulas import Box, box_of
from reachlib.methods.flowmap.hybrid.limits import contracted, limited
from reachlib.methods.flowmap.hybrid.surfaces import Exit, Exits, Move, Surface
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.model import System

LONGEST_FIRST = 4  # times the last two stays: a longer first step might pass over several contacts


class Jumps:
    """Each method returns the new branches. A crossing may add errors of `tolerance` times a width."""

    def __init__(self, system: System, tolerance: float) -> None:
        self.problem, self.tolerance = system.problem, tolerance
        self.has_choices = False  # in the modes so far
        self.run = self.problem.horizon - self.problem.start_time
        self._first, self._exits = system, dict[str, Exits]()
        self._jumps_on_entry = any(move.on_entry for move in self.problem.transitions)

    def exits(self, mode: str) -> Exits:
        if mode not in self._exits:
            self._exits[mode] = Exits(self._first if mode == self._first.mode else System(self.problem, mode))
            self.has_choices |= self._exits[mode].has_choices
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
        arrival, count = (
            Arrival(move, surface, by_flow, box_of(system, taken), branch.fixed),
            len(taken.polynomial),
        )
        if move.reset:
            taken = rows(move.reset.appended(taken, 12), [*range(count, count + size), *range(size, count)])
        in_step = branch.in_step and (at_once or problem.horizon == problem.start_time)
        earliest = branch.history.began(problem)
        now = branch.now if in_step else max(float(arrival.box[0][size - 1]), earliest)
        exits, history = (
            self.exits(move.transition.target),
            branch.history.after(now, problem, bool(move.reset)),
        )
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
            history=history,
            spent=branch.spent,
            entered_by=move.gate,
            arrival=arrival,
            latest=min((wall.time for wall in branch.walls if wall.time is not None), default=math.inf),
            source=region,
            family=branch.family,
            patience=0.0 if in_step else float(arrival.box[1][size - 1]) - now,
            visited=frozenset([system.mode] * self._need_not_return(branch, move, is_transversal)),
            length=min(branch.length, LONGEST_FIRST * max(history.stays[-2:], default=self.run)),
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
            receding=frozenset(),
            clear={},
            gathered={},
            pause=math.inf,
            refused=frozenset(),
            deadline=deadline(self.problem, instant.time),
        ).hold(region)
        return new.with_ticks(box_of(new.system, region))

    def at_tick(self, branch: Branch, wall: Surface, step: Box) -> list[Branch]:
        """After a step within a box. A state met the wall g/g' earlier, and has moved by a mean of f."""
        assert wall.steady_rate
        region, (lo, hi) = wall.appended(branch.region), branch.exits.flow.function.bounds(*step)
        gains, doubt = np.zeros((2, len(region.polynomial) - 1))
        gains[: len(lo)] = (lo / 2 + hi / 2) / float(wall.steady_rate)
        doubt[: len(lo)] = (hi - lo) / 2 / float(wall.steady_rate)
        moved = projected(region, gains, (doubt + 4 * EPS * np.abs(gains)) * magnitude(region)[-1])
        return self.through(branch, wall, moved, True)
