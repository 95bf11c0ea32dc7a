"""What extremal trajectories tell a run: where to be tight, and how tight it is. They prove nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.run import Run
from reachlib.model import Problem
from reachlib.simulation.sampled.extremal import along
from reachlib.simulation.sampled.extremal.grid import Grid
from reachlib.simulation.sampled.extremal.resolution import accurate_sweeps
from reachlib.simulation.sampled.extremal.search import ROUGH, best_choices
from reachlib.simulation.sampled.extremal.sweeps import Sweeps, legs_of

MARKS = 4  # times of a run at which a hull is made tight along the axes
FEWEST_STEPS = 1000  # of the costates: a thin set feels a small error in a normal


@dataclass(frozen=True, eq=False)
class Guides:
    """The costates of the trajectories that go furthest along each axis. They are normal to the true set.

    Attributes:
        times: Ascending; negated if the time runs backward.
        costates: By time, trajectory and coordinate; 0 after the time at which a trajectory is extremal.
        widths: Of the states that they reach at the horizon.
    """

    times: Vector
    costates: np.ndarray
    widths: Vector
    direction: float

    @classmethod
    def of(cls, problem: Problem, with_costates: bool) -> Guides | None:
        """None if the adjoint method does not apply."""
        axes = np.vstack([np.eye(len(problem.states)), -np.eye(len(problem.states))])
        marks = np.linspace(problem.start_time, problem.horizon, MARKS + 1)[1 if with_costates else -1 :]
        with np.errstate(all="ignore"):
            sweeps = accurate_sweeps(problem, along(np.tile(axes, (len(marks), 1)), marks.repeat(len(axes))))
            if not sweeps:
                return None
            sweeps, choices = best_choices(sweeps, ROUGH, starts=2)
            widths = _widths(sweeps, choices)
            if not with_costates:
                return cls(np.zeros(0), np.zeros((0, 0, 0)), widths, problem.direction)
            while sweeps.grid.steps < FEWEST_STEPS:
                sweeps = sweeps.on(sweeps.grid.with_halved_steps())
            return cls(
                problem.direction * sweeps.grid.times, sweeps.costates(choices), widths, problem.direction
            )

    def at(self, time: float) -> Matrix | None:
        """A row for each; some may be 0 or not finite."""
        if not len(self.times):
            return None
        place = np.interp(self.direction * time, self.times, np.arange(len(self.times)))
        before = min(int(place), len(self.times) - 2)
        rows: Matrix = (before + 1 - place) * self.costates[before] + (place - before) * self.costates[
            before + 1
        ]
        return rows


def is_filled(run: Run, share: float) -> bool:
    """Whether extremal trajectories fill this share of each of a complete run's final widths."""
    if tightness(run, _quick_widths(run)) >= share:
        return True
    guides = Guides.of(run.problem, with_costates=False)  # these find an extreme inside the initial set too
    return guides is not None and tightness(run, guides.widths) >= share


def _quick_widths(run: Run) -> Vector:
    """Of the final states under the signals that are extremal to first order, on a run's own steps."""
    problem, n = run.problem, len(run.problem.states)
    times = np.unique([problem.start_time, *(step.t_end for step in run.segments)])[:: problem.direction]
    grid = Grid(problem, times)
    with np.errstate(all="ignore"):
        sweeps = Sweeps(grid, legs_of(problem, problem.horizon), along(np.eye(n), problem.horizon))
        highest = sweeps.read(np.zeros((n, len(grid.shares()))), np.arange(n)).targets
        return _widths(sweeps, np.vstack([highest, -highest]))


def tightness(run: Run, widths: Vector) -> float:
    """The least share of a complete run's final widths that `widths` fill. Rounding's widths do not count."""
    box = run.final.bounding_box()
    rounding = 1e-9 * np.abs(box.center) + 1e-100
    return float(np.nan_to_num((widths + rounding) / (box.width + rounding)).min())


def _widths(sweeps: Sweeps, choices: Matrix) -> Vector:
    widths: Vector = np.ptp(sweeps.states(choices, sweeps.grid.times[-1:])[0], axis=0)
    return widths
