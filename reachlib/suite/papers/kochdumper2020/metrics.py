"""The paper's claim on the Van der Pol oscillator, as a test: does the tube return to the initial box?"""

import numpy as np

from reachlib.core.run import Run
from reachlib.sets import PolyZonotope, Set, SetUnion, Zonotope
from reachlib.suite.running.metrics import Metric

_MAX_SPLITS = 8


def returns_to_initial_box(run: Run) -> bool:
    """True only if every trajectory is in the initial box again in the last quarter of the horizon.

    Take a line y = level through the box, with the whole final set on or below it. If at some time in the
    last quarter the whole tube is on or above the line, every trajectory meets the line after that time. It
    then suffices that the rest of the tube meets the line only inside the box.
    """
    problem = run.problem
    box = problem.initial_set.bounding_box()
    level = max(float(box.center[1]), run.final.support(np.array([0.0, 1.0])))
    if level > box.hi[1]:
        return False
    earliest = problem.horizon - (problem.horizon - problem.start_time) / 4
    late = [segment for segment in run.segments if segment.t_end >= earliest]
    not_above = [s for s in late if s.enclosure.bounding_box(bounds="interval").lo[1] < level]
    clear = [s.t_end for s in late if not any(n.t_start <= s.t_end <= n.t_end for n in not_above)]
    if not clear:
        return False
    start = max(clear)
    rest = [segment.enclosure for segment in late if segment.t_end >= start]
    return all(meets_line_within(part, level, box.lo[0], box.hi[0]) for part in rest)


def meets_line_within(region: Set, level: float, lo: float, hi: float, splits: int = _MAX_SPLITS) -> bool:
    """True only if every point (x, level) of a 2-D set has lo <= x <= hi."""
    if isinstance(region, SetUnion):
        return all(meets_line_within(part, level, lo, hi, splits) for part in region.parts)
    chord = _chord(region.enclosing_zonotope(), level)
    if chord is None or (lo <= chord[0] and chord[1] <= hi):
        return True
    if splits == 0 or not isinstance(region, PolyZonotope):
        return False
    # Only monomials of higher degree make the enclosing zonotope larger than the set.
    curved = region.exponents.sum(axis=0) > 1
    if not curved.any():
        return False
    weights = region.exponents[:, curved] @ np.linalg.norm(region.dependent[:, curved], axis=0)
    halves = region.split(int(region.ids[weights.argmax()]))
    return all(meets_line_within(half, level, lo, hi, splits - 1) for half in halves)


def _chord(zonotope: Zonotope, level: float) -> tuple[float, float] | None:
    """The range of x where a 2-D zonotope meets y = level; None if it does not."""
    (x, y), (across, up) = zonotope.center, zonotope.generators
    if abs(level - y) > np.abs(up).sum():
        return None
    # Every slope s bounds x - s*y, and so x on the line. The best bound has the slope of a generator.
    slopes = np.append(across[up != 0] / up[up != 0], 0.0)
    centers = x + slopes * (level - y)
    radii = np.abs(across - slopes[:, None] * up).sum(axis=1)
    # Nearly level generators have huge slopes, whose bounds are mostly rounding.
    radii += 1e-12 * np.abs(slopes) * (abs(y) + np.abs(up).sum())
    return float((centers - radii).max()), float((centers + radii).min())


def _initial_parts(run: Run) -> int:
    """Into how many parts the initial set was split."""
    boxes = {(*s.domain.lo, *s.domain.hi) for s in run.segments if s.domain and s.t_end == run.reached_time}
    return len(boxes) or 1


def _restructurings(run: Run) -> int:
    """The steps that end with no independent generator. Inputs give every other step some."""
    orders = [(s.stats.get("order"), s.stats.get("dependent_order")) for s in run.segments]
    return sum(order == dependent for order, dependent in orders if dependent is not None)


METRICS = {
    "restructurings": Metric("restructurings", _restructurings, None),
    "returns_to_initial_box": Metric("returns (1 = proved)", returns_to_initial_box, "higher"),
    "initial_parts": Metric("pieces", _initial_parts, None),
}
