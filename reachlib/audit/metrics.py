"""Measures of how tight a run's final set is [Wetzlinger et al. 2022, Eqs. 61 and 62]."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from reachlib.core.run import Run
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.sets import Interval
from reachlib.simulation.sampled.extremal import along, extremal_scenarios
from reachlib.simulation.sampled.extremal.linear import Responses
from reachlib.simulation.sampled.trajectories import affordable, follow, simulate

_FLAT = 1e-11  # a width below this fraction of the coordinate's size is rounding or integration error
_UNRESOLVED = 1e-9  # likewise between the ends of the integrator's steps, where it only interpolates
_MAX_CORNERS = 4096


def simulated_box(problem: Problem, count: int = 1000) -> Interval:
    """The box around the states at the horizon of trajectories from the center, corners and random points.

    With inputs, also of the extremal trajectories that drive each state highest and lowest.
    For a large or stiff linear model, that box comes in closed form.
    """
    if problem.horizon == np.inf:
        raise InputError("no trajectory can be simulated up to an infinite horizon")
    with np.errstate(all="ignore"), suppress(InputError):  # it has overflowed, which the simulations report
        if (responses := Responses.of(problem)) and np.isfinite((box := responses.final_box()).width).all():
            return box
    count = affordable(problem, count)
    ends = simulate(problem, [problem.horizon], count).states[:, 0]
    if lost := int(np.isnan(ends).any(axis=1).sum()):
        raise InputError(
            f"{lost} of {count} trajectories blow up or leave a function's domain "
            f"before the horizon {problem.horizon:g}"
        )
    axes = np.eye(len(problem.states))
    if extremal := extremal_scenarios(problem, along(np.vstack([axes, -axes]), problem.horizon)):
        ends = np.vstack([ends, follow(problem, extremal, [problem.horizon]).states[:, 0]])
    return Interval(np.nanmin(ends, axis=0), np.nanmax(ends, axis=0))


def resolved_widths(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The widths of simulated points along the first axis, with 0 for one that is integration error."""
    widths = np.ptp(points, axis=0)
    return np.where(widths <= _UNRESOLVED * np.abs(points).max(axis=0), 0.0, widths)


def reference_count(run: Run) -> int:
    """How many trajectories to measure a run against: 1000, or for an inner run enough for every corner.

    A box that is too small flatters an inner set. The corners are at most 4096 [Ren et al. 2024].
    """
    if run.guarantee == "outer":
        return 1000
    corners: int = min(2 ** run.problem.start_set.generators.shape[1], _MAX_CORNERS)
    return max(1000, 2 * corners)  # up to half of the trajectories start at corners


def gamma_min(run: Run, box: Interval | None = None) -> float:
    """The least ratio of widths along an axis: simulated to computed if outer, and the inverse if inner.

    1 is perfect. Coordinates that are flat in both boxes are left out; if all are, the ratio is 1.
    A stopped run has no set at the horizon, so its ratio is NaN.
    Without `box`, `reference_count(run)` trajectories are simulated.
    """
    if run.status != "complete":
        return float("nan")
    box = box or simulated_box(run.problem, reference_count(run))
    if run.guarantee == "outer":
        computed = run.final.bounding_box()
    else:
        extremes = run.final.extreme_points()
        computed = Interval(extremes.min(axis=0), extremes.max(axis=0))
    size = np.abs([box.lo, box.hi, computed.lo, computed.hi]).max(axis=0)
    wide = np.maximum(box.width, computed.width) > np.maximum(_FLAT * size, 1e-290)
    small, large = (box, computed) if run.guarantee == "outer" else (computed, box)
    with np.errstate(divide="ignore"):
        return float((small.width[wide] / large.width[wide]).min()) if wide.any() else 1.0


def d_max(run: Run) -> float:
    """The longest edge of the box around the final set."""
    return float(run.final.bounding_box().width.max())


def box_volume(run: Run) -> float:
    """The volume of the box around the final set."""
    return float(run.final.bounding_box().width.prod())
