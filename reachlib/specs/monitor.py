"""Checks a problem's specifications on the sets of a run, step by step."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from reachlib.arrays import IntMatrix, Matrix, Vector
from reachlib.core.run import Failure, Segment
from reachlib.core.slabs import Slabs
from reachlib.core.time_factor import narrowed, with_time
from reachlib.kernels.rounding import EPS
from reachlib.model import DomainError, Problem, Spec
from reachlib.sets import Ellipsoid, Interval, PolyZonotope, Set, SetUnion
from reachlib.sets.operations import merge_ids
from reachlib.simulation.validated.series import shares
from reachlib.specs.exclusion import Inequality, intrusion, product

BLUR = 1e-9  # of the time: more than the rounding in cutting a set at an instant


class _Check:
    """One specification in one mode, as forbidden regions that are each a conjunction."""

    def __init__(self, problem: Problem, spec: Spec, mode: str) -> None:
        constraints = spec.safe or spec.unsafe
        variables = problem.variables(mode)
        algebraic = problem.modes[mode].algebraic
        limits = [c for c in problem.modes[mode].invariant if c.expression.names.isdisjoint(algebraic)]
        used = {"t"}.union(*(constraint.expression.names for constraint in (*constraints, *limits)))
        self.columns = np.array([k for k, name in enumerate(variables) if name in used])
        names = tuple(variables[k] for k in self.columns)
        self.needs_algebraic = not used.isdisjoint(algebraic)
        self.safe = bool(spec.safe)
        self.function = problem.function(tuple(c.expression for c in constraints), names)
        self.invariant = [Inequality(problem.function((c.expression,), names), False, False) for c in limits]
        # The negation of g <= 0 is -g < 0, and that of g < 0 is -g <= 0.
        self.inequalities = [
            Inequality(problem.function((c.expression,), names), self.safe, c.strict != self.safe)
            for c in constraints
        ]

    def open_regions(self, box_lo: Vector, box_hi: Vector) -> list[list[Inequality]]:
        """The forbidden regions that interval arithmetic on a box of all variables cannot rule out."""
        try:
            lo, hi = self.function.bounds(box_lo[self.columns], box_hi[self.columns])
            least = (-hi if self.safe else lo).tolist()
        except DomainError:
            least = [-math.inf] * len(self.inequalities)
        possible = [q for q, bound in zip(self.inequalities, least, strict=True) if not q.refuted_by(bound)]
        if self.safe:
            return [[inequality] for inequality in possible]
        return [possible] if len(possible) == len(self.inequalities) else []

    def is_cut_off(
        self, region: list[Inequality], slabs: Slabs, lo: Vector, hi: Vector, at_end: bool
    ) -> bool:
        """Whether one of a region's inequalities fails on the slabs, within a box of all variables."""
        for inequality in region:
            if relaxed := inequality.relax(lo[self.columns], hi[self.columns]):
                slope = np.zeros(len(lo))
                slope[self.columns] = relaxed[0]
                if inequality.refuted_by(slabs.least(slope, relaxed[1], lo, hi, at_end=at_end)):
                    return True
        return False


class Monitor:
    """Proves specifications from the sets that it is shown. Every rounding error is enclosed.

    Attributes:
        failures: For each specification that could not be proved, when and by how much.
    """

    def __init__(self, problem: Problem) -> None:
        self.failures: dict[str, Failure] = {}
        self._problem = problem
        self._windows = {spec.name: problem.window(spec) for spec in problem.specs}
        self._checks = {
            mode: {s.name: _Check(problem, s, mode) for s in problem.specs if s.mode in (None, mode)}
            for mode in problem.modes
        }
        self._earliest, self._latest = math.inf, -math.inf
        self._ends: set[float] = set()

    def observe(self, step: Segment) -> None:
        """Check one step. Its sets are over the states, the uncertain parameters and perhaps the time.

        With a clock, they are without the time.
        """
        problem = self._problem
        early, late = sorted((step.t_start, step.t_end))
        self._earliest, self._latest = min(self._earliest, early), max(self._latest, late)
        if problem.sample_time:  # the system exists at its samples only
            early, late = problem.samples_within(step.t_end, step.t_end)
        boxes: dict[int, Interval] = {}
        for name, check in self._checks[step.mode].items():
            lo, hi = max(early, self._windows[name][0]), min(late, self._windows[name][1])
            first = lo if problem.direction > 0 else hi
            known = self.failures.get(name)
            if lo > hi or (known and problem.direction * (first - known.time) >= 0):
                continue
            if lo == hi == step.t_start != step.t_end and lo in self._ends and not step.clock:
                continue  # this instant was checked on the previous step's end
            tied = (
                check.needs_algebraic and step.time_factor is not None
            )  # they share the enclosure's factors
            states = step.end if lo == hi == step.t_end and not tied else step.enclosure
            if id(states) not in boxes:
                boxes[id(states)] = states.bounding_box(bounds="interval")
            margin = self._margin(check, step, states, boxes[id(states)], (lo, hi))
            if margin is not None:
                self.failures[name] = Failure(first, margin)
        if self._windows and not problem.transitions:  # after a jump, a step starts elsewhere
            self._ends.add(step.t_end)

    def verdicts(
        self, reached_time: float, everything: bool = False
    ) -> dict[str, Literal["verified", "unknown"]]:
        """A specification is verified if the run covered its whole window and no step failed.

        With `everything`, no trajectory goes on beyond the steps that were shown.
        """
        start = self._problem.start_time
        early, late = (start, reached_time) if self._problem.direction > 0 else (reached_time, start)
        early, late = max(early, self._earliest), min(late, self._latest)
        if everything:
            early, late = start, math.inf
        return {
            name: "verified" if early <= lo <= hi <= late and name not in self.failures else "unknown"
            for name, (lo, hi) in self._windows.items()
        }

    def _margin(
        self, check: _Check, step: Segment, states: Set, box: Interval, times: tuple[float, float]
    ) -> float | None:
        """None if the specification holds on a set of the step; else the margin by which the proof fails."""
        size, inputs = self._problem.start_set.dim, self._problem.input_box
        # A float stands for a decimal instant, which may lie on either side of it.
        instants = Interval(np.nextafter(times[:1], -np.inf), np.nextafter(times[1:], np.inf))
        others: list[Set] = [inputs]
        if check.needs_algebraic:
            if step.algebraic is None:
                return math.inf
            others.append(step.algebraic)
        boxes = [instants, *(other.bounding_box(bounds="interval") for other in others)]
        lo = np.concatenate([box.lo[:size], *(other.lo for other in boxes)])
        hi = np.concatenate([box.hi[:size], *(other.hi for other in boxes)])
        regions = check.open_regions(lo, hi)
        if step.slabs:
            at_end = states is step.end
            regions = [
                region for region in regions if not check.is_cut_off(region, step.slabs, lo, hi, at_end)
            ]
        if not regions:
            return None
        if step.clock:
            read = check.columns[check.columns < size]
            tight = states.project(read).bounding_box()  # which costs far less than a cut
            lo[read], hi[read] = tight.lo, tight.hi
            if not check.open_regions(lo, hi):
                return None
            cut = step.clock.during(states, *times)
            return _margin_within_limits(check, cut, size, inputs, lo, hi) if cut else None
        if states is step.enclosure and isinstance(states, PolyZonotope) and step.time_factor is not None:
            timed = with_time(states, step.time_factor, step.t_start, step.t_end)
            if check.needs_algebraic and isinstance(step.algebraic, PolyZonotope):
                timed, others = _side_by_side(timed, inputs, step.algebraic), []
            states = narrowed(timed, step.time_factor, *_shares(step, instants))
        others = [instants, *others] if states.dim == size else others
        around = others, check.columns, lo[check.columns], hi[check.columns]
        margins = [  # the invariant may rule a region out, but has no say in how deep the set reaches into it
            _intrusion(part, *around, region)
            for part in (states.parts if isinstance(states, SetUnion) else (states,))
            for region in (check.open_regions(*_within(part, lo, hi)) if part is not states else regions)
            if not check.invariant or _intrusion(part, *around, [*region, *check.invariant]) is not None
        ]
        return max((margin for margin in margins if margin is not None), default=None)


def _margin_within_limits(
    check: _Check, cut: PolyZonotope, clock: int, inputs: Interval, lo: Vector, hi: Vector
) -> float | None:
    """As `Monitor._margin`, for a set with its time at the place `clock`, and limits after that."""
    box, limits = cut.bounding_box(bounds="interval"), np.arange(clock + 1, cut.dim)
    lo, hi = lo.copy(), hi.copy()
    lo[: clock + 1] = np.maximum(lo[: clock + 1], box.lo[: clock + 1])
    hi[: clock + 1] = np.minimum(hi[: clock + 1], box.hi[: clock + 1])
    if (lo > hi).any():
        return None
    limits = limits[box.hi[limits] > 0]
    columns = np.append(check.columns + (cut.dim - clock - 1) * (check.columns > clock), limits)
    least, most = np.append(lo[check.columns], box.lo[limits]), np.append(hi[check.columns], 0.0 * limits)
    if box.width[clock] <= hi[clock] - lo[clock] + BLUR * abs(hi[clock]):  # the window has done its work
        place = check.columns.searchsorted(clock)
        least[place], most[place] = box.lo[clock], box.hi[clock]
    others: list[Set] = [inputs]
    around = cut, others, columns, least, most
    margins = [
        _intrusion(*around, region)
        for region in check.open_regions(lo, hi)
        if not check.invariant or _intrusion(*around, [*region, *check.invariant]) is not None
    ]
    return max((margin for margin in margins if margin is not None), default=None)


def _side_by_side(states: PolyZonotope, inputs: Interval, algebraic: PolyZonotope) -> PolyZonotope:
    """Outer: a set of all variables, in which the states and the algebraic variables share their factors."""
    states, algebraic = merge_ids(states, algebraic)
    before, after = states.dim + inputs.dim, inputs.dim + algebraic.dim
    strays = np.diag(np.maximum(inputs.hi - inputs.center, inputs.center - inputs.lo) * (1 + 2 * EPS))

    def blocks(first: Matrix, last: Matrix) -> list[Matrix]:
        return [np.pad(first, ((0, after), (0, 0))), np.pad(last, ((before, 0), (0, 0)))]

    exponents = np.hstack([states.exponents, algebraic.exponents])
    errors = [
        *blocks(states.independent, algebraic.independent),
        np.pad(strays, ((states.dim, algebraic.dim), (0, 0))),
    ]
    center = np.concatenate([states.center, inputs.center, algebraic.center])
    dependent = np.hstack(blocks(states.dependent, algebraic.dependent))
    return PolyZonotope(center, dependent, np.hstack(errors), exponents, states.ids)


def _within(part: Set, lo: Vector, hi: Vector) -> tuple[Vector, Vector]:
    """A box of all variables, with a part's own ranges in its coordinates."""
    box = part.bounding_box(bounds="interval")
    return np.append(box.lo, lo[part.dim :]), np.append(box.hi, hi[part.dim :])


def _shares(step: Segment, instants: Interval) -> tuple[float, float]:
    """From and to which share of the step the instants go."""
    first, last = (instants.lo, instants.hi) if step.t_start < step.t_end else (instants.hi, instants.lo)
    low, high = shares(np.array([step.t_start]), np.array([step.t_end]), first, last)
    return float(low[0]), float(high[0])


def _intrusion(
    part: Set, others: list[Set], columns: IntMatrix, lo: Vector, hi: Vector, region: list[Inequality]
) -> float | None:
    """An ellipsoid is tried in zonotopes that have its support along each normal, and along their sum."""
    covers = [part]
    if isinstance(part, Ellipsoid):
        normals = np.zeros((len(region), part.dim))
        for normal, inequality in zip(normals, region, strict=True):
            if relaxed := inequality.relax(lo, hi):
                normal[columns[columns < part.dim]] = relaxed[0][columns < part.dim]
                normal /= np.linalg.norm(normal @ part.generators) or 1
        tried = [*normals, normals.sum(axis=0)] if len(region) > 1 else normals
        covers = [part.enclosing_zonotope(normal) for normal in tried]
    least = math.inf
    for cover in covers:
        if (margin := intrusion(product(cover, others, columns), lo, hi, region)) is None:
            return None
        least = min(least, margin)
    return least
