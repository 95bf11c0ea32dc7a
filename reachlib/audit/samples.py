"""The points that an outer run must hold: simulated trajectories, and how well each point is known."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.core.run import Run
from reachlib.model import Problem
from reachlib.simulation.sampled.exact import exponentials
from reachlib.simulation.sampled.extremal import boundary_scenarios
from reachlib.simulation.sampled.hybrid import has_events
from reachlib.simulation.sampled.scenarios import Scenarios, draw_scenarios, joined
from reachlib.simulation.sampled.trajectories import RTOL, TIGHTEST_RTOL, Trajectories, affordable, follow

TOLERANCE_FACTOR = 1000
_MAX_POINTS = 300_000  # trajectories x times
_BLUR = 1e-9  # of the run: this near to a jump, a simulation cannot tell on which side of it a time lies
_MAX_PROBES = 300  # jumps that are looked at closely
_SCOUTED_JUMPS = 100  # the first of each trajectory, among which those are
_AIMED_AT = np.array(
    [0.1, 0.3, 0.55, 0.8]
)  # shares of the run; extremal trajectories aim there and at its end
_MANY_STATES = 100  # with more, an instant at an odd place costs as much as a dozen others
_MAX_VALUES = 30_000_000  # trajectories x times x states
_GOLDEN = (5**0.5 - 1) / 2

Jumps = list[list[tuple[float, int]]]  # as in `Trajectories`


@dataclass(frozen=True, slots=True, eq=False)
class Values:
    """Simulated values of some variables, and their slack. Both have the shape (k, times, len(names))."""

    names: tuple[str, ...]
    values: NDArray[np.float64]
    slack: NDArray[np.float64]


class Samples:
    """k trajectories at the times at which a run is tested. A row is a trajectory, and a column a time.

    Attributes:
        times: From the start to the time that the run reached.
        keys: The times, multiplied by the direction so that they ascend.
        events: Whether the model has guards, resets or invariants to detect.
        factors: The start points as factors of the problem's `start_set`.
        visits: Where the trajectories are in each mode.
        algebraic: The algebraic variables of each mode that has some.
        alive: Which points are known.
        at_jump: Which lie too near to a jump to tell on which side.
    """

    def __init__(self, run: Run, count: int | None, seed: int) -> None:
        problem = self._problem = run.problem
        self.keys, self.events = _instants(run), has_events(problem)
        given = count is not None
        fewest, most = (8, 64) if self.events else (32, 200)
        count = count or int(np.clip(_MAX_POINTS // len(self.keys), fewest, affordable(problem, most)))
        if not given:
            count = min(count, max(_MAX_VALUES // (len(self.keys) * len(problem.states)), 16))
        scenarios = self._scenarios = _scenarios(run, count, seed)
        if self.events:
            scouts = follow(problem, scenarios, self.keys[-1:], max_jumps=_SCOUTED_JUMPS)
            self.keys = np.union1d(self.keys, _probes(run, scouts))
        self.times = problem.direction * self.keys
        fine, coarse = (follow(problem, scenarios, self.times, rtol) for rtol in (RTOL, 100 * RTOL))
        self._first, self.factors, self.visits = fine, fine.factors, fine.visits
        self.states, self.algebraic, self.alive, self.at_jump = self._compare(fine, coarse)

    def refine(self, rows: NDArray[np.intp], last: int) -> None:
        """Integrate some trajectories again up to the column `last`, as accurately as SciPy can.

        A point that this does not reach, or reaches by other transitions, stays as it was: losing a
        trajectory must not excuse it.
        """
        problem, all_of = self._problem, self._scenarios
        assert all_of.choices is not None  # so each trajectory makes the same choices in any company
        scenarios = replace(
            all_of, factors=all_of.factors[rows], inputs=all_of.inputs[:, rows], choices=all_of.choices[rows]
        )
        times = self.times[: last + 2]  # the slack looks at the next time too
        fine, coarse = (follow(problem, scenarios, times, r, stopping=True) for r in (TIGHTEST_RTOL, RTOL))
        states, algebraic, known, at_jump = self._compare(fine, coarse)
        if self.events:
            earlier = [self._first.jumps[row] for row in rows]
            moved, doubtful = _near_jumps(problem, times, earlier, fine.jumps)
            known &= ~doubtful
            at_jump |= moved  # a jump lies somewhere between the times that the solves give it
            self.at_jump[rows, : last + 1] |= at_jump[:, : last + 1]
            self.alive[rows, : last + 1] &= ~(moved & doubtful)[:, : last + 1]
        own, columns = np.nonzero(known[:, : last + 1] & self.alive[rows, : last + 1])
        for old, new in [(self.states, states), *((self.algebraic[m], algebraic[m]) for m in algebraic)]:
            old.values[rows[own], columns] = new.values[own, columns]
            old.slack[rows[own], columns] = new.slack[own, columns]

    def _compare(
        self, fine: Trajectories, coarse: Trajectories
    ) -> tuple[Values, dict[str, Values], NDArray[np.bool_], NDArray[np.bool_]]:
        """The states, the algebraic variables, `alive` and `at_jump`, from two solves at the first times.

        The part of the slack that follows the tolerances is always that of the first solve.
        """
        problem, first, covered = self._problem, self._first, slice(len(fine.times))
        at_jump = np.zeros(fine.states.shape[:2], bool)
        if self.events:
            at_jump, doubtful = _near_jumps(problem, fine.times, fine.jumps, coarse.jumps)
            coarse.states[doubtful] = np.nan
        states = Values(problem.states, fine.states, _slack(fine.states, coarse.states, first.atol[covered]))
        alive = np.asarray(np.isfinite(states.slack).all(axis=2))
        algebraic = {}
        for mode, visit in fine.visits.items():
            if names := problem.modes[mode].algebraic:
                atol = first.visits[mode].atol[covered]
                slack = _slack(visit.algebraic, coarse.visits[mode].algebraic, atol)
                algebraic[mode] = Values(names, visit.algebraic, slack)
                alive &= np.isfinite(slack).all(axis=2) | ~visit.present
        return states, algebraic, alive, at_jump


def _scenarios(run: Run, count: int, seed: int) -> Scenarios:
    """Random ones. Under inputs these seldom come near the boundary, so up to half are then extremal."""
    problem, extremal = run.problem, None
    if (problem.inputs or exponentials(problem)) and run.segments and count > 1:
        ends = np.array([segment.t_end for segment in run.segments])  # where the sets are tightest
        ends = ends[problem.direction * (ends - run.reached_time) <= 0]
        wanted = problem.start_time + _AIMED_AT * (run.reached_time - problem.start_time)
        nearest = ends[np.abs(ends - wanted[:, None]).argmin(axis=1)] if len(ends) else wanted
        times = np.unique([*nearest, run.reached_time])[:: problem.direction]
        extremal = boundary_scenarios(problem, times, count // 2, seed)
    drawn = draw_scenarios(problem, count - (len(extremal.factors) if extremal else 0), seed, on_faces=True)
    return joined(problem, drawn, extremal) if extremal else drawn


def _instants(run: Run) -> Vector:
    """Both ends and the middle of each step, and an instant whose place varies from step to step.

    In discrete time, the samples take the place of the instants within a step.
    """
    starts, ends = np.array([(s.t_start, s.t_end) for s in run.segments]).reshape(-1, 2).T
    starts, ends = np.unique([starts, ends], axis=1) if len(starts) else (starts, ends)
    varying = np.arange(1, len(starts) + 1) * _GOLDEN % 1
    first, last = run.problem.start_time, run.reached_time
    times = [[first, last], starts, ends, (starts + ends) / 2, starts + varying * (ends - starts)]
    if len(run.problem.states) > _MANY_STATES:
        del times[-1]
    if run.problem.sample_time is not None:
        samples = [first]
        while samples[-1] < last:
            samples.append(run.problem.next_sample(samples[-1]))
        times[3:] = [samples]
    changes = np.unique(
        [first, last, *(move.time for move in run.problem.transitions if move.time is not None)]
    )
    if run.problem.is_hybrid:  # a gap's own ends may both lie at jumps, where nothing is tested
        covered = np.maximum.accumulate(ends)[:-1]
        times.append(((covered + starts[1:]) / 2)[covered < starts[1:]])
    if run.problem.transitions:
        times += [changes, (changes[1:] + changes[:-1]) / 2]
    keys: Vector = np.unique(run.problem.direction * np.concatenate(times))
    return keys[(run.problem.direction * first <= keys) & (keys <= run.problem.direction * last)]


def _probes(run: Run, paths: Trajectories) -> Vector:
    """Times just before and after jumps, and within the briefest stays, such as those of a graze."""
    first, last = run.problem.start_time, run.reached_time
    jumps = np.unique([time for path in paths.jumps for time, _ in path])
    jumps = jumps[:: len(jumps) // _MAX_PROBES + 1]
    gap = 100 * _BLUR * (run.problem.horizon - first)
    stays = {
        (b - a, (a + b) / 2) for path in paths.jumps for (a, _), (b, _) in itertools.pairwise(path) if b > a
    }
    brief = [middle for _, middle in sorted(stays)[: _MAX_PROBES // 4]]
    probes: Vector = np.clip(np.concatenate([jumps - gap, jumps + gap, brief]), first, last)
    return probes


def _near_jumps(
    problem: Problem, times: Vector, first: Jumps, second: Jumps
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The samples that are at a jump, and those for which it is not certain what came before them."""
    blur = _BLUR * (problem.horizon - problem.start_time)
    near, doubtful = np.zeros((2, len(first), len(times)), bool)
    for row, paths in enumerate(zip(first, second, strict=True)):
        for one, other in itertools.zip_longest(*paths):
            (time, index), (again, same) = one or other, other or one
            lo, hi = min(time, again) - blur, max(time, again) + blur
            if not (one and other and index == same):  # a graze, or a tie
                doubtful[row, times >= lo] = True
                break
            window = slice(times.searchsorted(lo), times.searchsorted(hi, "right"))
            near[row, window] = True
            doubtful[row, window] |= problem.transitions[index].time is None
    return near, doubtful


def _slack(fine: NDArray[np.float64], coarse: NDArray[np.float64], atol: Matrix) -> NDArray[np.float64]:
    """A multiple of the tolerances, plus the change that a looser solve makes at this time or next to it.

    The second term follows errors that the dynamics amplify. NaN where either solve lost the trajectory.
    """
    slacks = np.empty(fine.shape)
    for slack, values, looser in zip(slacks, fine, coarse, strict=True):  # one at a time, to spare memory
        slack[:] = change = np.abs(values - looser)
        np.fmax(slack[1:], change[:-1], out=slack[1:])
        np.fmax(slack[:-1], change[1:], out=slack[:-1])
        slack += TOLERANCE_FACTOR * (RTOL * np.abs(values) + atol)
        slack[np.isnan(change)] = np.nan
    return slacks
