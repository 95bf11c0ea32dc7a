"""Tests a run against simulated trajectories, with none of the methods' code."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reachlib.arrays import Vector
from reachlib.audit.inner import InnerAuditor
from reachlib.audit.membership import Separation, separate
from reachlib.audit.samples import TOLERANCE_FACTOR, Samples, Values
from reachlib.core.run import Run, Segment, held_at
from reachlib.core.unbounded import cut_off
from reachlib.errors import InputError
from reachlib.simulation.sampled.trajectories import RTOL

# An instant between two steps is claimed several times, and one claim must not vouch for another.
# Each claim is a bit.
_CLAIMS = tuple(np.uint8(1 << bit) for bit in range(8))
_ARRIVAL, _END, _DEPARTURE, _ALGEBRAIC_ARRIVAL, _ALGEBRAIC_DEPARTURE, _FINAL, _FINAL_BOX, _INSTANT = _CLAIMS
_OF_STATES = _ARRIVAL | _END | _DEPARTURE
_OF_ALGEBRAIC = _ALGEBRAIC_ARRIVAL | _ALGEBRAIC_DEPARTURE
_OF_STEPS = _OF_STATES | _OF_ALGEBRAIC
_OF_TUBE = _OF_STEPS | _INSTANT
_ARRIVALS, _DEPARTURES = _ARRIVAL | _ALGEBRAIC_ARRIVAL, _DEPARTURE | _ALGEBRAIC_DEPARTURE
_MOST_INSTANTS = 24  # at which steps with a clock are cut, which costs as much as a dozen other tests
_MOST_COVERING = 50  # steps at such an instant: a set that is spread over hundreds would take minutes

Claims = NDArray[np.uint8]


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

    `count` is the number of trajectories: by default 200, and fewer for a long or a hybrid run.
    For an inner run, check that points of its sets flow back into the initial set: the vertices, and `count`
    others, by default 1000.
    """
    if count is not None and count < 1:
        raise InputError(f"count must be at least 1, got {count}")
    if run.guarantee == "inner":
        inner = InnerAuditor(run, count, seed)
        fault = inner.fault()
        return Audit(fault is None, inner.checked, fault or inner.summary(), inner.checked)
    auditor = _Auditor(cut_off(run), count, seed)
    fault = auditor.escape() or auditor.slab_fault() or auditor.simulation_fault()
    return Audit(fault is None, auditor.checked, fault or auditor.summary(), len(auditor.samples.factors))


def _instants_to_cut(run: Run, times: Vector) -> NDArray[np.intp]:
    """The columns of some times, evenly spaced among those that a few steps with a clock cover."""
    covering = np.zeros(len(times), int)
    for step in run.segments:
        if step.clock:
            covering[times.searchsorted(step.t_start) : times.searchsorted(step.t_end, "right")] += 1
    columns = np.flatnonzero((covering > 0) & (covering <= _MOST_COVERING))
    return columns[:: -(len(columns) // _MOST_INSTANTS + 1)][::-1]


@dataclass(frozen=True, slots=True, eq=False)
class _Test:
    """The points (trajectory `rows[i]` at time `columns[i]`) that one set was asked to hold."""

    label: str
    source: Values
    claims: Claims  # what finding each point inside would settle
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    separation: Separation


class _Auditor:
    """Tests one run.

    Attributes:
        pending: The claims that no set has met yet, shape (trajectories, times). Only points that have
            one are tested, so where pieces overlap, the first that holds a point spares the others.
        instants: The columns at which the sets of `Result.at` are tested too.
    """

    def __init__(self, run: Run, count: int | None, seed: int) -> None:
        self.run, self.samples = run, Samples(run, count, seed)
        self.instants = _instants_to_cut(run, self.samples.times)
        self.pending = self._claims()
        self.checked = self._settle(np.ones(len(self.samples.times), bool))

    def escape(self) -> str | None:
        """The first point outside the sets, or in a gap of the tube, that is not the integrator's fault.

        Trajectories that are integrated together share one error norm, which averages. So only an escape
        that remains when its trajectory is integrated alone counts.
        """
        if not self.pending.any():
            return None
        row, column, _ = self._suspect()
        self._refine([row], column)
        if self.pending[row, column]:  # a real fault is usually known by now
            return self._suspect(row)[2]
        self._refine(np.flatnonzero(self.pending.any(axis=1)).tolist())
        while self.pending.any():
            row = self._suspect()[0]
            self._refine([row])
            if self.pending[row].any():
                return self._suspect(row)[2]
        return None

    def _claims(self) -> Claims:
        samples = self.samples
        claims: Claims = _OF_STEPS * (samples.alive & ~samples.at_jump)
        claims[:, self.instants] |= _INSTANT * (claims[:, self.instants] > 0)
        claims[:, -1] |= (_FINAL | _FINAL_BOX) * samples.alive[:, -1]
        if samples.events:  # a trajectory may be blocked at this very time
            claims[:, :-1] &= ~(_DEPARTURES * ~(samples.alive | samples.at_jump)[:, 1:])
        claims[:, -1] &= ~_DEPARTURES
        if not any(s.t_start == s.t_end == samples.times[0] for s in self.run.segments):
            claims[:, 0] &= ~(_ARRIVALS | _END)
        return claims

    def _settle(self, columns: NDArray[np.bool_]) -> int:
        """Strike off the claims that the sets at those times meet. Returns how many points were tested."""
        tested = 0
        for test in self._tests(columns):
            tested += len(test.rows)
            self.pending[test.rows, test.columns] &= ~(test.claims * (test.separation.excess <= 0))
        return tested

    def _refine(self, rows: list[int], last: int | None = None) -> None:
        """Integrate trajectories again, and test them where they have open claims, up to a column."""
        columns = np.asarray(self.pending[rows].any(axis=0))
        if last is not None:
            columns[last + 1 :] = False
        if columns.any():
            self.samples.refine(np.array(rows), int(np.flatnonzero(columns)[-1]))
            self.pending *= self.samples.alive
            self.pending &= ~(_OF_TUBE * self.samples.at_jump)
            self._settle(columns)

    def slab_fault(self) -> str | None:
        """The first point beyond a step's bounds on a linear form."""
        samples, direction = self.samples, self.run.problem.direction
        for step in self.run.segments:
            if not step.slabs or step.mode not in samples.visits:
                continue
            keys = direction * np.array([step.t_start, step.t_end])
            columns = np.flatnonzero((keys[0] <= samples.keys) & (samples.keys <= keys[1]))
            counts = self._carried_by(step, columns)
            values = samples.states.values[:, columns] @ step.slabs.normals.T
            slack = samples.states.slack[:, columns] @ np.abs(step.slabs.normals).T
            for bounds, due in (
                (step.slabs.during, True),
                (step.slabs.end, samples.keys[columns] == keys[1]),
            ):
                excess = (np.maximum(bounds.lo - values, values - bounds.hi) - slack).max(axis=2)
                for row, place in zip(*np.nonzero((excess > 0) & counts & due), strict=True):
                    return (
                        f"at t = {samples.times[columns[place]]:.9g}, {self._name(row)} lies "
                        f"{excess[row, place]:.3g} outside the bounds on an output or a specification"
                    )
        return None

    def simulation_fault(self) -> str | None:
        followed = self.samples.alive.any(axis=0)
        if followed.all() or (self.samples.events and self.checked):  # invariants may block them all
            return None
        return f"the run goes on, but no trajectory gets to t = {self.samples.times[followed.argmin()]:.9g}"

    def summary(self) -> str:
        times, lost = self.samples.times, int((~self.samples.alive[:, -1]).sum())
        fate = "ended early" if self.samples.events else "blew up or left a function's domain"
        return (
            f"{len(self.samples.factors)} trajectories lie in the sets at {len(times)} times up to "
            f"t = {times[-1]:.9g}, to within {TOLERANCE_FACTOR * RTOL:g} of each state's size "
            "plus the integrator's estimated error"
            + (f"; {lost} {fate} and were tested until then" if lost else "")
        )

    def _tests(self, columns: NDArray[np.bool_]) -> Iterator[_Test]:
        """Those of every set that covers one of the chosen times."""
        direction, keys = self.run.problem.direction, self.samples.keys
        for segment in self.run.segments:
            first = int(keys.searchsorted(direction * segment.t_start))
            last = int(keys.searchsorted(direction * segment.t_end, "right"))
            if columns[first:last].any():
                yield from self._segment_tests(segment, first, last)
        if columns[-1]:
            yield from self._final_tests()

    def _final_tests(self) -> Iterator[_Test]:
        """The final set is tested as a whole, and so is the box that is reported for it."""
        states, rows, final = self.samples.states, np.flatnonzero(self.samples.alive[:, -1]), self.run.final
        if not len(rows):
            return
        columns = np.full(len(rows), len(self.samples.times) - 1)
        for claim, label, region in (
            (_FINAL, "the final set", final),
            (_FINAL_BOX, "the final set's box", final.bounding_box()),
        ):
            separation = separate(region, states.values[rows, -1], states.slack[rows, -1])
            yield _Test(label, states, np.full(len(rows), claim), rows, columns, separation)

    def _carried_by(self, segment: Segment, columns: slice | np.ndarray) -> np.ndarray:
        """Which trajectories are in a segment's mode at these columns, and start in its domain."""
        samples = self.samples
        alive: np.ndarray = samples.alive[:, columns] & samples.visits[segment.mode].present[:, columns]
        if (domain := segment.domain) is not None:
            alive &= ((domain.lo <= samples.factors) & (samples.factors <= domain.hi)).all(
                axis=1, keepdims=True
            )
        return alive

    def _segment_tests(self, segment: Segment, first: int, last: int) -> Iterator[_Test]:
        """The segment covers the columns from `first` to before `last`."""
        samples, direction = self.samples, self.run.problem.direction
        start, end = direction * segment.t_start, direction * segment.t_end
        if segment.mode not in samples.visits:
            return
        alive, factors = self._carried_by(segment, slice(first, last)), samples.factors
        if (domain := segment.domain) is not None:
            factors = (factors - domain.center) / np.where(domain.radius > 0, domain.radius, 1)
        keys = samples.keys[first:last]
        before_end, at_end = keys < end, keys == end
        after_start = (keys > start) | at_end
        # At the very end, only the end set meets the claim `_END`.
        within = _ARRIVALS * after_start | _DEPARTURES * before_end | _END * (after_start & before_end)
        algebraic = samples.algebraic.get(segment.mode)
        cuts = [
            (
                "the instant's part",
                held_at(segment, samples.times[column]),
                samples.states,
                _INSTANT * (keys == samples.keys[column]),
            )
            for column in self.instants[slice(*self.instants.searchsorted([first, last]))]
            if (self.pending[:, column] & _INSTANT)[alive[:, column - first]].any()
        ]
        for label, region, source, claims in (
            *cuts,
            (
                "the enclosure",
                segment.enclosure,
                samples.states,
                within & _OF_STATES if algebraic else within,
            ),
            ("the algebraic set", segment.algebraic, algebraic, within & _OF_ALGEBRAIC),
            ("the end set", segment.end, samples.states, _END * at_end),
        ):
            if region is None or source is None:
                continue
            rows, places = np.nonzero((self.pending[:, first:last] & claims) * alive)
            if not len(rows):
                continue
            flat = rows * len(samples.keys) + first + places
            points, slack = (
                a.reshape(-1, a.shape[2]).take(flat, axis=0) for a in (source.values, source.slack)
            )
            separation = separate(region, points, slack, factors.take(rows, axis=0))
            step = f"of the step from {segment.t_start:.9g} to {segment.t_end:.9g}"
            yield _Test(f"{label} {step}", source, claims[places], rows, first + places, separation)

    def _suspect(self, row: int | None = None) -> tuple[int, int, str]:
        """The row, the column and the description of the earliest open claim, of one trajectory or of any.

        Of several trajectories it takes the one that lies farthest from the sets that should hold it.
        """
        pending = self.pending
        if row is not None:
            pending = pending * (np.arange(len(pending)) == row)[:, None]
        column = int(pending.any(axis=0).argmax())
        claim = next(c for c in _CLAIMS if (pending[:, column] & c).any())
        rows, time = np.flatnonzero(pending[:, column] & claim), self.samples.times[column]
        nearest: dict[int, tuple[float, _Test, int]] = {}
        for test in self._tests(np.arange(pending.shape[1]) == column):
            relevant = (test.claims & claim > 0) & (test.columns == column) & np.isin(test.rows, rows)
            for point in np.flatnonzero(relevant).tolist():
                row, excess = int(test.rows[point]), float(test.separation.excess[point])
                if row not in nearest or excess < nearest[row][0]:
                    nearest[row] = excess, test, point
        if not nearest:
            side = "from" if claim & _DEPARTURES else "up to"
            row = int(rows[0])
            what = ("the algebraic variables of " if claim & _OF_ALGEBRAIC else "") + self._name(row)
            if len(self.samples.visits) > 1:
                modes = (
                    f"'{mode}'" for mode, visit in self.samples.visits.items() if visit.present[row, column]
                )
                what += f" in mode {' or '.join(modes)}"
            return row, column, f"no segment covers {what} {side} t = {time:.9g}"
        row = max(nearest, key=lambda row: nearest[row][0])
        _, test, point = nearest[row]
        return row, column, self._describe(test, point)

    def _describe(self, test: _Test, point: int) -> str:
        source, separation = test.source, test.separation
        row, column = int(test.rows[point]), int(test.columns[point])
        direction, names = separation.directions[point], source.names
        leading = sorted(k for k in np.argsort(-np.abs(direction))[:4] if direction[k])
        terms = " ".join(f"{direction[k]:+.3g}*{names[k]}" for k in leading)
        terms += " ..." if np.count_nonzero(direction) > len(leading) else ""
        slack = np.abs(direction) @ source.slack[row, column]
        return (
            f"at t = {self.samples.times[column]:.9g}, {self._name(row)} lies "
            f"{separation.excess[point] + slack:.3g} outside {test.label}, in the direction {terms} "
            f"(half-width there {separation.radius[point]:.3g}, slack {slack:.2g})"
        )

    def _name(self, row: int) -> str:
        start = ", ".join(f"{value:.6g}" for value in self.samples.states.values[row, 0, :6])
        return f"trajectory {row} from ({start}{', ...' if len(self.samples.states.names) > 6 else ''})"
