"""Sampled trajectories: accurate, not validated, and independent of the reachability methods."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reachlib.arrays import Matrix, Vector
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.simulation.integration import Bundle, Step
from reachlib.simulation.scenarios import Scenarios, draw_scenarios

RTOL = 1e-12


@dataclass(frozen=True, slots=True, eq=False)
class Trajectories:
    """k trajectories at common times.

    Attributes:
        times: The times, as they were asked for.
        states: Shape (k, len(times), n). NaN once a trajectory has blown up or left a function's domain.
        factors: The start points as factors of the problem's `start_set`, shape (k, p).
        atol: The integrator's absolute tolerance at each time and for each state.
    """

    times: Vector
    states: NDArray[np.float64]
    factors: Matrix
    atol: Matrix


def simulate(problem: Problem, times: ArrayLike, count: int = 100, seed: int = 0) -> Trajectories:
    """Follow the center, corners and random points of the start set, under various inputs."""
    if count < 1:
        raise InputError(f"count must be at least 1, got {count}")
    return follow(problem, draw_scenarios(problem, count, seed), times)


def follow(problem: Problem, scenarios: Scenarios, times: ArrayLike, rtol: float = RTOL) -> Trajectories:
    """The trajectories of given scenarios. `times` may come in any order, but none before the start."""
    _check_kind(problem)
    times = np.array(times, dtype=float, ndmin=1)
    if times.ndim != 1 or not times.size or not np.isfinite(times).all():
        raise InputError("times must be a list of one or more finite numbers")
    order = np.argsort(problem.direction * times)
    keys = problem.direction * times[order]
    if keys[0] < problem.direction * problem.start_time:
        raise InputError(f"time {times[order[0]]:g} comes before the start time {problem.start_time:g}")

    n = len(problem.states)
    starts = problem.start_set.center + scenarios.factors @ problem.start_set.generators.T
    states, atol = np.full((len(starts), len(times), n), np.nan), np.zeros((len(times), n))
    done = int(np.searchsorted(keys, problem.direction * problem.start_time, "right"))
    states[:, order[:done]] = starts[:, None, :n]
    atol[order[:done]] = 0.1 * rtol * np.median(np.abs(starts[:, :n]), axis=0)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # a failed step is retried
        for step in _flow(problem, starts, scenarios, float(times[order[-1]]), rtol):
            passed = int(np.searchsorted(keys, problem.direction * step.time, "right"))
            if passed > done:
                due = order[done:passed]
                states[step.rows[:, None], due], atol[due] = step.states(times[due]), step.atol
                done = passed
    return Trajectories(times, states, scenarios.factors, atol)


def _flow(problem: Problem, starts: Matrix, scenarios: Scenarios, end: float, rtol: float) -> Iterator[Step]:
    """The steps of an ODE's trajectories, with a fresh start wherever the inputs jump."""
    mode, clock = problem.initial_mode, starts.shape[1]
    dynamics = problem.function(problem.modes[mode].dynamics, problem.variables(mode))
    points = np.column_stack([starts, np.full(len(starts), problem.start_time), scenarios.inputs[0]])
    bundle = Bundle(points, len(problem.states), clock, end - problem.start_time, rtol)
    stops = [*(float(t) for t in scenarios.switches if problem.direction * (end - t) > 0), end]
    for stop, inputs in zip(stops, scenarios.inputs, strict=False):
        bundle.points[:, clock + 1 :] = inputs
        yield from bundle.advance(dynamics, stop)


def _check_kind(problem: Problem) -> None:
    mode = problem.modes[problem.initial_mode]
    for present, feature in (
        (problem.sample_time is not None, "discrete time"),
        (bool(mode.algebraic), "algebraic variables"),
        (bool(problem.transitions or mode.invariant), "transitions or invariants"),
    ):
        if present:
            raise InputError(
                f"only ordinary differential equations can be simulated; this model has {feature}"
            )
