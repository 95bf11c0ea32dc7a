"""Tests an inner run: points of its sets must flow back into the initial set, or be hit by a signal."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.audit.probes import probes, share_of
from reachlib.audit.steered import Claim, rounding_effect, shoot
from reachlib.core.run import Run, Segment
from reachlib.model import Problem
from reachlib.sets import PolyZonotope, Set, SetUnion, Zonotope
from reachlib.sets.union import union_of
from reachlib.simulation.sampled.backward import origins
from reachlib.simulation.sampled.trajectories import RTOL, TIGHTEST_RTOL

_DISTURBANCE = 1e-14  # of a coordinate's size: stands for the rounding of the set and of its points
_BASE_SLACK = 1e-9  # of a coordinate's size
_FINEST_SHARE = 1e-3  # of that slack: the integrator resolves no less
_MAX_SLACK = 0.01  # of the initial set's radius: a coarser test shows nothing
_FLOATS = 4  # by so many, a simulation's start, inputs and times may miss those that hit a point
_CORNERS = 4096
_EARLIER_SETS = 8
_SEARCH_ROUNDS = 12
_SHORT_STEPS = 128  # the fewest when a fault is suspected, eight times as many as otherwise
_COPIES = 16  # of a point that is followed alone: each is disturbed differently, to measure its slack


class InnerAuditor:
    """Tests the sets of one run.

    Attributes:
        checked: How many points were followed.
        steered: How many of them were hit by a signal. The others were integrated back.
        sets: How many sets they came from.
        precision: The largest slack so far, as a fraction of the initial set's radius.
    """

    def __init__(self, run: Run, count: int | None, seed: int) -> None:
        self.run, self.count, self.rng = run, count or 1000, np.random.default_rng(seed)
        self.checked, self.steered, self.sets, self.precision = 0, 0, 0, 0.0
        initial = run.problem.initial_set
        radius = np.abs(initial.generators).sum(axis=1)
        size = np.abs(initial.center) + radius
        self.size = np.where(size > 0, size, size.max() or 1.0)
        self.radius = np.maximum(radius, 1e-4 * self.size)  # a flat coordinate needs a scale too

    def fault(self) -> str | None:
        """The first fault of the final set, or else of some of the earlier sets, evenly spaced."""
        run, fault = self.run, None
        claims, plain = _claims(run)
        earlier = [s for s in run.segments if s.end is not run.final or s.t_end != run.reached_time]
        earlier = [s for s in earlier if not _claim(s, s.end)]
        picked = np.linspace(0, len(earlier) - 1, min(len(earlier), _EARLIER_SETS)).round().astype(int)
        if plain:
            fault = self._test("the final set", union_of(plain), run.reached_time, self.count, _CORNERS)
        for time, claimed in claims.items():
            fault = fault or self._test_steered(claimed, time)
        for segment in (earlier[k] for k in picked):
            fault = fault or self._test("the set", segment.end, segment.t_end, self.count // 8, 128)
        return fault

    def summary(self) -> str:
        sets = "the final set" + (f" and {self.sets - 1} of the steps' sets" if self.sets > 1 else "")
        back = (
            f"{self.checked - self.steered} points of {sets}, integrated back from up to "
            f"t = {self.run.reached_time:.9g}, land in the initial set, "
            f"to within {self.precision:.1g} of its radius"
        )
        hit = f"{self.steered} points are the ends of trajectories under admissible signals"
        return "; ".join([back] * bool(self.sets) + [hit] * bool(self.steered))

    def _test_steered(self, claims: list[Claim], time: float) -> str | None:
        extremes = self.run.final.extreme_points()
        slack = _BASE_SLACK * np.abs(extremes).max(axis=0) + np.finfo(float).tiny
        # A narrow set far from 0 gets a finer test, as far as the integrator allows.
        slack = np.clip(1e-3 * _MAX_SLACK * np.ptp(extremes, axis=0), _FINEST_SHARE * slack, slack)
        slack = np.maximum(slack, _FLOATS * rounding_effect(self.run.problem, claims[0].steering, time))
        count = share_of(self.count // 2, len(claims))  # of corners, and of other points
        shots = shoot(self.run.problem, claims, time, count, slack, self.rng)
        self.checked, self.steered = self.checked + len(shots.ends), self.steered + len(shots.ends)
        excess = (shots.misses / slack).max(axis=1)
        if excess[worst := int(excess.argmax())] > 1:
            nearest = f"the nearest trajectory ends at {_text(shots.ends[worst])}"
            return (
                f"no start and signal were found that reach the point {_text(shots.targets[worst])} "
                f"at t = {time:.9g}: {nearest if np.isfinite(excess[worst]) else 'its trajectory is lost'}"
            )
        if (slack > _MAX_SLACK * np.ptp(extremes, axis=0) / 2).any():
            cause = "the set, an input's range or the time span is too narrow, for its distance from 0"
            return f"the audit cannot decide: {cause}, to be simulated"
        return None

    def _test(self, label: str, region: Set, time: float, count: int, corners: int) -> str | None:
        """A fault counts only if it remains when its point is followed alone, in short steps."""
        points = probes(region, count, corners, self.rng)
        self.checked += len(points)
        self.sets += 1
        suspect = next(self._faults(label, points, time), None)
        if suspect is None:
            return None
        start = self.run.problem.start_time
        ends = [s.t_end for s in self.run.segments if (s.t_end - start) * (time - s.t_end) > 0]
        stops = np.append(np.linspace(start, time, _SHORT_STEPS + 1), ends)

        def confirmed(row: int) -> str | None:
            faults = self._faults(label, points[[row] * _COPIES], time, stops)
            return next((message for _, message in faults), None)

        others = (confirmed(row) for row, _ in self._faults(label, points, time, stops))
        return confirmed(suspect[0]) or next(filter(None, others), None)

    def _faults(
        self, label: str, points: Matrix, time: float, stops: ArrayLike = ()
    ) -> Iterator[tuple[int, str]]:
        """The row and the description of each point that fails, the worst first."""
        problem = self.run.problem
        parameters = np.tile(problem.start_set.center[points.shape[1] :], (len(points), 1))
        starts, slack = self._trace(points, parameters, time, stops)
        doubtful = ~_surely_inside(problem.initial_set, starts, slack)
        if problem.uncertain and doubtful.any():
            parameters[doubtful] = _fit_parameters(problem, points[doubtful], time, self.radius, stops)
            starts, slack = self._trace(points, parameters, time, stops)
            doubtful = ~_surely_inside(problem.initial_set, starts, slack)

        def subject(row: int) -> str:
            values = ", ".join(
                f"{k} = {v:.6g}" for k, v in zip(problem.uncertain, parameters[row], strict=True)
            )
            best = f" with the best parameters found ({values})" if values else ""
            return f"the point {_text(points[row])} of {label} at t = {time:.9g}, integrated back{best},"

        lost = np.isnan(slack).any(axis=1)
        for row in np.flatnonzero(lost).tolist():
            yield row, f"{subject(row)} blows up or leaves a function's domain"
        distance = (np.abs(starts - problem.initial_set.center) / self.radius).max(axis=1)
        for row in sorted(np.flatnonzero(doubtful & ~lost).tolist(), key=lambda row: -distance[row]):
            widened = np.hstack([problem.initial_set.generators, np.diag(slack[row])])
            if not Zonotope(problem.initial_set.center, widened).contains(starts[row], tolerance=0):
                where = f"{_text(starts[row])}, outside the initial set (slack {slack[row].max():.2g})"
                yield row, f"{subject(row)} lands at {where}"
        precision = (slack / self.radius).max(axis=1)
        for row in sorted(np.flatnonzero(precision > _MAX_SLACK).tolist(), key=lambda row: -precision[row]):
            reason = (
                f"{precision[row]:.2g} of the initial set's radius, as the backward flow expands too much"
            )
            yield row, f"the audit cannot decide: {subject(row)} is uncertain by {reason}"
        self.precision = float(precision.max(initial=self.precision, where=precision <= _MAX_SLACK))

    def _trace(
        self, points: Matrix, parameters: Matrix, time: float, stops: ArrayLike
    ) -> tuple[Matrix, Matrix]:
        """The start points, and their slack: what a looser solve from disturbed points changes.

        One point's change can be small by chance, so a typical large one is added. NaN for a lost point.
        """
        problem = self.run.problem
        noise = _DISTURBANCE * np.abs(points).max(axis=0) * self.rng.choice([-1.0, 1.0], points.shape)
        starts = origins(problem, points, parameters, time, TIGHTEST_RTOL, stops)
        change = np.abs(origins(problem, points + noise, parameters, time, RTOL, stops) - starts)
        return starts, change + np.quantile(np.nan_to_num(change), 0.9, axis=0) + _BASE_SLACK * self.size


def _claim(segment: Segment | None, region: Set) -> Claim | None:
    if segment and segment.steering and isinstance(region, PolyZonotope):
        return Claim(region, segment.steering)
    return None


def _claims(run: Run) -> tuple[dict[float, list[Claim]], list[Set]]:
    """The sets that have a steering, by time, and the parts of the final set that have none.

    Part k of the final set has that of the last segment of piece k. Equal sets are tested once.
    """
    last = {s.piece: s for s in run.segments if s.t_end == run.reached_time}
    parts = dict(enumerate(run.final.parts if isinstance(run.final, SetUnion) else [run.final]))
    claims: dict[float, list[Claim]] = {}
    plain: list[Set] = []
    for piece, part in parts.items():
        if claim := _claim(last.get(piece), part):
            claims.setdefault(run.reached_time, []).append(claim)
        else:
            plain.append(part)
    for segment in run.segments:
        if claim := _claim(segment, segment.end):
            twin = parts.get(segment.piece) if segment is last.get(segment.piece) else None
            if not (isinstance(twin, PolyZonotope) and _same(claim.region, twin)):
                claims.setdefault(segment.t_end, []).append(claim)
    return claims, plain


def _same(first: PolyZonotope, second: PolyZonotope) -> bool:
    fields = ("center", "dependent", "independent", "exponents")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in fields)


def _surely_inside(zonotope: Zonotope, points: Matrix, slack: Matrix) -> NDArray[np.bool_]:
    """Whether projections find a point of the zonotope within each point's slack. A box needs one."""
    scale = np.abs(zonotope.generators).sum(axis=1) + np.finfo(float).tiny
    inverse = np.linalg.pinv(zonotope.generators / scale[:, None])
    live = zonotope.generators.any(axis=1)
    factors, inside = np.zeros((len(points), len(inverse))), np.zeros(len(points), bool)
    gap = points - zonotope.center
    for _ in range(100):
        factors = np.clip(factors + (gap[:, live] / scale[live]) @ inverse[:, live].T, -1, 1)
        gap = points - zonotope.center - factors @ zonotope.generators.T
        inside |= (np.abs(gap) <= slack).all(axis=1)
        if inside.all():
            break
    return inside


def _fit_parameters(problem: Problem, points: Matrix, time: float, scale: Vector, stops: ArrayLike) -> Matrix:
    """For each point, values in range that bring its origin nearest to the initial set, by Gauss-Newton."""
    from scipy.optimize import lsq_linear

    (count, n), initial = points.shape, problem.initial_set
    box = problem.start_set.project(range(n, problem.start_set.dim)).bounding_box()
    current = np.zeros((count, box.dim))  # rescaled to [-1, 1]
    previous = current.copy()
    rows = np.arange(count)
    for _ in range(_SEARCH_ROUNDS):
        steps = np.where(current[rows] > 0, -1e-6, 1e-6)
        trials = current[rows, None] + steps[:, None] * np.eye(box.dim + 1, box.dim, -1)
        values = box.center + box.radius * trials.reshape(-1, box.dim)
        found = origins(problem, points[rows].repeat(box.dim + 1, axis=0), values, time, TIGHTEST_RTOL, stops)
        offsets = ((found - initial.center) / scale).reshape(len(rows), -1, n)
        moving = []
        for row, offset, step in zip(rows, offsets, steps, strict=True):
            if not np.isfinite(offset).all():
                current[row] = (current[row] + previous[row]) / 2
                moving.append(row)
                continue
            slopes, generators = (offset[1:] - offset[0]).T / step, initial.generators / scale[:, None]
            matrix, target = np.hstack([slopes, -generators]), slopes @ current[row] - offset[0]
            fit = lsq_linear(matrix, target, (-1, 1), "bvls", tol=1e-14)
            change = np.abs(fit.x[: box.dim] - current[row]).max()
            previous[row], current[row] = current[row], fit.x[: box.dim]
            if change > 1e-12:
                moving.append(row)
        if not moving:
            break
        rows = np.array(moving)
    return box.center + box.radius * current


def _text(point: Vector) -> str:
    return "(" + ", ".join(f"{value:.7g}" for value in point[:12]) + (", ...)" if len(point) > 12 else ")")
