"""Finds extremal trajectories: keeps the best ascent from several starts, and refines its signal."""

from typing import NamedTuple

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.model import Problem
from reachlib.simulation.sampled.extremal.ascent import Ascent
from reachlib.simulation.sampled.extremal.linear import Responses
from reachlib.simulation.sampled.extremal.objectives import Objectives
from reachlib.simulation.sampled.extremal.resolution import accurate_sweeps, spreads, with_short_periods
from reachlib.simulation.sampled.extremal.sweeps import Sweeps
from reachlib.simulation.sampled.scenarios import Scenarios

POOL = 64  # random choices, of which the best are the starts
ROUGH = 3e-3  # a loss that still tells the local maxima apart, on a grid with a fifth of the periods
_FINE = 1e-4
_ROWS = 48  # about as many ascents take little longer than one
_MOST_GUESSED = 10_000  # states x objectives; more are slow to follow
_PROBES = 16  # objectives that choose the first periods


class Extremals(NamedTuple):
    """A scenario for each objective, and the time at which it is highest. Only `follow` tells how high."""

    scenarios: Scenarios
    times: Vector


def find_extremals(problem: Problem, objectives: Objectives, *, loss: float = _FINE) -> Extremals | None:
    """The best that the adjoint method finds: a local maximum, to about `loss` of each objective's range.

    A large or stiff linear model has them in closed form. Otherwise, None if the model has no inputs or has
    events. One that needs too many steps gets those of its linearization.
    """
    with np.errstate(all="ignore"):
        responses = Responses.of(problem)
        if problem.inputs and not responses:
            if found := swept_extremals(problem, objectives, loss):
                return found
            if len(problem.states) * len(objectives.windows) <= _MOST_GUESSED:
                responses = Responses.near(problem)
        if not responses:
            return None
        directions, times = responses.aims(objectives)
        return Extremals(responses.scenarios(directions, times), times)


def swept_extremals(problem: Problem, objectives: Objectives, loss: float) -> Extremals | None:
    """By the adjoint method alone; None if its fixed steps cannot follow the model."""
    starts = int(np.clip(_ROWS // len(objectives.windows), 3, 8))  # the eighth is the pool's fiftieth best
    with np.errstate(all="ignore"):
        sweeps = accurate_sweeps(problem, objectives)
        return maximize(sweeps, loss, starts) if sweeps else None


def extremal_scenarios(problem: Problem, objectives: Objectives, *, loss: float = _FINE) -> Scenarios | None:
    """`find_extremals` for objectives whose times are given."""
    found = find_extremals(problem, objectives, loss=loss)
    return found.scenarios if found else None


def maximize(sweeps: Sweeps, loss: float, starts: int) -> Extremals:
    fine, best = best_choices(sweeps, loss, starts)
    return Extremals(fine.grid.scenarios(best), fine.peak_times(best))


def best_choices(sweeps: Sweeps, loss: float, starts: int) -> tuple[Sweeps, Matrix]:
    """`loss` is the share of an objective's range that may go to coarse periods, and to an early end."""
    scores = sweeps.scores(sweeps.grid.drawn(POOL))
    own, spread = np.arange(scores.shape[1]), spreads(scores)
    ranked = np.argsort(-scores, axis=0, kind="stable")[np.arange(starts) ** 2]  # the very best are alike
    probes = own[:: len(own) // _PROBES + 1]
    leaders = sweeps.grid.drawn(POOL)[ranked[0, probes]]
    rough = with_short_periods(sweeps, leaders, probes, max(loss, ROUGH), spread)
    best = _best_of(rough, rough.grid.drawn(POOL)[ranked], loss * spread)

    fine = with_short_periods(rough, best, own, loss, spread) if loss < ROUGH else rough
    if fine is not rough:
        best = Ascent(fine, fine.grid.choices(*rough.grid.split(best)), own, loss * spread).run().choices
    return fine, best


def _best_of(sweeps: Sweeps, starts: np.ndarray, enough: Vector) -> Matrix:
    """From choices by start and objective. One that another's result serves better starts there too."""
    own = np.arange(starts.shape[1])
    which = np.tile(own, len(starts))
    ascent = Ascent(sweeps, starts.reshape(len(which), -1), which, enough[which]).run()
    best: Matrix = ascent.choices.reshape(starts.shape)[ascent.values.reshape(-1, len(own)).argmax(0), own]

    scores = sweeps.scores(best)
    beaten = np.flatnonzero(scores.max(axis=0) > scores.diagonal() + enough)
    if len(beaten):
        best[beaten] = (
            Ascent(sweeps, best[scores.argmax(axis=0)[beaten]], beaten, enough[beaten]).run().choices
        )
    return best
