"""Finds extremal trajectories: chooses a grid and several starts, and keeps the best of their ascents."""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.simulation.sampled.extremal.ascent import Ascent
from reachlib.simulation.sampled.extremal.grid import MOST_STEPS, Grid
from reachlib.simulation.sampled.extremal.objectives import Objectives
from reachlib.simulation.sampled.extremal.sweeps import Sweeps, legs_of
from reachlib.simulation.sampled.scenarios import Scenarios, draw_scenarios

_POOL = 64  # random scenarios, of which the best are the starts
_PILOTS = 8  # of them, which choose the steps
_STEP_ERROR = 1e-2  # of an objective's spread. Near a maximum, about its square is lost.
_ROUNDING = 1e-11  # of an objective's size
_MOST_PERIODS = 2048  # each restarts the accurate integrator


def extremal_scenarios(
    problem: Problem, objectives: Objectives, *, loss: float = 1e-4, starts: int = 3
) -> Scenarios | None:
    """For each objective, the best scenario that the adjoint method finds. They are only proposals.

    `loss` is about the share of an objective's range that may be lost to coarse periods and an early end.
    None if the model has no inputs, has jumps that depend on the state, or needs too many steps.
    """
    if not problem.inputs or problem.is_hybrid:
        return None
    grid = Grid.through(problem, objectives.windows.ravel())
    if not 0 < grid.steps <= MOST_STEPS:
        return None
    with np.errstate(all="ignore"):
        sweeps: Sweeps | None = Sweeps(grid, legs_of(problem, float(grid.times[-1])), objectives)
        if sweeps and not problem.sample_time:
            sweeps = _with_accurate_steps(sweeps)
            sweeps = sweeps and _with_short_periods(sweeps, loss)
        return sweeps.grid.scenarios(_best_choices(sweeps, loss, starts)) if sweeps else None


def _pool(grid: Grid, count: int) -> Matrix:
    drawn, box = draw_scenarios(grid.problem, count, 0), grid.problem.input_box
    signals = np.clip(np.nan_to_num((drawn.inputs - box.center) / box.radius), -1, 1)
    return grid.choices(drawn.factors, signals.transpose(1, 0, 2))


def _spreads(scores: Matrix) -> Vector:
    """Of each objective over the choices that it has a value for, but no less than its rounding."""
    known = np.where(np.isfinite(scores), scores, np.nan)
    low, high = np.fmin.reduce(known), np.fmax.reduce(known)
    return np.asarray(np.nan_to_num(high - low + _ROUNDING / _STEP_ERROR * np.maximum(-low, high)))


def _on(sweeps: Sweeps, grid: Grid) -> Sweeps:
    return Sweeps(grid, sweeps.legs, sweeps.objectives)


def _with_accurate_steps(sweeps: Sweeps) -> Sweeps | None:
    """Halve the steps until that makes little difference."""
    pilots = _pool(sweeps.grid, _PILOTS)
    scores = sweeps.scores(pilots)
    while 2 * sweeps.grid.steps <= MOST_STEPS:
        finer = _on(sweeps, sweeps.grid.with_halved_steps())
        closer = finer.scores(pilots)
        agree = (closer == scores) | (np.abs(closer - scores) <= _STEP_ERROR * _spreads(closer))
        if agree.all() and np.isfinite(closer).any():
            return sweeps
        sweeps, scores = finer, closer
    return None


def _with_short_periods(sweeps: Sweeps, loss: float) -> Sweeps:
    """Halve the periods until that gains little. One in which a gradient changes its sign wastes some."""
    count = len(sweeps.objectives.windows)
    which = np.arange(count)[:: count // (2 * _PILOTS) + 1]
    while 2 * sweeps.grid.periods <= _MOST_PERIODS:
        grid = sweeps.grid
        finer = _on(sweeps, (grid.with_halved_steps() if grid.stride == 1 else grid).with_halved_periods())
        gradients = finer.read(_pool(finer.grid, len(which)), which).gradients
        signals = finer.grid.split(gradients)[1]
        wasted = (
            np.abs(signals[:, ::2]) + np.abs(signals[:, 1::2]) - np.abs(signals[:, ::2] + signals[:, 1::2])
        )
        if (wasted.sum(axis=(1, 2)) <= loss * 2 * np.abs(gradients).sum(axis=1)).all():
            break
        sweeps = finer
    return sweeps


def _best_choices(sweeps: Sweeps, loss: float, starts: int) -> Matrix:
    """The objectives are not concave, so each has several starts, and then one at the best of all results."""
    pool = _pool(sweeps.grid, _POOL)
    scores = sweeps.scores(pool)
    own, enough = np.arange(scores.shape[1]), loss * _spreads(scores)
    ranked = np.argsort(-scores, axis=0, kind="stable")[np.arange(starts) ** 2]  # the very best are alike
    which = np.tile(own, starts)
    ascent = Ascent(sweeps, pool[ranked.ravel()], which, enough[which])
    ascent.run()
    best = ascent.choices[ascent.values.reshape(starts, -1).argmax(axis=0) * len(own) + own]

    scores = sweeps.scores(best)
    beaten = np.flatnonzero(scores.max(axis=0) > scores.diagonal() + enough)
    if len(beaten):
        ascent = Ascent(sweeps, best[scores.argmax(axis=0)[beaten]], beaten, enough[beaten])
        ascent.run()
        best[beaten] = ascent.choices
    return np.asarray(best)
