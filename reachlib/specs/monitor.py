"""Checks a problem's specifications on the sets of a run, step by step."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from reachlib.arrays import IntMatrix, Vector
from reachlib.core.run import Failure
from reachlib.model import DomainError, Problem, Spec
from reachlib.sets import Ellipsoid, Interval, Set, SetUnion
from reachlib.specs.exclusion import Inequality, intrusion, product


class _Check:
    """One specification in one mode, as forbidden regions that are each a conjunction."""

    def __init__(self, problem: Problem, spec: Spec, mode: str) -> None:
        constraints = spec.safe or spec.unsafe
        variables = problem.variables(mode)
        limits = problem.modes[mode].invariant if problem.is_hybrid else ()
        used = {"t"}.union(*(constraint.expression.names for constraint in (*constraints, *limits)))
        self.columns = np.array([k for k, name in enumerate(variables) if name in used])
        names = tuple(variables[k] for k in self.columns)
        self.needs_algebraic = not used.isdisjoint(problem.modes[mode].algebraic)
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


class Monitor:
    """Proves specifications from the sets that it is shown. Every rounding error is enclosed.

    Attributes:
        failures: For each specification that could not be proved, when and by how much.
    """

    def __init__(self, problem: Problem) -> None:
        self.failures: dict[str, Failure] = {}
        self._problem = problem
        self._windows = {
            spec.name: sorted(spec.during or (problem.start_time, problem.horizon)) for spec in problem.specs
        }
        self._checks = {
            mode: {s.name: _Check(problem, s, mode) for s in problem.specs if s.mode in (None, mode)}
            for mode in problem.modes
        }
        self._earliest, self._latest = math.inf, -math.inf
        self._ends: set[float] = set()

    def observe(
        self, mode: str, t_start: float, t_end: float, enclosure: Set, end: Set, algebraic: Set | None = None
    ) -> None:
        """Check one step. `enclosure` and `end` are over the states and the uncertain parameters."""
        early, late = min(t_start, t_end), max(t_start, t_end)
        self._earliest, self._latest = min(self._earliest, early), max(self._latest, late)
        direction = self._problem.direction
        boxes: dict[int, Interval] = {}
        for name, check in self._checks[mode].items():
            lo, hi = max(early, self._windows[name][0]), min(late, self._windows[name][1])
            first = lo if direction > 0 else hi
            if lo > hi or (name in self.failures and direction * (first - self.failures[name].time) >= 0):
                continue
            if lo == hi != t_end and lo == t_start and t_start in self._ends:
                continue  # this instant was checked on the previous step's end
            states = end if lo == hi == t_end else enclosure
            if id(states) not in boxes:
                boxes[id(states)] = states.bounding_box(bounds="interval")
            margin = self._margin(check, states, boxes[id(states)], (lo, hi), algebraic)
            if margin is not None:
                self.failures[name] = Failure(first, margin)
        if self._windows and not self._problem.transitions:  # after a jump, a step starts elsewhere
            self._ends.add(t_end)

    def verdicts(
        self, reached_time: float, everything: bool = False
    ) -> dict[str, Literal["verified", "unknown"]]:
        """A specification is verified if the run covered its whole window and no step failed.

        With `everything`, no trajectory goes on beyond the steps that were shown.
        """
        early, late = sorted((self._problem.start_time, reached_time))
        early, late = max(early, self._earliest), min(late, self._latest)
        if everything:
            early, late = -math.inf, math.inf
        return {
            name: "verified" if early <= lo and hi <= late and name not in self.failures else "unknown"
            for name, (lo, hi) in self._windows.items()
        }

    def _margin(
        self, check: _Check, states: Set, box: Interval, times: tuple[float, float], algebraic: Set | None
    ) -> float | None:
        """None if the specification holds on the set; else the margin by which the proof fails."""
        inputs = self._problem.input_box
        # A float stands for a decimal instant, which may lie on either side of it.
        lows = [box.lo, np.nextafter(times[:1], -np.inf), inputs.lo]
        highs = [box.hi, np.nextafter(times[1:], np.inf), inputs.hi]
        others: list[Set] = []
        if check.needs_algebraic:
            if algebraic is None:
                return math.inf
            others.append(algebraic)
            algebraic_box = algebraic.bounding_box(bounds="interval")
            lows.append(algebraic_box.lo)
            highs.append(algebraic_box.hi)
        lo, hi = np.concatenate(lows), np.concatenate(highs)
        regions = check.open_regions(lo, hi)
        if not regions:
            return None
        known = slice(states.dim, states.dim + 1 + inputs.dim)
        others.insert(0, Interval(lo[known], hi[known]))
        around = others, check.columns, lo[check.columns], hi[check.columns]
        margins = [  # the invariant may rule a region out, but has no say in how deep the set reaches into it
            _intrusion(part, *around, region)
            for part in (states.parts if isinstance(states, SetUnion) else (states,))
            for region in regions
            if not check.invariant or _intrusion(part, *around, [*region, *check.invariant]) is not None
        ]
        return max((margin for margin in margins if margin is not None), default=None)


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
