"""Chooses families of starts and signals with few factors. No choice here can affect soundness.

A trajectory is decided by numbers in [-1, 1]: the factors of the start set, and then each input's value in
each period. A family moves each of these decisions with one of its own factors.
"""

import numpy as np

from reachlib.arrays import Matrix, Vector
from reachlib.core.budget import Stop
from reachlib.kernels.rounding import NOTHING
from reachlib.model import Problem
from reachlib.simulation.sampled.extremal import along
from reachlib.simulation.sampled.extremal.grid import MOST_STEPS, Grid
from reachlib.simulation.sampled.extremal.search import swept_extremals
from reachlib.simulation.sampled.extremal.sweeps import Sweeps, legs_of

SPARE_FACTORS = 2  # beyond the number of states: in the plane an octagon, which fills 90 % of an ellipse
AT_AN_END = 0.9  # a decision beyond this counts as being at an end of its range
ROUNDS = 10  # of regrouping; the groups have nearly always settled by then


class Linearization:
    """The extremal decisions, and the slopes of the final state in all decisions, by the adjoint method.

    Attributes:
        switches: The times between the periods.
        extremals: The decisions that drive each state highest, and then those that drive it lowest.
        goals: How far each of those gets in its direction.
        generic: Decisions without a symmetry that could hide a direction.
    """

    def __init__(self, problem: Problem, varied: np.ndarray, tolerance: float) -> None:
        """Only the inputs that are `varied` have an effect."""
        self._n = n = len(problem.states)
        objectives = along(np.vstack([np.eye(n), -np.eye(n)]), problem.horizon)
        extremals = swept_extremals(problem, objectives, tolerance / 4)
        if extremals is None:
            cause = "no extremal signal was found, as simulations fail or need too many steps"
            advice = "Solutions may blow up or leave a function's domain, or the system be stiff."
            raise Stop(cause, f"{advice} Try a shorter horizon or narrower inputs.")
        found = extremals.scenarios
        grid, box = Grid.through(problem, np.append(found.switches, problem.horizon)), problem.input_box
        periods = np.searchsorted(
            problem.direction * found.switches, problem.direction * grid.times[:-1], "right"
        )
        levels = np.nan_to_num((found.inputs[periods] - box.center) / box.radius).clip(-1, 1)
        self.switches = grid.times[1:-1]
        self.extremals: Matrix = grid.choices(found.factors, levels.transpose(1, 0, 2))
        self.generic: Vector = np.random.default_rng(0).uniform(0.5, 1.0, self.extremals.shape[1:])
        self._counted = np.append(np.ones(found.factors.shape[1]), np.tile(varied, grid.periods))

        legs = legs_of(problem, problem.horizon)
        self._sweeps = Sweeps(grid, legs, objectives)
        self.goals = self._sweeps.scores(self.extremals).diagonal()
        while 2 * grid.steps <= MOST_STEPS:
            grid, coarse = grid.with_halved_steps(), self.goals
            self._sweeps = Sweeps(grid, legs, objectives)
            self.goals = self._sweeps.scores(self.extremals).diagonal()
            if (np.abs(self.goals - coarse) <= tolerance * np.tile(self.goals[:n] + self.goals[n:], 2)).all():
                break

    def effects(self, decisions: Vector) -> Matrix:
        """A row per state, and a column per decision."""
        reading = self._sweeps.read(np.tile(decisions, (self._n, 1)), np.arange(self._n))
        return np.asarray(reading.gradients * self._counted)


def aspect(effects: Matrix) -> float:
    """The thinnest extent of a zonotope with these generators, with each coordinate in its own width."""
    scaled = effects / (np.linalg.norm(effects, axis=1, keepdims=True) + NOTHING)
    if not np.isfinite(scaled).all() or effects.shape[1] < len(effects):
        return 0.0
    return float(np.linalg.svd(scaled, compute_uv=False)[-1])


def grouping(effects: Matrix, corner: Vector) -> Matrix:
    """A row per decision and a column per factor, with at most one ±1 in each row.

    Decisions whose `effects` on the final state are nearly parallel share a factor, which loses little of
    the linearized set. Where `corner` is at an end, it gives the sign, so it is a corner of the family too.
    The effects must span the states.
    """
    n = len(effects)
    scaled = effects / np.linalg.norm(effects, axis=1, keepdims=True)
    white = np.linalg.svd(scaled, full_matrices=False)[2].T  # in these coordinates the set is round
    fixed = np.sign(corner) * (np.abs(corner) >= AT_AN_END)
    white = white * np.where(fixed, fixed, 1.0)[:, None]

    def alignment(axes: Matrix) -> Matrix:
        lengths = white @ axes.T
        return np.asarray(np.where(fixed[:, None], lengths, np.abs(lengths)))

    axes = _spanning_axes(white)
    for _ in range(SPARE_FACTORS):
        losses = np.linalg.norm(white, axis=1) - alignment(axes).max(axis=1)
        if losses.sum() > 1e-3 * np.linalg.norm(white, axis=1).sum():
            axes = np.vstack([axes, _unit(white[[losses.argmax()]])])
    for _ in range(ROUNDS):
        groups = alignment(axes).argmax(axis=1)
        signs = np.where(fixed, 1.0, np.sign((white * axes[groups]).sum(axis=1)))
        members = signs[:, None] * (groups[:, None] == np.arange(len(axes)))
        members = members[:, members.any(axis=0)]
        if members.shape[1] <= n:
            break
        axes = _unit(members.T @ white)
    return np.asarray(members * np.where(fixed, fixed, 1.0)[:, None])


def _spanning_axes(vectors: Matrix) -> Matrix:
    """The directions of as many rows as there are coordinates, each the furthest from the span before it."""
    rest, chosen = vectors.copy(), []
    for _ in range(vectors.shape[1]):
        chosen.append(int(np.linalg.norm(rest, axis=1).argmax()))
        direction = _unit(rest[chosen[-1:]])
        rest -= rest @ direction.T @ direction
    return _unit(vectors[chosen])


def _unit(rows: Matrix) -> Matrix:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + NOTHING))
