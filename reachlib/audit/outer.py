"""Tests a run against simulated trajectories, with none of the methods' code."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.audit.inner import InnerAuditor
from reachlib.audit.membership import Separation, separate
from reachlib.core.run import Run, Segment
from reachlib.errors import InputError
from reachlib.sets import Set
from reachlib.simulation.sampled.hybrid import has_events
from reachlib.simulation.sampled.scenarios import draw_scenarios
from reachlib.simulation.sampled.trajectories import RTOL, Trajectories, follow

_MAX_POINTS = 300_000  # trajectories x times
_TOLERANCE_FACTOR = 1000
_BLUR = 1e-9  # of the run: this near to a jump, a simulation cannot tell on which side of it a time lies
_MAX_PROBES = 300  # jumps that are looked at closely
_GOLDEN = (5**0.5 - 1) / 2

# An instant between two steps is claimed several times, and one claim must not vouch for another.
_CLAIMS = _ARRIVAL, _END, _DEPARTURE, _ALGEBRAIC_ARRIVAL, _ALGEBRAIC_DEPARTURE = range(5)


@dataclass(frozen=True, slots=True)
class Audit:
    """The outcome of an audit.

    Attributes:
        passed: No trajectory left the sets, and there was one to test at every time. For an inner run,
            every tested point flowed back into the initial set.
        checked: How many times a point was tested against a set.
        message: What was tested, or when, where and by how much a trajectory first escaped.
        trajectories: How many were simulated.
    """

    passed: bool
    checked: int
    message: str
    trajectories: int


def audit(run: Run, count: int | None = None, seed: int = 0) -> Audit:
    """Check that simulated trajectories lie in every set of an outer run, up to the time that it reached.

    `count` is the number of trajectories: by default 200, or as few as 32 for a long run.
    For an inner run, check that points of its sets flow back into the initial set: the vertices, and `count`
    others, by default 1000.
    """
    if count is not None and count < 1:
        raise InputError(f"count must be at least 1, got {count}")
    if run.guarantee == "inner":
        inner = InnerAuditor(run, count, seed)
        fault = inner.fault()
        return Audit(fault is None, inner.checked, fault or inner.summary(), inner.checked)
    auditor = _Auditor(run, count, seed)
    fault = auditor.tube_fault() or auditor.final_fault() or auditor.simulation_fault()
    return Audit(fault is None, auditor.checked, fault or auditor.summary(), len(auditor.factors))


@dataclass(frozen=True, slots=True, eq=False)
class _Values:
    """Simulated values of some variables, and their slack. Both have the shape (k, times, len(names))."""

    names: tuple[str, ...]
    values: NDArray[np.float64]
    slack: NDArray[np.float64]


@dataclass(frozen=True, slots=True, eq=False)
class _Test:
    """The points (trajectory `rows[i]` at time `columns[i]`) that one set was asked to hold."""

    label: str
    source: _Values
    claims: NDArray[np.bool_]  # shape (claims, points): what finding the point inside would settle
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    separation: Separation


class _Auditor:
    def __init__(self, run: Run, count: int | None, seed: int) -> None:
        self.run, self.checked = run, 0
        problem = run.problem
        self.keys = _instants(run)  # the times, multiplied by the direction so that they ascend
        self.events = has_events(problem)
        count = count or int(np.clip(_MAX_POINTS // len(self.keys), 32, 64 if self.events else 200))
        scenarios = draw_scenarios(problem, count, seed, on_faces=True)
        if self.events:
            self.keys = np.union1d(self.keys, _probes(run, follow(problem, scenarios, self.keys[-1:])))
        self.times = problem.direction * self.keys
        fine, coarse = (follow(problem, scenarios, self.times, rtol) for rtol in (RTOL, 100 * RTOL))
        self.factors, self.visits = fine.factors, fine.visits
        self.at_jump = np.zeros(fine.states.shape[:2], bool)
        if self.events:
            self.at_jump, doubtful = _near_jumps(run, fine, coarse)
            coarse.states[doubtful] = np.nan
        self.states = _Values(problem.states, fine.states, _slack(fine.states, coarse.states, fine.atol))
        self.alive = np.asarray(np.isfinite(self.states.slack).all(axis=2))
        self.algebraic: dict[str, _Values] = {}
        for mode, visit in fine.visits.items():
            if names := problem.modes[mode].algebraic:
                slack = _slack(visit.algebraic, coarse.visits[mode].algebraic, visit.atol)
                self.algebraic[mode] = _Values(names, visit.algebraic, slack)
                self.alive &= np.isfinite(slack).all(axis=2) | ~visit.present

    def tube_fault(self) -> str | None:
        """The first point that no segment of its mode holds. Gaps in the tube count too."""
        pending = np.repeat((self.alive & ~self.at_jump)[None], len(_CLAIMS), axis=0).copy(order="C")
        if self.events:  # a trajectory may be blocked at this very time
            pending[[_DEPARTURE, _ALGEBRAIC_DEPARTURE], :, :-1] &= (self.alive | self.at_jump)[:, 1:]
        pending[[_DEPARTURE, _ALGEBRAIC_DEPARTURE], :, -1] = False
        if not any(s.t_start == s.t_end == self.times[0] for s in self.run.segments):
            pending[[_ARRIVAL, _END, _ALGEBRAIC_ARRIVAL], :, 0] = False
        for segment in self.run.segments:
            for test in self._tests(segment):
                self.checked += len(test.rows)
                held, flat = test.separation.excess <= 0, test.rows * len(self.keys) + test.columns
                for open_claims, claimed in zip(pending.reshape(len(_CLAIMS), -1), test.claims, strict=True):
                    open_claims[flat[claimed & held]] = False
        if not pending.any():
            return None
        column = int(pending.any(axis=(0, 1)).argmax())
        claim = next(c for c in _CLAIMS if pending[c, :, column].any())
        return self._explain(claim, column, np.flatnonzero(pending[claim, :, column]))

    def final_fault(self) -> str | None:
        """The final set is tested as a whole, and so is the box that is reported for it."""
        rows = np.flatnonzero(self.alive[:, -1])
        if not len(rows):
            return None
        final = self.run.final
        for label, region in (("the final set", final), ("the final set's box", final.bounding_box())):
            separation = separate(region, self.states.values[rows, -1], self.states.slack[rows, -1])
            self.checked += len(rows)
            worst = int(separation.excess.argmax())
            if not separation.excess[worst] <= 0:
                return self._describe(label, self.states, separation, worst, int(rows[worst]), -1)
        return None

    def simulation_fault(self) -> str | None:
        followed = self.alive.any(axis=0)
        if followed.all() or (self.events and self.checked):  # invariants may block them all
            return None
        return f"the run goes on, but no trajectory gets to t = {self.times[followed.argmin()]:.9g}"

    def summary(self) -> str:
        lost = int((~self.alive[:, -1]).sum())
        fate = "ended early" if self.events else "blew up or left a function's domain"
        return (
            f"{len(self.factors)} trajectories lie in the sets at {len(self.times)} times up to "
            f"t = {self.times[-1]:.9g}, to within {_TOLERANCE_FACTOR * RTOL:g} of each state's size "
            "plus the integrator's estimated error"
            + (f"; {lost} {fate} and were tested until then" if lost else "")
        )

    def _tests(self, segment: Segment) -> Iterator[_Test]:
        direction = self.run.problem.direction
        start, end = direction * segment.t_start, direction * segment.t_end
        first, last = np.searchsorted(self.keys, start), np.searchsorted(self.keys, end, "right")
        if segment.mode not in self.visits:
            return
        alive = self.alive[:, first:last] & self.visits[segment.mode].present[:, first:last]
        factors = self.factors
        if (domain := segment.domain) is not None:
            alive = alive & ((domain.lo <= factors) & (factors <= domain.hi)).all(axis=1, keepdims=True)
            factors = (factors - domain.center) / np.where(domain.radius > 0, domain.radius, 1)
        rows, columns = np.nonzero(alive)
        columns = columns + first
        before_end, at_end = self.keys[columns] < end, self.keys[columns] == end
        after_start = (self.keys[columns] > start) | at_end
        step = f"of the step from {segment.t_start:.9g} to {segment.t_end:.9g}"
        claims = np.array([after_start, after_start & before_end, before_end, after_start, before_end])
        of_states = (np.array(_CLAIMS) < _ALGEBRAIC_ARRIVAL)[:, None]

        def test(
            label: str,
            region: Set,
            source: _Values,
            claims: NDArray[np.bool_],
            part: NDArray[np.bool_] | slice,
        ) -> _Test:
            place = rows[part], columns[part]
            flat = place[0] * len(self.keys) + place[1]
            points, slack = (
                a.reshape(-1, a.shape[2]).take(flat, axis=0) for a in (source.values, source.slack)
            )
            separation = separate(region, points, slack, factors.take(place[0], axis=0))
            return _Test(f"{label} {step}", source, claims[:, part], *place, separation)

        if len(rows):
            algebraic = self.algebraic.get(segment.mode)
            settled = claims if algebraic is None else claims & of_states
            yield test("the enclosure", segment.enclosure, self.states, settled, slice(None))
            if algebraic is not None and segment.algebraic is not None:
                yield test(
                    "the algebraic set", segment.algebraic, algebraic, claims & ~of_states, slice(None)
                )
        if at_end.any():
            yield test(
                "the end set", segment.end, self.states, np.outer(np.array(_CLAIMS) == _END, at_end), at_end
            )

    def _explain(self, claim: int, column: int, rows: NDArray[np.intp]) -> str:
        """Describe the trajectory among `rows` that lies farthest from the sets that should hold it."""
        time = self.times[column]
        nearest: dict[int, tuple[float, _Test, int]] = {}
        for segment in self.run.segments:
            if min(segment.t_start, segment.t_end) <= time <= max(segment.t_start, segment.t_end):
                for test in self._tests(segment):
                    relevant = test.claims[claim] & (test.columns == column) & np.isin(test.rows, rows)
                    for point in np.flatnonzero(relevant).tolist():
                        row, excess = int(test.rows[point]), float(test.separation.excess[point])
                        if row not in nearest or excess < nearest[row][0]:
                            nearest[row] = excess, test, point
        if not nearest:
            side = "from" if claim in (_DEPARTURE, _ALGEBRAIC_DEPARTURE) else "up to"
            row = int(rows[0])
            what = ("the algebraic variables of " if claim >= _ALGEBRAIC_ARRIVAL else "") + self._name(row)
            if len(self.visits) > 1:
                modes = (f"'{mode}'" for mode, visit in self.visits.items() if visit.present[row, column])
                what += f" in mode {' or '.join(modes)}"
            return f"no segment covers {what} {side} t = {time:.9g}"
        row = max(nearest, key=lambda row: nearest[row][0])
        _, test, point = nearest[row]
        return self._describe(test.label, test.source, test.separation, point, row, column)

    def _describe(
        self, label: str, source: _Values, separation: Separation, point: int, row: int, column: int
    ) -> str:
        direction, names = separation.directions[point], source.names
        leading = sorted(k for k in np.argsort(-np.abs(direction))[:4] if direction[k])
        terms = " ".join(f"{direction[k]:+.3g}*{names[k]}" for k in leading)
        terms += " ..." if np.count_nonzero(direction) > len(leading) else ""
        slack = np.abs(direction) @ source.slack[row, column]
        return (
            f"at t = {self.times[column]:.9g}, {self._name(row)} lies {separation.excess[point] + slack:.3g} "
            f"outside {label}, in the direction {terms} "
            f"(half-width there {separation.radius[point]:.3g}, slack {slack:.2g})"
        )

    def _name(self, row: int) -> str:
        start = ", ".join(f"{value:.6g}" for value in self.states.values[row, 0, :6])
        return f"trajectory {row} from ({start}{', ...' if len(self.states.names) > 6 else ''})"


def _instants(run: Run) -> Vector:
    """Both ends and the middle of each step, and an instant whose place varies from step to step.

    In discrete time, the samples take the place of the instants within a step.
    """
    starts, ends = np.array([(s.t_start, s.t_end) for s in run.segments]).reshape(-1, 2).T
    starts, ends = np.unique([starts, ends], axis=1) if len(starts) else (starts, ends)
    varying = np.arange(1, len(starts) + 1) * _GOLDEN % 1
    first, last = run.problem.start_time, run.reached_time
    times = [[first, last], starts, ends, (starts + ends) / 2, starts + varying * (ends - starts)]
    if run.problem.sample_time is not None:
        samples = [first]
        while samples[-1] < last:
            samples.append(run.problem.next_sample(samples[-1]))
        times[3:] = [samples]
    changes = np.unique(
        [first, last, *(move.time for move in run.problem.transitions if move.time is not None)]
    )
    if run.problem.transitions:
        times += [changes, (changes[1:] + changes[:-1]) / 2]
    keys: Vector = np.unique(run.problem.direction * np.concatenate(times))
    return keys[(run.problem.direction * first <= keys) & (keys <= run.problem.direction * last)]


def _probes(run: Run, paths: Trajectories) -> Vector:
    """Times just before and after jumps."""
    first, last = run.problem.start_time, run.reached_time
    jumps = np.unique([time for path in paths.jumps for time, _ in path])
    jumps = jumps[:: len(jumps) // _MAX_PROBES + 1]
    gap = 100 * _BLUR * (run.problem.horizon - first)
    probes: Vector = np.clip(np.concatenate([jumps - gap, jumps + gap]), first, last)
    return probes


def _near_jumps(
    run: Run, fine: Trajectories, coarse: Trajectories
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The samples that are at a jump, and those for which it is not certain what came before them."""
    problem, times = run.problem, fine.times
    blur = _BLUR * (problem.horizon - problem.start_time)
    near, doubtful = np.zeros((2, *fine.states.shape[:2]), bool)
    for row, paths in enumerate(zip(fine.jumps, coarse.jumps, strict=True)):
        for one, other in itertools.zip_longest(*paths):
            (time, index), (second, same) = one or other, other or one
            lo, hi = min(time, second) - blur, max(time, second) + blur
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
        slack += _TOLERANCE_FACTOR * (RTOL * np.abs(values) + atol)
        slack[np.isnan(change)] = np.nan
    return slacks
