"""Sets that keep moving: traps just after a jump, into which all that leaves them jumps again."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Budget, Stop
from reachlib.core.run import Run
from reachlib.methods.flowmap import FlowMap
from reachlib.methods.flowmap.hybrid.algebra import assembled, ranges, rows
from reachlib.methods.flowmap.hybrid.branch import Branch
from reachlib.methods.flowmap.hybrid.driver import HybridDriver
from reachlib.methods.flowmap.hybrid.formulas import Box
from reachlib.methods.flowmap.hybrid.surfaces import Fixed
from reachlib.methods.flowmap.outer import SPLITTING_WORK, start_stepper
from reachlib.methods.flowmap.plan import Plan
from reachlib.methods.flowmap.taylor_model import TaylorModel
from reachlib.methods.unbounded.lasting import Lasting, lasting_segments
from reachlib.methods.unbounded.stretches import TICKS, Stretch
from reachlib.methods.unbounded.survey import Survey
from reachlib.methods.unbounded.traps import FLAT, MARGIN, Frame, Trap
from reachlib.model import Problem, Start, System
from reachlib.sets import Set
from reachlib.sets.factors import fresh_ids

# Ticks at which the first trap is set. Where inputs or free choices keep a set wide, waiting does not shrink
# its trap, so that is set early and its corners get the time to fade.
EARLY, LATE = TICKS // 2, 3 * TICKS // 4
WATCHED = TICKS // 4  # for so long before, arrivals shape the trap
PATIENCE = TICKS // 2  # after so long, a wider one is set
LAST = LATE + 3 * PATIENCE + 1
LEVELS = (0.5, 0.35, 0.65, 0.2, 0.8)  # of a state's swing, at which a section may lie
LIVELY = 0.1  # of the widest swing: a state with less is no candidate for the section
ROOM_BEFORE = 1e-2  # of a coordinate's travel, around the states before a jump


def on_cycle(
    transient: Run, stretch: Stretch, survey: Survey, flowmap: FlowMap, budget: Budget
) -> Lasting | None:
    """Follow the start again, until every branch has been dropped into a trap."""
    gates = [gate for mode in stretch.problem.modes for gate in System(transient.problem, mode).gates]
    stays_wide = stretch.problem.input_box.width.any() or not all(
        g.surface or not g.transition for g in gates
    )
    trapped, frame = EARLY if stays_wide else LATE, Frame(transient)
    document = stretch.lasting(trapped - 1, LAST)
    if survey.fate == "turns":
        document["transitions"] = _with_section(stretch.problem, survey)
    driver = _TrappingDriver(Problem(**document), flowmap, budget, stretch, frame, trapped)
    rough = driver.run()
    if rough.reason or driver.arrived or not driver.traps:
        return None

    # All states are in a trap by the tick `over`, and again and again within a period. So the corners of the
    # traps may fade for the rest of the stretch. But a start is not spared a forced gate, as a jump is.
    latest, runs, since = max(step.t_end for step in rough.segments), [rough], trapped
    over = next(ticks for ticks in itertools.count(1) if latest < stretch.time(ticks - 1))
    if stays_wide and over < TICKS and not any(gate.is_forced for gate in gates):
        fading, period = TICKS - over, over - trapped
        problems = [  # they go on, since the sets that are brought into step at a horizon are loose
            stretch.from_trap(move.transition.target, station.trap.shape, fading, fading + period, period)
            for (move, *_), stations in driver.traps.items()
            for station in stations
        ]
        sharp = [flowmap.run(problem, Start.of(problem), budget) for problem in problems]
        if not any(run.reason or run.ended or run.margins.keys() - rough.margins.keys() for run in sharp):
            runs, since, latest = sharp, fading, stretch.time(fading + period)
    steps = [
        s for run in runs for s in run.segments if s.t_end >= stretch.time(since) and s.t_start <= latest
    ]
    return Lasting(lasting_segments(steps, transient), runs)


def by_sections(finite: Problem, survey: Survey, flowmap: FlowMap, budget: Budget) -> Run:
    """A run from section to section. What inputs add along the flow then only spreads the time."""
    document = finite.document()
    document["transitions"] = _with_section(finite, survey)
    document.pop("jump_limit", None)  # the model has no jumps, and crossings must not count as such
    sectioned = Problem(**document)
    return dataclasses.replace(flowmap.run(sectioned, Start.of(sectioned), budget), problem=finite)


def _with_section(problem: Problem, survey: Survey) -> list[dict[str, Any]]:
    """The transitions, and for each mode one more that changes nothing."""
    guard = _section(problem, survey.late, survey.travel)
    crossings = [{"from": mode, "to": mode, "guard": guard} for mode in problem.modes]
    return [*problem.document().get("transitions", ()), *crossings]


def _section(problem: Problem, path: Matrix, travel: Vector) -> str:
    """The level of a state that a simulated path crosses, as far as possible from where that state turns."""
    swings, best = np.ptp(path, axis=0), (-np.inf, "")
    shares = swings / travel
    for index in np.flatnonzero(shares >= LIVELY * shares.max()):
        values = (path[:, index] - path[:, index].min()) / swings[index]
        turns = np.append(values[1:-1][np.diff(values[:-1]) * np.diff(values[1:]) < 0], [0, 1])
        for share in LEVELS:
            if (clearance := np.abs(turns - share).min()) > best[0]:
                level = float(path[:, index].min() + share * swings[index])
                best = clearance, f"{problem.states[index]} == {level!r}"
    return best[1]


class _Arrived(NamedTuple):
    """The states and parameters after a jump; and from before it, a box and any exact values."""

    after: Set
    before: Box
    fixed: Fixed


class _Station(NamedTuple):
    """A trap for the branches that have come one way. What is proved of its arrival rests on the rest."""

    trap: Trap
    before: Box
    fixed: Fixed

    def holds(self, arrived: _Arrived) -> bool:
        (lo, hi), (least, most) = self.before, arrived.before
        is_alike = (lo <= least).all() and (most <= hi).all() and set(self.fixed) <= set(arrived.fixed)
        return bool(is_alike) and self.trap.reach(arrived.after) <= 1


class _TrappingDriver(HybridDriver):
    """Nothing reads the time, so a branch's clock is only kept from falling behind that of its states."""

    def __init__(
        self, problem: Problem, method: FlowMap, budget: Budget, stretch: Stretch, frame: Frame, trapped: int
    ) -> None:
        plan = Plan(
            accuracy=method.tolerance / 10,
            tolerance=method.tolerance,
            splits=method.max_pieces - 1,
            most_work=SPLITTING_WORK * method.max_pieces,
        )
        system, steppers = System(problem, problem.initial_mode), functools.partial(start_stepper, plan)
        super().__init__(system, Start.of(problem), method, steppers, budget, plan)
        self.traps = defaultdict[Any, list[_Station]](list)
        self._seen = defaultdict[Any, list[_Arrived]](list)
        self._stretch, self._frame = stretch, frame
        self._watched_from, self._next_trap = stretch.time(trapped - WATCHED), stretch.time(trapped)

    def arrivals(self) -> list[Set]:
        return [branch.current for branch in self.arrived]

    def admit(self, branch: Branch) -> list[Branch]:
        size, time = branch.system.size - 1, self._stretch.time
        latest = float(ranges(branch.model)[1][size])
        if not latest < time(LAST - 1):
            raise Stop("no trap holds the set", "")
        if branch.arrival and latest >= self._watched_from:
            way = dataclasses.replace(branch.arrival, fixed=()).way
            lo, hi = branch.arrival.box
            arrived = _Arrived(
                rows(branch.model, slice(size)).as_set(), (lo[:size], hi[:size]), branch.arrival.fixed
            )
            if any(station.holds(arrived) for station in self.traps.get(way, ())):
                return []
            self._seen[way].append(arrived)
            if latest >= self._next_trap and (station := self._station(self._seen[way])).holds(arrived):
                self.traps[way].append(station)
                self._next_trap = latest + time(PATIENCE) - time(0)
                return [_widened(branch, station, self._frame, latest)]
        return super().admit(_set_to(branch, branch.region, latest))

    def _station(self, seen: list[_Arrived]) -> _Station:
        margin = MARGIN * 2 ** sum(map(len, self.traps.values()))
        boxes = np.array([arrived.before for arrived in seen])
        lo, hi = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
        room = margin * (hi - lo) + ROOM_BEFORE * self._frame.scale
        trap = Trap(self._frame, [arrived.after for arrived in seen], turned=True, margin=margin)
        fixed = tuple(value for value in seen[0].fixed if all(value in arrived.fixed for arrived in seen))
        return _Station(trap, (lo - room, hi + room), fixed)


def _widened(branch: Branch, station: _Station, frame: Frame, time: float) -> Branch:
    """The branch, as all of a trap. Its flat sides are errors."""
    assert branch.arrival
    shape = station.trap.shape
    lengths = np.abs(shape.generators / frame.scale[:, None]).max(axis=0)
    is_wide = lengths > FLAT * lengths.max()
    polynomial = np.pad(np.column_stack([shape.center, shape.generators[:, is_wide]]), ((0, 1), (0, 0)))
    errors = np.pad(shape.generators[:, ~is_wide], ((0, 1), (0, 0)))
    region = assembled(polynomial, errors, np.zeros(shape.dim + 1), fresh_ids(int(is_wide.sum())))
    lo, hi = (
        np.append(own, rest[shape.dim :])
        for own, rest in zip(station.before, branch.arrival.box, strict=True)
    )
    branch.arrival = dataclasses.replace(branch.arrival, box=(lo, hi), fixed=station.fixed)
    branch.domain, branch.visited = None, frozenset()
    return _set_to(branch, region, time)


def _set_to(branch: Branch, region: TaylorModel, time: float) -> Branch:
    """The branch, holding a region whose clock is set to one time."""
    clock, polynomial, errors = branch.system.size - 1, region.polynomial.copy(), region.frame.copy()
    polynomial[clock], errors[clock] = 0.0, 0.0
    polynomial[clock, 0], branch.now, branch.in_step = time, time, False
    return branch.hold(dataclasses.replace(region, polynomial=polynomial, frame=errors))
