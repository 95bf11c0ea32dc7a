"""Follows given states back to the start time."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from reachlib.arrays import Matrix
from reachlib.errors import InputError
from reachlib.model import Problem
from reachlib.simulation.sampled.continuous import Bundle
from reachlib.simulation.sampled.dynamics import Dynamics


def origins(
    problem: Problem, states: Matrix, parameters: Matrix, time: float, rtol: float, stops: ArrayLike = ()
) -> Matrix:
    """Where the trajectories through `states` at `time` start, with the inputs at their centers.

    `parameters` has a row of the uncertain parameters' values for each. A lost trajectory's row is NaN.
    The integrator ends a step at each time in `stops`.
    """
    for present, feature in (
        (problem.sample_time is not None, "discrete time"),
        (bool(problem.transitions), "transitions"),
        (bool(problem.modes[problem.initial_mode].algebraic), "algebraic variables"),
    ):
        if present:
            raise InputError(f"a model with {feature} cannot be simulated backward")
    count, n = states.shape
    inputs = np.tile(problem.input_box.center, (count, 1))
    points = np.column_stack([states, parameters, np.full(count, time), inputs])
    bundle = Bundle(points, n, problem.start_set.dim, problem.start_time - time, rtol, stops)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # a failed step is retried
        for _ in bundle.advance(Dynamics(problem, problem.initial_mode), problem.start_time):
            pass
    found = np.full((count, n), np.nan)
    found[bundle.rows] = bundle.points[bundle.rows, :n]
    return found
