"""Chooses how fine a grid must be: its steps for the model, and its periods for the objectives."""

from dataclasses import replace

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.simulation.sampled.dynamics import Dynamics
from reachlib.simulation.sampled.extremal.grid import MOST_STEPS, Grid
from reachlib.simulation.sampled.extremal.objectives import Indices, Objectives
from reachlib.simulation.sampled.extremal.sweeps import Leg, Sweeps, legs_of
from reachlib.simulation.sampled.hybrid import has_events

_PILOTS = 8  # random choices, on which the steps are tried
_STEP_ERROR = 1e-3  # of an objective's spread; near a maximum, far less than that is lost
_FLAT = 1e-9  # of an objective's size: a smaller spread is taken for this, so that rounding decides nothing
_MOST_WORK = 10_000_000  # steps x states x objectives; a search of that size takes about a minute
_STABLE = 2.8  # the longest stable step of the Runge-Kutta scheme, in fastest time scales
_MOST_PERIODS = 2048  # each may restart the accurate integrator


def accurate_sweeps(problem: Problem, objectives: Objectives) -> Sweeps | None:
    """On a grid whose steps make little difference when halved. None if the adjoint method does not apply."""
    if has_events(problem):
        return None
    grid = Grid.through(problem, objectives.windows.ravel())
    if not 0 < grid.steps <= MOST_STEPS:
        return None
    legs = legs_of(problem, float(grid.times[-1]))
    if problem.sample_time:
        return Sweeps(grid, legs, objectives)
    if _is_too_stiff(problem, legs[0], grid):
        return None
    at_ends = replace(objectives, windows=objectives.windows[:, [1, 1]])  # a peak would move with the steps
    pilots = grid.drawn(_PILOTS)
    scores = Sweeps(grid, legs, at_ends).scores(pilots)
    while grid.steps <= min(MOST_STEPS, _MOST_WORK // (len(problem.states) * len(objectives.windows))):
        finer = grid.with_halved_steps()
        closer = Sweeps(finer, legs, at_ends).scores(pilots)
        if _agree(scores, closer):
            return Sweeps(grid, legs, objectives)
        grid, scores = finer, closer
    return None


def _is_too_stiff(problem: Problem, leg: Leg, grid: Grid) -> bool:
    """Whether the finest grid is unstable at the start already."""
    if leg.guess.size:
        return False
    center = np.concatenate([problem.start_set.center, [problem.start_time], problem.input_box.center])
    decay = Dynamics(problem, problem.initial_mode).fastest_decay(center)
    return bool(decay * abs(grid.times[-1] - grid.times[0]) > _STABLE * MOST_STEPS)


def _agree(scores: Matrix, closer: Matrix) -> bool:
    """An error that all pilots share moves no maximum. A few may differ, for they may be about to blow up.

    If most are lost, the steps are taken to be unstable.
    """
    errors = closer - scores
    errors -= np.nan_to_num(errors[0], posinf=0.0, neginf=0.0)
    alike = (np.abs(errors) <= _STEP_ERROR * spreads(closer)) | (closer == scores)
    return bool(np.isfinite(closer).mean(axis=0).max() > 0.5 and alike.mean(axis=0).min() >= 0.75)


def spreads(values: Matrix) -> Vector:
    """Of each column's finite values."""
    known = np.where(np.isfinite(values), values, np.nan)
    low, high = np.fmin.reduce(known), np.fmax.reduce(known)
    return np.asarray(np.nan_to_num(np.maximum(high - low, _FLAT * np.maximum(-low, high))))


def with_short_periods(
    sweeps: Sweeps, choices: Matrix, which: Indices, loss: float, spread: Vector
) -> Sweeps:
    """Halve the periods until they waste less than `loss` of the ranges of the choices' objectives.

    A period wastes some where the gradient has opposite signs in its quarters.
    """
    given = sweeps.grid.split(choices)
    while not sweeps.grid.problem.sample_time and 2 * sweeps.grid.periods <= _MOST_PERIODS:
        finer = sweeps.grid.with_halved_periods()
        finest = finer.with_halved_periods()
        gradients = sweeps.on(finest).read(finest.choices(*given), which).gradients
        quarters = finest.split(gradients)[1].reshape(len(which), sweeps.grid.periods, 4, -1)
        wasted = (np.abs(quarters).sum(axis=2) - np.abs(quarters.sum(axis=2))).sum(axis=(1, 2))
        ranges = np.maximum(2 * np.abs(gradients).sum(axis=1), spread[which])
        if (wasted <= loss * ranges).all():
            break
        sweeps = sweeps.on(finer)
    return sweeps
